"""Putting pictures of different sizes in one array, so that an operation serves them all."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_PIXELS_PER_STACK = 2**18  # few enough to stay in the cache


def like_sized(pictures: Sequence[NDArray[Any]]) -> Iterator[list[int]]:
    """The places of `pictures`, in groups that each make a small stack with little padding."""
    shapes = [picture.shape for picture in pictures]
    rows: list[int] = []
    height = width = 0
    for row in sorted(range(len(shapes)), key=list(map(max, shapes)).__getitem__):
        height, width = max(height, shapes[row][0]), max(width, shapes[row][1])
        if rows and (len(rows) + 1) * height * width > _PIXELS_PER_STACK:
            yield rows
            rows, (height, width) = [], shapes[row]
        rows.append(row)
    if rows:
        yield rows


def stacked(pictures: Sequence[NDArray[Any]], padding: Any = 0, margin: int = 0) -> NDArray[Any]:
    """`[N, H, W]`, each at the top left, with at least `margin` lines after it. `padding` is a value, or `[N]`."""
    height, width = (max(sides) + margin for sides in zip(*[picture.shape for picture in pictures], strict=True))
    stack = np.empty((len(pictures), height, width), pictures[0].dtype)
    stack[:] = np.reshape(padding, (-1, 1, 1))

    for place, picture in zip(stack, pictures, strict=True):
        place[: picture.shape[0], : picture.shape[1]] = picture
    return stack


def borders(stack: NDArray[Any], shapes: NDArray[np.intp]) -> NDArray[Any]:
    """The four edges `[N, 2 × (H + W)]` of pictures of `shapes` `[N, 2]`, with their padding and corners twice."""
    each, (bottom, right) = np.arange(len(stack)), shapes.T - 1
    return np.concatenate([stack[:, 0], stack[each, bottom], stack[:, :, 0], stack[each, :, right]], 1)
