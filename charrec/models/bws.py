"""This module implements the Blocked Winner Sequence (BWS) method of Wang, Zhang and Wang.

A character is cut into blocks, and coded as the sequence of its blocks' winners on one self-organising map.
The equations' numbers are the paper's.
"""

import math
from collections.abc import Iterable, Mapping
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
from charrec.models.map_samples import MapSamples
from charrec.nn.batch_search import BatchSamples
from charrec.nn.buffers import make_resizable
from charrec.nn.distances import extend_with_norms, extended_squared_distances
from charrec.nn.distributed import broadcast_object, sum_over_ranks, world_size
from charrec.nn.hardware import make_scatterable, upload
from charrec.nn.prototypes import class_centers
from charrec.nn.search import top_indices
from charrec.nn.som import SOM, Initialization, Neighborhood, geometric_decay

_INITIALIZATION_SAMPLES = 2048
# A class with fewer samples keeps one form: the mean of two, such as a sans and a serif, recognises as well as both.
_MIN_SAMPLES_FOR_FORMS = 3


def capacity(units: int, blocks: int) -> int:
    """Return the number of sequences of `blocks` different winners among `units` units (equation 3)."""
    return math.perm(units, blocks)


class BWS(Model):
    """A `BWS` model matches a character against a library of winner sequences on the map `som`.

    The library's entries are the rows of `codes` `[entries, blocks]`, and `owners` `[entries]` holds their classes.
    conf/model/bws.yaml explains the settings.
    """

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
    start: Initialization = "sample"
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
        self.classes = classes
        self.cut = Blocks(signal, self.blocks, self.block_size, self.cuts)
        self.som = SOM(self.rows, self.columns, self.cut.length, neighborhood=self.neighborhood, start=self.start)

        code_dtype = torch.uint8 if self.rows * self.columns <= 256 else torch.int16
        self.codes: Tensor = nn.Buffer(torch.zeros(0, self.cut.count, dtype=code_dtype))
        self.owners: Tensor = nn.Buffer(torch.zeros(0, dtype=torch.int32))
        make_resizable(self, "codes", "owners")

        # `_update_templates` derives these two from the library.
        width = self.cut.count * self.cut.length
        self.extended_templates: Tensor = nn.Buffer(torch.zeros(0, width + 2), persistent=False)
        self._entries_in_order = 0  # how many leading entries have their class's number as their own
        self.register_load_state_dict_post_hook(BWS._update_templates)

    @property
    def templates(self) -> Tensor:
        """Return the library decoded into the weights of each entry's winners: `[entries, blocks × block length]`."""
        return self.extended_templates[:, :-2]

    def forward(self, features: Tensor) -> Tensor:
        """Return scores `[N, classes]`: minus the distance to each class's nearest entry."""
        if self.matching == "grid":
            return self._max_by_class(self.grid_distances(features).neg_())
        return self._max_by_class(self.asymmetric_scores(features))

    def encode(self, features: Tensor) -> Tensor:
        """Return the winner sequences `[N, blocks]` of `features` `[N, ...]`."""
        return self.som(self.cut(features).flatten(0, 1)).view(-1, self.cut.count)

    def grid_distances(self, features: Tensor) -> Tensor:
        """Return the summed distances on the map `[N, entries]` from each sample's winners to each entry's.

        This is equation 5.
        """
        # The table has a row for each block and unit: the distances `[N]` from the block's winners to the unit.
        winners = self.encode(features)
        table = self.som.grid.squared_distances_from(winners.flatten()).sqrt_()
        table = table.view(-1, self.cut.count * len(self.som.grid)).T.contiguous()

        # An entry's distance is the sum of one row for each block, which is what `embedding_bag` computes.
        rows = self.codes.long() + len(self.som.grid) * torch.arange(self.cut.count, device=winners.device)
        if winners.device.type == "cpu":
            return embedding_bag(rows, table, mode="sum").T
        return reduce(Tensor.add_, (table.index_select(0, block) for block in rows.T)).T  # MPS has no `embedding_bag`

    def asymmetric_scores(self, features: Tensor) -> Tensor:
        """Return minus the summed squared distances `[N, entries]` from the uncoded blocks to each entry's winners."""
        return extended_squared_distances(self.cut(features).flatten(1), self.extended_templates, scale=-1)

    def stages(self) -> list[Stage]:
        return [_MapStage(self), _LibraryStage(self)]

    def add(self, features: Tensor, targets: Tensor, classes: int, origins: Tensor | None = None) -> None:
        """Add entries for `features` `[N, ...]` of `targets` `[N]`, growing to `classes`. The map stays as it is."""
        self.classes = classes
        if self.library == "means":
            original_targets = targets if origins is None else targets[: int(origins.max()) + 1]

            # The means are taken with the classes renumbered from 0, so that none is empty.
            added_classes, numbers = targets.unique(return_inverse=True)
            data = FeatureTable(features, numbers.cpu(), len(added_classes), features.device, len(features), origins)
            means = self.form_means(data)
            features = means.table
            targets = added_classes[means.targets.to(added_classes.device)]

            # A known class's nearest entry counts as one more sample, since the mean of a few scans is noisy.
            shares = 1 / (original_targets.bincount()[targets] + 1)
            shares = shares.view(-1, *[1] * (features.ndim - 1))
            features = features.lerp(self.nearest_class_templates(features, targets), shares)

        self.add_entries(self.encode(features), targets)

    def nearest_class_templates(self, features: Tensor, targets: Tensor) -> Tensor:
        """Return the nearest template `[N, ...]` of each sample's own class, or the sample itself if there is none."""
        if self.blocks != "equal" or features.shape[1:] != self.templates.shape[1:]:
            return features  # the templates do not lie in the features' own space

        is_own_class = self.owners == targets[:, None]
        distances = extended_squared_distances(features, self.extended_templates).where(is_own_class, math.inf)
        min_distances, entries = distances.min(1)
        return self.templates[entries].where(min_distances[:, None] < math.inf, features)

    def form_means(self, data: TrainingSet) -> FeatureTable:
        """Return the mean of each class, or of each form that it takes, such as a 1 with a foot and one without."""
        if self.forms == 1:
            return data.class_means

        originals = data.origin_means
        rows = originals.table.flatten(1)
        counts = originals.targets.bincount(minlength=data.classes)
        squared_radii = torch.where(counts >= _MIN_SAMPLES_FOR_FORMS, self.form_reach * rows.shape[1], math.inf)
        max_forms = min(self.forms, int(counts.max())) if counts.max() >= _MIN_SAMPLES_FOR_FORMS else 1

        targets = originals.targets.to(rows.device)
        centers, owners = class_centers(rows, targets, data.classes, max_forms, squared_radii.to(rows.device))
        means = centers.unflatten(1, originals.table.shape[1:])
        return FeatureTable(means, owners.cpu(), data.classes, originals.device, originals.chunk_size)

    def add_entries(self, codes: Tensor, owners: Tensor) -> None:
        """Append the winner sequences `codes` `[N, blocks]` of the classes `owners` `[N]` to the library."""
        self.codes = torch.cat([self.codes, codes.to(self.codes)])
        self.owners = torch.cat([self.owners, owners.to(self.owners)])
        self._update_templates()

    def checks(self, features: Tensor, targets: Tensor) -> dict[str, Tensor]:
        """Return, for a model that matches on the grid, whether asymmetric matching gets each sample `[N]` right."""
        if self.matching == "asymmetric":
            return {}

        best_entries = top_indices(self.asymmetric_scores(features))[:, 0]
        return {"asymmetric_accuracy": self.owners[best_entries] == targets}

    def summary(self, labels: list[str]) -> dict[str, Any]:
        sequences = capacity(len(self.som.grid), self.cut.count)
        return {
            "library_entries": len(self.codes),
            "distinct_codes": len(self.codes.cpu().unique(dim=0)),
            "bytes_per_entry": self.cut.count * self.codes.element_size(),
            "capacity_log10": math.log10(sequences) if sequences else None,
        }

    def _max_by_class(self, scores: Tensor) -> Tensor:
        """Reduce the entries' `scores` `[N, entries]` to the score of each class's best entry: `[N, classes]`."""
        # The leading entries that are in order of class need no scatter, which costs as much as the distances do.
        in_order = self._entries_in_order
        if in_order == len(self.owners) == self.classes:
            return scores

        class_scores = scores[:, :in_order]
        other_scores = scores[:, in_order:].clone()
        if in_order < self.classes:
            class_scores = pad(class_scores, (0, self.classes - in_order), value=-math.inf)

        other_owners = self.owners[in_order:].long().expand_as(other_scores)
        return make_scatterable(class_scores).scatter_reduce_(1, other_owners, other_scores, "amax")

    def _update_templates(self, *_: object) -> None:
        """Decode the library into templates, and count its entries in order, after it has changed or been loaded."""
        templates = self.som.weights[self.codes.long()].flatten(1)
        # Stored a column at a time, the templates are searched for a single sample in a third of the time.
        self.extended_templates = extend_with_norms(templates).T.contiguous().T

        leading_owners = self.owners[: self.classes].cpu()
        self._entries_in_order = int((leading_owners == torch.arange(len(leading_owners))).cumprod(0).sum())


class _StandardSamplesStage(Stage):
    """Run over the standard samples, which are what the library will hold: the means, or else all the samples."""

    def __init__(self, model: BWS) -> None:
        self.model = model

    def start(self, data: TrainingSet) -> TrainingSet:
        if self.model.library != "means":
            return data

        means = self.model.form_means(data)
        if world_size() == 1:
            return means

        # The ranks divide these rows among them, and rounding may have given one of them a form more.
        table, targets = broadcast_object((means.table.cpu(), means.targets))
        return FeatureTable(table.to(data.device), targets, data.classes, data.device, data.chunk_size)


class _MapStage(_StandardSamplesStage):
    """Train the map on the blocks until the winner sequences stop moving (equation 4)."""

    name = "map"
    carried = ("calm", "previous_weights")

    def __init__(self, model: BWS) -> None:
        super().__init__(model)
        self.epochs = model.epochs
        self.parallel = "own" if model.algorithm == "batch" else "none"
        self.on_host = model.algorithm == "online"

        self.radii = geometric_decay(model.first_radius, model.last_radius, model.epochs)
        self.rates = geometric_decay(model.first_rate, model.last_rate, model.epochs)
        self.calm = 0  # how many epochs in a row the winners have moved by less than the tolerance

    def start(self, data: TrainingSet) -> TrainingSet:
        self.data = super().start(data)

        som = self.model.som
        som.generator.manual_seed(torch.initial_seed())
        self.previous_weights = som.weights.clone()
        som.initialize(self._cut_rows(self.data.sample(_INITIALIZATION_SAMPLES)))

        # The online rule needs the winners only for the stopping rule.
        is_batch = self.model.algorithm == "batch"
        self.samples: Iterable[BatchSamples] = []
        if is_batch or self.model.tolerance:
            self.samples = MapSamples(self.data, self._cut_rows, som.weights, divided=is_batch)
        self.previous_winners: list[Tensor] = []  # of each part of the samples
        return self.data

    def order(self, count: int) -> Tensor:
        return torch.arange(1)  # an epoch is one step, over the samples that `start` has prepared

    def step(self, features: Tensor, targets: Tensor) -> None:
        """Add up how far the winners moved in the last epoch, and the totals for the batch rule."""
        model, som = self.model, self.model.som
        self.totals = som.weights.new_zeros(len(som.grid), model.cut.length + 1)
        self.movement = som.weights.new_zeros(())
        if model.tolerance and not self.previous_winners:  # in the first epoch, or the first after a checkpoint
            self.previous_winners = [part.winners(self.previous_weights) for part in self.samples]

        for number, part in enumerate(self.samples):
            if model.algorithm == "batch":
                winners, totals = part.winners_and_totals(som.weights)
                self.totals += totals
            else:
                winners = part.winners(som.weights)

            if model.tolerance:
                distances = som.grid.squared_distance(winners, self.previous_winners[number]).sqrt()
                self.movement += part.total(distances)
                self.previous_winners[number] = winners

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        """Update the map, by the batch rule or by online steps on random blocks (equation 2)."""
        model, som = self.model, self.model.som
        self.previous_weights = som.weights.clone()
        if model.algorithm == "batch":
            sum_over_ranks(self.movement)
            som.batch_update(sum_over_ranks(self.totals), self.radii[epoch])
        else:
            steps = model.steps_per_epoch
            som.online_update(self._draw_blocks(steps), [self.radii[epoch]] * steps, [self.rates[epoch]] * steps)

        metrics = {"weight_change": (som.weights - self.previous_weights).norm(dim=1).mean()}
        if model.tolerance:
            metrics["winner_movement"] = self.movement / len(self.data)
        return metrics

    def converged(self, figures: Mapping[str, float]) -> bool:
        is_within_tolerance = figures.get("winner_movement", 0) < self.model.tolerance
        self.calm = self.calm + 1 if is_within_tolerance else 0
        return self.calm >= self.model.calm_epochs

    def finish(self) -> None:
        self.samples = []  # the later stages need the memory

    def _cut_rows(self, features: Tensor) -> Tensor:
        """Return all the blocks of `features` `[N, ...]`, one to a row: `[N × blocks, block length]`."""
        return self.model.cut(features).flatten(0, 1)

    def _draw_blocks(self, count: int) -> Tensor:
        """Return `count` blocks `[count, block length]`, each a random block of a random standard sample."""
        chunks = []
        for features, _ in self.data.batches(torch.randint(len(self.data), (count,))):
            blocks = self.model.cut(features)
            samples, blocks_per_sample = blocks.shape[:2]
            rows = torch.arange(samples) * blocks_per_sample + torch.randint(blocks_per_sample, (samples,))
            chunks.append(blocks.flatten(0, 1).index_select(0, upload(rows, blocks.device)))
        return torch.cat(chunks)


class _LibraryStage(_StandardSamplesStage):
    """Store each standard sample's winner sequence in the library."""

    name = "library"

    def start(self, data: TrainingSet) -> TrainingSet:
        self.data = super().start(data)
        self.codes = self.model.codes.new_empty(len(self.data), self.model.cut.count)
        self.samples_done = 0
        return self.data

    def step(self, features: Tensor, targets: Tensor) -> None:
        self.codes[self.samples_done : self.samples_done + len(features)] = self.model.encode(features)
        self.samples_done += len(features)

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        model = self.model
        codes = self.codes
        owners = self.data.targets.to(codes.device)
        if model.forms > 1:
            # One entry of every class goes first, where scoring needs no scatter.
            repeats_class = owners.diff(prepend=owners[:1] - 1) == 0
            order = repeats_class.long().argsort(stable=True)
            codes, owners = codes[order], owners[order]

        model.codes = model.codes[:0]
        model.owners = model.owners[:0]
        model.add_entries(codes, owners)
        return {}
