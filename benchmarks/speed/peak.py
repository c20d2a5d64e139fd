"""This module times a job's multiplications alone, as large float32 matrix products, to find the machine's peak."""

import time
from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from benchmarks.speed.harness import Contender, Setup, Trial
from charrec.core.measuring import synchronized_time
from charrec.nn.distances import dot_products

_MATRIX_SIDE = 1024  # large enough for the peak, and small enough to stay in the cache


def peak_contender(multiplications: float) -> Contender:
    """Return a contender that only multiplies. Its time over another's is the other's share of the peak."""
    return Contender("The textbook's products alone, at peak", partial(_trial, multiplications))


def _trial(multiplications: float, setup: Setup) -> Trial:
    square = torch.rand(_MATRIX_SIDE, _MATRIX_SIDE, device=setup.device)
    full_products, remaining_rows = divmod(round(multiplications / _MATRIX_SIDE**2), _MATRIX_SIDE)

    def measure_flops(multiply: Callable[[Tensor, Tensor], Tensor]) -> float:
        started = time.perf_counter()
        for rows in [_MATRIX_SIDE] * full_products + [remaining_rows]:
            multiply(square[:rows], square)
        return 2 * multiplications / (synchronized_time(square.device) - started)

    # Which of torch's two libraries is quicker depends on the processor.
    fastest = max([torch.mm, dot_products] * 2, key=measure_flops)
    return Trial(partial(measure_flops, fastest), lambda flops: f"{flops / 1e9:.0f} GFLOP/s in its last run")
