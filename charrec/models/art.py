"""This module implements the ART hierarchy of Woo, Kim, Lee and Lee.

Stage 1 is an ART1 network that picks a cluster of characters. In stage 2, that cluster's own ART1 picks the character.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import torch
from torch import Tensor, nn

from charrec.core.component import Model, Signal
from charrec.core.settings import Between, Count, Share
from charrec.core.stage import Stage, TrainingSet
from charrec.errors import CharrecError
from charrec.models.art_lookup import look_up_overlaps
from charrec.nn.art1 import ART1, SearchMemo, complement_code, count_ones, count_overlaps, learn_patterns
from charrec.nn.buffers import make_resizable
from charrec.nn.hardware import moved_to_host

_MAX_BITS = 2**16
_THRESHOLD_DEVIATIONS = 2.0  # the thresholds span so many standard deviations on each side of a feature's mean
_MAX_LOOKUP_SAMPLES = 4  # for more, a matrix product is faster, since it reads each template only once
_DETAILED_BATCH = 2048  # enough samples for each cluster to get a fair part

Memos = dict[int, SearchMemo]  # of one batch, by cluster


class ART(Model):
    """An `ART` model classifies in two stages: roughly into clusters, and then in detail within a cluster.

    `rough` is the network of stage 1, and its categories are the clusters. For cluster k, `shared[k]` marks the bits
    that its samples have in common, which are removed, and `details[k]` is the network of stage 2.
    conf/model/art.yaml explains the settings.
    """

    name: ClassVar[str] = "art"

    rough_features: Count = 7
    rough_vigilance: Share = 0.8
    searched: Annotated[int, Between(1, 64)] = 1
    shared_by: Annotated[float, Between(0.6, 1)] | None = 0.9
    vigilance: Share = 0.85
    alpha: Annotated[float, Between(0.001, 1e6)] = 1.0
    levels: Annotated[int, Between(1, 64)] = 12
    epochs: Count = 10
    recall_vigilance: Share = 0.0  # stage 2's vigilance when predicting; 0 lets every template answer

    def build(self, signal: Signal, classes: int) -> None:
        self.classes = classes
        self.binary = signal.binary

        levels = 1 if signal.binary else self.levels
        self.bits = 2 * levels * signal.size  # complement coding doubles them
        if self.bits > _MAX_BITS:
            raise CharrecError(
                f"an art model takes at most {_MAX_BITS:,} bits, but {signal} makes {self.bits:,}; "
                "use fewer features or lower model.levels"
            )
        self.thresholds: Tensor = nn.Buffer(torch.full((signal.size, levels), 0.5))

        self.rough_bits = levels * min(self.rough_features, signal.size)
        rough_width = self.rough_bits + 1 if signal.binary else 2 * self.rough_bits
        self.rough = ART1(rough_width, self.rough_vigilance, alpha=self.alpha)

        self.shared: Tensor = nn.Buffer(torch.zeros(0, self.bits, dtype=torch.bool))
        self.details: Any = nn.ModuleList()
        make_resizable(self, "shared")
        self.register_load_state_dict_pre_hook(ART._match_saved_clusters)

    def forward(self, features: Tensor) -> Tensor:
        """Return scores `[N, classes]`: each class's highest choice value in the clusters that are searched."""
        rough, detailed = self.encode(features)
        scores = features.new_full((features.shape[0], self.classes), -math.inf)
        if not self.details:
            return scores

        # Picking out each cluster's samples would make an accelerator wait, and cannot be exported. In those cases
        # every cluster scores every sample.
        is_searched = self.select_clusters(rough, self.searched)
        if features.device.type != "cpu" or torch.compiler.is_compiling():
            choices = [
                self._choices(detailed, cluster).where(is_searched[:, cluster, None], -math.inf)
                for cluster in range(len(self.details))
            ]
            owners = torch.cat([network.labels for network in self.details]).expand(features.shape[0], -1)
            return scores.scatter_reduce(1, owners, torch.cat(choices, 1).to(scores.dtype), "amax")

        for cluster in is_searched.any(0).nonzero()[:, 0].tolist():
            rows = is_searched[:, cluster].nonzero()[:, 0]
            cluster_choices = self._choices(detailed[rows], cluster, by_lookup=len(features) <= _MAX_LOOKUP_SAMPLES)
            owners = self.details[cluster].labels.expand(len(rows), -1)
            scores[rows] = scores[rows].scatter_reduce_(1, owners, cluster_choices.to(scores.dtype), "amax")
        return scores

    def encode(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """Return the bool patterns `[N, ...]` for stage 1 and for stage 2. A feature has a bit for each threshold."""
        bits = (features.flatten(1)[:, :, None] > self.thresholds).flatten(1)
        leading_bits = bits[:, : self.rough_bits]
        if self.binary:
            # They go in as they are, as in the paper, with a bit for "none", since ART1 cannot place all zeros.
            rough = torch.cat([leading_bits, ~leading_bits.any(1, keepdim=True)], 1)
        else:
            rough = complement_code(leading_bits)
        return rough, complement_code(bits)

    def select_clusters(self, rough: Tensor, count: int) -> Tensor:
        """Return a bool mask `[N, clusters]` of the `count` best clusters for each stage-1 pattern in `rough`.

        The cluster that resonates comes first, and the others follow in order of their choice values.
        """
        clusters = torch.arange(self.rough.categories, device=rough.device)
        scores = self.rough.choice(rough) + (self.rough(rough)[:, None] == clusters)  # a choice value is below 1
        for _ in range(min(count, self.rough.categories)):
            scores = scores.masked_fill(scores.argmax(1, keepdim=True) == clusters, -1)
        return scores < 0

    def members(self) -> Tensor:
        """Return a bool mask `[clusters, classes]` of the classes that each cluster has learned."""
        no_classes = self.shared.new_zeros(self.classes)
        return torch.stack([no_classes.index_fill(0, network.labels, True) for network in self.details])

    def stages(self) -> list[Stage]:
        stages: list[Stage] = [] if self.binary else [_ThresholdStage(self)]
        return [*stages, _RoughStage(self), _SharedBitsStage(self), _DetailedStage(self)]

    def learn_details(self, features: Tensor, targets: Tensor, memos: Memos) -> None:
        """Present each sample, less its cluster's shared bits, to that cluster's network.

        `memos` belong to these very samples, and make a later pass over them quicker.
        """
        rough, detailed = self.encode(features)
        memberships = self.select_clusters(rough, 1).T
        for cluster, network in enumerate(self.details):
            rows = memberships[cluster].nonzero()[:, 0]
            if len(rows):
                patterns = detailed.index_select(0, rows) & ~self.shared[cluster]
                learn_patterns(network, patterns, targets[rows], passes=1, memo=memos.setdefault(cluster, SearchMemo()))

    def add(self, features: Tensor, targets: Tensor, classes: int, origins: Tensor | None = None) -> None:
        """Train stage 2 further on `features` `[N, ...]` of `targets` `[N]`, growing to `classes`.

        Stage 1 stays as it is: changing it could send known characters to clusters that never learned them.
        """
        self.classes = classes
        pairs = zip(features.cpu().split(_DETAILED_BATCH), targets.cpu().split(_DETAILED_BATCH), strict=True)
        batches: list[tuple[Tensor, Tensor, Memos]] = [(*pair, {}) for pair in pairs]

        with moved_to_host(self, self.shared.device):
            for _ in range(self.epochs):
                previous_counts = _count_templates(self.details)
                for batch in batches:
                    self.learn_details(*batch)
                if _count_templates(self.details) == previous_counts:
                    break

    def checks(self, features: Tensor, targets: Tensor) -> dict[str, Tensor]:
        """Return whether stage 1 sends each sample `[N]` to a cluster that has learned its class."""
        rough, _ = self.encode(features)
        is_searched = self.select_clusters(rough, self.searched)
        return {"rough_accuracy": (is_searched & self.members()[:, targets].T).any(1)}

    def summary(self, labels: list[str]) -> dict[str, Any]:
        clusters = [[labels[number] for number in network.labels.unique().tolist()] for network in self.details]
        return {
            "rough_categories": len(clusters),
            "detailed_categories": sum(network.categories for network in self.details),
            "clusters_per_class": sum(map(len, clusters)) / len(labels),
            "clusters": clusters,
        }

    def reset_details(self, clusters: int) -> None:
        """Replace stage 2 by an untrained network for each of `clusters` clusters."""
        networks = (ART1(self.bits, self.vigilance, alpha=self.alpha) for _ in range(clusters))
        self.details = nn.ModuleList(networks).to(self.shared.device)

    def _choices(self, detailed: Tensor, cluster: int, by_lookup: bool = False) -> Tensor:
        """Return the choice values `[N, templates]` of a cluster's templates for the patterns `detailed` `[N, bits]`.

        They are minus infinity where the match falls short of `recall_vigilance`.
        """
        # No template holds a shared bit, so the patterns need not have them removed to count the overlaps.
        network = self.details[cluster]
        if by_lookup and network.categories:
            levels = detailed[:, : self.bits // 2].unflatten(1, self.thresholds.shape).sum(2)
            overlaps, sizes = look_up_overlaps(levels, network.templates)
        else:
            overlaps, sizes = count_overlaps(detailed, network.templates), count_ones(network.templates)

        choices = overlaps / (sizes.float() + network.alpha)
        if not self.recall_vigilance:
            return choices

        pattern_sizes = (detailed & ~self.shared[cluster]).sum(1, keepdim=True)
        return choices.where(overlaps >= self.recall_vigilance * pattern_sizes, -math.inf)

    def _match_saved_clusters(self, state: Mapping[str, Tensor], prefix: str, *_: Any) -> None:
        """Make as many stage-2 networks as `state` holds, before it is loaded."""
        self.reset_details(sum(key.startswith(f"{prefix}details.") and key.endswith(".labels") for key in state))


def _count_templates(networks: list[ART1]) -> dict[str, float]:
    """Return the number of categories in `networks`, and the number of bits that are set in their templates.

    Categories are only ever added and their bits only cleared, so both counts stay equal only if nothing is learned.
    """
    return {
        "categories": sum(network.categories for network in networks),
        "template_bits": sum(int(network.templates.count_nonzero()) for network in networks),
    }


class _ThresholdStage(Stage):
    """Space the thresholds that turn a real-valued feature into bits evenly about its mean.

    All the features share one spacing, which keeps the distances that they came with.
    """

    name = "thresholds"

    def __init__(self, model: ART) -> None:
        self.model = model

    def start(self, data: TrainingSet) -> TrainingSet:
        self.count = len(data)
        self.origin = data.features(torch.arange(1)).flatten()  # about a sample, the variance keeps its precision
        self.sums = torch.zeros_like(self.origin)
        self.squares = torch.zeros_like(self.origin)
        return data

    def step(self, features: Tensor, targets: Tensor) -> None:
        offsets = features.flatten(1) - self.origin
        self.sums += offsets.sum(0)
        self.squares += offsets.square().sum(0)

    def end_epoch(self, epoch: int) -> dict[str, float]:
        mean = self.sums / self.count
        deviation = (self.squares / self.count - mean.square()).mean().clamp(min=0).sqrt()

        levels = self.model.levels
        positions = (2 * torch.arange(levels, device=mean.device) + 1) / levels - 1  # between -1 and 1
        self.model.thresholds.copy_((self.origin + mean)[:, None] + _THRESHOLD_DEVIATIONS * deviation * positions)
        return {}


class _UntilStableStage(Stage):
    """Pass over the data, in order, until a pass changes no template."""

    on_host = True
    carried = ("previous",)

    def __init__(self, model: ART) -> None:
        self.model = model
        self.epochs = model.epochs
        self.previous: Mapping[str, float] = {}  # the last epoch's metrics

    def converged(self, figures: Mapping[str, float]) -> bool:
        is_stable = figures == self.previous
        self.previous = figures
        return is_stable


class _RoughStage(_UntilStableStage):
    """Train stage 1, which clusters the samples by their leading features, without labels."""

    name = "rough"

    def step(self, features: Tensor, targets: Tensor) -> None:
        rough, _ = self.model.encode(features)
        self.model.rough.learn(rough)

    def end_epoch(self, epoch: int) -> dict[str, float]:
        return _count_templates([self.model.rough])


class _SharedBitsStage(Stage):
    """Find the bits that each cluster's samples have in common, and drop the clusters left without samples."""

    name = "shared"

    def __init__(self, model: ART) -> None:
        self.model = model

    def start(self, data: TrainingSet) -> TrainingSet:
        self.bit_counts = torch.zeros(self.model.rough.categories, self.model.bits, device=data.device)
        return data

    def step(self, features: Tensor, targets: Tensor) -> None:
        rough, detailed = self.model.encode(features)
        self.bit_counts.addmm_(self.model.select_clusters(rough, 1).T.float(), detailed.float())

    def end_epoch(self, epoch: int) -> dict[str, float]:
        model = self.model
        half = model.bits // 2
        sizes = self.bit_counts[:, 0] + self.bit_counts[:, half]  # a sample has either a bit or its complement

        is_used = sizes > 0
        model.rough.templates = model.rough.templates[is_used]
        model.rough.labels = model.rough.labels[is_used]

        shared = self.bit_counts[is_used] / sizes[is_used, None] >= (model.shared_by or math.inf)
        # A cluster whose samples are all alike shares nothing, or they would be left with no bits.
        model.shared = shared & (shared.sum(1, keepdim=True) < half)
        model.reset_details(len(shared))
        return {"categories": len(shared)}


class _DetailedStage(_UntilStableStage):
    """Train stage 2, in which each cluster's network learns that cluster's samples, with their labels."""

    name = "detailed"
    batch_size = _DETAILED_BATCH

    def start(self, data: TrainingSet) -> TrainingSet:
        self.memos: dict[int, Memos] = {}  # by batch
        self.batches_done = 0
        return data

    def step(self, features: Tensor, targets: Tensor) -> None:
        self.model.learn_details(features, targets, self.memos.setdefault(self.batches_done, {}))
        self.batches_done += 1

    def end_epoch(self, epoch: int) -> dict[str, float]:
        self.batches_done = 0
        return _count_templates(self.model.details)
