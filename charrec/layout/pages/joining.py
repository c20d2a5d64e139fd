"""Mending lines that the finder has broken, so that no character is cut in two or read twice."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from charrec.layout.pages.tracing import TextLine

_GAP, _OVERLAP, _OFFSET = 0.7, 1.5, 0.35  # ems between one piece's end and the next one's start: along, and across
_OTHER_SIZE = 1.5  # times


def joined(lines: Sequence[TextLine]) -> list[TextLine]:
    if not lines:
        return []
    starts = KDTree([line.path[0] for line in lines])
    nearby = starts.query_ball_point([line.path[-1] for line in lines], [_OVERLAP * line.size for line in lines])

    followers, taken = dict[int, int](), set[int]()
    for number, others in enumerate(nearby):
        for other in others:
            if other not in taken and _goes_on(lines[number], lines[other]):
                followers[number] = other
                taken.add(other)
                break

    whole = []
    for number in sorted(set(range(len(lines))) - taken):
        whole.append(lines[number])
        while (number := followers.get(number, -1)) >= 0:
            whole[-1] = _join(whole[-1], lines[number])
    return whole


def _goes_on(first: TextLine, second: TextLine) -> bool:
    smaller, larger = sorted((first.size, second.size))
    along, across = (second.path[0] - first.path[-1])[:: -1 if first.runs_down else 1]
    run, rise = (first.path[-1] - first.path[0])[:: -1 if first.runs_down else 1]
    across -= along * rise / run

    is_beyond = (second.path[[0, -1]] > first.path[[0, -1]])[:, int(first.runs_down)].all()
    is_alike = first.runs_down == second.runs_down and larger < _OTHER_SIZE * smaller
    return bool(is_alike and is_beyond and along < _GAP * smaller and abs(across) < _OFFSET * smaller)


def _join(first: TextLine, second: TextLine) -> TextLine:
    axis, shares = int(first.runs_down), (first.ems, second.ems)
    later = second.path[1:][second.path[1:, axis] > first.path[-2, axis]]
    path = np.vstack([first.path[:-1], later])

    places = np.maximum.accumulate(np.append(_steps(first, len(first.is_dark)), _steps(second, len(second.is_dark))))
    steps = _steps(first._replace(path=path), len(places))
    is_dark = np.greater(np.interp(steps, places, np.append(first.is_dark, second.is_dark)), 0.5)

    size, sureness = np.average([(each.size, each.sureness) for each in (first, second)], 0, shares).tolist()
    return TextLine(path, size, is_dark, first.runs_down, sureness)


def _steps(line: TextLine, count: int) -> NDArray[np.float64]:
    """So many even places from its start to its end, along the axis that it follows."""
    start, stop = line.path[[0, -1], int(line.runs_down)].tolist()
    return np.linspace(start, stop, count)
