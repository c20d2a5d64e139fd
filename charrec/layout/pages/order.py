"""The reading order of a page's lines, by cutting it along its white space."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
Row = list[int]  # lines that are read as one, as the cells of a table's row are

CORE = 0.6  # of the em: a line's box is only so high, since descenders may interlock and lines may bend

_DEEPEST = 24  # cuts within cuts; no real page needs more, and the limit keeps the time in step with the lines
# A column of prose has at least so many lines, mostly so many ems long, and at most so many ems apart.
_PROSE_LINES, _PROSE_LENGTH, _PROSE_PITCH = 3, 6.5, 2.2
_LIST, _LONGEST_ENTRY = 0.8, 16  # a list has this share of lines that start afresh, and they are mostly shorter, in ems
_BEFORE_TABLE, _TABLE_ROWS = 2, 3  # ems of white space, and rows, that set a table apart from columns
_IN_LINE = 0.35  # ems between the middles of two cells of a row
_WRAPPED = 4.5  # ems: a shorter cell has not run out of room
_CLOSER = 0.75  # of the pitch of a table's rows: lines that lie closer are of one row
_STACKED = 0.75  # a strip with fewer rows to each line has columns of its own
_WIDE = 0.8  # of the widest line's width


def reading_order(boxes: Numbers, starts_afresh: Flags) -> list[Row]:
    """The lines of `[4, L]`: columns of prose one after another, and tables row by row.

    A line `starts_afresh` if it starts with a capital or a figure, as most cells do and most lines of prose do not.
    """
    return list(_rows(boxes, starts_afresh, np.arange(boxes.shape[1]), 0)) if boxes.size else []


def _rows(boxes: Numbers, afresh: Flags, lines: Indices, depth: int) -> Iterator[Row]:
    if len(lines) == 1:
        yield lines.tolist()
        return

    strips = _apart(boxes, lines, 0)
    parts = _columns(boxes, afresh, strips)
    if len(parts) > 1:
        parts = _apart_from_table(boxes, afresh, lines, parts[0]) or parts

    # Something that spans them may hide the gutters within the fullest strip.
    fullest = max(strips, key=len)
    if len(parts) == 1 and (len(strips) == 1 or len(_apart(boxes, fullest, 1)) < _STACKED * len(fullest)):
        parts = _cut_at(boxes, lines, _storeys(boxes, fullest) or _round_widest(boxes, fullest))

    if len(parts) == 1 or depth == _DEEPEST:
        yield from _table(boxes, afresh, lines, strips)
    else:
        for part in parts:
            yield from _rows(boxes, afresh, part, depth + 1)


def _apart(boxes: Numbers, lines: Indices, axis: int) -> list[Indices]:
    """The groups that white space parts along x (0) or y (1)."""
    lines = lines[np.argsort(boxes[axis, lines], kind="stable")]
    reached = np.maximum.accumulate(boxes[axis + 2, lines])
    return np.split(lines, np.flatnonzero(boxes[axis, lines[1:]] > reached[:-1]) + 1)


def _columns(boxes: Numbers, afresh: Flags, strips: list[Indices]) -> list[Indices]:
    """Cut once, at the widest gutter that is not a table's: each side may have headings that span the other gutters.

    That is a gutter between two columns of prose, or one between prose and lines that are out of step with it.
    """
    is_prose = [_is_prose(boxes[:, strip], afresh[strip]) for strip in strips]
    gutters = {}
    for place, (before, after) in enumerate(pairwise(strips), 1):
        has_prose = any(is_prose[:place]), any(is_prose[place:])
        sides = (boxes[:, np.concatenate(side)] for side in (strips[:place], strips[place:]))
        if all(has_prose) or (any(has_prose) and not _are_in_step(*sides)):
            gutters[place] = boxes[0, after].min() - boxes[2, before].max()
    if not gutters:
        return [np.concatenate(strips)]

    widest = max(gutters, key=gutters.__getitem__)
    left, right = np.concatenate(strips[:widest]), np.concatenate(strips[widest:])
    wholly_above = boxes[3, right].max() < boxes[1, left].min()  # a centred heading over short lines
    return [right, left] if wholly_above else [left, right]


def _apart_from_table(boxes: Numbers, afresh: Flags, lines: Indices, column: Indices) -> list[Indices]:
    """What is above and below the widest gap, if either is a table that the gutter beside `column` runs through."""
    levels = _apart(boxes, lines, 1)
    gaps = [boxes[1, lower].min() - boxes[3, upper].max() for upper, lower in pairwise(levels)]
    if max(gaps, default=0) < _BEFORE_TABLE * _em(boxes[:, lines]):
        return []

    cut = int(np.argmax(gaps)) + 1
    parts = [np.concatenate(levels[:cut]), np.concatenate(levels[cut:])]
    for part in parts:
        inside = np.isin(part, column).sum()
        if min(inside, len(part) - inside) >= _TABLE_ROWS and len(_columns(boxes, afresh, _apart(boxes, part, 0))) == 1:
            return parts
    return []


def _is_prose(boxes: Numbers, afresh: Flags) -> bool:
    lengths, em = boxes[2] - boxes[0], _em(boxes)
    if afresh.mean() > _LIST and np.median(lengths) < _LONGEST_ENTRY * em:
        return False

    pitches = np.diff(np.sort(boxes[1]))
    return bool(
        len(lengths) >= _PROSE_LINES
        and lengths[lengths >= _PROSE_LENGTH * em].sum() > lengths.sum() / 2
        and np.median(pitches) <= _PROSE_PITCH * em
    )


def _are_in_step(left: Numbers, right: Numbers) -> bool:
    """Whether most lines of the side that has fewer are level with one of the other's."""
    fewer, more = sorted((np.sort(side[1] + side[3]) / 2 for side in (left, right)), key=len)
    after = more.searchsorted(fewer)
    nearest = np.minimum(*(np.abs(more[each.clip(0, len(more) - 1)] - fewer) for each in (after - 1, after)))
    return bool(np.mean(nearest < _IN_LINE * (_em(left) + _em(right)) / 2) > 0.7)


def _em(boxes: Numbers) -> float:
    return float(np.median(boxes[3] - boxes[1])) / CORE


def _storeys(boxes: Numbers, lines: Indices) -> list[float]:
    """The heights between rows of lines, but for those that a gutter runs through."""
    cuts, spans = [], np.empty((2, 0))
    for row in _apart(boxes, lines, 1):
        own = _covered(boxes[::2, row])
        both = _covered(np.hstack([spans, own]))
        if spans.size and both.shape[1] > 1:
            spans = both
        else:
            cuts.append(float(boxes[1, row].min()))
            spans = own
    return cuts[1:]


def _covered(spans: Numbers) -> Numbers:
    """The union of intervals `[2, N]`, as intervals that lie apart."""
    starts, stops = np.sort(spans, axis=1)
    clear = starts[1:] > stops[:-1]
    return np.stack([starts[np.append(True, clear)], stops[np.append(clear, True)]])


def _round_widest(boxes: Numbers, lines: Indices) -> list[float]:
    """Where blocks interlock and no white space runs through, the heights above and below the widest lines."""
    widths = boxes[2, lines] - boxes[0, lines]
    return sorted(boxes[1::2, lines[widths >= _WIDE * widths.max()]].ravel().tolist())


def _cut_at(boxes: Numbers, lines: Indices, heights: list[float]) -> list[Indices]:
    parts = np.searchsorted(heights, (boxes[1, lines] + boxes[3, lines]) / 2)
    order = np.argsort(parts, kind="stable")
    return np.split(lines[order], np.flatnonzero(np.diff(parts[order])) + 1)


def _table(boxes: Numbers, afresh: Flags, lines: Indices, strips: list[Indices]) -> list[Row]:
    """Row by row. Where cells run on to further lines, each is read to its end before the next."""
    column_of = {line: number for number, strip in enumerate(strips) for line in strip.tolist()}
    levels = _apart(boxes, lines, 1)
    pitches = [boxes[1, lower].min() - boxes[1, upper].max() for upper, lower in pairwise(levels)]
    close = _CLOSER * np.quantile(pitches or [0], 0.8)

    rows = [levels[0]]
    for level, pitch in zip(levels[1:], pitches, strict=True):
        below = {column_of[line] for line in level.tolist()}
        above = boxes[:, [line for line in rows[-1].tolist() if column_of[line] in below]]
        is_new = len(level) > 1 and afresh[_leftmost_first(boxes, level)[-1]]
        if pitch < close and not is_new and not _are_short(above).any():
            rows[-1] = np.concatenate([rows[-1], level])
        else:
            rows.append(level)
    return [each for row in rows for each in _cells(boxes, row)]


def _cells(boxes: Numbers, row: Indices) -> list[Row]:
    cells = _apart(boxes, row, 0)
    if len(cells) == len(row):
        return [_leftmost_first(boxes, row)]

    # A price stays on the first line of its item, but a label that runs on comes whole before its value.
    levels = _apart(boxes, row, 1)
    _, *others = sorted(cells, key=len, reverse=True)
    are_prices = all(len(cell) == 1 and _are_short(boxes[:, cell]).all() for cell in others)
    is_item = are_prices and len(levels[0]) == len(cells)
    parts = levels if is_item else [level for cell in cells for level in _apart(boxes, cell, 1)]
    return [_leftmost_first(boxes, part) for part in parts]


def _are_short(boxes: Numbers) -> Flags:
    return boxes[2] - boxes[0] <= _WRAPPED * (boxes[3] - boxes[1]) / CORE


def _leftmost_first(boxes: Numbers, lines: Indices) -> list[int]:
    return lines[np.argsort(boxes[0, lines])].tolist()
