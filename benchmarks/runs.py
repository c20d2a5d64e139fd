"""Training through the command line, as a user would, and keeping what it cost."""

import json
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.machine import run_measured
from charrec.core.atomic import write_atomically
from charrec.errors import CharrecError
from charrec.training.runfolder import read_metrics


@dataclass(frozen=True)
class Runs:
    """One experiment over its seeds."""

    folder: Path
    metrics: list[dict[str, Any]]
    seconds: float  # of the whole command
    peak_megabytes: float


def train(folder: Path, overrides: list[str], seeds: int = 1) -> Runs:
    """Run the experiment, unless `folder` holds its finished results."""
    record = folder / "cost.json"
    if not record.exists() or json.loads(record.read_text())["overrides"] != overrides:
        arguments = ["-m", *overrides, f"seed=range({seeds})", f"hydra.sweep.dir={folder}"]
        started = time.perf_counter()
        status, peak = run_measured([sys.executable, "-m", "charrec", "train", *arguments])
        if status:
            raise CharrecError(f"{folder}: training failed")
        cost = {"overrides": overrides, "seconds": time.perf_counter() - started, "peak": peak}
        write_atomically(record, json.dumps(cost))
    cost = json.loads(record.read_text())
    return Runs(folder, [read_metrics(folder / str(seed)) for seed in range(seeds)], cost["seconds"], cost["peak"])
