"""The connected pieces of a page that may be print: those that lie on a ground, of either polarity."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from charrec.imaging.levels import DIAGONALS_TOO, Mask, grow
from charrec.imaging.tones import Grey
from charrec.layout.pages.contrast import darker_and_lighter

Indices = NDArray[np.intp]
Numbers = NDArray[np.float64]

MAX_PIECES = 150_000  # some 50,000 Chinese characters, more than a broadsheet; beyond it the smallest are ignored
LEAST_HEIGHT = 6  # pixels; nothing lower is legible
SLENDER = 10  # length over width of a glyph's strokes; dots and counters have less
WIRY = 36  # height over stroke: frames, plots and drawings are thinner than the thinnest type
_GROUND_WIDTH = 1.3  # a ground is wider than the strokes of several glyphs on it
_LONE_GROUND_WIDTH = 4  # and much wider than a lone one's, or it may be a heavy glyph round its counter
_FRAMED_ASPECT = 2.5  # what encloses a ground this long is a frame, not a character like 国
_FRAMED_GLYPHS = 8  # and so is what encloses this many glyphs
_FRINGE = 3  # pixels between a piece and its ground may be of neither side
_TILE = 32  # pixels a side, over which pieces are counted
_CROWD = 24  # pieces in a tile, of which print has some slender ones, and a halftone or noise next to none
_DOTS_A_GLYPH = 20  # print has fewer dots and crumbs than this to a slender piece


class Runs(NamedTuple):
    """Stretches of ink along the rows, each `[R]`."""

    piece: Indices
    y: Indices
    start: Indices
    stop: Indices


class Pieces(NamedTuple):
    runs: Runs
    dark: Mask  # [N]
    area: Numbers  # [N]
    stroke: Numbers  # [N] mean width
    frame: Mask  # [N] it encloses text

    def only(self, chosen: Mask) -> "Pieces":
        own = chosen[self.runs.piece]
        piece, y, start, stop = (field[own] for field in self.runs)
        runs = Runs((np.cumsum(chosen) - 1)[piece], y, start, stop)
        return Pieces(runs, self.dark[chosen], self.area[chosen], self.stroke[chosen], self.frame[chosen])


def find_pieces(page: Grey) -> Pieces:
    """The pieces of a padded page `[H, W]`, without its grounds and the counters of its glyphs."""
    masks = darker_and_lighter(page)
    labels, sides, counts = zip(*map(_label, masks), strict=True)
    count = sum(counts)
    dark = np.arange(count) < counts[0]
    piece, y, start, stop, covered = (np.concatenate(pair) for pair in zip(*sides, strict=True))
    piece[len(sides[0][0]) :] += counts[0]
    area = np.bincount(piece, stop - start, count).astype(np.float64)
    half_outline = np.bincount(piece, stop - start - covered + 1, count)
    first = extremes(np.minimum, piece, np.arange(len(piece)), count)
    height = extremes(np.maximum, piece, y, count) + 1 - y[first]
    width = extremes(np.maximum, piece, stop, count) - extremes(np.minimum, piece, start, count)

    # What lies just above a piece's top encloses it. `count` stands for nothing.
    parent = np.full(count, count)
    for rise in range(_FRINGE, 0, -1):
        at = (y[first] - rise).clip(0), (start[first] + stop[first] - 1) // 2
        above = np.where(dark, labels[1][at], labels[0][at])
        parent = np.where(above > 0, above - 1 + dark * counts[0], parent)

    stroke = area / half_outline
    legible = height >= LEAST_HEIGHT
    slender = half_outline >= SLENDER * stroke
    glyphs = np.bincount(parent, legible & slender, count + 1)[:-1]
    held_area, held_outline = (np.bincount(parent, legible * of, count + 1)[:-1] for of in (area, half_outline))
    needed = np.where(glyphs > 1, _GROUND_WIDTH, _LONE_GROUND_WIDTH)
    ground = (y[first] == 0) | ((held_area > 0) & (stroke * held_outline > needed * held_area))
    frame = np.zeros(count + 1, bool)
    frame[parent[ground & ((glyphs >= _FRAMED_GLYPHS) | (width > _FRAMED_ASPECT * height))]] = True

    kept = np.append(ground, False)[parent] & ~ground
    if kept.any():
        kept[kept] = ~_is_screen(y[first][kept], start[first][kept], (slender & legible)[kept])
    if np.count_nonzero(kept) > MAX_PIECES:
        kept[np.argsort(area * kept, kind="stable")[:-MAX_PIECES]] = False
    return Pieces(Runs(piece, y, start, stop), dark, area, stroke, frame[:-1]).only(kept)


def extremes(extreme: np.ufunc, groups: Indices, values: NDArray, count: int) -> NDArray:
    """The least or greatest of `values [N]` in each of `count` groups, none of them empty."""
    found = np.zeros(count, values.dtype)
    found[groups] = values
    extreme.at(found, groups, values)
    return found


def _is_screen(y: Indices, x: Indices, slender: Mask) -> Mask:
    """Which pieces `[N]` are dots in or next to a crowd of dots. Print on a tinted ground is spared."""
    tile = y // _TILE, x // _TILE
    dots, glyphs = np.zeros((2, tile[0].max() + 1, tile[1].max() + 1))
    np.add.at(dots, tile, ~slender * 1.0)
    np.add.at(glyphs, tile, slender * 1.0)
    return grow(dots > _CROWD + _DOTS_A_GLYPH * glyphs)[tile] & ~slender


def _label(mask: Mask) -> tuple[NDArray[np.int32], tuple[Indices, ...], int]:
    """Labels `[H, W]`; the fields of `Runs`, and how much of each run has ink above it; the number of pieces."""
    labels, count = ndimage.label(mask, DIAGONALS_TOO)
    starts, stops = _stretches(mask)
    y, start = np.divmod(starts, mask.shape[1] + 1)
    under_ink = np.zeros_like(mask)
    np.logical_and(mask[1:], mask[:-1], out=under_ink[1:])
    begins, ends = _stretches(under_ink)
    covered = np.bincount(np.searchsorted(starts, begins, "right") - 1, ends - begins, len(starts)).astype(np.intp)
    return labels, (labels[y, start].astype(np.intp) - 1, y, start, start + stops - starts, covered), count


def _stretches(mask: Mask) -> tuple[Indices, Indices]:
    """Where runs start and stop, counted along rows of `W + 1`."""
    changes = np.flatnonzero(np.diff(mask, axis=1, prepend=False, append=False))
    return changes[::2], changes[1::2]
