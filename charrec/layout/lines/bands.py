"""Finding the band of rows that a line of text fills, in a picture of that line alone."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from charrec.imaging.arrays import Grey, Levels, Mask, quantile
from charrec.imaging.binarize.background import estimate_noise
from charrec.imaging.binarize.views import MIN_CONTRAST

_TALLEST = 256  # a taller picture is reduced first
_CLEAR_OF_NOISE = 6  # standard deviations of the grain
MARKED = 0.35  # of the strongest ink
_MOST_SLOPE, _SKEWED_FROM = 0.11, 4  # about 6 degrees; a line of fewer heights than that shows no skew
_BARE = 0.3  # a quantile of a line's picture that is bare paper
_SAMPLE, _SKEW_SAMPLE = 2000, 6000  # pixels that suffice for the paper's tone, and for the skew
_SLOPES = 10  # that are tried each way; the line network bears what lies between two
_SKEW_GAIN = 1.02  # in the sharpness of the rows' profile, below which a line is taken as level
_SLIVER = 0.3  # of a line's height: a thinner band at the picture's edge is the next line's
_SPARSE_ROW = 0.015  # of the fullest row's ink: a row with less holds only specks or a stray descender
_SMALLEST_TEXT = 5  # pixels
_RULE = 2.6  # heights: a longer stroke is an underline, or the ground. A Chinese dash is two.
_FLAT, _LOW = 4, 0.2  # times as long as it is thick, and of the picture's height: ink that is only a stroke

PointMap = Callable[[NDArray[np.float64]], NDArray[np.float64]]  # of points `[..., 2]`: x and y


class Band(NamedTuple):
    """A level line that runs left to right. A column is turned anticlockwise, and its glyphs with it."""

    darkness: Levels  # [H, W], in grey levels beyond the paper's, whichever way the ink lies
    top: float
    bottom: float
    to_picture: PointMap
    vertical: bool

    def within(self, shift: tuple[float, float] = (0, 0), scale: tuple[float, float] = (1, 1)) -> "Band":
        """The same band of another picture, to which its own is scaled and then shifted."""
        return self._replace(to_picture=lambda points: self.to_picture(points) * scale + shift)

    def without_rules(self) -> "Band":
        """Where it has bare rows above and below its text, what crosses all the rows is a table's rule."""
        return self._replace(darkness=self.darkness - self.darkness.min(0).clip(min=0))


def find_band(grey: Grey, dark: bool, vertical: bool = False) -> Band | None:
    """The band in a picture `[H, W]` of one line, or None if it is blank."""
    turn = np.array([[0, -1, grey.shape[1]], [1, 0, 0], [0, 0, 1]]) if vertical else np.eye(3)
    grey = np.rot90(grey) if vertical else grey
    shrink = math.ceil(len(grey) / _TALLEST)
    tones = np.asarray(Image.fromarray(grey).reduce(shrink) if shrink > 1 else grey, np.float32)
    tones = 255 - tones if dark else tones

    darkness = tones - _opened(tones.min(0), 2 * len(tones) + 1, "nearest")
    darkness -= _paper(darkness)
    least = max(MIN_CONTRAST, _CLEAR_OF_NOISE * estimate_noise(tones[:, :256]))
    if darkness.max() < least:
        return None

    slope = _slope(darkness > MARKED * darkness.max())
    darkness, lift = _sheared(darkness, slope)
    top, bottom = _rows_of_text(darkness, least)
    if bottom - top < _SMALLEST_TEXT:
        return None

    to_turned = np.array([[shrink, 0, 0], [shrink * slope, shrink, -shrink * lift], [0, 0, 1]])
    affine = (turn @ to_turned)[:2]
    return Band(darkness, top, bottom, lambda points: points @ affine[:, :2].T + affine[:, 2], vertical)


def _rows_of_text(darkness: Levels, least: float) -> tuple[int, int]:
    """The first row and the row after the last, without any underline."""
    marks = darkness > MARKED * darkness.max()
    top, bottom = _band(marks)
    length = int(np.ptp(np.flatnonzero(marks.any(0)))) + 1
    is_stroke = _FLAT * (bottom - top) < length < _RULE * len(marks) and bottom - top < _LOW * len(marks)
    if is_stroke:  # a lone 一, or dots: their thickness is no type size
        middle, half = (top + bottom) // 2, min(length, len(marks)) // 2
        return middle - half, middle + half

    unruled = without_rules(darkness, bottom - top)
    if unruled is darkness:
        return top, bottom

    unruled -= _paper(unruled)
    return _band(unruled > MARKED * unruled.max()) if unruled.max() >= least else (0, 0)


def without_rules(darkness: Levels, text_height: float) -> Levels:
    """`[H, W]` less its long level strokes, such as underlines; the same array if no row could hold one."""
    rule = int(_RULE * text_height) | 1
    marks = darkness > MARKED * darkness.max()
    blocks = marks[:, : marks.shape[1] - marks.shape[1] % (rule // 2 + 1)].reshape(len(marks), -1, rule // 2 + 1)
    if marks.shape[1] <= rule or not blocks.all(2).any():  # a rule covers at least one block of half its length
        return darkness
    return darkness - _opened(darkness, rule, "constant").clip(min=0)


def _paper(levels: Levels) -> float:
    return quantile(levels[:, :: max(4, levels.size // _SAMPLE)], _BARE)


def _opened(levels: Levels, length: int, mode: str) -> Levels:
    """What is left of `[..., W]` without the marks that are shorter than `length`, which is odd."""
    return ndimage.maximum_filter1d(ndimage.minimum_filter1d(levels, length, mode=mode), length, mode=mode)


def _slope(marks: Mask) -> float:
    """Rows per column: the shear under which the marks `[H, W]` pile up in the fewest rows."""
    every = 1 + marks.size // _SKEW_SAMPLE
    y, x = np.divmod(np.flatnonzero(marks[:, ::every]).astype(np.int32), math.ceil(marks.shape[1] / every))
    if not len(x):
        return 0.0
    x *= every
    height, length = len(marks), int(np.ptp(x)) + 1
    if length < _SKEWED_FROM * np.ptp(y) / 2:
        return 0.0

    drift = min(_MOST_SLOPE * length, height / 1.5 if length < 2 * _SKEWED_FROM * height else height)
    slopes = np.linspace(-drift, drift, 2 * _SLOPES + 1, dtype=np.float32) / length
    rows = (y - slopes[:, None] * (x - x.min()) + np.float32(drift + 0.5)).astype(np.int32)
    size = int(rows.max()) + 1
    rows += size * np.arange(len(slopes), dtype=np.int32)[:, None]
    sharpness = np.square(np.bincount(rows.ravel(), minlength=size * len(slopes))).reshape(-1, size).sum(1)

    best = int(sharpness.argmax())
    is_skewed = abs(best - _SLOPES) > 1 and sharpness[best] > _SKEW_GAIN * sharpness[_SLOPES]
    return float(slopes[best]) if is_skewed else 0.0


def _sheared(darkness: Levels, slope: float) -> tuple[Levels, float]:
    """The picture with its line made level, and how many rows its left edge has moved down."""
    if not slope:
        return darkness, 0.0
    height, width = darkness.shape
    lift, size = max(0.0, slope * width), (width, height + math.ceil(abs(slope) * width))
    terms = (1, 0, 0, slope, 1, -lift)
    level = Image.fromarray(darkness).transform(size, Image.Transform.AFFINE, terms, Image.Resampling.BICUBIC)
    return np.asarray(level), lift


def _band(marks: Mask) -> tuple[int, int]:
    """The first row of the line in `[H, W]`, and the row after its last."""
    counts = np.count_nonzero(marks, 1)
    rows = np.flatnonzero(counts > _SPARSE_ROW * counts.max())
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    tallest = max(map(len, runs))
    if marks.shape[1] > _SKEWED_FROM * tallest > len(marks):  # otherwise the bands may be the strokes of a lone 三
        runs = [run for run in runs if len(run) >= _SLIVER * tallest or (run[0] > 0 and run[-1] < len(marks) - 1)]
    return int(runs[0][0]), int(runs[-1][-1]) + 1
