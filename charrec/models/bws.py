"""Blocked Winner Sequence (Wang, Zhang and Wang): a character is the sequence of its blocks' winners on one map."""

import math
from collections.abc import Mapping
from dataclasses import field
from functools import reduce
from typing import Annotated, Any, ClassVar, Literal

import torch
from torch import Tensor, nn
from torch.nn.functional import embedding_bag, pad

from charrec.core.component import Model, Signal
from charrec.core.settings import Amount, Between, Count, Share
from charrec.core.stage import FeatureTable, Stage, TrainingSet
from charrec.features.blocks import BlockMode, Blocks
from charrec.nn.clustering import class_centres
from charrec.nn.collective import share_from_first_rank, sum_over_ranks, world_size
from charrec.nn.growth import allow_growth
from charrec.nn.hardware import scatterable
from charrec.nn.search import highest, lift, lifted_distances, nearest
from charrec.nn.som import SOM, Neighborhood, Start, geometric_decay

_START_SAMPLES = 2048
_FEWEST_FOR_FORMS = 3  # samples of a class: the mean of two, such as a sans and a serif, reads as well as both


def capacity(units: int, blocks: int) -> int:
    """Equation 3: the sequences of `blocks` different winners among `units`."""
    return math.perm(units, blocks)


class BWS(Model):
    """A library of winner sequences, `codes` `[entries, blocks]`, each standing for the class in `owners`."""

    name: ClassVar[str] = "bws"

    blocks: BlockMode = "rows"
    block_size: Count = 1
    cuts: list[Share] = field(default_factory=lambda: [0.2, 0.35, 0.5, 0.65, 0.8])
    rows: Annotated[int, Between(1, 64)] = 7
    columns: Annotated[int, Between(1, 64)] = 7
    matching: Literal["grid", "asymmetric"] = "grid"
    library: Literal["means", "samples"] = "means"
    forms: Annotated[int, Between(1, 64)] = 1
    form_reach: Amount = 0.2
    algorithm: Literal["online", "batch"] = "online"
    start: Start = "sample"
    neighborhood: Neighborhood = "bubble"
    epochs: Count = 100
    steps_per_epoch: Count = 2000
    first_radius: Annotated[float, Between(0.01)] = 4.0
    last_radius: Annotated[float, Between(0.01)] = 0.5
    first_rate: Annotated[float, Between(1e-9, 1)] = 0.5
    last_rate: Annotated[float, Between(1e-9, 1)] = 1e-4
    tolerance: Amount = 0.5
    calm_epochs: Count = 5

    def build(self, signal: Signal, classes: int) -> None:
        self.classes, self._in_order = classes, 0
        self.cut = Blocks(signal, self.blocks, self.block_size, self.cuts)
        self.som = SOM(self.rows, self.columns, self.cut.length, neighborhood=self.neighborhood, start=self.start)
        code_type = torch.uint8 if self.rows * self.columns <= 256 else torch.int16
        self.codes: Tensor = nn.Buffer(torch.zeros(0, self.cut.count, dtype=code_type))
        self.owners: Tensor = nn.Buffer(torch.zeros(0, dtype=torch.int32))
        self.lifted: Tensor = nn.Buffer(torch.zeros(0, self.cut.count * self.cut.length + 2), persistent=False)
        allow_growth(self, "codes", "owners")
        self.register_load_state_dict_post_hook(BWS._decode)

    @property
    def decoded(self) -> Tensor:
        """`[entries, blocks × block length]`: the weights of each entry's winners."""
        return self.lifted[:, :-2]

    def forward(self, features: Tensor) -> Tensor:
        grid = self.matching == "grid"
        return self._by_class(self.grid_distances(features).neg_() if grid else self.asymmetric_scores(features))

    def encode(self, features: Tensor) -> Tensor:
        """The winner sequences `[N, blocks]`."""
        return self.som(self.cut(features).flatten(0, 1)).view(-1, self.cut.count)

    def grid_distances(self, features: Tensor) -> Tensor:
        """Equation 5, `[N, entries]`: the summed distance on the map between the two sequences' winners."""
        units = len(self.som.grid)
        winners = self.encode(features)
        reach = self.som.grid.squared_distances_from(winners.flatten()).sqrt_().view(len(winners), -1)
        # An entry's distance is the sum of one row a block of this table, which is what a bag lookup computes.
        rows, table = (
            self.codes.long() + units * torch.arange(self.cut.count, device=winners.device),
            reach.T.contiguous(),
        )
        if winners.device.type == "cpu":
            return embedding_bag(rows, table, mode="sum").T
        return reduce(Tensor.add_, (table.index_select(0, block) for block in rows.T)).T  # MPS has no bag lookup

    def asymmetric_scores(self, features: Tensor) -> Tensor:
        """`[N, entries]`: minus the summed squared distance from each block itself to the stored winner."""
        return lifted_distances(self.cut(features).flatten(1), self.lifted, scale=-1)

    def stages(self) -> list[Stage]:
        return [_Map(self), _Library(self)]

    def add(self, features: Tensor, targets: Tensor, classes: int, origins: Tensor | None = None) -> None:
        self.classes = classes
        if self.library == "means":
            originals = targets if origins is None else targets[: int(origins.max()) + 1]
            learned, numbers = targets.unique(return_inverse=True)
            means = self.standards(
                FeatureTable(features, numbers.cpu(), len(learned), features.device, len(features), origins)
            )
            features, targets = means.table, learned[means.targets.to(learned.device)]
            # A known class's nearest entry counts as one more sample, since the mean of a few scans is noisy.
            shares = 1 / (originals.bincount()[targets] + 1)
            features = features.lerp(self.own_templates(features, targets), shares.view(-1, *[1] * (features.ndim - 1)))
        self.store(self.encode(features), targets)

    def own_templates(self, features: Tensor, targets: Tensor) -> Tensor:
        """The nearest entry of each sample's own class, as features `[N, ...]`; the sample itself if there is none."""
        if self.blocks != "equal" or features.shape[1:] != self.decoded.shape[1:]:
            return features  # the entries do not lie in the features' own space
        distances = lifted_distances(features, self.lifted).where(self.owners == targets[:, None], math.inf)
        least, entries = distances.min(1)
        return self.decoded[entries].where(least[:, None] < math.inf, features)

    def standards(self, data: TrainingSet) -> FeatureTable:
        """The mean of each class, or of each form that it takes, such as a 1 with a foot and one without."""
        if self.forms == 1:
            return data.class_means
        originals = data.origin_means
        rows, counts = originals.table.flatten(1), originals.targets.bincount(minlength=data.classes)
        reach = torch.where(counts >= _FEWEST_FOR_FORMS, self.form_reach * rows.shape[1], math.inf).to(rows.device)
        most = min(self.forms, int(counts.max())) if counts.max() >= _FEWEST_FOR_FORMS else 1
        centres, owners = class_centres(rows, originals.targets.to(rows.device), data.classes, most, reach)
        forms = centres.unflatten(1, originals.table.shape[1:])
        return FeatureTable(forms, owners.cpu(), data.classes, originals.device, originals.chunk_size)

    def store(self, codes: Tensor, owners: Tensor) -> None:
        """Append sequences `[N, blocks]` of the classes `owners` `[N]` to the library."""
        self.codes = torch.cat([self.codes, codes.to(self.codes)])
        self.owners = torch.cat([self.owners, owners.to(self.owners)])
        self._decode()

    def checks(self, features: Tensor, targets: Tensor) -> dict[str, Tensor]:
        if self.matching == "asymmetric":
            return {}
        return {"asymmetric_accuracy": self.owners[highest(self.asymmetric_scores(features))[:, 0]] == targets}

    def summary(self, labels: list[str]) -> dict[str, Any]:
        sequences = capacity(len(self.som.grid), self.cut.count)
        return {
            "library_entries": len(self.codes),
            "distinct_codes": len(self.codes.cpu().unique(dim=0)),
            "bytes_per_entry": self.cut.count * self.codes.element_size(),
            "capacity_log10": math.log10(sequences) if sequences else None,
        }

    def _by_class(self, scores: Tensor) -> Tensor:
        """`[N, entries]` to `[N, classes]`: each class scores as its best entry."""
        if self._in_order == len(self.owners) == self.classes:
            return scores
        best, rest = scores[:, : self._in_order], scores[:, self._in_order :].clone()
        if self._in_order < self.classes:
            best = pad(best, (0, self.classes - self._in_order), value=-math.inf)
        owners = self.owners[self._in_order :].long().expand_as(rest)
        return scatterable(best).scatter_reduce_(1, owners, rest, "amax")

    def _decode(self, *_: object) -> None:
        # Stored a column at a time, the entries are searched for a single sample in a third of the time.
        self.lifted = lift(self.som.weights[self.codes.long()].flatten(1)).T.contiguous().T
        # The entries that are each their own class need no scattering, which costs as much as the distances do.
        first = self.owners[: self.classes].cpu()
        self._in_order = int((first == torch.arange(len(first))).cumprod(0).sum())


class _LibraryStage(Stage):
    """A stage that runs over the standard samples: what the library will hold."""

    def __init__(self, model: BWS) -> None:
        self.model = model

    def start(self, data: TrainingSet) -> TrainingSet:
        if self.model.library != "means":
            return data

        standards = self.model.standards(data)
        if world_size() == 1:
            return standards

        # The ranks divide these rows among them, and rounding may have given one of them a form more.
        table, targets = share_from_first_rank((standards.table.cpu(), standards.targets))
        return FeatureTable(table.to(data.device), targets, data.classes, data.device, data.chunk_size)


class _Map(_LibraryStage):
    """Train the map on the blocks until the winner sequences settle (equation 4)."""

    name = "map"
    carried = ("calm", "previous_weights")

    def __init__(self, model: BWS) -> None:
        super().__init__(model)
        self.epochs = model.epochs
        self.parallel = "samples" if model.algorithm == "batch" else "none"
        self.on_host = model.algorithm == "online"
        self.radii = geometric_decay(model.first_radius, model.last_radius, model.epochs)
        self.rates = geometric_decay(model.first_rate, model.last_rate, model.epochs)
        self.calm = 0

    def start(self, data: TrainingSet) -> TrainingSet:
        self.data = super().start(data)
        som = self.model.som
        som.generator.manual_seed(torch.initial_seed())
        self.previous_weights = som.weights.clone()
        som.initialize(self.model.cut(self.data.sample(_START_SAMPLES)).flatten(0, 1))
        self.totals = som.weights.new_zeros(len(som.grid), self.model.cut.length + 1)
        self.movement = som.weights.new_zeros(())
        return self.data

    def step(self, features: Tensor, targets: Tensor) -> None:
        som, blocks = self.model.som, self.model.cut(features).flatten(0, 1)
        winners = som(blocks)
        if self.model.tolerance:
            before = nearest(blocks, self.previous_weights)[:, 0]
            self.movement += som.grid.squared_distance(winners, before).sqrt().sum()
        if self.model.algorithm == "batch":
            self.totals += som.totals(blocks, winners)

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        model, som = self.model, self.model.som
        self.previous_weights = som.weights.clone()
        if model.algorithm == "batch":
            sum_over_ranks(self.movement)
            som.batch_update(sum_over_ranks(self.totals), self.radii[epoch])
        else:
            steps = model.steps_per_epoch
            som.online_update(self._draw_blocks(steps), [self.radii[epoch]] * steps, [self.rates[epoch]] * steps)
        figures = {"weight_change": (som.weights - self.previous_weights).norm(dim=1).mean()}
        if model.tolerance:
            figures["winner_movement"] = self.movement / len(self.data)
        self.totals.zero_()
        self.movement.zero_()
        return figures

    def converged(self, figures: Mapping[str, float]) -> bool:
        self.calm = self.calm + 1 if figures.get("winner_movement", 0) < self.model.tolerance else 0
        return self.calm >= self.model.calm_epochs

    def _draw_blocks(self, count: int) -> Tensor:
        drawn = []
        for features, _ in self.data.batches(torch.randint(len(self.data), (count,))):
            blocks = self.model.cut(features)
            places = torch.arange(len(blocks)) * blocks.shape[1] + torch.randint(blocks.shape[1], (len(blocks),))
            drawn.append(blocks.flatten(0, 1).index_select(0, places))
        return torch.cat(drawn)


class _Library(_LibraryStage):
    """Store each standard sample's winner sequence."""

    name = "library"

    def start(self, data: TrainingSet) -> TrainingSet:
        self.data, self.done = super().start(data), 0
        self.codes = self.model.codes.new_empty(len(self.data), self.model.cut.count)
        return self.data

    def step(self, features: Tensor, targets: Tensor) -> None:
        self.codes[self.done : self.done + len(features)] = self.model.encode(features)
        self.done += len(features)

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        self.model.codes, self.model.owners = self.model.codes[:0], self.model.owners[:0]
        codes, owners = self.codes, self.data.targets.to(self.codes.device)
        # One entry of every class comes first.
        order = (owners.diff(prepend=owners[:1] - 1) == 0).long().argsort(stable=True) if self.model.forms > 1 else ...
        self.model.store(codes[order], owners[order])
        return {}
