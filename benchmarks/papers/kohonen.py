"""The Kohonen map on moments: Table 3, and Figures 3 to 6."""

from collections import Counter

import numpy as np
import torch
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import charrec
from benchmarks.bench import Bench, comparison, presets
from benchmarks.pages import table
from benchmarks.papers.figures import study_panel
from charrec.data.samples import Samples
from charrec.data.sources import ReadOptions, read_sources
from charrec.inference.evaluation import evaluate
from charrec.report.charts import BLUE, ORANGE

_GREY = "#9aa3ae"
_LETTERS_A_SIDE = 28


def moments(bench: Bench) -> str:
    files = bench.files("letter_moments", ".txt")
    runs = bench.train("kohonen_paper", "moments", *files, seeds=10)
    rows = [("`kohonen_paper`, ten seeds", "82%", runs), *presets(bench, "moments", files, "kohonen_tuned", "nearest")]
    scaled = presets(bench, "moments-rms", [*files, "features=moments"], "kohonen_tuned", "nearest")
    rows += [(f"{name}, with RMS scaling in place of whitening", paper, each) for name, paper, each in scaled]
    test = _letters(bench, "test")
    counts: Counter[tuple[str, str]] = Counter()
    for seed in range(10):
        result = evaluate(charrec.load(runs.folder / str(seed)), test)
        counts.update(zip(test.labels, (result.labels[number] for number in result.predicted.tolist()), strict=True))
    letters = sorted(set(test.labels))
    lines = [[f"**{truth}**", *(counts[truth, read] or "" for read in letters)] for truth in letters]
    return f"{comparison(rows)}\n\n{table(['Letter, read as', *letters], lines)}"


def _letters(bench: Bench, part: str) -> Samples:
    return read_sources([str(bench.data / "letter_moments" / f"{part}.txt")], ReadOptions())


def kohonen_settings(bench: Bench, figure: Figure) -> None:
    figure.set_size_inches(10, 2.7)
    for axes, key in zip(figure.subplots(1, 4, sharey=True), ("steps", "radius", "rate", "size"), strict=True):
        runs = bench.study(f"kohonen_{key}", *bench.files("letter_moments", ".txt"), "seed=range(3)")
        study_panel(axes, runs, key, "accuracy", lambda metrics: 100 * metrics["accuracy"])
        axes.label_outer()


def kohonen_maps(bench: Bench, figure: Figure) -> None:
    figure.set_size_inches(11, 4.3)
    files, train, test = bench.files("letter_moments", ".txt"), _letters(bench, "train"), _letters(bench, "test")
    for axes, change in zip(figure.subplots(1, 3), ("radius=30", "radius=70", "rate=0.3"), strict=True):
        runs = bench.train("kohonen_paper", f"moments-{change.replace('=', '')}", *files, f"model.{change}")
        recognizer = charrec.load(runs.folder / "0")
        som, side = recognizer.model.som, recognizer.model.som.grid.rows

        units = som(recognizer.features(torch.cat([train.inputs, test.inputs]))).numpy()
        places = _apart(np.stack([units % side, units // side], 1), side)
        outcomes = [BLUE if right else ORANGE for right in evaluate(recognizer, test).correct.tolist()]
        for (x, y), letter, colour in zip(
            places, train.labels + test.labels, [_GREY] * len(train) + outcomes, strict=True
        ):
            axes.text(x, y, letter, color=colour, ha="center", va="center", fontsize=9)

        axes.set(title=f"{change}: {runs.metrics[0]['accuracy']:.0%}", xlim=(-4, side + 3), ylim=(side + 3, -4))
        axes.grid(False)

    key = "Grey: training samples. Blue: test samples that are read rightly. Orange: wrongly."
    figure.supxlabel(f"{key} Each letter stands at a free place near its node.", fontsize=9)


def _apart(points: np.ndarray, side: int) -> np.ndarray:
    """For `points` `[N, 2]` on a map, the nearest places on a grid that has room for one letter at each."""
    line = np.linspace(0, side - 1, _LETTERS_A_SIDE)
    places = np.stack(np.meshgrid(line, line), 2).reshape(-1, 2)
    return places[linear_sum_assignment(cdist(points, places, "sqeuclidean"))[1]]


TABLES, FIGURES = [moments], [kohonen_settings, kohonen_maps]
