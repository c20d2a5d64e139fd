"""The template baseline: a character is whatever its nearest template is."""

import math
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from charrec.core.component import Model, Signal
from charrec.core.settings import Count
from charrec.core.stage import Stage, TrainingSet
from charrec.nn.collective import sum_over_ranks
from charrec.nn.growth import allow_growth
from charrec.nn.search import squared_distances


class Nearest(Model):
    """`templates` `[per class, classes, features]`: the k-means centres of each class's samples."""

    name: ClassVar[str] = "nearest"

    max_templates: Count = 4096
    epochs: Count = 3

    def build(self, signal: Signal, classes: int) -> None:
        self.templates: Tensor = nn.Buffer(torch.zeros(1, classes, signal.size))
        allow_growth(self, "templates")

    def forward(self, features: Tensor) -> Tensor:
        templates = self.templates.flatten(0, 1)
        distances = squared_distances(features.flatten(1), templates).unflatten(1, self.templates.shape[:2])
        # Differences of logarithms are ratios of distances, so what is far from every class is unsure.
        return -distances.amin(1).clamp(min=1e-12).log()

    def stages(self) -> list[Stage]:
        return [_Templates(self)]

    def summary(self, labels: list[str]) -> dict[str, Any]:
        return {"templates_per_class": len(self.templates)}


class _Templates(Stage):
    """Lloyd's k-means within every class at once, from randomly drawn samples."""

    name = "templates"
    validated = True
    parallel = "samples"

    def __init__(self, model: Nearest) -> None:
        self.model = model

    def start(self, data: TrainingSet) -> TrainingSet:
        model = self.model
        per_class = max(1, min(math.ceil(len(data) / data.classes), model.max_templates // data.classes))
        self.epochs = model.epochs if per_class > 1 else 1
        drawn = [features.flatten(1) for features, _ in data.batches(_draw_by_class(data, per_class).flatten())]
        model.templates = torch.cat(drawn).unflatten(0, (per_class, data.classes))
        self.totals = model.templates.new_zeros(per_class * data.classes, model.templates.shape[2] + 1)
        return data

    def step(self, features: Tensor, targets: Tensor) -> None:
        samples, templates = features.flatten(1), self.model.templates
        per_class, classes = templates.shape[:2]
        winners = torch.zeros_like(targets)
        if per_class > 1:
            # One product with every template is quicker than gathering each sample's own, and the budget bounds it.
            distances = squared_distances(samples, templates.flatten(0, 1)).unflatten(1, (per_class, classes))
            winners = distances[torch.arange(len(samples), device=samples.device), :, targets].argmin(1)
        counted = torch.cat([samples, samples.new_ones(len(samples), 1)], 1)
        self.totals.index_add_(0, winners * classes + targets, counted)

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        templates = self.model.templates
        totals = sum_over_ranks(self.totals).unflatten(0, templates.shape[:2])
        sums, counts = totals[:, :, :-1], totals[:, :, -1:]
        means = torch.where(counts > 0, sums / counts, templates)
        figures = {"movement": (means - templates).norm(dim=2).mean()}
        templates.copy_(means)
        self.totals.zero_()
        return figures


def _draw_by_class(data: TrainingSet, count: int) -> Tensor:
    """Random rows `[count, classes]` of each class, repeated only if it has fewer."""
    shuffled = torch.randperm(len(data))
    rows = shuffled[data.targets[shuffled].argsort(stable=True)]
    sizes = data.targets.new_zeros(data.classes).index_add_(0, data.targets, torch.ones_like(data.targets))
    return rows[sizes.cumsum(0) - sizes + torch.arange(count)[:, None] % sizes]
