"""This module finds the tables on a page, and tells them from the titles, notes and prose around them."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from charrec.imaging.arrays import Grey
from charrec.ocr.layout.cells import make_table
from charrec.ocr.layout.columns import Columns, TableRow, vote_on_separators
from charrec.ocr.layout.page_columns import page_columns
from charrec.ocr.layout.rules import Rules, find_rules
from charrec.ocr.layout.words import TextRow, UprightPage, join_words
from charrec.ocr.results import Table

# These are multiples of the usual step from one row of text to the next.
_MAX_CLOSE_PITCH = 1.5  # a longer step may end a table
_MAX_TABLE_PITCH = 4.0  # a longer step does

_MAX_SPANNING_ROWS = 2  # in succession, within a table or at its top: more are a paragraph
_COMPARED_ROWS = 20  # of a table, with whose columns the rows below it must agree
_MIN_TABLE_SCORE = 1.2  # which takes a clear gap in each of two rows
_MAX_TITLE_OFFSET = 1.0  # ems from the middle of a centred title to that of its table
_MIN_LONE_GAP = 4  # spaces between two cells of a row that is in no table


def find_tables(page: UprightPage, grey: Grey) -> list[Table | list[str]]:
    """Return all the text of `page` in reading order, as its tables and the cells of each other row.

    `grey` `[H, W]` is its picture.
    """
    rules = find_rules(grey, page)
    return [part for lines in page_columns(page, rules) for part in _parts_of(page.text_rows(lines), rules)]


def _parts_of(text_rows: Sequence[TextRow], rules: Rules) -> Iterator[Table | list[str]]:
    """Yield the tables among `text_rows`, which run down one column of the page, and the cells of each other row."""
    rows = [TableRow(row, rules) for row in text_rows]
    bodies = _table_bodies(rows, rules)

    done = 0
    for body, limit in zip(bodies, [*(each.start for each in bodies[1:]), len(rows)], strict=False):
        if body.stop - body.start < 2:
            continue
        columns = Columns(rows[body])
        if columns.score < _MIN_TABLE_SCORE:
            continue

        start, stop = body.start, body.stop
        max_pitch = _MAX_CLOSE_PITCH * _usual_pitch(rows[body])
        first = max(done, start - _MAX_SPANNING_ROWS)
        while start > first and _is_heading(rows[start - 1], rows[start], columns, max_pitch):
            start -= 1
        while stop < limit and _is_last_row(rows[stop - 1], rows[stop], columns, rules, max_pitch):
            stop += 1

        yield from map(_lone_cells, text_rows[done:start])
        yield make_table(rows[start:stop], columns, rules)
        done = stop
    yield from map(_lone_cells, text_rows[done:])


def _table_bodies(rows: Sequence[TableRow], rules: Rules) -> list[slice]:
    """Return the ranges of `rows` that may be tables. Each starts and ends with a row that has several cells."""
    pitch = _usual_pitch(rows)

    runs: list[slice] = []
    for index, row in enumerate(rows):
        if row.has_cells:
            follows = runs and runs[-1].stop == index and row.y - rows[index - 1].y < _MAX_CLOSE_PITCH * pitch
            runs.append(slice(runs.pop().start if follows else index, index + 1))

    bodies = runs[:1]
    for run in runs[1:]:
        if _is_same_table(rows[bodies[-1]], rows[bodies[-1].stop : run.start], rows[run], pitch, rules):
            run = slice(bodies.pop().start, run.stop)
        bodies.append(run)
    return bodies


def _is_same_table(
    upper: Sequence[TableRow], between: Sequence[TableRow], lower: Sequence[TableRow], pitch: float, rules: Rules
) -> bool:
    """Return whether the `lower` rows carry on the table of the `upper` ones, after the single cells `between`."""
    upper = [row for row in upper if row.has_cells][-_COMPARED_ROWS:]
    lower = lower[:_COMPARED_ROWS]
    if any(upper[-1].left < x < upper[-1].right for x in rules.running_down(upper[-1].y, lower[0].y)):
        return True

    steps = [below.y - above.y for above, below in pairwise([upper[-1], *between, lower[0]])]
    pitch = max(pitch, _usual_pitch(upper), _usual_pitch(lower))
    if max(steps) > _MAX_TABLE_PITCH * pitch:
        return False

    joint = Columns([*upper, *lower])
    spanning = sum(any(piece.first < piece.last for piece in joint.pieces(row)) for row in between)
    if spanning > _MAX_SPANNING_ROWS:
        return False

    # After extra white space, a caption or a row of headings starts another table.
    has_headings = len(lower) > 1 and _has_digit(upper[-1]) and not _has_digit(lower[0])
    if max(steps) > _MAX_CLOSE_PITCH * pitch and (spanning or has_headings):
        return False

    # Otherwise they are one table if the same separators suit both parts nearly as well as their own.
    upper_separators, upper_score = vote_on_separators(upper)
    lower_separators, lower_score = vote_on_separators(lower)
    loss = upper_score + lower_score - joint.score
    has_no_new_column = len(joint.separators) <= max(len(upper_separators), len(lower_separators))
    return loss <= 0 or (has_no_new_column and 2 * loss <= min(upper_score, lower_score))


def _usual_pitch(rows: Sequence[TableRow]) -> float:
    return float(np.median(np.diff([row.y for row in rows]))) if len(rows) > 1 else 0.0


def _has_digit(row: TableRow) -> bool:
    return any(character.isdigit() for word in row.words for character in word.text)


def _is_in_grid(row: TableRow, columns: Columns) -> bool:
    """Return whether the table is ruled, and its left border or one of its inner rules reaches `row`."""
    is_near = [abs(x - columns.left) < columns.em or columns.left < x < columns.right for x in row.rules]
    return columns.is_ruled and any(is_near)


def _is_heading(row: TableRow, first: TableRow, columns: Columns, max_pitch: float) -> bool:
    """Return whether `row`, which lies above a table's `first`, heads some of its columns and is not its title."""
    is_centred = abs(row.left + row.right - columns.left - columns.right) < 2 * _MAX_TITLE_OFFSET * columns.em
    is_within = columns.pieces(row)[0].first > 0 and row.left < columns.right
    return _is_in_grid(row, columns) or (is_within and not is_centred and first.y - row.y < max_pitch)


def _is_last_row(last: TableRow, row: TableRow, columns: Columns, rules: Rules, max_pitch: float) -> bool:
    """Return whether `row`, which lies below a table's `last`, is a cell of it or the rest of one, and not a note."""
    pieces = columns.pieces(row)
    is_within = all(piece.first == piece.last for piece in pieces) and row.left < columns.right
    is_note = pieces[-1].first == 0 and rules.count_between(last.y, row.y, columns.left, columns.right) > 0
    return _is_in_grid(row, columns) or (is_within and not is_note and row.y - last.y < max_pitch)


def _lone_cells(row: TextRow) -> list[str]:
    return [join_words(words) for words in row.split(_MIN_LONE_GAP)]
