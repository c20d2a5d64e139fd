"""The slope of a page's print, and the boxes of its pieces once that is taken out."""

import numpy as np

from charrec.imaging.levels import Mask
from charrec.layout.pages.glyphs import Numbers, Pieces, extremes

_MOST_DEGREES = 8.0  # more than a scanner or a careful photo leaves
_COARSE_DEGREES = 0.5  # small enough not to step over the peak
_FINE_DEGREES = 0.05  # under a pixel in a thousand
_SAMPLES = 20_000  # runs of ink; more do not move the angle
_LEAST_GAIN = 1.03  # a level page is not resampled for less sharpness than this
_STRIP = 20  # type sizes: about a narrow column
_LEAST_SPAN = 8  # type sizes; over fewer, the shapes of the characters decide and not their row


def find_turn(pieces: Pieces, print_like: Mask, size: float) -> Numbers:
    """The rotation `[2, 2]` from the page's (x, y) to level ones: that which makes rows or columns sharpest."""
    runs = pieces.runs
    chosen = np.flatnonzero(print_like[runs.piece])
    rng = np.random.default_rng(0)
    chosen = rng.choice(chosen, _SAMPLES) if len(chosen) > _SAMPLES else chosen
    if not len(chosen):
        return np.eye(2)
    # Scattering within the pixel keeps the grid itself from favouring a level page.
    points = np.stack([runs.start[chosen], runs.y[chosen]]) + rng.random((2, len(chosen)))
    axes = [axis for axis in range(2) if np.ptp(points[1 - axis]) > _LEAST_SPAN * size]
    if not axes:
        return np.eye(2)

    # Within strips, since the rows of neighbouring columns may be out of step and would line up at a false angle.
    strips = (points[::-1] // (_STRIP * size)).astype(np.intp)
    extent = int(2 * points.max()) + 1

    def sharpness(degrees: float, axis: int, by_strip: bool = True) -> float:
        places = _rotation(degrees)[axis] @ points
        bins = (places - places.min()).astype(np.intp) + strips[axis] * extent * by_strip
        return float(np.square(np.bincount(bins)).sum())

    angles = np.arange(-_MOST_DEGREES, _MOST_DEGREES + _COARSE_DEGREES, _COARSE_DEGREES)
    curves = {axis: np.array([sharpness(degrees, axis) for degrees in angles]) for axis in axes}
    axis = max(axes, key=lambda axis: curves[axis].max() / curves[axis].min())  # the one across the writing
    angles = angles[curves[axis].argmax()] + np.arange(-_COARSE_DEGREES, _COARSE_DEGREES, _FINE_DEGREES)
    best = max(angles, key=lambda degrees: sharpness(degrees, axis))
    gain = max(sharpness(best, axis, by_strip) / sharpness(0, axis, by_strip) for by_strip in (True, False))
    return _rotation(best) if gain > _LEAST_GAIN else np.eye(2)


def level_boxes(pieces: Pieces, turn: Numbers) -> Numbers:
    """Left, top, right and bottom `[4, N]` of the pieces after `turn`."""
    runs, count = pieces.runs, len(pieces.area)
    first, last = (turn @ np.stack([x, runs.y]) for x in (runs.start, runs.stop - 1))
    low = [extremes(np.minimum, runs.piece, along, count) for along in np.minimum(first, last)]
    high = [extremes(np.maximum, runs.piece, along, count) + 1 for along in np.maximum(first, last)]
    return np.stack(low + high)


def _rotation(degrees: float) -> Numbers:
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cos, sin], [-sin, cos]])
