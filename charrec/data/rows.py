"""Splitting delimited text into cells, whatever its separator."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from charrec.data.text import numbered_lines

SPACES = " "  # as a separator: any run of white space
SEPARATORS = ("\t", ";", "|", "，", ",", SPACES)  # the first wins a tie, and a comma may be a decimal mark
LABEL_NAMES = ("label", "labels", "class", "character", "char", "text", "letter", "digit", "target", "标签", "라벨")
_SAMPLE = 50  # lines from which the separator is told


class Row(NamedTuple):
    line: int
    cells: list[str]


def split_cells(line: str, separator: str) -> list[str]:
    """The trimmed cells of one line, without the empty ones at its end."""
    if separator == SPACES:
        line = re.sub(r"\s+", " ", line.strip())
    cells = line.split(separator)
    if '"' in line:
        with suppress(csv.Error):  # a quotation mark that opens nothing is a label
            trimmed = re.sub(rf'" +(?={re.escape(separator)})', '"', line.rstrip())
            cells = next(csv.reader([trimmed], delimiter=separator, skipinitialspace=True, strict=True))
        cells = [re.sub(r'^="(.*)"$', r"\1", cell) for cell in cells]  # how spreadsheets protect 007
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split_rows(
    text: str, splitters: Sequence[Callable[[str], list[str]]], merit: Callable[[list[str]], float]
) -> list[Row]:
    """The rows that are not empty, split by the first of the `splitters` whose cells have most `merit`."""
    lines = numbered_lines(text)
    sample = lines[:: max(1, len(lines) // _SAMPLE)]
    split = max(splitters, key=lambda split: sum(merit(split(line)) for _, line in sample))
    return [Row(number, cells) for number, line in lines if (cells := split(line))]


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of cells; of equally common ones, the greatest."""
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda width: (counts[width], width))


def label_column(header: Sequence[str]) -> int | None:
    """The place of the column that is headed as the labels."""
    names = [name.lower() for name in header]
    return next((names.index(name) for name in LABEL_NAMES if name in names), None)


def is_row_numbers(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(number) for number in range(first, first + len(cells))] for first in (0, 1))
