"""This module holds the drawing code that the papers' figures share."""

import io
from collections import defaultdict
from collections.abc import Callable
from statistics import mean
from typing import Any

import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.bench import Bench
from charrec.report.charts import chart_style

Metrics = dict[str, Any]


def render_figure(draw: Callable[[Bench, Figure], None], bench: Bench) -> bytes:
    """Call `draw` on a new figure, and return that figure as a PNG file."""
    with chart_style(), torch.no_grad():
        draw(bench, figure := Figure(layout="constrained"))
        figure.savefig(content := io.BytesIO(), format="png", dpi=100)
    return content.getvalue()


def plot_study(axes: Axes, runs: list[Metrics], key: str, ylabel: str, measure: Callable[[Metrics], float]) -> None:
    """Plot the mean and the range of `measure` over the seeds, against the model's setting `key`."""
    values = defaultdict(list)
    for metrics in runs:
        values[metrics["settings"]["model"][key]].append(measure(metrics))
    xs = sorted(values)
    axes.fill_between(xs, *([bound(values[x]) for x in xs] for bound in (min, max)), alpha=0.2, linewidth=0)
    axes.plot(xs, [mean(values[x]) for x in xs], "o-")
    axes.set(xlabel=f"model.{key}", ylabel=ylabel)
