"""Telling a glyph's own pieces from specks and dust."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from charrec.imaging.ink import reach
from charrec.imaging.levels import DIAGONALS_TOO, Levels, Mask, stroke_width

_MOST_PIECES = 2000  # the lightest beyond these are dust without a closer look


def glyph_pixels(strokes: Mask, depth: Levels) -> Mask:
    """Those of the inked pixels `[H, W]` that make up one glyph; none if there is only scattered dust."""
    labels, count = ndimage.label(strokes, DIAGONALS_TOO)
    if count <= 1:
        return strokes
    mass = np.bincount(labels[strokes], depth[strokes])[1:]
    order = np.argsort(-mass, kind="stable")[:_MOST_PIECES]
    places = ndimage.find_objects(labels)
    box = np.array([[(side.start, side.stop) for side in places[piece]] for piece in order])  # [pieces, axis, end]
    main = labels[places[order[0]]] == order[0] + 1
    mass = mass[order] * (main.sum() / mass[order[0]])  # in pixels
    dot = stroke_width(main) ** 2
    kept = _gather(box, mass, dot, strokes.shape)

    strays = mass[~kept]
    if len(strays):
        dust = np.quantile(strays, 0.9)
        if mass[0] < 5.5 * dot and strays[0] > 0.4 * mass[0]:  # a dot among others like it
            return np.zeros_like(strokes)
        if len(strays) >= 5 and mass[0] < 3 * strays[0] and mass[0] < 0.2 * strays.sum():
            return np.zeros_like(strokes)
        # Dust that has fallen elsewhere has fallen beside the glyph too; if thickly, then inside it as well.
        larger = kept & (mass > min(1.2 * dust, 0.1 * mass[0], 3 * dot))
        start, stop = box[larger, :, 0].min(0), box[larger, :, 1].max(0)
        overlaps = ((box[:, :, 0] <= stop) & (box[:, :, 1] >= start)).all(1)
        kept = larger if len(strays) >= 5 else kept & (larger | overlaps)
    chosen = np.zeros(count + 1, bool)
    chosen[order[kept] + 1] = True
    return chosen[labels]


def _gather(box: NDArray[np.intp], mass: NDArray[np.float64], dot: float, shape: tuple[int, ...]) -> Mask:
    """Grow the glyph from its heaviest piece, the first, taking in each piece that lies within its own reach."""
    share = mass / np.maximum(mass[mass >= 0.1 * mass[0]].sum(), mass[0] + mass)
    starts, stops = box[:, :, 0], box[:, :, 1]
    lengths, middles = (stops - starts).max(1), (starts + stops)[:, 1] / 2
    # A crumb may join the glyph but not widen it, or a trail of dust would lead anywhere.
    solid = (share >= 0.005) & (mass >= 0.3 * dot)
    solid[0] = True
    near_edge, far_edge = np.multiply(shape, 0.05), np.multiply(shape, 0.95)
    kept = np.arange(len(mass)) == 0
    while True:
        start, stop = starts[kept & solid].min(0), stops[kept & solid].max(0)
        length = min((stop - start).max(), lengths[kept & solid].sum())  # the space between two dots is no stroke
        # A true dot is no smaller than the pen's tip, nor than a tenth of the glyph.
        likeness = np.minimum(mass / (0.6 * dot), lengths / (0.1 * length)).clip(max=1) ** 2
        # Most dots crown their glyph (i, 六, 之, ㅎ), and a quick hand puts them high.
        crowns = (stops[:, 0] <= start[0]) & (np.abs(middles - (start[1] + stop[1]) / 2) < 0.35 * length)
        # A picture that is cropped to the glyph on one side was cropped to this piece on the other.
        bounds = (((starts <= near_edge) & (stop >= far_edge)) | ((stops >= far_edge) & (start <= near_edge))).any(1)
        allowed = np.maximum(np.maximum(reach(share), 0.3 * crowns) * likeness, 0.3 * bounds) * length
        near = np.maximum(starts - stop, start - stops).clip(min=0).sum(1) <= np.maximum(allowed, 1)
        if not (near & ~kept).any():
            return kept
        kept |= near
