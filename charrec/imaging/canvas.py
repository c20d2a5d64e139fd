"""This module makes canvases, the one form in which pictures reach a classifier.

A canvas holds a glyph's ink alone, cropped to its bounding box and centred on a 64 × 64 square.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from charrec.errors import CharrecError
from charrec.imaging.arrays import Grey, Integers, Mask

if TYPE_CHECKING:
    from torch import Tensor

CANVAS = 64  # pixels to a side
INK_THRESHOLD = 0.25  # the fraction of full ink above which a pixel counts towards the glyph's box

_GLYPH_SIDE = 60  # pixels along the ink's longer side; the rest of the canvas keeps its soft edges
_MAX_CACHED_LENGTH = 256  # pixels: the resampling weights of a longer glyph are computed each time
# Multiplications for which NumPy's BLAS wakes threads of its own, which then spin and keep torch's from the cores.
_LARGE_PRODUCT = 2**19

# Length over thickness at which ink may be two characters side by side, and at which it must be several.
_TWO_CHARACTER_ASPECT, _LONG_ASPECT = 1.2, 3.0
# Fractions of a column's mean ink: in the gap between two characters, and in a dip where many have run together.
_GAP_INK, _DIP_INK = 0.3, 0.8

Polarity = Literal["auto", "dark", "light"]  # of the ink
Box = Sequence[int]  # top, bottom, left, right; the ends are exclusive


class Ink(NamedTuple):
    """An `Ink` holds a glyph that has been separated from its paper."""

    depth: NDArray[Any]  # [H, W]: the amount of ink, from 0 on paper to `full_depth`
    full_depth: float
    box: Box  # round its strokes


def check_polarity(ink: str) -> None:
    """Raise a `CharrecError` unless `ink` is a `Polarity`."""
    if not isinstance(ink, str) or ink not in get_args(Polarity):
        raise CharrecError(f"ink must be auto, dark or light, not {ink!r}")


def bounding_boxes(rows: Mask, columns: Mask) -> Integers:
    """Return the box `[N, 4]` round each picture's ink, given which rows `[N, H]` and columns `[N, W]` hold any."""
    ends = [(lines.argmax(1), lines.shape[1] - lines[:, ::-1].argmax(1)) for lines in (rows, columns)]
    return np.array([*ends[0], *ends[1]]).T


def center_ink(ink: "Tensor") -> "Tensor":
    """Centre clean ink `[N, H, W]`, from 0 to 1, on uint8 canvases `[N, 64, 64]`. The aspect ratio is kept."""
    import torch  # the rest of this module also serves processes that have none

    depths = ink.numpy(force=True).clip(0, 1)
    strokes = depths > INK_THRESHOLD
    boxes = bounding_boxes(strokes.max(2), strokes.max(1)).tolist()

    canvases = np.zeros((len(ink), CANVAS, CANVAS), np.uint8)
    for depth, box, canvas in zip(depths, boxes, canvases, strict=True):
        draw_ink(Ink(depth, 1.0, box), canvas)
    return torch.from_numpy(canvases).to(ink.device)


def draw_ink(ink: Ink, canvas: Grey) -> None:
    """Scale and centre the ink on `canvas` `[64, 64]`, in place.

    This computes what `resample` would, with weights that are looked up by the size of the box.
    """
    top, bottom, left, right = ink.box
    length = max(bottom - top, right - left)
    rows, row_weights = _source_window(top + bottom, length, ink.depth.shape[0])
    columns, column_weights = _source_window(left + right, length, ink.depth.shape[1])

    depth = ink.depth[rows, columns].astype(np.float32)
    depth *= 255.9 / ink.full_depth  # storing as bytes rounds down

    if CANVAS * max(depth.size, CANVAS * len(depth)) < _LARGE_PRODUCT:
        canvas[:] = row_weights.T.dot(depth.dot(column_weights))
        return
    for half in np.s_[:, : CANVAS // 2], np.s_[:, CANVAS // 2 :]:
        canvas[half] = row_weights.T @ (depth @ column_weights[half])


def make_canvas(ink: Ink | None) -> Grey:
    """Return a new canvas `[64, 64]` with the ink centred on it. It is blank if there is no ink."""
    canvas = np.zeros((CANVAS, CANVAS), np.uint8)
    if ink:
        draw_ink(ink, canvas)
    return canvas


def looks_like_line(canvas: Grey) -> bool:
    """Return whether a canvas `[64, 64]` shows a row of several marks, or a long column of them, and not one stroke."""
    strokes = canvas > INK_THRESHOLD * canvas.max()
    top, bottom, left, right = bounding_boxes(strokes.any(1)[None], strokes.any(0)[None])[0]
    ink = canvas[top:bottom, left:right]

    is_horizontal = ink.shape[1] > len(ink)
    ink = ink if is_horizontal else ink.T
    thickness, length = ink.shape
    min_aspect = _TWO_CHARACTER_ASPECT if is_horizontal else _LONG_ASPECT

    profile = ink.sum(0, dtype=np.int32)[2:-2]
    gap_ink = _DIP_INK if length > _LONG_ASPECT * thickness else _GAP_INK
    has_gap = len(profile) > 0 and profile.min() < gap_ink * profile.mean()
    return bool(length > min_aspect * thickness and has_gap)


def _source_window(twice_center: int, length: int, line_count: int) -> tuple[slice, NDArray[np.float32]]:
    """Return which of a picture's `line_count` rows or columns show on the canvas, and their weights `[lines, 64]`.

    The glyph is `length` pixels long, and is centred at `twice_center / 2` on this axis.
    """
    compute_weights = _cached_weights if length <= _MAX_CACHED_LENGTH else _resampling_weights
    weights = compute_weights(length, twice_center % 2)

    start = (twice_center - len(weights)) // 2
    if start < 0:
        weights = weights[-start:]
        start = 0
    return slice(start, start + len(weights)), weights[: line_count - start]


def _resampling_weights(length: int, parity: int) -> NDArray[np.float32]:
    """Return the fraction of each canvas pixel's window that each source line fills, `[lines, 64]`.

    The number of lines is odd if `parity` is 1, and even if it is 0.
    """
    step = length / _GLYPH_SIDE
    width = max(step, 1)
    lines = 2 * math.ceil((step * (CANVAS - 1) + width - parity) / 2) + parity

    offset = (np.arange(lines) - (lines - 1) / 2)[:, None] - step * (np.arange(CANVAS) - (CANVAS - 1) / 2)
    return (((width + 1) / 2 - np.abs(offset)).clip(0, 1) / width).astype(np.float32)


_cached_weights = cache(_resampling_weights)
