"""Doing the host's work while an accelerator is busy with its own."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import torch

T = TypeVar("T")


def ahead(work: Callable[[], T], device: torch.device) -> Callable[[], T]:
    """Returns what gives the result of `work`, which must not draw from torch's global generator.

    It starts at once in another thread, unless `device` is the CPU, whose cores are busy already.
    """
    if device.type == "cpu":
        return work
    pool = ThreadPoolExecutor(1, "charrec")
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future.result
