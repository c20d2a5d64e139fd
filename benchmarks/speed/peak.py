"""The machine's peak: a job's multiplications, done as large float32 matrix products and with nothing else."""

import time
from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from benchmarks.speed.harness import Contender, Setup, Trial
from charrec.core.measuring import synchronized_time
from charrec.nn.distances import dot_products

_SIDE = 1024  # large enough for the peak, and small enough to stay in the cache


def at_peak(multiplications: float) -> Contender:
    """Its ratio to a contender is the share of the peak that the contender reaches."""
    return Contender("The textbook's products alone, at peak", partial(_trial, multiplications))


def _trial(multiplications: float, setup: Setup) -> Trial:
    square = torch.rand(_SIDE, _SIDE, device=setup.device)
    times, rest = divmod(round(multiplications / _SIDE**2), _SIDE)

    def rate(multiply: Callable[[Tensor, Tensor], Tensor]) -> float:
        started = time.perf_counter()
        for rows in [_SIDE] * times + [rest]:
            multiply(square[:rows], square)
        return 2 * multiplications / (synchronized_time(square.device) - started)

    # Which of torch's two libraries is quicker depends on the processor.
    quickest = max([torch.mm, dot_products] * 2, key=rate)
    return Trial(partial(rate, quickest), lambda flops: f"{flops / 1e9:.0f} GFLOP/s in its last run")
