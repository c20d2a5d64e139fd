"""This module defines a `Band`, a level line of text, and finds one in a picture of that line alone.

It needs no network: it subtracts the paper, removes the skew, and takes the rows that the text fills.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from charrec.imaging.arrays import Grey, Levels, Mask, quantile
from charrec.imaging.binarize.background import estimate_noise
from charrec.imaging.binarize.views import MIN_CONTRAST

INK_THRESHOLD = 0.35  # of the strongest ink: a darker pixel counts as ink

_MAX_HEIGHT = 256  # a taller picture is reduced first
_MIN_SIGNAL_TO_NOISE = 6  # standard deviations of the noise, by which the strongest ink must stand out
_PAPER_QUANTILE = 0.3  # this quantile of a line's picture is bare paper
_PAPER_SAMPLE_SIZE = 2000  # pixels that suffice for the paper's tone

_SKEW_SAMPLE_SIZE = 6000  # pixels that suffice for the skew
_MAX_SLOPE = 0.11  # about 6 degrees
_MIN_ASPECT_RATIO = 4  # a line that is fewer heights long shows no skew, and may be a lone character
_SLOPE_STEPS = 10  # slopes that are tried each way; the line recogniser tolerates what lies between two
_MIN_SHARPNESS_GAIN = 1.02  # a line is taken as level unless a shear sharpens its projection profile by so much

_MIN_TEXT_HEIGHT = 5  # pixels
_MIN_ROW_INK = 0.015  # of the fullest row's ink: a row with less holds only specks or a stray descender
_MIN_EDGE_RUN = 0.3  # of a line's height: a thinner run of rows at the picture's edge belongs to the next line
_MIN_RULE_LENGTH = 2.6  # heights: a longer stroke is an underline, or the background. A Chinese dash is two.

# Ink is a lone flat stroke if it is so many times as long as it is thick, and fills so little of the picture's height.
_MIN_STROKE_ASPECT = 4
_MAX_STROKE_HEIGHT = 0.2


class Band(NamedTuple):
    """A `Band` is a level line that runs from left to right. A column is turned anticlockwise, glyphs and all."""

    darkness: Levels  # [H, W]: grey levels beyond the paper's, positive for ink of either polarity
    top: float  # of the text, in rows of `darkness`
    bottom: float
    to_picture: NDArray[np.float64]  # [2, 3]: the affine map from the pixels of `darkness` to those of the picture
    vertical: bool

    def shifted(self, left: int, top: int) -> "Band":
        """Return the same band, mapped to a larger picture in which its own has this place."""
        return self._replace(to_picture=self.to_picture + np.array([[0, 0, left], [0, 0, top]]))


def find_band(grey: Grey, dark: bool, vertical: bool = False) -> Band | None:
    """Return the band in a picture `[H, W]` of one line, whose ink is `dark` or light, or None if it is blank."""
    rotation = np.array([[0, -1, grey.shape[1]], [1, 0, 0], [0, 0, 1]]) if vertical else np.eye(3)
    grey = np.rot90(grey) if vertical else grey
    reduction = math.ceil(len(grey) / _MAX_HEIGHT)
    tones = np.asarray(Image.fromarray(grey).reduce(reduction) if reduction > 1 else grey, np.float32)
    tones = 255 - tones if dark else tones

    darkness = tones - _morphological_opening(tones.min(0), 2 * len(tones) + 1, "nearest")
    darkness -= _paper_level(darkness)
    min_contrast = max(MIN_CONTRAST, _MIN_SIGNAL_TO_NOISE * estimate_noise(tones[:, :256]))
    if darkness.max() < min_contrast:
        return None

    slope = _estimate_skew(_ink_mask(darkness))
    darkness, drop = _deskew(darkness, slope)
    top, bottom = _text_rows(darkness)
    if bottom - top < _MIN_TEXT_HEIGHT:
        return None

    to_rotated = np.array([[reduction, 0, 0], [reduction * slope, reduction, -reduction * drop], [0, 0, 1]])
    return Band(darkness, top, bottom, (rotation @ to_rotated)[:2], vertical)


def _ink_mask(darkness: Levels) -> Mask:
    return darkness > INK_THRESHOLD * darkness.max()


def _paper_level(levels: Levels) -> float:
    return quantile(levels[:, :: max(4, levels.size // _PAPER_SAMPLE_SIZE)], _PAPER_QUANTILE)


def _morphological_opening(levels: Levels, length: int, mode: str) -> Levels:
    """Return `levels` `[..., W]` without the marks that are shorter than `length`, which is odd."""
    return ndimage.maximum_filter1d(ndimage.minimum_filter1d(levels, length, mode=mode), length, mode=mode)


def _estimate_skew(is_ink: Mask) -> float:
    """Return the slope, in rows per column, that gives the ink `[H, W]` its sharpest projection profile."""
    step = 1 + is_ink.size // _SKEW_SAMPLE_SIZE
    y, x = np.divmod(np.flatnonzero(is_ink[:, ::step]).astype(np.int32), math.ceil(is_ink.shape[1] / step))
    if not len(x):
        return 0.0
    x *= step

    height = len(is_ink)
    length = int(np.ptp(x)) + 1
    if length < _MIN_ASPECT_RATIO * np.ptp(y) / 2:
        return 0.0

    max_rise = min(_MAX_SLOPE * length, height / 1.5 if length < 2 * _MIN_ASPECT_RATIO * height else height)
    slopes = np.linspace(-max_rise, max_rise, 2 * _SLOPE_STEPS + 1, dtype=np.float32) / length
    rows = (y - slopes[:, None] * (x - x.min()) + np.float32(max_rise + 0.5)).astype(np.int32)

    # Each slope has a range of bins of its own, so that one `bincount` gives all the profiles.
    bins = int(rows.max()) + 1
    rows += bins * np.arange(len(slopes), dtype=np.int32)[:, None]
    sharpness = np.square(np.bincount(rows.ravel(), minlength=bins * len(slopes))).reshape(-1, bins).sum(1)

    best = int(sharpness.argmax())
    is_skewed = abs(best - _SLOPE_STEPS) > 1 and sharpness[best] > _MIN_SHARPNESS_GAIN * sharpness[_SLOPE_STEPS]
    return float(slopes[best]) if is_skewed else 0.0


def _deskew(darkness: Levels, slope: float) -> tuple[Levels, float]:
    """Return `darkness` `[H, W]` sheared so that its line is level, and how many rows its left edge has moved down."""
    if not slope:
        return darkness, 0.0
    height, width = darkness.shape
    drop = max(0.0, slope * width)
    size = width, height + math.ceil(abs(slope) * width)

    affine = (1, 0, 0, slope, 1, -drop)
    level = Image.fromarray(darkness).transform(size, Image.Transform.AFFINE, affine, Image.Resampling.BICUBIC)
    return np.asarray(level), drop


def _text_rows(darkness: Levels) -> tuple[int, int]:
    """Return the first row of the text in `[H, W]` and the row after its last, without any underline."""
    is_ink = _ink_mask(darkness)
    top, bottom = _ink_rows(is_ink)
    height, thickness = len(is_ink), bottom - top
    length = int(np.ptp(np.flatnonzero(is_ink.any(0)))) + 1

    # The thickness of a lone 一, or of dots, is no type size.
    is_flat = _MIN_STROKE_ASPECT * thickness < length < _MIN_RULE_LENGTH * height
    if is_flat and thickness < _MAX_STROKE_HEIGHT * height:
        middle, half = (top + bottom) // 2, min(length, height) // 2
        return middle - half, middle + half

    rules = _long_runs(is_ink, _MIN_RULE_LENGTH * thickness)
    if not rules:
        return top, bottom

    for row, start, stop in rules:
        is_ink[row, start:stop] = False
    return _ink_rows(is_ink) if is_ink.any() else (0, 0)


def _long_runs(is_ink: Mask, min_length: float) -> list[tuple[int, int, int]]:
    """Return the row, the start and the stop of each level run of ink `[H, W]` that is longer than `min_length`."""
    padded = np.zeros((len(is_ink), is_ink.shape[1] + 2), bool)
    padded[:, 1:-1] = is_ink
    edges = np.flatnonzero(padded[:, 1:] != padded[:, :-1]).reshape(-1, 2)

    rows, columns = np.divmod(edges[edges[:, 1] - edges[:, 0] > min_length], is_ink.shape[1] + 1)
    return list(zip(rows[:, 0].tolist(), *columns.T.tolist(), strict=True))


def _ink_rows(is_ink: Mask) -> tuple[int, int]:
    """Return the first row of the line in `[H, W]` and the row after its last, without specks or neighbouring lines."""
    height, width = is_ink.shape
    counts = np.count_nonzero(is_ink, 1)
    rows = np.flatnonzero(counts > _MIN_ROW_INK * counts.max())
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)

    tallest = max(map(len, runs))
    if width > _MIN_ASPECT_RATIO * tallest > height:  # otherwise the runs may be the strokes of a lone 三
        runs = [run for run in runs if len(run) >= _MIN_EDGE_RUN * tallest or (run[0] > 0 and run[-1] < height - 1)]
    return int(runs[0][0]), int(runs[-1][-1]) + 1
