"""This module finds each sample's nearest unit and each unit's totals in one Triton kernel.

Each program of the kernel takes a block of samples, and scores them against one block of units after another. It keeps
only each sample's best unit so far, so no `[N, U]` matrix is ever in memory.

Not every build of torch comes with Triton, so only `fused_search` imports this module, when it first needs the kernel.
"""

import torch
import triton
import triton.language as tl
from torch import Tensor

from charrec.nn.hardware import upload

# A block's scores fit in the registers of a program's threads. `tl.dot` takes no fewer than 16 features at a time.
_BLOCK_SAMPLES = 64
_BLOCK_UNITS = 64
_BLOCK_FEATURES = 16
_WARPS = 4
_PIPELINE_STAGES = 2


def launch_search(
    samples: Tensor, units: Tensor, repeats: Tensor | None = None, with_totals: bool = False
) -> tuple[Tensor, Tensor | None]:
    """Return the nearest `[N]` of `units` `[U, D]` to each of `samples` `[N, D]`, and the units' totals or None.

    Both are float32, on one device. The lowest index wins a tie, and a sample with a NaN goes to unit 0.

    The totals `[U, D + 1]` are each unit's sum of the samples that it won, followed by their count. Each sample counts
    `repeats` `[N]` times, or once. The additions are atomic, so their order and their rounding vary from call to call.
    """
    sample_count, feature_count = samples.shape
    unit_count = len(units)

    # About the units' mean, float32 keeps its precision. As columns, neighbouring units lie side by side in memory.
    origin = units.mean(0)
    unit_columns = torch.sub(units.T, origin[:, None], out=units.new_empty(feature_count, unit_count))

    winners = samples.new_empty(sample_count, dtype=torch.int64)
    totals = units.new_zeros(unit_count, feature_count + 1) if with_totals else None
    repeats = upload(repeats, units).contiguous() if with_totals and repeats is not None else None

    with torch.cuda.device_of(samples):  # Triton launches on the current device, wherever the tensors are
        _search_kernel[(triton.cdiv(sample_count, _BLOCK_SAMPLES),)](
            samples,
            unit_columns,
            origin,
            repeats,
            winners,
            totals,
            sample_count,
            unit_count,
            feature_count,
            *samples.stride(),
            BLOCK_SAMPLES=_BLOCK_SAMPLES,
            BLOCK_UNITS=_BLOCK_UNITS,
            BLOCK_FEATURES=_BLOCK_FEATURES,
            num_warps=_WARPS,
            num_stages=_PIPELINE_STAGES,
        )

    if totals is not None:
        totals[:, :-1].addcmul_(totals[:, -1:], origin)  # the kernel sums about the origin
    return winners, totals


@triton.jit(do_not_specialize=["sample_count"])  # or a last, shorter chunk could need a compilation of its own
def _search_kernel(
    samples,
    unit_columns,
    origin,
    repeats,
    winners,
    totals,
    sample_count,
    unit_count,
    feature_count,
    row_stride,
    feature_stride,
    BLOCK_SAMPLES: tl.constexpr,
    BLOCK_UNITS: tl.constexpr,
    BLOCK_FEATURES: tl.constexpr,
):
    """Write the `winners` of one block of samples, and add those samples to `totals` unless that is None.

    The first six arguments are pointers. The `unit_columns` `[D, U]` and the sums in `totals` are about `origin` `[D]`.
    """
    # Indices are int64 wherever they multiply a stride, since an offset may pass 2³¹.
    rows = tl.program_id(0).to(tl.int64) * BLOCK_SAMPLES + tl.arange(0, BLOCK_SAMPLES)
    is_row = rows < sample_count
    row_starts = samples + rows * row_stride

    best_scores = tl.full([BLOCK_SAMPLES], float("-inf"), tl.float32)
    best_units = tl.zeros([BLOCK_SAMPLES], tl.int32)
    for first_unit in range(0, unit_count, BLOCK_UNITS):
        units = first_unit + tl.arange(0, BLOCK_UNITS)
        is_unit = units < unit_count

        products = tl.zeros([BLOCK_SAMPLES, BLOCK_UNITS], tl.float32)
        squares = tl.zeros([BLOCK_FEATURES, BLOCK_UNITS], tl.float32)
        for first_feature in range(0, feature_count, BLOCK_FEATURES):
            features = first_feature + tl.arange(0, BLOCK_FEATURES).to(tl.int64)
            is_feature = features < feature_count
            values = _load_centered(row_starts, is_row, features, is_feature, feature_stride, origin)
            weight_pointers = unit_columns + features[:, None] * unit_count + units[None, :]
            weights = tl.load(weight_pointers, is_feature[:, None] & is_unit[None, :], other=0.0)

            products = tl.dot(values, weights, products, input_precision="ieee")  # the default is TF32
            squares += weights * weights

        # The nearest unit w has the highest x·w - |w|² / 2. Neither padding nor a NaN may win.
        scores = products - 0.5 * tl.sum(squares, 0)[None, :]
        scores = tl.where(is_unit[None, :] & (scores == scores), scores, float("-inf"))
        block_scores, block_units = tl.max(scores, 1, return_indices=True, return_indices_tie_break_left=True)

        is_better = block_scores > best_scores  # an earlier block keeps a tie
        best_scores = tl.where(is_better, block_scores, best_scores)
        best_units = tl.where(is_better, first_unit + block_units, best_units)

    tl.store(winners + rows, best_units.to(tl.int64), is_row)

    if totals is not None:
        counts = tl.full([BLOCK_SAMPLES], 1.0, tl.float32)
        if repeats is not None:
            counts = tl.load(repeats + rows, is_row, other=0.0)

        total_starts = totals + best_units.to(tl.int64) * (feature_count + 1)
        tl.atomic_add(total_starts + feature_count, counts, is_row, sem="relaxed")

        for first_feature in range(0, feature_count, BLOCK_FEATURES):
            features = first_feature + tl.arange(0, BLOCK_FEATURES).to(tl.int64)
            is_feature = features < feature_count
            values = _load_centered(row_starts, is_row, features, is_feature, feature_stride, origin)
            is_value = is_row[:, None] & is_feature[None, :]
            tl.atomic_add(total_starts[:, None] + features[None, :], values * counts[:, None], is_value, sem="relaxed")


@triton.jit
def _load_centered(row_starts, is_row, features, is_feature, feature_stride, origin):
    """Return a block `[rows, features]` of the samples about `origin`, with zeros beyond the last feature."""
    pointers = row_starts[:, None] + features[None, :] * feature_stride
    values = tl.load(pointers, is_row[:, None] & is_feature[None, :], other=0.0)
    return values - tl.load(origin + features, is_feature, other=0.0)[None, :]
