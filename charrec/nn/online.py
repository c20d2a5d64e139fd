"""Kohonen's online rule on the CPU. A step is a few small operations, and NumPy starts one far sooner than torch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from torch import Tensor

from charrec.nn.grid import Grid
from charrec.nn.metrics import TINY, Distance

_REACH = 6.0  # radii: beyond this a Gaussian's pull is under float32's rounding


class Rule(NamedTuple):
    gaussian: bool
    distance: Distance
    missing: bool


def update_on_host(
    weights: Tensor, grid: Grid, rule: Rule, samples: Tensor, radii: Sequence[float], rates: Sequence[float]
) -> None:
    """Update `weights` `[U, D]` in place for each of `samples` `[N, D]` in turn."""
    # Units run along the last axis, so that every operation is on long, contiguous rows.
    units = np.ascontiguousarray(weights.numpy().T)
    difference, pulls = np.empty_like(units), np.empty((grid.rows, grid.columns), units.dtype)
    offsets = grid.squared_offsets().numpy(force=True).astype(units.dtype)
    rows, columns = grid.rows, grid.columns
    for sample, radius, rate in zip(samples.detach().numpy()[:, :, None], radii, rates, strict=True):
        np.subtract(sample, units, out=difference)
        if rule.missing:
            difference[np.isnan(sample[:, 0])] = 0
        row, column = divmod(int(_costs(sample[:, 0], units, difference, rule).argmin()), columns)
        reach = _REACH * radius if rule.gaussian else radius
        # Only the band of rows that the neighbourhood reaches can move; hexagonal rows are √¾ apart.
        span = rows if grid.toroidal else int(reach / (0.75**0.5 if grid.hexagonal else 1))
        top, bottom = max(row - span, 0), min(row + span + 1, rows)
        squared = offsets[row % 2, rows - 1 - row :, columns - 1 - column :][top:bottom, :columns]
        pull = pulls[: bottom - top]
        if not rule.gaussian:
            np.multiply(squared < reach**2, units.dtype.type(rate), out=pull)
        elif grid.hexagonal:
            np.multiply(_gaussian(squared, radius), rate, out=pull)
        else:  # the product of one down the rows and one across the columns
            np.dot(
                float(rate) * _gaussian(squared[:, column, None], radius),
                _gaussian(squared[None, row - top], radius),
                pull,
            )
        band, moved = (each[:, top * columns : bottom * columns] for each in (difference, units))
        moved += np.multiply(band, pull.reshape(-1), out=band)
        if rule.distance == "cosine":
            moved /= np.sqrt(np.einsum("du,du->u", moved, moved)).clip(min=TINY)
    weights.numpy()[:] = units.T


def _gaussian(squared: np.ndarray, radius: float) -> np.ndarray:
    """Level beyond the reach, since denormal numbers would slow the products a hundredfold."""
    return np.exp(np.maximum(squared * (-0.5 / float(radius) ** 2), -(_REACH**2) / 2))


def _costs(sample: np.ndarray, units: np.ndarray, difference: np.ndarray, rule: Rule) -> np.ndarray:
    """`[U]`, in the order of the distances from `sample` `[D]` to `units` `[D, U]`."""
    if rule.distance == "manhattan":
        return np.abs(difference).sum(0)
    if rule.distance == "cosine":
        known = ~np.isnan(sample)
        return -(sample[known] @ units[known]) / np.linalg.norm(units[known], axis=0).clip(min=TINY)
    return np.einsum("du,du->u", difference, difference)
