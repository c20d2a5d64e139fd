"""This module implements the template baseline, which gives a sample the class of its nearest template."""

import math
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from charrec.core.component import Model, Signal
from charrec.core.settings import Count
from charrec.core.stage import Stage, TrainingSet
from charrec.nn.buffers import make_resizable
from charrec.nn.distances import squared_distances
from charrec.nn.distributed import sum_over_ranks


class Nearest(Model):
    """A `Nearest` model holds the k-means centres of each class's samples: `templates` `[per class, classes, D]`.

    conf/model/nearest.yaml explains the settings.
    """

    name: ClassVar[str] = "nearest"

    max_templates: Count = 4096
    epochs: Count = 3

    def build(self, signal: Signal, classes: int) -> None:
        self.templates: Tensor = nn.Buffer(torch.zeros(1, classes, signal.size))
        make_resizable(self, "templates")

    def forward(self, features: Tensor) -> Tensor:
        """Return scores `[N, classes]`: minus the log of the squared distance to each class's nearest template."""
        templates = self.templates.flatten(0, 1)
        distances = squared_distances(features.flatten(1), templates).unflatten(1, self.templates.shape[:2])
        # Differences of logarithms are ratios of distances, so a sample far from every class gets low confidence.
        return -distances.amin(1).clamp(min=1e-12).log()

    def stages(self) -> list[Stage]:
        return [_KMeansStage(self)]

    def summary(self, labels: list[str]) -> dict[str, Any]:
        return {"templates_per_class": len(self.templates)}


class _KMeansStage(Stage):
    """Run Lloyd's k-means within every class at once, starting from randomly drawn samples."""

    name = "templates"
    validated = True
    parallel = "samples"

    def __init__(self, model: Nearest) -> None:
        self.model = model

    def start(self, data: TrainingSet) -> TrainingSet:
        model = self.model
        per_class = max(1, min(math.ceil(len(data) / data.classes), model.max_templates // data.classes))
        self.epochs = model.epochs if per_class > 1 else 1

        rows = _draw_rows_by_class(data, per_class).flatten()
        samples = torch.cat([features.flatten(1) for features, _ in data.batches(rows)])
        model.templates = samples.unflatten(0, (per_class, data.classes))

        # A row is the sum of the samples that a template has won, followed by their count.
        self.totals = samples.new_zeros(per_class * data.classes, samples.shape[1] + 1)
        return data

    def step(self, features: Tensor, targets: Tensor) -> None:
        samples = features.flatten(1)
        templates = self.model.templates
        per_class, classes = templates.shape[:2]

        winners = torch.zeros_like(targets)
        if per_class > 1:
            # One product with every template is faster than gathering each sample's own, and `max_templates` bounds it.
            distances = squared_distances(samples, templates.flatten(0, 1)).unflatten(1, (per_class, classes))
            winners = distances[torch.arange(len(samples), device=samples.device), :, targets].argmin(1)

        samples_and_ones = torch.cat([samples, samples.new_ones(len(samples), 1)], 1)
        self.totals.index_add_(0, winners * classes + targets, samples_and_ones)

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        templates = self.model.templates
        totals = sum_over_ranks(self.totals).unflatten(0, templates.shape[:2])
        sums, counts = totals[:, :, :-1], totals[:, :, -1:]
        means = torch.where(counts > 0, sums / counts, templates)
        metrics = {"movement": (means - templates).norm(dim=2).mean()}

        templates.copy_(means)
        self.totals.zero_()
        return metrics


def _draw_rows_by_class(data: TrainingSet, count: int) -> Tensor:
    """Return `count` random rows of each class, `[count, classes]`. Rows repeat only if the class has fewer."""
    shuffled_rows = torch.randperm(len(data))
    rows_by_class = shuffled_rows[data.targets[shuffled_rows].argsort(stable=True)]

    class_sizes = data.targets.new_zeros(data.classes).index_add_(0, data.targets, torch.ones_like(data.targets))
    class_starts = class_sizes.cumsum(0) - class_sizes
    return rows_by_class[class_starts + torch.arange(count)[:, None] % class_sizes]
