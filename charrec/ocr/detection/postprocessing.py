"""This module leaves one detection for each line of text, by non-maximum suppression and by joining fragments.

A line may be detected at two scales, or in fragments at one of them. At a coarse scale, a column of numbers also looks
like a vertical line.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from scipy.spatial import KDTree

from charrec.ocr.detection.tracing import Points, TextLine

# Non-maximum suppression draws each line that it keeps into an occupancy map, and tests later lines against that.
_MAX_OCCUPANCY_PIXELS = 2**22
_LINE_THICKNESS = 0.8  # ems, as drawn in the occupancy map
_SAMPLE_SPACING = 0.25  # ems between the points at which a line is tested
_OVERLAP_THRESHOLD = 0.3  # of the smaller line's area: two lines that share more compete
_LINE_PENALTY = 0.8  # ems off each line's score, so that a whole line outscores its fragments together
_SUPPRESSION_RATIO = 1.2  # times the score of earlier lines, which were detected better, that suppresses them

# Two fragments are of one line within these limits. The distances are in ems, from one's end to the other's start.
_MAX_GAP = 0.7  # along the line
_MAX_OVERLAP = 1.5
_MAX_OFFSET = 0.35  # across the line
_MAX_SIZE_RATIO = 1.5


def non_maximum_suppression(lines: Sequence[TextLine], shape: tuple[int, ...]) -> list[int]:
    """Return the indices of the `lines` to keep, on a page of this `shape`, so that no two cover the same text.

    The best detections must come first: those that are whole, and at the finest scale. A later line suppresses the
    earlier ones that it overlaps only if it holds clearly more text than they do together.
    """
    scale = min(0.5, math.sqrt(_MAX_OCCUPANCY_PIXELS / math.prod(shape)))
    occupancy = np.zeros([math.ceil(scale * side) for side in shape], np.int32)  # a line's number, from 1; 0 is free
    is_kept = np.zeros(len(lines) + 1, bool)

    for number, line in enumerate(lines, 1):
        x, y = (scale * _sample_points(line)).astype(int).clip(0, np.subtract(occupancy.shape[::-1], 1)).T
        occupants = occupancy[y, x]
        hits = Counter(occupants[is_kept[occupants]].tolist())

        is_covered = hits.total() > _OVERLAP_THRESHOLD * len(occupants)  # perhaps by many lines that it crosses
        overlapping = [
            other
            for other, count in hits.items()
            if is_covered or count / len(occupants) * _area(line) > _OVERLAP_THRESHOLD * _area(lines[other - 1])
        ]

        if _score(line) > _SUPPRESSION_RATIO * sum(_score(lines[other - 1]) for other in overlapping):
            is_kept[overlapping] = False
            is_kept[number] = True
            # Kept lines are not drawn over, or a huge false detection would erase them from the map.
            window, is_on_line = _rasterize(line.transform(0, 0, scale), occupancy)
            window[is_on_line & ~is_kept[window]] = number
    return (np.flatnonzero(is_kept) - 1).tolist()


def _rasterize(line: TextLine, occupancy: NDArray[np.int32]) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
    """Return a view `[h, w]` of `occupancy` round `line`, and a mask `[h, w]` of the pixels that the line covers."""
    left, top = (line.path.min(0) - line.size).clip(min=0).astype(int)
    right, bottom = (line.path.max(0) + line.size + 1).clip(min=0).astype(int)
    window = occupancy[top:bottom, left:right]

    mask = Image.new("1", window.shape[::-1])
    ImageDraw.Draw(mask).line((line.path - (left, top)).ravel().tolist(), 1, round(_LINE_THICKNESS * line.size))
    return window, np.asarray(mask, bool)


def _sample_points(line: TextLine) -> Points:
    """Return points `[N, 2]` that are spread evenly over the area of `line`."""
    axis_order = -1 if line.runs_down else 1
    along, across = line.path.T[::axis_order]
    sample_along = np.arange(along[0], along[-1], _SAMPLE_SPACING * line.size)[:, None]
    sample_across = np.interp(sample_along, along, across) + _SAMPLE_SPACING * line.size * np.array([-1, 0, 1])
    return np.stack(np.broadcast_arrays(sample_along, sample_across)[::axis_order], 2).reshape(-1, 2)


def _area(line: TextLine) -> float:
    return line.ems * line.size**2


def _score(line: TextLine) -> float:
    """Return how much text `line` holds, in ems, weighted by the detector's confidence."""
    return max(line.ems - _LINE_PENALTY, line.ems / 10) * line.confidence


def join_fragments(lines: Sequence[TextLine]) -> list[TextLine]:
    """Join the lines that the detector has broken, so that no character is cut in two or recognised twice."""
    if not lines:
        return []
    starts = KDTree([line.path[0] for line in lines])
    nearby = starts.query_ball_point([line.path[-1] for line in lines], [_MAX_OVERLAP * line.size for line in lines])

    successors: dict[int, int] = {}
    has_predecessor: set[int] = set()
    for index, others in enumerate(nearby):
        for other in others:
            if other not in has_predecessor and _is_continuation(lines[index], lines[other]):
                successors[index] = other
                has_predecessor.add(other)
                break

    whole_lines = []
    for index in sorted(set(range(len(lines))) - has_predecessor):
        line = lines[index]
        while index in successors:
            index = successors[index]
            line = _join_pair(line, lines[index])
        whole_lines.append(line)
    return whole_lines


def _is_continuation(first: TextLine, second: TextLine) -> bool:
    """Return whether `second` carries on from the end of `first`, in its direction and in type of about its size."""
    smaller, larger = sorted((first.size, second.size))
    axis_order = -1 if first.runs_down else 1
    gap, offset = (second.path[0] - first.path[-1])[::axis_order]
    run, rise = (first.path[-1] - first.path[0])[::axis_order]
    offset -= gap * rise / run

    is_beyond = (second.path[[0, -1]] > first.path[[0, -1]])[:, int(first.runs_down)].all()
    is_alike = first.runs_down == second.runs_down and larger < _MAX_SIZE_RATIO * smaller
    return bool(is_alike and is_beyond and gap < _MAX_GAP * smaller and abs(offset) < _MAX_OFFSET * smaller)


def _join_pair(first: TextLine, second: TextLine) -> TextLine:
    """Return one line that runs from the start of `first` to the end of `second`."""
    axis = int(first.runs_down)
    later_knots = second.path[1:][second.path[1:, axis] > first.path[-2, axis]]
    path = np.vstack([first.path[:-1], later_knots])

    # The polarities are resampled at even steps along the joined path.
    positions = np.append(_even_positions(first, len(first.is_dark)), _even_positions(second, len(second.is_dark)))
    positions = np.maximum.accumulate(positions)
    new_positions = _even_positions(first._replace(path=path), len(positions))
    is_dark = np.greater(np.interp(new_positions, positions, np.append(first.is_dark, second.is_dark)), 0.5)

    attributes = [(line.size, line.confidence) for line in (first, second)]
    size, confidence = np.average(attributes, 0, (first.ems, second.ems)).tolist()
    return TextLine(path, size, is_dark, first.runs_down, confidence)


def _even_positions(line: TextLine, count: int) -> NDArray[np.float64]:
    """Return `count` evenly spaced coordinates from the start of `line` to its end, on the axis that it follows."""
    start, stop = line.path[[0, -1], int(line.runs_down)].tolist()
    return np.linspace(start, stop, count)
