"""Nearest-unit search in bounded memory."""

import torch
from torch import Tensor
from torch.nn.functional import linear, pad

from charrec.nn.chunks import by_chunks
from charrec.nn.hardware import has_onednn_linear, rows_per_chunk, search_width
from charrec.nn.transfers import upload

_NEAR_ZERO = 128  # times the units' variance: so far out, their mean costs a distance 7 of float32's 24 bits


def squared_distances(samples: Tensor, units: Tensor, scale: float = 1.0) -> Tensor:
    """`[N, D]` and `[U, D]` to `[N, U]`, times `scale`. Rounding can put a zero slightly on the wrong side."""
    return lifted_distances(samples, lift(units), scale)


def lift(units: Tensor) -> Tensor:
    """`[U, D]` to `[U, D + 2]`: with two more columns, one product gives |x|² - 2x·w + |w|²."""
    squares = units.norm(dim=1, keepdim=True).square()
    return torch.cat([units, torch.ones_like(squares), squares], 1)


def lifted_distances(samples: Tensor, lifted: Tensor, scale: float = 1.0) -> Tensor:
    """As `squared_distances`, for units that are searched often enough to keep them lifted."""
    squares = (samples * samples).sum(1, keepdim=True)
    return products(scale * torch.cat([-2 * samples, squares, torch.ones_like(squares)], 1), lifted)


def nearest(samples: Tensor, units: Tensor, k: int = 1) -> Tensor:
    """The numbers `[N, k]` of the nearest of `units` `[U, D]` to each of `samples` `[N, D]`, nearest first.

    The samples may lie on another device or have another dtype; they are moved a chunk at a time.
    """
    origin = working_origin(units)
    units = relative_to(origin, units)
    offsets = units.square().sum(1) / -2
    # Units that can never win fill the rows out to whole vector registers, which halves the time for small maps.
    filling = -len(units) % search_width() if _on_host(units) else 0
    units, offsets = pad(units, (0, 0, 0, filling)), pad(offsets, (0, filling), value=-torch.inf)

    def search(chunk: Tensor) -> Tensor:
        return highest(products(relative_to(origin, upload(chunk, units)), units, offsets), k)

    return by_chunks(search, samples, 2 * rows_per_chunk(max(units.shape), units.device))


def working_origin(units: Tensor) -> Tensor | None:
    """The point `[D]` about which float32 sums keep their precision; None if that is plainly so about zero."""
    origin = units.mean(0)
    # Only on the host is it cheaper to look than to subtract.
    near = _on_host(units) and origin.square().sum() * len(units) <= _NEAR_ZERO * (units - origin).square().sum()
    return None if near else origin


def relative_to(origin: Tensor | None, rows: Tensor) -> Tensor:
    return rows if origin is None else rows - origin


def highest(values: Tensor, k: int = 1) -> Tensor:
    """The places `[N, k]` of the largest values in each row of `[N, U]`, largest first."""
    if k > 1:
        return values.topk(k).indices
    if _on_host(values):
        # NumPy's search uses vector instructions and torch's does not: it is several times faster.
        return torch.from_numpy(values.numpy().argmax(1))[:, None]
    return values.argmax(1, keepdim=True)


def products(samples: Tensor, units: Tensor, offsets: Tensor | None = None) -> Tensor:
    """`samples @ units.T + offsets`. On the host it goes through oneDNN, which is twice MKL's speed on AMD."""
    if _on_host(samples) and _on_host(units) and samples.numel() * len(units) > 2**21 and has_onednn_linear():
        units = units if units.T.is_contiguous() else units.contiguous()
        return torch.ops.mkldnn._linear_pointwise(samples.contiguous(), units, offsets, "none", [], "")
    return linear(samples, units, offsets)


def _on_host(values: Tensor) -> bool:
    """Whether these are plain numbers in the host's memory, with no gradient or export to be traced."""
    plain = values.device.type == "cpu" and values.dtype == torch.float32 and not values.requires_grad
    return plain and not torch.compiler.is_compiling()
