"""Kohonen's online rule on the CPU. A step is a few small operations, and NumPy starts one far sooner than torch."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from torch import Tensor

from charrec.nn.grid import Grid
from charrec.nn.metrics import TINY, Distance

_REACH = 6.0  # radii: beyond this a Gaussian's pull is under float32's rounding
_STEPS_AT_ONCE = 256  # whose Gaussians are computed together: one alone costs a tenth of its step


class Rule(NamedTuple):
    gaussian: bool
    distance: Distance
    missing: bool


def update_on_host(
    weights: Tensor, grid: Grid, rule: Rule, samples: Tensor, radii: Sequence[float], rates: Sequence[float]
) -> None:
    """Update `weights` `[U, D]` in place for each of `samples` `[N, D]` in turn."""
    # Units run along the last axis, so that every operation is on long, contiguous rows. torch aligns them too.
    units, difference = weights.T.contiguous().numpy(), weights.new_empty(weights.shape[::-1]).numpy()
    pulls = weights.new_empty(grid.rows, grid.columns).numpy()
    offsets = grid.squared_offsets().numpy(force=True).astype(units.dtype)
    rows, columns = grid.rows, grid.columns
    is_separable = rule.gaussian and not grid.hexagonal
    lines = _gaussian_lines(offsets[0, :, columns - 1], offsets[0, rows - 1], radii, rates)
    for sample, radius, rate in zip(samples.detach().numpy()[:, :, None], radii, rates, strict=True):
        np.subtract(sample, units, out=difference)
        if rule.missing:
            difference[np.isnan(sample[:, 0])] = 0
        row, column = divmod(int(_costs(sample[:, 0], units, difference, rule).argmin()), columns)
        reach = _REACH * radius if rule.gaussian else radius
        # Only the band of rows that the neighbourhood reaches can move; hexagonal rows are √¾ apart.
        span = rows if grid.toroidal else int(reach / (0.75**0.5 if grid.hexagonal else 1))
        top, bottom = max(row - span, 0), min(row + span + 1, rows)
        near = slice(rows - 1 - row + top, rows - 1 - row + bottom)
        level, pull = slice(columns - 1 - column, 2 * columns - 1 - column), pulls[: bottom - top]
        if is_separable:
            down, across = next(lines)
            down[near, None].dot(across[None, level], pull)
        elif rule.gaussian:
            np.multiply(_gaussian(offsets[row % 2, near, level], -0.5 / float(radius) ** 2), rate, out=pull)
        else:
            np.multiply(offsets[row % 2, near, level] < reach**2, units.dtype.type(rate), out=pull)
        band, moved = difference[:, top * columns : bottom * columns], units[:, top * columns : bottom * columns]
        moved += np.multiply(band, pull.reshape(-1), out=band)
        if rule.distance == "cosine":
            moved /= np.sqrt(np.einsum("du,du->u", moved, moved)).clip(min=TINY)
    weights.numpy()[:] = units.T


def _gaussian_lines(
    down: np.ndarray, across: np.ndarray, radii: Sequence[float], rates: Sequence[float]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each step, the two factors of its pulls, at these squared offsets down the rows and across the columns."""
    for first in range(0, len(radii), _STEPS_AT_ONCE):
        radius, rate = (np.array(each[first : first + _STEPS_AT_ONCE], float)[:, None] for each in (radii, rates))
        scale = (-0.5 / radius**2).astype(down.dtype)
        yield from zip(rate.astype(down.dtype) * _gaussian(down, scale), _gaussian(across, scale), strict=True)


def _gaussian(squared: np.ndarray, scale: float | np.ndarray) -> np.ndarray:
    """Level beyond the reach, since denormal numbers would slow the products a hundredfold."""
    return np.exp(np.maximum(squared * scale, -(_REACH**2) / 2))


def _costs(sample: np.ndarray, units: np.ndarray, difference: np.ndarray, rule: Rule) -> np.ndarray:
    """`[U]`, in the order of the distances from `sample` `[D]` to `units` `[D, U]`."""
    if rule.distance == "manhattan":
        return np.abs(difference).sum(0)
    if rule.distance == "cosine":
        known = ~np.isnan(sample)
        return -(sample[known] @ units[known]) / np.linalg.norm(units[known], axis=0).clip(min=TINY)
    return np.einsum("du,du->u", difference, difference)
