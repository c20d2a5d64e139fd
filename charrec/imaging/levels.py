"""Small operations on one picture's tones. NumPy's and SciPy's own cost several times more at a glyph's size."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Levels = NDArray[np.float32]
Mask = NDArray[np.bool_]

DIAGONALS_TOO = np.ones((3, 3), bool)  # what counts as connected


def border(picture: NDArray[Any]) -> NDArray[Any]:
    """The outermost pixels of `[H, W]`."""
    return np.concatenate([picture[0], picture[-1], picture[1:-1, 0], picture[1:-1, -1]])


def share(mask: Mask) -> float:
    return np.count_nonzero(mask) / mask.size


def spread(values: NDArray[Any]) -> float:
    return float(values.max()) - float(values.min())


def sliding(extreme: np.ufunc, lines: NDArray[Any], width: int) -> NDArray[Any]:
    """`np.minimum` or `np.maximum` of each `width` neighbouring `lines` `[L, ...]`, which leaves `L - width + 1`."""
    covered = 1
    while covered < width:
        step = min(covered, width - covered)
        lines = extreme(lines[:-step], lines[step:])
        covered += step
    return lines


def quantile(values: NDArray[Any], below: float) -> float:
    # Sorting is quicker than `np.partition` when many values are equal, as a paper's are.
    return float(np.sort(values, axis=None)[int(below * values.size)])


def median(values: NDArray[Any]) -> float:
    ordered = np.sort(values, axis=None)
    return (float(ordered[ordered.size // 2]) + float(ordered[(ordered.size - 1) // 2])) / 2


def grow(mask: Mask) -> Mask:
    """Add the eight neighbours of each pixel of `[..., H, W]`."""
    tall = mask.copy()
    tall[..., 1:, :] |= mask[..., :-1, :]
    tall[..., :-1, :] |= mask[..., 1:, :]
    grown = tall.copy()
    grown[..., 1:] |= tall[..., :-1]
    grown[..., :-1] |= tall[..., 1:]
    return grown


def blur(levels: Levels) -> Levels:
    """The 3 × 3 binomial filter, mirrored at the border so that noise is no stronger there."""
    for _ in range(2):
        if len(levels) > 1:
            pairs = levels[1:] + levels[:-1]
            pairs = np.concatenate([pairs[:1], pairs, pairs[-1:]])
            levels = pairs[1:] + pairs[:-1]
            levels /= 4
        levels = levels.T
    return levels


def stroke_width(strokes: Mask) -> float:
    """Area over half the outline, which is the width of a long stroke, and half that of a dot."""
    area, flat, row = np.count_nonzero(strokes), strokes.ravel(), strokes.shape[1]
    # Shifts of one long line are much quicker than of many short ones, but they join each row's end to the next row.
    beside = np.count_nonzero(flat[1:] & flat[:-1]) - np.count_nonzero(strokes[1:, 0] & strokes[:-1, -1])
    return area / (2 * area - beside - np.count_nonzero(flat[row:] & flat[:-row]))
