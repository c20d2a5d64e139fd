"""This module implements Wei and Clement's OCR on a Kohonen map.

The training samples label the map's nodes, as the paper calls its units, and neighbouring nodes vote.
"""

import math
from typing import Annotated, Any, ClassVar, Literal

import torch
from torch import Tensor, nn

from charrec.core.component import Model, Signal
from charrec.core.settings import Between, Count, Share
from charrec.core.stage import Stage, TrainingSet
from charrec.errors import CharrecError
from charrec.models.map_samples import MapSamples
from charrec.nn.distances import squared_distances
from charrec.nn.distributed import sum_over_ranks
from charrec.nn.prototypes import assign_missing_classes, class_distances, glvq_totals, glvq_update, list_members
from charrec.nn.som import SOM, Initialization, Neighborhood

_INITIALIZATION_SAMPLES = 4096
_STEPS_PER_EPOCH = 1000  # online training is cut into epochs, so that a long run has checkpoints
_LVQ_BATCH = 256


class Kohonen(Model):
    """A `Kohonen` model classifies a sample by the labels around the node that it falls on.

    `som` is a square map, and `members` `[nodes, at most K]` holds the classes of the training samples on each node.
    conf/model/kohonen.yaml explains the settings, and gives the paper's symbols for them.
    """

    name: ClassVar[str] = "kohonen"

    size: Annotated[int, Between(1, 512)] = 100
    nodes_per_class: Annotated[int, Between(0, 4096)] = 0
    algorithm: Literal["online", "batch"] = "online"
    start: Initialization = "random"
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

        # LVQ moves nodes away from the samples that labelled them, so each node then has one vote, for its owner.
        max_members = 1 if self.lvq_epochs else self.neighbors
        self.members = nn.Buffer(torch.full((side * side, max_members), -1, dtype=torch.int32))

    @property
    def owners(self) -> Tensor:
        """Return each node's commonest class `[nodes]`, or -1 for a node with no label."""
        return self.members[:, 0]

    def forward(self, features: Tensor) -> Tensor:
        """Return scores `[N, classes]`, from the neighbours' votes or, if K is 1, from the nearest nodes' distances."""
        distances = squared_distances(features.flatten(1), self.som.weights)
        min_distances = class_distances(distances, self.owners, self.classes).clamp(min=1e-12)
        if self.neighbors == 1:
            # Differences of logarithms are ratios of distances, so a sample far from every class gets low confidence.
            return -min_distances.log()

        # The closeness is worth less than a vote: it breaks ties and grades the scores.
        closeness = 0.5 * min_distances.amin(1, keepdim=True) / min_distances
        return (self._count_votes(distances) + closeness).where(min_distances < math.inf, -math.inf)

    def locate(self, features: Tensor) -> Tensor:
        """Return the nearest labelled node `[N]` to each sample, which is where it lies on the map."""
        return self._nearest_labeled_nodes(squared_distances(features.flatten(1), self.som.weights))

    def radius_at(self, progress: float) -> float:
        """Return the neighbourhood's radius, the paper's D, when the share `progress` of training is done."""
        first_radius = self.som.grid.rows / 3 if self.radius is None else self.radius
        return first_radius * math.exp(-self.radius_decay * progress)

    def rate_at(self, progress: float) -> float:
        """Return the learning rate, the paper's L, when the share `progress` of training is done."""
        return self.rate * math.exp(-self.rate_decay * progress)

    def stages(self) -> list[Stage]:
        map_stage = _OnlineMapStage(self) if self.algorithm == "online" else _BatchMapStage(self)
        stages: list[Stage] = [map_stage, _LabelingStage(self)]
        if self.lvq_epochs:
            stages.append(_LvqStage(self))
        return stages

    def summary(self, labels: list[str]) -> dict[str, Any]:
        owners = self.owners[self.owners >= 0]
        return {
            "map_size": self.som.grid.rows,
            "labelled_nodes": len(owners),
            "classes_without_a_node": self.classes - len(owners.unique()),
        }

    def _nearest_labeled_nodes(self, distances: Tensor) -> Tensor:
        """Return the labelled node `[N]` with the smallest entry in each row of `distances` `[N, nodes]`."""
        return distances.where(self.owners >= 0, math.inf).argmin(1)

    def _count_votes(self, distances: Tensor) -> Tensor:
        """Return the votes `[N, classes]` of the K training samples that lie nearest to each sample on the grid.

        `distances` `[N, nodes]` are the squared distances from the samples to the nodes' weights.
        """
        grid_distances = self.som.grid.squared_distances_from(self._nearest_labeled_nodes(distances))
        # Those are whole numbers, so a fraction puts equally placed nodes in order of their likeness to the sample.
        grid_distances = grid_distances + 0.5 * distances / distances.amax(1, keepdim=True).clamp(min=1e-12)
        grid_distances = grid_distances.where(self.owners >= 0, math.inf)
        nodes = grid_distances.topk(min(self.neighbors, len(self.owners)), largest=False).indices

        # The first K members of those nodes vote. Column 0 takes the padding, which is -1.
        members = self.members[nodes].flatten(1).long()
        is_voter = ((members >= 0).cumsum(1) <= self.neighbors).to(distances.dtype)
        votes = distances.new_zeros(distances.shape[0], self.classes + 1).scatter_add(1, members + 1, is_voter)
        return votes[:, 1:]


class _MapStage(Stage):
    """Initialise the map, which the subclasses then train without labels."""

    name = "map"

    def __init__(self, model: Kohonen) -> None:
        self.model = model
        self.som = model.som

    def start(self, data: TrainingSet) -> TrainingSet:
        som = self.som
        som.generator.manual_seed(torch.initial_seed())
        if self.model.start == "random":
            # The authors draw the weights from the unit cube, which two opposite corners span.
            corners = torch.arange(2).to(som.weights)[:, None].expand(2, som.weights.shape[1])
            som.initialize(corners)
        else:
            som.initialize(data.sample(max(_INITIALIZATION_SAMPLES, len(som.grid))).flatten(1))
        return data


class _OnlineMapStage(_MapStage):
    """Train the map as in the paper's table 1: each step draws a sample at random, and has its own radius and rate."""

    on_host = True
    carried = ("done",)

    def __init__(self, model: Kohonen) -> None:
        super().__init__(model)
        self.epochs = math.ceil(model.steps / _STEPS_PER_EPOCH)
        self.done = 0  # steps

    def order(self, count: int) -> Tensor:
        return torch.randint(count, (min(_STEPS_PER_EPOCH, self.model.steps - self.done),))

    def step(self, features: Tensor, targets: Tensor) -> None:
        model = self.model
        progress = [(self.done + n) / model.steps for n in range(1, len(features) + 1)]
        radii = list(map(model.radius_at, progress))
        rates = list(map(model.rate_at, progress))

        self.som.online_update(features.flatten(1), radii, rates)
        self.done += len(features)


class _BatchMapStage(_MapStage):
    """Train the map by the batch rule: each epoch moves every node to the mean of the samples in its neighbourhood."""

    parallel = "own"

    def start(self, data: TrainingSet) -> TrainingSet:
        super().start(data)
        self.epochs = self.model.epochs
        self.count = len(data)
        self.samples = MapSamples(data, nn.Flatten(), self.som.weights, divided=True)
        return data

    def order(self, count: int) -> Tensor:
        return torch.arange(1)  # an epoch is one step, over the samples that `start` has prepared

    def step(self, features: Tensor, targets: Tensor) -> None:
        weights = self.som.weights
        self.totals = weights.new_zeros(len(weights), weights.shape[1] + 1)
        self.distance_sum = weights.new_zeros(())

        for part in self.samples:
            winners, totals = part.winners_and_totals(weights)
            self.totals += totals
            self.distance_sum += part.total(part.distances(winners, weights))

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        self.som.batch_update(sum_over_ranks(self.totals), self.model.radius_at((epoch + 1) / self.epochs))
        return {"quantization_error": sum_over_ranks(self.distance_sum) / self.count}

    def finish(self) -> None:
        del self.samples  # the later stages need the memory


class _LabelingStage(Stage):
    """Place every training sample on the map, and label each node with the classes of the samples that it wins."""

    name = "labels"

    def __init__(self, model: Kohonen) -> None:
        self.model = model

    def start(self, data: TrainingSet) -> TrainingSet:
        self.data = data
        self.winners = torch.empty(len(data), dtype=torch.long, device=data.device)
        self.samples_done = 0
        return data

    def step(self, features: Tensor, targets: Tensor) -> None:
        self.winners[self.samples_done : self.samples_done + len(features)] = self.model.som(features.flatten(1))
        self.samples_done += len(features)

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        model = self.model
        targets = self.data.targets.to(self.winners.device)
        nodes, max_members = model.members.shape
        members, support = list_members(self.winners, targets, nodes, model.classes, max_members)
        model.members.copy_(members)

        if model.lvq_epochs:  # LVQ can move a class's nodes, but cannot make its first
            assign_missing_classes(model.som.weights, model.owners, support, self.data.class_means.table.flatten(1))
        return {"purity": support.sum() / len(targets)}


class _LvqStage(Stage):
    """Move the labelled nodes by learning vector quantisation (LVQ), to correct the boundaries between classes."""

    name = "lvq"
    batch_size = _LVQ_BATCH
    validated = True
    parallel = "samples"
    carried = ("done",)

    def __init__(self, model: Kohonen) -> None:
        self.model = model
        self.epochs = model.lvq_epochs
        self.done = 0  # steps

    def start(self, data: TrainingSet) -> TrainingSet:
        self.count = len(data)
        self.steps = self.epochs * math.ceil(self.count / _LVQ_BATCH)
        self.error_count = self.model.som.weights.new_zeros(())
        return data

    def order(self, count: int) -> Tensor:
        return torch.randperm(count)

    def step(self, features: Tensor, targets: Tensor) -> None:
        model = self.model
        totals, error_count = glvq_totals(features.flatten(1), targets, model.som.weights, model.owners)
        rate = model.lvq_rate * (1 - self.done / self.steps)
        glvq_update(model.som.weights, sum_over_ranks(totals), rate)

        self.error_count += error_count
        self.done += 1

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        metrics = {"training_error": sum_over_ranks(self.error_count) / self.count}
        self.error_count.zero_()
        return metrics
