"""Finding repeated rows, so that each is searched once and counted many times."""

import numpy as np
import torch
from torch import Tensor

from charrec.nn.chunks import gather
from charrec.nn.hardware import rows_per_chunk

_PROBE = 4096
_WORTHWHILE = 0.1  # share of repeats among the rows


def merge_repeats(samples: Tensor) -> tuple[Tensor, Tensor | None]:
    """`[N, D]` to fewer rows `[M, D]` and how many each stands for `[M]`; or to itself and None if that would not pay.

    Equal rows are brought together by a random projection, since sorting whole rows would cost more than it saves.
    Where different rows have one projection, a few equal ones stay apart.
    """
    if samples.device.type != "cpu" or samples.dtype != torch.float32 or not 4 * _PROBE <= len(samples) < 2**32:
        return samples, None
    axis = torch.randn(samples.shape[1], generator=torch.Generator().manual_seed(0), dtype=samples.dtype)
    probe = samples[:: len(samples) // _PROBE].mv(axis)
    if len(np.unique(probe)) > (1 - _WORTHWHILE) * len(probe):
        return samples, None
    # With each row's number below its key, a sort does the work of an argsort, several times sooner.
    keys = samples.mv(axis).numpy().view(np.int32).astype(np.int64) << 32 | np.arange(len(samples))
    order, size = torch.from_numpy(np.sort(keys) & 0xFFFFFFFF), rows_per_chunk(samples.shape[1], samples.device)
    chunks = (samples.index_select(0, order[first : first + size + 1]) for first in range(0, len(order) - 1, size))
    changes = gather((rows[1:].clone().ne_(rows[:-1]).sum(1) for rows in chunks), len(order) - 1)
    starts = np.append(0, np.flatnonzero(changes.numpy() > 0) + 1)
    if len(starts) > (1 - _WORTHWHILE) * len(samples):
        return samples, None
    counts = torch.from_numpy(np.diff(starts, append=len(samples)))
    return samples.index_select(0, order[torch.from_numpy(starts)]), counts.float()
