"""Chaining the boxes `[4, N]` of pieces into level lines. Columns are chained with x and y exchanged.

Every distance is in heights of the boxes at hand, so that each size of type sets its own scale.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from charrec.imaging.levels import Mask
from charrec.layout.pages.glyphs import WIRY, Indices, Numbers, Pieces
from charrec.layout.pages.neighbours import EXCHANGE, best_of_each, gutters, join, side_by_side

_ALIKE = 1.75  # greatest ratio of heights in a line: "l" to "o", but not two touching lines to one
_ALIGNED = 0.6  # of the lower box's height, shared with its neighbour
_CLOSE = 0.6  # a gap that cannot be a gutter
_TIGHT = 0.4  # characters lie closer than this along a line, and lines further apart
_FAR = 2.6  # the widest gap in a line: spaced headings, or a full stop and then a quote
_MARK_REACH = 1.1  # from a character to its punctuation
_MARK_WIDTH = 2.2  # a dash or an ellipsis is two characters long
_MARK_ALIGNED = 0.3  # of a mark's height, shared with its host: a comma hangs below
_MARK_RISE = 0.3  # how far a dot or a comma may lie clear above or below its line
_LONG = 3  # a box this much wider than high is several characters
_OVERSIZE = 2.2  # a whole line, with ascenders and descenders, is not this much higher than its "o"
_FINER = 0.6  # of its host's stroke; a character's own parts are heavier
_SERIFED = 3.5  # stroke widths in the height of one level stroke with its serif; a word has more
_SPECK = 0.7  # of its host's stroke; a full stop is larger
_UPRIGHT = 1.25  # height over width of one character; two in a stack have more
_STROKE_GAP = 0.65  # of their length, between the strokes of 二

Step = Callable[[Numbers, Numbers, float], tuple[Indices, Indices]]  # boxes, strokes and type size to linked pairs


def chain(boxes: Numbers, pieces: Pieces, size: float) -> tuple[Numbers, Indices]:
    """The boxes `[4, L]` of the lines, and each piece's line `[N]`. `size` is the height of the commonest type."""
    lines, line = np.empty((4, 0)), np.empty(boxes.shape[1], np.intp)
    for dark in np.unique(pieces.dark):
        own = pieces.dark == dark
        found, group = _chain(boxes[:, own], pieces.area[own], pieces.stroke[own], size)
        line[own] = group + lines.shape[1]
        lines = np.hstack([lines, found])
    return lines, line


def mean_stroke(line: Indices, area: Numbers, stroke: Numbers) -> Numbers:
    """The width `[L]` of each line's strokes, from its pieces' `[N]`."""
    return np.bincount(line, area) / np.bincount(line, area / stroke)


def _chain(boxes: Numbers, area: Numbers, stroke: Numbers, size: float) -> tuple[Numbers, Indices]:
    line = np.arange(boxes.shape[1])
    # From the surest links to the boldest. Once its marks have joined it, a box is higher and reaches further.
    steps: list[Step] = [_close, _marks, _close, _marks, _stacked, _across_gaps, _marks, _across_gaps, _marks]
    steps += [partial(_marks, rise=_MARK_RISE), partial(_across_gaps, labels=True), _marks, _enclosed]
    for links in steps:
        boxes, group = join(boxes, *links(boxes, mean_stroke(line, area, stroke), size))
        line = group[line]
    return boxes, line


def share_in_rows(boxes: Numbers, size: float) -> float:
    """The share of the pieces that lie in long, tight rows: much of it along the writing, and little across."""
    rows, row = join(boxes, *_close(boxes, None, size, _TIGHT))
    width, height = rows[2:] - rows[:2]
    return float(np.mean(((width > _LONG * height) & (height * _ALIKE > size))[row]))


def _alike(boxes: Numbers, tall: Indices, low: Indices, shared: Numbers) -> Mask:
    height = boxes[3] - boxes[1]
    return (height[tall] <= _ALIKE * height[low]) & (shared >= _ALIGNED * height[low])


def _close(boxes: Numbers, _: Numbers | None, size: float, reach: float = _CLOSE) -> tuple[Indices, Indices]:
    first, second, gap, shared, tall, low = side_by_side(boxes, size)
    linked = _alike(boxes, tall, low, shared) & (gap <= reach * (boxes[3] - boxes[1])[tall])
    return first[linked], second[linked]


def _marks(boxes: Numbers, stroke: Numbers, size: float, rise: float = 0) -> tuple[Indices, Indices]:
    """Dots, punctuation and loose strokes go to one host each, so that they never tie two lines together."""
    pairs = _, _, gap, shared, host, mark = side_by_side(boxes, size)
    width, height = boxes[2:] - boxes[:2]
    scale = height[host]
    within = -gap >= width[mark] / 2
    small = scale > _ALIKE * height[mark]
    long, finer = width[host] > _LONG * scale, stroke[mark] < _FINER * stroke[host]
    # A run of flat characters, like 一二 or 수주, or of lower case, comes as long low rows at the end of a line.
    goes_on = long & ~finer & (gap <= _CLOSE * scale)
    beside = small & (goes_on | (width[mark] <= _MARK_WIDTH * scale)) & (gap <= _MARK_REACH * scale)
    beside &= np.maximum(width, height)[mark] >= _SPECK * stroke[host]
    print_sized = height[mark] * _ALIKE > size
    level = shared >= np.where(print_sized, _ALIGNED, _MARK_ALIGNED) * height[mark]
    beside &= level | ((rise > 0) & ~print_sized & (gap < _CLOSE * scale) & (shared >= -rise * scale))
    inside = within & (shared >= _ALIGNED * height[mark])
    # Print beside a picture, an initial or a headline is told from their own parts by its finer strokes.
    foreign = print_sized & (finer | (stroke[mark] * WIRY < scale)) & (scale > _OVERSIZE * height[mark])
    hairline = inside & long & (width[mark] < _UPRIGHT * scale) & (stroke[host] * WIRY > scale)
    cost = gap.clip(0) + _LONG * (height[mark] - shared) + _TIGHT * scale
    chosen = best_of_each(mark, cost, (beside | inside) & (hairline | ~foreign))
    chosen = chosen[~gutters(boxes, pairs, chosen, size)]
    return host[chosen], mark[chosen]


def _enclosed(boxes: Numbers, stroke: Numbers, size: float) -> tuple[Indices, Indices]:
    """Whatever no rule has placed, but lies within a line, is part of that line. The line network can pass over it."""
    _, _, gap, shared, tall, low = side_by_side(boxes, size)
    width, height = boxes[2:] - boxes[:2]
    host, guest = np.where(width[tall] >= width[low], [tall, low], [low, tall])
    within = (-gap >= width[guest]) & (shared >= _MARK_ALIGNED * height[guest]) & (width[host] > _LONG * height[host])
    chosen = best_of_each(guest, -shared, within & (np.maximum(width, height)[guest] <= _ALIKE * height[host]))
    return host[chosen], guest[chosen]


def _stacked(boxes: Numbers, stroke: Numbers, size: float) -> tuple[Indices, Indices]:
    """The parts of a lone 三 or 吕, which no taller neighbour has gathered."""
    turned = boxes[EXCHANGE]
    upper, lower, gap, shared, long, short = side_by_side(turned, size)
    width, height = boxes[2:] - boxes[:2]
    flat = (width > _LONG * height) & (height < _SERIFED * stroke) & (width < WIRY * stroke)
    strokes = flat[upper] & flat[lower] & (gap <= _STROKE_GAP * width[long])
    halves = (height[upper] + gap + height[lower] <= _UPRIGHT * width[long]) & (width[long] < _ALIKE * size)
    linked = (strokes | (halves & (gap < _TIGHT * width[long]))) & (shared >= _ALIGNED * width[short])
    return upper[linked], lower[linked]


def _across_gaps(boxes: Numbers, _: Numbers, size: float, labels: bool = False) -> tuple[Indices, Indices]:
    """Nearest neighbours, unless a gutter parts them. With `labels`, what is too short for a column crosses one."""
    pairs = first, second, gap, shared, tall, low = side_by_side(boxes, size)
    width, height = boxes[2:] - boxes[:2]
    near = _alike(boxes, tall, low, shared) & (gap <= _FAR * height[tall])
    lower_case = (height[tall] <= _OVERSIZE * height[low]) & (shared >= height[low] - 1) & (gap <= height[tall])
    near |= lower_case & (width > _UPRIGHT * height)[tall]
    asked = np.intersect1d(best_of_each(first, gap, near), best_of_each(second, gap, near))
    label = labels & (width < _LONG * height)[first[asked]]  # the numbers of a list, or widely spaced characters
    linked = np.concatenate([asked[label], asked[~label][~gutters(boxes, pairs, asked[~label], size)]])
    return first[linked], second[linked]
