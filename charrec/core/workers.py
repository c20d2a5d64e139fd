"""Sharing out work that is part Python and part tensor operations."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

import torch

T = TypeVar("T")
R = TypeVar("R")

_MOST_WORKERS = 4  # more would only wait for Python's lock; further threads go to each worker's operations
_starting = threading.Lock()


def map_in_threads(work: Callable[[T], R], items: Iterable[T], device: torch.device) -> Iterator[R]:
    """`work` on each of `items`, in order, and in inference mode if it is shared out. Few are taken ahead of time.

    On the CPU, torch's threads are divided among workers, so that none is idle while another runs Python.
    """
    threads, items = torch.get_num_threads(), iter(items)
    first = list(islice(items, min(threads, _MOST_WORKERS) if device.type == "cpu" else 0))
    count, items = len(first), chain(_handed_over(first), items)
    if count < 2:
        yield from map(work, items)
        return

    pool = ThreadPoolExecutor(count, "charrec", _take_threads, (threads // count, threads))
    try:
        started = deque[Future[R]]()
        for item in items:
            started.append(pool.submit(torch.inference_mode()(work), item))
            if len(started) > 2 * count:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def _handed_over(items: list[T]) -> Iterator[T]:
    """Each in turn, without keeping it alive."""
    while items:
        yield items.pop(0)


def _take_threads(own: int, usual: int) -> None:
    """torch keeps a number for each thread, but setting it also sets the default of those that have not yet begun."""
    with _starting:
        torch.get_num_threads()  # a thread takes the default when it first asks
        torch.set_num_threads(own)
        restoring = threading.Thread(target=torch.set_num_threads, args=(usual,))
        restoring.start()
        restoring.join()
