"""This module splits delimited text, such as CSV, into rows of cells, and detects its separator."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from charrec.data.text.decoding import numbered_lines
from charrec.errors import CharrecError

WHITESPACE = " "  # as a separator, it stands for any run of white space
SEPARATORS = ("\t", ";", "|", "，", ",", WHITESPACE)  # the first wins a tie, and a comma may be a decimal mark

_LABEL_HEADINGS = ("label", "labels", "class", "character", "char", "text", "letter", "digit", "target", "标签", "라벨")
_WRITER_HEADINGS = ("writer", "writers", "group", "groups", "font", "fonts")
_SAMPLED_LINES = 50  # from which the separator is detected
_MAX_LINES_PER_ROW = 100  # a quotation mark that stays open for longer opens no cell

_CELL_CHARACTER = rf"[^\s{re.escape(''.join(SEPARATORS))}]"
_QUOTED_CELL = re.compile(rf'(?<!{_CELL_CHARACTER})"(?:[^"]|"")*"(?!{_CELL_CHARACTER})')

Splitter = Callable[[str], list[str]]  # from a line to its cells
RowScorer = Callable[[list[str]], float]  # how much the cells look like a row of data; 0 if not at all


class Row(NamedTuple):
    """A `Row` holds the number of its first line, counted from 1, and its cells."""

    line: int
    cells: list[str]


def split_cells(line: str, separator: str) -> list[str]:
    """Return the trimmed cells of one line, without the empty ones at its end."""
    if separator == WHITESPACE:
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


def split_rows(text: str, splitters: Sequence[Splitter], score: RowScorer) -> list[Row]:
    """Return the rows that are not empty, split by the first of the `splitters` that gets the highest `score`."""
    split, records = split_records(text, splitters, score)
    rows = (Row(number, split(record)) for number, record in records)
    return [row for row in rows if row.cells]


def split_records(text: str, splitters: Sequence[Splitter], score: RowScorer) -> tuple[Splitter, list[tuple[int, str]]]:
    """Return the best of the `splitters`, and the text of each row after the number of its first line."""
    lines = numbered_lines(text)
    sample = lines[:: max(1, len(lines) // _SAMPLED_LINES)]
    split = max(splitters, key=lambda splitter: sum(score(splitter(line)) for _, line in sample))

    records = []
    start = 0
    while start < len(lines):
        length = _record_length(lines, start, split, score)
        record = "\n".join(line for _, line in lines[start : start + length])
        records.append((lines[start][0], record))
        start += length
    return split, records


def _record_length(lines: list[tuple[int, str]], start: int, split: Splitter, score: RowScorer) -> int:
    """Return how many lines make up the row at `start`: several if a quoted cell holds a line break."""
    first_line = lines[start][1]
    if first_line.count('"') % 2 == 0:
        return 1

    parts = [first_line]
    for _, line in lines[start + 1 : start + _MAX_LINES_PER_ROW]:
        parts.append(line)
        if line.count('"') % 2:
            break

    record = "\n".join(parts)
    if "\n" in _QUOTED_CELL.sub("", record):
        return 1

    # A bare quotation mark is a label, and two such rows must not swallow each other.
    cells = split(record)
    complete_rows = sum(len(part_cells) >= len(cells) and score(part_cells) > 0 for part_cells in map(split, parts))
    max_complete_rows = 1 if score(cells) > 0 else 0
    return len(parts) if complete_rows <= max_complete_rows else 1


def usual_width(rows: Sequence[Row]) -> int:
    """Return the commonest number of cells in a row; of equally common numbers, the greatest."""
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda width: (counts[width], width))


def label_column(header: Sequence[str]) -> int | None:
    """Return the index of the column whose heading marks it as the labels, if there is one."""
    headings = [heading.lower() for heading in header]
    return next((headings.index(heading) for heading in _LABEL_HEADINGS if heading in headings), None)


class WriterColumn(NamedTuple):
    """A `WriterColumn` asks for the samples' writers, from the column or the array of this name."""

    name: str | int | None = None  # a heading, or a number from 1; None: one of the usual headings

    def find(self, header: Sequence[str], width: int) -> int | None:
        """Return the index of the column among `width`, whose `header` may be empty, or None if it is not there."""
        if self.name is None:
            headings = [heading.lower() for heading in header]
            return next((headings.index(heading) for heading in _WRITER_HEADINGS if heading in headings), None)

        return column_indices(header, width).get(str(self.name))


def column_indices(header: Sequence[str], width: int) -> dict[str, int]:
    """Return the index of each of `width` columns by its number from 1, and by its heading, which takes precedence."""
    indices = {str(index + 1): index for index in range(width)}
    return indices | {heading: index for index, heading in enumerate(header)}


def writer_cell(cells: Sequence[str], index: int) -> str:
    """Return the writer that a row names in the cell at `index`."""
    if index >= len(cells) or not cells[index]:
        raise CharrecError(f"names no writer in column {index + 1}")
    return cells[index]


def is_row_numbers(cells: Sequence[str]) -> bool:
    """Return whether the cells of a column count up from 0 or from 1."""
    return any(list(cells) == [str(number) for number in range(first, first + len(cells))] for first in (0, 1))
