"""This module reduces colour, transparency and any range of values to 256 grey levels in which the ink still shows.

Each picture's range is found from its own values, so its batch never matters.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from charrec.errors import CharrecError
from charrec.imaging.arrays import Grey

# Colour.
_PREVIEW_SIDE = 512  # pixels: the mix of channels is chosen on a copy of about this size
_LUMA = np.array([0.299, 0.587, 0.114])
_MIN_EDGE_OVER_MEAN = 2  # smaller steps between pixels are noise and shading

# Transparency. What is visible may be a piece of paper with ink on it, or the ink alone.
_MIN_PAPER_FILL = 0.6  # of its box: strokes fill less
_MIN_PAPER_OVER_RIM = 4  # its pixels over those of its rim: strokes are thinner
_MIN_INK_CONTRAST = 48  # grey levels from the rim's tone: with less, nothing is written on it
_MAX_DARK_INK = 160  # the grey level below which ink is laid on white, and not on black

# Ranges of values.
_FULL_SCALES = (1, 255, 1023, 4095, 16383, 65535)  # scanners and cameras store 10 to 14 bits in 16
_SHORT_SCALES = (16, 32)  # of 4 and 5 bits, or counts of pixels; a longer one is legible enough as it is
_FLOAT_OVERSHOOT = 1.5  # times the full scale, which resampling and noise may reach
_MAX_UNDERSHOOT = 0.25  # they go below zero by less than this fraction of the peak, in less than this of the pixels

# Telling a glyph in a short range from a dark picture of 0 to 255.
_MIN_SPAN = 12  # levels: with fewer, a picture of 0 to 255 is blank, and must stay so
_PAPER_BAND = 1 / 8  # of the span: what lies so near its end is bare paper
_MIN_PAPER_FRACTION = 1 / 3  # of the pixels; noise and shading have less at either end, and the boldest digits 0.4
_MIN_SOLID_FRACTION = 1 / 3  # of a glyph's marked pixels are past half depth; noise that is clipped at black has fewer


def picture_to_grey(picture: Image.Image) -> Grey:
    """Convert a PIL image of any mode to grey levels `[H, W]`."""
    if picture.mode in ("1", "L") and "transparency" not in picture.info:
        return _band_to_array(picture)
    if picture.mode[0] in "IF":  # Pillow's own conversion would clip these
        values = np.asarray(picture)
        grey = _scale_to_bytes(values)
        transparent_value = picture.info.get("transparency")
        if transparent_value is None:
            return grey
        return _composite(grey, (values != transparent_value) * np.uint8(255))
    if picture.mode == "LAB":
        return _band_to_array(picture.getchannel("L"))
    if not picture.has_transparency_data:
        return _color_to_grey(picture if picture.mode == "RGB" else picture.convert("RGB"))

    if picture.mode != "RGBA":
        picture = (picture.convert("LA") if picture.mode == "La" else picture).convert("RGBA")
    return _composite(_color_to_grey(picture), _band_to_array(picture.getchannel("A")))


def array_to_grey(array: NDArray[Any]) -> Grey:
    """Convert `[H, W]`, `[H, W, C]` or `[C, H, W]` of any real type, with 1 to 4 channels, to grey levels `[H, W]`."""
    pixels = array_to_pixels(array)
    return pixels if pixels.ndim == 2 else picture_to_grey(Image.fromarray(pixels))


def array_to_pixels(array: NDArray[Any]) -> NDArray[np.uint8]:
    """Convert `[H, W]`, `[H, W, C]` or `[C, H, W]` of any real type to bytes `[H, W]` or `[H, W, 2 to 4]`."""
    if not array.size or not (array.ndim == 2 or (array.ndim == 3 and min(array.shape[::2]) <= 4)):
        raise CharrecError(
            f"an image array must be [H, W], [H, W, C] or [C, H, W] with 1 to 4 channels, not {list(array.shape)}"
        )

    array = _scale_array_to_bytes(array)
    if array.ndim == 2:
        return array
    if array.shape[2] > 4:
        array = array.transpose(1, 2, 0)
    return array[..., 0] if array.shape[2] == 1 else array


def backdrop_for(grey: Grey, alpha: Grey) -> int:
    """Return the grey level to put behind a partly transparent picture, given its `grey` and `alpha` `[H, W]`.

    That is the paper's tone if what is visible is a piece of paper with ink on it, and else the opposite of the ink's.
    """
    padded = np.pad(alpha > alpha.max() // 8, 1)
    interior = padded[:-2, 1:-1] & padded[2:, 1:-1] & padded[1:-1, :-2] & padded[1:-1, 2:]
    visible = padded[1:-1, 1:-1]
    tones, rim = grey[visible], grey[visible & ~interior]

    box_area = np.count_nonzero(visible.any(0)) * np.count_nonzero(visible.any(1))
    if len(tones) > max(_MIN_PAPER_FILL * box_area, _MIN_PAPER_OVER_RIM * len(rim)):
        paper = int(np.median(rim))
        if np.abs(tones.astype(np.int16) - paper).max() > _MIN_INK_CONTRAST:
            return paper
    return 255 if np.average(tones, weights=alpha[visible]) < _MAX_DARK_INK else 0


def _band_to_array(picture: Image.Image) -> Grey:
    """Return a PIL image of one band as `[H, W]`. On a small picture, this is quicker than `np.asarray`."""
    return np.ndarray(picture.size[::-1], np.uint8, picture.tobytes("raw", "L"))


def _color_to_grey(picture: Image.Image) -> Grey:
    """Mix the channels so that edges are strongest, and yellow on white or red on green still shows. Gives `[H, W]`."""
    factor = max(picture.size) // _PREVIEW_SIDE
    preview = picture.reduce(factor) if factor > 1 else picture
    red, green, blue = [preview.tobytes("raw", band) for band in "RGB"]
    if red == green == blue:
        if preview is picture:
            return np.ndarray(picture.size[::-1], np.uint8, red)
        return _band_to_array(picture.convert("L"))

    planes = np.ndarray((3, preview.height, preview.width), np.uint8, red + green + blue).astype(np.int16)
    steps = [planes[:, 2:] - planes[:, :-2], planes[:, :, 2:] - planes[:, :, :-2]]
    edges = np.concatenate([step.reshape(3, -1) for step in steps], 1)
    strengths = np.abs(edges).sum(0, dtype=np.int16)
    if strengths.size:
        edges = edges.compress(strengths > _MIN_EDGE_OVER_MEAN * strengths.mean(), 1).astype(np.float32)
    if not edges.size:
        return _band_to_array(picture.convert("L"))

    mix = np.linalg.eigh(edges @ edges.T).eigenvectors[:, -1]  # the edges' principal component
    mix *= np.copysign(1 / np.abs(mix).sum(), mix @ _LUMA)  # darker stays darker
    offset = -255 * float(mix.clip(max=0).sum())
    rgb = picture if picture.mode == "RGB" else picture.convert("RGB")
    return _band_to_array(rgb.convert("L", (*mix.tolist(), offset)))


def _composite(grey: Grey, alpha: Grey) -> Grey:
    """Lay a partly transparent picture `[H, W]` on the backdrop that shows its ink."""
    if alpha.min() == 255:
        return grey
    if not alpha.any():
        return alpha

    backdrop = Image.new("L", grey.shape[::-1], backdrop_for(grey, alpha))
    return _band_to_array(Image.composite(Image.fromarray(grey), backdrop, Image.fromarray(alpha)))


def _scale_to_bytes(values: NDArray[Any]) -> NDArray[np.uint8]:
    """Map the smallest usual range that holds the values to 0 to 255."""
    if values.dtype == np.uint8:
        return values
    low, high = _checked_min_max(values)

    if _is_signed(values, low, high):  # only the values themselves tell the range
        return _rescale(values, low, high if high > low else 0.0)

    slack = _FLOAT_OVERSHOOT if values.dtype.kind == "f" else 1
    full_scale = next((scale for scale in _FULL_SCALES if high <= scale * slack), high)
    return _rescale(values, 0.0, full_scale)


def _scale_array_to_bytes(values: NDArray[Any]) -> NDArray[np.uint8]:
    """Map an array's range to 0 to 255. An array, unlike a file, may also have a short range such as 0 to 16."""
    levels = _scale_to_bytes(values)
    if levels.item(0) > _SHORT_SCALES[-1]:  # pale paper rules out a short range at once
        return levels

    peak = int(levels.max())
    scale = next((scale for scale in _SHORT_SCALES if peak <= scale), None)

    # Values that `_scale_to_bytes` changed have shown their range already.
    if scale and abs(float(values.max()) - peak) < 1 and _is_drawing(levels):
        return _rescale(values, 0.0, scale)
    return levels


def _checked_min_max(values: NDArray[Any]) -> tuple[float, float]:
    """Return the lowest and the highest value, or raise a `CharrecError` unless all are real and finite."""
    if values.dtype.kind not in "buif":
        raise CharrecError(f"an image array must hold real numbers, not {values.dtype}")

    low, high = float(values.min()), float(values.max())
    if not abs(low) + abs(high) < 1e30:
        raise CharrecError("an image must hold finite numbers, not NaN or infinity")
    return low, high


def _is_signed(values: NDArray[Any], low: float, high: float) -> bool:
    """Return whether the values go below zero by more than the undershoot of resampling or noise."""
    if low >= 0:
        return False
    if low < -_MAX_UNDERSHOOT * abs(high):
        return True

    # Standardised paper lies only a little below zero if the ink is sparse, but there is much of it.
    return int(np.count_nonzero(values < 0)) > _MAX_UNDERSHOOT * values.size


def _is_drawing(levels: NDArray[np.uint8]) -> bool:
    """Return whether dim levels are solid marks on even paper, and not the noise or shading of a dark picture."""
    low, high = int(levels.min()), int(levels.max())
    if high - low < _MIN_SPAN:
        return False

    lightness = (levels - low) / (high - low)
    return any(map(_is_ink_on_paper, (lightness, 1 - lightness)))


def _is_ink_on_paper(depth: NDArray[Any]) -> bool:
    """Return whether `depth`, from 0 to 1, has enough bare paper, and enough solid ink among the rest."""
    marked = np.count_nonzero(depth > _PAPER_BAND)
    solid = np.count_nonzero(depth > 0.5)
    return bool(marked <= (1 - _MIN_PAPER_FRACTION) * depth.size and solid >= _MIN_SOLID_FRACTION * marked)


def _rescale(values: NDArray[Any], low: float, high: float) -> NDArray[np.uint8]:
    """Map `low` to 0 and `high` to 255 linearly, then round and clip to bytes."""
    levels = values.astype(np.float32)
    levels *= 255 / (high - low)
    levels += 0.5 - low * 255 / (high - low)
    return levels.clip(0, 255, out=levels).astype(np.uint8)
