"""The reading order of level lines, by cutting the page along its white space."""

from itertools import pairwise

import numpy as np

from charrec.layout.pages.glyphs import Indices, Numbers

_DEEPEST = 24  # cuts within cuts; no real page needs more, and the limit keeps the time in step with the lines
_CELL_LENGTH = 7  # line heights; a column of prose is wider than this, a table's cell seldom
_PROSE_SHARE = 0.2  # of a block's print lies in lines longer than a cell, or the block is a table
_LEADING = 0.2  # of a line's height is ignored above and below, since descenders may interlock
_WIDE = 0.8  # of the widest line's width


def reading_order(boxes: Numbers) -> list[int]:
    """The lines of `[4, L]`: columns from the left, each from the top, and what spans columns in its place."""
    trim = _LEADING * (boxes[3] - boxes[1])
    return _ordered(boxes + np.outer([0, 1, 0, -1], trim), np.arange(boxes.shape[1]), 0)


def _ordered(boxes: Numbers, lines: Indices, depth: int) -> list[int]:
    if len(lines) > 1 and depth < _DEEPEST and _is_prose(boxes[:, lines]):
        for cut in (_columns, _storeys, _at_widest):
            parts = cut(boxes, lines)
            if len(parts) > 1:
                return [line for part in parts for line in _ordered(boxes, part, depth + 1)]
    return [int(line) for row in _apart(boxes, lines, 1) for line in row[np.argsort(boxes[0, row])]]


def _is_prose(boxes: Numbers) -> bool:
    width, height = boxes[2:] - boxes[:2]
    long = width * (1 - 2 * _LEADING) > _CELL_LENGTH * height
    return bool(width[long].sum() >= _PROSE_SHARE * width.sum())


def _apart(boxes: Numbers, lines: Indices, axis: int) -> list[Indices]:
    """The groups that white space parts along x (0) or y (1)."""
    lines = lines[np.argsort(boxes[axis, lines], kind="stable")]
    reached = np.maximum.accumulate(boxes[axis + 2, lines])
    return np.split(lines, np.flatnonzero(boxes[axis, lines[1:]] > reached[:-1]) + 1)


def _columns(boxes: Numbers, lines: Indices) -> list[Indices]:
    """Cut once, at the widest gutter: each side may have headings of its own that span the narrower ones."""
    parts = _apart(boxes, lines, 0)
    if len(parts) < 2:
        return parts
    gaps = [boxes[0, after].min() - boxes[2, before].max() for before, after in pairwise(parts)]
    widest = int(np.argmax(gaps)) + 1
    left, right = np.concatenate(parts[:widest]), np.concatenate(parts[widest:])
    wholly_above = boxes[3, right].max() < boxes[1, left].min()  # a centred heading over a short line
    return [right, left] if wholly_above else [left, right]


def _storeys(boxes: Numbers, lines: Indices) -> list[Indices]:
    """Rows of lines, kept together for as long as a gutter runs through them."""
    storeys: list[list[Indices]] = []
    spans = np.empty((2, 0))
    for row in _apart(boxes, lines, 1):
        own = _covered(boxes[::2, row])
        both = _covered(np.hstack([spans, own]))
        if storeys and both.shape[1] > 1:
            storeys[-1].append(row)
            spans = both
        else:
            storeys.append([row])
            spans = own
    return [np.concatenate(storey) for storey in storeys]


def _covered(spans: Numbers) -> Numbers:
    """The union of intervals `[2, N]`, as intervals that lie apart."""
    starts, stops = np.sort(spans, axis=1)
    clear = starts[1:] > stops[:-1]
    return np.stack([starts[np.append(True, clear)], stops[np.append(clear, True)]])


def _at_widest(boxes: Numbers, lines: Indices) -> list[Indices]:
    """Where blocks interlock and no white space runs through, cut above and below the widest lines."""
    width, middle = boxes[2, lines] - boxes[0, lines], boxes[1, lines] + boxes[3, lines]
    cuts = np.sort(middle[width >= _WIDE * width.max()])
    part = np.searchsorted(cuts, middle) + np.searchsorted(cuts, middle, "right")
    order = np.argsort(part, kind="stable")
    return np.split(lines[order], np.flatnonzero(np.diff(part[order])) + 1)
