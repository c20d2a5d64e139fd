"""These tests cover a benchmark's charts."""

from matplotlib.figure import Figure
from matplotlib.text import Text

from charrec.report.sweep.benchmark import draw_tradeoff
from charrec.report.sweep.jobs import read_jobs
from charrec.report.sweep.ranking import build_rankings
from charrec.report.sweep.summary import summarize
from tests.report.jobs import write_benchmark_job


def test_labels_of_points_that_lie_together_do_not_overlap(tmp_path):
    for number in range(6):
        write_benchmark_job(tmp_path, f"method_{number}", accuracy=0.99 + number / 1e4, seconds=8 + number / 10)
    write_benchmark_job(tmp_path, "far", accuracy=0.0, seconds=0.1)
    figure = Figure()
    draw_tradeoff(build_rankings(summarize(read_jobs(tmp_path))), "own_training_seconds", axes := figure.subplots())
    figure.draw_without_rendering()

    boxes = [Text.get_window_extent(each).shrunk(1, 0.9) for each in axes.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 7
