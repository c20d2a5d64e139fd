"""These tests cover the choice of a sweep's best setting, its warnings, and a benchmark's ranking."""

import csv

import numpy as np
import pytest
from scipy import stats

from charrec.cli import main
from charrec.report.sweep.jobs import read_jobs
from charrec.report.sweep.ranking import build_rankings, is_significantly_greater
from charrec.report.sweep.summary import summarize
from tests.report.jobs import write_answers, write_benchmark_job, write_job


def write_sweep(folder, validations, **metrics):
    """Write a job for each size and validation accuracy. The test accuracy falls as the validation accuracy rises."""
    for size, values in validations.items():
        for seed, value in enumerate(values):
            overrides = (f"model.size={size}", f"seed={seed}")
            write_job(
                folder / f"{size}{seed}", *overrides, validation_accuracy=value, accuracy=1 - (value or 0), **metrics
            )
    return folder


def test_significance_agrees_with_welchs_t_test():
    random = np.random.default_rng(0)
    pairs = [[random.normal(mean, mean + 0.5, random.integers(2, 7)).tolist() for mean in (2, 0)] for _ in range(60)]
    expected = [stats.ttest_ind(*pair, equal_var=False, alternative="greater").pvalue < 0.025 for pair in pairs]
    assert [is_significantly_greater(*pair) for pair in pairs] == expected
    assert 0 < sum(expected) < len(expected)


@pytest.mark.parametrize(
    ("other_accuracies", "message"),
    [
        ([0.70, 0.71, 0.69], "Its lead of 20.00 points is statistically significant"),
        ([0.85, 0.93, 0.89], "Its lead over model.size=1 is not statistically significant"),
        ([0.80], "It leads by 10.00 points, but one run cannot show that this holds for other seeds"),
    ],
)
def test_the_best_setting_is_named_by_validation_with_its_significance(
    other_accuracies, message, tmp_path, run_summarize
):
    printed, warnings = run_summarize(write_sweep(tmp_path, {1: other_accuracies, 2: [0.89, 0.9, 0.91]}))
    assert f"Best on validation data: model.size=2, with 90.00% (test 10.00%). {message}" in printed
    assert "warning" not in warnings


def test_without_validation_data_nothing_is_named_the_best(tmp_path, run_summarize):
    printed, warnings = run_summarize(write_sweep(tmp_path / "none", {1: [None], 2: [None]}))
    assert ("Best" in printed, "warning: there is no validation data" in warnings) == (False, True)

    printed, warnings = run_summarize(write_sweep(tmp_path / "some", {1: [None], 2: [0.5], 3: [0.6]}))
    assert "Best on validation data: model.size=3" in printed
    assert "cannot be named the best: model.size=1" in warnings


def test_validation_on_some_classes_alone_is_pointed_out(tmp_path, run_summarize):
    warnings = run_summarize(write_sweep(tmp_path, {1: [0.5], 2: [0.6]}, classes=50, validation_classes=3))[1]
    assert "only 3 of 50 classes" in warnings


def test_a_folder_of_different_sweeps_says_what_it_mixes(tmp_path, run_summarize):
    for name in "ab":
        write_sweep(tmp_path / name, {1: [0.5]}, task=name, machine={"processor": name})
    warnings = run_summarize(tmp_path)[1]
    assert [each in warnings for each in ("not all have the same data", "several machines", "run again")] == [True] * 3


def test_the_points_of_a_learning_curve_may_differ_in_their_training_data(tmp_path, run_summarize):
    for count in (1, 2):
        write_job(tmp_path / str(count), f"data.per_class={count}", task=str(count), data_checksum=str(count))
    assert "the same data" not in run_summarize(tmp_path)[1]


def test_two_machines_are_ranked_apart_with_each_gpus_speedup_and_agreement(tmp_path, capsys):
    here, there = tmp_path / "here", tmp_path / "there"
    write_benchmark_job(here, "cnn", seconds=100, machine={"processor": "Slow"})
    for name, accuracy, agreement in (("chinese_print", 0.95, 1.0), ("cnn", 0.99, 0.9)):
        write_benchmark_job(there, name, "cpu", accuracy, 40)
        write_benchmark_job(there, name, "cuda", accuracy, 2, agreement_with_cpu=agreement, peak_device_bytes=3e8)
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


def test_settings_that_tie_are_in_order_of_their_values_and_none_is_the_best(tmp_path, run_summarize):
    noisy = float(np.float32(0.7))
    for size, values in {10: [0.7, 0.7], 9: [0.6, 0.8], 2: [noisy, noisy], 1: [0.7, 0.6999]}.items():
        write_sweep(tmp_path, {size: values}, training_seconds=1 / size)

    printed = run_summarize(tmp_path)[0]
    names = "model.size=2, model.size=9, model.size=10"
    assert f"3 settings tie on validation data, at 70.00%, ahead of the others: {names}." in printed
    assert "Best" not in printed


def test_a_trial_that_was_drawn_twice_shows_no_significance(tmp_path, run_summarize):
    for folder in "ab":
        write_sweep(tmp_path / folder, {1: [0.5], 2: [0.6]})
    assert "one run cannot show" in run_summarize(tmp_path)[0]


def test_a_benchmark_shows_the_own_time_apart_from_the_rest(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("charrec.commands.summarize.tradeoff_figure", lambda *_: b"")
    monkeypatch.setattr("charrec.commands.summarize.benchmark_page", lambda *_: "")
    stages = {"features": 1, "judge": 4.5, "calibration": 0.5}
    for name, correct, metrics in (("nearest", 900, {"stage_seconds": stages}), ("chinese_print", 895, {})):
        metrics |= {"test_checksum": "a", "top5_accuracy": correct / 900}
        write_answers(write_benchmark_job(tmp_path, name, seconds=8, **metrics), np.arange(1000) < correct)

    (ranking,) = build_rankings(summarize(read_jobs(tmp_path)))
    cells = {f"{column.heading} {column.unit}": column.cells for column in ranking.columns}
    assert ranking.names == ["chinese_print", "nearest"]
    assert (cells["train s"], cells["rest s"], cells["p raw"]) == (["8.0", "3.0"], ["-", "5.0"], ["ref.", "0.062"])

    assert main(["summarize", str(tmp_path)]) == 0
    assert max(map(len, capsys.readouterr().out.splitlines())) <= 80
    assert main(["summarize", str(tmp_path), "--format", "csv"]) == 0
    for text in (capsys.readouterr().out, (tmp_path / "summary.csv").read_text("utf-8-sig")):
        row = list(csv.DictReader(text.splitlines()))[1]
        names = ("own_training_seconds_mean", "head_and_calibration_seconds_mean", "p_holm", "top5_accuracy_mean")
        assert [float(row[name]) for name in names] == pytest.approx([3, 5, 0.0625, 1])
    assert float(row["training_seconds_mean"]) == 8
