"""This module formats a sweep's summary as tables: aligned text for the terminal, and CSV for spreadsheets."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from charrec.report.formatting import display_name, escape_controls, format_metric, format_number, is_accuracy
from charrec.report.sweep.jobs import Job
from charrec.report.sweep.summary import REPEAT_KEYS, Aggregate, Row, Summary

TextColumn = list[str]  # a heading, followed by the cells

MISSING_CELL = "-"

_COLUMN_GAP = "  "
_MAX_KEY_WIDTH_SHARE = 0.7  # beside key columns that take more of the width, each column would need its own table

_FORMULA_START = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_IDENTITY_KEYS = ("experiment", "device", *REPEAT_KEYS)  # these always have columns, so that CSV files can be joined
_EMPTY_AGGREGATE = (None, None, None, None, 0)


def text_table(summary: Summary, width: int | None = None) -> str:
    """Return the summary as text. Columns that do not fit in `width` go in another table below, with the settings."""
    rows = summary.rows
    key_columns = [[key, *(escape_controls(row.settings[key]) for row in rows)] for key in summary.keys]

    columns = [["runs", *(str(len(row.outcomes)) for row in rows)], ["test data", *(row.test_data for row in rows)]]
    for name in summary.metric_names:
        if not _is_shown_in_terminal(summary, name):
            continue
        columns.append([display_name(name), *(_format_mean_and_std(name, row.aggregate(name)) for row in rows)])
        if name == "accuracy" and any(len(row.outcomes) > 1 for row in rows):
            columns.append(["range", *map(_format_accuracy_range, rows)])

    return wrap_columns(key_columns, columns, width)


def wrap_columns(
    key_columns: list[TextColumn], columns: list[TextColumn], width: int | None, align_right: bool = False
) -> str:
    """Lay out `columns` in as many tables as `width` requires, each of which begins with the `key_columns`."""
    if width and sum(map(_column_width, key_columns)) > _MAX_KEY_WIDTH_SHARE * width:
        width = None

    tables: list[list[TextColumn]] = [[]]
    for column in columns:
        widths = [_column_width(each) for each in (*key_columns, *tables[-1], column)]
        table_width = sum(widths) + len(_COLUMN_GAP) * (len(widths) - 1)
        if width and tables[-1] and table_width > width:
            tables.append([])
        tables[-1].append(column)

    return "\n\n".join(_format_table(key_columns, table, align_right) for table in tables)


def summary_csv(summary: Summary) -> str:
    """Return a CSV file with a line for each combination of settings, and the statistics of each metric."""
    names = [*summary.metric_names, *summary.detail_names]
    headings = [f"{name}_{field}" for name in names for field in Aggregate._fields]

    lines: list[list[Any]] = [[*summary.keys, "runs", "test_data", *headings]]
    for row in summary.rows:
        values = [value for name in names for value in row.aggregate(name) or _EMPTY_AGGREGATE]
        lines.append([*row.settings.values(), len(row.outcomes), row.test_data, *values])
    return _format_csv(lines)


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
    return _format_csv(lines)


def _is_shown_in_terminal(summary: Summary, name: str) -> bool:
    """Return whether `name` is a metric, or a model statistic that every job has. The rest is left to the CSV file."""
    outcomes = summary.outcomes
    is_metric = any(name in outcome.metrics for outcome in outcomes)
    return is_metric or all(name in outcome.model_statistics for outcome in outcomes)


def _format_mean_and_std(name: str, aggregate: Aggregate | None) -> str:
    if aggregate is None:
        return MISSING_CELL

    mean = format_metric(name, aggregate.mean)
    if aggregate.std is None:
        return mean
    if is_accuracy(name):
        return f"{mean} ± {100 * aggregate.std:.2f}"
    if not aggregate.std:
        return mean

    rounded_std = float(f"{aggregate.std:.2g}")
    return f"{mean} ± {format_number(rounded_std)}"


def _format_accuracy_range(row: Row) -> str:
    accuracy = row.aggregate("accuracy")
    if accuracy is None:
        return MISSING_CELL
    return f"{format_metric('accuracy', accuracy.min)} to {format_metric('accuracy', accuracy.max)}"


def _format_table(key_columns: list[TextColumn], columns: list[TextColumn], align_right: bool) -> str:
    """Return one aligned table. Rows that have no value in any of `columns` are left out."""
    padded_columns = [_pad_column(column, align_right=False) for column in key_columns]
    padded_columns += [_pad_column(column, align_right) for column in columns]

    lines = []
    for cells, values in zip(zip(*padded_columns, strict=True), zip(*columns, strict=True), strict=True):
        if set(values) != {MISSING_CELL}:
            lines.append(_COLUMN_GAP.join(cells).rstrip())
    return "\n".join(lines)


def _pad_column(cells: TextColumn, align_right: bool) -> TextColumn:
    width = _column_width(cells)
    paddings = [" " * (width - _display_width(cell)) for cell in cells]
    return [padding + cell if align_right else cell + padding for cell, padding in zip(cells, paddings, strict=True)]


def _column_width(cells: TextColumn) -> int:
    return max(map(_display_width, cells))


def _display_width(text: str) -> int:
    """Return the width of `text` in a terminal, where a CJK character takes two cells and a combining mark none."""
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in text if not unicodedata.combining(char))


def _format_csv(lines: Iterable[list[Any]]) -> str:
    """Return `lines` as CSV after a byte-order mark, without which Excel reads UTF-8 as the local code page."""
    file = io.StringIO()
    csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows([*map(_escape_formula, line)] for line in lines)
    return "\ufeff" + file.getvalue()


def _escape_formula(cell: Any) -> Any:
    """Put an apostrophe before text that starts like a formula, so that a spreadsheet does not run it."""
    is_formula = isinstance(cell, str) and _FORMULA_START.match(cell) and not _PLAIN_NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula else cell
