"""Reading what the jobs of a sweep left in their folders."""

import json
import logging
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from charrec.errors import CharrecError, naming
from charrec.report.history import Curves, by_stage, epochs
from charrec.report.wording import is_accuracy
from charrec.training.runfolder import (
    EARLIER_FOLDER,
    ERROR_FILE,
    METRICS_FILE,
    OVERRIDES_FILE,
    PLAN_FILE,
    RERUN_FOLDER,
    deciding,
    is_finished,
    is_left_over,
    latest_attempt,
)

log = logging.getLogger(__name__)

AT_NOISE = "_at_noise_"  # in a figure's name, before the level

_MARKS = (OVERRIDES_FILE, METRICS_FILE, ERROR_FILE)  # any of them makes a folder a job's


@dataclass(frozen=True)
class Outcome:
    """What a finished job measured."""

    figures: dict[str, float]  # accuracies, time and size
    facts: dict[str, float]  # the method's own, and the length of each stage
    noise: dict[float, float]  # the accuracy at each level
    stages: dict[str, Curves]
    synthetic: bool


@dataclass(frozen=True)
class Job:
    folder: Path
    overrides: dict[str, str] | None  # None: they cannot be read
    outcome: Outcome | None
    fault: str = ""  # why there is no outcome


def read_jobs(sweep: Path) -> list[Job]:
    """Every job at any depth under `sweep`, in order of number."""
    with naming(sweep):
        next(sweep.iterdir(), None)  # the system's own words for a missing folder, or a file
        folders = {file.parents[mark.count("/")] for mark in _MARKS for file in sweep.rglob(mark)}
    inside = {folder / name for folder in folders for name in (EARLIER_FOLDER, RERUN_FOLDER)}  # a job's other runs
    folders = {folder for folder in folders if folder not in inside and folder.parent not in inside}
    planned = _read_plan(sweep / PLAN_FILE)
    if earlier := {folder for folder in folders if is_left_over(folder, sweep, len(planned))}:
        log.warning("%s: %d jobs of an earlier sweep in this folder are left out", sweep, len(earlier))
        folders -= earlier
    if not folders and not planned:
        raise CharrecError(f"{sweep}: holds no jobs; give the folder that `charrec train -m` wrote")
    jobs = [_read_job(folder) for folder in sorted(folders, key=_natural_order)]
    started = [_deciding(job.overrides) for job in jobs if job.overrides is not None]
    unnamed = {job.folder for job in jobs if job.overrides is None}
    return jobs + [
        Job(sweep / str(number), overrides, None, "never started")
        for number, overrides in enumerate(planned)
        if _deciding(overrides) not in started and sweep / str(number) not in unnamed
    ]


def _read_plan(path: Path) -> list[dict[str, str]]:
    """The overrides of the jobs that the sweep was to run. Earlier releases left no plan."""
    with naming(path):
        try:
            return [_by_key(job) for job in json.loads(path.read_bytes())] if path.exists() else []
        except (ValueError, TypeError) as error:
            raise CharrecError("damaged: not a list of jobs; delete it") from error


def _deciding(overrides: dict[str, str]) -> set[str]:
    return set(deciding(f"{key}={value}" for key, value in overrides.items()))


def _natural_order(folder: Path) -> list[int | str]:
    return [int(part) if place % 2 else part for place, part in enumerate(re.split(r"(\d+)", str(folder)))]


def _read_job(folder: Path) -> Job:
    overrides = None
    try:
        with naming(OVERRIDES_FILE):
            overrides = _read_overrides(latest_attempt(folder) / OVERRIDES_FILE)
        # An error or a checkpoint beside the metrics is from a later attempt, perhaps with other settings.
        with naming(ERROR_FILE):
            if (folder / ERROR_FILE).exists():
                cause = (folder / ERROR_FILE).read_text("utf-8", "replace").partition("\n")[0]
                return Job(folder, overrides, None, f"failed: {cause}")
        with naming(METRICS_FILE):
            if not is_finished(folder):
                return Job(folder, overrides, None, "unfinished: still running, or stopped")
            return Job(folder, overrides, _read_outcome(folder / METRICS_FILE))
    except CharrecError as error:
        return Job(folder, overrides, None, f"damaged: {error}")


def _read_overrides(path: Path) -> dict[str, str]:
    """A job's own: those of the command line, and those that `hydra.sweeper.params` gave it."""
    content = path.read_bytes()
    try:
        items = OmegaConf.to_container(OmegaConf.create(content.decode()))
    except Exception as error:  # decoding, YAML and OmegaConf each raise their own
        raise CharrecError("not readable as YAML") from error
    return _by_key(items)


def _by_key(items: Any) -> dict[str, str]:
    if not isinstance(items, list) or not all(isinstance(item, str) for item in items):
        raise CharrecError("not a list of overrides")
    pairs = [item.lstrip("+").partition("=") for item in items]
    return {key.lstrip("~"): "(removed)" if key.startswith("~") else _unquoted(value) for key, _, value in pairs}


def _unquoted(value: str) -> str:
    """As it was typed, before it was quoted or escaped for Hydra."""
    if len(value) > 1 and value[0] == value[-1] in "'\"":
        return value[1:-1].replace(f"\\{value[0]}", value[0])
    return re.sub(r"\\([\\()\[\]{}:=, \t])", r"\1", value)


def _read_outcome(path: Path) -> Outcome:
    try:
        return _outcome(json.loads(path.read_bytes()))
    except KeyError as error:
        raise CharrecError(f"it has no {error}") from error
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise CharrecError(f"not a run's metrics ({error})") from error


def _outcome(metrics: Mapping[str, Any]) -> Outcome:
    figures, noise = _accuracies(metrics), {}
    for row in metrics["noise"]:
        level, rates = _number(row["level"]), _accuracies(row)
        figures |= {f"{key}{AT_NOISE}{level:g}": value for key, value in rates.items()}
        noise[level] = rates["accuracy"]
    figures |= {key: _number(metrics[key]) for key in ("training_seconds", "model_bytes")}
    facts = {key: _number(value) for key, value in metrics["method"].items() if type(value) in (int, float)}
    stages = by_stage(metrics["history"])
    for stage, curves in stages.items():
        facts[f"{stage}_epochs"] = epochs(curves)
        if "steps" in curves:
            facts[f"{stage}_steps"] = _number(curves["steps"][-1])
    return Outcome(figures, facts, noise, stages, bool(metrics["synthetic"]))


def _accuracies(rates: Mapping[str, Any]) -> dict[str, float]:
    """The accuracy, then the method's own checks."""
    return {key: _number(rates[key]) for key in ("accuracy", *filter(is_accuracy, rates))}


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not math.isfinite(value):
        raise ValueError(f"{value!r:.40} is not a number")
    return value
