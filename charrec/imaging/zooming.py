"""Bringing a large picture down to the size at which its ink is searched, without losing a small glyph in it."""

import numpy as np
from PIL import Image

from charrec.imaging.ink import Box, Polarity
from charrec.imaging.proposals import cheapest
from charrec.imaging.tones import Grey
from charrec.imaging.views import MIN_CONTRAST

WORKING_SIDE = 112  # a glyph that fills half of this still covers a canvas
_SEARCH_SIDE = 400  # a larger picture is searched for its glyph at this size
_MARGIN = 0.4  # of the glyph's length, kept round it
_WORTH_CUTTING, _WORTH_SEARCHING = 1.25, 3  # gains in detail for which a picture is cut down, and searched again
_FADED_CONTRAST = MIN_CONTRAST / 3  # thin strokes fade in a reduced copy
_SMALLEST_GLYPH = 1 / 150  # of the picture: anything smaller is dust


def working_copy(grey: Grey, ink: Polarity = "auto") -> Grey:
    """The part of a picture `[H, W]` round its glyph, at no more than `WORKING_SIDE` pixels."""
    smallest = _SMALLEST_GLYPH * max(grey.shape)
    while max(grey.shape) > WORKING_SIDE:
        for side in (WORKING_SIDE, _SEARCH_SIDE):
            searched = _reduced(grey, side)
            found = cheapest(searched, ink, _FADED_CONTRAST if searched.size < grey.size else MIN_CONTRAST)
            if found and found.ink:
                break
        else:
            break
        top, bottom, left, right = box = (np.multiply(found.ink.box, max(grey.shape)) // max(searched.shape)).tolist()
        if max(bottom - top, right - left) < smallest:
            return np.zeros((1, 1), np.uint8)
        closer = _around(grey, box)
        gain = max(grey.shape) / max(closer.shape)
        if gain > _WORTH_CUTTING:
            grey = closer
        if gain < _WORTH_SEARCHING:
            break
    return _reduced(grey, WORKING_SIDE)


def close_up(grey: Grey, box: Box) -> Grey:
    """As `working_copy`, for a picture whose glyph is known to lie in `box`."""
    return _reduced(_around(grey, box), WORKING_SIDE)


def _around(grey: Grey, box: Box) -> Grey:
    top, bottom, left, right = box
    margin = int(_MARGIN * max(bottom - top, right - left)) + 4
    return grey[max(top - margin, 0) : bottom + margin, max(left - margin, 0) : right + margin]


def _reduced(grey: Grey, side: int) -> Grey:
    scale = side / max(grey.shape)
    if scale >= 1:
        return grey.copy()  # a view would keep the whole photo alive
    height, width = (max(1, round(length * scale)) for length in grey.shape)
    return np.asarray(Image.fromarray(grey).resize((width, height), Image.Resampling.BOX, reducing_gap=3))
