"""These tests cover the choice of a summary's panels, and its figure's files."""

import numpy as np
import pytest

from charrec.core.ownership import is_own_file
from charrec.report.sweep.jobs import read_jobs
from charrec.report.sweep.plot import draw_summary
from charrec.report.sweep.summary import summarize
from tests.report.jobs import write_job


def panels(sweep):
    """Return the figure's axes by their horizontal and vertical labels."""
    return {(axes.get_xlabel(), axes.get_ylabel()): axes for axes in draw_summary(summarize(read_jobs(sweep))).axes}


def test_rows_that_differ_only_under_noise_get_that_panel_alone(tmp_path):
    for number, kind in enumerate(["flip", "erase"], 1):
        noise = [{"level": 0.1, "accuracy": number / 10, "top5_accuracy": number / 5}]
        write_job(tmp_path / kind, f"noise.kind={kind}", noise=noise, training_seconds=number)
    assert list(panels(tmp_path)) == [("pixels corrupted", "test accuracy")]


def test_a_statistic_that_varies_is_drawn_beside_the_accuracy(tmp_path):
    for size in range(1, 4):
        write_job(tmp_path / str(size), f"size={size}", top5_accuracy=1 / size, method={"categories": size, "bits": 9})
    assert list(panels(tmp_path)) == [("size", "test accuracy"), ("size", "categories")]


def test_sampled_settings_get_a_scatter_each(tmp_path):
    for number in range(1, 7):
        write_job(tmp_path / str(number), f"rate={number / 7}", f"size={number % 2}", validation_accuracy=number / 10)
    found = panels(tmp_path)
    assert list(found) == [("rate", "validation accuracy"), ("size", "validation accuracy")]
    assert [[len(line.get_xdata()) for line in axes.lines] for axes in found.values()] == [[5, 1], [5, 1]]


def test_a_learning_curve_has_a_band_of_one_standard_deviation(tmp_path):
    for count in (1, 10, 100):
        for seed in range(3):
            overrides = f"data.per_class={count}", f"seed={seed}"
            write_job(tmp_path / f"{count}-{seed}", *overrides, accuracy=0.8 - 0.5 / count + seed / 20)
    (axes,) = panels(tmp_path).values()
    corners = axes.collections[0].get_paths()[0].vertices
    assert np.unique(corners[corners[:, 0] == 1, 1]) == pytest.approx([0.3, 0.4])
    assert axes.get_xscale() == "log"


@pytest.mark.parametrize("file_format", ["pdf", "svg"])
def test_a_figure_is_charrecs_own_so_that_it_can_be_replaced(file_format, tmp_path, run_summarize):
    write_job(tmp_path / "0")
    run_summarize(tmp_path, "--figures", file_format)
    assert is_own_file(tmp_path / f"summary.{file_format}")
