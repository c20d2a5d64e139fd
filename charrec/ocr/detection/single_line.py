"""This module finds the line in a picture that the user says holds just one."""

from itertools import product

import numpy as np

from charrec.imaging.arrays import Grey, median
from charrec.imaging.canvas import Polarity
from charrec.ocr.detection.bands import INK_THRESHOLD, Band, find_band
from charrec.ocr.detection.multiscale import detect_lines
from charrec.ocr.detection.pyramid import Pyramid
from charrec.ocr.networks import FusedDetector

# These two are a picture's height over its width.
_MIN_VERTICAL_ASPECT = 1.8  # a taller picture may be a column
_MAX_HORIZONTAL_ASPECT = 4.0  # a taller picture must be a column

_MIN_TEXT_FILL = 0.4  # a line that fills less of its picture's shorter side is first located by the text detector
_MIN_FRAME_FILL = 0.85  # of the ink's first column and first row, which the sides of a frame fill
_MIN_POLARITY_RATIO = 4  # times the other polarity's energy, which the ink's must have to leave no ambiguity
_MARGINS = (0.2, 0.65)  # ems along and across a detected line, which take in all its ink
_SAMPLE_SIZE = 5000  # pixels that suffice for the background's tone and the polarity


def candidate_bands(
    grey: Grey, detector: FusedDetector, ink: Polarity = "auto", allow_vertical: bool = True
) -> list[Band]:
    """Return a band for each plausible polarity and direction of a picture `[H, W]` of one line; none if blank."""
    top = left = 0
    if _has_wide_margins_or_frame(grey):
        top, bottom, left, right = _detect_line_box(grey, detector)
        grey = grey[top:bottom, left:right]

    aspect = len(grey) / grey.shape[1] if allow_vertical else 0
    may_be_horizontal = aspect < _MAX_HORIZONTAL_ASPECT
    vertical_options = [False] if may_be_horizontal else []
    if aspect > _MIN_VERTICAL_ASPECT:
        vertical_options.append(True)

    dark_options = _likely_polarities(grey if may_be_horizontal else grey.T) if ink == "auto" else [ink == "dark"]
    bands = (find_band(grey, dark, vertical) for dark, vertical in product(dark_options, vertical_options))
    return [band.shifted(left, top) for band in bands if band]


def _has_wide_margins_or_frame(grey: Grey) -> bool:
    """Return whether the line in `[H, W]` fills little of its picture, or has a frame round it."""
    grey = grey.T if len(grey) > grey.shape[1] else grey
    background = int(median(grey[:, :: 1 + grey.size // _SAMPLE_SIZE].astype(np.float32)))
    contrast = np.abs(grey.astype(np.int16) - background)
    is_ink = contrast > INK_THRESHOLD * contrast.max()

    rows, columns = np.flatnonzero(is_ink.any(1)), np.flatnonzero(is_ink.any(0))
    if not len(rows):
        return False
    tallest_run = max(map(len, np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)))
    ink_box = is_ink[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    return tallest_run < _MIN_TEXT_FILL * len(grey) or min(ink_box[0].mean(), ink_box[:, 0].mean()) > _MIN_FRAME_FILL


def _detect_line_box(grey: Grey, detector: FusedDetector) -> tuple[int, int, int, int]:
    """Return the top, bottom, left and right of the largest detected line together with those in line with it.

    If no line is detected, they are those of the whole picture.
    """
    lines = detect_lines(Pyramid(grey), detector)
    if not lines:
        return 0, len(grey), 0, grey.shape[1]
    margins = np.array([np.roll(_MARGINS, line.runs_down) * line.size for line in lines])
    low = np.array([line.path.min(0) for line in lines]) - margins  # [lines, (x, y)]
    high = np.array([line.path.max(0) for line in lines]) + margins

    largest = int((high - low).prod(1).argmax())
    across = 0 if lines[largest].runs_down else 1
    middles = (low + high)[:, across] / 2
    is_in_line = (middles > low[largest, across]) & (middles < high[largest, across])

    left, top = low[is_in_line].min(0).clip(min=0).astype(int)
    right, bottom = high[is_in_line].max(0).astype(int) + 1
    return top, bottom, left, right


def _likely_polarities(grey: Grey) -> list[bool]:
    """Return whether the ink of a line `[H, W]` is dark: one answer if one polarity stands out, or else both."""
    sample = grey[:, :: 1 + grey.size // _SAMPLE_SIZE].astype(np.float32)
    background = median(np.concatenate([sample[0], sample[-1], sample[len(sample) // 2]]))
    dark_energy, light_energy = (np.square((sign * (background - sample)).clip(min=0)).sum() for sign in (1, -1))

    if dark_energy > _MIN_POLARITY_RATIO * light_energy:
        return [True]
    if light_energy > _MIN_POLARITY_RATIO * dark_energy:
        return [False]
    return [True, False]
