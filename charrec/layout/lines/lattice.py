"""The places where a line may be cut, and the runs between them that may be characters."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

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
Bytes = NDArray[np.uint8]


class _Pixels(NamedTuple):
    """Those of the strokes, `[N]`."""

    rows: Indices
    columns: Indices
    marks: Indices  # from 1


class Lattice:
    """A strip cut into `count` pieces, left to right. Run n is the pieces from `starts[n]` up to `stops[n]`.

    Cuts lie at the gaps between marks, and at the thin places within a mark, where characters may touch. Runs are in
    order of their stops; `boxes` `[runs, 4]` has their left, top, right and bottom in the strip, and
    `pieces` `[count, 4]` has the same for each piece.
    """

    def __init__(self, strip: Strip) -> None:
        self.strip = strip
        strokes = strip.ink > _STROKE
        labels, marks = ndimage.label(strokes, DIAGONALS_TOO)
        places = np.flatnonzero(strokes)
        inked = _Pixels(*np.divmod(places, strokes.shape[1]), labels.ravel()[places].astype(np.intp))
        profile = ndimage.correlate1d(strip.ink.sum(0), [0.25, 0.5, 0.25])
        dips = _dips(profile)
        # The first and last piece that each mark's pixels may go to; dust goes to none.
        limits = [(-1, -1)] * (marks + 1)
        spans: list[tuple[int, int]] = []
        severed: list[float] = []
        for left, right, members in _groups(inked, marks):
            cuts = _cuts(dips, left, right)
            for member in members:
                limits[member] = len(spans), len(spans) + len(cuts)
            spans += pairwise([left, *cuts, right])
            severed += [0.0, *(max(float(profile[cut]) / TEXT_HEIGHT, 1e-3) for cut in cuts)]
        self.count = len(spans)
        self.severed = np.array([*severed, 0.0])  # [count + 1]: the ink that each cut goes through, in line heights
        edges = np.array(spans, np.intp).reshape(-1, 2)
        self._layers, self.pieces = _share_out(strip.ink, inked, np.array(limits).T, edges)
        self.lengths = np.concatenate([[0], np.diff(edges)[:, 0].cumsum()]) / TEXT_HEIGHT  # of the pieces so far
        self.starts, self.stops, self.boxes = _runs(self.pieces, self.severed)

    def windows(self, runs: Indices) -> Bytes:
        """`[runs, rows, WINDOW]`: the ink of each run alone, up to 255, or its transpose for a vertical line."""
        lefts = (self.boxes[runs, 0] + self.boxes[runs, 2] + WINDOW) // 2
        ink, owners = (layer[lefts] for layer in self._layers)
        # Bytes wrap round, and no window holds anything like 256 pieces.
        owners -= self.starts[runs, None, None].astype(np.uint8)
        ink *= owners < (self.stops - self.starts)[runs, None, None].astype(np.uint8)
        return ink.transpose(0, 2, 1) if self.strip.vertical else ink


def _groups(inked: _Pixels, count: int) -> Iterator[tuple[int, int, list[int]]]:
    """Marks that lie one above the other: their first column, the column after their last, and their labels."""
    marks = np.flatnonzero(np.bincount(inked.marks) >= _DUST)
    starts, stops = _extents(inked.columns, inked.marks, count + 1)[:, marks].tolist()
    tops = _extents(inked.rows, inked.marks, count + 1)[0, marks].tolist()
    left, right, members = 0, 0, list[int]()
    for start, stop, label, top in sorted(zip(starts, stops, marks.tolist(), tops, strict=True)):
        is_stop = top > _FOOT and stop - start < _STOP_WIDTH and stop >= right
        if members and (is_stop or min(right, stop) - start <= _OVERLAP * min(right - left, stop - start)):
            yield left, right, members
            members = []
        left, right = (left, max(right, stop)) if members else (start, stop)
        members.append(label)
    if members:
        yield left, right, members


def _extents(places: Indices, groups: Indices, count: int) -> Indices:
    """`[2, count]`: the least of each group's `places`, and one past the greatest."""
    extents = np.stack([np.full(count, np.iinfo(np.intp).max), np.zeros(count, np.intp)])
    np.minimum.at(extents[0], groups, places)
    np.maximum.at(extents[1], groups, places + 1)
    return extents


def _dips(profile: Levels) -> list[int]:
    """The columns that have less ink than those near them on both sides."""
    lowest = profile <= ndimage.minimum_filter1d(profile, 2 * _NARROWEST - 1)
    before, after = (ndimage.maximum_filter1d(profile, 2 * _DIP_REACH + 1, origin=s * _DIP_REACH) for s in (1, -1))
    return np.flatnonzero(lowest & (profile < _DIP * np.minimum(before, after))).tolist()


def _cuts(dips: list[int], left: int, right: int) -> list[int]:
    """Where to cut the columns from `left` to `right`: at their dips, and wherever a piece would not fit a window."""
    cuts, last = [], left
    for column in [*dips[bisect_left(dips, left + _NARROWEST) : bisect_left(dips, right - _NARROWEST + 1)], right]:
        while column - last > WINDOW - 2 * _MARGIN:
            cuts.append(last := last + TEXT_HEIGHT)
        if column < right and column - last >= _NARROWEST:
            cuts.append(last := column)
    return cuts


def _share_out(ink: Levels, inked: _Pixels, limits: Indices, edges: Indices) -> tuple[Bytes, Indices]:
    """The ink and the piece of each pixel, in the window that ends before each column: `[2, any, H, WINDOW]`.

    Also each piece's box `[pieces, 4]`.
    """
    borders = np.maximum.accumulate((edges[1:, 0] + edges[:-1, 1]) // 2)
    by_column = borders.searchsorted(np.arange(ink.shape[1]), "right")
    pieces = np.minimum(np.maximum(by_column[inked.columns], limits[0][inked.marks]), limits[1][inked.marks])
    padded, kept = np.zeros((2, len(ink), ink.shape[1] + 2 * WINDOW), np.uint8), pieces >= 0
    depths, owners = padded[:, :, WINDOW:-WINDOW]
    depths[:], owners[:] = 255 * ink + 0.5, by_column.astype(np.uint8)  # faint ink goes by its column
    depths[inked.rows[~kept], inked.columns[~kept]] = 0
    owners[inked.rows, inked.columns] = pieces.astype(np.uint8)
    tops, bottoms = _extents(inked.rows[kept], pieces[kept], len(edges))
    boxes = np.stack([edges[:, 0], tops.clip(max=len(ink)), edges[:, 1], bottoms], 1)
    return sliding_window_view(padded, WINDOW, 2).transpose(0, 2, 1, 3), boxes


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
