"""The one form in which pictures reach a recogniser: the ink alone, cropped and centred on a small square."""

import math
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from charrec.imaging.ink import EDGE, Ink, boxes
from charrec.imaging.tones import Grey

if TYPE_CHECKING:
    from torch import Tensor

CANVAS = 64
_GLYPH = 60  # the ink's longer side; the rest keeps its soft edges
# Multiplications for which NumPy's BLAS wakes threads of its own, which then spin and keep torch's from the cores.
_LARGE_PRODUCT = 2**19
_TWO_WIDE, _LONG = 1.2, 3.0  # times its thickness, a row of ink may be two characters, or must be several
_GAP, _RIPPLE = 0.3, 0.8  # of the mean ink of a column: between two characters, and where many have run together


def center_ink(ink: "Tensor") -> "Tensor":
    """Clean ink `[N, H, W]`, from 0 to 1, to canvases: uint8 `[N, 64, 64]`. The aspect ratio is kept."""
    import torch  # the rest of this file also serves processes that have none

    depths = ink.numpy(force=True).clip(0, 1)
    strokes = depths > EDGE
    canvases = np.zeros((len(ink), CANVAS, CANVAS), np.uint8)
    for depth, box, canvas in zip(depths, boxes(strokes.max(2), strokes.max(1)).tolist(), canvases, strict=True):
        draw(Ink(depth, 1.0, box), canvas)
    return torch.from_numpy(canvases).to(ink.device)


def draw(ink: Ink, canvas: Grey) -> None:
    """Centre the ink on `canvas` `[64, 64]`. It is `resample`, with weights looked up by the size of the box."""
    top, bottom, left, right = ink.box
    length = max(bottom - top, right - left)
    rows, down = _window(top + bottom, length, ink.depth.shape[0])
    columns, across = _window(left + right, length, ink.depth.shape[1])
    depth = ink.depth[rows, columns].astype(np.float32)
    depth *= 255.9 / ink.full  # storing as bytes rounds down
    if CANVAS * max(depth.size, CANVAS * len(depth)) < _LARGE_PRODUCT:
        canvas[:] = down.T.dot(depth.dot(across))
        return
    for half in np.s_[:, : CANVAS // 2], np.s_[:, CANVAS // 2 :]:
        canvas[half] = down.T @ (depth @ across[half])


def drawn(ink: Ink | None) -> Grey:
    """A new canvas, blank if there is no ink."""
    canvas = np.zeros((CANVAS, CANVAS), np.uint8)
    if ink:
        draw(ink, canvas)
    return canvas


def looks_like_line(canvas: Grey) -> bool:
    """Whether the ink on a canvas is a row of several marks, or a long column of them, and not just a stroke."""
    strokes = canvas > EDGE * canvas.max()
    top, bottom, left, right = boxes(strokes.any(1)[None], strokes.any(0)[None])[0]
    ink = canvas[top:bottom, left:right]
    ink, least = (ink, _TWO_WIDE) if ink.shape[1] > len(ink) else (ink.T, _LONG)
    along = ink.sum(0, dtype=np.int32)[2:-2]
    is_uneven = len(along) > 0 and along.min() < (_RIPPLE if ink.shape[1] > _LONG * len(ink) else _GAP) * along.mean()
    return bool(ink.shape[1] > least * len(ink) and is_uneven)


def _window(ends: int, length: int, limit: int) -> tuple[slice, NDArray[np.float32]]:
    """The lines, of `limit`, that show on the canvas about the centre `ends / 2`, and their weights `[lines, 64]`."""
    weights = (_kept_weights if length <= 256 else _weights)(length, ends % 2)
    start = (ends - len(weights)) // 2
    if start < 0:
        start, weights = 0, weights[-start:]
    return slice(start, start + len(weights)), weights[: limit - start]


def _weights(length: int, odd: int) -> NDArray[np.float32]:
    """`[lines, 64]`: the share of each canvas pixel's window that each line fills, for an odd or even count."""
    step = length / _GLYPH
    width = max(step, 1)
    lines = 2 * math.ceil((step * (CANVAS - 1) + width - odd) / 2) + odd
    offset = (np.arange(lines) - (lines - 1) / 2)[:, None] - step * (np.arange(CANVAS) - (CANVAS - 1) / 2)
    return (((width + 1) / 2 - np.abs(offset)).clip(0, 1) / width).astype(np.float32)


_kept_weights = cache(_weights)
