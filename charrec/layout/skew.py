"""The slope of a page's print, and the boxes of its pieces once that is taken out."""

import numpy as np

from charrec.imaging.levels import Mask
from charrec.layout.glyphs import Numbers, Pieces, extremes

_MOST_DEGREES = 8.0
_STEPS_DEGREES = (0.5, 0.05)  # a coarse search, then a fine one about its best
_SAMPLES = 20_000  # runs of ink; more do not move the angle
_LEAST_GAIN = 1.03  # a level page is not resampled for less sharpness than this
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

    def sharpness(degrees: float) -> float:
        places = (_rotation(degrees) @ points)[axes]
        return sum(float(np.square(np.bincount((along - along.min()).astype(np.intp))).sum()) for along in places)

    best, reach = 0.0, _MOST_DEGREES
    for step in _STEPS_DEGREES:
        best, reach = max(best + np.arange(-reach, reach + step / 2, step), key=sharpness), step
    return _rotation(best) if sharpness(best) > _LEAST_GAIN * sharpness(0) else np.eye(2)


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
