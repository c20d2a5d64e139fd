"""This module holds Kohonen's online rule, as plain loops that Numba compiles.

For each sample x in turn, the winner c is the unit nearest to x, and every unit u then moves towards x:

    w[u] += rate × h(c, u) × (x - w[u])

The neighbourhood function h falls with the distance from c to u on the grid. The weights are laid out as
`[features, units]`, so that the inner loops are long and contiguous. NaN marks a missing value, which is left out.
"""

import math
from typing import NamedTuple

import numpy as np

from charrec.nn.compiled import compiled, compiled_part, unsigned_range
from charrec.nn.distances import MIN_NORM

_GAUSSIAN_CUTOFF = 6.0  # in radii: beyond this, a Gaussian's pull is below float32's rounding
_BLOCK = 1024  # units: their distances or pulls stay in the fastest cache while all the features pass


class MapSettings(NamedTuple):
    """A `MapSettings` holds all that the rule needs to know of a map."""

    rows: int
    columns: int
    hexagonal: bool
    toroidal: bool
    gaussian: bool  # the neighbourhood is a Gaussian, and not a bubble
    manhattan: bool  # the distance is Euclidean unless this or the next is set
    cosine: bool


@compiled
def apply_online_rule(
    weights: np.ndarray, samples: np.ndarray, radii: np.ndarray, rates: np.ndarray, settings: MapSettings
) -> None:
    """Update `weights` `[D, U]` in place for each of `samples` `[N, D]` in turn, with its own radius and rate `[N]`."""
    distances = np.empty(weights.shape[1], weights.dtype)
    pulls = np.empty(weights.shape[1], weights.dtype)
    across = np.empty((2, settings.columns), weights.dtype)

    for step in range(len(samples)):
        sample = samples[step]
        if settings.cosine:
            _cosine_distances(weights, sample, distances)
        else:
            _summed_differences(weights, sample, settings.manhattan, distances)
        winner = _index_of_minimum(distances)

        first, last = _fill_pulls(winner, radii[step], rates[step], settings, across, pulls)
        _move_units(weights, sample, pulls, first, last)
        if settings.cosine:
            _normalize_units(weights, first, last)


@compiled_part
def _summed_differences(weights: np.ndarray, sample: np.ndarray, manhattan: bool, distances: np.ndarray) -> None:
    """Fill `distances` `[U]` with each unit's Manhattan or squared Euclidean distance from `sample` `[D]`."""
    distances.fill(0)
    for first in range(0, len(distances), _BLOCK):
        units = unsigned_range(first, min(first + _BLOCK, len(distances)))
        for feature in range(len(sample)):
            value = sample[feature]
            if math.isnan(value):
                continue

            for unit in units:
                difference = value - weights[feature, unit]
                distances[unit] += abs(difference) if manhattan else difference * difference


@compiled_part
def _cosine_distances(weights: np.ndarray, sample: np.ndarray, distances: np.ndarray) -> None:
    """Fill `distances` `[U]` with each unit's cosine distance from `sample` `[D]`, whose norm must be 1."""
    products = np.zeros_like(distances)
    squared_norms = np.zeros_like(distances)
    for feature in range(len(sample)):
        value = sample[feature]
        if math.isnan(value):
            continue

        for unit in range(len(distances)):
            products[unit] += value * weights[feature, unit]
            squared_norms[unit] += weights[feature, unit] ** 2

    for unit in range(len(distances)):
        distances[unit] = max(1 - products[unit] / max(math.sqrt(squared_norms[unit]), MIN_NORM), 0)


@compiled_part
def _index_of_minimum(distances: np.ndarray) -> int:
    """Return the index of the first of the smallest `distances` `[U]`, none of which may be negative."""
    if distances.itemsize != 4:
        return int(distances.argmin())

    # Such floats are in the same order as their bits are as integers, and only a search of integers is vectorised.
    bits = distances.view(np.int32)
    minimum = bits[0]
    for unit in range(len(bits)):
        minimum = min(minimum, bits[unit])

    index = beyond = np.int32(len(bits))
    for unit in range(len(bits)):
        index = min(index, np.int32(unit) if bits[unit] == minimum else beyond)
    return int(index)


@compiled_part
def _fill_pulls(
    winner: int, radius: float, rate: float, settings: MapSettings, across: np.ndarray, pulls: np.ndarray
) -> tuple[int, int]:
    """Set `pulls` `[U]` to rate × h for the band of rows that the neighbourhood reaches, and return its range of units.

    A squared distance on the grid is a vertical part plus a horizontal one, and so a Gaussian is a product of two.
    `across` `[2, columns]` is room for the horizontal ones, of an even and of an odd row.
    """
    rows, columns = settings.rows, settings.columns
    winner_row, winner_column = divmod(winner, columns)
    squared_row_spacing = 0.75 if settings.hexagonal else 1.0
    odd_row_shift = 0.5 if settings.hexagonal else 0.0

    for parity in range(2):
        shift = odd_row_shift * (parity - winner_row % 2)
        for column in range(columns):
            if parity and not settings.hexagonal:
                across[1, column] = across[0, column]
                continue
            squared_gap = _gap(column + shift - winner_column, columns, settings.toroidal) ** 2
            across[parity, column] = _gaussian(squared_gap, radius) if settings.gaussian else squared_gap

    reach = _GAUSSIAN_CUTOFF * radius if settings.gaussian else radius
    half_height = rows if settings.toroidal else int(min(reach / math.sqrt(squared_row_spacing), rows))
    top = max(winner_row - half_height, 0)
    bottom = min(winner_row + half_height + 1, rows)

    for row in range(top, bottom):
        down = squared_row_spacing * _gap(row - winner_row, rows, settings.toroidal) ** 2
        start, parity = np.uintp(row * columns), row % 2
        if settings.gaussian:
            row_rate = pulls.dtype.type(rate * _gaussian(down, radius))
            for column in unsigned_range(0, columns):
                pulls[start + column] = row_rate * across[parity, column]
        else:
            for column in unsigned_range(0, columns):
                pulls[start + column] = rate if down + across[parity, column] < radius**2 else 0
    return top * columns, bottom * columns


@compiled_part
def _gap(offset: float, length: int, toroidal: bool) -> float:
    """Return the length of an `offset` along a side of the grid. On a torus it takes the shorter route."""
    return min(abs(offset), length - abs(offset)) if toroidal else abs(offset)


@compiled_part
def _gaussian(squared_distance: float, radius: float) -> float:
    """Return a Gaussian that ends at its cutoff. Denormal numbers beyond it would slow the products a hundredfold."""
    squared_radii = squared_distance / radius**2
    return math.exp(-squared_radii / 2) if squared_radii < _GAUSSIAN_CUTOFF**2 else 0.0


@compiled_part
def _move_units(weights: np.ndarray, sample: np.ndarray, pulls: np.ndarray, first: int, last: int) -> None:
    """Move the units from `first` up to `last` towards `sample` `[D]`, each by its share in `pulls` `[U]`."""
    for block_start in range(first, last, _BLOCK):
        units = unsigned_range(block_start, min(block_start + _BLOCK, last))
        for feature in range(len(sample)):
            value = sample[feature]
            if math.isnan(value):
                continue

            for unit in units:
                weights[feature, unit] += pulls[unit] * (value - weights[feature, unit])


@compiled_part
def _normalize_units(weights: np.ndarray, first: int, last: int) -> None:
    """Scale the units from `first` up to `last` to a norm of 1."""
    squared_norms = np.zeros(last - first, weights.dtype)
    for feature in range(len(weights)):
        band = weights[feature, first:last]
        for unit in range(len(band)):
            squared_norms[unit] += band[unit] ** 2

    for feature in range(len(weights)):
        band = weights[feature, first:last]
        for unit in range(len(band)):
            band[unit] /= max(math.sqrt(squared_norms[unit]), MIN_NORM)
