"""Ink as runs along its rows, and which of them are connected.

There are far fewer runs than pixels, so this labels a stack sooner than `scipy.ndimage.label`, and spares its import.
"""

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.intp]


def label_runs(starts: Integers, stops: Integers, width: int) -> tuple[Integers, int]:
    """The piece of each run `[R]`, numbered from 0 in the order of their first runs, and how many pieces there are.

    Runs lie from `starts` up to `stops`, as ascending places in a flattened picture whose last column is blank.
    Those that touch only at a corner are connected too.
    """
    runs = np.arange(len(starts))
    first, after = stops.searchsorted(starts - width), starts.searchsorted(stops - width, "right")

    # Each run hangs from the first that it touches in the row above.
    roots = _roots(np.where(first < after, first, runs))

    # One that touches several there joins each of them to the next.
    forks = np.flatnonzero(after - first > 1)
    opened, closed = (np.bincount(each, minlength=len(runs)) for each in (first[forks], after[forks] - 1))
    joined = np.flatnonzero((opened - closed).cumsum())

    while len(joined := joined[roots[joined] != roots[joined + 1]]):
        left, right = roots[joined], roots[joined + 1]
        np.minimum.at(roots, np.maximum(left, right), np.minimum(left, right))
        roots = _roots(roots)

    is_root = roots == runs
    return (is_root.cumsum() - 1)[roots], int(np.count_nonzero(is_root))


def _roots(parents: Integers) -> Integers:
    """Of the forest in which each run has one of `parents` `[R]`, and a root is its own."""
    while not np.array_equal(grandparents := parents[parents], parents):
        parents = grandparents
    return parents
