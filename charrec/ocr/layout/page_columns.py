"""This module cuts a page at the gutters between its columns of prose, and leaves its tables whole.

It uses the XY-cut of reading order, with a stricter test of prose, since a column of long cells is much like prose.
"""

from functools import partial

import numpy as np

from charrec.ocr.layout.arrangement import starts_entry
from charrec.ocr.layout.reading_order import Flags, Indices, cut_into_blocks, is_prose
from charrec.ocr.layout.rules import Rules
from charrec.ocr.layout.words import UprightPage

# These tell a column of prose from one of long cells.
_MAX_ENTRY_SHARE = 0.8  # of its lines, which start with a capital or a digit
_MIN_FULL_LENGTH = 0.95  # of its long lines' length, which a full line would reach with the next line's first word
_MIN_FULL_LINES = 4  # fewer may be full by chance
_MIN_FULL_SHARE = 0.6  # of its text, which is in full lines
_MAX_PARAGRAPH_SHARE = 0.3  # of its full lines, which start a paragraph
_MIN_PARAGRAPH_PITCH = 1.25  # times the usual step between its lines, where white space parts two paragraphs
_MAX_SHORT_LENGTH = 10  # ems, of a short cell
_MAX_CELL_OFFSET = 0.3  # ems between the centre lines of such a cell and of the line that it is beside
_MIN_START_SHARE = 0.8  # of the lines beside short cells, which in a table may start a cell themselves
_MIN_ROWS, _MIN_ROW_SHARE = 3, 0.25  # of all its lines, which in a table are such first lines
_RULE_REACH = 3  # ems beyond its edge, to which no rule of its own runs


def page_columns(page: UprightPage, rules: Rules) -> list[Indices]:
    """Return the page's lines in groups that are each read from top to bottom."""
    entries = np.array([starts_entry(placed.line.text) for placed in page.lines])
    first, *blocks = cut_into_blocks(page.boxes, partial(_is_running_text, page, rules, entries))

    groups = [[first]]
    for block in blocks:
        if page.heights[block].min() > page.heights[groups[-1][-1]].max():
            groups[-1].append(block)
        else:
            groups.append([block])
    return [np.concatenate(group) for group in groups]


def _is_running_text(page: UprightPage, rules: Rules, entries: Flags, lines: Indices) -> bool:
    """Return whether `lines` are a column of prose, and not one of long cells. `entries` is as for `reading_order`."""
    if not is_prose(page.boxes[:, lines], entries[lines]) or entries[lines].mean() > _MAX_ENTRY_SHARE:
        return False

    lines = lines[np.argsort(page.heights[lines])]
    left, top, right, bottom = page.boxes[:, lines]
    lengths = right - left
    next_words = [page.words[line][0].room_needed for line in lines[1:]]
    is_full = lengths + np.append(next_words, 0) >= _MIN_FULL_LENGTH * np.quantile(lengths, 0.9)
    if is_full.sum() < _MIN_FULL_LINES or lengths[is_full].sum() < _MIN_FULL_SHARE * lengths.sum():
        return False

    # Cells that wrap look like paragraphs of two or three lines.
    pitches = np.diff(top)
    leading = np.quantile(pitches[pitches > 0], 0.2) if pitches.any() else 0
    starts_paragraph = entries[lines[1:]] & (~is_full[:-1] | (pitches > _MIN_PARAGRAPH_PITCH * leading))
    if starts_paragraph[is_full[1:]].mean() > _MAX_PARAGRAPH_SHARE:
        return False

    # The short cells of a row are level with the first line of a long one, and seldom with its other lines.
    may_start_cell = entries[lines] | np.append(True, ~is_full[:-1])
    is_beside_cell = _are_level_with_short_lines(page, lines)
    is_beside_cell[np.flatnonzero(is_full)[-1] + 1 :] = False  # a table may lie below the prose
    is_row = is_beside_cell & may_start_cell
    if is_row.sum() >= max(_MIN_ROWS, _MIN_ROW_SHARE * len(lines), _MIN_START_SHARE * is_beside_cell.sum()):
        return False

    # A table's rules run on across the gutter beside a column.
    reach = _RULE_REACH * page.em
    sides = (left.min() - reach, left.min()), (right.max(), right.max() + reach)
    heights = top[is_full][0], bottom[is_full][-1]
    return all(rules.count_between(*heights, *side, min_share=1) < 2 for side in sides)


def _are_level_with_short_lines(page: UprightPage, lines: Indices) -> Flags:
    """Return which of `lines` have a short line of another column beside them."""
    is_short = page.boxes[2] - page.boxes[0] < _MAX_SHORT_LENGTH * page.sizes
    is_short[lines] = False
    offsets = np.abs(page.heights[lines, None] - page.heights[is_short])
    return (offsets < _MAX_CELL_OFFSET * page.em).any(1)
