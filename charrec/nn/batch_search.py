"""This module prepares samples for batch training, which searches the same ones in every epoch.

On the CPU there are two shortcuts: `merge_duplicates` leaves fewer samples to search, and `PrunedSearch` fewer units
to compare with each. On an accelerator, the samples are uploaded only once.
"""

import warnings

import numpy as np
import torch
from torch import Tensor

from charrec.nn.distances import dot_products, squared_distances
from charrec.nn.hardware import concatenate_chunks, keep_on_device, map_chunks, rows_per_chunk, upload
from charrec.nn.search import (
    choose_origin,
    nearest_units,
    subtract_origin,
    top_indices,
    unit_totals,
    winners_and_totals,
)

_PROBE_ROWS = 4096  # a look at so many rows tells whether to search them all for duplicates
_MIN_DUPLICATE_SHARE = 0.1  # with fewer duplicates, merging them does not pay

_AXES = 80  # the principal axes of the pruned search; on MNIST they leave about four candidates for a sample
_AXES_SAMPLES = 2048  # about so many samples are used to find them
_AXES_ITERATIONS = 2  # of subspace iteration
_ROUNDING_MARGIN = 1e-5  # of a squared norm: more than float32 loses, so that the bound holds as computed
_MAX_CANDIDATE_SHARE = 1 / 32  # with more candidates than this share of the units, the plain search is faster
_MAX_SQUARED_NORM = 1e36  # the bound's sums for a longer sample could overflow
_MIN_PRUNED_UNITS = 256  # fewer leave too little to gain
_MAX_PRUNED_UNITS = 8192  # the bound keeps a number for each pair of units


class BatchSamples:
    """`BatchSamples` are fixed `samples` `[N, D]`, made ready to be searched against changing `units` `[U, D]`.

    They are held as `rows` `[M, D]`, each of which stands for `repeats` `[M]` samples, or for one if that is None.
    The shortcuts repay their cost only over several epochs, so they are left out unless the samples are `reused`.
    """

    def __init__(self, samples: Tensor, units: Tensor, reused: bool = True) -> None:
        self.rows = keep_on_device(samples, units)
        self.repeats: Tensor | None = None
        self._pruned_search: PrunedSearch | None = None

        if reused:
            self.rows, self.repeats = merge_duplicates(self.rows)
            if is_worth_pruning(self.rows, units):
                self._pruned_search = PrunedSearch(self.rows)

    def winners(self, units: Tensor) -> Tensor:
        """Return the index `[M]` of the nearest of `units` to each row."""
        return self._pruned_search(units) if self._pruned_search else nearest_units(self.rows, units)[:, 0]

    def winners_and_totals(self, units: Tensor) -> tuple[Tensor, Tensor]:
        """Return the `winners` `[M]`, and each unit's sum of the samples that it won and their count `[U, D + 1]`."""
        if self._pruned_search is None:
            return winners_and_totals(self.rows, units, self.repeats)

        winners = self._pruned_search(units)
        return winners, unit_totals(self.rows, winners, units, self.repeats)

    def distances(self, winners: Tensor, units: Tensor) -> Tensor:
        """Return the Euclidean distance `[M]` from each row to its unit in `winners` `[M]`."""
        size = rows_per_chunk(units.shape[1], units.device)
        chunks = zip(self.rows.split(size), winners.split(size), strict=True)
        distances = (units.index_select(0, nearest).sub_(upload(rows, units)).norm(dim=1) for rows, nearest in chunks)
        return concatenate_chunks(distances, len(winners))

    def total(self, values: Tensor) -> Tensor:
        """Return the sum over all the samples of `values` `[M]`, which are given for each row."""
        return values.sum() if self.repeats is None else values @ self.repeats.to(values)


def merge_duplicates(samples: Tensor) -> tuple[Tensor, Tensor | None]:
    """Merge the equal rows of `samples` `[N, D]`, and return the rows `[M, D]` and how many each stands for `[M]`.

    If merging would not pay, the result is `samples` and None.

    Equal rows are brought together by sorting a random projection, since sorting whole rows would cost more than it
    saves. Where different rows have the same projection, a few equal ones stay apart.
    """
    count = len(samples)
    if samples.device.type != "cpu" or samples.dtype != torch.float32 or not 4 * _PROBE_ROWS <= count < 2**32:
        return samples, None

    axis = torch.randn(samples.shape[1], generator=torch.Generator().manual_seed(0), dtype=samples.dtype)
    probe = samples[:: count // _PROBE_ROWS].mv(axis)
    if len(np.unique(probe)) > (1 - _MIN_DUPLICATE_SHARE) * len(probe):
        return samples, None

    # With each row's index in the low bits of its key, a sort does the work of an argsort, several times faster.
    keys = samples.mv(axis).numpy().view(np.int32).astype(np.int64) << 32 | np.arange(count)
    order = torch.from_numpy(np.sort(keys) & 0xFFFFFFFF)

    # Each sorted row is compared with the one before it, so the chunks overlap by a row.
    size = rows_per_chunk(samples.shape[1], samples.device)
    chunks = (samples.index_select(0, order[first : first + size + 1]) for first in range(0, count - 1, size))
    differences = concatenate_chunks((rows[1:].clone().ne_(rows[:-1]).sum(1) for rows in chunks), count - 1)
    run_starts = np.append(0, np.flatnonzero(differences.numpy() > 0) + 1)
    if len(run_starts) > (1 - _MIN_DUPLICATE_SHARE) * count:
        return samples, None

    run_lengths = torch.from_numpy(np.diff(run_starts, append=count))
    return samples.index_select(0, order[torch.from_numpy(run_starts)]), run_lengths.float()


def is_worth_pruning(samples: Tensor, units: Tensor) -> bool:
    """Return whether `PrunedSearch` would gain: `samples` `[N, D]` and `units` `[U, D]` are on the CPU, and large."""
    is_on_host = samples.device.type == units.device.type == "cpu" and samples.dtype == units.dtype == torch.float32
    is_wide = units.shape[1] >= 3 * _AXES
    return is_on_host and is_wide and _MIN_PRUNED_UNITS <= len(units) <= min(_MAX_PRUNED_UNITS, len(samples) // 4)


class PrunedSearch:
    """A `PrunedSearch` gives exactly `nearest_units(samples, units)[:, 0]`, for fixed samples and changing units.

    It searches wide `samples` `[N, D]` along their principal axes first, and in full only for the close calls.

    Let P project on those axes, and let r be the residual that P leaves of a vector. If v is the best unit along the
    axes, then for any other unit w, x·(w - v) ≤ Px·P(w - v) + |r(x)| |r(w) - r(v)|. Only the units that this bound
    cannot rule out are scored in full. They are few, because neighbours on a map have nearly the same residuals.
    """

    def __init__(self, samples: Tensor) -> None:
        subset = samples[:: max(1, len(samples) // _AXES_SAMPLES)]
        self.samples = samples
        self.mean = subset.mean(0)
        self.origin = choose_origin(subset)

        centered = subset - self.mean
        axes = torch.randn(samples.shape[1], _AXES, generator=torch.Generator().manual_seed(0), dtype=samples.dtype)
        for _ in range(_AXES_ITERATIONS):
            axes = torch.linalg.qr(centered.T @ (centered @ axes)).Q
        self.axes = axes.T.contiguous()

        self.projections = map_chunks(self._project, samples, rows_per_chunk(samples.shape[1], samples.device))
        self.may_overflow = not self.projections[:, -1].max() < _MAX_SQUARED_NORM

    def __call__(self, units: Tensor) -> Tensor:
        """Return the index `[N]` of the nearest of `units` `[U, D]` to each sample."""
        if self.may_overflow:
            return nearest_units(self.samples, units)[:, 0]

        # These are the terms of the bound that depend on the units alone.
        centered = units - self.mean
        coordinates = dot_products(centered, self.axes)
        offsets = centered.square().sum(1) / -2
        residuals = centered - coordinates @ self.axes
        unit_margin = _ROUNDING_MARGIN * float(-2 * offsets.min())
        residual_margin = _ROUNDING_MARGIN * residuals.square().sum(1).max()
        residual_gaps = squared_distances(residuals, residuals).clamp_(min=0).add_(residual_margin).sqrt_()

        shifted_units = subtract_origin(units, self.origin)
        half_squared_norms = shifted_units.square().sum(1) / 2
        has_too_many_candidates = False  # once one chunk has, the later chunks do not try the bound

        def search(samples: Tensor, projections: Tensor) -> Tensor:
            nonlocal has_too_many_candidates
            if not has_too_many_candidates:
                scores = dot_products(projections[:, :-2], coordinates, offsets)
                best = top_indices(scores)
                min_scores = scores.gather(1, best) - (unit_margin + _ROUNDING_MARGIN * projections[:, -1:])
                upper_bounds = scores.addcmul_(residual_gaps.index_select(0, best[:, 0]), projections[:, -2:-1])
                candidates = np.flatnonzero(upper_bounds.numpy() >= min_scores.numpy())
                has_too_many_candidates = len(candidates) > _MAX_CANDIDATE_SHARE * scores.numel()

            if has_too_many_candidates:
                return nearest_units(samples, units)[:, 0]
            shifted_samples = subtract_origin(samples, self.origin)
            return _nearest_candidates(shifted_samples, shifted_units, half_squared_norms, candidates)

        size = rows_per_chunk(len(units), units.device)
        winners = map(search, self.samples.split(size), self.projections.split(size))
        return concatenate_chunks(winners, len(self.samples))

    def _project(self, samples: Tensor) -> Tensor:
        """Return `[N, axes + 2]`: each sample's coordinates, its residual's norm and its own squared norm."""
        centered = samples - self.mean
        coordinates = dot_products(centered, self.axes)
        squared_norms = centered.norm(dim=1, keepdim=True).square()
        squared_residuals = (1 + _ROUNDING_MARGIN) * squared_norms - coordinates.square().sum(1, keepdim=True)
        return torch.cat([coordinates, squared_residuals.clamp(min=0).sqrt(), squared_norms], 1)


def _nearest_candidates(samples: Tensor, units: Tensor, half_squared_norms: Tensor, candidates: np.ndarray) -> Tensor:
    """Return each sample's nearest unit `[N]` among the `candidates`: sorted, flat indices into an `[N, U]` matrix."""
    rows, columns = np.divmod(candidates, len(units))
    row_starts = rows.searchsorted(np.arange(len(samples) + 1))

    # |w|² / 2 - x·w ranks the units as the distance does, and a sparse product computes it for the candidates alone.
    with warnings.catch_warnings(action="ignore"):  # torch warns that its sparse layouts are in beta
        indices = torch.from_numpy(columns)
        shape = (len(samples), len(units))
        pattern = torch.sparse_csr_tensor(torch.from_numpy(row_starts), indices, half_squared_norms[indices], shape)
        distances = torch.sparse.sampled_addmm(pattern, samples, units.T, alpha=-1).values().numpy()

    # The lowest index wins a tie.
    min_distances = np.minimum.reduceat(distances, row_starts[:-1])
    tied_columns = np.where(distances == min_distances[rows], columns, len(units))
    return torch.from_numpy(np.minimum.reduceat(tied_columns, row_starts[:-1]))
