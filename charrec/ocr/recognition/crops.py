"""This module scales a band to the line recogniser's input: grey, at one height, and with nothing thresholded away."""

import math

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from charrec.imaging.arrays import Levels
from charrec.models.line_recognizer import CROP_HEIGHT, TEXT_HEIGHT
from charrec.ocr.detection.bands import Band

_BAND_HEIGHT = 0.93 * TEXT_HEIGHT  # a band's top and bottom leave out the few marks that reach furthest
_PAPER_QUANTILE = 0.15  # at least this share of a crop's rows are bare paper: those of its margins
_PAPER_WINDOW, _INK_WINDOW = 1.5, 2  # crop heights over which the tones of paper and of ink are taken to be steady

# A paler stretch than either of these is not darkened further, since it may be bare paper.
_MIN_RELATIVE_CONTRAST = 0.4  # of the line's strongest ink
_MIN_CONTRAST = 24  # grey levels

Boxes = NDArray[np.float32]  # [N, 4]: left, top, right and bottom


class Crop:
    """A `Crop` is a `band` with its margins, scaled to `CROP_HEIGHT` rows."""

    def __init__(self, band: Band) -> None:
        self.band = band
        self.scale = (band.bottom - band.top) / _BAND_HEIGHT  # the band's rows to each of the crop's
        self.top = (band.top + band.bottom - self.scale * CROP_HEIGHT) / 2  # in the band's rows
        self.width = max(1, round(band.darkness.shape[1] / self.scale))

    def darkness(self, zoom: float = 1) -> Levels:
        """Return the crop's pixels `[zoom * CROP_HEIGHT, zoom * width]`. Beyond the picture's edge is bare paper."""
        height, width = self.band.darkness.shape
        bottom = self.top + self.scale * CROP_HEIGHT
        rows_above = math.ceil(max(0, -self.top))
        rows_below = math.ceil(max(0, bottom - height)) + 1
        padded = np.zeros((rows_above + height + rows_below, width), np.float32)
        padded[rows_above : rows_above + height] = self.band.darkness

        size = round(zoom * self.width), round(zoom * CROP_HEIGHT)
        box = 0, self.top + rows_above, width, bottom + rows_above
        return np.asarray(Image.fromarray(padded).resize(size, Image.Resampling.BICUBIC, box))

    def boxes_in_picture(self, boxes: Boxes, size: tuple[int, int]) -> NDArray[np.intp]:
        """Map `boxes` `[N, 4]` of the crop to whole pixels of the picture, which has this width and height.

        No box comes out empty or outside the picture.
        """
        horizontal_scale = self.band.darkness.shape[1] / self.width
        corners = boxes[:, [[0, 1], [2, 1], [0, 3], [2, 3]]] * (horizontal_scale, self.scale) + (0, self.top)
        corners = self.band.to_picture(corners)

        low = np.rint(corners.min(1)).clip(0, np.subtract(size, 1))
        high = np.rint(corners.max(1)).clip(low + 1, size)
        return np.concatenate([low, high], 1).astype(np.intp)


def normalize_contrast(darkness: Levels) -> Levels:
    """Rescale a crop's `darkness` `[H, W]` along its length, so that paper is about 0 and the nearby ink is 1."""
    height = len(darkness)
    paper_rank = int(_PAPER_QUANTILE * height)
    paper = np.partition(darkness, paper_rank, 0)[paper_rank]
    levels = darkness - ndimage.uniform_filter1d(paper, int(_PAPER_WINDOW * height))

    ink = ndimage.maximum_filter1d(levels.max(0), _INK_WINDOW * height)
    ink = ink.clip(min=max(_MIN_RELATIVE_CONTRAST * ink.max(), _MIN_CONTRAST))
    levels /= ndimage.uniform_filter1d(ink, height)
    return levels.clip(-1, 1, out=levels)
