"""Finding the line in a picture that is said to hold just one."""

from itertools import product

import numpy as np

from charrec.imaging.arrays import Grey, median
from charrec.imaging.canvas import Polarity
from charrec.layout.lines.bands import MARKED, Band, find_band
from charrec.layout.pages.finding import find_lines
from charrec.layout.pages.network import Finder
from charrec.layout.pages.pyramid import Pyramid

_UPRIGHT, _COLUMN = 1.8, 4.0  # times as tall as it is wide, a picture may be a column, and must be one
_LOOSE = 0.4  # a line that fills less of its picture's breadth is first looked for, as on a page
_FRAME = 0.85  # of the ink's first column and first row, which the sides of a frame fill
_PLAINLY = 4  # times the energy of the marks of the other polarity
_MARGINS = (0.2, 0.65)  # ems along and across a found line, which take in all its ink
_SAMPLE = 5000  # pixels


def bands_of_line(grey: Grey, finder: Finder, ink: Polarity = "auto", columns: bool = True) -> list[Band]:
    """The ways to see a picture `[H, W]` of one line: none if blank, several if polarity or direction is in doubt.

    `columns` allows that it may be vertical.
    """
    top = left = 0
    if _is_loose_or_framed(grey):
        top, bottom, left, right = _line_box(grey, finder)
        grey = grey[top:bottom, left:right]
    tallness = len(grey) / grey.shape[1] if columns else 0
    directions = [False] * (tallness < _COLUMN) + [True] * (tallness > _UPRIGHT)
    polarities = _likely_polarities(grey.T if directions[0] else grey) if ink == "auto" else [ink == "dark"]
    bands = filter(None, (find_band(grey, *way) for way in product(polarities, directions)))
    return [band.within(shift=(left, top)) for band in bands]


def _is_loose_or_framed(grey: Grey) -> bool:
    grey = grey.T if len(grey) > grey.shape[1] else grey
    ground = int(median(grey[:, :: 1 + grey.size // _SAMPLE].astype(np.float32)))
    contrast = np.abs(grey.astype(np.int16) - ground)
    marks = contrast > MARKED * contrast.max()
    rows, columns = np.flatnonzero(marks.any(1)), np.flatnonzero(marks.any(0))
    if not len(rows):
        return False
    thickest = max(map(len, np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)))
    inked = marks[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    return thickest < _LOOSE * len(grey) or min(inked[0].mean(), inked[:, 0].mean()) > _FRAME


def _line_box(grey: Grey, finder: Finder) -> tuple[int, int, int, int]:
    """The top, bottom, left and right of the largest line and of those in line with it; the whole picture if none."""
    lines = find_lines(Pyramid(grey), finder)
    if not lines:
        return 0, len(grey), 0, grey.shape[1]
    margins = np.array([np.roll(_MARGINS, line.runs_down) * line.size for line in lines])
    low = np.array([line.path.min(0) for line in lines]) - margins  # [lines, (x, y)]
    high = np.array([line.path.max(0) for line in lines]) + margins

    main = int((high - low).prod(1).argmax())
    across = 0 if lines[main].runs_down else 1
    middles = (low + high)[:, across] / 2
    beside = (middles > low[main, across]) & (middles < high[main, across])
    (left, top), (right, bottom) = low[beside].min(0).clip(min=0).astype(int), high[beside].max(0).astype(int) + 1
    return top, bottom, left, right


def _likely_polarities(grey: Grey) -> list[bool]:
    """Whether the ink of a line `[H, W]` is dark: one answer if thin marks plainly stand out that way, or else both."""
    sample = grey[:, :: 1 + grey.size // _SAMPLE].astype(np.float32)
    ground = median(np.concatenate([sample[0], sample[-1], sample[len(sample) // 2]]))
    darker, lighter = (np.square((sign * (ground - sample)).clip(min=0)).sum() for sign in (1, -1))
    return [True] if darker > _PLAINLY * lighter else [False] if lighter > _PLAINLY * darker else [True, False]
