"""Sharing out work that is part Python and part tensor operations."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import torch

T = TypeVar("T")
R = TypeVar("R")

_MOST_WORKERS = 4  # more would only wait for Python's lock; further threads go to each worker's operations
_starting = threading.Lock()


def map_in_threads(work: Callable[[T], R], items: Sequence[T], device: torch.device) -> list[R]:
    """`work` on each of `items`, in inference mode if it is shared out.

    On the CPU, torch's threads are divided among workers, so that none is idle while another runs Python.
    """
    threads = torch.get_num_threads()
    count = min(threads, len(items), _MOST_WORKERS)
    if device.type != "cpu" or count < 2:
        return list(map(work, items))

    with ThreadPoolExecutor(count, "charrec", _take_threads, (threads // count, threads)) as pool:
        return list(pool.map(torch.inference_mode()(work), items))


def _take_threads(own: int, usual: int) -> None:
    """torch keeps a number for each thread, but setting it also sets the default of those that have not yet begun."""
    with _starting:
        torch.get_num_threads()  # a thread takes the default when it first asks
        torch.set_num_threads(own)
        restoring = threading.Thread(target=torch.set_num_threads, args=(usual,))
        restoring.start()
        restoring.join()
