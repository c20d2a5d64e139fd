"""This module redraws Table 3 and Figures 3 to 6 of the paper on a Kohonen map of moments."""

from collections import Counter
from typing import cast

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from torch import Tensor

from charrec.models.kohonen import Kohonen
from charrec.papers.jobs import Results, StudyJob
from charrec.papers.redrawing import PaperFigure, PaperTable, Rows, plot_study
from charrec.recognizer.recognizer import Recognizer
from charrec.report.charts import BLUE, ORANGE

_PUBLISHED_ACCURACIES = {"a": 100, "c": 100, "e": 100, "m": 100, "n": 30, "o": 100, "r": 100, "s": 90, "x": 20, "z": 80}
_MAPS = (("radius", 30), ("radius", 70), ("rate", 0.3))  # the settings of Figures 6, 4 and 5
_LETTERS_PER_SIDE = 28  # so many fit along a map without touching
_GRAY = "#9aa3ae"


def map_positions(recognizer: Recognizer, inputs: Tensor) -> Tensor:
    """Return the column and the row `[N, 2]` of the winning node for each of the samples' `inputs`."""
    som = cast(Kohonen, recognizer.model).som
    units = som(recognizer.features(recognizer.admit(inputs)))
    return torch.stack([units % som.grid.columns, units // som.grid.columns], 1)


def kohonen_confusions(results: Results) -> Rows:
    """Return the confusion matrix summed over the seeds, with each letter's accuracy beside the paper's."""
    counts: Counter[tuple[str, str | None]] = Counter()
    totals: Counter[str] = Counter()
    for job in results["final"].jobs:
        evaluation = job.run.evaluation
        counts.update(zip(evaluation.samples.labels, evaluation.predicted_labels(), strict=True))
        totals.update(evaluation.samples.labels)

    letters = sorted(totals)
    rows = [["Letter, read as", *letters, "Accuracy", "The paper"]]
    for letter in letters:
        cells = [str(counts[letter, answer] or "") for answer in letters]
        published = f"{_PUBLISHED_ACCURACIES[letter]}%" if letter in _PUBLISHED_ACCURACIES else ""
        rows.append([letter, *cells, f"{counts[letter, letter] / totals[letter]:.0%}", published])
    return rows


def kohonen_settings(results: Results, figure: Figure) -> None:
    """Plot the accuracy against the number of steps, the radius, the learning rate and the map's size."""
    figure.set_size_inches(10, 2.7)
    for axes, key in zip(figure.subplots(1, 4, sharey=True), ("steps", "radius", "rate", "size"), strict=True):
        plot_study(axes, results[key], key, "accuracy, %", StudyJob.rate)
        axes.label_outer()


def kohonen_maps(results: Results, figure: Figure) -> None:
    """Draw three maps with different settings, with each sample's letter near its winning node."""
    figure.set_size_inches(11, 4.3)
    for axes, (key, value) in zip(figure.subplots(1, len(_MAPS)), _MAPS, strict=True):
        job = results[key].where(**{key: value})[0]
        _draw_map(axes, job)
        axes.set_title(f"{key}={value}: {job.rate():.0f}%")

    legend = "Grey: training samples. Blue: test samples that are read rightly. Orange: wrongly."
    figure.supxlabel(f"{legend} Each letter stands at a free place near its node.", fontsize=9)


def _draw_map(axes: Axes, job: StudyJob) -> None:
    train, evaluation = job.run.train, job.run.evaluation
    letters = train.labels + evaluation.samples.labels
    colors = [_GRAY] * len(train) + [BLUE if is_correct else ORANGE for is_correct in evaluation.correct.tolist()]

    side = job.metrics["method"]["map_size"]
    nodes = map_positions(job.recognizer, torch.cat([train.inputs, evaluation.samples.inputs]))
    for (x, y), letter, color in zip(_snap_to_free_positions(nodes.numpy(), side), letters, colors, strict=True):
        axes.text(x, y, letter, color=color, ha="center", va="center", fontsize=9)

    axes.set(xlim=(-4, side + 3), ylim=(side + 3, -4))
    axes.grid(False)


def _snap_to_free_positions(points: np.ndarray, side: int) -> np.ndarray:
    """Move `points` `[N, 2]` on a map to the nearest distinct positions `[N, 2]` of a grid, so no letters overlap."""
    line = np.linspace(0, side - 1, max(_LETTERS_PER_SIDE, int(len(points) ** 0.5) + 1))
    positions = np.stack(np.meshgrid(line, line), 2).reshape(-1, 2)
    return positions[linear_sum_assignment(cdist(points, positions, "sqeuclidean"))[1]]


TABLES = [PaperTable("Table 3", "The answers, summed over the seeds.", "final", kohonen_confusions)]
FIGURES = [
    PaperFigure("Figure 3", "One setting at a time: the mean and the range of the seeds.", "steps", kohonen_settings),
    PaperFigure("Figures 4 to 6", "The final map, a wider radius and a higher rate.", "radius", kohonen_maps),
]
