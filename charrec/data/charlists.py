"""The characters in a list as people write one: a line each, between separators, in a column, or run together."""

import logging
import re
from collections.abc import Callable, Sequence
from itertools import takewhile

from charrec.data.clusters import is_character, may_be_character, split_characters, split_clusters
from charrec.data.rows import SPACES, Row, split_cells, usual_width
from charrec.data.text import numbered_lines
from charrec.errors import CharrecError, abridge

log = logging.getLogger(__name__)

_SEPARATORS = ",;|、，；"
_NUMBER = re.compile(r"\d[\d.,]*(%|[eE][-+]?\d+)?|U\+[0-9A-F]{4,6}")


def parse_list(text: str, name: str) -> list[str]:
    """The characters that `text` lists, without its separators, numbering and title. `name` is for the log."""
    lines = numbered_lines(text)
    rows = _character_column(_split(lines))
    listed = [_is_listed(row.cells) for row in rows]
    title = len(list(takewhile(lambda is_listed: not is_listed, listed)))
    items = sum(len(row.cells) for row, is_listed in zip(rows, listed, strict=True) if is_listed)
    if items < 2 or 2 * sum(listed) <= len(rows) - title or title > max(1, min(items, 5)):
        if not _share_letters(rows):
            return _run_together(lines, name)
        title = 0
    one_to_a_line = all(len(row.cells) == 1 for row in rows[title:])
    longer = [row for row in rows[title:] if not _is_listed(row.cells)]
    for line, cells in longer:
        if not (one_to_a_line and may_be_character(cells[0])):
            raise CharrecError(f"line {line} is ambiguous: {' '.join(cells)[:40]!r} is in a list of single characters")
    if longer:
        log.warning("%s: each of these lines is one class: %s", name, abridge([row.cells[0] for row in longer]))
    for line, cells in rows[:title]:
        log.warning("%s: line %d, %r, was taken for a title and left out", name, line, " ".join(cells)[:40])
    return [cell for row in rows[title:] for cell in row.cells]


def _is_listed(cells: list[str]) -> bool:
    return all(map(is_character, cells))


def _share_letters(rows: list[Row]) -> bool:
    """Whether these are short entries with letters in common, which the lines of a run-together list would not have."""
    if len(rows) < 3 or not all(len(cells) == 1 and may_be_character(cells[0]) for _, cells in rows):
        return False
    letters = [letter for entry in {cells[0] for _, cells in rows} for letter in set(split_clusters(entry))]
    return len(set(letters)) < len(letters)


def _split(lines: list[tuple[int, str]]) -> list[Row]:
    """By the separator that leaves most single characters. A sign that is itself listed is not one."""
    best = [Row(number, split_cells(line, SPACES)) for number, line in lines]
    for separator in _SEPARATORS:
        if sum(line.count(separator) for _, line in lines) < (2 if all(_is_listed(r.cells) for r in best) else 1):
            continue
        split = ((number, split_cells(line, separator)) for number, line in lines)
        rows = [Row(number, [word for cell in cells for word in cell.split()]) for number, cells in split if cells]
        if _singles(rows, separator) >= max(2, _singles(best, separator)) and _is_used(separator, lines):
            best = rows
    return best


def _singles(rows: list[Row], separator: str) -> int:
    return sum(is_character(cell) and cell != separator for row in rows for cell in row.cells)


def _is_used(separator: str, lines: list[tuple[int, str]]) -> bool:
    """Beside other characters, and not only in a title."""
    return any(separator in line and line.strip() != separator for _, line in lines[len(lines) > 1 :])


def _character_column(rows: list[Row]) -> list[Row]:
    """Of a table with ranks, counts or readings beside the characters, the characters alone."""
    width = usual_width(rows) if rows else 0
    body = [row for row in rows if len(row.cells) == width]
    is_grid = width > 3 and all(_is_listed(row.cells) for row in body)
    if is_grid or len(body) < 2 or 2 * len(body) <= len(rows):
        return rows
    columns = list(zip(*(row.cells for row in body[len(body) > 2 :]), strict=True))  # the first may be a header
    numeric = [place for place, cells in enumerate(columns) if _mostly(_NUMBER.fullmatch, cells)]
    single = [place for place, cells in enumerate(columns) if place not in numeric and _mostly(is_character, cells)]
    if len(single) in (0, width):
        return rows
    if len(single) > 1:
        raise CharrecError(f"the column of characters is ambiguous: line {body[-1].line} has {body[-1].cells}")
    # A heading such as 字 is a single character too; the lack of a number beside it gives it away.
    headed = bool(numeric) and not any(_NUMBER.fullmatch(body[0].cells[place]) for place in numeric)
    first = body[headed]
    return [
        Row(line, [cells[single[0]]] if line >= first.line and len(cells) == width else [" ".join(cells)])
        for line, cells in rows
    ]


def _mostly(test: Callable[[str], object], cells: Sequence[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _run_together(lines: list[tuple[int, str]], name: str) -> list[str]:
    """Here nothing sets a title apart from the list, so a line that may be one is pointed out."""
    if len(lines) > 1:
        (number, first), (_, second) = lines[:2]
        in_order = list(first) == sorted(first)
        if not in_order and (len(first) < len(second) or len(first.split()) > len(second.split())):
            log.warning("%s: line %d, %r, was read as characters; delete it if it is a title", name, number, first[:40])
    return [character for _, line in lines for character in split_characters(line)]
