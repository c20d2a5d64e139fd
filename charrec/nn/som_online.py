"""This module applies Kohonen's online rule to a map on the CPU.

It uses NumPy, because a step is a few small operations and NumPy starts each far sooner than torch does.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from torch import Tensor

from charrec.nn.distances import MIN_NORM, Distance
from charrec.nn.grid import Grid

_GAUSSIAN_CUTOFF = 6.0  # in radii: beyond this, a Gaussian's pull is below float32's rounding
_GAUSSIAN_BATCH = 256  # steps whose Gaussians are computed together, since one alone costs a tenth of its step


class OnlineSettings(NamedTuple):
    """An `OnlineSettings` holds the settings of a map that its online rule depends on."""

    gaussian: bool  # the neighbourhood is a Gaussian, and not a bubble
    distance: Distance
    missing: bool  # NaN marks a missing value


def update_on_host(
    weights: Tensor,
    grid: Grid,
    settings: OnlineSettings,
    samples: Tensor,
    radii: Sequence[float],
    rates: Sequence[float],
) -> None:
    """Update `weights` `[U, D]` in place for each of `samples` `[N, D]` in turn, with its own radius and rate."""
    # Units run along the last axis, so that every operation is on long, contiguous rows. torch's arrays are aligned.
    units = weights.T.contiguous().numpy()
    differences = weights.new_empty(weights.shape[::-1]).numpy()
    pull_buffer = weights.new_empty(grid.rows, grid.columns).numpy()
    offsets = grid.squared_offsets().numpy(force=True).astype(units.dtype)

    rows, columns = grid.rows, grid.columns
    is_separable = settings.gaussian and not grid.hexagonal
    factors = _gaussian_factors(offsets[0, :, columns - 1], offsets[0, rows - 1], radii, rates)

    for sample, radius, rate in zip(samples.detach().numpy()[:, :, None], radii, rates, strict=True):
        # Find the winner's row and column.
        np.subtract(sample, units, out=differences)
        if settings.missing:
            differences[np.isnan(sample[:, 0])] = 0
        row, column = divmod(int(_dissimilarities(sample[:, 0], units, differences, settings).argmin()), columns)

        # Only the band of rows that the neighbourhood reaches can move. Hexagonal rows are √¾ apart.
        cutoff = _GAUSSIAN_CUTOFF * radius if settings.gaussian else radius
        half_height = rows if grid.toroidal else int(cutoff / (0.75**0.5 if grid.hexagonal else 1))
        top = max(row - half_height, 0)
        bottom = min(row + half_height + 1, rows)

        # A unit's pull is the rate times the neighbourhood function of its offset from the winner.
        offset_rows = slice(rows - 1 - row + top, rows - 1 - row + bottom)
        offset_columns = slice(columns - 1 - column, 2 * columns - 1 - column)
        pulls = pull_buffer[: bottom - top]
        if is_separable:
            down, across = next(factors)
            down[offset_rows, None].dot(across[None, offset_columns], pulls)
        elif settings.gaussian:
            scale = -0.5 / float(radius) ** 2
            np.multiply(_gaussian(offsets[row % 2, offset_rows, offset_columns], scale), rate, out=pulls)
        else:
            np.multiply(offsets[row % 2, offset_rows, offset_columns] < cutoff**2, units.dtype.type(rate), out=pulls)

        # Move each unit of the band towards the sample by its pull.
        band_differences = differences[:, top * columns : bottom * columns]
        band_units = units[:, top * columns : bottom * columns]
        band_units += np.multiply(band_differences, pulls.reshape(-1), out=band_differences)
        if settings.distance == "cosine":
            band_units /= np.sqrt(np.einsum("du,du->u", band_units, band_units)).clip(min=MIN_NORM)

    weights.numpy()[:] = units.T


def _gaussian_factors(
    down: np.ndarray, across: np.ndarray, radii: Sequence[float], rates: Sequence[float]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield for each step two vectors whose outer product is its pulls, at the squared offsets `down` and `across`."""
    for first in range(0, len(radii), _GAUSSIAN_BATCH):
        batch_radii = np.array(radii[first : first + _GAUSSIAN_BATCH], float)[:, None]
        batch_rates = np.array(rates[first : first + _GAUSSIAN_BATCH], float)[:, None]
        scales = (-0.5 / batch_radii**2).astype(down.dtype)
        yield from zip(batch_rates.astype(down.dtype) * _gaussian(down, scales), _gaussian(across, scales), strict=True)


def _gaussian(squared_offsets: np.ndarray, scale: float | np.ndarray) -> np.ndarray:
    """Return exp(`scale` × `squared_offsets`), held constant beyond the cutoff.

    Smaller values would lead to denormal numbers, which slow the products a hundredfold.
    """
    return np.exp(np.maximum(squared_offsets * scale, -(_GAUSSIAN_CUTOFF**2) / 2))


def _dissimilarities(
    sample: np.ndarray, units: np.ndarray, differences: np.ndarray, settings: OnlineSettings
) -> np.ndarray:
    """Return numbers `[U]` that rank `units` `[D, U]` as their distances from `sample` `[D]` do."""
    if settings.distance == "manhattan":
        return np.abs(differences).sum(0)
    if settings.distance == "cosine":
        is_known = ~np.isnan(sample)
        return -(sample[is_known] @ units[is_known]) / np.linalg.norm(units[is_known], axis=0).clip(min=MIN_NORM)
    return np.einsum("du,du->u", differences, differences)
