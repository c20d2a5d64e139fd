"""Distances between samples and units, over the values of each sample that are not NaN."""

from typing import Literal

import torch
from torch import Tensor

Distance = Literal["euclidean", "cosine", "manhattan"]

TINY = 1e-30  # a shorter vector has no direction, and lies at a cosine distance of 1 from all others


def distances(samples: Tensor, units: Tensor, kind: Distance) -> Tensor:
    """`[N, D]` and `[U, D]` to `[N, U]`."""
    known = (~samples.isnan()).to(units.dtype)
    if kind == "cosine":
        return 1 - unit_length(samples).nan_to_num() @ units.T / (known @ units.square().T).sqrt().clamp(min=TINY)
    # About the units' mean, float32 keeps its precision. An unknown value stands there, and its part is taken out.
    origin = units.mean(0)
    samples, units = (samples - origin).nan_to_num(), units - origin
    if kind == "manhattan":
        return (torch.cdist(samples, units, p=1) - (1 - known) @ units.abs().T).clamp(min=0)
    squares = samples.square().sum(1, keepdim=True) - 2 * samples @ units.T + known @ units.square().T
    return squares.clamp(min=0).sqrt()


def paired_distances(samples: Tensor, units: Tensor, kind: Distance) -> Tensor:
    """From each of `samples` `[N, D]` to its own row of `units` `[N, D]`: `[N]`."""
    if kind == "cosine":
        return 1 - (unit_length(samples) * unit_length(units.where(~samples.isnan(), torch.nan))).nansum(1)
    return (samples - units).nan_to_num().norm(1 if kind == "manhattan" else 2, dim=1)


def unit_length(rows: Tensor) -> Tensor:
    return rows / rows.nan_to_num().norm(dim=1, keepdim=True).clamp(min=TINY)


def filled(samples: Tensor) -> Tensor:
    """`[N, D]`, with its column's mean in the place of each unknown value."""
    return samples.where(~samples.isnan(), samples.nanmean(0).nan_to_num())
