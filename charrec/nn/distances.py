"""This module computes dot products and distances between samples and units, such as a map's weights or templates.

`squared_distances` is the fast Euclidean case. The functions that take a `Distance` also offer the cosine and Manhattan
distances, and leave out a sample's missing values, which are NaN.
"""

from typing import Literal

import torch
from torch import Tensor
from torch.nn.functional import linear

from charrec.nn.hardware import has_onednn_linear

Distance = Literal["euclidean", "cosine", "manhattan"]

MIN_NORM = 1e-30  # a shorter vector has no direction, and lies at a cosine distance of 1 from all others

_ONEDNN_MULTIPLICATIONS = 2**21  # only a product with more than this goes through oneDNN


def dot_products(samples: Tensor, units: Tensor, offsets: Tensor | None = None) -> Tensor:
    """Return `samples @ units.T + offsets` `[N, U]`, for `samples` `[N, D]`, `units` `[U, D]` and `offsets` `[U]`.

    On the host a large product goes through oneDNN, which has twice MKL's speed on AMD processors.
    """
    is_on_host = is_plain_host_tensor(samples) and is_plain_host_tensor(units)
    if is_on_host and samples.numel() * len(units) > _ONEDNN_MULTIPLICATIONS and has_onednn_linear():
        units = units if units.T.is_contiguous() else units.contiguous()
        return torch.ops.mkldnn._linear_pointwise(samples.contiguous(), units, offsets, "none", [], "")
    return linear(samples, units, offsets)


def is_plain_host_tensor(values: Tensor) -> bool:
    """Return whether `values` are float32 in the host's memory, with no gradient or export to be traced."""
    is_plain = values.device.type == "cpu" and values.dtype == torch.float32 and not values.requires_grad
    return is_plain and not torch.compiler.is_compiling()


def squared_distances(samples: Tensor, units: Tensor, scale: float = 1.0) -> Tensor:
    """Return the squared Euclidean distances `[N, U]` from `samples` `[N, D]` to `units` `[U, D]`, times `scale`.

    Rounding can put a zero distance slightly on the wrong side of zero.
    """
    return extended_squared_distances(samples, extend_with_norms(units), scale)


def extend_with_norms(units: Tensor) -> Tensor:
    """Return `units` `[U, D]` with a column of ones and a column of their squared norms appended: `[U, D + 2]`.

    With these two columns, a single matrix product gives |x|² - 2x·w + |w|².
    """
    squared_norms = units.norm(dim=1, keepdim=True).square()
    return torch.cat([units, torch.ones_like(squared_norms), squared_norms], 1)


def extended_squared_distances(samples: Tensor, extended_units: Tensor, scale: float = 1.0) -> Tensor:
    """Return what `squared_distances` does, for units `[U, D + 2]` that come from `extend_with_norms`.

    A caller that searches the same units often can keep them extended.
    """
    squared_norms = (samples * samples).sum(1, keepdim=True)
    extended_samples = scale * torch.cat([-2 * samples, squared_norms, torch.ones_like(squared_norms)], 1)
    return dot_products(extended_samples, extended_units)


def pairwise_distances(samples: Tensor, units: Tensor, distance: Distance) -> Tensor:
    """Return the distances `[N, U]` from each of `samples` `[N, D]` to each of `units` `[U, D]`."""
    is_known = (~samples.isnan()).to(units.dtype)
    if distance == "cosine":
        unit_norms = (is_known @ units.square().T).sqrt().clamp(min=MIN_NORM)  # over each sample's known values
        return 1 - normalize_rows(samples).nan_to_num() @ units.T / unit_norms

    # About the units' mean, float32 keeps its precision. A missing value is put there, and its term is taken out.
    origin = units.mean(0)
    samples = (samples - origin).nan_to_num()
    units = units - origin
    if distance == "manhattan":
        return (torch.cdist(samples, units, p=1) - (1 - is_known) @ units.abs().T).clamp(min=0)

    squares = samples.square().sum(1, keepdim=True) - 2 * samples @ units.T + is_known @ units.square().T
    return squares.clamp(min=0).sqrt()


def paired_distances(samples: Tensor, units: Tensor, distance: Distance) -> Tensor:
    """Return the distances `[N]` from each of `samples` `[N, D]` to the same row of `units` `[N, D]`."""
    if distance == "cosine":
        masked_units = units.where(~samples.isnan(), torch.nan)
        return 1 - (normalize_rows(samples) * normalize_rows(masked_units)).nansum(1)
    return (samples - units).nan_to_num().norm(1 if distance == "manhattan" else 2, dim=1)


def normalize_rows(rows: Tensor) -> Tensor:
    """Return `rows` `[N, D]`, each scaled so that its known values have a Euclidean norm of 1."""
    return rows / rows.nan_to_num().norm(dim=1, keepdim=True).clamp(min=MIN_NORM)


def fill_missing(samples: Tensor) -> Tensor:
    """Return `samples` `[N, D]` with each missing value replaced by the mean of its column."""
    return samples.where(~samples.isnan(), samples.nanmean(0).nan_to_num())
