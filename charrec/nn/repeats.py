"""Finding repeated rows, so that each is searched once and counted many times."""

import numpy as np
import torch
from torch import Tensor

from charrec.nn.hardware import rows_per_chunk

_PROBE = 4096
_WORTHWHILE = 0.1  # share of repeats among the probed rows


def merge_repeats(samples: Tensor) -> tuple[Tensor, Tensor | None]:
    """`[N, D]` to its distinct rows `[M, D]` and their counts `[M]`; or to itself and None if that would not pay."""
    if samples.device.type != "cpu" or samples.dtype != torch.float32 or len(samples) < 4 * _PROBE:
        return samples, None
    # Two random projections side by side make a 64-bit key; sorting whole rows would cost more than it saves.
    axes = torch.randn(samples.shape[1], 2, generator=torch.Generator().manual_seed(0))
    probe = _keys(samples[:: len(samples) // _PROBE], axes)
    if len(np.unique(probe)) > (1 - _WORTHWHILE) * len(probe):
        return samples, None
    _, group, counts = map(torch.from_numpy, np.unique(_keys(samples, axes), return_inverse=True, return_counts=True))
    member = np.empty(len(counts), np.int64)
    member[group.numpy()] = np.arange(len(samples))
    distinct = samples.index_select(0, torch.from_numpy(member))
    size = rows_per_chunk(samples.shape[1], samples.device)
    for chunk, groups in zip(samples.split(size), group.split(size), strict=True):
        if not np.array_equal(chunk.numpy(), distinct.index_select(0, groups).numpy()):
            return samples, None  # different rows share a key
    return distinct, counts.float()


def _keys(samples: Tensor, axes: Tensor) -> np.ndarray:
    return (samples @ axes).numpy().view(np.int64)[:, 0]
