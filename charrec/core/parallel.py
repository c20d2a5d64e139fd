"""This module holds the three ways in which charrec does several things at once. It imports no torch.

- `run_in_background` overlaps one task with an accelerator's work.
- `map_in_threads` shares out work that releases Python's global lock, such as tensor operations and decoding.
- `process_pool` serves work that holds that lock, through `map_in_processes`, and jobs that need their own process.
"""

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache, wraps
from importlib import import_module
from itertools import chain
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")
Task = Callable[[], R]

_QUEUED_PER_WORKER = 2  # items: one to work on, and one that is ready for when that is done
_SECONDS_BEFORE_WORKERS = 0.2  # a shorter job would be over before worker processes were ready
_MAX_PROCESSES = 8  # one process cannot feed more
SINGLE_THREADED = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

# In a worker of `map_in_threads`, these are the events that end its pool and any pools round that one.
_cancellations: ContextVar[tuple[threading.Event, ...]] = ContextVar("cancellations", default=())


def run_in_background(task: Task[R], device: Any) -> Task[R]:
    """Start `task` in another thread, and return a function that waits for its result.

    If the torch `device` is the CPU, whose cores are busy already, the task runs only when its result is asked for.
    It must not draw from torch's global generator.
    """
    if device.type == "cpu":
        return task

    pool = ThreadPoolExecutor(1, "charrec")
    future = pool.submit(task)
    pool.shutdown(wait=False)
    return future.result


def map_in_threads(
    work: Callable[[T], R],
    items: Iterable[T],
    workers: int,
    lookahead: int | None = None,
    initializer: Callable[[], None] | None = None,
) -> Generator[R, None, None]:
    """Yield the result of `work` on each of `items`, in order, from a pool of threads.

    At most `lookahead` items are taken before their results are asked for. Each thread first calls `initializer`.
    If the caller stops early, as after Ctrl-C, work that has begun ends at its next `check_cancelled`.
    """
    cancellation = threading.Event()
    cancellations = (*_cancellations.get(), cancellation)

    def start_worker() -> None:
        _cancellations.set(cancellations)
        if initializer:
            initializer()

    lookahead = lookahead or _QUEUED_PER_WORKER * workers
    pool = ThreadPoolExecutor(workers, "charrec", start_worker)
    pending: deque[Future[R]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > lookahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        cancellation.set()
        pool.shutdown(cancel_futures=True)


def check_cancelled() -> None:
    """Raise `CancelledError` if this is a worker of `map_in_threads` whose result is no longer wanted."""
    if any(event.is_set() for event in _cancellations.get()):
        raise CancelledError


def map_in_processes(
    work: Callable[[T], R], items: Iterable[T], cores: int, as_task: Callable[[T], Task[R] | None], preload: str
) -> Generator[tuple[T, R], None, None]:
    """Yield each of `items` with the result of `work` on it, in order. This process shares a long job with workers.

    `as_task` returns the same work as a call that can be pickled, or None if the item cannot leave this process.
    A worker is ready once it has imported the module `preload`. Whatever the workers cannot do is done here.
    """
    remaining = iter(items)
    deadline = time.monotonic() + _SECONDS_BEFORE_WORKERS
    for item in remaining:
        if cores > 1 and time.monotonic() > deadline:
            yield from _share_with_workers(work, chain([item], remaining), cores, as_task, preload)
        else:
            yield item, work(item)


def _share_with_workers(
    work: Callable[[T], R], items: Iterator[T], cores: int, as_task: Callable[[T], Task[R] | None], preload: str
) -> Iterator[tuple[T, R]]:
    """Keep the queue of a pool of workers full, and work on the other items here meanwhile."""
    workers = min(cores - 1, _MAX_PROCESSES)
    queue_size = _QUEUED_PER_WORKER * workers

    with ExitStack() as stack:
        try:
            pool = stack.enter_context(process_pool(workers, SINGLE_THREADED))
            ready = pool.submit(_import, preload)
        except (OSError, NotImplementedError, BrokenExecutor):
            yield from ((item, work(item)) for item in items)
            return

        pending: deque[tuple[T, Future[R]]] = deque()
        for item in items:
            has_room = ready.done() and sum(not future.done() for _, future in pending) < queue_size
            future = _submit(pool, as_task(item)) if has_room else None
            pending.append((item, future or _completed(work(item))))

            while pending and (pending[0][1].done() or len(pending) > 2 * (queue_size + 1)):
                yield _collect(*pending.popleft(), work)
        while pending:
            yield _collect(*pending.popleft(), work)


def _submit(pool: Executor, task: Task[R] | None) -> Future[R] | None:
    """Give `task` to the pool, and return None if there is no task or the workers have died."""
    with suppress(BrokenExecutor):
        return task and pool.submit(task)
    return None


def _completed(result: R) -> Future[R]:
    future: Future[R] = Future()
    future.set_result(result)
    return future


def _collect(item: T, future: Future[R], work: Callable[[T], R]) -> tuple[T, R]:
    """Wait for a worker's result. If it failed, repeat the work here, where an error of the item's own shows again."""
    return item, work(item) if future.exception() else future.result()


def _import(module: str) -> None:
    import_module(module)


@contextmanager
def process_pool(workers: int, environment: dict[str, str] | None = None) -> Iterator[Executor]:
    """Yield a pool of new Python processes, which ignore Ctrl-C and never outlive this process.

    An error in the block kills them. Where no process can be started, this raises `NotImplementedError` or `OSError`.
    """
    # multiprocessing's own pools either fork, which hangs torch's threads, or run the user's script a second time.
    from multiprocessing import current_process

    from joblib.externals.loky import ProcessPoolExecutor

    # In a frozen program, `sys.executable` is the program itself.
    if not sys.executable or getattr(sys, "frozen", False) or current_process().daemon:
        raise NotImplementedError("this process cannot start other Python processes")

    # A safe path keeps a file in the working folder, such as random.py, from being taken for a library.
    environment = {"PYTHONSAFEPATH": "1", **(environment or {})}
    reader, _ = _parent_pipe()
    pool = ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(reader,), env=environment)
    try:
        with _interrupts_blocked():
            pool.submit(int)  # the first task starts the workers, which inherit the blocked signal
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown(wait=False)


@cache
def _parent_pipe() -> tuple[Any, Any]:
    """Return both ends of a pipe that is never written to. The system closes it when this process ends."""
    from multiprocessing import Pipe

    return Pipe(duplex=False)


def _start_worker(parent_pipe: Any) -> None:
    """Make this worker ignore Ctrl-C, which its parent handles, and exit as soon as its parent has gone."""

    def exit_with_parent() -> None:
        with suppress(EOFError, OSError):
            parent_pipe.recv_bytes()
        os._exit(1)

    from joblib.externals.loky import process_executor

    # Where psutil is installed, loky takes a worker that grows by 300 MB for leaking, and replaces it with a warning.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Hold back Ctrl-C until the block ends, where the system can."""
    if sys.platform == "win32":
        yield
        return

    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def shared_context(change: Callable[[], Iterator[None]]) -> Callable[[], AbstractContextManager[None]]:
    """Decorate, as `contextmanager` does, a change to a setting of the whole process that several threads may need.

    Only the first thread to enter makes the change, and only the last to leave undoes it.
    """
    lock = threading.Lock()
    undo = ExitStack()
    users = 0

    @contextmanager
    @wraps(change)
    def use() -> Iterator[None]:
        nonlocal users
        with lock:
            if not users:
                undo.enter_context(contextmanager(change)())
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if not users:
                    undo.close()

    return use
