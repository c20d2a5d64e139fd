"""The places where a line may be cut, and the runs between them that may be characters."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from charrec.imaging.levels import DIAGONALS_TOO, Levels
from charrec.layout.lines.strips import STRIP_HEIGHT, TEXT_HEIGHT, Strip

WINDOW = 52  # columns: m, on a line of nothing but small letters, is nearly so wide
_STROKE = 0.4  # of full ink
_DUST = 4  # pixels
_OVERLAP = 0.5  # of the narrower: marks that share more columns than this lie one above the other, as in i and 字
_FOOT, _STOP_WIDTH = 0.65 * STRIP_HEIGHT, 8  # but a mark so low and narrow may be a full stop tucked under 다 or r
_NARROWEST = 3  # columns between two cuts
_DIP, _DIP_REACH = 0.8, 6  # where characters touch, a column has less ink than this share of the fullest near it
_WIDEST_RUN = 1.3 * TEXT_HEIGHT  # unless it is all one mark
MOST_PIECES = 12  # in one character
_MARGIN = 2  # columns, for soft edges

Indices = NDArray[np.intp]


class Lattice:
    """A strip cut into `count` pieces, left to right. Run n is the pieces from `starts[n]` up to `stops[n]`.

    Cuts lie at the gaps between marks, and at the thin places within a mark, where characters may touch. Runs are in
    order of their stops; `boxes` `[runs, 4]` has their left, top, right and bottom in the strip, and
    `pieces` `[count, 4]` has the same for each piece.
    """

    def __init__(self, strip: Strip) -> None:
        self.strip = strip
        labels, marks = ndimage.label(strip.ink > _STROKE, DIAGONALS_TOO)
        profile = ndimage.correlate1d(strip.ink.sum(0), [0.25, 0.5, 0.25])
        dips = _dips(profile)
        # The first and last piece that each mark's pixels may go to; dust goes to none.
        limits = np.full((2, marks + 1), -1, np.int32)
        spans: list[tuple[int, int]] = []
        severed: list[float] = []
        for left, right, members in _groups(labels):
            cuts = _cuts(dips, left, right)
            limits[0, members], limits[1, members] = len(spans), len(spans) + len(cuts)
            spans += pairwise([left, *cuts, right])
            severed += [0.0, *(max(float(profile[cut]) / TEXT_HEIGHT, 1e-3) for cut in cuts)]
        self.count = len(spans)
        self.severed = np.array([*severed, 0.0])  # [count + 1]: the ink that each cut goes through, in line heights
        edges = np.array(spans, np.intp).reshape(-1, 2)
        self._owners, self.pieces = _share_out(labels, limits, edges)
        self.lengths = np.concatenate([[0], np.diff(edges)[:, 0].cumsum()]) / TEXT_HEIGHT  # of the pieces so far
        self.starts, self.stops, self.boxes = _runs(self.pieces, self.severed)

    def windows(self, runs: Indices) -> Levels:
        """`[runs, rows, WINDOW]`: the ink of each run alone, or its transpose for a vertical line."""
        lefts = (self.boxes[runs, 0] + self.boxes[runs, 2] + WINDOW) // 2
        first = max(0, int(lefts.min()) - WINDOW)  # only these columns are copied, however long the line
        parts = (_padded(each[:, first : lefts.max() + 1]) for each in (self.strip.ink, self._owners))
        ink, owners = (sliding_window_view(part, WINDOW, 1).transpose(1, 0, 2)[lefts - first] for part in parts)
        ink *= (owners >= self.starts[runs, None, None]) & (owners < self.stops[runs, None, None])
        return ink.transpose(0, 2, 1) if self.strip.vertical else ink


def _groups(labels: NDArray[np.int32]) -> Iterator[tuple[int, int, list[int]]]:
    """Marks that lie one above the other: their first column, the column after their last, and their labels."""
    areas = np.bincount(labels.ravel()).tolist()
    boxes = ndimage.find_objects(labels)
    marks = sorted((box[1].start, box[1].stop, label) for label, box in enumerate(boxes, 1))
    left, right, members = 0, 0, list[int]()
    for start, stop, label in (mark for mark in marks if areas[mark[2]] >= _DUST):
        is_stop = boxes[label - 1][0].start > _FOOT and stop - start < _STOP_WIDTH and stop >= right
        if members and (is_stop or min(right, stop) - start <= _OVERLAP * min(right - left, stop - start)):
            yield left, right, members
            members = []
        left, right = (left, max(right, stop)) if members else (start, stop)
        members.append(label)
    if members:
        yield left, right, members


def _dips(profile: Levels) -> Indices:
    """The columns that have less ink than those near them on both sides."""
    lowest = profile <= ndimage.minimum_filter1d(profile, 2 * _NARROWEST - 1)
    before, after = (ndimage.maximum_filter1d(profile, 2 * _DIP_REACH + 1, origin=s * _DIP_REACH) for s in (1, -1))
    return np.flatnonzero(lowest & (profile < _DIP * np.minimum(before, after)))


def _cuts(dips: Indices, left: int, right: int) -> list[int]:
    """Where to cut the columns from `left` to `right`: at their dips, and wherever a piece would not fit a window."""
    cuts, last = [], left
    for column in [*dips[slice(*dips.searchsorted([left + _NARROWEST, right - _NARROWEST + 1]))].tolist(), right]:
        while column - last > WINDOW - 2 * _MARGIN:
            cuts.append(last := last + TEXT_HEIGHT)
        if column < right and column - last >= _NARROWEST:
            cuts.append(last := column)
    return cuts


def _share_out(
    labels: NDArray[np.int32], limits: NDArray[np.int32], edges: Indices
) -> tuple[NDArray[np.int32], Indices]:
    """The piece `[H, W]` that each pixel belongs to, or -1; and each piece's box `[pieces, 4]`."""
    borders = np.maximum.accumulate((edges[1:, 0] + edges[:-1, 1]) // 2)
    by_column = borders.searchsorted(np.arange(labels.shape[1]), "right").astype(np.int32)
    owners = np.repeat(by_column[None], len(labels), 0)  # faint ink goes by its column
    y, x = labels.nonzero()
    owners[y, x] = pieces = by_column[x].clip(*limits[:, labels[y, x]])
    boxes = np.stack([edges[:, 0], np.full(len(edges), len(labels)), edges[:, 1], np.zeros(len(edges), np.intp)], 1)
    np.minimum.at(boxes[:, 1], pieces[pieces >= 0], y[pieces >= 0])
    np.maximum.at(boxes[:, 3], pieces[pieces >= 0], y[pieces >= 0] + 1)
    return owners, boxes


def _runs(pieces: Indices, severed: NDArray[np.float64]) -> tuple[Indices, Indices, Indices]:
    """The starts, stops and boxes of every run that is narrow enough to be a character."""
    count = len(pieces)
    gaps = np.concatenate([[0], (severed[1:] == 0).cumsum()])
    lasts = np.arange(count)[:, None]
    firsts = lasts - np.arange(MOST_PIECES)  # [count, MOST_PIECES]
    each = pieces[firsts.clip(min=0)]
    boxes = np.concatenate([np.minimum.accumulate(each[..., :2], 1), np.maximum.accumulate(each[..., 2:], 1)], 2)
    widths, is_one_mark = boxes[..., 2] - boxes[..., 0], gaps[firsts.clip(min=0)] == gaps[lasts]
    possible = (firsts >= 0) & (
        (widths <= np.where(is_one_mark, WINDOW - 2 * _MARGIN, _WIDEST_RUN)) | (firsts == lasts)
    )
    return firsts[possible], np.broadcast_to(lasts + 1, firsts.shape)[possible], boxes[possible]


def _padded(columns: NDArray) -> NDArray:
    padded = np.zeros((len(columns), columns.shape[1] + 2 * WINDOW), columns.dtype)
    padded[:, WINDOW:-WINDOW] = columns
    return padded
