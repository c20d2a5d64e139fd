"""Choosing among a sweep's settings, and a benchmark's ranking."""

import csv
import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy import stats

from charrec.cli import main
from charrec.report.sweep.jobs import read_jobs
from charrec.report.sweep.ranking import rankings
from charrec.report.sweep.summary import summarize
from charrec.report.sweep.tradeoff import draw_tradeoff
from charrec.report.sweep.uncertainty import is_clear_lead, wilson_interval
from tests.report.jobs import job


@pytest.fixture
def summary_of(capsys, monkeypatch):
    """What the command prints, on one line, and its warnings."""
    monkeypatch.setattr("charrec.commands.summarize.summary_png", lambda _: b"")  # most of the time

    def run(*folders):
        assert main(["summarize", *map(str, folders)]) == 0
        printed = capsys.readouterr()
        return " ".join(printed.out.split()), printed.err

    return run


def sweep(folder, validations, **metrics):
    """The test accuracy falls as the validation accuracy rises."""
    for size, values in validations.items():
        for seed, value in enumerate(values):
            overrides = (f"model.size={size}", f"seed={seed}")
            job(folder / f"{size}{seed}", *overrides, validation_accuracy=value, accuracy=1 - (value or 0), **metrics)
    return folder


def measured(folder, name, device="cpu", accuracy=0.9, seconds=8.0, **metrics):
    usual = {
        "validation_accuracy": accuracy,
        "samples": 1000,
        "seconds": {"reading": 1, "training": seconds, "testing": 1},
        "pictures_per_second": 80_000 / seconds,
        "latency_seconds": 0.002,
        "peak_bytes": 1.2e9,
    }
    job(folder / f"{name}-{device}", f"experiment={name}", f"device={device}", accuracy=accuracy, **usual | metrics)


@pytest.mark.parametrize(("right", "samples"), [(0, 10), (7, 10), (10, 10), (4440, 4666)])
def test_the_interval_is_wilsons(right, samples):
    expected = stats.binomtest(right, samples).proportion_ci(method="wilson")
    assert wilson_interval(right / samples, samples) == pytest.approx(tuple(expected), abs=1e-9)


def test_a_clear_lead_is_welchs():
    random = np.random.default_rng(0)
    pairs = [[random.normal(mean, mean + 0.5, random.integers(2, 7)).tolist() for mean in (2, 0)] for _ in range(60)]
    expected = [stats.ttest_ind(*pair, equal_var=False, alternative="greater").pvalue < 0.025 for pair in pairs]
    assert [is_clear_lead(*pair) for pair in pairs] == expected
    assert 0 < sum(expected) < len(expected)


@pytest.mark.parametrize(
    ("rival", "verdict"),
    [
        ([0.70, 0.71, 0.69], "Its lead of 20.00 points is beyond the seeds' noise"),
        ([0.85, 0.93, 0.89], "Its lead over model.size=1 is within the seeds' noise"),
        ([0.80], "It leads by 10.00 points, which one run cannot tell from noise"),
    ],
)
def test_the_best_setting_is_named_by_validation_with_its_noise(rival, verdict, tmp_path, summary_of):
    printed, warnings = summary_of(sweep(tmp_path, {1: rival, 2: [0.89, 0.9, 0.91]}))
    assert f"Best on validation data: model.size=2, with 90.00% (test 10.00%). {verdict}" in printed
    assert "warning" not in warnings


def test_without_validation_data_nothing_is_named_the_best(tmp_path, summary_of):
    printed, warnings = summary_of(sweep(tmp_path / "none", {1: [None], 2: [None]}))
    assert ("Best" in printed, "warning: there is no validation data" in warnings) == (False, True)

    printed, warnings = summary_of(sweep(tmp_path / "some", {1: [None], 2: [0.5], 3: [0.6]}))
    assert "Best on validation data: model.size=3" in printed
    assert "cannot be named the best: model.size=1" in warnings


def test_validation_on_some_classes_alone_is_pointed_out(tmp_path, summary_of):
    warnings = summary_of(sweep(tmp_path, {1: [0.5], 2: [0.6]}, classes=50, validation_classes=3))[1]
    assert "only 3 of 50 classes" in warnings


def test_a_folder_of_unlike_sweeps_says_what_it_mixes(tmp_path, summary_of):
    for name in "ab":
        sweep(tmp_path / name, {1: [0.5]}, task=name, machine={"processor": name})
    warnings = summary_of(tmp_path)[1]
    assert [each in warnings for each in ("not all have the same data", "several machines", "run again")] == [True] * 3


def test_old_rows_that_the_plan_does_not_have_are_left_out(tmp_path, summary_of):
    """As the last release left a folder whose second sweep was stopped."""
    for number, seed in enumerate([2, 1, 7]):
        job(tmp_path / str(number), f"seed={seed}")
    (tmp_path / "jobs.json").write_text(json.dumps([["seed=2"], ["seed=3"]]))
    printed, warnings = summary_of(tmp_path)
    assert f"1 of 2 jobs gave no result: {tmp_path / '1'} seed=3: never started" in printed
    assert "2 jobs of an earlier sweep in this folder are left out" in warnings


def test_two_machines_are_ranked_apart_with_each_gpus_gain_and_agreement(tmp_path, capsys):
    here, there = tmp_path / "here", tmp_path / "there"
    measured(here, "cnn", seconds=100, machine={"processor": "Slow"})
    for name, accuracy, agreement in (("chinese_print", 0.95, 1.0), ("cnn", 0.99, 0.9)):
        measured(there, name, "cpu", accuracy, 40)
        measured(there, name, "cuda", accuracy, 2, agreement_with_cpu=agreement, peak_device_bytes=3e8)
    assert main(["summarize", str(here), str(there)]) == 0

    printed = capsys.readouterr()
    blocks = printed.out.split("== ")[1:]
    assert [block.partition(" ==")[0] for block in blocks] == [f"{here}, cpu", f"{there}, cpu", f"{there}, cuda"]
    assert "Measured on Slow" in blocks[0]
    rows = [" ".join(line.split()) for line in blocks[2].splitlines() if line.startswith(("cnn", "chinese"))]
    assert rows[0] == "cnn 99.00 99.00 98.2–99.5 2.0 40,000 2.0 1,200 0.001"
    assert rows[2:] == ["cnn 20.0 20.0 90.00 300", "chinese_print 20.0 20.0 100.00 300"]
    assert max(len(line) for block in blocks for line in block.splitlines()[1:]) <= 80
    assert printed.err.count("the same as the CPU's") == 1

    assert sorted(file.name for file in here.glob("*.*")) == [
        f"comparison{end}" for end in (".csv", ".html", ".png", "_jobs.csv")
    ]
    jobs = list(csv.DictReader((here / "comparison_jobs.csv").read_text("utf-8-sig").splitlines()))
    assert [(each["folder"], each["processor"]) for each in jobs[:2]] == [(str(here), "Slow"), (str(there), "")]


def test_what_differs_only_between_folders_is_said_once(tmp_path, summary_of):
    for folder in "ab":
        for size in (1, 2):
            job(tmp_path / folder / str(size), f"data.train=/{folder}/scans", f"model.size={size}")
    printed = summary_of(tmp_path / "a", tmp_path / "b")[0]
    assert f"{tmp_path / 'b'} has data.train=/b/scans folder model.size runs" in printed
    assert printed.count("/b/scans") == 1


def test_labels_of_points_that_lie_together_do_not_overlap(tmp_path):
    for number in range(6):
        measured(tmp_path, f"method_{number}", accuracy=0.99 + number / 1e4, seconds=8 + number / 10)
    measured(tmp_path, "far", accuracy=0.0, seconds=0.1)
    figure = Figure()
    draw_tradeoff(rankings(summarize(read_jobs(tmp_path))), "training_seconds", axes := figure.subplots())
    figure.draw_without_rendering()

    boxes = [Text.get_window_extent(each).shrunk(1, 0.9) for each in axes.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 7
