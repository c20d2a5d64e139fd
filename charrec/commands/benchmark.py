"""`charrec benchmark` runs a sweep whose jobs are measured, and summarises it."""

from argparse import Namespace
from collections.abc import Sequence

from charrec.commands.process import call_in_own_process
from charrec.commands.summarize import show_summary
from charrec.commands.train import launch_jobs
from charrec.core.devices import accelerators, is_working
from charrec.errors import CharrecError
from charrec.report.sweep.jobs import read_jobs
from charrec.runs.run_folder import override_keys

_FOLDER = "outputs/benchmarks/${now:%Y-%m-%d_%H-%M-%S_%f}"
# Type so small that the best methods still make errors. It is the task only if the user says nothing of one.
_BUILT_IN_TASK = {"data.characters": "digits+uppercase", "data.sizes": "[12]", "data.test_sizes": "[12]"}


def run(options: Namespace) -> int:
    """Run the command, and return its exit status."""
    arguments = _resume_arguments(options) if options.resume else _start_arguments(options)
    status, sweep = launch_jobs(arguments, "benchmark")

    if sweep and any(job.outcome for job in read_jobs(sweep, quiet=True)):  # or else the errors have said it all
        show_summary([sweep])
    return status


def _start_arguments(options: Namespace) -> list[str]:
    """Return the arguments of `charrec train` that make the benchmark."""
    given = options.overrides
    if _sets_any(given, "hydra.run.dir"):
        raise CharrecError("a benchmark is a sweep, so its folder is hydra.sweep.dir=FOLDER")

    arguments = ["-m", "benchmark.enabled=true", *["benchmark.profile=true"] * options.profile]
    if not _sets_any(given, "study"):
        arguments.append("study=benchmark")
    if not _sets_any(given, "study", "data.train", "data.test", *_BUILT_IN_TASK):
        arguments += [f"{key}={value}" for key, value in _BUILT_IN_TASK.items()]
    if not _sets_any(given, "device"):
        arguments.append(f"device={','.join(_working_devices())}")
    if not _sets_any(given, "hydra.sweep.dir"):
        arguments.append(f"hydra.sweep.dir={_FOLDER}")
    if options.config_dir:
        arguments.append(f"--config-dir={options.config_dir}")
    return [*given, *arguments]


def _working_devices() -> list[str]:
    """Return the devices that work. Another process tries them, since this one would keep memory on each."""
    found = accelerators()
    working = call_in_own_process(lambda: list(filter(is_working, found))) if found else []
    return ["cpu", *working]


def _resume_arguments(options: Namespace) -> list[str]:
    if options.profile or options.config_dir:
        raise CharrecError("a benchmark goes on as it began, so --resume takes neither --profile nor --config-dir")
    return ["--resume", options.resume, *options.overrides]


def _sets_any(overrides: Sequence[str], *keys: str) -> bool:
    return not override_keys(overrides).isdisjoint(keys)
