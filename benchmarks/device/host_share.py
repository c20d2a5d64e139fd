"""Time the part of a run in which a GPU could only wait, as a share of the whole run on the CPU."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import torch
from torch.utils._python_dispatch import _disable_current_modes

import charrec.report.page  # noqa: F401 (so that the time to import it is not counted)
from benchmarks.command import Command
from benchmarks.device.simulated_device import DEVICE, simulation
from benchmarks.pages import markdown_table
from charrec.commands.hydra import job
from charrec.commands.hydra.config import compose_settings
from charrec.commands.process import keep_freed_memory
from charrec.data import splits
from charrec.features import whitening
from charrec.imaging.binarize import selection
from charrec.runs import experiment
from charrec.training import calibration, rejection

_OVERLAPPED_CATEGORY = "the other thread"
_HOST_WORK = {
    "drawing or reading the data": [(experiment, "load_splits")],
    "binarising test pictures": [(selection, "propose_binarizations"), (selection._Search, "next_round")],
    "centring the test glyphs": [(splits, "center_ink")],
    "eigenvectors and calibration": [(whitening, "discriminant_axes"), (calibration, "fit_temperature")],
    "saving": [(experiment, "save")],
    "the report": [(job, "try_writing_report")],
}


def host_share(overrides: list[str]) -> list[str]:
    """Return the table cells of one run: its whole time, the host's time and its parts, and the other thread's time."""
    seconds: Counter[str] = Counter()

    def timed(function: Callable[..., Any], category: str, *args: Any, **kwargs: Any) -> Any:
        """Call `function`, and add its time, less that of any device operations, to `category`."""
        started, on_device, on_host = time.perf_counter(), tally.device_seconds, tally.host_seconds
        with (
            _disable_current_modes() if category not in ("the report", "saving") else nullcontext()
        ):  # the simulation costs time
            result = function(*args, **kwargs)
        seconds[category] += time.perf_counter() - started - (tally.device_seconds - on_device)
        tally.host_seconds = on_host
        return result

    def overlapped(work: Callable[[], Any], device: torch.device) -> Callable[[], Any]:
        """Return `work` to be run later in this thread instead of in the background, so that it can be timed alone."""
        return _bind_arguments(timed, work, _OVERLAPPED_CATEGORY)

    keep_freed_memory()  # as the command does
    settings, hydra = compose_settings(overrides)
    with TemporaryDirectory() as folder, simulation() as tally, ExitStack() as patches:
        patches.enter_context(patch.object(experiment, "resolve_device", lambda _: DEVICE))
        for category, targets in _HOST_WORK.items():
            for owner, name in targets:
                patches.enter_context(patch.object(owner, name, _bind_arguments(timed, getattr(owner, name), category)))
        for owner in (rejection, splits):
            patches.enter_context(patch.object(owner, "run_in_background", overlapped))
        job.run_in_folder(Path(folder), settings, [], hydra)
    seconds["gathering, pinning and random draws"], overlapped_seconds = (
        tally.host_seconds,
        seconds.pop(_OVERLAPPED_CATEGORY),
    )
    parts = ", ".join(f"{category} {each:.1f} s" for category, each in seconds.most_common() if each >= 0.05)
    with TemporaryDirectory() as folder:  # the simulation is slower, and would make the share look small
        started = time.perf_counter()
        job.run_in_folder(Path(folder), {**settings, "device": "cpu"}, [], hydra)
        total_seconds = time.perf_counter() - started

    host_cell, overlapped_cell = (
        f"{each:.1f} s, or {each / total_seconds:.0%}" for each in (seconds.total(), overlapped_seconds)
    )
    return [f"{total_seconds:.0f} s", host_cell, parts, overlapped_cell]


def _bind_arguments(timed: Callable[..., Any], *first: Any) -> Callable[..., Any]:
    """Return `timed` with its first arguments bound. Unlike a `partial`, the result can replace a method."""
    return lambda *args, **kwargs: timed(*first, *args, **kwargs)


def main() -> int:
    """Time each run, and print the table."""
    command = Command("host_share", __doc__, "devices.md")
    command.add_argument("--data", type=Path, help="the folder that holds hwdb160/; without it, only fonts are timed")
    data = command.parse().data

    runs: dict[str, list[str]] = {"The default, from fonts": []}
    if data:
        files = [f"data.{part}={data}/hwdb160/{part}.npz" for part in ("train", "test")]
        runs |= {f"`{name}` on hwdb160": [f"experiment={name}", *files] for name in ("nearest", "ga_bp_tuned")}

    rows = [[name, *host_share(overrides)] for name, overrides in runs.items()]
    header = ["Run", f"On {torch.get_num_threads()} threads", "The host's work", "Its parts", "The other thread"]
    print(share_table := markdown_table(header, rows))
    command.publish({"host_share": share_table})
    return 0
