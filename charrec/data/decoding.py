"""From a chunk of a data set's images to what is kept of them. Helper processes do it too, so it needs no torch."""

from collections.abc import Sequence
from functools import partial
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageFile

from charrec.core.helpers import Errand
from charrec.data.doubts import find_doubts
from charrec.imaging.files import EncodedImage
from charrec.imaging.images import ImageLike
from charrec.imaging.ink import Polarity
from charrec.imaging.pictures import Original, Reading, read_chunk
from charrec.imaging.tones import Grey
from charrec.imaging.zooming import working_copy

# All that is kept of a spotless training picture is its polarity, as `ink`.
_DARK, _LIGHT = (Original(np.zeros((1, 1), np.uint8), True, ink) for ink in ("dark", "light"))


class Decoded(NamedTuple):
    errors: list[str | None]  # of every image; the rest are of those that have none
    canvases: Grey  # [N, 64, 64]
    originals: list[Original]
    readings: list[tuple[Reading, ...]]


def decode_images(images: Sequence[ImageLike], ink: Polarity, for_training: bool, threads: int = 1) -> Decoded:
    """A training picture that is not spotless gets its readings, and the likeliest as its canvas.

    A test picture's is blank, since a recogniser will choose.
    """
    canvases, found, errors = read_chunk(images, ink, threads)
    canvases = canvases[[not error for error in errors]] if any(errors) else canvases
    originals = [_kept(each, for_training) for each in found if each]

    readings: list[tuple[Reading, ...]] = [()] * len(originals)
    if for_training and (rows := [row for row, each in enumerate(originals) if not each.spotless]):
        for row, doubt in zip(rows, find_doubts([originals[row] for row in rows]), strict=True):
            canvases[row], readings[row] = doubt
    return Decoded(errors, canvases, originals, readings)


def decoding_errand(images: Sequence[ImageLike], ink: Polarity, for_training: bool) -> Errand[Decoded] | None:
    """`decode_images`, for another process. None for PIL images, pages and tensors, which lean on files or on torch."""
    if not all(isinstance(image, np.ndarray | str | PurePath | EncodedImage) for image in images):
        return None
    return partial(_decode_likewise, ImageFile.LOAD_TRUNCATED_IMAGES, Image.MAX_IMAGE_PIXELS, images, ink, for_training)


def _decode_likewise(loads_truncated: bool, most_pixels: int | None, *arguments: Any) -> Decoded:
    """With the caller's settings of Pillow, or else which files are readable would depend on who read them."""
    ImageFile.LOAD_TRUNCATED_IMAGES, Image.MAX_IMAGE_PIXELS = loads_truncated, most_pixels
    return decode_images(*arguments)


def _kept(original: Original, for_training: bool) -> Original:
    """No more of a picture than may be needed."""
    grey = original.grey
    if original.spotless and for_training:
        return _DARK if original.is_dark else _LIGHT
    if original.spotless:
        return original._replace(grey=grey.copy())  # it may be a view of a whole archive
    return original._replace(grey=working_copy(grey, original.ink))
