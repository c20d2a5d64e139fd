import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import CancelledError
from functools import partial
from itertools import count, takewhile
from multiprocessing import active_children
from pathlib import Path

import pytest

from charrec.core import parallel
from charrec.core.parallel import check_cancelled, map_in_processes, map_in_threads

MAIN = "CHARREC_TEST_MAIN"


@pytest.fixture(autouse=True)
def _start_workers_at_once(monkeypatch):
    monkeypatch.setattr(parallel, "_SECONDS_BEFORE_WORKERS", -1)
    monkeypatch.setenv(MAIN, str(os.getpid()))


def square(number):
    time.sleep(0.01)
    return number**2, os.getpid()


def die_in_a_worker(marker):
    if os.environ[MAIN] != str(os.getpid()):
        marker.touch()
        os._exit(1)
    time.sleep(0.01)
    return "done here"


def share(work, items, cores=2, is_portable=bool):
    def as_task(item):
        return partial(work, item) if is_portable(item) else None

    return map_in_processes(work, items, cores, as_task, preload="json")


def count_until(condition):
    """Yield numbers for as long as a worker may take to start on a busy machine."""
    deadline = time.monotonic() + 60
    return takewhile(lambda _: not condition() and time.monotonic() < deadline, count())


def test_threads_keep_the_order_and_take_few_items_ahead():
    taken = []
    items = (taken.append(number) or number for number in range(20))
    for expected, (name, result) in enumerate(
        map_in_threads(lambda n: (threading.current_thread().name, -n), items, 2)
    ):
        assert (name.startswith("charrec"), result) == (True, -expected)
        assert len(taken) <= expected + 5
    assert len(taken) == 20


def test_work_that_has_begun_is_cancelled_when_the_caller_stops_even_in_an_inner_pool():
    has_begun, outcomes = threading.Event(), []

    def wait_for_cancellation(_):
        has_begun.set()
        try:
            for _ in range(3000):
                time.sleep(0.01)
                check_cancelled()
        except CancelledError:
            outcomes.append("cancelled")

    results = map_in_threads(lambda item: item and list(map_in_threads(wait_for_cancellation, [0], 1)), [0, 1], 2)
    next(results)
    has_begun.wait()
    results.close()
    check_cancelled()
    assert outcomes == ["cancelled"]


def test_processes_keep_the_order_and_only_portable_items_leave():
    processes = {}
    items = count_until(lambda: len(set(processes.values())) > 1)
    for expected, (number, (result, process)) in enumerate(share(square, items, 2, lambda n: n % 3 > 0)):
        assert (number, result) == (expected, expected**2)
        processes[number] = process

    assert len(set(processes.values())) == 2
    assert {process for number, process in processes.items() if number % 3 == 0} == {os.getpid()}


def test_nothing_is_lost_when_a_worker_dies(tmp_path):
    marker = tmp_path / "died"
    items = [marker for _ in range(10)]

    def until_it_has_died():
        yield from (marker for _ in count_until(marker.exists))
        yield from items

    results = list(share(die_in_a_worker, until_it_has_died()))
    assert (marker.exists(), {result for _, result in results}) == (True, {"done here"})


def test_an_items_error_is_raised_here_and_leaves_no_process():
    before = set(active_children())
    with pytest.raises(TypeError):
        list(share(square, [1, 2, "three"], 3))
    assert set(active_children()) <= before


@pytest.mark.parametrize(("name", "value"), [("executable", ""), ("executable", "/no/such/python"), ("frozen", True)])
def test_without_a_python_to_start_it_works_alone(monkeypatch, name, value):
    monkeypatch.setattr(sys, name, value, raising=False)
    assert [result for _, (result, _) in share(square, range(9))] == [n**2 for n in range(9)]


@pytest.mark.skipif(sys.platform == "win32", reason="it sends SIGKILL")
def test_a_busy_worker_ends_when_its_parent_is_killed_and_the_script_runs_once(tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text(
        "import os, time\n"
        "from charrec.core.parallel import process_pool\n"
        "print('started', flush=True)\n"
        "with process_pool(1) as pool:\n"
        "    pool.submit(lambda: print('working', flush=True) or time.sleep(600)).result()\n"
    )
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[2])}
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, script], env=environment, text=True, **streams) as parent:
        assert [parent.stdout.readline() for _ in range(2)] == ["started\n", "working\n"]
        parent.send_signal(signal.SIGKILL)
        assert parent.communicate(timeout=30)[0] == ""  # the pipe closes only when the worker has gone too


def test_a_worker_that_grows_is_not_replaced():
    def seem_to_grow():
        from joblib.externals.loky import process_executor

        process_executor._USE_PSUTIL = True
        process_executor._MEMORY_LEAK_CHECK_DELAY = 0
        process_executor._get_memory_usage = lambda pid, force_gc=False: time.monotonic_ns() * 10**4

    with parallel.process_pool(1) as pool:
        pool.submit(seem_to_grow).result()
        assert len({pool.submit(os.getpid).result() for _ in range(4)}) == 1
