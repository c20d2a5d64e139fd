"""Sharing work that is mostly Python, and so holds its lock, with helper processes.

It is only ever a saving: whatever a helper has not begun, or cannot do, this process does itself. multiprocessing would
either fork, which hangs torch's threads, or run the user's script a second time.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import IO, Any, Self, TypeVar

T = TypeVar("T")
R = TypeVar("R")
Errand = Callable[[], R]

_PATIENCE = 0.2  # seconds of work after which helpers start; a shorter job would be over before they were ready
_MOST_HELPERS = 8  # one process can feed no more
_AHEAD = 2  # items for each process that are taken before their results are asked for
_FAILED: Any = object()


def map_with_helpers(
    work: Callable[[T], R], items: Iterable[T], cores: int, errand: Callable[[T], Errand[R] | None]
) -> Generator[tuple[T, R], None, None]:
    """Each of `items` with the result of `work` on it, in order.

    `errand` gives the same work as a call that can be pickled, from a module that is quick to import; or None.
    """
    items, deadline = iter(items), time.monotonic() + _PATIENCE
    for item in items:
        if cores > 1 and time.monotonic() > deadline:
            break
        yield item, work(item)
    else:
        return

    with _Crew(min(cores - 1, _MOST_HELPERS)) as crew:
        jobs = deque([(item, crew.offer(errand(item)))])
        for item in items:
            jobs.append((item, crew.offer(errand(item))))
            if len(jobs) > _AHEAD * (crew.size + 1):
                yield _finish_first(jobs, work)
        while jobs:
            yield _finish_first(jobs, work)


def _finish_first(jobs: deque[tuple[T, Future[R]]], work: Callable[[T], R]) -> tuple[T, R]:
    """While a helper is busy with the first job, this process does those that the helpers would come to last."""
    item, future = jobs.popleft()
    for place in reversed(range(len(jobs))):
        later, unstarted = jobs[place]
        if future.running() and unstarted.cancel():
            done: Future[R] = Future()
            done.set_result(work(later))
            jobs[place] = later, done

    result = _FAILED if future.cancel() else future.result()
    return item, work(item) if result is _FAILED else result


class _Crew:
    """The helpers, and for each a thread that hands it work once it is ready."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.own = threading.local()
        self.processes: list[subprocess.Popen[bytes]] = []
        self.threads = ThreadPoolExecutor(size, "charrec", self._meet_helper)

    def __enter__(self) -> Self:
        paths = os.pathsep.join(map(os.path.abspath, sys.path))
        environment = {**os.environ, "PYTHONPATH": paths, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        streams: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}

        # In a frozen program, `sys.executable` is the program itself.
        for _ in range(self.size if sys.executable and not getattr(sys, "frozen", False) else 0):
            with suppress(OSError):
                self.processes.append(
                    subprocess.Popen([sys.executable, "-P", "-m", __name__], env=environment, **streams)
                )
        self.unmet = list(self.processes)
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.processes:
            process.kill()
        self.threads.shutdown(cancel_futures=True)

        for process in self.processes:
            with suppress(OSError), process:  # closes its pipes, and waits for it
                pass

    def offer(self, errand: Errand[R] | None) -> Future[R]:
        """Its result to come. Without an errand, that is never begun."""
        return self.threads.submit(self._ask, errand) if errand else Future()

    def _meet_helper(self) -> None:
        with suppress(IndexError):
            self.own.helper = self.unmet.pop()
        self._ask(int)  # it answers when it has started

    def _ask(self, errand: Errand[Any]) -> Any:
        try:
            _send(errand, self.own.helper.stdin)
            return pickle.load(self.own.helper.stdout)
        except Exception:  # the helper has gone; if the fault is the item's, it will show again here
            return _FAILED


def _send(message: object, stream: IO[bytes]) -> None:
    stream.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    stream.flush()


def _serve() -> None:
    """It ends at its first fault, or when the process that it helps has gone."""
    with os.fdopen(os.dup(1), "wb") as results:
        os.dup2(2, 1)  # anything may print
        while True:
            _send(pickle.load(sys.stdin.buffer)(), results)


if __name__ == "__main__":
    _serve()
