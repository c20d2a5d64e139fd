"""This module runs copies of a generator of samples in other processes, since one thread cannot feed a GPU."""

import gc
import inspect
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import cloudpickle

from charrec.core.parallel import SINGLE_THREADED, map_in_threads, process_pool

Sample = TypeVar("Sample")

_SEEDS_PER_TASK = 16  # so that sending a task costs little beside doing it
_TASKS_PER_WORKER = 3  # under way at once, so that no worker idles while the training loop holds Python's lock


@contextmanager
def generator_pool(
    generate: Callable[[int], Sample], workers: int
) -> Iterator[Callable[[Sequence[int]], Iterator[Sample]]]:
    """Start `workers` processes, and yield a function that returns `generate(seed)` for each of many seeds, in order.

    Where no process can be started, this raises `NotImplementedError` or `OSError`.
    """
    with TemporaryDirectory(prefix="charrec-") as folder, process_pool(workers, SINGLE_THREADED) as pool:
        # A generator can hold hundreds of megabytes of glyphs, which the workers read from one file at the same time.
        path = Path(folder, "generator.pickle")
        with path.open("wb") as file:
            _Pickler(file).dump(generate)

        def run_task(seeds: Sequence[int]) -> list[Sample]:
            return pool.submit(_generate_in_worker, path, seeds).result()

        def generate_all(seeds: Sequence[int]) -> Iterator[Sample]:
            tasks = [seeds[start : start + _SEEDS_PER_TASK] for start in range(0, len(seeds), _SEEDS_PER_TASK)]
            return chain.from_iterable(map_in_threads(run_task, tasks, _TASKS_PER_WORKER * workers))

        yield generate_all


class _Pickler(cloudpickle.Pickler):
    """This pickler also takes an object's own `functools.cache` wrappers, which arrive with their caches empty."""

    def reducer_override(self, value: Any) -> Any:
        wrapped = value.__wrapped__ if isinstance(value, type(cache(int))) else None
        if wrapped and (inspect.ismethod(wrapped) or "<locals>" in wrapped.__qualname__):
            return cache, (wrapped,)
        return super().reducer_override(value)


def _generate_in_worker(path: Path, seeds: Sequence[int]) -> list[Any]:
    return list(map(_load_generator(path), seeds))


@cache
def _load_generator(path: Path) -> Callable[[int], Any]:
    with path.open("rb") as file:
        generate = pickle.load(file)

    gc.freeze()  # loky may collect garbage every second, which need not go through torch's objects and the fonts'
    return generate
