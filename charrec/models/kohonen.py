"""OCR on a Kohonen map (Wei and Clement): training samples label the map's nodes, and neighbouring nodes vote."""

import math
from typing import Annotated, Any, ClassVar, Literal

import torch
from torch import Tensor, nn

from charrec.core.component import Model, Signal
from charrec.core.settings import Between, Count, Share
from charrec.core.stage import Stage, TrainingSet
from charrec.errors import CharrecError
from charrec.nn.collective import sum_over_ranks
from charrec.nn.lvq import class_distances, glvq_totals, glvq_update, list_members, seat_every_class
from charrec.nn.search import squared_distances
from charrec.nn.som import SOM, Neighborhood, Start

_START_SAMPLES = 4096
_STEPS_PER_EPOCH = 1000  # of online training, so that a long run has checkpoints
_LVQ_BATCH = 256


class Kohonen(Model):
    """A square map, `som`, and the classes of the training samples on each node, `members` `[nodes, at most K]`."""

    name: ClassVar[str] = "kohonen"

    size: Annotated[int, Between(1, 512)] = 100
    nodes_per_class: Annotated[int, Between(0, 4096)] = 0
    algorithm: Literal["online", "batch"] = "online"
    start: Start = "random"
    neighborhood: Neighborhood = "bubble"
    steps: Count = 1000
    epochs: Count = 10
    radius: Annotated[float, Between(0.01)] | None = 30.0
    radius_decay: Annotated[float, Between(0, 20)] = 3.0
    rate: Share = 0.1
    rate_decay: Annotated[float, Between(0, 20)] = 3.0
    neighbors: Annotated[int, Between(1, 64)] = 5
    lvq_epochs: Annotated[int, Between(0)] = 0
    lvq_rate: Share = 0.4

    def build(self, signal: Signal, classes: int) -> None:
        side = max(self.size, math.ceil(math.sqrt(self.nodes_per_class * classes)))
        if side * side < classes:
            raise CharrecError(
                f"model.size={self.size} gives a map of {side * side:,} nodes, too few for {classes:,} classes; "
                "raise it, or set model.nodes_per_class"
            )
        self.classes = classes
        self.som = SOM(side, side, signal.size, neighborhood=self.neighborhood, start=self.start)
        # LVQ moves nodes away from the samples that labelled them, so each then has one vote, its owner's.
        most = 1 if self.lvq_epochs else self.neighbors
        self.members = nn.Buffer(torch.full((side * side, most), -1, dtype=torch.int32))

    @property
    def owners(self) -> Tensor:
        """Each node's commonest class `[nodes]`; -1 for a node with no label."""
        return self.members[:, 0]

    def forward(self, features: Tensor) -> Tensor:
        distances = squared_distances(features.flatten(1), self.som.weights)
        least = class_distances(distances, self.owners, self.classes).clamp(min=1e-12)
        if self.neighbors == 1:
            # Differences of logarithms are ratios of distances, so what is far from every class is unsure.
            return -least.log()
        # Worth less than a vote: it settles ties and grades the scores.
        closeness = 0.5 * least.amin(1, keepdim=True) / least
        return (self._votes(distances) + closeness).where(least < math.inf, -math.inf)

    def locate(self, features: Tensor) -> Tensor:
        """The numbers `[N]` of the nearest labelled nodes: where samples lie on the map."""
        return self._locate(squared_distances(features.flatten(1), self.som.weights))

    def radius_at(self, progress: float) -> float:
        """The paper's D, when the share `progress` of training is done."""
        first = self.som.grid.rows / 3 if self.radius is None else self.radius
        return first * math.exp(-self.radius_decay * progress)

    def rate_at(self, progress: float) -> float:
        """The paper's L, when the share `progress` of training is done."""
        return self.rate * math.exp(-self.rate_decay * progress)

    def stages(self) -> list[Stage]:
        stages: list[Stage] = [_OnlineMap(self) if self.algorithm == "online" else _BatchMap(self), _Labels(self)]
        return [*stages, _Refinement(self)] if self.lvq_epochs else stages

    def summary(self, labels: list[str]) -> dict[str, Any]:
        owners = self.owners[self.owners >= 0]
        return {
            "map_size": self.som.grid.rows,
            "labelled_nodes": len(owners),
            "classes_without_a_node": self.classes - len(owners.unique()),
        }

    def _locate(self, distances: Tensor) -> Tensor:
        return distances.where(self.owners >= 0, math.inf).argmin(1)

    def _votes(self, distances: Tensor) -> Tensor:
        """`[N, classes]`: the labels of the K training samples that lie nearest, on the grid, to each sample."""
        on_grid = self.som.grid.squared_distances_from(self._locate(distances))
        # These are whole numbers, so a fraction puts equally placed nodes in order of their likeness to the sample.
        on_grid = on_grid + 0.5 * distances / distances.amax(1, keepdim=True).clamp(min=1e-12)
        nodes = on_grid.where(self.owners >= 0, math.inf).topk(min(self.neighbors, len(self.owners)), largest=False)
        voters = self.members[nodes.indices].flatten(1).long()
        counted = ((voters >= 0).cumsum(1) <= self.neighbors).to(distances.dtype)
        return distances.new_zeros(distances.shape[0], self.classes + 1).scatter_add(1, voters + 1, counted)[:, 1:]


class _Map(Stage):
    """Training the map, which sees no labels."""

    name = "map"

    def __init__(self, model: Kohonen) -> None:
        self.model, self.som = model, model.som

    def start(self, data: TrainingSet) -> TrainingSet:
        self.som.generator.manual_seed(torch.initial_seed())
        if self.model.start == "random":  # over the unit cube, as the authors have it
            self.som.initialize(torch.arange(2).to(self.som.weights)[:, None].expand(2, self.som.weights.shape[1]))
        else:
            self.som.initialize(data.sample(max(_START_SAMPLES, len(self.som.grid))).flatten(1))
        return data


class _OnlineMap(_Map):
    """Table 1: each step draws a sample at random, and has its own radius and rate."""

    on_host = True
    carried = ("done",)

    def __init__(self, model: Kohonen) -> None:
        super().__init__(model)
        self.epochs = math.ceil(model.steps / _STEPS_PER_EPOCH)
        self.done = 0

    def order(self, count: int) -> Tensor:
        return torch.randint(count, (min(_STEPS_PER_EPOCH, self.model.steps - self.done),))

    def step(self, features: Tensor, targets: Tensor) -> None:
        model = self.model
        progress = [(self.done + n) / model.steps for n in range(1, len(features) + 1)]
        radii, rates = list(map(model.radius_at, progress)), list(map(model.rate_at, progress))
        self.som.online_update(features.flatten(1), radii, rates)
        self.done += len(features)


class _BatchMap(_Map):
    """Each epoch moves every node to the mean of the samples in its neighbourhood."""

    parallel = "samples"

    def start(self, data: TrainingSet) -> TrainingSet:
        self.epochs, self.count = self.model.epochs, len(data)
        nodes, features = self.som.weights.shape
        self.totals = self.som.weights.new_zeros(nodes, features + 1)
        self.error = self.som.weights.new_zeros(())
        # Totals are as large as the map, so a large map takes its samples in large batches.
        self.batch_size = max(data.chunk_size, nodes // 4)
        return super().start(data)

    def step(self, features: Tensor, targets: Tensor) -> None:
        samples = features.flatten(1)
        winners = self.som(samples)
        self.totals += self.som.totals(samples, winners)
        self.error += (samples - self.som.weights[winners]).norm(dim=1).sum()

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        self.som.batch_update(sum_over_ranks(self.totals), self.model.radius_at((epoch + 1) / self.epochs))
        figures = {"quantization_error": sum_over_ranks(self.error) / self.count}
        self.totals.zero_()
        self.error.zero_()
        return figures


class _Labels(Stage):
    """Place every training sample on the map."""

    name = "labels"

    def __init__(self, model: Kohonen) -> None:
        self.model = model

    def start(self, data: TrainingSet) -> TrainingSet:
        self.data, self.done = data, 0
        self.winners = torch.empty(len(data), dtype=torch.long, device=data.device)
        return data

    def step(self, features: Tensor, targets: Tensor) -> None:
        self.winners[self.done : self.done + len(features)] = self.model.som(features.flatten(1))
        self.done += len(features)

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        model, winners = self.model, self.winners
        targets = self.data.targets.to(winners.device)
        nodes, most = model.members.shape
        members, support = list_members(winners, targets, nodes, model.classes, most)
        model.members.copy_(members)
        if model.lvq_epochs:  # LVQ can move a class's nodes, but cannot make its first
            seat_every_class(model.som.weights, model.owners, support, self.data.class_means.table.flatten(1))
        return {"purity": support.sum() / len(targets)}


class _Refinement(Stage):
    """Move the labelled nodes so that the boundaries between classes fall in the right places."""

    name = "lvq"
    batch_size = _LVQ_BATCH
    validated = True
    parallel = "samples"
    carried = ("done",)

    def __init__(self, model: Kohonen) -> None:
        self.model, self.epochs = model, model.lvq_epochs
        self.done = 0

    def start(self, data: TrainingSet) -> TrainingSet:
        self.count = len(data)
        self.steps = self.epochs * math.ceil(self.count / _LVQ_BATCH)
        self.errors = self.model.som.weights.new_zeros(())
        return data

    def order(self, count: int) -> Tensor:
        return torch.randperm(count)

    def step(self, features: Tensor, targets: Tensor) -> None:
        model, weights = self.model, self.model.som.weights
        totals, errors = glvq_totals(features.flatten(1), targets, weights, model.owners)
        glvq_update(weights, sum_over_ranks(totals), model.lvq_rate * (1 - self.done / self.steps))
        self.errors += errors
        self.done += 1

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        figures = {"training_error": sum_over_ranks(self.errors) / self.count}
        self.errors.zero_()
        return figures
