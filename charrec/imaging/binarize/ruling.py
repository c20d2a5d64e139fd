"""This module removes rules: thin, straight lines that cross a whole picture.

They come from ruled paper, a box's edges, guide lines or an underline.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from charrec.imaging.arrays import Integers, Levels, quantile, sliding_extreme

_SEGMENTS = 8  # along a line. A rule shows in each, even if it is dashed; a stroke stops short of the ends.
_INSET = 0.04  # of the picture at each end, which a rule need not reach
_MAX_SLOPE = 0.09  # about 5 degrees
_SLOPED_WEIGHT = 0.5  # of three rows taken together, at which they score no more than a horizontal line's own row
_MAX_THICKNESS = 0.06  # of the picture's longer side
_MIN_PICTURE_SIDE = 24  # pixels: in a smaller picture every stroke is that thin
_MAX_RULES = 24  # in each direction
_EDGE_STRENGTH = 0.25  # of a rule's strength, where it ends at its sides
_TONE_QUANTILE = 0.6  # this quantile of a rule's two ends is its tone, even if it is dashed
_STROKE_OVER_RULE = 1.4  # a pixel so many times as deep as its rule belongs to a stroke that runs along it


def remove_rules(depth: Levels, min_depth: float) -> Levels | None:
    """Return the ink `[H, W]`, which is 0 on paper, with its rules inpainted; or None if none reaches `min_depth`."""
    if min(depth.shape) < _MIN_PICTURE_SIDE:
        return None

    max_thickness = max(3, round(_MAX_THICKNESS * max(depth.shape)))
    rules_by_axis = [_find_rules(view, min_depth, max_thickness) for view in (depth, depth.T)]
    if not any(rules_by_axis):
        return None

    erased = depth.copy()
    for view, rules in zip((erased, erased.T), rules_by_axis, strict=True):
        for top, bottom, slope in rules:
            _erase_rule(view, top, bottom, slope)
    return erased


def _find_rules(depth: Levels, min_depth: float, max_thickness: int) -> list[tuple[int, int, float]]:
    """Find the nearly horizontal rules in `[H, W]`.

    Each is given as its first row and the row after its last, both at the middle column, and its slope.
    """
    height, width = depth.shape
    weights, slopes, indices = _line_sampling(height, width)

    # The mean of each segment of each row: alone for a horizontal line, and with its neighbours for a sloping one.
    segments = np.zeros((2, height + 1, _SEGMENTS), np.float32)  # the extra row stands for all beyond the picture
    segments[0, :-1] = depth @ weights
    segments[1, 1:-2] = segments[0, 1:-2] + (segments[0, :-3] + segments[0, 2:-1]) / 2
    segments[1] *= _SLOPED_WEIGHT

    profiles = segments.take(indices).min(0)  # [slopes, rows]: a line is as strong as its weakest segment
    if profiles.max() < min_depth:
        return []
    profiles -= _opening(profiles, max_thickness + 3)
    strengths, best_slopes = profiles.max(0), profiles.argmax(0)

    rules: list[tuple[int, int, float]] = []
    while len(rules) < _MAX_RULES:
        row = int(strengths.argmax())
        if not strengths[row] >= min_depth:
            break

        is_inside = (profiles[best_slopes[row]] > _EDGE_STRENGTH * strengths[row]).tolist()
        top, bottom = row, row + 1
        while top > 0 and is_inside[top - 1]:
            top -= 1
        while bottom < height and is_inside[bottom]:
            bottom += 1

        rules.append((top, bottom, float(slopes[best_slopes[row]])))
        strengths[max(top - 2, 0) : bottom + 2] = 0
    return rules


def _opening(profiles: Levels, width: int) -> Levels:
    """Return `profiles` `[slopes, rows]` without the peaks that are narrower than `width` rows."""
    padded = np.zeros((profiles.shape[1] + 2 * (width - 1), len(profiles)), np.float32)
    padded[width - 1 : 1 - width] = profiles.T
    return sliding_extreme(np.maximum, sliding_extreme(np.minimum, padded, width), width).T


@lru_cache(maxsize=256)
def _line_sampling(height: int, width: int) -> tuple[Levels, NDArray[np.float64], Integers]:
    """Return the three tables with which `_find_rules` samples every candidate line in a picture of this size.

    They are the weights `[W, segments]` that average each segment; the slopes, gentlest first; and where each slope's
    line through each row meets each segment, `[segments, slopes, H]`, as indices into the flattened averages.
    """
    segment_of_column = np.floor(((np.arange(width) + 0.5) / width - _INSET) / (1 - 2 * _INSET) * _SEGMENTS)
    weights = (segment_of_column[:, None] == np.arange(_SEGMENTS)).astype(np.float32)
    weights /= weights.sum(0)

    max_rise = int(_MAX_SLOPE * width)
    slopes = np.array(sorted(range(-max_rise, max_rise + 1), key=abs)) / width

    segment_centers = (np.arange(width) - (width - 1) / 2) @ weights
    rows = np.rint(segment_centers[:, None] * slopes).astype(np.intp)[:, :, None] + np.arange(height)
    rows[(rows < 0) | (rows >= height)] = height
    rows[:, 1:] += height + 1  # every slope but zero takes the averages for sloping lines
    return weights, slopes, rows * _SEGMENTS + np.arange(_SEGMENTS)[:, None, None]


def _erase_rule(depth: Levels, top: int, bottom: int, slope: float) -> None:
    """Fill a rule in `depth` `[H, W]` from its two sides, in place, so that the strokes that cross it stay whole."""
    height, width = depth.shape
    columns = np.arange(width)
    shifts = np.rint(slope * (columns - (width - 1) / 2)).astype(np.intp)
    unclipped_rows = np.arange(top - 2, bottom + 2)[:, None] + shifts
    rows = np.minimum(np.maximum(unclipped_rows, 0), height - 1)

    current = depth[rows, columns]
    band = current * (rows == unclipped_rows)  # beyond the picture is paper

    peaks = band[1:-1].max(0)
    end_length = max(2, width // _SEGMENTS)
    rule_tone = quantile(np.concatenate([peaks[:end_length], peaks[-end_length:]]), _TONE_QUANTILE)

    filled = np.where(band[1:-1] > _STROKE_OVER_RULE * rule_tone, band[1:-1], np.minimum(band[0], band[-1]))
    depth[rows[1:-1], columns] = np.minimum(filled, current[1:-1])
