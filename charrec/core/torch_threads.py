"""This module decides how many threads torch uses: in a run, in each worker of a pool, and after a fork."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import chain, islice
from typing import TypeVar

import torch

from charrec.core.parallel import map_in_threads

T = TypeVar("T")
R = TypeVar("R")

_MAX_WORKERS = 4  # more would only wait for Python's lock, so further threads go to each worker's operations

_starting_worker = threading.Lock()
_is_forked = False


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Run the block on `count` of torch's threads. None changes nothing, and a forked process keeps its one thread."""
    if not count or _is_forked:
        yield
        return

    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@cache
def make_fork_safe() -> None:
    """Have every process that is forked from this one compute on one thread, as a `DataLoader`'s workers do.

    A fork copies OpenMP's record of its threads, but not the threads, so a parallel operation would never end.
    """
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_use_one_thread)


def _use_one_thread() -> None:
    global _is_forked
    _is_forked = True
    torch.set_num_threads(1)


def map_inference(work: Callable[[T], R], items: Iterable[T], device: torch.device) -> Iterator[R]:
    """Yield the result of `work`, which must need no gradients, on each of `items`, in order.

    Torch's threads are divided among workers, so that neither a core nor a GPU is idle while one worker runs Python.
    MPS gets no workers, since it is not safe to use from several threads.
    """
    threads = torch.get_num_threads()
    remaining = iter(items)
    first_items = list(islice(remaining, min(threads, _MAX_WORKERS) if device.type != "mps" else 0))
    workers = len(first_items)

    all_items = chain(_drain(first_items), remaining)
    if workers < 2:
        yield from map(work, all_items)
        return

    def infer(item: T) -> R:
        with torch.inference_mode() if device.type == "cpu" else torch.no_grad():
            return work(item)

    initializer = partial(_set_own_threads, threads // workers, threads)
    yield from map_in_threads(infer, all_items, workers, initializer=initializer)


def _drain(items: list[T]) -> Iterator[T]:
    """Yield each item and remove it from the list, so that a large one is freed once it has been used."""
    while items:
        yield items.pop(0)


def _set_own_threads(count: int, default: int) -> None:
    """Give the calling thread `count` of torch's threads.

    That also changes the default for threads that have not yet begun, so a throw-away thread restores it.
    """
    with _starting_worker:
        torch.get_num_threads()  # a thread takes the default when it first asks
        torch.set_num_threads(count)

        restorer = threading.Thread(target=torch.set_num_threads, args=(default,))
        restorer.start()
        restorer.join()
