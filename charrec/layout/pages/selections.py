"""Words that are selected on a screen, or reversed out of a box, within a line of the other polarity."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from charrec.imaging.arrays import Levels, median, quantile

_SHORTEST = 0.5  # ems: a shorter stretch of the other polarity is the finder's slip
_LEAST_CONTRAST = 30  # grey levels, of the box


def without_boxes(darkness: Levels, is_reversed: NDArray[np.bool_], size: float) -> Levels:
    """A band `[H, W]` with those stretches turned the right way. `is_reversed` `[W]` says roughly where they are."""
    if is_reversed.all() or not is_reversed.any():
        return darkness
    darkness = darkness - median(darkness[:, ~is_reversed])
    ink = quantile(darkness[:, ~is_reversed], 0.99)

    for (stretch,) in ndimage.find_objects(ndimage.label(is_reversed)[0]):
        rows = np.sort(darkness[:, stretch], 1)[:, 3 * (stretch.stop - stretch.start) // 4]  # each one's ground
        tone = quantile(rows, 0.7)
        if stretch.stop - stretch.start >= _SHORTEST * size and tone >= _LEAST_CONTRAST:
            top, bottom = np.flatnonzero(rows > 0.8 * tone)[[0, -1]]
            left, right = _sides(np.maximum(darkness[top], darkness[bottom]) > tone / 4, stretch)
            inside = slice(top + 1, bottom), slice(left + 1, right - 1)
            letters = (tone - darkness[inside]).clip(min=0) * max(1, ink / tone)
            darkness[:, left:right] = 0
            darkness[inside] = letters
    return darkness


def _sides(is_box: NDArray[np.bool_], stretch: slice) -> tuple[int, int]:
    """The first column of the box, and the one after its last."""
    middle = (stretch.start + stretch.stop) // 2
    outside = np.flatnonzero(~is_box)
    return int(outside[outside < middle].max(initial=-1)) + 1, int(outside[outside > middle].min(initial=len(is_box)))
