"""This module runs a subset of the test samples through the recogniser, and shows their features and distances.

The subset has a fixed maximum size, so that the cost of a report does not grow with the data.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
import torch
from matplotlib.axes import Axes
from torch import Tensor

from charrec.report.charts import BLUE, ORANGE, render_chart, set_integer_ticks
from charrec.report.elements import Cell, Label, Panel, Table, Width
from charrec.report.formatting import display_name, format_count
from charrec.report.rasters import render_features
from charrec.runs.experiment import Run

_MAX_SUBSET_SIZE = 512
_FEATURE_EXAMPLES = 3
_FEATURE_HEIGHT = 81  # pixels: two planes of 40 and the gap between them
_MAX_HALF_WIDTH_COLUMNS = 4  # so many pictures of features fit in half the page
_HISTOGRAM_BINS = 40


def evenly_spaced_indices(total: int, count: int) -> Tensor:
    """Return `count` evenly spaced indices below `total`, or all of them if there are fewer."""
    return torch.linspace(0, total - 1, min(count, total), dtype=torch.float64).round().long()


def sample_test_rows(run: Run) -> Tensor:
    """Return the rows `[N]` of a random subset of the test samples, which is the same in every call.

    Evenly spaced rows could have the same period as the order of the classes, and so miss most of them.
    """
    order = torch.randperm(len(run.evaluation.samples), generator=torch.Generator().manual_seed(0))
    return order[:_MAX_SUBSET_SIZE]


def trace_features(run: Run, rows: Tensor) -> list[Tensor]:
    """Return the input `[N, ...]` of each feature step for the test samples `rows`, and last the model's input."""
    trace = [run.recognizer.admit(run.evaluation.samples.inputs[rows])]
    for step in run.recognizer.steps:
        trace.append(step(trace[-1]))
    return trace


def feature_chunks(run: Run, rows: Tensor) -> list[Tensor]:
    """Return the model's input for the test samples `rows`, in chunks `[n, ...]`."""
    return [trace_features(run, chunk)[-1] for chunk in rows.split(run.recognizer.chunk_size)]


def feature_panels(run: Run) -> Iterator[Panel]:
    """Yield a panel that shows a few test samples after each feature step. Tabular data has none."""
    if run.recognizer.columns is not None:
        return

    rows = sample_test_rows(run)[:_FEATURE_EXAMPLES]
    names = ["ink", *(display_name(step.name) for step in run.recognizer.steps)]
    columns = list(zip(names, trace_features(run, rows), strict=True))

    headings = ["", *(f"{name}\n{'×'.join(map(str, features.shape[1:]))}" for name, features in columns)]
    cells: list[list[Cell]] = []
    for index, row in enumerate(rows.tolist()):
        pictures = [render_features(features[index], name, _FEATURE_HEIGHT) for name, features in columns]
        cells.append([Label(run.evaluation.samples.labels[row]), *pictures])

    caption = "Test samples after each feature step. Where values are signed, red is positive and blue negative."
    width: Width = "half" if len(names) <= _MAX_HALF_WIDTH_COLUMNS else "full"
    yield Panel("What the model sees", Table(headings, cells, "text"), caption, width)


def true_and_other_scores(run: Run) -> tuple[Tensor, Tensor]:
    """Return the true class's score `[N]` and the best other class's `[N]`, for some test samples of known classes."""
    rows = sample_test_rows(run)
    rows = rows[run.evaluation.targets[rows] >= 0]
    if not len(rows):
        return torch.zeros(0), torch.zeros(0)

    scores = torch.cat([run.recognizer.model(features) for features in feature_chunks(run, rows)]).cpu()
    targets = run.evaluation.targets[rows, None]
    return scores.gather(1, targets)[:, 0], scores.scatter(1, targets, -math.inf).amax(1)


def distance_panels(run: Run, xlabel: str, score_to_distance: Callable[[Tensor], Tensor]) -> Iterator[Panel]:
    """Yield histograms of the test samples' distances to their true class and to the nearest other class."""
    distances = torch.stack([score_to_distance(scores) for scores in true_and_other_scores(run)])
    to_true, to_other = distances[:, distances.isfinite().all(0)].double().numpy()
    if not len(to_true):
        return

    def draw(axes: Axes) -> None:
        edges = np.linspace(0, max(to_true.max(), to_other.max()) or 1, _HISTOGRAM_BINS + 1)
        histograms = (to_true, "the correct class", BLUE), (to_other, "the nearest other class", ORANGE)
        for values, name, color in histograms:
            counts, _ = np.histogram(values.clip(min=0), edges)
            axes.stairs(counts, edges, fill=True, alpha=0.6, color=color, label=name)

        axes.set(xlabel=xlabel, ylabel="samples")
        set_integer_ticks(axes.yaxis)

    samples = format_count(len(to_true), "test sample")
    caption = f"Measured on {samples}. The less the two histograms overlap, the better."
    yield Panel("Distances", render_chart("A histogram of distances", draw, aspect=0.85), caption)
