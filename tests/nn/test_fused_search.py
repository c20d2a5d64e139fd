"""The choice between the kernel and the eager path, with stand-ins for the kernel, the GPU and the clock."""

import logging
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
import torch
from torch._subclasses import FakeTensorMode

from benchmarks.speed import harness, som
from charrec.nn import fused_search
from charrec.nn.fused_search import force_path, search
from tests.nn.search_cases import eager_search

KERNEL_MODULE = "charrec.nn.search_kernel"


class Paths:
    """This records which path each search takes, and advances a clock by that path's cost."""

    def __init__(self):
        self.calls, self.now = [], 0.0
        self.kernel_seconds = lambda samples: 1.0
        self.kernel_search = eager_search

    def kernel(self, samples, *arguments):
        self.calls.append("kernel")
        self.now += self.kernel_seconds(samples)
        return self.kernel_search(samples, *arguments)

    def eager(self, *arguments):
        self.calls.append("eager")
        self.now += 2.0
        return eager_search(*arguments)

    def taken(self, samples, units, repeats=None, with_totals=True):
        """Search, check the result, and return the paths that were called."""
        self.calls = []
        result = search(samples, units, self.eager, repeats, with_totals)
        torch.testing.assert_close(result, eager_search(samples, units, repeats, with_totals), equal_nan=True)
        return self.calls


@pytest.fixture
def paths(monkeypatch):
    paths = Paths()
    monkeypatch.setitem(sys.modules, KERNEL_MODULE, SimpleNamespace(launch_search=paths.kernel))
    monkeypatch.setattr(fused_search, "_verdicts", fused_search._Verdicts())
    monkeypatch.setattr(fused_search, "_runs_on_cuda", lambda samples: True)
    monkeypatch.setattr(fused_search, "_synchronized_time", lambda device: paths.now)
    return paths


@pytest.fixture
def data():
    return torch.randn(300, 6), torch.randn(9, 6), torch.randint(1, 5, (300,)).float()


def raising(error):
    def fail(*arguments):
        raise error

    return fail


def altered(change):
    return lambda *arguments: change(*eager_search(*arguments))


def test_a_kernel_that_agrees_and_is_faster_is_kept_and_tried_only_once(paths, data, caplog):
    random_state = torch.get_rng_state()

    assert "eager" in paths.taken(*data)
    assert paths.taken(*data) == ["kernel"]
    assert torch.get_rng_state().equal(random_state)
    assert not caplog.records


def test_a_slower_kernel_is_dropped(paths, data, caplog):
    caplog.set_level(logging.DEBUG, fused_search.__name__)
    paths.kernel_seconds = lambda samples: 3.0

    assert "kernel" in paths.taken(*data)
    assert paths.taken(*data) == ["eager"]
    [line] = caplog.messages
    assert "kernel took 3 s and the eager path 2 s" in line


def test_each_size_has_its_own_verdict_and_a_tiny_call_has_none(paths):
    paths.kernel_seconds = lambda samples: 1.0 if len(samples) > 1000 else 3.0
    samples, units = torch.randn(2000, 6), torch.randn(9, 6)

    assert paths.taken(samples[:1], units) == ["eager"]
    assert paths.taken(samples[:300], units)[-1] == "eager"
    assert paths.taken(samples, units)[-1] == "kernel"
    assert paths.taken(samples[:1900], units) == ["kernel"]
    assert "eager" in paths.taken(samples, units[:5])
    assert "eager" in paths.taken(samples, units, with_totals=False)


@pytest.mark.parametrize(
    ("kernel_search", "reason"),
    [
        (altered(lambda winners, totals: (winners.roll(1), totals)), "differ"),
        (altered(lambda winners, totals: (winners + 9, totals)), "differ"),
        (altered(lambda winners, totals: (winners, totals * 1.01)), "differ"),
        (altered(lambda winners, totals: (winners, totals * torch.nan)), "differ"),
        (lambda samples, units, repeats, with_totals: eager_search(samples, units, None, True), "differ"),
        (raising(RuntimeError("at 3:4:\n    source\nno C compiler")), "RuntimeError: no C compiler"),
    ],
    ids=["other winners", "no such units", "other totals", "NaN totals", "no repeats", "no launch"],
)
def test_a_faulty_kernel_costs_one_log_line(paths, data, caplog, kernel_search, reason):
    paths.kernel_search = kernel_search

    assert paths.taken(*data)[-1] == "eager"
    assert paths.taken(*data) == paths.taken(data[0], data[1][:4]) == ["eager"]
    [line] = caplog.messages
    assert reason in line
    assert "\n" not in line


def test_a_missing_triton_costs_one_log_line(paths, data, caplog, monkeypatch):
    monkeypatch.delitem(sys.modules, KERNEL_MODULE)
    monkeypatch.setitem(sys.modules, "triton", None)

    assert paths.taken(*data) == paths.taken(*data) == ["eager"]
    [line] = caplog.messages
    assert "ModuleNotFoundError" in line


def test_a_kept_kernel_may_fail_later(paths, data, caplog):
    paths.taken(*data)
    paths.kernel_search = raising(RuntimeError("no launch"))

    assert paths.taken(*data) == ["kernel", "eager"]
    assert paths.taken(*data) == ["eager"]
    assert len(caplog.records) == 1


@pytest.mark.parametrize("error", [torch.OutOfMemoryError(), RuntimeError("Triton Error [CUDA]: out of memory")])
def test_a_lack_of_memory_is_no_verdict(paths, data, caplog, error):
    paths.kernel_search = raising(error)
    assert paths.taken(*data) == ["kernel", "eager"]

    paths.kernel_search = eager_search
    assert paths.taken(*data)[-1] == "kernel"
    assert not caplog.records


def test_an_error_of_the_eager_path_is_raised_and_is_no_verdict(paths, data, caplog):
    with pytest.raises(ValueError, match="bad input"):
        search(*data[:2], raising(ValueError("bad input")))

    assert paths.taken(*data)[-1] == "kernel"
    assert not caplog.records


def test_near_ties_may_fall_either_way(paths, data, caplog):
    samples, units, repeats = data
    units = torch.cat([units, units + 1e-6])
    later_units = units.index_fill(0, torch.arange(9), 99)  # none of the first nine can win
    paths.kernel_search = lambda samples, units, *rest: eager_search(samples, later_units, *rest)

    winners, _ = search(samples, units, paths.eager, repeats, with_totals=True)

    assert winners.min() >= 9
    assert not caplog.records


def test_values_that_are_not_finite_are_not_held_against_the_kernel(paths, data):
    samples, units, _ = data
    samples[0, 0], samples[1, 1], units[2, 2] = torch.nan, torch.inf, torch.nan

    assert paths.taken(*data)[-1] == "kernel"


def test_threads_share_one_trial(paths, data):
    trial_calls = paths.taken(*data).count("eager")
    fused_search._verdicts.is_faster.clear()
    paths.calls = []
    barrier = threading.Barrier(4)

    def search_together(_):
        barrier.wait()
        return search(*data[:2], paths.eager, data[2], with_totals=True)[0]

    with ThreadPoolExecutor(4) as pool:
        assert all(winners.equal(eager_search(*data)[0]) for winners in pool.map(search_together, range(4)))
    assert paths.calls.count("eager") == trial_calls


def test_calls_that_the_kernel_cannot_serve_stay_eager(paths, data):
    samples, units, repeats = data
    with force_path("kernel"):
        assert paths.taken(samples.double(), units.double()) == ["eager"]
        assert paths.taken(samples, units.clone().requires_grad_()) == ["eager"]
        with torch.no_grad():
            assert paths.taken(samples, units.clone().requires_grad_()) == ["kernel"]

        assert search(samples, units[:, :5], lambda *_: "eager") == "eager"
        assert search(samples, units, lambda *_: "eager", repeats[:5]) == "eager"


def test_deterministic_algorithms_stay_eager(paths, data, monkeypatch):
    monkeypatch.setattr(torch, "are_deterministic_algorithms_enabled", lambda: True)  # the setter imports the compiler

    assert paths.taken(*data) == ["eager"]


def test_either_path_can_be_forced(paths, data):
    with force_path("eager"):
        with force_path("kernel"):
            assert paths.taken(data[0][:1], data[1]) == ["kernel"]
        assert paths.taken(*data) == ["eager"]
    assert set(paths.taken(*data)) == {"kernel", "eager"}

    paths.kernel_search = raising(RuntimeError("no launch"))
    with force_path("kernel"), pytest.raises(RuntimeError, match="no launch"):
        paths.taken(*data)


def test_tensors_on_the_host_and_fake_cuda_tensors_stay_eager(data, monkeypatch):
    monkeypatch.setitem(sys.modules, KERNEL_MODULE, None)
    with FakeTensorMode():
        fakes = torch.empty(300, 6, device="cuda"), torch.empty(9, 6, device="cuda")

    with force_path("kernel"):
        assert search(*data[:2], lambda *_: "eager") == search(*fakes, lambda *_: "eager") == "eager"


@pytest.mark.parametrize(("device", "expected"), [("cpu", []), ("cuda:0", ["Triton kernel", "eager path"])])
def test_the_speed_benchmark_has_a_row_for_each_path_only_on_cuda(monkeypatch, tmp_path, device, expected):
    monkeypatch.setattr(harness.os, "environ", {})
    monkeypatch.setattr(harness._ContenderProcess, "_call", lambda *_: None)  # so that no process starts
    setup = harness.Setup(device, 1, 0, 0, None, tmp_path, tmp_path)

    for case in som.CASES[:2]:
        names = [row["name"] for row in harness.measure(case.contenders, setup)]
        assert [name.removeprefix("charrec, ") for name in names if name.startswith("charrec, ")] == expected
