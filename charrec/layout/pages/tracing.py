"""From the finder's maps to lines: each connected piece of a map of middles is one."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from charrec.layout.pages.maps import Maps, sizes_of
from charrec.layout.pages.network import ACROSS, CELL, DOWN, LIGHT_INK, LOG_SIZE

_MARKED = 0.4 * 255  # a little under even odds, since a break in a line costs more than a stray piece does
_KNOT_SPACING = 2.5  # ems: close enough for a crease, and far enough to even out the letters' shapes

Points = NDArray[np.float64]  # [..., 2]: x and y, from the top left corner of the first pixel


class TextLine(NamedTuple):
    path: Points  # [K, 2], along its middle from end to end: rightwards, or downwards
    size: float  # pixels to the em
    is_dark: NDArray[np.bool_]  # the ink's polarity, at even steps along the path
    runs_down: bool
    sureness: float  # the finder's, from 0 to 1

    @property
    def ems(self) -> float:
        """Its length."""
        return math.dist(self.path[0], self.path[-1]) / self.size

    @property
    def dark(self) -> bool:
        return 2 * int(np.count_nonzero(self.is_dark)) >= len(self.is_dark)

    def moved(self, left: float, top: float, scale: float) -> "TextLine":
        """From a window that starts there, to a picture `scale` times as large."""
        return self._replace(path=(self.path + np.array([left, top])) * scale, size=self.size * scale)

    def crossed(self) -> "TextLine":
        """The line through its middle character that runs the other way."""
        middle, half = self.path.mean(0), np.roll([0, self.size / 2], self.runs_down)
        return self._replace(path=np.array([middle - half, middle, middle + half]), runs_down=not self.runs_down)


def runs_mostly_down(lines: Iterable[TextLine]) -> bool:
    return sum(line.ems * (1 if line.runs_down else -1) for line in lines) > 0


def trace_lines(maps: Maps) -> list[TextLine]:
    # A lone character may run either way, so the two chances count together.
    middles = maps[ACROSS] + maps[DOWN].astype(np.uint16)
    is_marked, is_down = middles > _MARKED, maps[DOWN] > maps[ACROSS]

    across = _trace(is_marked & ~is_down, middles, maps)
    down = _trace((is_marked & is_down).T, middles.T, maps.swapaxes(1, 2))
    return [*across, *(line._replace(path=line.path[:, ::-1], runs_down=True) for line in down)]


def _trace(is_marked: NDArray[np.bool_], middles: NDArray[np.uint16], maps: Maps) -> Iterator[TextLine]:
    """The lines that run along the rows. Each has a knot at the centre of gravity of every few ems of it."""
    if not is_marked.any():
        return
    labels, _ = ndimage.label(is_marked)
    y, x = np.nonzero(is_marked)
    pieces, weights = labels[y, x] - 1, middles[y, x].astype(np.float64)

    def means(groups: NDArray[np.integer], values: np.ndarray) -> NDArray[np.float64]:
        return np.bincount(groups, weights * values) / np.bincount(groups, weights)

    sizes, sureness = sizes_of(means(pieces, maps[LOG_SIZE, y, x])), means(pieces, weights / 255).clip(max=1)
    lefts, rights = np.array([(span.start, span.stop) for _, span in ndimage.find_objects(labels)]).T
    columns = np.append(0, (rights - lefts).cumsum())
    is_dark = np.split(means(columns[pieces] + x - lefts[pieces], maps[LIGHT_INK, y, x]) < 128, columns[1:-1])

    counts = np.maximum(1, np.rint(CELL * (rights - lefts) / (_KNOT_SPACING * sizes)).astype(np.intp))
    firsts = np.append(0, counts.cumsum())
    knots = firsts[pieces] + (x - lefts[pieces]) * counts[pieces] // (rights - lefts)[pieces]
    points = np.stack([means(knots, x), means(knots, y)], 1) + 0.5

    steps = np.delete(np.diff(points, axis=0), firsts[1:-1] - 1, 0)  # from knot to knot of one piece
    usual_slope = float(np.median(steps[:, 1] / steps[:, 0])) if len(steps) else 0

    for piece, (first, last) in enumerate(pairwise(firsts.tolist())):
        path = CELL * _to_ends(points[first:last], lefts[piece], rights[piece], usual_slope)
        yield TextLine(path, float(sizes[piece]), is_dark[piece], False, float(sureness[piece]))


def _to_ends(knots: Points, left: float, right: float, usual_slope: float) -> Points:
    """The path through `knots`, carried on to these two columns. A lone knot has no slope of its own."""

    def towards(column: float, end: Points, inner: Points) -> tuple[float, float]:
        slope = (end[1] - inner[1]) / (end[0] - inner[0]) if len(knots) > 1 else usual_slope
        return column, end[1] + slope * (column - end[0])

    inner = min(2, len(knots) - 1)
    return np.vstack([towards(left, knots[0], knots[inner]), knots, towards(right, knots[-1], knots[-1 - inner])])
