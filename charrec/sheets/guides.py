"""This module removes the guide lines of practice paper (田字格, 米字格) from a stack of boxes.

A guide is known by running up to the ruling in nearly every box, which a stroke does not.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from charrec.imaging.arrays import Levels, Mask, quantile
from charrec.sheets.lines import Positions

_DIRECTIONS = ((False, 0), (True, 0), (False, 1), (False, -1))  # whether transposed, and the slope through the centre
_END_LENGTH = 0.13  # of a line: this near to the ruling there is a guide, but seldom a stroke
_SEARCH_REACH = 0.1  # of a box: how far to each side of its expected path a guide is looked for
_MIN_SEARCH_REACH = 6  # pixels, to see past a blurred guide
_MIN_GUIDE_DARKNESS = 0.015  # on average, with the gaps between its dashes
_BOX_QUANTILE = 0.3  # it is low because every box has the guides, and only some have a stroke there
_GUIDE_EDGE = 0.2  # of a guide's darkness: where it ends at the sides
_MAX_DASH_LENGTH = 0.2  # of a box
_REGROWTH = 0.35  # of what eroding the dashes took off a stroke; all of it would bring back a dash that touches its end
_STROKE_FACTOR, _STROKE_MARGIN = 1.2, 0.04  # by which a stroke must exceed the guide that it lies on


class _Guide(NamedTuple):
    """A `_Guide` holds where one guide line runs in every box, and how dark it is."""

    rows: Positions  # [offsets, W]: the strip about its expected path
    band: slice  # the offsets in which it lies
    thickness: int
    thresholds: list[float]  # for each of `_stroke_features`: anything above is a stroke


def remove_guides(boxes: Levels, interiors: Mask) -> Levels:
    """Return the boxes `[N, H, W]`, cut from line to line, without guides. `interiors` masks out their ruling."""
    ink = boxes * interiors
    cleaned = ink.copy()
    guide_counts = np.zeros_like(boxes[0], np.intp)
    for transposed, slope in _DIRECTIONS:
        axes = (0, 2, 1) if transposed else (0, 1, 2)
        guide = _find_guide(ink.transpose(axes), interiors.transpose(axes), slope)
        if guide:
            _erase_guide(cleaned.transpose(axes), guide)
            counts = guide_counts.T if transposed else guide_counts
            counts[guide.rows[guide.band], np.arange(counts.shape[1])] += 1

    # Where guides cross, each looks like a stroke to the others. Keep no more ink there than lies round it.
    if (guide_counts > 1).any():
        crossing = ndimage.binary_dilation(guide_counts > 1, iterations=2)
        ring = ndimage.binary_dilation(crossing, iterations=2) & ~crossing
        cleaned[:, crossing] = np.minimum(cleaned[:, crossing], cleaned[:, ring].max(1, keepdims=True, initial=0))
    return np.where(interiors, cleaned, boxes)


def _find_guide(boxes: Levels, interiors: Mask, slope: int) -> _Guide | None:
    """Return the guide that runs through the centres of the boxes `[N, H, W]` at `slope`, if there is one."""
    height, width = boxes.shape[1:]
    columns = np.arange(width)
    path = (height * (0.5 + slope * ((columns + 0.5) / width - 0.5))).astype(np.intp)

    # Only the path's two ends are measured.
    is_interior = interiors[:, path, columns].mean(0) > 1 - _BOX_QUANTILE / 2
    end_length = max(3, round(_END_LENGTH * width - is_interior.argmax()))
    is_end = is_interior & ~ndimage.binary_erosion(is_interior, iterations=end_length)
    if not is_end.any():
        return None

    reach = max(_MIN_SEARCH_REACH, round(_SEARCH_REACH * height))
    rows = (path + np.arange(-reach, reach + 1)[:, None]).clip(0, height - 1)
    profiles = boxes[:, rows[:, is_end], columns[is_end]].mean(2)
    crests = profiles[:, reach // 2 : -(reach // 2)].max(1) - np.maximum(profiles[:, 0], profiles[:, -1])
    profile = np.median(profiles, 0)
    offsets = np.flatnonzero(profile - profile.min() > _GUIDE_EDGE * np.ptp(profile))
    if quantile(crests, _BOX_QUANTILE) < _MIN_GUIDE_DARKNESS or not len(offsets):
        return None

    band = slice(max(0, offsets[0] - 1), offsets[-1] + 2)
    features = _stroke_features(boxes[:, rows, columns], len(offsets), regrowth=1)
    medians = [quantile(feature[:, band, is_end].max((1, 2)), 0.5) for feature in features]
    return _Guide(rows, band, len(offsets), [_STROKE_FACTOR * median + _STROKE_MARGIN for median in medians])


def _stroke_features(strips: Levels, thickness: int, regrowth: float) -> list[Levels]:
    """Return three maps of `strips` `[N, offsets, W]`, in which a stroke on a guide stands out from it.

    They show that it is darker than the guide, thicker than it, or longer than its dashes.
    """
    mass = ndimage.uniform_filter1d(strips, thickness + 1, axis=1)
    dash_length = max(3, round(_MAX_DASH_LENGTH * strips.shape[2]))
    long_runs = ndimage.maximum_filter1d(ndimage.minimum_filter1d(mass, dash_length), round(regrowth * dash_length))
    return [strips, mass, long_runs]


def _erase_guide(boxes: Levels, guide: _Guide) -> None:
    """Erase `guide` from the boxes `[N, H, W]` in place, leaving the strokes that lie on it and those that cross it."""
    columns = np.arange(boxes.shape[2])
    strips = boxes[:, guide.rows, columns]
    features = _stroke_features(strips, guide.thickness, _REGROWTH)
    is_stroke = np.any([feature > threshold for feature, threshold in zip(features, guide.thresholds, strict=True)], 0)
    crossing_strokes = ndimage.grey_opening(strips, (1, guide.thickness + 2, 1))
    boxes[:, guide.rows[guide.band], columns] = np.where(is_stroke, strips, crossing_strokes)[:, guide.band]
