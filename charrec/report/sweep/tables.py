"""A sweep's summary as a table for the terminal, and as CSV."""

import csv
import io
import re
import unicodedata

from charrec.report.sweep.summary import Row, Spread, Summary
from charrec.report.wording import figure, is_accuracy, number, words

_GUTTER, _ABSENT = "  ", "-"
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def text_table(summary: Summary, width: int | None = None) -> str:
    """Columns that do not fit in `width` go on in another table below, after the settings again."""
    rows = summary.rows
    settings = [[key, *(printable(row.settings[key]) for row in rows)] for key in summary.keys]
    columns = [["runs", *(str(len(row.outcomes)) for row in rows)], ["test data", *(row.test_data for row in rows)]]
    for name in summary.figures:
        columns.append([words(name), *(_mean_and_deviation(name, row.spread(name)) for row in rows)])
        if name == "accuracy" and any(len(row.outcomes) > 1 for row in rows):
            columns.append(["range", *map(_accuracy_range, rows)])
    tables: list[list[list[str]]] = [[]]
    for column in columns:
        needed = sum(_column_width(each) + len(_GUTTER) for each in (*settings, *tables[-1], column))
        if width and tables[-1] and needed > width:
            tables.append([])
        tables[-1].append(column)
    return "\n\n".join(_aligned(settings, table) for table in tables)


def csv_table(summary: Summary) -> str:
    """It starts with a byte-order mark, without which Excel reads UTF-8 as the local code page."""
    file = io.StringIO()
    writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
    statistics = [f"{name}_{field}" for name in summary.figures for field in Spread._fields]
    writer.writerow(map(_inert, [*summary.keys, "runs", "test_data", *statistics]))
    for row in summary.rows:
        values = [value for name in summary.figures for value in row.spread(name) or (None, None, None, None, 0)]
        writer.writerow([*map(_inert, row.settings.values()), len(row.outcomes), row.test_data, *values])
    return "\ufeff" + file.getvalue()


def printable(text: str) -> str:
    """With line breaks, terminal controls and stray bytes spelled out."""
    return "".join(ascii(each)[1:-1] if unicodedata.category(each) in ("Cc", "Cs") else each for each in text)


def _inert(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{text}" if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def _mean_and_deviation(name: str, spread: Spread | None) -> str:
    if spread is None:
        return _ABSENT
    if spread.std is None or not (spread.std or is_accuracy(name)):
        return figure(name, spread.mean)
    deviation = f"{100 * spread.std:.2f}" if is_accuracy(name) else number(float(f"{spread.std:.2g}"))
    return f"{figure(name, spread.mean)} ± {deviation}"


def _accuracy_range(row: Row) -> str:
    spread = row.spread("accuracy")
    return f"{figure('accuracy', spread.min)} to {figure('accuracy', spread.max)}" if spread else _ABSENT


def _aligned(settings: list[list[str]], figures: list[list[str]]) -> str:
    """From columns, each under its heading. Rows with none of these figures are left out."""
    columns = [*settings, *figures]
    widths = list(map(_column_width, columns))
    return "\n".join(
        _GUTTER.join(cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in zip(*columns, strict=True)
        if set(row[len(settings) :]) != {_ABSENT}
    )


def _column_width(cells: list[str]) -> int:
    return max(map(_width, cells))


def _width(text: str) -> int:
    """In a terminal, where CJK characters take two places."""
    return sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in text if not unicodedata.combining(each))
