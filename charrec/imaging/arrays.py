"""This module holds the array types of pictures, and fast NumPy primitives for small pictures and stacks of them.

At a glyph's size, the general functions of NumPy and SciPy cost several times as much as these.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Grey = NDArray[np.uint8]  # grey levels from 0 to 255
Levels = NDArray[np.float32]  # tones on any scale
Mask = NDArray[np.bool_]
Integers = NDArray[np.intp]

EIGHT_CONNECTED = np.ones((3, 3), bool)  # the structuring element under which diagonal neighbours are connected

_MAX_STACK_PIXELS = 2**18  # few enough to stay in the CPU's cache


def border(picture: NDArray[Any]) -> NDArray[Any]:
    """Return the outermost pixels of a picture `[H, W]`, as a flat array."""
    return np.concatenate([picture[0], picture[-1], picture[1:-1, 0], picture[1:-1, -1]])


def coverage(mask: Mask) -> float:
    """Return the fraction of the mask's elements that are true."""
    return np.count_nonzero(mask) / mask.size


def value_range(values: NDArray[Any]) -> float:
    """Return the difference between the highest and the lowest value."""
    return float(values.max()) - float(values.min())


def quantile(values: NDArray[Any], fraction: float) -> float:
    """Return the value that has `fraction` of all the values below it, without interpolation."""
    # Sorting is quicker than `np.partition` when many values are equal, as a paper's are.
    return float(np.sort(values, axis=None)[int(fraction * values.size)])


def median(values: NDArray[Any]) -> float:
    """Return the median of all the values."""
    ordered = np.sort(values, axis=None)
    return (float(ordered[ordered.size // 2]) + float(ordered[(ordered.size - 1) // 2])) / 2


def concatenated_ranges(starts: Integers, stops: Integers) -> Integers:
    """Return the integers from each of `starts` up to the same place in `stops`, one range after another."""
    lengths = stops - starts
    return np.arange(lengths.sum()) + (stops - lengths.cumsum()).repeat(lengths)


def sliding_extreme(extreme: np.ufunc, lines: NDArray[Any], width: int) -> NDArray[Any]:
    """Apply `np.minimum` or `np.maximum` over each window of `width` lines: `[L, ...]` to `[L - width + 1, ...]`."""
    covered = 1
    while covered < width:
        step = min(covered, width - covered)
        lines = extreme(lines[:-step], lines[step:])
        covered += step
    return lines


def dilate(mask: Mask) -> Mask:
    """Return the mask `[..., H, W]` with the eight neighbours of each true pixel added."""
    vertical = mask.copy()
    vertical[..., 1:, :] |= mask[..., :-1, :]
    vertical[..., :-1, :] |= mask[..., 1:, :]

    dilated = vertical.copy()
    dilated[..., 1:] |= vertical[..., :-1]
    dilated[..., :-1] |= vertical[..., 1:]
    return dilated


def blur(levels: Levels) -> Levels:
    """Apply the 3 × 3 binomial filter to `[H, W]`. The border is mirrored, so that noise is no stronger there."""
    for _ in range(2):
        if len(levels) > 1:
            pairs = levels[1:] + levels[:-1]
            pairs = np.concatenate([pairs[:1], pairs, pairs[-1:]])
            levels = pairs[1:] + pairs[:-1]
            levels /= 4
        levels = levels.T
    return levels


def stroke_width(strokes: Mask) -> float:
    """Estimate the width of the strokes `[H, W]` as their area over half their perimeter.

    That is the width of a long stroke, and half that of a dot.
    """
    area = np.count_nonzero(strokes)
    flat, width = strokes.ravel(), strokes.shape[1]

    # Shifts of one long line are much quicker than of many short ones, but they join each row's end to the next row.
    wrapped_pairs = np.count_nonzero(strokes[1:, 0] & strokes[:-1, -1])
    horizontal_pairs = np.count_nonzero(flat[1:] & flat[:-1]) - wrapped_pairs
    vertical_pairs = np.count_nonzero(flat[width:] & flat[:-width])
    return area / (2 * area - horizontal_pairs - vertical_pairs)


def group_by_size(pictures: Sequence[NDArray[Any]]) -> Iterator[list[int]]:
    """Yield the indices of `pictures`, in groups that each make a small stack with little padding."""
    shapes = [picture.shape for picture in pictures]
    longer_sides = list(map(max, shapes))

    group: list[int] = []
    height = width = 0
    for index in sorted(range(len(shapes)), key=longer_sides.__getitem__):
        height, width = max(height, shapes[index][0]), max(width, shapes[index][1])
        if group and (len(group) + 1) * height * width > _MAX_STACK_PIXELS:
            yield group
            group = []
            height, width = shapes[index]
        group.append(index)
    if group:
        yield group


def stack_padded(pictures: Sequence[NDArray[Any]], padding: Any = 0, margin: int = 0) -> NDArray[Any]:
    """Stack pictures of different sizes as `[N, H, W]`, each at the top left.

    At least `margin` rows and columns follow each picture. `padding` is one value, or one for each picture `[N]`.
    """
    height, width = (max(sides) + margin for sides in zip(*[picture.shape for picture in pictures], strict=True))
    stack = np.empty((len(pictures), height, width), pictures[0].dtype)
    stack[:] = np.reshape(padding, (-1, 1, 1))

    for slot, picture in zip(stack, pictures, strict=True):
        slot[: picture.shape[0], : picture.shape[1]] = picture
    return stack


def stack_borders(stack: NDArray[Any], shapes: Integers) -> NDArray[Any]:
    """Return the four edges `[N, 2 × (H + W)]` of each picture in a stack `[N, H, W]`, given its own shape `[N, 2]`.

    The edges include their padding, and each corner occurs twice.
    """
    indices = np.arange(len(stack))
    bottom, right = shapes.T - 1
    return np.concatenate([stack[:, 0], stack[indices, bottom], stack[:, :, 0], stack[indices, :, right]], 1)
