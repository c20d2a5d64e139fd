"""Nearest-unit search in bounded memory."""

import torch
from torch import Tensor

# Distances held at once: what fits a CPU's cache, or enough to keep an accelerator busy.
_CPU_BLOCK, _ACCELERATOR_BLOCK = 2**18, 2**26


def rows_per_chunk(columns: int, device: torch.device) -> int:
    """How many rows of a `[rows, columns]` matrix to compute at once."""
    return max(256, (_CPU_BLOCK if device.type == "cpu" else _ACCELERATOR_BLOCK) // max(columns, 1))


def squared_distances(samples: Tensor, units: Tensor) -> Tensor:
    """`[N, D]` and `[U, D]` to `[N, U]`. Rounding can leave a zero slightly negative."""
    return torch.mm(*_with_norms(samples, units))


def nearest(samples: Tensor, units: Tensor, k: int = 1) -> Tensor:
    """The numbers `[N, k]` of the nearest of `units` `[U, D]` to each of `samples` `[N, D]`, nearest first.

    The samples may lie on another device or have another dtype; they are moved a chunk at a time.
    """
    # About the units' mean, |x|² - 2x·w + |w|² keeps its precision for data far from the origin.
    origin = units.mean(0)
    units = units - origin
    norms, doubled = units.square().sum(1), -2 * units.T
    found = []
    for chunk in samples.split(rows_per_chunk(max(units.shape), units.device)):
        relative = torch.mm(chunk.to(units) - origin, doubled).add_(norms)
        found.append(_lowest(relative) if k == 1 else relative.topk(k, largest=False).indices)
    return torch.cat(found)


def _with_norms(samples: Tensor, units: Tensor) -> tuple[Tensor, Tensor]:
    """`[N, D + 2]` and `[D + 2, U]`, whose product is |x|² - 2x·w + |w|² with no further pass over `[N, U]`."""
    left, right = samples.norm(dim=1, keepdim=True).square(), units.norm(dim=1, keepdim=True).square()
    return (
        torch.cat([-2 * samples, left, torch.ones_like(left)], 1),
        torch.cat([units, torch.ones_like(right), right], 1).T,
    )


def _lowest(values: Tensor) -> Tensor:
    """The place `[N, 1]` of each row's first minimum."""
    if values.device.type == "cpu" and not torch.compiler.is_compiling():
        # NumPy's search uses vector instructions and torch's does not: it is several times faster.
        return torch.from_numpy(values.detach().numpy().argmin(1))[:, None]
    return values.argmin(1, keepdim=True)
