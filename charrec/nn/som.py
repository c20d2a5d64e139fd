"""This module implements Kohonen's self-organising map (SOM), with batch and online training."""

from collections.abc import Sequence
from functools import reduce
from typing import Literal, Self, get_args

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from charrec.errors import CharrecError
from charrec.nn.batch_search import BatchSamples
from charrec.nn.distances import Distance, fill_missing, normalize_rows, paired_distances, pairwise_distances
from charrec.nn.grid import Grid, Topology
from charrec.nn.hardware import as_tensor, keep_on_device, map_chunks, rows_per_chunk, upload
from charrec.nn.search import nearest_units, top_indices, unit_totals

Neighborhood = Literal["gaussian", "bubble"]
Initialization = Literal["random", "sample", "pca"]
Data = Tensor | ArrayLike
Schedule = float | tuple[float, float]  # a constant, or the first and last values

_PCA_SAMPLES = 4096
_PCA_SUBSPACE = 8  # the dimensions in which subspace iteration looks for the two principal axes
_PCA_ITERATIONS = 4
_MIN_EXPONENT = -60.0  # a Gaussian ends here: denormal numbers would slow the products a hundredfold
_MIN_SEPARABLE_UNITS = 1024  # smoothing a smaller map in one product costs little


class SOM(nn.Module):
    """A `SOM` is a `rows × columns` map of `features`-dimensional data, with `weights` `[units, features]`.

    Data is `[N, features]`: a tensor on any device or anything array-like. It need not fit on the map's device.
    The first `fit` or `fit_online` initialises the weights as `start` says; later calls continue from
    them. Randomness comes from `seed` alone, never from torch's global generator.

    With `missing`, NaN marks a value that is not known: it counts neither in a distance nor in an update.
    """

    def __init__(
        self,
        rows: int,
        columns: int,
        features: int,
        *,
        topology: Topology = "rectangular",
        toroidal: bool = False,
        neighborhood: Neighborhood = "gaussian",
        start: Initialization = "pca",
        seed: int = 0,
        distance: Distance = "euclidean",
        missing: bool = False,
    ) -> None:
        super().__init__()
        if distance not in get_args(Distance):
            raise CharrecError(f"distance must be euclidean, cosine or manhattan, not {distance!r}")
        if neighborhood not in get_args(Neighborhood):
            raise CharrecError(f"neighborhood must be gaussian or bubble, not {neighborhood!r}")
        if start not in get_args(Initialization):
            raise CharrecError(f"start must be random, sample or pca, not {start!r}")

        self.distance = distance
        self.missing = missing
        self.neighborhood = neighborhood
        self.start = start

        self.grid = Grid(rows, columns, topology, toroidal)
        self.generator = torch.Generator().manual_seed(int(seed))
        self.weights = nn.Buffer(torch.zeros(rows * columns, features))
        self.started = nn.Buffer(torch.tensor(False))  # whether the weights have been initialised

    def forward(self, samples: Tensor) -> Tensor:
        """Return each sample's best-matching unit `[N]`, without `winner`'s checks, which wait for the device."""
        return self._nearest_units(samples, 1)[:, 0]

    def winner(self, data: Data) -> Tensor:
        """Return the number `[N]` of each sample's best-matching unit. `divmod(number, columns)` is its position."""
        return self(self._check_query(data))

    def quantize(self, data: Data) -> Tensor:
        """Return the weights `[N, features]` of each sample's best-matching unit."""
        return self.weights[self.winner(data)]

    def fit(self, data: Data, epochs: int = 10, radius: Schedule | None = None) -> Self:
        """Train by the batch rule, and return the map. The radius decays from its first value to its second."""
        samples = self._check_data(data)
        radii = geometric_decay(*self._prepare_training(samples, radius), epochs)

        if self._is_plain_euclidean:
            batch = BatchSamples(samples, self.weights)
            for epoch_radius in radii:
                _, totals = batch.winners_and_totals(self.weights)
                self.batch_update(totals, epoch_radius)
        else:
            samples = keep_on_device(samples, self.weights)
            for epoch_radius in radii:
                self.batch_update(self.totals(samples, self(samples)), epoch_radius)
        return self

    def fit_online(
        self,
        data: Data,
        steps: int,
        radius: Schedule | None = None,
        learning_rate: Schedule = (0.5, 0.01),
    ) -> Self:
        """Train by the online rule on `steps` samples drawn at random, and return the map.

        The radius and the learning rate each decay from their first value to their second.
        """
        samples = self._check_data(data)
        rates = geometric_decay(*_first_and_last(learning_rate), steps)
        radii = geometric_decay(*self._prepare_training(samples, radius), steps)
        rows = torch.randint(len(samples), (steps,), generator=self.generator)

        size = rows_per_chunk(samples.shape[1], torch.device("cpu"))
        for first in range(0, steps, size):
            chunk = slice(first, first + size)
            self.online_update(samples[rows[chunk]], radii[chunk], rates[chunk])
        return self

    def initialize(self, samples: Tensor) -> None:
        """Set the weights afresh from `samples` `[N, features]`.

        As `start` says, they are uniform over the samples' range, drawn from the samples, or on their principal plane.
        """
        units = len(self.weights)
        if not self._is_plain_euclidean:
            rows = torch.randperm(len(samples), generator=self.generator)[: max(units, _PCA_SAMPLES)]
            samples = fill_missing(self._normalize_if_cosine(samples[rows].to(self.weights)))

        if self.start == "random":
            low = samples.amin(0).to(self.weights)
            high = samples.amax(0).to(self.weights)
            weights = low + (high - low) * torch.rand(self.weights.shape, generator=self.generator).to(low)
        else:
            rows = torch.randperm(len(samples), generator=self.generator)
            if self.start == "sample":
                weights = samples[rows[torch.arange(units) % len(samples)]]
            else:
                weights = self._principal_plane(samples[rows[:_PCA_SAMPLES]].to("cpu", self.weights.dtype))

        self.weights.copy_(self._normalize_if_cosine(weights))
        self.started.fill_(True)

    def totals(self, samples: Tensor, winners: Tensor, repeats: Tensor | None = None) -> Tensor:
        """Return each unit's sum of the samples that it won, followed by their count: `[units, features + 1]`.

        With `missing`, each feature has a count of its own: `[units, 2 × features]`.
        Each sample counts `repeats` `[N]` times, or once. The totals of separate chunks or ranks add up.
        """
        if not self.missing and self.distance != "cosine":
            return unit_totals(samples, winners, self.weights, repeats)

        size = rows_per_chunk(samples.shape[1], self.weights.device)
        repeats = self.weights.new_ones(len(winners)) if repeats is None else repeats
        chunks = zip(samples.split(size), winners.split(size), repeats.split(size), strict=True)
        return reduce(Tensor.add_, (self._chunk_totals(*chunk) for chunk in chunks))

    def batch_update(self, totals: Tensor, radius: float) -> None:
        """Move each unit to the neighbourhood-weighted mean of the samples. A unit that no sample reaches stays."""
        sums, counts = self._smooth_totals(totals, radius).tensor_split([self.weights.shape[1]], 1)
        means = torch.where(counts > 0, sums / counts, self.weights)
        self.weights.copy_(self._normalize_if_cosine(means))

    def online_update(self, samples: Tensor, radii: Sequence[float], rates: Sequence[float]) -> None:
        """Apply Kohonen's rule for each of `samples` `[N, features]` in turn, with its own radius and learning rate.

        It runs on the host wherever the map is, because a GPU would need twenty launches for each sample.
        """
        from charrec.nn.som_rule import MapSettings, apply_online_rule  # it imports Numba

        if not len(samples) == len(radii) == len(rates) or samples.shape[1:] != self.weights.shape[1:]:
            raise CharrecError(f"each sample needs {self.weights.shape[1]} features, a radius and a rate")

        grid = self.grid
        settings = MapSettings(
            int(grid.rows),
            int(grid.columns),
            grid.hexagonal,
            bool(grid.toroidal),
            gaussian=self.neighborhood == "gaussian",
            manhattan=self.distance == "manhattan",
            cosine=self.distance == "cosine",
        )

        dtype = torch.promote_types(self.weights.dtype, torch.float32)
        weights = self.weights.to("cpu", dtype).T.contiguous()
        samples = self._normalize_if_cosine(samples.detach().to(weights)).contiguous()
        apply_online_rule(weights.numpy(), samples.numpy(), np.array(radii, float), np.array(rates, float), settings)
        self.weights.copy_(weights.T)

    def quantization_error(self, data: Data) -> float:
        """Return the mean distance from a sample to its winner."""
        samples = self._check_query(data)
        chunks = samples.split(rows_per_chunk(samples.shape[1], self.weights.device))
        total = sum(
            paired_distances(upload(chunk, self.weights), self.weights[self(chunk)], self.distance).sum()
            for chunk in chunks
        )
        return float(total) / len(samples)

    def distances(self, data: Data) -> Tensor:
        """Return the distances `[N, units]` from each sample to each unit."""
        return pairwise_distances(self._check_query(data).to(self.weights), self.weights, self.distance)

    def topographic_error(self, data: Data) -> float:
        """Return the share of samples whose two best units do not touch on the grid."""
        if len(self.weights) < 2:
            raise CharrecError("topographic error needs a map of two units or more")

        first, second = self._nearest_units(self._check_query(data), 2).unbind(1)
        return (~self.grid.adjacent(first, second)).float().mean().item()

    def u_matrix(self) -> Tensor:
        """Return each unit's mean distance, in data space, to the units that it touches: `[rows, columns]`."""
        neighbors, is_adjacent = self.grid.neighbors()
        distances = [paired_distances(self.weights, self.weights[units], self.distance) for units in neighbors.T]
        means = (torch.stack(distances, 1) * is_adjacent).sum(1) / is_adjacent.sum(1).clamp(min=1)
        return means.view(self.grid.rows, self.grid.columns)

    @property
    def _is_plain_euclidean(self) -> bool:
        """Return whether the distance is Euclidean and no values are missing, as the fast searches need."""
        return self.distance == "euclidean" and not self.missing

    def _normalize_if_cosine(self, rows: Tensor) -> Tensor:
        """Scale `rows` `[N, features]` to a norm of 1 under the cosine distance, so that long ones pull no harder."""
        return normalize_rows(rows) if self.distance == "cosine" else rows

    def _nearest_units(self, samples: Tensor, count: int) -> Tensor:
        """Return the `count` nearest units `[N, count]` to each sample, nearest first."""
        if self._is_plain_euclidean:
            return nearest_units(samples, self.weights, count)

        def search(chunk: Tensor) -> Tensor:
            distances = pairwise_distances(upload(chunk, self.weights), self.weights, self.distance)
            return top_indices(distances.neg_(), count)

        return map_chunks(search, samples, rows_per_chunk(max(self.weights.shape), self.weights.device))

    def _chunk_totals(self, samples: Tensor, winners: Tensor, repeats: Tensor) -> Tensor:
        """Return `totals` for samples that must first be normalised, or whose missing values must be left out."""
        values = self._normalize_if_cosine(upload(samples, self.weights))
        if not self.missing:
            return unit_totals(values, winners, self.weights, repeats)

        # A missing value is put at the origin, where it adds nothing. There, float32 also keeps its precision.
        origin = self.weights.mean(0)
        offsets = (values - origin).nan_to_num()
        is_known = (~values.isnan()).to(values)
        repeats = upload(repeats, values)[:, None]

        sums = torch.zeros_like(self.weights).index_add_(0, winners, offsets * repeats)
        counts = torch.zeros_like(self.weights).index_add_(0, winners, is_known * repeats)
        return torch.cat([sums.addcmul_(counts, origin), counts], 1)

    def _smooth_totals(self, totals: Tensor, radius: float) -> Tensor:
        """Return for each unit the sum of all the units' `totals` `[U, any]`, weighted by the neighbourhood."""
        grid = self.grid
        units = torch.arange(len(totals), device=totals.device)
        if len(grid) < _MIN_SEPARABLE_UNITS or grid.hexagonal or self.neighborhood != "gaussian":
            size = rows_per_chunk(len(units), units.device)
            return map_chunks(lambda chunk: self._neighborhood_weights(chunk, radius) @ totals, units, size)

        def gaussian_along(line: Tensor) -> Tensor:
            exponents = grid.squared_distance(line[:, None], line) / (-2 * radius**2)
            return _truncated_exp(exponents, _MIN_EXPONENT / 2).to(totals.dtype)

        # A Gaussian is the product of one down the rows and one across the columns.
        down = gaussian_along(units[:: grid.columns])
        across = gaussian_along(units[: grid.columns])
        smoothed_down = (down @ totals.view(grid.rows, -1)).view(grid.rows, grid.columns, -1)
        return (across @ smoothed_down).flatten(0, 1)

    def _neighborhood_weights(self, units: Tensor, radius: float) -> Tensor:
        """Return the neighbourhood function `[N, U]` from each of `units` `[N]` to every unit."""
        squared_distances = self.grid.squared_distances_from(units)
        if self.neighborhood == "bubble":
            return (squared_distances < radius**2).to(self.weights.dtype)
        return _truncated_exp(squared_distances / (-2 * radius**2), _MIN_EXPONENT).to(self.weights.dtype)

    def _principal_plane(self, samples: Tensor) -> Tensor:
        """Return weights `[U, features]` spread over two principal axes, the first along the grid's longer side.

        The `samples` must be on the host, since not every device has these decompositions.
        """
        mean = samples.mean(0)
        centered = samples - mean

        # Subspace iteration finds two axes far sooner than a full decomposition of wide data.
        basis = torch.randn(len(mean), min(_PCA_SUBSPACE, *centered.shape), generator=self.generator).to(mean)
        for _ in range(_PCA_ITERATIONS):
            basis = torch.linalg.qr(centered.T @ (centered @ basis)).Q
        _, singular_values, axes = torch.linalg.svd(centered @ basis, full_matrices=False)
        axes = (singular_values[:, None] * axes @ basis.T)[:2] / len(samples) ** 0.5  # each a standard deviation long

        # The units' positions are scaled to run from -1 to 1.
        positions = self.grid.positions().cpu()
        positions = positions - positions.mean(0)
        positions = positions / positions.abs().amax(0).clamp(min=0.5)
        if self.grid.columns > self.grid.rows:
            positions = positions.flip(1)
        return mean + positions[:, : len(axes)] @ axes

    def _prepare_training(self, samples: Tensor, radius: Schedule | None) -> tuple[float, float]:
        """Initialise the weights if need be, and return the first and last radii.

        By default a trained map starts with a small radius, so that it is refined and not reordered.
        """
        side = max(self.grid.rows, self.grid.columns, 4)
        # A bubble with a radius under 1 holds the winner alone, while a Gaussian of that radius still has tails.
        scale = 2 if self.neighborhood == "bubble" else 1
        last = scale * max(side / 40, 0.25)

        if self.started:
            first = 2 * last
        else:
            self.initialize(samples)
            first = scale * side / 4
        return (first, last) if radius is None else _first_and_last(radius)

    def _check_query(self, data: Data) -> Tensor:
        """Return `_check_data(data)`, and raise an error if the map has no weights yet."""
        samples = self._check_data(data)
        if not self.started and not self.weights.any():
            raise CharrecError("the map is not trained yet; call fit or fit_online first")
        return samples

    def _check_data(self, data: Data) -> Tensor:
        """Return `data` as a tensor `[N, features]`, or raise an error if its shape or its values are unusable."""
        samples = as_tensor(data, "data").detach()
        features = self.weights.shape[1]
        if samples.ndim != 2 or samples.shape[1] != features or not len(samples):
            raise CharrecError(f"the map takes data of shape [N ≥ 1, {features}], not {list(samples.shape)}")

        if samples.dtype in (torch.uint16, torch.uint32, torch.uint64):  # torch has few operations for these
            samples = samples.float()

        if samples.is_floating_point() and not torch.stack(samples.aminmax()).isfinite().all():
            if not self.missing:
                row = int((~samples.isfinite()).any(1).nonzero()[0])
                raise CharrecError(f"row {row} of the data holds NaN or infinity; for unknown values, set missing=True")
            bad_rows = (samples.isinf().any(1) | samples.isnan().all(1)).nonzero()
            if len(bad_rows):
                raise CharrecError(f"row {int(bad_rows[0])} of the data holds infinity, or no known value")
        return samples


def geometric_decay(first: float, last: float, steps: int) -> list[float]:
    """Return `steps` values that go from `first` to `last` in equal ratios. A single step takes `last`."""
    if min(first, last) <= 0 or steps < 1:
        raise CharrecError(f"a schedule needs positive ends and a step or more, not {first} to {last} in {steps}")

    ratio = first / last
    intervals = max(steps - 1, 1)
    return [last * ratio ** (steps_left / intervals) for steps_left in reversed(range(steps))]


def _first_and_last(schedule: Schedule) -> tuple[float, float]:
    """Return the first and last values of `schedule`, which are equal if it is a single number."""
    first, last = np.broadcast_to(schedule, 2).tolist()
    return first, last


def _truncated_exp(exponents: Tensor, min_exponent: float) -> Tensor:
    """Return the exponential of `exponents`, or 0 where they are not above `min_exponent`."""
    return exponents.clamp(min=min_exponent).exp() * (exponents > min_exponent)
