"""How near test samples lie to their own class, and to its closest rival."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import torch
from matplotlib.axes import Axes
from torch import Tensor

from charrec.report.charts import BLUE, ORANGE, chart, count_along
from charrec.report.parts import Panel
from charrec.report.sampling import measured_rows, model_inputs
from charrec.report.wording import counted
from charrec.training.experiment import Run

_BINS = 40


def own_and_rival_scores(run: Run) -> tuple[Tensor, Tensor]:
    """For some test samples of known classes: their class's score `[N]`, and the best other class's `[N]`."""
    rows = measured_rows(run)
    rows = rows[run.evaluation.targets[rows] >= 0]
    if not len(rows):
        return torch.zeros(0), torch.zeros(0)
    scores = torch.cat([run.recognizer.model(features) for features in model_inputs(run, rows)]).cpu()
    targets = run.evaluation.targets[rows, None]
    return scores.gather(1, targets)[:, 0], scores.scatter(1, targets, -math.inf).amax(1)


def distance_panels(run: Run, measure: str, from_score: Callable[[Tensor], Tensor]) -> Iterator[Panel]:
    distances = torch.stack([from_score(scores) for scores in own_and_rival_scores(run)])
    own, rival = distances[:, distances.isfinite().all(0)].double().numpy()
    if not len(own):
        return

    def draw(axes: Axes) -> None:
        edges = np.linspace(0, max(own.max(), rival.max()) or 1, _BINS + 1)
        for values, name, color in ((own, "the correct class", BLUE), (rival, "the nearest other class", ORANGE)):
            counts = np.histogram(values.clip(min=0), edges)[0]
            axes.stairs(counts, edges, fill=True, alpha=0.6, color=color, label=name)
        axes.set(xlabel=measure, ylabel="samples")
        count_along(axes.yaxis)

    caption = f"Measured on {counted(len(own), 'test sample')}. The less the two histograms overlap, the better."
    yield Panel("Distances", chart("A histogram of distances", draw, shape=0.85), caption)
