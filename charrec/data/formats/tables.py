"""This module reads tables of ready-made features. Each row is a sample, labelled first, last or under a heading."""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from charrec.data.dataframes import find_columns
from charrec.data.limits import check_sample_count
from charrec.data.samples import Samples
from charrec.data.text.delimited import (
    SEPARATORS,
    Row,
    WriterColumn,
    column_indices,
    is_row_numbers,
    label_column,
    split_cells,
    split_rows,
    usual_width,
    writer_cell,
)
from charrec.errors import CharrecError, abridge, error_prefix

log = logging.getLogger(__name__)

_TOTAL_LABELS = ("total", "totals", "sum", "合计", "总计", "합계")
_IGNORE_ADVICE = "to leave a column out, name it in data.ignore=[NAME] or --ignore NAME"
_THOUSANDS_MARKS = "'’ \xa0\u202f"  # those that go with either decimal mark
_MAX_COUNTING_LABELS = 10  # a longer column that counts up numbers the rows, but a shorter one may be digit labels
_MIN_NUMBERED_HEADINGS = 5  # a shorter row of 0, 1, 2… may be data


def _number_pattern(decimal_mark: str, thousands_mark: str) -> re.Pattern[str]:
    integer = rf"[1-9]\d{{0,2}}(?:[{thousands_mark}{_THOUSANDS_MARKS}]\d{{3}})+|\d+"
    return re.compile(rf"[-+−]?(?:(?:{integer})(?:[{decimal_mark}]\d*)?|[{decimal_mark}]\d+)(?:[eE][-+]?\d+)?")


_NUMBER_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}  # by decimal mark


def read_table(
    text: str,
    name: str,
    ignore: Sequence[str | int] = (),
    model_headings: Sequence[str] | None = None,
    writer_column: WriterColumn | None = None,
) -> Samples:
    """Return the labelled rows of the table in `text`. `name` is for messages and for the samples' names.

    `ignore` lists columns by heading or by number from 1. If all the `model_headings` are there, only those columns
    are features. The `writer_column`, if it is there, gives the samples' writers and is no feature.
    """
    header, rows, columns = _read_cells(text, name, ignore)

    writers = None
    writer_index = writer_column.find(header, len(rows[0].cells)) if writer_column else None
    if writer_index is not None:
        writers = _read_writers(rows, writer_index)
        columns = [column for column in columns if column != writer_index]
        if not columns or writer_index == label_column(header):
            raise CharrecError(f"column {writer_index + 1} cannot hold both the labels and the writers")

    label_index = _find_label_column(header, rows, columns)
    for line, cells in rows:
        if not cells[label_index]:
            raise CharrecError(f"line {line} has no label")

    columns.remove(label_index)
    columns = find_columns(header, model_headings) or _drop_index_column(header, rows, columns)
    if not columns:
        raise CharrecError("holds labels but no features")

    labels = [row.cells[label_index] for row in rows]
    if labels[-1].lower() in _TOTAL_LABELS and labels.count(labels[-1]) == 1:
        raise CharrecError(f"line {rows[-1].line}, {labels[-1]!r}, looks like a total and not a sample; delete it")

    features = torch.from_numpy(_parse_numbers(rows, columns))
    headings = [header[column] for column in columns] if header else None
    return Samples(features, labels, headings=headings, names=_row_names(name, rows), writers=writers)


def read_feature_rows(
    text: str, name: str, width: int, ignore: Sequence[str | int] = (), model_headings: Sequence[str] | None = None
) -> tuple[Tensor, list[str]]:
    """Return the features `[N, width]` of a table that need have no labels, and a name for each row."""
    header, rows, columns = _read_cells(text, name, ignore)
    columns = find_columns(header, model_headings) or _drop_index_column(header, rows, columns)
    if len(columns) == width + 1 or (label_column(header) in columns and len(columns) > 1):
        columns.remove(_find_label_column(header, rows, columns))

    if len(columns) != width:
        raise CharrecError(f"has {len(columns)} columns, but the model reads {width} features; {_IGNORE_ADVICE}")
    if header and model_headings and [header[column] for column in columns] != list(model_headings):
        log.warning(
            "%s: the headings are not the model's (%s): columns are matched by position", name, abridge(model_headings)
        )
    return torch.from_numpy(_parse_numbers(rows, columns)), _row_names(name, rows)


def _read_writers(rows: list[Row], index: int) -> list[str]:
    writers = []
    for line, cells in rows:
        with error_prefix(f"line {line}"):
            writers.append(writer_cell(cells, index))
    return writers


def _row_names(name: str, rows: list[Row]) -> list[str]:
    return [f"{name}:{row.line}" for row in rows]


def _read_cells(text: str, name: str, ignore: Sequence[str | int]) -> tuple[list[str], list[Row], list[int]]:
    """Return the header, which may be empty; the rows of data; and the indices of the columns that are not ignored."""
    splitters = [partial(split_cells, separator=separator) for separator in SEPARATORS]
    rows = split_rows(text, [*splitters, _split_at_mixed_separators], _row_score)
    header, rows = _split_header(rows, name)
    check_sample_count(len(rows))

    width = usual_width(rows)
    for line, cells in rows:
        if len(cells) != width:
            raise CharrecError(f"line {line} has {len(cells)} cells, but most rows have {width}")

    if len(header) == width - 1:  # the first column has no heading
        header = ["", *header]
    if len(header) != width:
        header = []

    indices = column_indices(header, width)
    # A test table need not have all the columns that the training table does.
    if absent := [str(each) for each in ignore if str(each) not in indices]:
        log.warning("%s: has no column %s to ignore", name, abridge(absent))

    columns = sorted(set(range(width)) - {indices.get(str(each)) for each in ignore})
    if not columns:
        raise CharrecError("all its columns are ignored")
    return header, rows, columns


def _split_at_mixed_separators(line: str) -> list[str]:
    """Split off a label, and then cells at any mixture of separators, as in a table pasted from LaTeX."""
    label, *rest = line.split(maxsplit=1)
    return [label, *re.findall(r"[^\s&;]+", "".join(rest))]


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER_PATTERNS.values())


def _row_score(cells: list[str]) -> float:
    """Return 1 if all but one of the cells are numbers, and otherwise half the fraction that are."""
    if len(cells) < 2:
        return 0
    number_count = sum(map(_is_number, cells))
    return 1 if number_count >= len(cells) - 1 else number_count / len(cells) / 2


def _split_header(rows: list[Row], name: str) -> tuple[list[str], list[Row]]:
    """Return the cells of the last row above the data, if there is one, and the data.

    A damaged first row counts as data, and is refused later.
    """
    width = usual_width(rows) if rows else 0
    for first, (_, cells) in enumerate(rows):
        number_count = sum(map(_is_number, cells))
        is_data = width > 1 and number_count and (len(cells) == width or 2 * number_count >= width)
        if is_data and not _is_numeric_header(cells, rows[first + 1 :]):
            break
    else:
        raise CharrecError("is neither a list of images and labels nor a table of labels and numbers")

    for line, cells in rows[:first]:
        if len(cells) != width and any(map(_is_number, cells)):
            log.warning("%s: line %d, %r, was taken for a title and left out", name, line, " ".join(cells)[:40])

    header = rows[first - 1].cells if first else []
    return header, rows[first:]


def _is_numeric_header(cells: list[str], rows_below: list[Row]) -> bool:
    """Return whether a row is a header though it holds numbers: pandas heads an array's columns `0,1,2,label`."""
    label_index = label_column(cells)
    if label_index is not None:
        return not any(cells[label_index] in row.cells for row in rows_below)
    return len(cells) >= _MIN_NUMBERED_HEADINGS and cells == [str(number) for number in range(len(cells))]


def _drop_index_column(header: list[str], rows: list[Row], columns: list[int]) -> list[int]:
    """Return `columns` without a first column that only numbers the rows."""
    has_index = header and header[0].lower() in ("", "id", "index") and is_row_numbers([row.cells[0] for row in rows])
    return [column for column in columns if column != 0 or not has_index]


def _find_label_column(header: list[str], rows: list[Row], columns: list[int]) -> int:
    """Return the one of `columns` that is headed as the labels, or else the first or last, by what they hold."""
    position = label_column([header[column] for column in columns if header])
    if position is not None:
        return columns[position]

    end_columns = {column: [row.cells[column] for row in rows] for column in (columns[0], columns[-1])}
    word_counts = {column: sum(not _is_number(cell) for cell in cells) for column, cells in end_columns.items()}
    if 2 * max(word_counts.values()) > len(rows):
        return max(word_counts, key=word_counts.__getitem__)

    # The labels are mostly digits, so rule out a column with fractions, and one that numbers the rows.
    candidates = []
    for column, cells in end_columns.items():
        has_fractions = any(_is_number(cell) and not cell.lstrip("+-").isalnum() for cell in cells)
        if not has_fractions and not (len(cells) > _MAX_COUNTING_LABELS and is_row_numbers(cells)):
            candidates.append(column)

    if len(candidates) != 1:
        line, cells = rows[0]
        raise CharrecError(
            f"the label column is ambiguous: line {line} starts with {cells[columns[0]]!r} "
            f"and ends with {cells[columns[-1]]!r}; add a header line that calls one column `label`"
        )
    return candidates[0]


def _parse_numbers(rows: list[Row], columns: Sequence[int]) -> NDArray[np.float32]:
    """Return the values `[rows, columns]`. They may have a decimal comma and thousands marks, if all do alike."""
    cells = [[row.cells[column] for column in columns] for row in rows]

    def describe(row: int, column: int) -> str:
        return f"line {rows[row].line}, column {columns[column] + 1}: {cells[row][column][:40]!r}"

    values = None
    with suppress(ValueError):
        values = np.array(cells, np.float64)

    if values is None:
        mismatches = {mark: _first_mismatch(cells, pattern) for mark, pattern in _NUMBER_PATTERNS.items()}
        decimal_marks = [mark for mark, mismatch in mismatches.items() if mismatch is None]
        if not decimal_marks:
            row, column = max(filter(None, mismatches.values()))  # the mark that holds out longer is the table's
            is_text_column = not any(_is_number(row_cells[column]) for row_cells in cells)
            advice = f"; {_IGNORE_ADVICE}" if is_text_column else ""
            raise CharrecError(f"{describe(row, column)} is not a number{advice}")
        if len(decimal_marks) > 1 and (comma := _first_mismatch(cells, re.compile("[^,]*"))):
            raise CharrecError(f"{describe(*comma)} is ambiguous: write decimals with a point, and no thousands mark")

        to_python = str.maketrans({**dict.fromkeys(",." + _THOUSANDS_MARKS), "−": "-", decimal_marks[0]: "."})
        values = np.array([[cell.translate(to_python) for cell in row_cells] for row_cells in cells], np.float64)

    out_of_range = np.argwhere(~(np.abs(values) <= np.finfo(np.float32).max))  # negated, so as to catch NaN
    if len(out_of_range):
        raise CharrecError(f"{describe(*out_of_range[0])} is not a finite 32-bit number")
    return values.astype(np.float32)


def _first_mismatch(cells: list[list[str]], pattern: re.Pattern[str]) -> tuple[int, int] | None:
    """Return the row and the column of the first cell that does not match `pattern`, if there is one."""
    for row, row_cells in enumerate(cells):
        for column, cell in enumerate(row_cells):
            if not pattern.fullmatch(cell):
                return row, column
    return None
