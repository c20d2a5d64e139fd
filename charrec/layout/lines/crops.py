"""A line as the line network sees it: grey, and at one size. Nothing is thresholded or cleaned away."""

import math

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from charrec.imaging.arrays import Levels
from charrec.layout.lines.bands import Band
from charrec.layout.lines.network import HEIGHT, TEXT_HEIGHT

_BAND_HEIGHT = 0.93 * TEXT_HEIGHT  # a band leaves out the few marks that reach furthest
_BARE = 0.15  # of a crop's rows, at least, are bare paper: those of its margins
_PAPER_REACH, _INK_REACH = 1.5, 2  # crop heights over which the tones of paper and of ink are taken to be steady
_FAINTEST = 0.4  # of the line's strongest ink: a paler stretch is not darkened further, since it may be bare paper
_LEAST_CONTRAST = 24  # grey levels: for the same reason

Boxes = NDArray[np.float32]  # [N, 4]: left, top, right and bottom


class Crop:
    """`band` with its margins, in `HEIGHT` rows."""

    def __init__(self, band: Band) -> None:
        self.band = band
        self.step = (band.bottom - band.top) / _BAND_HEIGHT  # of the band's rows to each of the crop's
        self.first = (band.top + band.bottom - self.step * HEIGHT) / 2
        self.width = max(1, round(band.darkness.shape[1] / self.step))

    def darkness(self, zoom: float = 1) -> Levels:
        """`[zoom * HEIGHT, zoom * width]`. What lies beyond the picture's edge is bare paper."""
        height, width = self.band.darkness.shape
        last = self.first + self.step * HEIGHT
        before, after = math.ceil(max(0, -self.first)), math.ceil(max(0, last - height)) + 1
        padded = np.zeros((before + height + after, width), np.float32)
        padded[before : before + height] = self.band.darkness

        size, box = (round(zoom * self.width), round(zoom * HEIGHT)), (0, self.first + before, width, last + before)
        return np.asarray(Image.fromarray(padded).resize(size, Image.Resampling.BICUBIC, box))

    def in_picture(self, boxes: Boxes, size: tuple[int, int]) -> NDArray[np.intp]:
        """`boxes` in whole pixels of the picture, which has this width and height. None is empty or outside it."""
        across = self.band.darkness.shape[1] / self.width
        corners = boxes[:, [[0, 1], [2, 1], [0, 3], [2, 3]]] * (across, self.step) + (0, self.first)
        corners = self.band.to_picture(corners)

        low = np.rint(corners.min(1)).clip(0, np.subtract(size, 1))
        return np.concatenate([low, np.rint(corners.max(1)).clip(low + 1, size)], 1).astype(np.intp)


def ink_levels(darkness: Levels) -> Levels:
    """A crop's grey levels of `darkness` `[H, W]`, with the paper at about 0 and the ink nearby at 1."""
    height = len(darkness)
    bare = int(_BARE * height)
    levels = darkness - ndimage.uniform_filter1d(np.partition(darkness, bare, 0)[bare], int(_PAPER_REACH * height))

    peaks = ndimage.maximum_filter1d(levels.max(0), _INK_REACH * height)
    levels /= ndimage.uniform_filter1d(peaks.clip(min=max(_FAINTEST * peaks.max(), _LEAST_CONTRAST)), height)
    return levels.clip(-1, 1, out=levels)
