"""This module crops and shrinks a large picture to the size at which it is binarised, without losing a small glyph."""

import numpy as np
from PIL import Image

from charrec.imaging.arrays import Grey
from charrec.imaging.binarize.candidates import likeliest_binarization
from charrec.imaging.binarize.views import MIN_CONTRAST
from charrec.imaging.canvas import Box, Polarity

WORKING_SIDE = 112  # pixels: a glyph that fills half of this still covers a canvas

_SEARCH_SIDE = 400  # pixels: a glyph that does not show at the working size is looked for at this one
_MARGIN = 0.4  # of the glyph's length, kept round it
_MIN_ZOOM_TO_CROP = 1.25  # a smaller gain in detail is not worth a crop
_MIN_ZOOM_TO_REPEAT = 3  # after so large a gain, the glyph is located again
_MIN_SHRUNK_CONTRAST = MIN_CONTRAST / 3  # thin strokes fade in a shrunk copy
_MIN_GLYPH_FRACTION = 1 / 150  # of the picture: anything smaller is dust


def working_copy(grey: Grey, ink: Polarity = "auto") -> Grey:
    """Return the part of a picture `[H, W]` round its glyph, at no more than `WORKING_SIDE` pixels to a side.

    A large picture that holds only dust gives one black pixel.
    """
    min_length = _MIN_GLYPH_FRACTION * max(grey.shape)
    while max(grey.shape) > WORKING_SIDE:
        box = _locate_glyph(grey, ink)
        if box is None:
            break
        top, bottom, left, right = box
        if max(bottom - top, right - left) < min_length:
            return np.zeros((1, 1), np.uint8)

        crop = _crop_around(grey, box)
        zoom = max(grey.shape) / max(crop.shape)
        if zoom > _MIN_ZOOM_TO_CROP:
            grey = crop
        if zoom < _MIN_ZOOM_TO_REPEAT:
            break
    return _shrink(grey, WORKING_SIDE)


def working_copy_around(grey: Grey, box: Box) -> Grey:
    """Return the working copy of a picture `[H, W]` whose glyph is known to lie in `box`."""
    return _shrink(_crop_around(grey, box), WORKING_SIDE)


def _locate_glyph(grey: Grey, ink: Polarity) -> Box | None:
    """Return the box of the likeliest glyph in a large picture `[H, W]`, or None if no shrunk copy shows one."""
    for side in (WORKING_SIDE, _SEARCH_SIDE):
        shrunk = _shrink(grey, side)
        min_contrast = _MIN_SHRUNK_CONTRAST if shrunk.size < grey.size else MIN_CONTRAST
        binarization = likeliest_binarization(shrunk, ink, min_contrast)
        if binarization and binarization.ink:
            return (np.multiply(binarization.ink.box, max(grey.shape)) // max(shrunk.shape)).tolist()
    return None


def _crop_around(grey: Grey, box: Box) -> Grey:
    """Return a view of the part of `grey` that holds `box` and a margin round it."""
    top, bottom, left, right = box
    margin = int(_MARGIN * max(bottom - top, right - left)) + 4
    return grey[max(top - margin, 0) : bottom + margin, max(left - margin, 0) : right + margin]


def _shrink(grey: Grey, side: int) -> Grey:
    """Return a copy of `grey` whose longer side is at most `side` pixels."""
    scale = side / max(grey.shape)
    if scale >= 1:
        return grey.copy()  # a view would keep the whole photo alive

    height, width = (max(1, round(length * scale)) for length in grey.shape)
    return np.asarray(Image.fromarray(grey).resize((width, height), Image.Resampling.BOX, reducing_gap=3))
