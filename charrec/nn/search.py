"""Nearest-unit search in bounded memory."""

import torch
from torch import Tensor

# Distances held at once: what fits a CPU's cache, or enough to keep an accelerator busy.
_CPU_BLOCK, _ACCELERATOR_BLOCK = 2**19, 2**26


def rows_per_chunk(columns: int, device: torch.device) -> int:
    """How many rows of a `[rows, columns]` matrix to compute at once."""
    return max(64, (_CPU_BLOCK if device.type == "cpu" else _ACCELERATOR_BLOCK) // max(columns, 1))


def squared_distances(samples: Tensor, units: Tensor) -> Tensor:
    """`[N, D]` and `[U, D]` to `[N, U]`. Rounding can leave a zero slightly negative."""
    relative = torch.addmm(units.square().sum(1), samples, units.T, alpha=-2)
    return relative.add_(samples.square().sum(1, keepdim=True))


def nearest(samples: Tensor, units: Tensor, k: int = 1) -> Tensor:
    """The numbers `[N, k]` of the nearest of `units` `[U, D]` to each of `samples` `[N, D]`, nearest first.

    The samples may lie on another device or have another dtype; they are moved a chunk at a time.
    """
    # About the units' mean, |x|² - 2x·w + |w|² keeps its precision for data far from the origin.
    origin = units.mean(0)
    units = units - origin
    norms = units.square().sum(1)
    found = []
    for chunk in samples.split(rows_per_chunk(len(units), units.device)):
        relative = torch.addmm(norms, chunk.to(units) - origin, units.T, alpha=-2)
        found.append((relative.min(1, keepdim=True) if k == 1 else relative.topk(k, largest=False)).indices)
    return torch.cat(found)
