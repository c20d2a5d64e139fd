"""Reducing colour, transparency and any bit depth to 256 grey levels in which the ink still shows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from charrec.errors import CharrecError
from charrec.imaging.ranges import array_to_bytes, to_bytes

Grey = NDArray[np.uint8]

_SURVEY_SIDE = 512  # colours are judged on a copy of about this size
_LUMA = np.array([0.299, 0.587, 0.114])
_EDGE_OVER_MEAN = 2  # smaller steps between pixels are noise and shading


def picture_to_grey(picture: Image.Image) -> Grey:
    """A PIL image of any mode to grey levels `[H, W]`."""
    if picture.mode in ("1", "L") and "transparency" not in picture.info:
        return _levels(picture)
    if picture.mode[0] in "IF":  # Pillow's own conversion would clip these
        values = np.asarray(picture)
        grey, key = to_bytes(values), picture.info.get("transparency")
        return grey if key is None else _flatten(grey, (values != key) * np.uint8(255))
    if picture.mode == "LAB":
        return _levels(picture.getchannel("L"))
    if not picture.has_transparency_data:
        return _colour_to_grey(picture if picture.mode == "RGB" else picture.convert("RGB"))
    if picture.mode != "RGBA":
        picture = (picture.convert("LA") if picture.mode == "La" else picture).convert("RGBA")
    return _flatten(_colour_to_grey(picture), _levels(picture.getchannel("A")))


def array_to_grey(array: NDArray[Any]) -> Grey:
    """`[H, W]`, `[H, W, C]` or `[C, H, W]` of any real type, with 1 to 4 channels, to grey levels `[H, W]`."""
    pixels = array_to_pixels(array)
    return pixels if pixels.ndim == 2 else picture_to_grey(Image.fromarray(pixels))


def array_to_pixels(array: NDArray[Any]) -> NDArray[np.uint8]:
    """Such an array as `[H, W]`, or as `[H, W, C]` with 2 to 4 channels."""
    if not array.size or not (array.ndim == 2 or (array.ndim == 3 and min(array.shape[::2]) <= 4)):
        raise CharrecError(
            f"an image array must be [H, W], [H, W, C] or [C, H, W] with 1 to 4 channels, not {list(array.shape)}"
        )
    array = array_to_bytes(array)
    if array.ndim == 2:
        return array
    if array.shape[2] > 4:
        array = array.transpose(1, 2, 0)
    return array[..., 0] if array.shape[2] == 1 else array


def _levels(picture: Image.Image) -> Grey:
    """Quicker than `np.asarray` on a small picture."""
    return np.ndarray(picture.size[::-1], np.uint8, picture.tobytes("raw", "L"))


def _colour_to_grey(picture: Image.Image) -> Grey:
    """The mix of the channels in which edges are strongest, so that yellow on white or red on green still shows."""
    factor = max(picture.size) // _SURVEY_SIDE
    survey = picture.reduce(factor) if factor > 1 else picture
    red, green, blue = [survey.tobytes("raw", band) for band in "RGB"]
    if red == green == blue:
        return np.ndarray(picture.size[::-1], np.uint8, red) if survey is picture else _levels(picture.convert("L"))
    planes = np.ndarray((3, survey.height, survey.width), np.uint8, red + green + blue).astype(np.int16)
    steps = [planes[:, 2:] - planes[:, :-2], planes[:, :, 2:] - planes[:, :, :-2]]
    edges = np.concatenate([step.reshape(3, -1) for step in steps], 1)
    sizes = np.abs(edges).sum(0, dtype=np.int16)
    edges = edges.compress(sizes > _EDGE_OVER_MEAN * sizes.mean(), 1).astype(np.float32) if sizes.size else edges
    if not edges.size:
        return _levels(picture.convert("L"))

    mix = np.linalg.eigh(edges @ edges.T).eigenvectors[:, -1]
    mix *= np.copysign(1 / np.abs(mix).sum(), mix @ _LUMA)  # darker stays darker
    bands = picture if picture.mode == "RGB" else picture.convert("RGB")
    return _levels(bands.convert("L", (*mix.tolist(), -255 * float(mix.clip(max=0).sum()))))


def _flatten(grey: Grey, alpha: Grey) -> Grey:
    """Lay a partly transparent picture on the backdrop that shows its ink."""
    if alpha.min() == 255:
        return grey
    if not alpha.any():
        return alpha
    backdrop = Image.new("L", grey.shape[::-1], backdrop_for(grey, alpha))
    return _levels(Image.composite(Image.fromarray(grey), backdrop, Image.fromarray(alpha)))


def backdrop_for(grey: Grey, alpha: Grey) -> int:
    """The tone of the paper, if what is visible is a piece of paper with ink on it; else the opposite of the ink."""
    visible = np.pad(alpha > alpha.max() // 8, 1)
    inner = visible[:-2, 1:-1] & visible[2:, 1:-1] & visible[1:-1, :-2] & visible[1:-1, 2:]
    visible = visible[1:-1, 1:-1]
    tones, rim = grey[visible], grey[visible & ~inner]
    box = np.count_nonzero(visible.any(0)) * np.count_nonzero(visible.any(1))
    if len(tones) > max(0.6 * box, 4 * len(rim)):
        paper = int(np.median(rim))
        if np.abs(tones.astype(np.int16) - paper).max() > 48:
            return paper
    return 255 if np.average(tones, weights=alpha[visible]) < 160 else 0
