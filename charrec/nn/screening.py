"""Searching the same wide samples again and again: a pass in 8-bit integers, then float32 for the close calls."""

import warnings

import numpy as np
import torch
from torch import Tensor

from charrec.nn.hardware import has_fast_bytes, rows_per_chunk
from charrec.nn.search import nearest

# Units within this many standard deviations of rounding error of the best are checked again.
_DEVIATIONS = 5.0
# With more candidates than this share of the units, a plain search of the chunk is quicker.
_CROWDED = 1 / 32


def screening_pays(samples: Tensor, units: Tensor) -> bool:
    """Whether this CPU multiplies bytes natively, and the problem is wide enough to gain from it."""
    on_cpu = samples.device.type == units.device.type == "cpu" and samples.dtype == units.dtype == torch.float32
    wide = 256 <= units.shape[1] <= 2**15 and len(units) >= 256 and len(samples) >= 1024
    return on_cpu and wide and has_fast_bytes(units.device)


class ScreenedSearch:
    """`nearest(samples, units)[:, 0]` for fixed `samples` `[N, D]` and changing units, on the CPU.

    It can differ only where two units are equally near to within the rounding of the first pass, and then only
    if that rounding is five standard deviations out.
    """

    def __init__(self, samples: Tensor) -> None:
        self.samples, self.origin = samples, samples.mean(0)
        reach = (samples.amax(0) - self.origin).maximum(self.origin - samples.amin(0))
        self.step = _step(reach)
        self.bytes, self.lengths = torch.empty_like(samples, dtype=torch.int8), samples.new_empty(len(samples))
        size = rows_per_chunk(samples.shape[1], samples.device)
        for first in range(0, len(samples), size):
            scaled = (samples[first : first + size] - self.origin).div_(self.step)
            self.lengths[first : first + size] = scaled.norm(dim=1)
            self.bytes[first : first + size] = scaled.round_()

    def __call__(self, units: Tensor) -> Tensor:
        """`units` `[U, D]` to winners `[N]`."""
        centered = units - self.origin
        step = _step(centered)
        scaled, half_norms = centered / step, centered.square().sum(1) / 2
        # The nearest unit has the largest x·w - |w|²/2, here in units of the two steps' product.
        bias = (half_norms - half_norms.min()) / (step * self.step)
        if bias.max() > 2**30:
            return nearest(self.samples, units)[:, 0]
        unit_bytes, bias = scaled.round().to(torch.int8).T, bias.round().int()
        # Rounding adds a variance of 1/12 to each byte; two units' errors are compared.
        margins = (_DEVIATIONS * ((self.lengths.square() + scaled.square().sum(1).max()) / 6).sqrt()).int() + 1
        size = 4 * rows_per_chunk(len(units), units.device)
        winners = []
        for first in range(0, len(self.samples), size):
            rows = slice(first, first + size)
            scores = torch._int_mm(self.bytes[rows], unit_bytes).sub_(bias)
            floor = scores.amax(1) - margins[rows]
            places = torch.from_numpy(np.flatnonzero(scores.numpy() >= floor.numpy()[:, None]))
            if len(places) > _CROWDED * scores.numel():
                winners.append(nearest(self.samples[rows], units)[:, 0])
            else:
                winners.append(_settle(self.samples[rows] - self.origin, centered, half_norms, places))
        return torch.cat(winners)


def _step(values: Tensor) -> float:
    return float(values.abs().max()) / 127 or 1.0


def _settle(samples: Tensor, units: Tensor, half_norms: Tensor, places: Tensor) -> Tensor:
    """The nearest unit `[N]` among the candidates at the sorted, flat `places` of an `[N, U]` matrix."""
    rows, columns = places // len(units), places % len(units)
    starts = torch.searchsorted(rows, torch.arange(len(samples) + 1))
    with warnings.catch_warnings(action="ignore"):  # torch calls its sparse layouts beta
        pattern = torch.sparse_csr_tensor(starts, columns, half_norms[columns], (len(samples), len(units)))
        distances = torch.sparse.sampled_addmm(pattern, samples, units.T, alpha=-1).values()
    least = torch.segment_reduce(distances, "min", offsets=starts)
    tied = columns.where(distances == least[rows], len(units))
    return torch.from_numpy(np.minimum.reduceat(tied.numpy(), starts[:-1].numpy()))
