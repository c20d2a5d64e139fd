"""What the papers' figures share."""

import io
from collections import defaultdict
from collections.abc import Callable
from statistics import mean
from typing import Any

import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.bench import Bench
from charrec.report.charts import house_style

Metrics = dict[str, Any]


def drawn(draw: Callable[[Bench, Figure], None], bench: Bench) -> bytes:
    """As a PNG file."""
    with house_style(), torch.no_grad():
        draw(bench, figure := Figure(layout="constrained"))
        figure.savefig(content := io.BytesIO(), format="png", dpi=100)
    return content.getvalue()


def study_panel(axes: Axes, runs: list[Metrics], key: str, name: str, measure: Callable[[Metrics], float]) -> None:
    """The mean and the range over the seeds, along the model's setting `key`."""
    values = defaultdict(list)
    for metrics in runs:
        values[metrics["settings"]["model"][key]].append(measure(metrics))
    places = sorted(values)
    axes.fill_between(places, *([end(values[place]) for place in places] for end in (min, max)), alpha=0.2, linewidth=0)
    axes.plot(places, [mean(values[place]) for place in places], "o-")
    axes.set(xlabel=f"model.{key}", ylabel=name)
