"""This module reproduces Table 3 and Figures 3 to 6 of the paper on a Kohonen map of moments."""

from collections import Counter

import numpy as np
import torch
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import charrec
from benchmarks.bench import Bench, comparison_table, preset_rows
from benchmarks.pages import markdown_table
from benchmarks.papers.figures import plot_study
from charrec.data.samples import Samples
from charrec.data.sources import ReadOptions, read_sources
from charrec.inference.evaluation import evaluate
from charrec.report.charts import BLUE, ORANGE

_GRAY = "#9aa3ae"
_LETTERS_PER_SIDE = 28


def moments(bench: Bench) -> str:
    """Return a table of the accuracy on the letters' moments, and the confusion matrix summed over ten seeds."""
    data = bench.data_overrides("letter_moments", ".txt")
    runs = bench.train("kohonen_paper", "moments", *data, seeds=10)
    rows = [
        ("`kohonen_paper`, ten seeds", "82%", runs),
        *preset_rows(bench, "moments", data, "kohonen_tuned", "nearest"),
    ]
    scaled = preset_rows(bench, "moments-rms", [*data, "features=moments"], "kohonen_tuned", "nearest")
    rows += [(f"{name}, with RMS scaling in place of whitening", paper, each) for name, paper, each in scaled]
    test = _read_letters(bench, "test")
    counts: Counter[tuple[str, str]] = Counter()
    for seed in range(10):
        result = evaluate(charrec.load(runs.folder / str(seed)), test)
        counts.update(zip(test.labels, (result.labels[number] for number in result.predicted.tolist()), strict=True))
    letters = sorted(set(test.labels))
    lines = [[f"**{truth}**", *(counts[truth, predicted] or "" for predicted in letters)] for truth in letters]
    return f"{comparison_table(rows)}\n\n{markdown_table(['Letter, read as', *letters], lines)}"


def _read_letters(bench: Bench, part: str) -> Samples:
    return read_sources([str(bench.data / "letter_moments" / f"{part}.txt")], ReadOptions())


def kohonen_settings(bench: Bench, figure: Figure) -> None:
    """Plot the accuracy against the number of steps, the radius, the learning rate and the map's size."""
    figure.set_size_inches(10, 2.7)
    for axes, key in zip(figure.subplots(1, 4, sharey=True), ("steps", "radius", "rate", "size"), strict=True):
        runs = bench.study(f"kohonen_{key}", *bench.data_overrides("letter_moments", ".txt"), "seed=range(3)")
        plot_study(axes, runs, key, "accuracy", lambda metrics: 100 * metrics["accuracy"])
        axes.label_outer()


def kohonen_maps(bench: Bench, figure: Figure) -> None:
    """Draw three maps with different settings, with each sample's letter near its winning node."""
    figure.set_size_inches(11, 4.3)
    data, train, test = (
        bench.data_overrides("letter_moments", ".txt"),
        _read_letters(bench, "train"),
        _read_letters(bench, "test"),
    )
    for axes, change in zip(figure.subplots(1, 3), ("radius=30", "radius=70", "rate=0.3"), strict=True):
        runs = bench.train("kohonen_paper", f"moments-{change.replace('=', '')}", *data, f"model.{change}")
        recognizer = charrec.load(runs.folder / "0")
        som, side = recognizer.model.som, recognizer.model.som.grid.rows

        units = som(recognizer.features(torch.cat([train.inputs, test.inputs]))).numpy()
        positions = _snap_to_free_positions(np.stack([units % side, units // side], 1), side)
        test_colors = [BLUE if is_correct else ORANGE for is_correct in evaluate(recognizer, test).correct.tolist()]
        for (x, y), letter, color in zip(
            positions, train.labels + test.labels, [_GRAY] * len(train) + test_colors, strict=True
        ):
            axes.text(x, y, letter, color=color, ha="center", va="center", fontsize=9)

        axes.set(title=f"{change}: {runs.metrics[0]['accuracy']:.0%}", xlim=(-4, side + 3), ylim=(side + 3, -4))
        axes.grid(False)

    key = "Grey: training samples. Blue: test samples that are read rightly. Orange: wrongly."
    figure.supxlabel(f"{key} Each letter stands at a free place near its node.", fontsize=9)


def _snap_to_free_positions(points: np.ndarray, side: int) -> np.ndarray:
    """Move `points` `[N, 2]` on a map to the nearest distinct positions `[N, 2]` of a grid, so no letters overlap."""
    line = np.linspace(0, side - 1, _LETTERS_PER_SIDE)
    positions = np.stack(np.meshgrid(line, line), 2).reshape(-1, 2)
    return positions[linear_sum_assignment(cdist(points, positions, "sqeuclidean"))[1]]


TABLES, FIGURES = [moments], [kohonen_settings, kohonen_maps]
