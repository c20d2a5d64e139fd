"""This module finds the unit nearest to each sample, and sums each unit's samples, in bounded memory."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, pad

from charrec.nn.distances import dot_products, is_plain_host_tensor
from charrec.nn.fused_search import SearchResult
from charrec.nn.fused_search import search as fused_or_eager
from charrec.nn.hardware import argmax_alignment, map_chunks, rows_per_chunk, upload

# The units need no centring if their mean's squared norm is at most this many times their variance. So far out, the
# mean costs a distance 7 of float32's 24 bits.
_MAX_UNCENTERED_RATIO = 128
_MAX_ARGMAX_PASSES = 64  # beyond so many passes over a row, sorting it is quicker
_TOP_GROUP_SIZE = 64  # values, whose maximum a few vector instructions find
_ARGMAX_CHUNK_VALUES = 2**17  # these stay in the CPU's cache from pass to pass


def nearest_units(samples: Tensor, units: Tensor, k: int = 1) -> Tensor:
    """Return the indices `[N, k]` of the `k` nearest of `units` `[U, D]` to each of `samples` `[N, D]`, nearest first.

    The samples may lie on another device or have another dtype; they are moved a chunk at a time.
    """
    if k > 1:
        return _rank_units(samples, units, k)

    winners, _ = _search(samples, units, None, with_totals=False)
    return winners[:, None]


def winners_and_totals(samples: Tensor, units: Tensor, repeats: Tensor | None = None) -> tuple[Tensor, Tensor]:
    """Return each sample's nearest unit `[N]` and the `unit_totals` `[U, D + 1]`, moving each sample only once."""
    winners, totals = _search(samples, units, repeats, with_totals=True)
    assert totals is not None
    return winners, totals


def _search(samples: Tensor, units: Tensor, repeats: Tensor | None, with_totals: bool) -> SearchResult:
    """Return the winners `[N]`, and the totals or None, by the fused kernel where that serves and otherwise eagerly."""
    if units.device.type == "cpu" or (samples.device, samples.dtype) == (units.device, units.dtype):
        return fused_or_eager(samples, units, _search_eagerly, repeats, with_totals)

    size = rows_per_chunk(units.shape[1], units.device)
    winners = units.new_empty(len(samples), dtype=torch.long)
    totals = units.new_zeros(len(units), units.shape[1] + 1) if with_totals else None
    for first in range(0, len(samples), size):
        rows = slice(first, first + size)
        chunk_repeats = None if repeats is None else repeats[rows]
        winners[rows], chunk_totals = _search(upload(samples[rows], units), units, chunk_repeats, with_totals)
        if totals is not None and chunk_totals is not None:
            totals += chunk_totals
    return winners, totals


def _search_eagerly(samples: Tensor, units: Tensor, repeats: Tensor | None, with_totals: bool) -> SearchResult:
    winners = _rank_units(samples, units, 1)[:, 0]
    return winners, unit_totals(samples, winners, units, repeats) if with_totals else None


def _rank_units(samples: Tensor, units: Tensor, k: int) -> Tensor:
    """Return `nearest_units` by a matrix product for each chunk of samples."""
    origin = choose_origin(units)
    units = subtract_origin(units, origin)
    offsets = units.square().sum(1) / -2  # the nearest unit w has the highest x·w - |w|² / 2

    # Units that can never win pad the rows to whole vector registers, which halves the time for small maps.
    padding = -len(units) % argmax_alignment() if is_plain_host_tensor(units) else 0
    units = pad(units, (0, 0, 0, padding))
    offsets = pad(offsets, (0, padding), value=-torch.inf)

    def rank(chunk: Tensor) -> Tensor:
        chunk = subtract_origin(upload(chunk, units), origin)
        return top_indices(dot_products(chunk, units, offsets), k)

    return map_chunks(rank, samples, 2 * rows_per_chunk(max(units.shape), units.device))


def unit_totals(samples: Tensor, winners: Tensor, units: Tensor, repeats: Tensor | None = None) -> Tensor:
    """Return each unit's sum of the `samples` `[N, D]` that it won, followed by their count: `[U, D + 1]`.

    Each sample counts `repeats` `[N]` times, or once. The totals of separate chunks or ranks add up.
    """
    repeats = units.new_ones(len(winners)) if repeats is None else upload(repeats, units)
    counts = units.new_zeros(len(units)).index_add_(0, winners, repeats)[:, None]

    size = rows_per_chunk(samples.shape[1], units.device)
    if units.device.type == "cpu":
        size *= 16  # the CPU's chunks are sized for its cache, which a single pass cannot use

    sums = torch.zeros_like(units)
    origin = choose_origin(units)
    chunks = zip(samples.split(size), winners.split(size), repeats.split(size), strict=True)
    for chunk, chunk_winners, chunk_repeats in chunks:
        _add_by_unit(sums, chunk_winners, subtract_origin(upload(chunk, units), origin), chunk_repeats)

    if origin is not None:
        sums.addcmul_(counts, origin)
    return torch.cat([sums, counts], 1)


def top_indices(values: Tensor, k: int = 1) -> Tensor:
    """Return the indices `[N, k]` of the `k` largest values in each row of `values` `[N, U]`, largest first."""
    if k > 1:
        return values.topk(k).indices
    if is_plain_host_tensor(values):
        # NumPy's argmax uses vector instructions and torch's does not, so it is several times faster.
        return torch.from_numpy(values.numpy().argmax(1))[:, None]
    return values.argmax(1, keepdim=True)


def stable_top_indices(values: Tensor, k: int) -> Tensor:
    """Return `top_indices`, with equal values in the order of their indices, so that any `k` gives the same order."""
    if k == 1:
        return top_indices(values)
    if k > _MAX_ARGMAX_PASSES or not is_plain_host_tensor(values):
        return values.sort(descending=True, stable=True).indices[:, :k]

    if values.shape[1] > 2 * k * _TOP_GROUP_SIZE:
        return _top_of_best_groups(values, k)

    chunk_size = max(1, _ARGMAX_CHUNK_VALUES // values.shape[1])
    return map_chunks(lambda chunk: _repeated_argmax(chunk, k), values, chunk_size)


def _top_of_best_groups(values: Tensor, k: int) -> Tensor:
    """Search only those k groups of each long row that have the largest maxima, and the row's ungrouped end."""
    length = values.shape[1]
    grouped_length = length - length % _TOP_GROUP_SIZE
    maxima = values[:, :grouped_length].unflatten(1, (-1, _TOP_GROUP_SIZE)).amax(2)

    groups = _repeated_argmax(maxima, k).sort(1).values
    members = (_TOP_GROUP_SIZE * groups[:, :, None] + torch.arange(_TOP_GROUP_SIZE)).flatten(1)
    indices = torch.cat([members, torch.arange(grouped_length, length).expand(len(values), -1)], 1)
    return indices.gather(1, _repeated_argmax(values.gather(1, indices), k))


def _repeated_argmax(values: Tensor, k: int) -> Tensor:
    remaining = values.clamp(min=torch.finfo(values.dtype).min).numpy()  # minus infinity marks those that are taken
    rows, indices = np.arange(len(values)), np.empty((len(values), k), np.int64)
    for place in range(k):
        indices[:, place] = remaining.argmax(1)
        remaining[rows, indices[:, place]] = -np.inf
    return torch.from_numpy(indices)


def choose_origin(units: Tensor) -> Tensor | None:
    """Return the point `[D]` about which float32 sums near `units` `[U, D]` keep their precision.

    The result is None if zero plainly serves. Only on the host is it cheaper to check that than to subtract.
    """
    mean = units.mean(0)
    if is_plain_host_tensor(units):
        scatter = (units - mean).square().sum()
        if mean.square().sum() * len(units) <= _MAX_UNCENTERED_RATIO * scatter:
            return None
    return mean


def subtract_origin(rows: Tensor, origin: Tensor | None) -> Tensor:
    """Return `rows` `[N, D]` relative to an `origin` that comes from `choose_origin`."""
    return rows if origin is None else rows - origin


def _add_by_unit(sums: Tensor, winners: Tensor, samples: Tensor, repeats: Tensor) -> None:
    """Add `samples` `[N, D]`, times `repeats` `[N]`, to their `winners`' rows of `sums` `[U, D]`."""
    if sums.device.type != "cpu" or len(samples) < 4 * len(sums):
        sums.index_add_(0, winners, samples * repeats[:, None])
        return

    # With many samples for each unit, `embedding_bag` is faster: it weights and sums in one pass, on all threads.
    order = torch.from_numpy(winners.numpy().astype(np.min_scalar_type(len(sums))).argsort(kind="stable"))
    sizes = winners.bincount(minlength=len(sums))
    starts = sizes.cumsum(0) - sizes
    sums += embedding_bag(order, samples, starts, mode="sum", per_sample_weights=repeats.index_select(0, order))
