"""These tests check that a recorded result is reused only if it came from the same inputs."""

import json
import os
from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks import runs
from benchmarks.bench import Bench
from benchmarks.inputs import data_paths
from benchmarks.speed import reading
from benchmarks.speed.harness import Case, Setup
from benchmarks.speed.results import case_inputs, load_reusable_results
from charrec.errors import CharrecError
from tests.data.writers import write


class FakeCharrec:
    """This replaces the `charrec` process. It writes a sweep of two jobs, which record the call that made them."""

    def __init__(self):
        self.calls, self.status = [], 0

    def __call__(self, command):
        self.calls.append(command[3:])
        folder = Path(command[-1].removeprefix("hydra.sweep.dir="))
        write(folder / "jobs.json", "[[], []]")
        for job in "01":
            if not (folder / job).exists():
                write(folder / job / "metrics.json", json.dumps({"call": len(self.calls)}))
        return self.status, 1.0


@pytest.fixture
def charrec(monkeypatch):
    monkeypatch.setattr(runs, "run_measured", fake := FakeCharrec())
    return fake


@pytest.fixture
def bench(tmp_path):
    for folder in ("data", "other"):
        for part in ("train", "test"):
            write(tmp_path / folder / "hwdb160" / f"{part}.npz", "ink")
    return Bench(tmp_path / "data", tmp_path / "fonts", tmp_path / "output", "cpu")


@pytest.fixture
def setup(bench):
    return Setup("cpu", 1, 15, 8, bench.data, bench.fonts, bench.output)


def touch(file):
    os.utime(file, ns=(0, file.stat().st_mtime_ns + 10**10))


def grow(file):
    modified = file.stat().st_mtime_ns
    file.write_text("more ink")
    os.utime(file, ns=(0, modified))


def test_a_study_uses_the_data_folder_that_is_given(charrec, bench, caplog):
    moved = replace(bench, data=bench.data.with_name("other"))
    studies = [each.study("size", *each.data_overrides("hwdb160")) for each in (bench, bench, moved)]

    assert studies == [[{"call": 1}] * 2, [{"call": 1}] * 2, [{"call": 2}] * 2]
    assert caplog.text.count("run again") == 1
    assert (bench.output / "earlier" / "study-size" / "1" / "0" / "metrics.json").exists()


@pytest.mark.parametrize("change", [touch, grow, lambda file: write(file.with_name("more.npz"), "ink")])
def test_a_changed_data_file_is_trained_on_again(change, charrec, bench, caplog):
    bench.train("cnn", "case", *bench.data_overrides("hwdb160", ""))
    change(bench.data / "hwdb160" / "test.npz")

    assert bench.train("cnn", "case", *bench.data_overrides("hwdb160", "")).metrics[0] == {"call": 2}
    assert "differs in its data files" in caplog.text


def test_other_seeds_another_subcommand_or_no_record_mean_a_new_run(charrec, bench):
    write(bench.output / "cnn-case" / "0" / "metrics.json", '{"call": 0}')
    cases = [bench.train("cnn", "case", seeds=seeds) for seeds in (1, 2)]
    cases.append(bench.run("cnn-case", "experiment=cnn", "seed=range(2)", subcommand="benchmark"))

    assert [each.metrics[0]["call"] for each in cases] == [1, 2, 3]
    assert [call[:2] for call in charrec.calls[1:]] == [["train", "-m"], ["benchmark", "device=cpu"]]


@pytest.mark.parametrize(("seeds", "flag"), [("seed=0,1", "--resume"), ("seed=2,3", "-m")])
def test_a_study_that_was_interrupted_is_resumed_only_with_the_same_overrides(seeds, flag, charrec, bench):
    charrec.status = 1
    with pytest.raises(CharrecError, match="failed"):
        bench.study("size", "seed=0,1")

    charrec.status = 0
    bench.study("size", seeds)
    assert charrec.calls[1][1] == flag


def test_files_are_found_in_lists_sweeps_and_sums(tmp_path):
    a, b, c, d = files = [write(tmp_path / name, "") for name in ("a.ttf", "b+.npz", "c.npz", "d.txt")]
    overrides = [f"data.train=[noto-sans,'{a}']", f"data.test={b},{c}", f"data.characters=digits+{d}"]

    assert set(data_paths([*overrides, f"data.only={'字' * 999}", f"name={tmp_path}"])) == set(files)


def test_a_real_sweep_is_read_back_in_the_order_of_its_jobs(tmp_path):
    table = write(tmp_path / "rows.csv", "label,x,y\n" + "".join(f"a,{n},0\nb,{n},9\n" for n in range(5)))
    overrides = ["experiment=kohonen_paper", "model.size=3", "model.steps=5", f"data.train={table}", "seed=4,2"]

    case_runs = runs.run_case(tmp_path / "case", [*overrides, f"data.test={table}", "device=cpu"])
    assert [each["settings"]["seed"] for each in case_runs.metrics] == [4, 2]


def test_a_speed_cases_model_is_trained_again_for_other_data_or_another_device(charrec, setup):
    moved = replace(setup, data=setup.data.with_name("other"))
    counts = []
    for each in (setup, setup, moved, replace(moved, device="cuda")):
        reading.train_once("ga_bp_tuned", each)
        counts.append(len(charrec.calls))

    assert counts == [1, 1, 2, 3]


def test_earlier_speed_results_are_reused_only_for_the_same_inputs(setup, caplog):
    font = write(setup.fonts / "ukai.ttc", "font")
    cases = {"plain": Case("plain", "", []), "real": Case("real", "", [], data="hwdb160")}
    cases["drawn"] = Case("drawn", "", [], uses_fonts=True)
    saved = {name: {"inputs": case_inputs(case, setup)} for name, case in cases.items()}
    file = write(setup.output / "speed.json", json.dumps({"machine": "this", "cases": saved}))

    def reused_cases(machine="this", **changes):
        return list(load_reusable_results(file, machine, cases, replace(setup, **changes))["cases"])

    assert reused_cases() == reused_cases(data=None) == ["plain", "real", "drawn"]
    assert reused_cases("another") == reused_cases(repeats=1) == []
    assert reused_cases(data=setup.data.with_name("other")) == ["plain", "drawn"]
    assert "real differs in its data files" in caplog.text

    touch(setup.data / "hwdb160" / "test.npz")
    touch(font)
    assert reused_cases() == reused_cases(data=None) == ["plain"]
