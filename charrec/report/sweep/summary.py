"""This module groups a sweep's jobs into a row for each combination of settings, and aggregates their metrics."""

import math
import re
import statistics
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from charrec.report.formatting import escape_controls
from charrec.report.sweep.jobs import REPEAT_KEYS, VALIDATION_ACCURACY, Job, Outcome

FOLDER_KEY = "folder"  # is added to the overrides when several folders are compared
PER_CLASS_KEY = "data.per_class"  # a sweep of it is a learning curve

_LOCATION_KEYS = (FOLDER_KEY, "device")  # these say where a job ran, and are not settings to choose between
_DEFAULT_VALUE = "(default)"  # stands for a key that a job did not override
_SAMPLED_VALUE = re.compile(r"[+-]?\d+\.\d{9,}(e[+-]?\d+)?")  # nobody types so many decimals
_SAMPLED_DIGITS = range(3, 18)  # the last tells any two floats apart
_STAGE_LENGTHS = ("epochs", "steps")


class Aggregate(NamedTuple):
    """An `Aggregate` holds the statistics of one metric over several runs. Its fields name columns of the CSV file."""

    mean: float
    std: float | None  # the sample standard deviation, which a single run does not have
    min: float
    max: float
    runs: int


@dataclass(frozen=True, eq=False)
class Row:
    """A `Row` holds the outcomes of jobs that differ only in their seed or fold. It has none if no job finished."""

    settings: dict[str, str]
    labels: dict[str, str]  # the settings as they are shown, with sampled values rounded
    outcomes: list[Outcome] = field(default_factory=list)
    # These leave out the jobs that repeat a seed and a fold, as those of a sweeper that draws a setting twice do.
    distinct_outcomes: dict[tuple[str | None, ...], Outcome] = field(default_factory=dict)

    def values(self, metric: str) -> list[float]:
        """Return the value of `metric` in each outcome that has it."""
        return [outcome.values[metric] for outcome in self.outcomes if metric in outcome.values]

    def aggregate(self, metric: str) -> Aggregate | None:
        """Return the statistics of `metric`, or None if no outcome has it."""
        return aggregate_values(self.values(metric))

    def mean(self, metric: str) -> float | None:
        """Return the mean of `metric`, or None if no outcome has it."""
        values = self.values(metric)
        return statistics.mean(values) if values else None

    @property
    def is_validated(self) -> bool:
        """Return whether every outcome has a validation accuracy."""
        return len(self.values(VALIDATION_ACCURACY)) == len(self.outcomes)

    @property
    def order(self) -> list[tuple[bool, float, str]]:
        """Return a key that sorts rows by their settings."""
        return list(map(value_order, self.settings.values()))

    @property
    def name(self) -> str:
        """Return the row's settings as overrides, without the folder and the device."""
        overrides = {
            key: value for key, value in self.labels.items() if key not in _LOCATION_KEYS and value != _DEFAULT_VALUE
        }
        return format_overrides(overrides)

    @property
    def location(self) -> str:
        """Return the row's folder and device, leaving out whichever is the same for all rows."""
        return escape_controls(", ".join(self.settings[key] for key in _LOCATION_KEYS if key in self.settings))

    @property
    def test_data(self) -> str:
        """Return the kinds of test data that the jobs had: "files", "synthetic" or both."""
        return ", ".join(sorted({"synthetic" if outcome.synthetic else "files" for outcome in self.outcomes}))


@dataclass(frozen=True)
class Summary:
    """A `Summary` holds a sweep's rows, and the names of its columns."""

    keys: list[str]  # of the overrides that vary, except the seed and the fold
    metric_names: list[str]  # the outcomes' metrics, and then the model statistics that vary
    detail_names: list[str]  # these are shown only in the CSV files
    rows: list[Row]
    folder_settings: dict[str, dict[str, str]]  # what all of a folder's jobs share, and another folder's do not

    @property
    def outcomes(self) -> list[Outcome]:
        """Return the outcomes of all rows."""
        return [outcome for row in self.rows for outcome in row.outcomes]

    @property
    def finished_rows(self) -> list[Row]:
        """Return the rows that have a result."""
        return [row for row in self.rows if row.outcomes]

    @property
    def shared_statistics(self) -> list[str]:
        """Return the model statistics that vary and that every job has, without the lengths of the stages."""
        outcomes = self.outcomes
        lengths = {f"{stage}_{unit}" for outcome in outcomes for stage in outcome.stages for unit in _STAGE_LENGTHS}
        shared = [name for name in self.metric_names if all(name in outcome.model_statistics for outcome in outcomes)]
        return [name for name in shared if name not in lengths]

    @property
    def is_benchmark(self) -> bool:
        """Return whether every finished job was part of a benchmark."""
        return all(outcome.is_benchmark for outcome in self.outcomes)

    def rows_by_location(self) -> dict[str, list[Row]]:
        """Return the rows that have a result, for each folder and device. Rows are ranked only within one location."""
        groups: dict[str, list[Row]] = {}
        for row in self.finished_rows:
            groups.setdefault(row.location, []).append(row)
        return groups


def summarize(jobs: Sequence[Job]) -> Summary:
    """Group `jobs` into rows by their settings. Jobs whose overrides cannot be read are left out."""
    readable_jobs = [(job.overrides, job.outcome) for job in jobs if job.overrides is not None]
    keys, folder_settings = _split_varying_keys([overrides for overrides, _ in readable_jobs])

    labels = {key: _label_values({job.get(key, _DEFAULT_VALUE) for job, _ in readable_jobs}) for key in keys}

    rows: dict[tuple[str, ...], Row] = {}
    for overrides, outcome in readable_jobs:
        settings = {key: overrides.get(key, _DEFAULT_VALUE) for key in keys}
        shown = {key: labels[key][value] for key, value in settings.items()}
        row = rows.setdefault(tuple(settings.values()), Row(settings, shown))
        if outcome:
            row.outcomes.append(outcome)
            row.distinct_outcomes.setdefault(tuple(map(overrides.get, REPEAT_KEYS)), outcome)

    outcomes = [outcome for _, outcome in readable_jobs if outcome]
    detail_names = _ordered_union(outcome.details for outcome in outcomes)
    return Summary(keys, _metric_names(outcomes), detail_names, list(rows.values()), folder_settings)


def aggregate_values(values: Sequence[float]) -> Aggregate | None:
    """Return the statistics of `values`, or None if there are none."""
    if not values:
        return None
    std = statistics.stdev(values) if len(values) > 1 else None
    return Aggregate(statistics.mean(values), std, min(values), max(values), len(values))


def format_overrides(settings: Mapping[str, str]) -> str:
    """Return `settings` as `key=value` pairs, as on a command line."""
    return escape_controls(" ".join(f"{key}={value}" for key, value in settings.items()))


def parse_number(text: str) -> float | None:
    """Return the value of a setting as a number, or None if it is not a finite one."""
    try:
        return float(text) if math.isfinite(float(text)) else None
    except ValueError:
        return None


def value_order(text: str) -> tuple[bool, float, str]:
    """Return a key that sorts a setting's values: numbers by their size, and then the others as text."""
    number = parse_number(text)
    return number is None, number or 0, text


def _label_values(values: set[str]) -> dict[str, str]:
    """Return each value of one setting as it is shown. A sampled one has three digits, or enough to be distinct."""
    labels = {value: value for value in values}
    numbers = {value: number for value in values if (number := parse_number(value)) is not None}
    pending = set(filter(_SAMPLED_VALUE.fullmatch, numbers))

    for digits in _SAMPLED_DIGITS:
        rounded = {value: float(f"{number:.{digits}g}") for value, number in numbers.items()}
        counts = Counter(rounded.values())
        distinct = {value for value in pending if counts[rounded[value]] == 1}
        labels |= {value: str(rounded[value]).removesuffix(".0") for value in distinct}
        pending -= distinct
    return labels


def _metric_names(outcomes: Sequence[Outcome]) -> list[str]:
    """Return the names of all metrics, followed by those of the model statistics that differ between jobs."""
    # Where methods are compared, the metrics that they all have come before those specific to one.
    names = _ordered_union(outcome.metrics for outcome in outcomes)
    names.sort(key=lambda name: any(name not in outcome.metrics for outcome in outcomes))

    for name in _ordered_union(outcome.model_statistics for outcome in outcomes):
        values = {outcome.model_statistics[name] for outcome in outcomes if name in outcome.model_statistics}
        if len(values) > 1:
            names.append(name)
    return names


def _split_varying_keys(jobs: list[dict[str, str]]) -> tuple[list[str], dict[str, dict[str, str]]]:
    """Return the keys that distinguish rows, and each folder's settings that only distinguish it from other folders.

    `jobs` holds the overrides of each job.
    """
    jobs_by_folder: dict[str, list[dict[str, str]]] = {}
    for overrides in jobs:
        jobs_by_folder.setdefault(overrides.get(FOLDER_KEY, ""), []).append(overrides)

    swept_keys = {*_LOCATION_KEYS, "experiment"}
    for folder_jobs in jobs_by_folder.values():
        swept_keys.update(_varying_keys(folder_jobs))

    varying_keys = _varying_keys(jobs)
    row_keys = [key for key in varying_keys if key in swept_keys]
    folder_keys = [key for key in varying_keys if key not in swept_keys]

    folder_settings = {}
    for folder, (first_job, *_) in jobs_by_folder.items():
        settings = {key: first_job[key] for key in folder_keys if key in first_job}
        if settings:
            folder_settings[folder] = settings
    return row_keys, folder_settings


def _varying_keys(jobs: list[dict[str, str]]) -> list[str]:
    """Return the keys whose values differ between the overrides of `jobs`, except the seed and the fold."""
    return [key for key in _ordered_union(jobs) if key not in REPEAT_KEYS and len({job.get(key) for job in jobs}) > 1]


def _ordered_union(groups: Iterable[Iterable[str]]) -> list[str]:
    """Return each name in `groups` once, in the order of first appearance."""
    return list(dict.fromkeys(name for group in groups for name in group))
