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
_MOST_ROW_LINES = 100  # a quotation mark that stays open for longer opens no cell

_INSIDE_CELL = rf"[^\s{re.escape(''.join(SEPARATORS))}]"
_QUOTED_CELL = re.compile(rf'(?<!{_INSIDE_CELL})"(?:[^"]|"")*"(?!{_INSIDE_CELL})')

Splitter = Callable[[str], list[str]]
Merit = Callable[[list[str]], float]  # how much the cells look like a row of data; 0 if not at all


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


def split_rows(text: str, splitters: Sequence[Splitter], merit: Merit) -> list[Row]:
    """The rows that are not empty, split by the first of the `splitters` whose cells have most `merit`."""
    split, records = split_records(text, splitters, merit)
    return [Row(number, cells) for number, record in records if (cells := split(record))]


def split_records(text: str, splitters: Sequence[Splitter], merit: Merit) -> tuple[Splitter, list[tuple[int, str]]]:
    """The best of the `splitters`, and the text of each row with the number of its first line."""
    lines = numbered_lines(text)
    sample = lines[:: max(1, len(lines) // _SAMPLE)]
    split = max(splitters, key=lambda split: sum(merit(split(line)) for _, line in sample))

    records = []
    place = 0
    while place < len(lines):
        length = _record_length(lines, place, split, merit)
        records.append((lines[place][0], "\n".join(line for _, line in lines[place : place + length])))
        place += length
    return split, records


def _record_length(lines: list[tuple[int, str]], first: int, split: Splitter, merit: Merit) -> int:
    """How many lines make up the row that starts at `first`: several if a quoted cell holds a line break."""
    if lines[first][1].count('"') % 2 == 0:
        return 1

    parts = [lines[first][1]]
    for _, line in lines[first + 1 : first + _MOST_ROW_LINES]:
        parts.append(line)
        if line.count('"') % 2:
            break

    record = "\n".join(parts)
    if "\n" in _QUOTED_CELL.sub("", record):
        return 1

    # A bare quotation mark is a label, and two such rows must not swallow each other.
    cells = split(record)
    whole_rows = sum(len(own) >= len(cells) and merit(own) > 0 for own in map(split, parts))
    return len(parts) if whole_rows <= (merit(cells) > 0) else 1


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
