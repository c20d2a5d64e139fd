"""This module inverts highlighted words, such as those selected on a screen, to match the rest of their line."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from charrec.imaging.arrays import Levels, median, quantile

_MIN_HIGHLIGHT_EMS = 0.5  # a shorter stretch of the other polarity is the detector's mistake
_MIN_HIGHLIGHT_HEIGHT = 0.85  # ems: a lower box is a bold or a large letter, which the detector took for one
# The detector may also take one dense Hanzi for a highlight, so a narrow box must be taller than any character.
_MAX_CHARACTER_EMS, _MIN_NARROW_HIGHLIGHT_HEIGHT = 1.5, 1.1
_MIN_SOLID_SHARE = 0.75  # of its rows that have its tone: 量 has paper between its strokes
_MIN_HIGHLIGHT_CONTRAST = 30  # grey levels between a highlight and the paper


def invert_highlights(darkness: Levels, is_highlighted: NDArray[np.bool_], size: float) -> Levels:
    """Return the crop `darkness` `[H, W]` with its highlighted words as ordinary ink, and their boxes erased.

    `is_highlighted` `[W]` says roughly where the boxes are, and `size` is in pixels to the em.
    """
    stretches = [stretch for (stretch,) in ndimage.find_objects(ndimage.label(is_highlighted)[0])]
    stretches = [stretch for stretch in stretches if stretch.stop - stretch.start >= _MIN_HIGHLIGHT_EMS * size]
    if is_highlighted.all() or not stretches:
        return darkness

    darkness = darkness - median(darkness[:, ~is_highlighted])
    ink = quantile(darkness[:, ~is_highlighted], 0.99)

    for stretch in stretches:
        width = stretch.stop - stretch.start
        row_backgrounds = np.sort(darkness[:, stretch], 1)[:, 3 * width // 4]
        box_tone = quantile(row_backgrounds, 0.7)
        if box_tone < _MIN_HIGHLIGHT_CONTRAST:
            continue

        box_rows = np.flatnonzero(row_backgrounds > 0.8 * box_tone)
        top, bottom = box_rows[[0, -1]]
        height = bottom + 1 - top
        min_height = _MIN_NARROW_HIGHLIGHT_HEIGHT if width < _MAX_CHARACTER_EMS * size else _MIN_HIGHLIGHT_HEIGHT
        if height < min_height * size or len(box_rows) < _MIN_SOLID_SHARE * height:
            continue

        left, right = _box_columns(np.maximum(darkness[top], darkness[bottom]) > box_tone / 4, stretch)
        inside = slice(top + 1, bottom), slice(left + 1, right - 1)

        letters = (box_tone - darkness[inside]).clip(min=0) * max(1, ink / box_tone)
        darkness[:, left:right] = 0
        darkness[inside] = letters
    return darkness


def _box_columns(is_box: NDArray[np.bool_], stretch: slice) -> tuple[int, int]:
    """Return the start and the stop of the run of `is_box` `[W]` round the middle of `stretch`."""
    middle = (stretch.start + stretch.stop) // 2
    outside = np.flatnonzero(~is_box)
    return int(outside[outside < middle].max(initial=-1)) + 1, int(outside[outside > middle].min(initial=len(is_box)))
