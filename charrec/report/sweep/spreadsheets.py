"""A sweep's summary as CSV: a row for each setting, and a row for each job."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

from charrec.report.sweep.jobs import Job
from charrec.report.sweep.summary import REPEATS, Spread, Summary

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_ALWAYS_NAMED = ("experiment", "device", *REPEATS)  # even if they were not typed, so that files can be joined


def csv_table(summary: Summary) -> str:
    figures = [*summary.figures, *summary.details]
    statistics = [f"{name}_{field}" for name in figures for field in Spread._fields]

    lines: list[list[Any]] = [[*summary.keys, "runs", "test_data", *statistics]]
    for row in summary.rows:
        values = [value for name in figures for value in row.spread(name) or (None, None, None, None, 0)]
        lines.append([*row.settings.values(), len(row.outcomes), row.test_data, *values])
    return _written(lines)


def jobs_csv(summary: Summary, jobs: Sequence[Job]) -> str:
    keys = list(dict.fromkeys([*summary.keys, *_ALWAYS_NAMED, *(key for job in jobs for key in job.overrides or ())]))
    figures = [*summary.figures, *summary.details]
    machine = list(dict.fromkeys(key for outcome in summary.outcomes for key in outcome.machine))

    lines: list[list[Any]] = [["job", *keys, "state", *figures, *machine]]
    for job in jobs:
        settings = (job.outcome.identity if job.outcome else {}) | (job.overrides or {})
        measured = job.outcome.values | job.outcome.machine if job.outcome else {}
        lines.append([str(job.folder), *map(settings.get, keys), job.fault, *map(measured.get, [*figures, *machine])])
    return _written(lines)


def _written(lines: Iterable[list[Any]]) -> str:
    """It starts with a byte-order mark, without which Excel reads UTF-8 as the local code page."""
    file = io.StringIO()
    csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows([*map(_inert, line)] for line in lines)
    return "\ufeff" + file.getvalue()


def _inert(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    is_formula = isinstance(cell, str) and _FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula else cell
