"""Bringing pixel values of any range to 0 to 255. Each picture is judged alone, so its batch never matters."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from charrec.errors import CharrecError

_FULL_SCALES = (1, 255, 1023, 4095, 16383, 65535)  # scanners and cameras store 10 to 14 bits in 16
_SHORT_SCALES = (16, 32)  # of 4 and 5 bits, or counts of pixels; a longer one reads well enough as it is
_FLOAT_OVERSHOOT = 1.5  # times the full scale, which resampling and noise may reach
_UNDERSHOOT = 0.25  # they go below zero by less than this share of the peak, and in less than this share of the pixels

_LEAST_SPAN = 12  # levels: with fewer, a picture of 0 to 255 is blank, and must stay so
_PAPER_BAND = 1 / 8  # of the span: what lies so near its end is bare paper
_LEAST_PAPER = 1 / 3  # of the pixels; noise and shading have less at either end, and the boldest digits 0.4
_LEAST_SOLID = 1 / 3  # of the marked pixels are past half depth in a glyph; noise that is clipped at black has fewer


def to_bytes(values: NDArray[Any]) -> NDArray[np.uint8]:
    """The smallest usual range that holds the values becomes 0 to 255."""
    if values.dtype == np.uint8:
        return values
    low, high = _extremes(values)

    if _is_signed(values, low, high):  # only the values themselves tell the range
        return _stretched(values, low, high if high > low else 0.0)

    slack = _FLOAT_OVERSHOOT if values.dtype.kind == "f" else 1
    return _stretched(values, 0.0, next((scale for scale in _FULL_SCALES if high <= scale * slack), high))


def array_to_bytes(values: NDArray[Any]) -> NDArray[np.uint8]:
    """As `to_bytes`, but an array, unlike a file, may also have a short range such as 0 to 16."""
    levels = to_bytes(values)
    if levels.item(0) > _SHORT_SCALES[-1]:  # as pale paper shows at once
        return levels

    peak = int(levels.max())
    scale = next((scale for scale in _SHORT_SCALES if peak <= scale), None)

    # Values that `to_bytes` scaled have shown their range already.
    if scale and abs(float(values.max()) - peak) < 1 and _is_clean_drawing(levels):
        return _stretched(values, 0.0, scale)
    return levels


def _extremes(values: NDArray[Any]) -> tuple[float, float]:
    if values.dtype.kind not in "buif":
        raise CharrecError(f"an image array must hold real numbers, not {values.dtype}")

    low, high = float(values.min()), float(values.max())
    if not abs(low) + abs(high) < 1e30:
        raise CharrecError("an image must hold finite numbers, not NaN or infinity")
    return low, high


def _is_signed(values: NDArray[Any], low: float, high: float) -> bool:
    """Standardised paper lies only a little below zero if the ink is sparse, but there is much of it."""
    if low >= 0:
        return False
    return low < -_UNDERSHOOT * abs(high) or int(np.count_nonzero(values < 0)) > _UNDERSHOOT * values.size


def _is_clean_drawing(levels: NDArray[np.uint8]) -> bool:
    """Whether dim levels are solid marks on even paper, and not the noise or shading of a dark picture."""
    low, high = int(levels.min()), int(levels.max())
    if high - low < _LEAST_SPAN:
        return False

    lightness = (levels - low) / (high - low)
    return any(map(_is_ink_on_paper, (lightness, 1 - lightness)))


def _is_ink_on_paper(depth: NDArray[Any]) -> bool:
    marked = np.count_nonzero(depth > _PAPER_BAND)
    solid = np.count_nonzero(depth > 0.5)
    return bool(marked <= (1 - _LEAST_PAPER) * depth.size and solid >= _LEAST_SOLID * marked)


def _stretched(values: NDArray[Any], zero: float, full: float) -> NDArray[np.uint8]:
    levels = values.astype(np.float32)
    levels *= 255 / (full - zero)
    levels += 0.5 - zero * 255 / (full - zero)
    return levels.clip(0, 255, out=levels).astype(np.uint8)
