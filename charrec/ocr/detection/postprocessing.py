"""This module leaves one detection for each line of text, by non-maximum suppression and by joining fragments.

A line may be detected at two scales, or in fragments at one of them. At a coarse scale, a column of numbers also looks
like a vertical line.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from charrec.imaging.arrays import Integers, concatenated_ranges
from charrec.ocr.detection.text_lines import MIN_SHORT_LINE_SCORE, JoinedPaths, Points, TextLine

# The overlap of two lines is measured at a grid of points on the later one, where their bounding boxes meet.
_SAMPLES_ALONG = 8
_SAMPLE_OFFSETS = np.array([-0.25, 0, 0.25])  # ems from its centre line
_LINE_THICKNESS = 0.8  # ems that the earlier one covers

_OVERLAP_THRESHOLD = 0.3  # of the smaller line's area: two lines that share more compete
_LINE_PENALTY = 0.8  # ems off each line's score, so that a whole line outscores its fragments together
_SUPPRESSION_RATIO = 1.2  # times the score of earlier lines, which were detected better, that suppresses them
_MIN_FRAME_SIZE_RATIO = 3  # at a scale so much coarser, the rules of a table may look like a few large characters

# Two fragments are of one line within these limits. The distances are in ems, from one's end to the other's start.
_MAX_GAP = 0.7  # along the line
_MAX_OVERLAP = 1.5
_MAX_OFFSET = 0.35  # across the line
_MAX_SIZE_RATIO = 1.5


class Overlaps(NamedTuple):
    """`Overlaps` list the P pairs of lines that cover some of the same page."""

    later: Integers  # [P]: the higher index of each pair
    earlier: Integers
    shares: NDArray[np.float64]  # [P]: how much of the later line the earlier one covers


def non_maximum_suppression(lines: Sequence[TextLine]) -> list[int]:
    """Return the indices of the `lines` to keep, so that no two cover the same text.

    The best detections must come first. A later line suppresses the earlier ones that it overlaps only if it holds
    clearly more text than they do together.
    """
    covering: list[dict[int, float]] = [{} for _ in lines]
    for later, earlier, share in zip(*(field.tolist() for field in find_overlaps(lines)), strict=True):
        covering[later][earlier] = share

    kept: set[int] = set()
    for index, line in enumerate(lines):
        shares = {other: share for other, share in covering[index].items() if other in kept}
        is_covered = sum(shares.values()) > _OVERLAP_THRESHOLD  # perhaps by many lines that it crosses
        competing = [
            other
            for other, share in shares.items()
            if is_covered or share * _area(line) > _OVERLAP_THRESHOLD * _area(lines[other])
        ]

        if _outscores(line, [lines[other] for other in competing]):
            kept.difference_update(other for other in competing if not _may_be_frame_of(line, lines[other]))
            kept.add(index)
    return sorted(kept)


def find_overlaps(lines: Sequence[TextLine]) -> Overlaps:
    """Return every pair of `lines` that overlap, and by how much."""
    if not lines:
        return Overlaps(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))
    shapes = _LineShapes(lines)
    later, earlier = _intersecting_boxes(shapes.low, shapes.high)

    # Spread points `[P, samples, offsets]` over the part of the later line that is within the earlier one's box.
    axes = shapes.axes[later]
    starts = np.maximum(shapes.low[later, axes], shapes.low[earlier, axes])
    lengths = np.minimum(shapes.high[later, axes], shapes.high[earlier, axes]) - starts
    fractions = (np.arange(_SAMPLES_ALONG)[:, None] + 0.5) / _SAMPLES_ALONG
    along = starts[:, None, None] + lengths[:, None, None] * fractions
    across = shapes.centres(later, along) + shapes.sizes[later, None, None] * _SAMPLE_OFFSETS

    # Test them in the earlier line's own axes.
    is_crossing = (axes != shapes.axes[earlier])[:, None, None]
    along, across = np.where(is_crossing, across, along), np.where(is_crossing, along, across)
    is_inside = np.abs(across - shapes.centres(earlier, along)) < shapes.half_heights[earlier, None, None]
    is_inside &= (along >= shapes.starts[earlier, None, None]) & (along <= shapes.stops[earlier, None, None])

    shares = is_inside.mean((1, 2)) * lengths / (shapes.stops - shapes.starts)[later]
    return Overlaps(later[shares > 0], earlier[shares > 0], shares[shares > 0])


class _LineShapes:
    """`_LineShapes` describe the areas of L lines, each as a function of the axis along which it runs."""

    def __init__(self, lines: Sequence[TextLine]) -> None:
        paths = JoinedPaths([line.path for line in lines])
        self.axes = np.array([line.runs_down for line in lines], np.intp)  # [L]: 0 for x and 1 for y
        self.sizes = np.array([line.size for line in lines])

        along, self._across = np.where(self.axes[paths.owners], paths.knots.T[::-1], paths.knots.T)
        self.starts, self.stops = along[paths.firsts], along[paths.lasts]

        # Each line is moved along to a range of its own, so that one interpolation serves them all.
        self._shifts = (np.ptp(along) + 1) * np.arange(len(lines))
        self._along = along + self._shifts[paths.owners]

        slopes = (self._across[paths.lasts] - self._across[paths.firsts]) / (self.stops - self.starts)
        self.half_heights = _LINE_THICKNESS / 2 * self.sizes * np.hypot(1, slopes)
        margins = self.half_heights[:, None] * (self.axes[:, None] != np.arange(2))
        low, high = paths.bounds()
        self.low, self.high = low - margins, high + margins  # [L, 2]

    def centres(self, lines: Integers, along: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return where the centre lines of `lines` `[P]` lie on their other axis, at the places `along` `[P, A, B]`."""
        return np.interp(along + self._shifts[lines, None, None], self._along, self._across)


def _intersecting_boxes(low: Points, high: Points) -> tuple[Integers, Integers]:
    """Return the higher and the lower index `[P]` of each pair of boxes that intersect, given their corners."""
    # In the order of their tops, a box shares rows with those that follow it until one starts below it.
    order = np.argsort(low[:, 1])
    starts, stops = np.arange(1, len(order) + 1), low[order, 1].searchsorted(high[order, 1])
    first, second = order.repeat(stops - starts), order[concatenated_ranges(starts, stops)]

    shares_columns = (low[first, 0] < high[second, 0]) & (low[second, 0] < high[first, 0])
    return np.maximum(first, second)[shares_columns], np.minimum(first, second)[shares_columns]


def _may_be_frame_of(line: TextLine, other: TextLine) -> bool:
    """Return whether `line` may be a table or a box round `other`. Both are then kept, for the recogniser to test."""
    return line.size > _MIN_FRAME_SIZE_RATIO * other.size and line.confidence < other.confidence


def _outscores(line: TextLine, earlier: Sequence[TextLine]) -> bool:
    """Return whether `line` should replace the `earlier` ones.

    A lone character or a doubtful detection must also be the more confident.
    """
    # A short line below the score would be dropped, and take what it suppressed with it.
    is_weak = line.is_lone_character or line.confidence < MIN_SHORT_LINE_SCORE
    if is_weak and any(other.confidence > line.confidence for other in earlier):
        return False
    return _score(line) > _SUPPRESSION_RATIO * sum(map(_score, earlier))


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
    if second.is_lone_character:  # it may be a full stop or a piece of an underline, which must not bend the line
        chord = first.path[-1] - first.path[0]
        slope = 0 if first.is_lone_character else chord[1 - axis] / chord[axis]
        later_knots[:, 1 - axis] = first.path[-1, 1 - axis] + slope * (later_knots[:, axis] - first.path[-1, axis])
    path = np.vstack([first.path[:-1], later_knots])

    # The polarities are resampled at even steps along the joined path.
    positions = np.append(_even_positions(first, len(first.is_dark)), _even_positions(second, len(second.is_dark)))
    positions = np.maximum.accumulate(positions)
    new_positions = np.linspace(path[0, axis], path[-1, axis], len(positions))
    is_dark = np.greater(np.interp(new_positions, positions, np.append(first.is_dark, second.is_dark)), 0.5)

    attributes = [(line.size, line.confidence) for line in (first, second)]
    size, confidence = np.average(attributes, 0, (first.ems, second.ems)).tolist()
    return TextLine(path, size, is_dark, first.runs_down, confidence)


def _even_positions(line: TextLine, count: int) -> NDArray[np.float64]:
    """Return `count` evenly spaced coordinates from the start of `line` to its end, on the axis that it follows."""
    start, stop = line.path[[0, -1], int(line.runs_down)].tolist()
    return np.linspace(start, stop, count)
