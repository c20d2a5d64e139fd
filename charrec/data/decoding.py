"""This module decodes a chunk of a data set's images. Worker processes do that too, so it imports no torch."""

from collections.abc import Sequence
from functools import partial
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageFile

from charrec.core.parallel import Task
from charrec.data.ambiguous import binarize_ambiguous
from charrec.imaging.arrays import Grey
from charrec.imaging.binarize.candidates import CandidateCanvas
from charrec.imaging.binarize.clean import Original
from charrec.imaging.binarize.zoom import working_copy
from charrec.imaging.canvas import Polarity
from charrec.imaging.io.files import EncodedImage
from charrec.imaging.io.images import ImageLike
from charrec.imaging.pictures import read_chunk

# All that is kept of a clean training picture is its polarity, as `ink`.
_DARK, _LIGHT = (Original(np.zeros((1, 1), np.uint8), True, ink) for ink in ("dark", "light"))


class Decoded(NamedTuple):
    """This is what is kept of a chunk of images."""

    errors: list[str | None]  # of every image; the rest are of those that have none
    canvases: Grey  # [N, 64, 64]
    originals: list[Original]
    readings: list[tuple[CandidateCanvas, ...]]


def decode_images(images: Sequence[ImageLike], ink: Polarity, for_training: bool, threads: int = 1) -> Decoded:
    """Decode `images`, and draw the canvases of the clean ones.

    An ambiguous training picture gets its candidate binarisations, and the likeliest as its canvas. An ambiguous test
    picture's canvas is blank, since a classifier will select among its binarisations.
    """
    canvases, found, errors = read_chunk(images, ink, threads)
    canvases = canvases[[not error for error in errors]] if any(errors) else canvases
    originals = [_shrink_original(each, for_training) for each in found if each]

    readings: list[tuple[CandidateCanvas, ...]] = [()] * len(originals)
    if for_training and (rows := [row for row, each in enumerate(originals) if not each.is_clean]):
        for row, candidates in zip(rows, binarize_ambiguous([originals[row] for row in rows]), strict=True):
            canvases[row], readings[row] = candidates
    return Decoded(errors, canvases, originals, readings)


def decoding_task(images: Sequence[ImageLike], ink: Polarity, for_training: bool) -> Task[Decoded] | None:
    """Return `decode_images` as a task for another process, or None if an image needs an open file or torch."""
    if not all(isinstance(image, np.ndarray | str | PurePath | EncodedImage) for image in images):
        return None
    return partial(
        _decode_in_worker, ImageFile.LOAD_TRUNCATED_IMAGES, Image.MAX_IMAGE_PIXELS, images, ink, for_training
    )


def _decode_in_worker(loads_truncated: bool, max_pixels: int | None, *arguments: Any) -> Decoded:
    """Decode with the caller's settings of Pillow, so that the same files are readable in every process."""
    ImageFile.LOAD_TRUNCATED_IMAGES, Image.MAX_IMAGE_PIXELS = loads_truncated, max_pixels
    return decode_images(*arguments)


def _shrink_original(original: Original, for_training: bool) -> Original:
    """Return no more of a picture than may be needed later."""
    grey = original.grey
    if original.is_clean and for_training:
        return _DARK if original.is_dark else _LIGHT
    if original.is_clean:
        return original._replace(grey=grey.copy())  # it may be a view of a whole archive
    return original._replace(grey=working_copy(grey, original.ink))
