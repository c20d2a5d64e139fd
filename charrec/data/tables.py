"""Tables of ready-made features: a row a sample, with its label first, last or under a heading."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray

from charrec.data.limits import check_samples
from charrec.data.rows import SEPARATORS, Row, is_row_numbers, label_column, split_cells, split_rows, usual_width
from charrec.data.samples import Samples
from charrec.errors import CharrecError

_GROUPING = "'’ \xa0\u202f"


def _number_pattern(point: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{grouping}{_GROUPING}]\d{{3}})+|\d+"
    return re.compile(rf"[-+−]?(?:(?:{whole})(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][-+]?\d+)?")


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}  # by decimal mark


def read_table(text: str) -> Samples:
    splitters = [*(partial(split_cells, separator=separator) for separator in SEPARATORS), _split_loosely]
    rows = split_rows(text, splitters, _merit)
    header, rows = _take_header(rows)
    check_samples(len(rows))
    width = usual_width(rows)
    for line, cells in rows:
        if len(cells) != width:
            raise CharrecError(f"line {line} has {len(cells)} cells, but most rows have {width}")
    if len(header) == width - 1:  # the first column has no heading
        header = ["", *header]
    label = _find_labels(header if len(header) == width else [], rows)
    for line, cells in rows:
        if not cells[label]:
            raise CharrecError(f"line {line} has no label")
    columns = [column for column in range(width) if column != label]
    if label and header and header[0].lower() in ("", "id", "index") and is_row_numbers([r.cells[0] for r in rows]):
        columns.remove(0)
    if not columns:
        raise CharrecError("holds labels but no features")
    return Samples(torch.from_numpy(_read_numbers(rows, columns)), [row.cells[label] for row in rows])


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


def _take_header(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The last line above the data, if any, and the data. A damaged first row is data, and is refused later."""
    header: list[str] = []
    features = usual_width(rows) - 1 if rows else 0
    for place, (_, cells) in enumerate(rows):
        numbered = not place and len(rows) > 1 and len(cells) > 3 and _is_numbered_header(cells)
        if not numbered and 2 * sum(map(_is_number, cells)) >= features > 0:
            return header, rows[place:]
        header = cells
    raise CharrecError("is neither a list of images and labels nor a table of labels and numbers")


def _is_numbered_header(cells: list[str]) -> bool:
    """Such as `0,1,2,label`, which pandas writes for an array."""
    named = label_column(cells) is not None
    return is_row_numbers([cell for cell in cells if cell.isdecimal()]) and (
        named or cells[0] + cells[-1] == f"0{len(cells) - 1}"
    )


def _find_labels(header: list[str], rows: list[Row]) -> int:
    if (named := label_column(header)) is not None:
        return named
    ends = {column: [row.cells[column] for row in rows] for column in (0, len(rows[0].cells) - 1)}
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
        first, last = (cells[0] for cells in ends.values())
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
            raise CharrecError(f"{place(*max(filter(None, misfits.values())))} is not a number")
        if len(marks) > 1 and (comma := first_misfit(re.compile("[^,]*"))):
            raise CharrecError(f"{place(*comma)} is ambiguous: write decimals with a point, and no thousands mark")
        plain = str.maketrans({",": None, ".": None, **dict.fromkeys(_GROUPING), "−": "-", marks[0]: "."})
        values = np.array([[cell.translate(plain) for cell in row] for row in cells], np.float64)
    if len(wild := np.argwhere(~(np.abs(values) <= np.finfo(np.float32).max))):
        raise CharrecError(f"{place(*wild[0])} is not a finite 32-bit number")
    return values.astype(np.float32)
