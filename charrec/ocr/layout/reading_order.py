"""This module finds the reading order of a page's lines, by a recursive XY-cut along its white space.

A strip is a group of lines with white space to its left and right, and a tier is one with white space above and below.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

LineBoxes = NDArray[np.float64]  # [4, L]: the left, top, right and bottom of each line
Indices = NDArray[np.intp]  # of lines
Flags = NDArray[np.bool_]  # [L]
Interval = tuple[float, float]  # its start and its stop
ProseTest = Callable[[Indices], bool]  # says whether the lines of a strip are running text
Row = list[int]  # lines that are written as one, as the cells of a table's row are

BOX_HEIGHT_EMS = 0.6  # a line's box is only so high, since descenders may interlock and lines may bend

_X, _Y = 0, 1
_MAX_DEPTH = 24  # cuts within cuts; no real page needs more, and the limit keeps the time in step with the lines
_MAX_TIERS_PER_LINE = 0.75  # a strip with fewer tiers to each line has columns of its own
_MIN_WIDE_LINE_SHARE = 0.8  # of the widest line's width

# A column of prose has at least so many lines, mostly so many ems long, and at most so many ems apart.
_MIN_PROSE_LINES, _MIN_PROSE_LENGTH, _MAX_PROSE_PITCH = 3, 6.5, 2.2
# A list is not prose. More than this share of its lines start like entries, and most are shorter than so many ems.
_MIN_LIST_SHARE, _MAX_ENTRY_LENGTH = 0.8, 16

# A table is set apart from columns by so many ems of white space, if it has so many rows.
_MIN_TABLE_GAP, _MIN_TABLE_ROWS = 2, 3
_MAX_CELL_OFFSET = 0.35  # ems between the centre lines of two cells of a row
_MIN_ALIGNED_SHARE = 0.7  # of the lines on one side of a table's gutter, which are level with one on the other
_MAX_SHORT_CELL_LENGTH = 4.5  # ems: a shorter cell has not run out of room, and so does not wrap
_ROW_PITCH_QUANTILE = 0.8  # of the pitches of a table's tiers, which is taken as the pitch of its rows
_MAX_WRAP_PITCH = 0.75  # of the pitch of a table's rows: lines that lie closer are of one row
_MAX_WRAP_EMS = 3  # a wider pitch always starts a row, as between the labels on a bare screen


def reading_order(boxes: LineBoxes, starts_entry: Flags) -> list[Row]:
    """Return the indices of the lines, row by row: columns of prose one after another, and tables across their rows.

    `starts_entry` marks the lines that start with a capital or a digit, as most cells do, unlike most lines of prose.
    """
    blocks = cut_into_blocks(boxes, lambda strip: is_prose(boxes[:, strip], starts_entry[strip]))
    return [row for block in blocks for row in _table_rows(boxes, starts_entry, block)]


def cut_into_blocks(boxes: LineBoxes, prose_test: ProseTest) -> list[Indices]:
    """Return the lines in blocks, in reading order. A block is read from top to bottom, across any gutters in it."""
    return list(_xy_cut(boxes, prose_test, np.arange(boxes.shape[1]), 0)) if boxes.size else []


def _xy_cut(boxes: LineBoxes, prose_test: ProseTest, lines: Indices, depth: int) -> Iterator[Indices]:
    """Yield the blocks of `lines`: cut them into columns or else into sections, until neither is possible."""
    if len(lines) == 1:
        yield lines
        return

    strips = _split_at_gaps(boxes, lines, _X)
    parts = _split_columns(boxes, prose_test, strips)
    if len(parts) > 1:
        parts = _split_off_table(boxes, prose_test, lines, parts[0]) or parts

    # A line that spans columns may hide the gutters within the fullest strip.
    fullest = max(strips, key=len)
    if len(parts) == 1 and (len(strips) == 1 or _has_inner_columns(boxes, fullest)):
        parts = _split_at_heights(boxes, lines, _section_breaks(boxes, fullest) or _wide_line_edges(boxes, fullest))

    if len(parts) == 1 or depth == _MAX_DEPTH:
        yield lines
    else:
        for part in parts:
            yield from _xy_cut(boxes, prose_test, part, depth + 1)


def _split_at_gaps(boxes: LineBoxes, lines: Indices, axis: int) -> list[Indices]:
    """Split `lines` at the white space along `axis`: into strips along x, or into tiers along y."""
    lines = lines[np.argsort(boxes[axis, lines], kind="stable")]
    furthest_ends = np.maximum.accumulate(boxes[axis + 2, lines])
    return np.split(lines, np.flatnonzero(boxes[axis, lines[1:]] > furthest_ends[:-1]) + 1)


def _has_inner_columns(boxes: LineBoxes, strip: Indices) -> bool:
    """Return whether many lines of `strip` lie side by side."""
    return len(_split_at_gaps(boxes, strip, _Y)) < _MAX_TIERS_PER_LINE * len(strip)


def _split_columns(boxes: LineBoxes, prose_test: ProseTest, strips: list[Indices]) -> list[Indices]:
    """Split the `strips` in two at the widest gutter that is not a table's; return one part if there is none.

    Such a gutter lies between two columns of prose, or between prose and lines that are not aligned with it. There is
    only one cut, because each side may have headings that span the other gutters.
    """
    are_prose = [prose_test(strip) for strip in strips]
    gutter_widths = {}
    for index, (before, after) in enumerate(pairwise(strips), 1):
        has_prose = any(are_prose[:index]), any(are_prose[index:])
        sides = (boxes[:, np.concatenate(side)] for side in (strips[:index], strips[index:]))
        if all(has_prose) or (any(has_prose) and not _are_aligned(*sides)):
            gutter_widths[index] = boxes[0, after].min() - boxes[2, before].max()
    if not gutter_widths:
        return [np.concatenate(strips)]

    widest = max(gutter_widths, key=gutter_widths.__getitem__)
    left, right = np.concatenate(strips[:widest]), np.concatenate(strips[widest:])
    is_right_above = boxes[3, right].max() < boxes[1, left].min()  # as a centred heading over short lines is
    return [right, left] if is_right_above else [left, right]


def _split_off_table(boxes: LineBoxes, prose_test: ProseTest, lines: Indices, column: Indices) -> list[Indices]:
    """Return the lines above and below the widest gap, if either part is a table that the gutter of `column` crosses.

    Otherwise return no parts.
    """
    tiers = _split_at_gaps(boxes, lines, _Y)
    gaps = [boxes[1, lower].min() - boxes[3, upper].max() for upper, lower in pairwise(tiers)]
    if max(gaps, default=0) < _MIN_TABLE_GAP * _median_em(boxes[:, lines]):
        return []

    cut = int(np.argmax(gaps)) + 1
    parts = [np.concatenate(tiers[:cut]), np.concatenate(tiers[cut:])]
    for part in parts:
        in_column = np.isin(part, column).sum()
        spans_gutter = min(in_column, len(part) - in_column) >= _MIN_TABLE_ROWS
        if spans_gutter and len(_split_columns(boxes, prose_test, _split_at_gaps(boxes, part, _X))) == 1:
            return parts
    return []


def is_prose(boxes: LineBoxes, starts_entry: Flags) -> bool:
    """Return whether the lines of one strip are running text, rather than a list or a table's column."""
    lengths = boxes[2] - boxes[0]
    em = _median_em(boxes)
    if starts_entry.mean() > _MIN_LIST_SHARE and np.median(lengths) < _MAX_ENTRY_LENGTH * em:
        return False

    pitches = np.diff(np.sort(boxes[1]))
    return bool(
        len(lengths) >= _MIN_PROSE_LINES
        and lengths[lengths >= _MIN_PROSE_LENGTH * em].sum() > lengths.sum() / 2
        and np.median(pitches) <= _MAX_PROSE_PITCH * em
    )


def _are_aligned(left: LineBoxes, right: LineBoxes) -> bool:
    """Return whether most lines of the side that has fewer are level with a line of the other side."""
    fewer, more = sorted((np.sort(side[1] + side[3]) / 2 for side in (left, right)), key=len)
    below = more.searchsorted(fewer)
    offsets = np.minimum(*(np.abs(more[index.clip(0, len(more) - 1)] - fewer) for index in (below - 1, below)))
    return bool(np.mean(offsets < _MAX_CELL_OFFSET * (_median_em(left) + _median_em(right)) / 2) > _MIN_ALIGNED_SHARE)


def _median_em(boxes: LineBoxes) -> float:
    return float(np.median(boxes[3] - boxes[1])) / BOX_HEIGHT_EMS


def _section_breaks(boxes: LineBoxes, lines: Indices) -> list[float]:
    """Return the heights between the tiers of `lines`, except where a gutter runs on from one tier to the next."""
    breaks = []
    section_spans: list[Interval] = []
    for tier in _split_at_gaps(boxes, lines, _Y):
        lefts, tops, rights, _ = boxes[:, tier].tolist()
        tier_spans = list(zip(lefts, rights, strict=True))

        joint_spans = _merge_intervals(section_spans + tier_spans)
        if section_spans and len(joint_spans) > 1:
            section_spans = joint_spans
        else:
            breaks.append(min(tops))
            section_spans = tier_spans
    return breaks[1:]


def _merge_intervals(intervals: list[Interval]) -> list[Interval]:
    """Return the union of `intervals`, as disjoint ones. They are too few for arrays to be quicker."""
    merged: list[Interval] = []
    for start, stop in sorted(intervals):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], stop)
        else:
            merged.append((start, stop))
    return merged


def _wide_line_edges(boxes: LineBoxes, lines: Indices) -> list[float]:
    """Return the tops and bottoms of the widest lines: where to cut if blocks interlock and leave no white space."""
    widths = boxes[2, lines] - boxes[0, lines]
    return sorted(boxes[1::2, lines[widths >= _MIN_WIDE_LINE_SHARE * widths.max()]].ravel().tolist())


def _split_at_heights(boxes: LineBoxes, lines: Indices, heights: list[float]) -> list[Indices]:
    """Group `lines` by the two `heights` between which their centres lie, from top to bottom."""
    parts = np.searchsorted(heights, (boxes[1, lines] + boxes[3, lines]) / 2)
    order = np.argsort(parts, kind="stable")
    return np.split(lines[order], np.flatnonzero(np.diff(parts[order])) + 1)


def _table_rows(boxes: LineBoxes, starts_entry: Flags, lines: Indices) -> list[Row]:
    """Return the rows of a block of `lines`, as of a table. A cell that wraps is read to its end before the next."""
    if len(lines) == 1:
        return [lines.tolist()]

    strips = _split_at_gaps(boxes, lines, _X)
    column_of = {line: column for column, strip in enumerate(strips) for line in strip.tolist()}
    tiers = _split_at_gaps(boxes, lines, _Y)
    pitches = [boxes[1, lower].min() - boxes[1, upper].max() for upper, lower in pairwise(tiers)]
    max_wrap_pitch = _MAX_WRAP_PITCH * np.quantile(pitches or [0], _ROW_PITCH_QUANTILE)
    em = np.median(boxes[3, lines] - boxes[1, lines]) / BOX_HEIGHT_EMS
    max_wrap_pitch = min(max_wrap_pitch, _MAX_WRAP_EMS * em)

    rows = [tiers[0]]
    for tier, pitch in zip(tiers[1:], pitches, strict=True):
        columns = {column_of[line] for line in tier.tolist()}
        cells_above = boxes[:, [line for line in rows[-1].tolist() if column_of[line] in columns]]
        starts_row = len(tier) > 1 and starts_entry[_left_to_right(boxes, tier)[-1]]
        if pitch < max_wrap_pitch and not starts_row and not _are_short(cells_above).any():
            rows[-1] = np.concatenate([rows[-1], tier])
        else:
            rows.append(tier)
    return [part for row in rows for part in _order_cells(boxes, row)]


def _order_cells(boxes: LineBoxes, row: Indices) -> list[Row]:
    """Return the lines of one row of a table in order: as one `Row`, or as several if any of its cells wraps."""
    cells = _split_at_gaps(boxes, row, _X)
    if len(cells) == len(row):
        return [_left_to_right(boxes, row)]

    # A price stays on the first line of its item, but a label that wraps comes whole before its value.
    tiers = _split_at_gaps(boxes, row, _Y)
    _, *other_cells = sorted(cells, key=len, reverse=True)
    are_prices = all(len(cell) == 1 and _are_short(boxes[:, cell]).all() for cell in other_cells)
    is_item = are_prices and len(tiers[0]) == len(cells)
    parts = tiers if is_item else [tier for cell in cells for tier in _split_at_gaps(boxes, cell, _Y)]
    return [_left_to_right(boxes, part) for part in parts]


def _are_short(boxes: LineBoxes) -> Flags:
    return boxes[2] - boxes[0] <= _MAX_SHORT_CELL_LENGTH * (boxes[3] - boxes[1]) / BOX_HEIGHT_EMS


def _left_to_right(boxes: LineBoxes, lines: Indices) -> list[int]:
    return lines[np.argsort(boxes[0, lines])].tolist()
