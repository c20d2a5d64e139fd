"""Boxes `[4, N]` (left, top, right, bottom): which lie side by side, how they group, and what parts them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from charrec.imaging.levels import Mask
from charrec.layout.pages.glyphs import Indices, Numbers, extremes

EXCHANGE = [1, 0, 3, 2]  # y for x in boxes, which makes rows of columns
_BANDS_A_SIZE = 3  # rows are searched in bands of a third of the type size
_FOLLOWERS = 3  # a neighbour may come after this many specks and dots
_HALO = 0.3  # of a box's height; dots and accents lie this far above or below

_LEAST_GUTTER = 0.7  # line heights; one character, less the blur of a scan
_PLAIN_GUTTER = 0.95  # line heights; the blank half of a full-width comma is less
_TYPED_SPACE, _LONGEST_WORD = 1.6, 9  # type sizes; so narrow a gap beside so short a box may be a typewriter's space
_CHANNEL = (0.65, 0.25)  # line heights before a line's start, between which a gutter is clear all along
_GUTTER_REACH = 50  # line heights that a gutter is followed, up and down
_LOWER_CASE = 0.8  # type sizes; lower boxes are words without ascenders, and not smaller type
_SAME_TYPE = 0.7  # line heights; a gutter in smaller type does not part a heading above it
_FLUSH = 0.6  # line heights; a line that ends this near the gutter borders on it
_BORDERING = 3.3  # line heights of print along a gutter: more than three lines do not align by chance
_BORDERING_NARROW = 8  # the same for a gap that may be a comma's, since those of a short poem align too


class Pairs(NamedTuple):
    """Neighbouring boxes, each field `[P]`. `first` starts further left."""

    first: Indices
    second: Indices
    gap: Numbers  # negative where they overlap
    shared: Numbers  # the height that they have in common; negative where one is above the other
    tall: Indices
    low: Indices


def side_by_side(boxes: Numbers, size: float) -> Pairs:
    """Each box with the next few on its right, found by sorting and so in nearly linear time."""
    left, top, right, bottom = boxes
    height = bottom - top
    lowest, highest = (
        (edge * _BANDS_A_SIZE // size).astype(np.intp) for edge in (top - _HALO * height, bottom + _HALO * height)
    )
    spans = highest - lowest + 1
    box = np.repeat(np.arange(len(left)), spans)
    band = np.arange(len(box)) - (np.cumsum(spans) - spans - lowest)[box]
    band_start = band * (right.max() - left.min() + 1)
    order = np.argsort(band_start + left[box])
    box, band, ends = box[order], band[order], (band_start + right[box])[order]
    at = np.arange(len(box))
    furthest = np.maximum.accumulate(at * (ends == np.maximum.accumulate(ends)))  # a long box, past those within it
    before = np.concatenate([furthest[:-1], *(at[:-step] for step in range(1, _FOLLOWERS + 1))])
    after = np.concatenate([at[1:], *(at[step:] for step in range(1, _FOLLOWERS + 1))])
    codes = np.sort((box[before] * len(left) + box[after])[band[before] == band[after]])
    a, b = np.divmod(codes[np.diff(codes, prepend=-1) > 0], len(left))
    shared = np.minimum(bottom[a], bottom[b]) - np.maximum(top[a], top[b])
    taller = height[a] >= height[b]
    return Pairs(a, b, left[b] - right[a], shared, np.where(taller, a, b), np.where(taller, b, a))


def join(boxes: Numbers, first: Indices, second: Indices) -> tuple[Numbers, Indices]:
    """The boxes `[4, G]` of the groups that the links make, and each box's group `[N]`."""
    links = coo_array((np.ones(len(first), bool), (first, second)), (boxes.shape[1],) * 2)
    count, group = connected_components(links, directed=False)
    outward = (np.minimum, np.minimum, np.maximum, np.maximum)
    merged = [extremes(extreme, group, edge, count) for extreme, edge in zip(outward, boxes, strict=True)]
    return np.stack(merged), group.astype(np.intp)


def best_of_each(owners: Indices, costs: Numbers, allowed: Mask) -> Indices:
    """Of the allowed pairs, each owner's cheapest."""
    pairs = np.flatnonzero(allowed)
    pairs = pairs[np.lexsort((costs[pairs], owners[pairs]))]
    return pairs[np.diff(owners[pairs], prepend=-1) > 0]


def gutters(boxes: Numbers, pairs: Pairs, asked: Indices, size: float) -> Mask:
    """Whether the gap of each pair in `asked` is part of a clear channel on which other lines border too."""
    found = np.zeros(len(asked), bool)
    heights = (boxes[3] - boxes[1])[pairs.low[asked]].clip(size * _LOWER_CASE)
    wide = np.flatnonzero(pairs.gap[asked] >= _LEAST_GUTTER * heights)
    if not len(wide):
        return found
    cell = max(1.0, size / 8)  # much finer than any width below
    cells = np.rint((boxes - np.tile(boxes[:2].min(1), 2)[:, None]) / cell).astype(np.intp)
    taken = np.zeros((cells[3].max() + 1, cells[2].max() + 1), np.int32)  # the height of what is there
    for left, top, right, bottom in cells.T.tolist():
        taken[top:bottom, left:right] = bottom - top
    widths = boxes[2] - boxes[0]
    for at in wide:
        pair, height = asked[at], heights[at] / cell
        middle = int(cells[1::2, pairs.tall[pair]].sum()) // 2
        reach = round(_GUTTER_REACH * height)
        rows, middle = taken[max(0, middle - reach) : middle + reach + 1], min(middle, reach)
        start, end = cells[0, pairs.second[pair]], cells[2, pairs.first[pair]]
        sides = (rows, start), (rows[:, ::-1], rows.shape[1] - end)
        less, more = sorted(_bordering(side, middle, edge, height) for side, edge in sides)
        is_word = min(widths[pairs.first[pair]], widths[pairs.second[pair]]) < _LONGEST_WORD * size
        plain = pairs.gap[pair] >= max(_PLAIN_GUTTER * heights[at], _TYPED_SPACE * size * is_word)
        found[at] = more >= _BORDERING if plain else more >= _BORDERING_NARROW and less >= _BORDERING
    return found


def _bordering(taken: NDArray[np.int32], middle: int, edge: int, height: float) -> float:
    """How many line heights of print start at column `edge` of `[H, W]`, along a clear channel through row `middle`."""
    start, stop = (max(0, edge - round(share * height)) for share in _CHANNEL)
    blocked = np.flatnonzero(taken[:, start:stop].any(1))
    top, bottom = blocked[blocked < middle].max(initial=-1) + 1, blocked[blocked > middle].min(initial=len(taken))
    bordering = (taken[top:bottom, edge : edge + round(_FLUSH * height)] >= _SAME_TYPE * height).any(1)
    return np.count_nonzero(bordering) / height
