"""This module finds the connected components of the ink in each picture of a stack, and lists them in a table.

It labels runs of ink along the rows. There are far fewer runs than pixels, so this is quicker on a stack than
`scipy.ndimage.label`, and spares its import.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from charrec.imaging.arrays import Integers, Levels, Mask

Bitsets = NDArray[np.uint32]  # sets of a picture's components, with a bit for each

_MAX_COMPONENTS = 32  # as many as a bitset has bits; the lightest beyond these are dust without a closer look
_MIN_MASS_FRACTION = 0.002  # of the ink: any lighter component is dust too
_FAR_COORDINATE = 2**30  # beyond any picture


class Components(NamedTuple):
    """A `Components` table has a row for each of N pictures, which lists up to C components, the heaviest first.

    A row with fewer is padded with components that have no mass.
    """

    masses: NDArray[np.float64]  # [N, C], in pixels of full ink
    boxes: Integers  # [4, N, C]: top, bottom, left and right
    total_masses: NDArray[np.float64]  # [N]: of all the ink, dust too
    stroke_widths: NDArray[np.float64]  # [N]: as `stroke_width` gives them

    def take(self, rows: Integers) -> "Components":
        """Return the table of the pictures in these `rows`, which may repeat."""
        return Components(self.masses[rows], self.boxes[:, rows], self.total_masses[rows], self.stroke_widths[rows])

    def mass(self, subset: Mask) -> NDArray[np.float64]:
        """Return the mass `[N]` of each picture's components that are in `subset` `[N, C]`."""
        return (self.masses * subset).sum(1)

    def bounding_box(self, subset: Mask) -> Integers:
        """Return the box `[4, N]` round the components in `subset` `[N, C]`. An empty subset's is inside out."""
        top, left = np.where(subset, self.boxes[::2], _FAR_COORDINATE).min(2)
        bottom, right = np.where(subset, self.boxes[1::2], -_FAR_COORDINATE).max(2)
        return np.array([top, bottom, left, right])


def connected_components(strokes: Mask, ink: Levels) -> tuple[Components, Bitsets]:
    """Find the 8-connected components of `strokes` `[N, H, W]`, whose last row and column must be blank.

    `ink` `[N, H, W]`, from 0 to 1, gives them their masses. The result is their table, and each pixel's component
    `[N, H, W]` as its bit, which is 0 for paper and for dust.
    """
    picture_count = len(strokes)
    edges = np.flatnonzero(np.diff(strokes.ravel(), prepend=False))
    starts, stops = edges[::2], edges[1::2]
    lengths = stops - starts
    run_pictures, rows, columns = np.unravel_index(starts, strokes.shape)
    labels, count = label_runs(starts, stops, strokes.shape[2])

    # Measure each component.
    masses = np.bincount(labels, np.add.reduceat(ink.ravel(), edges)[::2], count).astype(np.float64)
    boxes = _component_boxes(labels, count, rows, columns, lengths)
    pictures = np.zeros(count, np.intp)
    pictures[labels] = run_pictures
    total_masses = np.bincount(pictures, masses, picture_count).astype(np.float64)

    # Leave out the dust, but keep each picture's heaviest component.
    ranks = _ranks_by_mass(masses, pictures)
    is_heavy = (ranks < _MAX_COMPONENTS) & (masses > _MIN_MASS_FRACTION * total_masses[pictures])
    listed = np.flatnonzero((ranks == 0) | is_heavy)
    pictures, ranks = pictures[listed], ranks[listed]

    shape = picture_count, ranks.max(initial=0) + 1
    stroke_widths = _stroke_widths(strokes, run_pictures, lengths)
    table = Components(np.zeros(shape), np.zeros((4, *shape), np.intp), total_masses, stroke_widths)
    table.masses[pictures, ranks] = masses[listed]
    table.boxes[:, pictures, ranks] = boxes[:, listed]

    # Paint each run with its component's bit. Spans of paper and runs of ink alternate.
    component_bits = np.zeros(count, np.uint32)
    component_bits[listed] = 1 << ranks
    span_bits = np.zeros(len(edges) + 1, np.uint32)
    span_bits[1::2] = component_bits[labels]
    span_lengths = np.diff(edges, prepend=0, append=strokes.size)
    return table, span_bits.repeat(span_lengths).reshape(strokes.shape)


def label_runs(starts: Integers, stops: Integers, width: int, diagonal: bool = True) -> tuple[Integers, int]:
    """Return the component of each run `[R]`, and the number of components.

    Runs lie from `starts` up to `stops`, as ascending indices into a flattened picture whose last column is blank.
    Those that touch only at a corner are connected if `diagonal` is true. Components count from 0, in the order of
    their first runs.
    """
    runs = np.arange(len(starts))

    # Each run touches those from `first` up to `after` in the row above, and takes the first as its parent.
    first = stops.searchsorted(starts - width, "left" if diagonal else "right")
    after = starts.searchsorted(stops - width, "right" if diagonal else "left")
    roots = _find_roots(np.where(first < after, first, runs))

    # A run that touches several there links each of them to the next.
    forks = np.flatnonzero(after - first > 1)
    opened, closed = (np.bincount(each, minlength=len(runs)) for each in (first[forks], after[forks] - 1))
    links = np.flatnonzero((opened - closed).cumsum())

    # Union-find: merge the trees on the two sides of each link, until every link lies within one tree.
    while True:
        links = links[roots[links] != roots[links + 1]]
        if not len(links):
            break
        left, right = roots[links], roots[links + 1]
        np.minimum.at(roots, np.maximum(left, right), np.minimum(left, right))
        roots = _find_roots(roots)

    is_root = roots == runs
    return (is_root.cumsum() - 1)[roots], int(np.count_nonzero(is_root))


def to_bitsets(subsets: Mask) -> Bitsets:
    """Pack subsets of components `[..., C]` into bitsets `[...]`."""
    return (subsets @ (1 << np.arange(subsets.shape[-1]))).astype(np.uint32)


def longer_sides(boxes: Integers) -> Integers:
    """Return the length `[...]` of the longer side of each of `boxes` `[4, ...]`."""
    return np.maximum(boxes[1] - boxes[0], boxes[3] - boxes[2])


def max_gap(mass_fraction: Any) -> Any:
    """Return how far from the rest of a glyph, in glyph lengths, a component with this fraction of the ink may lie.

    A speck must almost touch; the dot of an i may be half a length away, and that of a colon several.
    """
    return mass_fraction * (6 + 100 * mass_fraction**2)


def _find_roots(parents: Integers) -> Integers:
    """Return the root `[R]` of each run in a forest, given its parent `[R]`. A root is its own parent."""
    while True:
        grandparents = parents[parents]
        if np.array_equal(grandparents, parents):
            return parents
        parents = grandparents


def _component_boxes(labels: Integers, count: int, rows: Integers, columns: Integers, lengths: Integers) -> Integers:
    """Return the boxes `[4, count]` of the components, given each run's component, row, column and length `[R]`."""
    boxes = np.array([_FAR_COORDINATE, 0, _FAR_COORDINATE, 0])[:, None].repeat(count, 1)
    top, bottom, left, right = boxes
    np.minimum.at(top, labels, rows)
    np.maximum.at(bottom, labels, rows + 1)
    np.minimum.at(left, labels, columns)
    np.maximum.at(right, labels, columns + lengths)
    return boxes


def _ranks_by_mass(masses: NDArray[np.float64], pictures: Integers) -> Integers:
    """Return each component's rank within its own picture, from 0 for the heaviest. `pictures` must be ascending."""
    ranks = np.empty_like(pictures)
    ranks[np.lexsort((-masses, pictures))] = np.arange(len(pictures)) - pictures.searchsorted(pictures)
    return ranks


def _stroke_widths(strokes: Mask, pictures: Integers, lengths: Integers) -> NDArray[np.float64]:
    """Return the area over half the perimeter `[N]` of `strokes` `[N, H, W]`, given each run's picture and length."""
    run_counts, areas = (np.bincount(pictures, weights, len(strokes)) for weights in (None, lengths))
    vertical_pairs = np.array([np.count_nonzero(each) for each in strokes[:, 1:] & strokes[:, :-1]])
    return areas / np.maximum(run_counts + areas - vertical_pairs, 1)
