"""Tables of ready-made features: a row a sample, with its label first, last or under a heading."""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from charrec.data.frames import headed
from charrec.data.limits import check_samples
from charrec.data.rows import SEPARATORS, Row, is_row_numbers, label_column, split_cells, split_rows, usual_width
from charrec.data.samples import Samples
from charrec.errors import CharrecError, abridge

log = logging.getLogger(__name__)

_TOTALS = ("total", "totals", "sum", "合计", "总计", "합계")
_IGNORING = "to leave a column out, name it in data.ignore=[NAME] or --ignore NAME"
_GROUPING = "'’ \xa0\u202f"


def _number_pattern(point: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{grouping}{_GROUPING}]\d{{3}})+|\d+"
    return re.compile(rf"[-+−]?(?:(?:{whole})(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][-+]?\d+)?")


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}  # by decimal mark


def read_table(text: str, name: str, ignore: Sequence[str | int] = (), wanted: Sequence[str] | None = None) -> Samples:
    """`ignore` lists columns by heading or by number from 1. If all `wanted` headings are there, only they count."""
    header, rows, columns = _read_cells(text, name, ignore)
    label = _find_labels(header, rows, columns)
    for line, cells in rows:
        if not cells[label]:
            raise CharrecError(f"line {line} has no label")
    columns = headed(header, wanted) or _features(header, rows, [each for each in columns if each != label])
    if not columns:
        raise CharrecError("holds labels but no features")
    labels = [row.cells[label] for row in rows]
    if labels[-1].lower() in _TOTALS and labels.count(labels[-1]) == 1:
        raise CharrecError(f"line {rows[-1].line}, {labels[-1]!r}, looks like a total and not a sample; delete it")
    headings = [header[column] for column in columns] if header else None
    return Samples(torch.from_numpy(_read_numbers(rows, columns)), labels, headings=headings, names=_names(name, rows))


def read_rows(
    text: str, name: str, width: int, ignore: Sequence[str | int] = (), wanted: Sequence[str] | None = None
) -> tuple[Tensor, list[str]]:
    """The features `[N, width]` of a table that need have no labels, and a name for each row."""
    header, rows, columns = _read_cells(text, name, ignore)
    columns = headed(header, wanted) or _features(header, rows, columns)
    if len(columns) == width + 1 or (label_column(header) in columns and len(columns) > 1):
        columns.remove(_find_labels(header, rows, columns))
    if len(columns) != width:
        raise CharrecError(f"has {len(columns)} columns, but the model reads {width} features; {_IGNORING}")
    if header and wanted and [header[column] for column in columns] != list(wanted):
        log.warning("%s: the headings are not the model's (%s): columns are matched by position", name, abridge(wanted))
    return torch.from_numpy(_read_numbers(rows, columns)), _names(name, rows)


def _read_cells(text: str, name: str, ignore: Sequence[str | int]) -> tuple[list[str], list[Row], list[int]]:
    """The header, if there is one; the rows; and the columns that are not ignored."""
    splitters = [partial(split_cells, separator=separator) for separator in SEPARATORS]
    rows = split_rows(text, [*splitters, _split_loosely], _merit)
    header, rows = _take_header(rows, name)
    check_samples(len(rows))
    width = usual_width(rows)
    for line, cells in rows:
        if len(cells) != width:
            raise CharrecError(f"line {line} has {len(cells)} cells, but most rows have {width}")
    if len(header) == width - 1:  # the first column has no heading
        header = ["", *header]
    header = header if len(header) == width else []
    places = {str(column + 1): column for column in range(width)} | {each: n for n, each in enumerate(header)}
    # A test table need not have all the columns that the training table does.
    if absent := [str(each) for each in ignore if str(each) not in places]:
        log.warning("%s: has no column %s to ignore", name, abridge(absent))
    columns = sorted(set(range(width)) - {places.get(str(each)) for each in ignore})
    if not columns:
        raise CharrecError("all its columns are ignored")
    return header, rows, columns


def _features(header: list[str], rows: list[Row], columns: list[int]) -> list[int]:
    """Without a first column that only numbers the rows."""
    is_index = header and header[0].lower() in ("", "id", "index") and is_row_numbers([row.cells[0] for row in rows])
    return [column for column in columns if column or not is_index]


def _names(name: str, rows: list[Row]) -> list[str]:
    return [f"{name}:{row.line}" for row in rows]


def _split_loosely(line: str) -> list[str]:
    """A label, then cells parted by any mixture of separators, as in a table pasted from LaTeX."""
    label, *rest = line.split(maxsplit=1)
    return [label, *re.findall(r"[^\s&;]+", "".join(rest))]


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def _merit(cells: list[str]) -> float:
    """Whether all but one cell are numbers; failing that, nearly."""
    numbers = sum(map(_is_number, cells))
    return 0 if len(cells) < 2 else 1 if numbers >= len(cells) - 1 else numbers / len(cells) / 2


def _take_header(rows: list[Row], name: str) -> tuple[list[str], list[Row]]:
    """The last line above the data, if any, and the data. A damaged first row is data, and is refused later."""
    width = usual_width(rows) if rows else 0
    for place, (_, cells) in enumerate(rows):
        numbers = sum(map(_is_number, cells))
        is_data = width > 1 and numbers and (len(cells) == width or 2 * numbers >= width)
        if is_data and not _is_header(cells, rows[place + 1 :]):
            break
    else:
        raise CharrecError("is neither a list of images and labels nor a table of labels and numbers")
    for line, cells in rows[:place]:
        if len(cells) != width and any(map(_is_number, cells)):
            log.warning("%s: line %d, %r, was taken for a title and left out", name, line, " ".join(cells)[:40])
    return rows[place - 1].cells if place else [], rows[place:]


def _is_header(cells: list[str], below: list[Row]) -> bool:
    """Though it holds numbers: pandas heads an array's columns `0,1,2,label`."""
    if (named := label_column(cells)) is not None:
        return not any(cells[named] in row.cells for row in below)
    return len(cells) > 4 and cells == [str(number) for number in range(len(cells))]


def _find_labels(header: list[str], rows: list[Row], columns: list[int]) -> int:
    if (named := label_column([header[column] for column in columns if header])) is not None:
        return columns[named]
    ends = {column: [row.cells[column] for row in rows] for column in (columns[0], columns[-1])}
    words = {column: sum(not _is_number(cell) for cell in cells) for column, cells in ends.items()}
    if 2 * max(words.values()) > len(rows):
        return max(words, key=words.__getitem__)
    # The labels are mostly digits. A column with fractions, or one that numbers the rows, is not they.
    whole = [
        column
        for column, cells in ends.items()
        if not any(_is_number(cell) and not cell.lstrip("+-").isalnum() for cell in cells)
        and not (len(cells) > 10 and is_row_numbers(cells))
    ]
    if len(whole) != 1:
        first, last = rows[0].cells[columns[0]], rows[0].cells[columns[-1]]
        raise CharrecError(
            f"the label column is ambiguous: line {rows[0].line} starts with {first!r} and ends with {last!r}; "
            "add a header line that calls one column `label`"
        )
    return whole[0]


def _read_numbers(rows: list[Row], columns: Sequence[int]) -> NDArray[np.float32]:
    """`[rows, columns]`."""
    cells = [[row.cells[column] for column in columns] for row in rows]

    def place(row: int, column: int) -> str:
        return f"line {rows[row].line}, column {columns[column] + 1}: {cells[row][column][:40]!r}"

    def first_misfit(pattern: re.Pattern[str]) -> tuple[int, int] | None:
        places = ((r, c) for r, row in enumerate(cells) for c, cell in enumerate(row) if not pattern.fullmatch(cell))
        return next(places, None)

    values = None
    with suppress(ValueError):
        values = np.array(cells, np.float64)
    if values is None:
        misfits = {mark: first_misfit(pattern) for mark, pattern in _NUMBERS.items()}
        marks = [mark for mark, misfit in misfits.items() if misfit is None]
        if not marks:
            row, column = max(filter(None, misfits.values()))
            is_text = not any(_is_number(each[column]) for each in cells)
            raise CharrecError(f"{place(row, column)} is not a number" + f"; {_IGNORING}" * is_text)
        if len(marks) > 1 and (comma := first_misfit(re.compile("[^,]*"))):
            raise CharrecError(f"{place(*comma)} is ambiguous: write decimals with a point, and no thousands mark")
        plain = str.maketrans({",": None, ".": None, **dict.fromkeys(_GROUPING), "−": "-", marks[0]: "."})
        values = np.array([[cell.translate(plain) for cell in row] for row in cells], np.float64)
    if len(wild := np.argwhere(~(np.abs(values) <= np.finfo(np.float32).max))):
        raise CharrecError(f"{place(*wild[0])} is not a finite 32-bit number")
    return values.astype(np.float32)
