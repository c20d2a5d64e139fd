"""This module samples views of pictures of single lines at the recogniser's height, and joins them into a strip."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from PIL import Image
from scipy import ndimage
from torch import Tensor

from charrec.imaging.arrays import Grey, Levels, quantile
from charrec.models.line_recognizer import CROP_HEIGHT, TEXT_HEIGHT
from charrec.ocr.recognition.strip import Knots, Places, Strip

_MAX_SAMPLED_ROWS = 128  # a taller crop of a picture is first reduced by a whole factor, which is quicker
_PAPER_WINDOW = 2  # crop heights: whatever is longer than this, and fills all the rows, is the paper's tone
_PAPER_QUANTILE = 0.3  # this quantile of a line's picture is bare paper
_MAX_RINGING = 0.15  # of the other polarity's ink: a crop with no more ink of its own has only resampling's overshoot
_PAPER_SAMPLE_SIZE = 2000  # pixels that suffice for the paper's tone


@dataclass(frozen=True, eq=False)
class View:
    """A `View` is a guess at where a picture's line lies, how high its text is, and what polarity it has.

    Its crop is the picture along that line, level and scaled to `CROP_HEIGHT` rows. A place is written as x + iy.
    """

    grey: Grey  # [H, W]: the picture, which has been turned anticlockwise if the line is a column
    start: complex  # of the centre line
    end: complex
    text_height: float  # pixels from the top of the line's ink to its bottom
    is_dark: bool
    is_vertical: bool = False

    @classmethod
    def of_rows(cls, grey: Grey, top: float, bottom: float, is_dark: bool, is_vertical: bool = False) -> "View":
        """Return the view of level text that has these rows, and runs from one side of the picture to the other."""
        middle = (top + bottom) / 2
        return cls(grey, complex(0, middle), complex(grey.shape[1], middle), bottom - top, is_dark, is_vertical)

    @property
    def width(self) -> int:
        """Return the number of the crop's columns."""
        return max(1, round(abs(self.end - self.start) * TEXT_HEIGHT / self.text_height))

    @property
    def row_step(self) -> complex:
        """Return the step in the picture from one of the crop's rows to the next."""
        chord = self.end - self.start
        return 1j * chord / abs(chord) * self.text_height / TEXT_HEIGHT

    def to_picture(self, places: Places) -> Places:
        """Map `places` in the crop to those in `grey`."""
        along = places.real / self.width * (self.end - self.start)
        return self.start + along + (places.imag - CROP_HEIGHT / 2) * self.row_step

    def to_crop(self, places: Places) -> Places:
        """Map `places` in `grey` to those in the crop."""
        columns = ((places - self.start) / (self.end - self.start)).real * self.width
        rows = ((places - self.start) / self.row_step).real + CROP_HEIGHT / 2
        return columns + 1j * rows

    def darkness(self, zoom: float = 1) -> Levels:
        """Return the crop's pixels `[zoom * CROP_HEIGHT, zoom * width]`. Beyond the picture's edge is bare paper."""
        reach = self.row_step * CROP_HEIGHT / 2
        corners = np.array([self.start - reach, self.start + reach, self.end + reach, self.end - reach])
        reduction = math.ceil(2 * abs(reach) / _MAX_SAMPLED_ROWS)

        darkness, origin = self._window(corners, reduction)
        corners = (corners - origin) / reduction
        size = round(zoom * self.width), round(zoom * CROP_HEIGHT)
        if self.start.imag == self.end.imag:
            return _resize_box(darkness, corners[0], corners[2], size)

        # A transform does not average what it shrinks, so it keeps the window's scale.
        level_size = math.ceil(abs(corners[3] - corners[0])), math.ceil(abs(corners[1] - corners[0]))
        quadrilateral = corners.view(np.float64).tolist()
        level = Image.fromarray(darkness).transform(
            level_size, Image.Transform.QUAD, quadrilateral, Image.Resampling.BICUBIC
        )
        return np.asarray(level.resize(size, Image.Resampling.BICUBIC))

    def _window(self, corners: Places, reduction: int) -> tuple[Levels, complex]:
        """Return the darkness of the picture's part round the `corners`, reduced so many times, and its origin."""
        height, width = self.grey.shape
        top = min(max(0, math.floor(corners.imag.min())), height - 1)
        left = min(max(0, math.floor(corners.real.min())), width - 1)
        bottom = max(top + 1, math.ceil(corners.imag.max()))
        right = max(left + 1, math.ceil(corners.real.max()))

        grey = self.grey[top:bottom, left:right]
        tones = np.asarray(Image.fromarray(grey).reduce(reduction) if reduction > 1 else grey, np.float32)
        return _subtract_paper(255 - tones if self.is_dark else tones), complex(left, top)


def _subtract_paper(tones: Levels) -> Levels:
    """Return `tones` `[H, W]` less those of the paper, which may change slowly from left to right."""
    window = _PAPER_WINDOW * len(tones) + 1
    eroded = ndimage.minimum_filter1d(tones.min(0), window, mode="nearest")
    darkness = tones - ndimage.maximum_filter1d(eroded, window, mode="nearest")

    # The least of each column is below the paper's mean, by its noise.
    darkness -= quantile(darkness[:, :: max(4, darkness.size // _PAPER_SAMPLE_SIZE)], _PAPER_QUANTILE)
    return darkness


def _resize_box(levels: Levels, first: complex, last: complex, size: tuple[int, int]) -> Levels:
    """Return the box of `levels` between two corners at this width and height, with zeros where it lies outside."""
    height, width = levels.shape
    left, top = math.ceil(max(0, -first.real)), math.ceil(max(0, -first.imag))
    padded = np.zeros(
        (top + max(height, math.ceil(last.imag)) + 1, left + max(width, math.ceil(last.real))), np.float32
    )
    padded[top : top + height, left : left + width] = levels

    box = first.real + left, first.imag + top, last.real + left, last.imag + top
    return np.asarray(Image.fromarray(padded).resize(size, Image.Resampling.BICUBIC, box))


class ViewStrip(Strip):
    """A `ViewStrip` has a crop for each of some `views`, of which there must be at least one."""

    def __init__(self, views: Sequence[View], device: torch.device) -> None:
        self.views = views
        self.is_dark = np.array([view.is_dark for view in views])
        widths = np.array([view.width for view in views])
        super().__init__(widths, np.array([view.is_vertical for view in views]), device)

        # A column's picture is turned back clockwise.
        turns = np.where(self.is_vertical, 1j, 1)
        origins = np.where(self.is_vertical, [len(view.grey) for view in views], 0)
        ends = origins[:, None] + turns[:, None] * np.array([(view.start, view.end) for view in views])
        row_steps = turns * np.array([view.row_step for view in views])
        self.knots = Knots(np.stack(self.spans(), 1).ravel(), ends.ravel(), row_steps.repeat(2))

    def darkness(self, zoom: float = 1) -> Tensor:
        pixels = np.zeros((round(zoom * CROP_HEIGHT), round(zoom * self.slot_bounds[-1])), np.float32)
        for view, start, stop in zip(self.views, *self.spans(zoom), strict=True):
            crop = view.darkness(zoom)
            if crop.max() > _MAX_RINGING * -crop.min():
                pixels[:, start:stop] = crop
        return self.upload(pixels)
