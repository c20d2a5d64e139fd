"""`charrec benchmark`: a sweep whose jobs are measured, and its summary."""

from argparse import Namespace
from collections.abc import Sequence

from charrec.commands.isolation import in_own_process
from charrec.commands.summarize import show_summary
from charrec.commands.train import train
from charrec.core.devices import accelerators, is_working
from charrec.errors import CharrecError
from charrec.report.sweep.jobs import read_jobs
from charrec.training.runfolder import keys_of

_FOLDER = "outputs/benchmarks/${now:%Y-%m-%d_%H-%M-%S_%f}"
# Type so small that the best methods still make errors. It is the task only if the user says nothing of one.
_BUILT_IN_TASK = {"data.characters": "digits+uppercase", "data.sizes": "[12]", "data.test_sizes": "[12]"}


def run(options: Namespace) -> int:
    ending = train(_resuming(options) if options.resume else _starting(options), "benchmark")
    if ending.sweep and any(job.outcome for job in read_jobs(ending.sweep, quiet=True)):  # or the errors said it all
        show_summary([ending.sweep])
    return ending.status


def _starting(options: Namespace) -> list[str]:
    """The arguments of `charrec train` that make the benchmark."""
    given = options.overrides
    if _sets(given, "hydra.run.dir"):
        raise CharrecError("a benchmark is a sweep, so its folder is hydra.sweep.dir=FOLDER")

    arguments = ["-m", "benchmark.enabled=true", *["benchmark.profile=true"] * options.profile]
    if not _sets(given, "study"):
        arguments.append("study=benchmark")
    if not _sets(given, "study", "data.train", "data.test", *_BUILT_IN_TASK):
        arguments += [f"{key}={value}" for key, value in _BUILT_IN_TASK.items()]
    if not _sets(given, "device"):
        arguments.append(f"device={','.join(_devices())}")
    if not _sets(given, "hydra.sweep.dir"):
        arguments.append(f"hydra.sweep.dir={_FOLDER}")
    if options.config_dir:
        arguments.append(f"--config-dir={options.config_dir}")
    return [*given, *arguments]


def _devices() -> list[str]:
    """Another process tries the accelerators: this one would keep memory on each, or keep the jobs off it."""
    found = accelerators()
    return ["cpu", *(in_own_process(lambda: list(filter(is_working, found))) if found else [])]


def _resuming(options: Namespace) -> list[str]:
    if options.profile or options.config_dir:
        raise CharrecError("a benchmark goes on as it began, so --resume takes neither --profile nor --config-dir")
    return ["--resume", options.resume, *options.overrides]


def _sets(overrides: Sequence[str], *keys: str) -> bool:
    return not keys_of(overrides).isdisjoint(keys)
