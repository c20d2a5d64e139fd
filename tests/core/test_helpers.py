import os
import sys
import time
from functools import partial
from itertools import count, takewhile

import pytest

from charrec.core import helpers
from charrec.core.helpers import map_with_helpers

MAIN = "CHARREC_TEST_MAIN"


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(helpers, "_PATIENCE", -1)
    monkeypatch.setenv(MAIN, str(os.getpid()))


def is_helper():
    return os.environ[MAIN] != str(os.getpid())


def square(number):
    print("noise")
    time.sleep(0.01)
    return number**2, os.getpid()


def die_in_a_helper(marker):
    if is_helper():
        marker.touch()
        os._exit(1)
    time.sleep(0.01)
    return "done here"


def shared(work, items, cores=2, is_portable=bool):
    return map_with_helpers(work, items, cores, lambda item: partial(work, item) if is_portable(item) else None)


def until(condition):
    """Numbers, for as long as a helper may take to start on a busy machine."""
    deadline = time.monotonic() + 60
    return takewhile(lambda _: not condition() and time.monotonic() < deadline, count())


def test_results_keep_their_order_and_only_portable_items_leave():
    places = {}
    items = until(lambda: len(set(places.values())) > 1)
    for expected, (number, (result, process)) in enumerate(shared(square, items, 2, lambda n: n % 3 > 0)):
        assert (number, result) == (expected, expected**2)
        places[number] = process

    assert len(set(places.values())) == 2
    assert {process for number, process in places.items() if number % 3 == 0} == {os.getpid()}


def test_nothing_is_lost_when_a_helper_dies(tmp_path):
    marker = tmp_path / "died"
    results = list(shared(die_in_a_helper, (marker for _ in until(marker.exists))))
    assert (marker.exists(), {result for _, result in results}) == (True, {"done here"})


def test_a_fault_is_raised_here_and_leaves_no_process(monkeypatch):
    started, start = [], helpers.subprocess.Popen
    monkeypatch.setattr(helpers.subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1])

    with pytest.raises(TypeError):
        list(shared(square, [1, 2, "three"], 3))
    assert [process.returncode is not None for process in started] == [True, True]


@pytest.mark.parametrize("program", ["", "/no/such/python"])
def test_without_a_python_to_start_it_works_alone(monkeypatch, program):
    monkeypatch.setattr(sys, "executable", program)
    assert [result for _, (result, _) in shared(square, range(9))] == [n**2 for n in range(9)]
