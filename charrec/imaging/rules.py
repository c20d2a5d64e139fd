"""Erasing thin, straight lines that cross a whole picture: ruled paper, a box's edges, guide lines, an underline."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from charrec.imaging.levels import Levels, quantile, sliding

_SEGMENTS = 8  # along a line. A rule shows in each, even if it is dashed; a stroke stops short of the ends.
_INSET = 0.04  # of the picture at each end, which a rule need not reach
_MOST_SLOPE = 0.09  # about 5 degrees
_SLOPING = 0.5  # the weight of three rows taken together, at which they score no more than a level line's own
_THICKEST = 0.06  # of the picture's longer side
_SHORTEST = 24  # pixels: in a smaller picture every stroke is that thin
_MOST_RULES = 24  # each way
_EDGE = 0.25  # of a rule's strength, where it ends at its sides
_DASH = 0.6  # a quantile of a rule's two ends that is its tone, even if it is dashed
_DARKER = 1.4  # a pixel so many times as deep as its rule belongs to a stroke that runs along it


def without_rules(depth: Levels, faintest: float) -> Levels | None:
    """The ink `[H, W]`, 0 on paper, with its rules painted out; None if it has none deeper than `faintest`."""
    if min(depth.shape) < _SHORTEST:
        return None
    thickest = max(3, round(_THICKEST * max(depth.shape)))
    found = [_find(view, faintest, thickest) for view in (depth, depth.T)]
    if not any(found):
        return None
    erased = depth.copy()
    for view, rules in zip((erased, erased.T), found, strict=True):
        for top, bottom, slope in rules:
            _erase(view, top, bottom, slope)
    return erased


def _find(depth: Levels, faintest: float, thickest: int) -> list[tuple[int, int, float]]:
    """The nearly horizontal rules: each one's first row and the row after its last, in mid-picture, and its slope."""
    height, width = depth.shape
    means, slopes, places = _sampling(height, width)
    segments = np.zeros((2, height + 1, _SEGMENTS), np.float32)  # the extra row stands for all beyond the picture
    segments[0, :-1] = depth @ means
    segments[1, 1:-2] = segments[0, 1:-2] + (segments[0, :-3] + segments[0, 2:-1]) / 2  # a sloping line straddles rows
    segments[1] *= _SLOPING
    profiles = segments.take(places).min(0)  # [slopes, rows]
    if profiles.max() < faintest:
        return []
    profiles -= _broad_part(profiles, thickest + 3)
    strengths, best = profiles.max(0), profiles.argmax(0)
    rules: list[tuple[int, int, float]] = []
    while len(rules) < _MOST_RULES and strengths[row := int(strengths.argmax())] >= faintest:
        inside = (profiles[best[row]] > _EDGE * strengths[row]).tolist()
        top, bottom = row, row + 1
        while top > 0 and inside[top - 1]:
            top -= 1
        while bottom < height and inside[bottom]:
            bottom += 1
        rules.append((top, bottom, float(slopes[best[row]])))
        strengths[max(top - 2, 0) : bottom + 2] = 0
    return rules


def _broad_part(profiles: Levels, width: int) -> Levels:
    """`profiles` `[slopes, rows]` without their peaks that are narrower than `width`: an opening."""
    padded = np.zeros((profiles.shape[1] + 2 * (width - 1), len(profiles)), np.float32)
    padded[width - 1 : 1 - width] = profiles.T
    return sliding(np.maximum, sliding(np.minimum, padded, width), width).T


@lru_cache(maxsize=256)
def _sampling(height: int, width: int) -> tuple[Levels, NDArray[np.float64], NDArray[np.intp]]:
    """Weights `[W, segments]` that average each segment; the slopes, gentlest first; and where each slope's line
    through each row meets each segment, `[segments, slopes, H]`, as places in the flattened averages."""
    owners = np.floor(((np.arange(width) + 0.5) / width - _INSET) / (1 - 2 * _INSET) * _SEGMENTS)
    means = (owners[:, None] == np.arange(_SEGMENTS)).astype(np.float32)
    means /= means.sum(0)
    steepest = int(_MOST_SLOPE * width)
    slopes = np.array(sorted(range(-steepest, steepest + 1), key=abs)) / width
    offsets = (np.arange(width) - (width - 1) / 2) @ means
    rows = np.rint(offsets[:, None] * slopes).astype(np.intp)[:, :, None] + np.arange(height)
    rows[(rows < 0) | (rows >= height)] = height
    rows[:, 1:] += height + 1
    return means, slopes, rows * _SEGMENTS + np.arange(_SEGMENTS)[:, None, None]


def _erase(depth: Levels, top: int, bottom: int, slope: float) -> None:
    """Fill the rule from its two sides, in place, so that the strokes that cross it stay whole."""
    height, width = depth.shape
    columns = np.arange(width)
    rows = np.arange(top - 2, bottom + 2)[:, None] + np.rint(slope * (columns - (width - 1) / 2)).astype(np.intp)
    wanted, rows = rows, np.minimum(np.maximum(rows, 0), height - 1)
    present = depth[rows, columns]
    band = present * (rows == wanted)
    peaks, end = band[1:-1].max(0), max(2, width // _SEGMENTS)
    tone = quantile(np.concatenate([peaks[:end], peaks[-end:]]), _DASH)
    filled = np.where(band[1:-1] > _DARKER * tone, band[1:-1], np.minimum(band[0], band[-1]))
    depth[rows[1:-1], columns] = np.minimum(filled, present[1:-1])
