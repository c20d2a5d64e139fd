"""This module formats the CSV files of a sweep's summary, which hold every metric in full."""

from collections.abc import Sequence
from typing import Any

from charrec.core.spreadsheet import format_csv
from charrec.report.sweep.jobs import REPEAT_KEYS, Job
from charrec.report.sweep.paired import Comparison, Comparisons
from charrec.report.sweep.summary import Aggregate, Summary

_IDENTITY_KEYS = ("experiment", "device", *REPEAT_KEYS)  # these always have columns, so that CSV files can be joined
_EMPTY_AGGREGATE = (None, None, None, None, 0)


def summary_csv(summary: Summary, comparisons: Comparisons) -> str:
    """Return a CSV file with a line for each combination of settings: its metrics' statistics and its p-values."""
    names = [*summary.metric_names, *summary.detail_names]
    headings = [f"{name}_{field}" for name in names for field in Aggregate._fields]

    lines: list[list[Any]] = [[*summary.keys, "runs", "test_data", *headings, *Comparison._fields]]
    for row in summary.rows:
        values = [value for name in names for value in row.aggregate(name) or _EMPTY_AGGREGATE]
        comparison = comparisons.get(row, Comparison())
        lines.append([*row.settings.values(), len(row.outcomes), row.test_data, *values, *comparison])
    return format_csv(lines)


def jobs_csv(summary: Summary, jobs: Sequence[Job]) -> str:
    """Return a CSV file with a line for each job: its settings, its state, its metrics and its machine."""
    override_keys = [key for job in jobs for key in job.overrides or ()]
    keys = list(dict.fromkeys([*summary.keys, *_IDENTITY_KEYS, *override_keys]))
    machine_keys = dict.fromkeys(key for outcome in summary.outcomes for key in outcome.machine)
    names = [*summary.metric_names, *summary.detail_names, *machine_keys]

    lines: list[list[Any]] = [["job", *keys, "state", *names]]
    for job in jobs:
        settings = (job.outcome.identity if job.outcome else {}) | (job.overrides or {})
        values = job.outcome.values | job.outcome.machine if job.outcome else {}
        lines.append([str(job.folder), *map(settings.get, keys), job.status, *map(values.get, names)])
    return format_csv(lines)
