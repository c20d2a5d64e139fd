"""A sweep's summary as a table for the terminal."""

import unicodedata
from functools import partial

from charrec.report.sweep.summary import Row, Spread, Summary
from charrec.report.wording import figure, is_accuracy, number, printable, words

Column = list[str]  # its heading, then its cells

ABSENT = "-"
_GUTTER = "  "
_MOST_NAMES = 0.7  # of the width: beside longer names, each column would need a table of its own


def text_table(summary: Summary, width: int | None = None) -> str:
    """Columns that do not fit in `width` go on in another table below, after the settings again."""
    rows = summary.rows
    settings = [[key, *(printable(row.settings[key]) for row in rows)] for key in summary.keys]
    columns = [["runs", *(str(len(row.outcomes)) for row in rows)], ["test data", *(row.test_data for row in rows)]]
    for name in filter(partial(_is_shown, summary), summary.figures):
        columns.append([words(name), *(_mean_and_deviation(name, row.spread(name)) for row in rows)])
        if name == "accuracy" and any(len(row.outcomes) > 1 for row in rows):
            columns.append(["range", *map(_accuracy_range, rows)])
    return wrapped(settings, columns, width)


def wrapped(names: list[Column], columns: list[Column], width: int | None, numeric: bool = False) -> str:
    """As many tables as `width` requires, each of which begins with the `names`. `numeric` columns align right."""
    if width and sum(map(_column_width, names)) > _MOST_NAMES * width:
        width = None

    tables: list[list[Column]] = [[]]
    for column in columns:
        needed = sum(_column_width(each) + len(_GUTTER) for each in (*names, *tables[-1], column)) - len(_GUTTER)
        if width and tables[-1] and needed > width:
            tables.append([])
        tables[-1].append(column)
    return "\n\n".join(_aligned(names, table, numeric) for table in tables)


def _is_shown(summary: Summary, name: str) -> bool:
    """Where methods are compared, the statistics of each one's own model are left to the CSV file."""
    outcomes = summary.outcomes
    return any(name in each.figures for each in outcomes) or all(name in each.facts for each in outcomes)


def _mean_and_deviation(name: str, spread: Spread | None) -> str:
    if spread is None:
        return ABSENT
    if spread.std is None or not (spread.std or is_accuracy(name)):
        return figure(name, spread.mean)
    deviation = f"{100 * spread.std:.2f}" if is_accuracy(name) else number(float(f"{spread.std:.2g}"))
    return f"{figure(name, spread.mean)} ± {deviation}"


def _accuracy_range(row: Row) -> str:
    spread = row.spread("accuracy")
    return f"{figure('accuracy', spread.min)} to {figure('accuracy', spread.max)}" if spread else ABSENT


def _aligned(names: list[Column], figures: list[Column], numeric: bool) -> str:
    """Rows with none of these figures are left out."""
    columns = [_padded(each, False) for each in names] + [_padded(each, numeric) for each in figures]
    rows = zip(zip(*columns, strict=True), zip(*figures, strict=True), strict=True)
    return "\n".join(_GUTTER.join(cells).rstrip() for cells, values in rows if set(values) != {ABSENT})


def _padded(cells: Column, to_the_right: bool) -> Column:
    width = _column_width(cells)
    gaps = [" " * (width - _width(cell)) for cell in cells]
    return [gap + cell if to_the_right else cell + gap for cell, gap in zip(cells, gaps, strict=True)]


def _column_width(cells: list[str]) -> int:
    return max(map(_width, cells))


def _width(text: str) -> int:
    """In a terminal, where CJK characters take two places."""
    return sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in text if not unicodedata.combining(each))
