"""This module makes a strip from pictures of single lines, by scaling each one's band to the recogniser's height."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from charrec.imaging.arrays import Levels
from charrec.models.line_recognizer import CROP_HEIGHT, TEXT_HEIGHT
from charrec.ocr.detection.bands import Band
from charrec.ocr.recognition.strip import Knots, Strip

_BAND_HEIGHT = 0.93 * TEXT_HEIGHT  # a band's top and bottom leave out the few marks that reach furthest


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

    def in_picture(self) -> tuple[complex, complex, complex]:
        """Return where the crop's centre line starts and ends in the picture, and the step from a row to the next."""
        column_step, row_step, origin = self.band.to_picture[0] + 1j * self.band.to_picture[1]
        start = origin + row_step * (self.band.top + self.band.bottom) / 2
        return start, start + column_step * self.band.darkness.shape[1], row_step * self.scale


class BandStrip(Strip):
    """A `BandStrip` has a crop for each of the candidate bands of each line. There must be at least one band."""

    def __init__(self, lines: Sequence[Sequence[Band]], device: torch.device) -> None:
        self.crops = [Crop(band) for bands in lines for band in bands]
        widths = np.array([crop.width for crop in self.crops])
        is_vertical = np.array([crop.band.vertical for crop in self.crops])
        super().__init__(widths, is_vertical, np.arange(len(lines)).repeat(list(map(len, lines))), device)

        places = np.array([crop.in_picture() for crop in self.crops])
        self.knots = Knots(np.stack(self.spans(), 1).ravel(), places[:, :2].ravel(), places[:, 2].repeat(2))

    def darkness(self, zoom: float = 1) -> Tensor:
        pixels = np.zeros((round(zoom * CROP_HEIGHT), round(zoom * self.slot_bounds[-1])), np.float32)
        for crop, start, stop in zip(self.crops, *self.spans(zoom), strict=True):
            pixels[:, start:stop] = crop.darkness(zoom)
        return self.upload(pixels)
