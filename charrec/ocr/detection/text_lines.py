"""This module defines a detected line of text, and joins many lines' paths so that they can be handled at once."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from charrec.imaging.arrays import Integers, Mask

_MAX_LONE_CHARACTER_EMS = 1.6  # a wide character, with the detector's error

# A short line is kept only if the detector's confidence times the legibility of its best character reaches this. So one
# that is detected with less confidence is dropped, however well it reads.
MIN_SHORT_LINE_SCORE = 0.55

Points = NDArray[np.float64]  # [..., 2]: x and y, from the top left corner of the first pixel


@dataclass
class TextLine:
    """A `TextLine` is one detection: the centre line of a line of text, with the size and polarity of its type."""

    path: Points  # [K, 2]: the centre line from end to end, rightwards or downwards
    size: float  # pixels to the em
    is_dark: Mask  # the ink's polarity, at even steps along the path
    runs_down: bool
    confidence: float  # the detector's, from 0 to 1
    ems: float = field(init=False)  # the distance from its start to its end

    def __post_init__(self) -> None:
        self.ems = math.dist(self.path[0].tolist(), self.path[-1].tolist()) / self.size

    @property
    def is_lone_character(self) -> bool:
        """Return whether the line is too short for its length or its direction to mean anything."""
        return self.ems < _MAX_LONE_CHARACTER_EMS

    @property
    def dark_share(self) -> float:
        """Return the share of the line's length along which the ink is dark."""
        return np.count_nonzero(self.is_dark) / len(self.is_dark)

    @property
    def is_mostly_dark(self) -> bool:
        """Return whether the ink is dark along at least half of the line."""
        return self.dark_share >= 0.5

    def perpendicular(self) -> "TextLine":
        """Return a line of one em through this one's middle, vertical if this one is horizontal and the reverse."""
        middle = self.path.mean(0)
        half = np.array([self.size / 2, 0] if self.runs_down else [0, self.size / 2])
        return replace(self, path=np.array([middle - half, middle, middle + half]), runs_down=not self.runs_down)


def runs_mostly_down(lines: Iterable[TextLine]) -> bool:
    """Return whether the vertical lines hold more text than the horizontal ones."""
    return sum(line.ems if line.runs_down else -line.ems for line in lines) > 0


def has_mostly_dark_ink(lines: Iterable[TextLine]) -> bool:
    """Return whether the dark lines hold at least as much text as the light ones."""
    return sum(line.ems if line.is_mostly_dark else -line.ems for line in lines) >= 0


class JoinedPaths:
    """`JoinedPaths` are the knots of L paths, one path after another. There must be at least one."""

    def __init__(self, paths: Sequence[Points]) -> None:
        counts = np.array([len(path) for path in paths])
        self.knots: Points = np.concatenate(paths)  # [K, 2]
        self.owners: Integers = np.arange(len(paths)).repeat(counts)  # [K]: the path of each knot
        self.lasts: Integers = counts.cumsum() - 1  # [L]: each path's last knot
        self.firsts: Integers = self.lasts + 1 - counts

    def bounds(self) -> tuple[Points, Points]:
        """Return the lowest and the highest coordinates `[L, 2]` of each path."""
        return np.minimum.reduceat(self.knots, self.firsts), np.maximum.reduceat(self.knots, self.firsts)
