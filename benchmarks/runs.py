"""This module runs a benchmark case as a sweep through the command line, and records its inputs and its cost."""

import json
import logging
import math
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.inputs import data_paths, describe_differences, file_stamps
from benchmarks.machine import run_measured
from charrec.core.writing import write_atomically
from charrec.errors import CharrecError
from charrec.runs.run_folder import EARLIER_FOLDER, next_numbered, read_metrics
from charrec.runs.sweep_folder import PLAN_FILE, read_plan

log = logging.getLogger("charrec.benchmarks")  # the commands show only charrec's log

RECORD_FILE = "case.json"


@dataclass(frozen=True)
class Runs:
    """A `Runs` holds the results of one case's jobs, whose folders in `folder` are `0`, `1` and so on."""

    folder: Path
    metrics: list[dict[str, Any]]  # of each job
    seconds: float  # of the whole command; NaN, like the peak, if it was resumed
    peak_megabytes: float


def run_case(folder: Path, overrides: Sequence[str], subcommand: str = "train", *, resume: bool = False) -> Runs:
    """Run `charrec SUBCOMMAND OVERRIDES`, unless `folder` has its results from the same data files.

    With `resume`, a sweep of `train` that was cut short keeps the jobs that it finished.
    """
    inputs = {"subcommand": subcommand, "overrides": list(overrides), "data files": file_stamps(data_paths(overrides))}
    record = _read_record(folder)

    if folder.exists() and record.get("inputs") != inputs:
        reason = (
            f"differs in its {describe_differences(record['inputs'], inputs)}"
            if record
            else "has no record of its inputs"
        )
        log.warning("%s %s, so it is run again; the earlier run is now in %s", folder, reason, _archive_folder(folder))
        record = {}

    if "cost" not in record:
        write_atomically(folder / RECORD_FILE, json.dumps({"inputs": inputs}), force=True)
        is_resumed = resume and (folder / PLAN_FILE).exists()
        cost = _resume(folder) if is_resumed else _start(folder, overrides, subcommand)
        record = {"inputs": inputs, "cost": cost}
        write_atomically(folder / RECORD_FILE, json.dumps(record), force=True)

    jobs = read_plan(folder)
    return Runs(folder, [read_metrics(folder / str(job)) for job in range(len(jobs))], *record["cost"])


def _read_record(folder: Path) -> dict[str, Any]:
    file = folder / RECORD_FILE
    return json.loads(file.read_text("utf-8")) if file.exists() else {}


def _archive_folder(folder: Path) -> Path:
    """Move the whole folder away, so that resuming cannot take an old job for a new one. Return its new path."""
    earlier = folder.parent / EARLIER_FOLDER / folder.name
    earlier.mkdir(parents=True, exist_ok=True)
    return folder.rename(next_numbered(earlier))


def _start(folder: Path, overrides: Sequence[str], subcommand: str) -> tuple[float, float]:
    """Start the case as a new sweep, and return its seconds and its peak memory in megabytes."""
    sweep_flags = ["-m"] if subcommand == "train" else []
    return _run_charrec(folder, subcommand, *sweep_flags, *overrides, f"hydra.sweep.dir={folder}")


def _resume(folder: Path) -> tuple[float, float]:
    """Finish an interrupted sweep. Return NaN for its seconds and its peak memory, since part of it ran earlier."""
    _run_charrec(folder, "train", "--resume", str(folder))
    return math.nan, math.nan


def _run_charrec(folder: Path, subcommand: str, *arguments: str) -> tuple[float, float]:
    """Run a charrec command, and return its seconds and its peak memory in megabytes."""
    started = time.perf_counter()
    status, peak = run_measured([sys.executable, "-m", "charrec", subcommand, *arguments])
    if status:
        raise CharrecError(f"{folder}: charrec {subcommand} failed")
    return time.perf_counter() - started, peak
