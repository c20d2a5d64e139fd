"""Kohonen's self-organising map."""

from collections.abc import Sequence
from typing import Literal, Self, get_args

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn
from torch.nn.functional import embedding_bag

from charrec.errors import CharrecError
from charrec.nn.chunks import by_chunks
from charrec.nn.grid import Grid, Topology
from charrec.nn.hardware import rows_per_chunk
from charrec.nn.metrics import Distance, distances, filled, paired_distances, unit_length
from charrec.nn.online import Rule, update_on_host
from charrec.nn.repeats import merge_repeats
from charrec.nn.screening import ScreenedSearch, screening_pays
from charrec.nn.search import highest, nearest, relative_to, working_origin
from charrec.nn.transfers import upload

Neighborhood = Literal["gaussian", "bubble"]
Start = Literal["random", "sample", "pca"]
Data = Tensor | ArrayLike
Schedule = float | tuple[float, float]  # a constant, or the first and last values

_PCA_SAMPLES = 4096
_TAIL = -60.0  # a Gaussian ends at this exponent: denormal numbers would slow the products a hundredfold
_SEPARATED_FROM = 1024  # units: smoothing a smaller map in one product costs little


def geometric_decay(first: float, last: float, steps: int) -> list[float]:
    """`steps` values from `first` to `last` in equal ratios; a single step takes `last`."""
    if min(first, last) <= 0 or steps < 1:
        raise CharrecError(f"a schedule needs positive ends and a step or more, not {first} to {last} in {steps}")
    ratio, gaps = first / last, max(steps - 1, 1)
    return [last * ratio ** (left / gaps) for left in reversed(range(steps))]


def _ends(schedule: Schedule) -> tuple[float, float]:
    first, last = np.broadcast_to(schedule, 2).tolist()
    return first, last


def _tailed_exp(exponents: Tensor, tail: float) -> Tensor:
    return exponents.clamp(min=tail).exp() * (exponents > tail)


def _add_by_unit(sums: Tensor, winners: Tensor, samples: Tensor, weights: Tensor) -> None:
    """Add `samples` `[N, D]`, times `weights` `[N]`, to their `winners`' rows of `sums` `[U, D]`."""
    if sums.device.type != "cpu" or len(samples) < 4 * len(sums):
        sums.index_add_(0, winners, samples * weights[:, None])
        return
    # With many samples a unit, a bag lookup is quicker: it weights and sums in one pass, on all threads.
    order = torch.from_numpy(winners.numpy().astype(np.min_scalar_type(len(sums))).argsort(kind="stable"))
    sizes = winners.bincount(minlength=len(sums))
    sums += embedding_bag(
        order, samples, sizes.cumsum(0) - sizes, mode="sum", per_sample_weights=weights.index_select(0, order)
    )


class SOM(nn.Module):
    """A `rows × columns` map of `features`-dimensional data, with `weights` `[units, features]`.

    Data is `[N, features]`: a tensor on any device or anything array-like. It goes to the map's device a chunk
    at a time. The first `fit` or `fit_online` starts the weights as `start` says; later calls continue from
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
        start: Start = "pca",
        seed: int = 0,
        distance: Distance = "euclidean",
        missing: bool = False,
    ) -> None:
        super().__init__()
        if distance not in get_args(Distance):
            raise CharrecError(f"distance must be euclidean, cosine or manhattan, not {distance!r}")
        self.distance, self.missing = distance, missing
        if neighborhood not in ("gaussian", "bubble"):
            raise CharrecError(f"neighborhood must be gaussian or bubble, not {neighborhood!r}")
        if start not in ("random", "sample", "pca"):
            raise CharrecError(f"start must be random, sample or pca, not {start!r}")
        self.grid = Grid(rows, columns, topology, toroidal)
        self.neighborhood, self.start = neighborhood, start
        self.generator = torch.Generator().manual_seed(int(seed))
        self.weights = nn.Buffer(torch.zeros(rows * columns, features))
        self.started = nn.Buffer(torch.tensor(False))

    def forward(self, samples: Tensor) -> Tensor:
        """The best-matching units' numbers `[N]`: `winner` without the checks, which wait for the device."""
        return self._nearest(samples, 1)[:, 0]

    def winner(self, data: Data) -> Tensor:
        """The best-matching units' numbers `[N]`. `divmod(number, columns)` is a unit's row and column."""
        return self(self._queried(data))

    def quantize(self, data: Data) -> Tensor:
        """The best-matching units' weights `[N, features]`."""
        return self.weights[self.winner(data)]

    def fit(self, data: Data, epochs: int = 10, radius: Schedule | None = None) -> Self:
        """Batch training. The radius decays from its first value to its second."""
        samples = self._checked(data)
        radii = geometric_decay(*self._begin(samples, radius), epochs)
        samples, repeats = (samples, None) if self.missing else merge_repeats(samples)
        screened = ScreenedSearch(samples) if self._is_plain and screening_pays(samples, self.weights) else None
        for epoch_radius in radii:
            winners = screened(self.weights) if screened else self(samples)
            self.batch_update(self.totals(samples, winners, repeats), epoch_radius)
        return self

    def fit_online(
        self,
        data: Data,
        steps: int,
        radius: Schedule | None = None,
        learning_rate: Schedule = (0.5, 0.01),
    ) -> Self:
        """Online training on `steps` samples drawn at random. Both pairs decay from first to second."""
        samples = self._checked(data)
        rates = geometric_decay(*_ends(learning_rate), steps)
        radii = geometric_decay(*self._begin(samples, radius), steps)
        drawn = torch.randint(len(samples), (steps,), generator=self.generator)
        size = rows_per_chunk(samples.shape[1], torch.device("cpu"))
        for first in range(0, steps, size):
            part = slice(first, first + size)
            self.online_update(samples[drawn[part]], radii[part], rates[part])
        return self

    def initialize(self, samples: Tensor) -> None:
        """Start the weights afresh: uniform over the range of `samples`, drawn from them, or on their main plane."""
        units = len(self.weights)
        if not self._is_plain:
            drawn = torch.randperm(len(samples), generator=self.generator)[: max(units, _PCA_SAMPLES)]
            samples = filled(self._comparable(samples[drawn].to(self.weights)))
        if self.start == "random":
            low, high = samples.amin(0).to(self.weights), samples.amax(0).to(self.weights)
            weights = low + (high - low) * torch.rand(self.weights.shape, generator=self.generator).to(low)
        else:
            shuffled = torch.randperm(len(samples), generator=self.generator)
            if self.start == "sample":
                weights = samples[shuffled[torch.arange(units) % len(samples)]]
            else:
                weights = self._principal_plane(samples[shuffled[:_PCA_SAMPLES]].to("cpu", self.weights.dtype))
        self.weights.copy_(self._comparable(weights))
        self.started.fill_(True)

    def totals(self, samples: Tensor, winners: Tensor, repeats: Tensor | None = None) -> Tensor:
        """Each unit's sum of the samples it won, then their count: `[units, features + 1]`.

        With `missing`, each feature has a count of its own: `[units, 2 × features]`.
        Each sample counts `repeats` `[N]` times, or once. Totals of separate chunks or ranks add up.
        """
        sums, counts = torch.zeros_like(self.weights), self.weights.new_zeros(len(self.weights))
        repeats = counts.new_ones(len(winners)) if repeats is None else upload(repeats, counts)
        origin, size = working_origin(self.weights), rows_per_chunk(samples.shape[1], sums.device)
        size *= 16 if sums.device.type == "cpu" else 1  # its chunks are sized for the cache, which one pass cannot use
        counts = torch.zeros_like(sums) if self.missing else counts.index_add_(0, winners, repeats)[:, None]
        for chunk, won, weight in zip(samples.split(size), winners.split(size), repeats.split(size), strict=True):
            values = relative_to(origin, self._comparable(upload(chunk, sums)))
            if self.missing:
                _add_by_unit(counts, won, (~values.isnan()).to(sums), weight)
            _add_by_unit(sums, won, values.nan_to_num() if self.missing else values, weight)
        return torch.cat([sums if origin is None else sums.addcmul_(counts, origin), counts], 1)

    def batch_update(self, totals: Tensor, radius: float) -> None:
        """Move each unit to the neighbourhood-weighted mean of the samples. A unit that none reaches stays."""
        sums, mass = self._smoothed(totals, radius).tensor_split([self.weights.shape[1]], 1)
        self.weights.copy_(self._comparable(torch.where(mass > 0, sums / mass, self.weights)))

    def online_update(self, samples: Tensor, radii: Sequence[float], rates: Sequence[float]) -> None:
        """Kohonen's rule for each of `samples` `[N, features]` in turn, with its own radius and learning rate.

        It runs on the host wherever the map is: a GPU would need twenty launches for each sample.
        """
        weights, rule = self.weights.cpu(), Rule(self.neighborhood == "gaussian", self.distance, self.missing)
        update_on_host(weights, self.grid, rule, self._comparable(samples.to(weights)), radii, rates)
        self.weights.copy_(weights)

    def quantization_error(self, data: Data) -> float:
        """The mean distance from a sample to its winner."""
        samples = self._queried(data)
        chunks = samples.split(rows_per_chunk(samples.shape[1], self.weights.device))
        errors = (
            paired_distances(upload(chunk, self.weights), self.weights[self(chunk)], self.distance) for chunk in chunks
        )
        return float(sum(each.sum() for each in errors)) / len(samples)

    def distances(self, data: Data) -> Tensor:
        """From each sample to each unit: `[N, units]`."""
        return distances(self._queried(data).to(self.weights), self.weights, self.distance)

    def topographic_error(self, data: Data) -> float:
        """The share of samples whose two best units do not touch on the grid."""
        if len(self.weights) < 2:
            raise CharrecError("topographic error needs a map of two units or more")
        first, second = self._nearest(self._queried(data), 2).unbind(1)
        return (~self.grid.adjacent(first, second)).float().mean().item()

    def u_matrix(self) -> Tensor:
        """Each unit's mean distance, in data space, to the units that it touches: `[rows, columns]`."""
        others, touching = self.grid.neighbors()
        gaps = torch.stack(
            [paired_distances(self.weights, self.weights[other], self.distance) for other in others.T], 1
        )
        return ((gaps * touching).sum(1) / touching.sum(1).clamp(min=1)).view(self.grid.rows, self.grid.columns)

    @property
    def _is_plain(self) -> bool:
        return self.distance == "euclidean" and not self.missing

    def _comparable(self, rows: Tensor) -> Tensor:
        """Under the cosine only directions count, so a long sample must pull no harder than a short one."""
        return unit_length(rows) if self.distance == "cosine" else rows

    def _nearest(self, samples: Tensor, count: int) -> Tensor:
        if self._is_plain:
            return nearest(samples, self.weights, count)

        def search(chunk: Tensor) -> Tensor:
            return highest(distances(upload(chunk, self.weights), self.weights, self.distance).neg_(), count)

        return by_chunks(search, samples, rows_per_chunk(max(self.weights.shape), self.weights.device))

    def _smoothed(self, totals: Tensor, radius: float) -> Tensor:
        """For each unit, the sum of all the units' `totals` `[U, any]`, weighted by the neighbourhood function."""
        grid, every = self.grid, torch.arange(len(totals), device=totals.device)
        if len(grid) < _SEPARATED_FROM or grid.hexagonal or self.neighborhood != "gaussian":
            size = rows_per_chunk(len(every), every.device)
            return by_chunks(lambda units: self._influence(units, radius) @ totals, every, size)
        # A Gaussian is the product of one down the rows and one across the columns.
        lines = every[:: grid.columns], every[: grid.columns]
        exponents = (grid.squared_distance(line[:, None], line) / (-2 * radius**2) for line in lines)
        down, across = (_tailed_exp(each, _TAIL / 2).to(totals.dtype) for each in exponents)
        return (across @ (down @ totals.view(grid.rows, -1)).view(grid.rows, grid.columns, -1)).flatten(0, 1)

    def _influence(self, units: Tensor, radius: float) -> Tensor:
        """The neighbourhood function from `units` `[N]` to every unit: `[N, U]`."""
        squared = self.grid.squared_distances_from(units)
        if self.neighborhood == "bubble":
            return (squared < radius**2).to(self.weights.dtype)
        return _tailed_exp(squared / (-2 * radius**2), _TAIL).to(self.weights.dtype)

    def _principal_plane(self, samples: Tensor) -> Tensor:
        """Weights `[U, features]` spread over the two main axes, the wider along the grid's longer side.

        The `samples` are on the host, since not every device has these decompositions.
        """
        mean = samples.mean(0)
        centered = samples - mean
        # Subspace iteration finds two axes far sooner than a full decomposition of wide data.
        probes = min(8, *centered.shape)
        basis = torch.randn(len(mean), probes, generator=self.generator).to(mean)
        for _ in range(4):
            basis = torch.linalg.qr(centered.T @ (centered @ basis)).Q
        _, spread, axes = torch.linalg.svd(centered @ basis, full_matrices=False)
        axes = (spread[:, None] * axes @ basis.T)[:2] / len(samples) ** 0.5
        places = self.grid.positions().cpu()
        places = places - places.mean(0)
        places = places / places.abs().amax(0).clamp(min=0.5)
        places = places.flip(1) if self.grid.columns > self.grid.rows else places
        return mean + places[:, : len(axes)] @ axes

    def _begin(self, samples: Tensor, radius: Schedule | None) -> tuple[float, float]:
        """Start the weights if need be, and settle the radii: a trained map is refined, not reordered."""
        side = max(self.grid.rows, self.grid.columns, 4)
        # A bubble under 1 holds the winner alone, while a Gaussian of that radius still has tails.
        scale = 2 if self.neighborhood == "bubble" else 1
        last = scale * max(side / 40, 0.25)
        if self.started:
            return (2 * last, last) if radius is None else _ends(radius)
        self.initialize(samples)
        return (scale * side / 4, last) if radius is None else _ends(radius)

    def _queried(self, data: Data) -> Tensor:
        samples = self._checked(data)
        if not self.started and not self.weights.any():
            raise CharrecError("the map is not trained yet; call fit or fit_online first")
        return samples

    def _checked(self, data: Data) -> Tensor:
        # torch cannot view an array that is read-only or runs backwards.
        samples = data.detach() if isinstance(data, Tensor) else torch.from_numpy(np.require(data, None, ["C", "W"]))
        features = self.weights.shape[1]
        if samples.ndim != 2 or samples.shape[1] != features or not len(samples):
            raise CharrecError(f"the map takes data of shape [N ≥ 1, {features}], not {list(samples.shape)}")
        if samples.dtype in (torch.uint16, torch.uint32, torch.uint64):  # torch has few operations for these
            samples = samples.float()
        if samples.is_floating_point() and not torch.stack(samples.aminmax()).isfinite().all():
            if not self.missing:
                row = int((~samples.isfinite()).any(1).nonzero()[0])
                raise CharrecError(f"row {row} of the data holds NaN or infinity; for unknown values, set missing=True")
            if len(rows := (samples.isinf().any(1) | samples.isnan().all(1)).nonzero()):
                raise CharrecError(f"row {int(rows[0])} of the data holds infinity, or no known value")
        return samples
