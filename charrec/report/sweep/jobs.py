"""This module reads the folders of a sweep's jobs: each job's overrides, its state and its metrics.

Training imports it, so it imports no matplotlib.
"""

import json
import logging
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from statistics import NormalDist
from typing import Any, Literal

from omegaconf import OmegaConf

from charrec.core.ownership import is_own_file, signs_text_files
from charrec.core.paths import MODEL_FILE
from charrec.errors import CharrecError, error_prefix
from charrec.report.formatting import is_accuracy
from charrec.report.history import Curves, count_epochs, curves_by_stage
from charrec.runs.run_folder import (
    CHECKPOINT_FILE,
    ERROR_FILE,
    METRICS_FILE,
    OVERRIDES_FILE,
    RECORD_FOLDER,
    SKIPPED_FILE,
    is_finished,
    latest_attempt,
    result_overrides,
)
from charrec.runs.sweep_folder import PLAN_FILE, earlier_sweeps, has_numbered_jobs, job_folders, read_plan

log = logging.getLogger(__name__)

State = Literal["finished", "failed", "skipped", "unfinished", "damaged", "never started"]

NOISE_INFIX = "_at_noise_"  # joins a metric's name to a noise level
VALIDATION_ACCURACY = "validation_accuracy"
TOP_K_ACCURACIES = {"top5_accuracy": 5, "top10_accuracy": 10}  # each with its k
OWN_SECONDS = "own_training_seconds"  # the method's own share of the training time
REST_SECONDS = "head_and_calibration_seconds"  # the rest of it
REPEAT_KEYS = ("seed", "trainer.fold")  # jobs that differ only in these make one row
UPPER_QUANTILE = 0.975  # the upper end of a two-sided 95% interval

_Z_SCORE = NormalDist().inv_cdf(UPPER_QUANTILE)
_STATE_BY_FILE: dict[str, State] = {ERROR_FILE: "failed", SKIPPED_FILE: "skipped"}
_BENCHMARK_METRICS = ("pictures_per_second", "latency_seconds", "peak_bytes", "peak_device_bytes", "agreement_with_cpu")
_SHARED_STAGES = ("judge", "calibration")  # every method is given these, and "judge" is the rejection head
_COUNTS = ("classes", "training_samples", "validation_samples", "validation_classes", "samples")


@dataclass(frozen=True)
class Outcome:
    """An `Outcome` holds what a finished job measured. The metrics.json of an earlier release lacks some of it."""

    folder: Path
    metrics: dict[str, float]  # the accuracies, the training time and the model's size
    model_statistics: dict[str, float]  # the method's own statistics, and the length of each stage
    details: dict[str, float]  # too many for a terminal: the other times, the counts and the accuracy's interval
    noise: dict[float, float]  # the accuracy at each noise level
    stages: dict[str, Curves]
    synthetic: bool
    identity: dict[str, str]  # the job's experiment, device and seed, even where no override gave them
    machine: dict[str, Any]
    task: str | None  # equal for jobs that had the same classes, of the same sizes
    data_checksum: str | None  # equal for jobs that read the same pictures or rows; earlier releases recorded none
    test_checksum: str | None  # equal for jobs that had the same test samples in the same order

    @cached_property
    def values(self) -> dict[str, float]:
        """Return the metrics, the model's statistics and the details in one dictionary."""
        return self.model_statistics | self.details | self.metrics

    @property
    def is_benchmark(self) -> bool:
        """Return whether the job was part of a benchmark, which also times prediction."""
        return "pictures_per_second" in self.metrics


@dataclass(frozen=True)
class Job:
    """A `Job` is one run of a sweep. It has an outcome only if it finished."""

    folder: Path
    overrides: dict[str, str] | None  # None if they cannot be read
    state: State
    outcome: Outcome | None = None
    cause: str = ""  # why it has no outcome

    @property
    def status(self) -> str:
        """Return the job's state, followed by the cause if there is one."""
        return f"{self.state}: {self.cause}" if self.cause else self.state


def read_jobs(root: Path, quiet: bool = False) -> list[Job]:
    """Return the jobs at any depth under `root`, in order of number. Unless `quiet`, warn of those left out."""
    jobs_by_sweep: dict[Path, list[Job]] = {root: []}
    for folder in job_folders(root):
        sweeps = (parent for parent in folder.parents if parent.is_relative_to(root) and (parent / PLAN_FILE).exists())
        jobs_by_sweep.setdefault(next(sweeps, root), []).append(_read_job(folder))

    jobs = []
    for sweep, found_jobs in jobs_by_sweep.items():
        planned_jobs, unplanned_jobs = _match_to_plan(sweep, found_jobs)
        jobs += planned_jobs
        if quiet:
            continue

        if unplanned_jobs:
            log.warning("%s: %d jobs of an earlier sweep in this folder are left out", sweep, len(unplanned_jobs))
        for earlier_sweep in earlier_sweeps(sweep):
            log.warning("the earlier sweep in %s is left out; name that folder too, to see both", earlier_sweep)

    if not jobs:
        raise CharrecError(f"{root}: holds no jobs; give the folder that `charrec train -m` wrote")
    return jobs


def wilson_interval(accuracy: float, samples: float) -> tuple[float, float]:
    """Return Wilson's 95% confidence interval for an accuracy that was measured on `samples` samples."""
    prior = _Z_SCORE**2 / samples
    center = (accuracy + prior / 2) / (1 + prior)
    half_width = math.sqrt(prior * accuracy * (1 - accuracy) + prior**2 / 4) / (1 + prior)
    return max(0.0, center - half_width), min(1.0, center + half_width)


def _match_to_plan(sweep: Path, found_jobs: list[Job]) -> tuple[list[Job], list[Job]]:
    """Return the jobs in the sweep's plan, with those that never started, and the other jobs in its folder."""
    plan = [_parse_overrides(overrides) for overrides in read_plan(sweep)]
    if not plan:
        return _merge_trials(found_jobs), []

    planned_settings = [_result_settings(overrides) for overrides in plan]
    is_numbered = has_numbered_jobs(sweep)
    numbers_by_folder = {sweep / str(number): [number] for number in range(len(plan))}

    def matching_numbers(job: Job) -> list[int]:
        """Return the numbers of the plan's entries that `job` may be."""
        numbers = numbers_by_folder.get(job.folder, []) if is_numbered else range(len(plan))
        if job.overrides is None:
            return list(numbers)
        settings = _result_settings(job.overrides)
        return [number for number in numbers if planned_settings[number] == settings]

    planned_jobs = [job for job in found_jobs if matching_numbers(job)]
    unplanned_jobs = [job for job in found_jobs if not matching_numbers(job)]

    started_numbers = {number for job in planned_jobs for number in matching_numbers(job)}
    for number, overrides in enumerate(plan):
        if number not in started_numbers:
            planned_jobs.append(Job(sweep / str(number), overrides, "never started"))
    return planned_jobs, unplanned_jobs


def _merge_trials(jobs: list[Job]) -> list[Job]:
    """Return `jobs` without the folders that only hold the runs of an optimising sweeper's trial.

    A trial that failed is one job, with the settings of its runs. Those are left out, since the mean of some of the
    folds cannot be compared with that of all.
    """
    runs_by_parent: dict[Path, list[Job]] = {}
    for job in jobs:
        runs_by_parent.setdefault(job.folder.parent, []).append(job)

    merged, failed_trials = [], set()
    for job in jobs:
        runs = [run for run in runs_by_parent.get(job.folder, []) if run is not job]
        if not runs or any((job.folder / name).exists() for name in (METRICS_FILE, CHECKPOINT_FILE)):
            merged.append(job)
        elif job.state in _STATE_BY_FILE.values():
            overrides = next((run.overrides for run in runs if run.overrides is not None), job.overrides)
            settings = overrides and {key: value for key, value in overrides.items() if key not in REPEAT_KEYS}
            merged.append(replace(job, overrides=settings))
            failed_trials.add(job.folder)
    return [job for job in merged if job.folder.parent not in failed_trials]


def _result_settings(overrides: dict[str, str]) -> frozenset[str]:
    """Return the overrides that affect a job's result, each as `key=value`."""
    return frozenset(result_overrides(f"{key}={value}" for key, value in overrides.items()))


def _read_job(folder: Path) -> Job:
    """Read one job's folder. A file that cannot be read makes the job "damaged", and raises no error."""
    overrides = None
    overrides_error = ""
    try:
        with error_prefix(OVERRIDES_FILE):
            overrides = _read_overrides(latest_attempt(folder) / OVERRIDES_FILE)
    except CharrecError as error:
        overrides_error = str(error)

    try:
        # A job may fail before its overrides are recorded, so this check comes first. Metrics beside an error file
        # or a checkpoint belong to an earlier attempt.
        for file_name, state in _STATE_BY_FILE.items():
            with error_prefix(file_name):
                is_users_file = signs_text_files(folder) and not is_own_file(folder / file_name)
                if (folder / file_name).exists() and not is_users_file:
                    first_line = (folder / file_name).read_text("utf-8", "replace").partition("\n")[0]
                    return Job(folder, overrides, state, cause=first_line)

        if not (folder / RECORD_FOLDER).exists() and is_own_file(folder / MODEL_FILE):
            overrides = {}  # `charrec.fit` was given the model itself, so there was no command line to record
        elif overrides_error:
            return Job(folder, None, "damaged", cause=overrides_error)
        if not is_finished(folder):
            return Job(folder, overrides, "unfinished", cause="still running, or stopped")
        with error_prefix(METRICS_FILE):
            return Job(folder, overrides, "finished", _read_outcome(folder / METRICS_FILE))
    except CharrecError as error:
        return Job(folder, overrides, "damaged", cause=str(error))


def _read_overrides(path: Path) -> dict[str, str]:
    """Read a job's overrides: those of the command line, and those that `hydra.sweeper.params` gave it."""
    content = path.read_bytes()
    try:
        items = OmegaConf.to_container(OmegaConf.create(content.decode()))
    except Exception as error:  # decoding, YAML and OmegaConf each raise their own
        raise CharrecError("not readable as YAML") from error
    return _parse_overrides(items)


def _parse_overrides(items: Any) -> dict[str, str]:
    """Return the values of a list of Hydra overrides by their keys. A deletion, `~key`, has the value "(removed)"."""
    if not isinstance(items, list) or not all(isinstance(item, str) for item in items):
        raise CharrecError("not a list of overrides")

    overrides = {}
    for item in items:
        key, _, value = item.lstrip("+").partition("=")
        overrides[key.lstrip("~")] = "(removed)" if key.startswith("~") else _unquote(value)
    return overrides


def _unquote(value: str) -> str:
    """Return an override's value as the user typed it, before it was quoted or escaped for Hydra."""
    if len(value) > 1 and value[0] == value[-1] in "'\"":
        return value[1:-1].replace(f"\\{value[0]}", value[0])
    return re.sub(r"\\([\\()\[\]{}:=, \t])", r"\1", value)


def _read_outcome(path: Path) -> Outcome:
    """Read a metrics.json, and raise `CharrecError` if a value is missing or malformed."""
    try:
        return _parse_outcome(json.loads(path.read_bytes()), path.parent)
    except KeyError as error:
        raise CharrecError(f"it has no {error}") from error
    except (ValueError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        raise CharrecError(f"not a run's metrics ({error})") from error


def _parse_outcome(record: Mapping[str, Any], folder: Path) -> Outcome:
    metrics = _optional_numbers(record, VALIDATION_ACCURACY) | _test_accuracies(record)

    noise = {}
    for row in record["noise"]:
        level = _require_number(row["level"])
        accuracies = _test_accuracies(row)
        metrics |= {f"{key}{NOISE_INFIX}{level:g}": value for key, value in accuracies.items()}
        noise[level] = accuracies["accuracy"]

    # This leaves out the time to read the data, which only a sweep's first job spends.
    training_seconds = record["seconds"]["training"] if "seconds" in record else record["training_seconds"]
    metrics["training_seconds"] = _require_number(training_seconds)
    metrics["model_bytes"] = _require_number(record["model_bytes"])
    metrics |= _optional_numbers(record, *_BENCHMARK_METRICS)

    statistics = {key: _require_number(value) for key, value in record["method"].items() if type(value) in (int, float)}
    stages = curves_by_stage(record["history"])
    for stage, curves in stages.items():
        statistics[f"{stage}_epochs"] = count_epochs(curves)
        if "steps" in curves:
            statistics[f"{stage}_steps"] = _require_number(curves["steps"][-1])

    return Outcome(
        folder,
        metrics,
        statistics,
        _parse_details(record) | _split_training_time(record, training_seconds),
        noise,
        stages,
        synthetic=bool(record["synthetic"]),
        identity=_parse_identity(record),
        machine=dict(record.get("machine", {})),
        task=record.get("task") and str(record["task"]),
        data_checksum=record.get("data_checksum") and str(record["data_checksum"]),
        test_checksum=record.get("test_checksum") and str(record["test_checksum"]),
    )


def _parse_identity(record: Mapping[str, Any]) -> dict[str, str]:
    settings = record.get("settings", {})
    identity = {"experiment": settings.get("name"), "device": record.get("device"), "seed": settings.get("seed")}
    return {key: str(value) for key, value in identity.items() if value is not None}


def _parse_details(record: Mapping[str, Any]) -> dict[str, float]:
    details = _optional_numbers(record, *_COUNTS)
    if "samples" in details:
        low, high = wilson_interval(record["accuracy"], details["samples"])
        details |= {"accuracy_low": low, "accuracy_high": high}

    times = _optional_numbers(record.get("seconds", {}), "reading", "testing")
    for stage, seconds in record.get("stage_seconds", {}).items():
        times[f"stage_{stage}"] = _require_number(seconds)
    return details | {f"{phase}_seconds": seconds for phase, seconds in times.items()}


def _split_training_time(record: Mapping[str, Any], seconds: float) -> dict[str, float]:
    """Return the method's own share of the training time, and the rest if the stages were timed."""
    if "stage_seconds" not in record:
        return {OWN_SECONDS: seconds}

    rest = sum(_optional_numbers(record["stage_seconds"], *_SHARED_STAGES).values())
    return {OWN_SECONDS: max(0.0, seconds - rest), REST_SECONDS: rest}


def _test_accuracies(record: Mapping[str, Any]) -> dict[str, float]:
    """Return the test accuracy, followed by the top-k accuracies and those that are specific to the method."""
    keys = [key for key in record if is_accuracy(key) and key != VALIDATION_ACCURACY]
    return {"accuracy": _require_number(record["accuracy"])} | _optional_numbers(record, *keys)


def _optional_numbers(record: Mapping[str, Any], *keys: str) -> dict[str, float]:
    """Return the numbers under `keys`, leaving out those that are missing or None."""
    return {key: _require_number(record[key]) for key in keys if record.get(key) is not None}


def _require_number(value: Any) -> float:
    if type(value) not in (int, float) or not math.isfinite(value):
        raise ValueError(f"{value!r:.40} is not a number")
    return value
