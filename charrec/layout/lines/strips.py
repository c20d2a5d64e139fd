"""Bringing a picture of one line of text to a standard form: level, of one height, and with only its ink."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from charrec.imaging.levels import Levels, Mask, quantile
from charrec.imaging.proposals import MIN_CONTRAST
from charrec.imaging.separation import grain
from charrec.imaging.tones import Grey

TEXT_HEIGHT = 32  # pixels from the top of a line's ink to its bottom
STRIP_HEIGHT = 44
_TALLEST = 256  # a taller picture is reduced first
_CLEAR_OF_NOISE = 6  # standard deviations of the grain
MARKED = 0.35  # of the strongest ink
_MOST_SLOPE, _SKEWED_FROM = 0.11, 4  # about 6 degrees; a line of fewer heights than that shows no skew
_BARE = 0.3  # a quantile of a line's picture that is bare paper
_SAMPLE = 2000  # pixels that suffice for the skew or the paper's tone
_SKEW_GAIN = 1.02  # in the sharpness of the rows' profile, below which a line is taken as level
_SLIVER = 0.3  # of a line's height: a thinner band at the picture's edge is the next line's
_SPARSE_ROW = 0.015  # of the fullest row's ink: a row with less holds only specks or a stray descender
_SMALLEST_TEXT = 5  # pixels
_RULE = 2.6  # heights: a longer stroke is an underline, or the ground. A Chinese dash is two.
_FLAT, _LOW = 4, 0.2  # times as long as it is thick, and of the picture's height: ink that is only a stroke
_FAINTEST = 0.45  # of the strongest ink: how far a paler character, such as a coloured one, is darkened
_HAZE = 0.1  # of full ink: noise and JPEG's ripples, which gradient features would make much of
_FULL_INK = 0.75  # a quantile over the inked columns

Affine = NDArray[np.float64]  # [2, 3], from (x, y, 1) to (x, y)


class Strip(NamedTuple):
    """A line that runs left to right. A vertical one is mirrored about its diagonal, its glyphs too."""

    ink: Levels  # [STRIP_HEIGHT, W], from 0 to 1
    to_picture: Affine
    vertical: bool
    pixel: float  # the size of one of the picture's own pixels


def make_strip(grey: Grey, dark: bool, vertical: bool = False) -> Strip | None:
    """The strip of a picture `[H, W]` of one line, or None if it is blank."""
    grey = grey.T if vertical else grey
    shrink = math.ceil(len(grey) / _TALLEST)
    tones = np.asarray(Image.fromarray(grey).reduce(shrink) if shrink > 1 else grey, np.float32)
    tones = 255 - tones if dark else tones
    ground = _opened(tones.min(0), 2 * len(tones) + 1, "nearest")
    rough = tones - ground
    rough -= _paper(rough)
    least = max(MIN_CONTRAST, _CLEAR_OF_NOISE * grain(tones[:, :256]))
    if rough.max() < least:
        return None
    slope = _slope(rough > MARKED * rough.max())
    level, lift = _sheared(rough, slope)
    top, bottom = _band(level > MARKED * level.max())
    length = int(np.ptp(np.flatnonzero(level.max(0) > MARKED * level.max()))) + 1
    if _FLAT * (bottom - top) < length < _RULE * len(level):  # a lone 一, or dots: their thickness is no type size
        middle, half = (top + bottom) // 2, min(length, len(level)) // 2
        top, bottom = (middle - half, middle + half) if bottom - top < _LOW * len(level) else (top, bottom)
    if length > (rule := int(_RULE * (bottom - top)) | 1):
        level = level - _opened(level, rule, "constant").clip(min=0)
        level -= _paper(level)
        if level.max() < least:
            return None
        top, bottom = _band(level > MARKED * level.max())
    if bottom - top < _SMALLEST_TEXT:
        return None
    level[: max(0, top - 1 - (bottom - top) // 8)] = level[bottom + 1 + (bottom - top) // 8 :] = 0
    step = (bottom - top) / TEXT_HEIGHT
    first = (top + bottom - step * STRIP_HEIGHT) / 2
    ink, across = _scaled(level, first, step)
    affine = shrink * np.array([[across, 0, 0], [slope * across, step, first - lift]])
    return Strip(_evened(ink, least), affine[::-1] if vertical else affine, vertical, 1 / (step * shrink))


def _paper(levels: Levels) -> float:
    return quantile(levels[:, :: max(4, levels.size // _SAMPLE)], _BARE)


def _opened(levels: Levels, length: int, mode: str) -> Levels:
    """What is left of `[..., W]` without the marks that are shorter than `length`, which is odd."""
    return ndimage.maximum_filter1d(ndimage.minimum_filter1d(levels, length, mode=mode), length, mode=mode)


def _slope(marks: Mask) -> float:
    """Rows per column: the shear under which the marks `[H, W]` pile up in the fewest rows."""
    height, width = marks.shape
    y, x = np.divmod(np.flatnonzero(marks).astype(np.int32), width)
    length = int(np.ptp(x)) + 1
    drift = int(min(_MOST_SLOPE * length, height / 1.5 if length < 2 * _SKEWED_FROM * height else height))
    y, x = y[:: 1 + len(y) // _SAMPLE], x[:: 1 + len(x) // _SAMPLE]
    if drift < 2 or length < _SKEWED_FROM * np.ptp(y) / 2:
        return 0.0

    def sharpest(slopes: NDArray[np.float64]) -> tuple[float, float]:
        rows = np.rint(y - slopes[:, None] * x + _MOST_SLOPE * 2 * width).astype(np.intp)
        rows += np.arange(len(slopes))[:, None] * (size := int(rows.max()) + 1)
        sharpness = np.square(np.bincount(rows.ravel(), minlength=size * len(slopes))).reshape(-1, size).sum(1)
        return float(slopes[sharpness.argmax()]), float(sharpness.max())

    reach, steps = drift / length, min(drift, 6)
    coarse, _ = sharpest(np.linspace(-reach, reach, 2 * steps + 1))
    if not coarse and steps == drift:
        return 0.0
    best, sharpness = sharpest(coarse + np.linspace(-reach, reach, 9) / steps)
    return best if sharpness > _SKEW_GAIN * sharpest(np.zeros(1))[1] else 0.0


def _sheared(depth: Levels, slope: float) -> tuple[Levels, float]:
    """The picture with its line made level, and how many rows its left edge has moved down."""
    if not slope:
        return depth, 0.0
    height, width = depth.shape
    lift, size = max(0.0, slope * width), (width, height + math.ceil(abs(slope) * width))
    terms = (1, 0, 0, slope, 1, -lift)
    return np.array(
        Image.fromarray(depth).transform(size, Image.Transform.AFFINE, terms, Image.Resampling.BICUBIC)
    ), lift


def _band(marks: Mask) -> tuple[int, int]:
    """The first row of the line in `[H, W]`, and the row after its last."""
    counts = np.count_nonzero(marks, 1)
    rows = np.flatnonzero(counts > _SPARSE_ROW * counts.max())
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    tallest = max(map(len, runs))
    if marks.shape[1] > _SKEWED_FROM * tallest > len(marks):  # otherwise the bands may be the strokes of a lone 三
        runs = [run for run in runs if len(run) >= _SLIVER * tallest or (run[0] > 0 and run[-1] < len(marks) - 1)]
    return int(runs[0][0]), int(runs[-1][-1]) + 1


def _scaled(depth: Levels, first: float, step: float) -> tuple[Levels, float]:
    """`STRIP_HEIGHT` rows of `step` pixels each, from the row `first`; and the pixels in each new column."""
    height, width = depth.shape
    before, after = math.ceil(max(0, -first)), math.ceil(max(0, first + step * STRIP_HEIGHT - height))
    padded = np.zeros((before + height + after + 1, width), np.float32)
    padded[before : before + height] = depth
    size, box = (
        (max(1, round(width / step)), STRIP_HEIGHT),
        (0, first + before, width, first + before + step * STRIP_HEIGHT),
    )
    return np.asarray(Image.fromarray(padded).resize(size, Image.Resampling.BICUBIC, box)), width / size[0]


def _evened(depth: Levels, least: float) -> Levels:
    """From 0 to 1, with each character's own ink as 1."""
    peaks = depth.max(0)
    strongest = quantile(peaks[peaks >= MARKED * peaks.max()], _FULL_INK)
    full = ndimage.maximum_filter1d(peaks, TEXT_HEIGHT // 2).clip(min=max(_FAINTEST * strongest, least))
    return ((depth / full - _HAZE) / (1 - _HAZE)).clip(0, 1)
