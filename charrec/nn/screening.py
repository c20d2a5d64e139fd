"""Searching the same wide samples again and again: in their main axes first, then in full for the close calls."""

import warnings

import numpy as np
import torch
from torch import Tensor

from charrec.nn.chunks import by_chunks, gather
from charrec.nn.hardware import rows_per_chunk
from charrec.nn.search import highest, nearest, products, relative_to, squared_distances, working_origin

_AXES = 80  # on MNIST, they leave about four candidates for a sample
_AXES_SAMPLES, _AXES_ROUNDS = 2048, 2
_ROUNDING = 1e-5  # of a squared length: more than float32 loses, so that the bound holds as computed
_CROWDED = 1 / 32  # with more candidates than this share of the units, a plain search is quicker
_LONGEST = 1e36  # squared: the bound's sums for a longer sample could overflow
_MOST_UNITS = 8192  # the bound keeps a number for each pair of them


def screening_pays(samples: Tensor, units: Tensor) -> bool:
    """Whether this is on the CPU, and wide and large enough to gain."""
    on_cpu = samples.device.type == units.device.type == "cpu" and samples.dtype == units.dtype == torch.float32
    return on_cpu and units.shape[1] >= 3 * _AXES and 256 <= len(units) <= min(_MOST_UNITS, len(samples) // 4)


class ScreenedSearch:
    """Exactly `nearest(samples, units)[:, 0]`, for fixed `samples` `[N, D]` and changing units.

    Let P project on the samples' main axes, and let r be what it leaves of a vector. If v is the best unit in those
    axes, then for any other unit w, x·(w - v) ≤ Px·P(w - v) + |r(x)| |r(w) - r(v)|. Only the units that this bound
    cannot rule out are scored in full. They are few, because a map's neighbours have nearly the same remainders.
    """

    def __init__(self, samples: Tensor) -> None:
        some = samples[:: max(1, len(samples) // _AXES_SAMPLES)]
        self.samples, self.mean, self.origin = samples, some.mean(0), working_origin(some)
        centred = some - self.mean
        axes = torch.randn(samples.shape[1], _AXES, generator=torch.Generator().manual_seed(0), dtype=samples.dtype)
        for _ in range(_AXES_ROUNDS):
            axes = torch.linalg.qr(centred.T @ (centred @ axes)).Q
        self.axes = axes.T.contiguous()
        self.projected = by_chunks(self._project, samples, rows_per_chunk(samples.shape[1], samples.device))
        self.may_overflow = not self.projected[:, -1].max() < _LONGEST

    def __call__(self, units: Tensor) -> Tensor:
        if self.may_overflow:
            return nearest(self.samples, units)[:, 0]
        centred = units - self.mean
        low, offsets = products(centred, self.axes), centred.square().sum(1) / -2
        rest = centred - low @ self.axes
        slack = _ROUNDING * float(-2 * offsets.min())
        gaps = squared_distances(rest, rest).clamp_(min=0).add_(_ROUNDING * rest.square().sum(1).max()).sqrt_()
        moved = relative_to(self.origin, units)
        size, is_crowded = rows_per_chunk(len(units), units.device), False

        def search(samples: Tensor, projected: Tensor) -> Tensor:
            nonlocal is_crowded
            if not is_crowded:
                scores = products(projected[:, :-2], low, offsets)
                best = highest(scores)
                floor = scores.gather(1, best) - (slack + _ROUNDING * projected[:, -1:])
                scores.addcmul_(gaps.index_select(0, best[:, 0]), projected[:, -2:-1])
                places = np.flatnonzero(scores.numpy() >= floor.numpy())
                is_crowded = len(places) > _CROWDED * scores.numel()
            if is_crowded:
                return nearest(samples, units)[:, 0]
            return _settle(relative_to(self.origin, samples), moved, half_norms, places)

        half_norms = moved.square().sum(1) / 2
        return gather(map(search, self.samples.split(size), self.projected.split(size)), len(self.samples))

    def _project(self, samples: Tensor) -> Tensor:
        """`[N, axes + 2]`: the coordinates, the length of the remainder, and the squared length of the whole."""
        centred = samples - self.mean
        low, whole = products(centred, self.axes), centred.norm(dim=1, keepdim=True).square()
        rest = ((1 + _ROUNDING) * whole - low.square().sum(1, keepdim=True)).clamp(min=0).sqrt()
        return torch.cat([low, rest, whole], 1)


def _settle(samples: Tensor, units: Tensor, half_norms: Tensor, places: np.ndarray) -> Tensor:
    """The nearest unit `[N]` among the candidates at the sorted, flat `places` of an `[N, U]` matrix."""
    rows, columns = np.divmod(places, len(units))
    starts = rows.searchsorted(np.arange(len(samples) + 1))
    with warnings.catch_warnings(action="ignore"):  # torch calls its sparse layouts beta
        listed, shape = torch.from_numpy(columns), (len(samples), len(units))
        pattern = torch.sparse_csr_tensor(torch.from_numpy(starts), listed, half_norms[listed], shape)
        distances = torch.sparse.sampled_addmm(pattern, samples, units.T, alpha=-1).values().numpy()
    least = np.minimum.reduceat(distances, starts[:-1])
    return torch.from_numpy(np.minimum.reduceat(np.where(distances == least[rows], columns, len(units)), starts[:-1]))
