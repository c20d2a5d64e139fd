"""This module holds what a job is given when it is launched: its command, and its share of the cores and the GPUs."""

import os
import pickle
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, get_type_hints

from charrec.commands.console import shell_quote
from charrec.core.locks import locked
from charrec.errors import CharrecError, error_prefix


@dataclass(frozen=True)
class Launch:
    """A launch is what a job needs to know of the command that started it, perhaps in another process."""

    subcommand: str = "train"
    resumed: bool = False
    components: list[Any] = field(default_factory=list)  # the classes that the calling script has registered
    program: list[str] | None = None  # the words typed before the arguments; None if code gave the arguments
    unsent: dict[str, str] = field(default_factory=dict)  # in a worker: by `_config_key`, why a class is missing

    @classmethod
    def from_command(cls, subcommand: str, arguments: list[str], resumed: bool) -> "Launch":
        """Describe the command that this process is running."""
        registry = sys.modules.get("charrec.core.registry")  # if it is not imported, nothing is registered
        components = registry.registered_by_hand() if registry else []
        for component in components:
            _resolve_annotations(component)

        return cls(subcommand, resumed, components, _typed_program(subcommand, arguments))

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the script's classes here, whichever launcher asks, and leave out those that cannot be pickled."""
        from charrec.commands.pickling import dumps, pickling_error

        sendable, unsent = {}, dict(self.unsent)
        for component in self.components:
            if error := pickling_error(component):
                unsent[_config_key(component)] = str(error)
            else:
                sendable[_config_key(component)] = component

        # In one pickle, the classes still share the script's globals.
        return {**vars(self), "components": (list(sendable), dumps(list(sendable.values()))), "unsent": unsent}

    def __setstate__(self, state: dict[str, Any]) -> None:
        keys, pickled = state["components"]
        try:
            vars(self).update(state, components=pickle.loads(pickled))
        except Exception as error:  # raised here, it would break the launcher's whole pool
            vars(self).update(state, components=[], unsent=state["unsent"] | dict.fromkeys(keys, str(error)))

    def register_components(self, settings: dict[str, Any]) -> None:
        """Register the script's classes in a worker, which has not run the script, for a job with these `settings`."""
        from charrec.core.registry import register  # it imports torch, and `--help` needs none of it

        for key in self.unsent:
            if key in _used_keys(settings):
                raise CharrecError(
                    f"the script's class for {key} cannot be sent to another process ({self.unsent[key]}); "
                    "define it in a module that the script imports"
                )

        for component in self.components:
            register(component)

    def resume_hint(self, folder: Path) -> str:
        """Return the command that resumes `folder`. The `charrec` command does not know a script's components."""
        if not self.components:
            return f"charrec {self.subcommand} --resume {shell_quote(folder)}"
        if self.program:
            return " ".join(map(shell_quote, [*self.program, "--resume", folder]))
        return f"register your components, then call charrec.cli.main({[self.subcommand, '--resume', str(folder)]})"


def _config_key(component: Any) -> str:
    """Return how a config chooses a registered class: `model.name=NAME` or `features.NAME`."""
    from charrec.core.component import Model

    return f"model.name={component.name}" if issubclass(component, Model) else f"features.{component.name}"


def _used_keys(settings: dict[str, Any]) -> list[str]:
    """Return the `_config_key` of each feature step and of the model that `settings` choose."""
    steps = [name for name, values in settings.get("features", {}).items() if values is not None]
    return [*(f"features.{name}" for name in steps), f"model.name={settings.get('model', {}).get('name')}"]


def _typed_program(subcommand: str, arguments: list[str]) -> list[str] | None:
    """Return the words that were typed before `arguments`, or None if those did not come from the command line."""
    typed = sys.argv[1:]
    script = sys.orig_argv[: len(sys.orig_argv) - len(typed)]
    if typed[:1] == [subcommand]:
        return [*script, subcommand]
    return script if typed and typed == arguments else None  # the script calls `charrec.train.main`


def _resolve_annotations(component: Any) -> None:
    """Turn annotations that are text into types, since only the script's own process knows the names in them."""
    if unresolved := [each for each in fields(component) if isinstance(each.type, str)]:
        hints = get_type_hints(component, include_extras=True)
        for each in unresolved:
            each.type = hints[each.name]


def share_of_cores(launcher: Any) -> int | None:
    """Return the number of threads that one job may use, or None if the launcher runs one job at a time."""
    if "n_jobs" in launcher:
        from joblib import cpu_count, effective_n_jobs

        return max(1, cpu_count() // effective_n_jobs(launcher["n_jobs"]))
    if "cpus_per_task" in launcher:
        return launcher["cpus_per_task"] or int(os.environ.get("SLURM_CPUS_PER_TASK", "1"))
    return None


@contextmanager
def share_of_gpus(device: str, launcher: Any, job: int, lock_folder: Path) -> Iterator[str]:
    """Yield the device for job number `job`. Under joblib, `auto` and `cuda` become the GPU with the fewest jobs.

    A job holds a lock in `lock_folder` while it runs. Slurm shows each job only its own GPUs.
    """
    import torch  # it is slow to import, and `--help` needs none of it

    may_choose = device in ("auto", "cuda") and "n_jobs" in launcher and torch.cuda.is_available()
    gpus = torch.cuda.device_count() if may_choose else 0
    if gpus < 2:
        yield device
        return

    # Without locks every GPU seems free, and this order alone spreads the jobs.
    names = [f"cuda:{(job + turn) % gpus}" for turn in range(gpus)]
    with ExitStack() as stack:
        stack.callback(torch.cuda.empty_cache)  # this worker's next job may be on another GPU
        yield _lock_least_busy_gpu(names, lock_folder, stack) or device


def _lock_least_busy_gpu(names: list[str], lock_folder: Path, stack: ExitStack) -> str | None:
    """Try each GPU's first lock, then each one's second, and so on. Return the GPU's name, or None if none works."""
    from charrec.core.devices import is_working

    with error_prefix(lock_folder):
        lock_folder.mkdir(parents=True, exist_ok=True)

    untried = deque((name, 0) for name in names)
    while untried:
        name, slot = untried.popleft()
        if not stack.enter_context(locked(lock_folder / f"{name.replace(':', '-')}-{slot}.lock")):
            untried.append((name, slot + 1))
        elif is_working(name):  # a full one would fail job after job, and so always be the least busy
            return name
    return None
