"""The separate pieces of ink in each picture of a stack, as a table."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from charrec.imaging.levels import Levels, Mask
from charrec.imaging.runs import Integers, label_runs

Sets = NDArray[np.uint32]  # of a picture's pieces, with a bit for each

_MOST_PIECES = 32  # the lightest beyond these are dust without a closer look; as many as a set has bits
_GRIT = 0.002  # of the ink: so is any lighter piece
_FAR = 2**30


class Pieces(NamedTuple):
    """A row for each picture, with its heaviest piece first. Places that it has no piece for have no mass."""

    masses: NDArray[np.float64]  # [N, P], in pixels of full ink
    boxes: Integers  # [4, N, P]: top, bottom, left and right
    totals: NDArray[np.float64]  # [N]: the mass of all the ink, dust too
    pens: NDArray[np.float64]  # [N]: as `stroke_width` gives it

    def rows(self, numbers: Integers) -> "Pieces":
        return Pieces(self.masses[numbers], self.boxes[:, numbers], self.totals[numbers], self.pens[numbers])

    def mass(self, taken: Mask) -> NDArray[np.float64]:
        """`[N]`, of the pieces that are `taken` `[N, P]`."""
        return (self.masses * taken).sum(1)

    def union(self, taken: Mask) -> Integers:
        """The box `[4, N]` round the pieces that are `taken` `[N, P]`. It is inside out where there are none."""
        top, left = np.where(taken, self.boxes[::2], _FAR).min(2)
        bottom, right = np.where(taken, self.boxes[1::2], -_FAR).max(2)
        return np.array([top, bottom, left, right])


def find_pieces(strokes: Mask, ink: Levels) -> tuple[Pieces, Sets]:
    """Of the inked pixels `[N, H, W]`, whose last row and column are blank, and whose `ink` runs from 0 to 1.

    Also gives each pixel's piece `[N, H, W]`, as its bit; 0 for paper and for dust.
    """
    count = len(strokes)
    edges = np.flatnonzero(np.diff(strokes.ravel(), prepend=False))
    starts, stops = edges[::2], edges[1::2]
    lengths = stops - starts
    pictures, rows, columns = np.unravel_index(starts, strokes.shape)
    owners, found = label_runs(starts, stops, strokes.shape[2])

    masses = np.bincount(owners, np.add.reduceat(ink.ravel(), edges)[::2], found).astype(np.float64)
    boxes = _boxes(owners, found, rows, columns, lengths)
    homes = np.zeros(found, np.intp)
    homes[owners] = pictures
    totals = np.bincount(homes, masses, count).astype(np.float64)

    places = _ranks(masses, homes)
    kept = np.flatnonzero((places == 0) | ((places < _MOST_PIECES) & (masses > _GRIT * totals[homes])))
    homes, places = homes[kept], places[kept]

    shape = count, places.max(initial=0) + 1
    pieces = Pieces(np.zeros(shape), np.zeros((4, *shape), np.intp), totals, _pens(strokes, pictures, lengths))
    pieces.masses[homes, places], pieces.boxes[:, homes, places] = masses[kept], boxes[:, kept]

    bits, of_stretches = np.zeros(found, np.uint32), np.zeros(len(edges) + 1, np.uint32)
    bits[kept] = 1 << places
    of_stretches[1::2] = bits[owners]  # paper and runs take turns
    return pieces, of_stretches.repeat(np.diff(edges, prepend=0, append=strokes.size)).reshape(strokes.shape)


def as_sets(taken: Mask) -> Sets:
    """`[..., P]` to `[...]`."""
    return (taken @ (1 << np.arange(taken.shape[-1]))).astype(np.uint32)


def longer_sides(boxes: Integers) -> Integers:
    """`[4, ...]` to `[...]`."""
    return np.maximum(boxes[1] - boxes[0], boxes[3] - boxes[2])


def _boxes(owners: Integers, count: int, rows: Integers, columns: Integers, lengths: Integers) -> Integers:
    """`[4, count]`, from the runs `[R]` that each of `count` pieces owns."""
    top, bottom, left, right = boxes = np.array([_FAR, 0, _FAR, 0])[:, None].repeat(count, 1)
    np.minimum.at(top, owners, rows)
    np.maximum.at(bottom, owners, rows + 1)
    np.minimum.at(left, owners, columns)
    np.maximum.at(right, owners, columns + lengths)
    return boxes


def _ranks(masses: NDArray[np.float64], homes: Integers) -> Integers:
    """How many pieces of its own picture go before each, by mass. Their pictures, `homes`, are in order."""
    ranks = np.empty_like(homes)
    ranks[np.lexsort((-masses, homes))] = np.arange(len(homes)) - homes.searchsorted(homes)
    return ranks


def _pens(strokes: Mask, pictures: Integers, lengths: Integers) -> NDArray[np.float64]:
    """Each picture's area over half its outline, given the picture and the length of each run."""
    runs, areas = (np.bincount(pictures, weights, len(strokes)) for weights in (None, lengths))
    stacked_pairs = np.array([np.count_nonzero(each) for each in strokes[:, 1:] & strokes[:, :-1]])
    return areas / np.maximum(runs + areas - stacked_pairs, 1)
