"""The ART hierarchy (Woo, Kim, Lee and Lee): one ART1 picks a cluster, and that cluster's own ART1 the character."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import torch
from torch import Tensor, nn

from charrec.core.component import Model, Signal
from charrec.core.settings import Between, Count, Share
from charrec.core.stage import Stage, TrainingSet
from charrec.errors import CharrecError
from charrec.nn.art1 import ART1, complement_code, overlaps
from charrec.nn.growth import allow_growth

_MAX_BITS = 2**16
_CODED_DEVIATIONS = 2.0  # the thresholds reach this far to each side of a feature's mean
_DETAIL_BATCH = 2048  # enough for each cluster to get a fair part


class ART(Model):
    """`rough` is stage 1. For its category k, `shared[k]` marks the bits removed and `details[k]` is stage 2."""

    name: ClassVar[str] = "art"

    rough_features: Count = 7
    rough_vigilance: Share = 0.8
    searched: Annotated[int, Between(1, 64)] = 1
    shared_by: Annotated[float, Between(0.6, 1)] | None = 0.9
    vigilance: Share = 0.85
    alpha: Annotated[float, Between(0.001, 1e6)] = 1.0
    levels: Annotated[int, Between(1, 64)] = 12
    epochs: Count = 10
    recall_vigilance: Share = 0.0  # stage 2's when predicting; 0 lets every template answer

    def build(self, signal: Signal, classes: int) -> None:
        self.classes, self.binary = classes, signal.binary
        levels = 1 if signal.binary else self.levels
        self.bits = 2 * levels * signal.size
        if self.bits > _MAX_BITS:
            raise CharrecError(
                f"an art model takes at most {_MAX_BITS:,} bits, but {signal} makes {self.bits:,}; "
                "use fewer features or lower model.levels"
            )
        self.rough_bits = levels * min(self.rough_features, signal.size)
        self.thresholds: Tensor = nn.Buffer(torch.full((signal.size, levels), 0.5))
        rough_width = self.rough_bits + 1 if signal.binary else 2 * self.rough_bits
        self.rough = ART1(rough_width, self.rough_vigilance, alpha=self.alpha)
        self.shared: Tensor = nn.Buffer(torch.zeros(0, self.bits, dtype=torch.bool))
        self.details: Any = nn.ModuleList()
        allow_growth(self, "shared")
        self.register_load_state_dict_pre_hook(ART._match_saved_clusters)

    def forward(self, features: Tensor) -> Tensor:
        rough, detailed = self.encode(features)
        scores = features.new_full((features.shape[0], self.classes), -math.inf)
        if not self.details:
            return scores
        # Every cluster scores every sample, which keeps the shapes fixed. No template holds a shared bit, so
        # the samples need not have them removed.
        searched = self.search(rough, self.searched)
        choices = [net.choice(detailed).where(searched[:, k, None], -math.inf) for k, net in enumerate(self.details)]
        if self.recall_vigilance:
            choices = [each.where(self._resonant(detailed, k), -math.inf) for k, each in enumerate(choices)]
        owners = torch.cat([net.labels for net in self.details]).expand(features.shape[0], -1)
        return scores.scatter_reduce(1, owners, torch.cat(choices, 1), "amax")

    def _resonant(self, detailed: Tensor, cluster: int) -> Tensor:
        """Bool `[N, templates]`: the cluster's templates that match `detailed` `[N, bits]`, less its shared bits."""
        patterns = detailed & ~self.shared[cluster]
        needed = self.recall_vigilance * patterns.sum(1, keepdim=True)
        return overlaps(patterns, self.details[cluster].templates) >= needed

    def encode(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """The bool patterns `[N, ...]` for stage 1 and stage 2. A real number has a bit for each of its thresholds."""
        bits = (features.flatten(1)[:, :, None] > self.thresholds).flatten(1)
        leading = bits[:, : self.rough_bits]
        # Binary features go in as they are, as in the paper, with a bit for "none": ART1 cannot place all zeros.
        rough = torch.cat([leading, ~leading.any(1, keepdim=True)], 1) if self.binary else complement_code(leading)
        return rough, complement_code(bits)

    def search(self, rough: Tensor, count: int) -> Tensor:
        """Bool `[N, clusters]`: `count` clusters for each stage-1 pattern. The one that resonates, then by choice."""
        clusters = torch.arange(self.rough.categories, device=rough.device)
        merit = self.rough.choice(rough) + (self.rough(rough)[:, None] == clusters)
        for _ in range(min(count, self.rough.categories)):
            merit = merit.masked_fill(merit.argmax(1, keepdim=True) == clusters, -1)
        return merit < 0

    def members(self) -> Tensor:
        """Bool `[clusters, classes]`: which classes each cluster has learned."""
        none = self.shared.new_zeros(self.classes)
        return torch.stack([none.index_fill(0, net.labels, True) for net in self.details])

    def stages(self) -> list[Stage]:
        return [*([] if self.binary else [_Thresholds(self)]), _Rough(self), _Shared(self), _Detailed(self)]

    def learn_details(self, features: Tensor, targets: Tensor) -> None:
        """Show each sample, less what its cluster shares, to that cluster's network. This waits for the device."""
        rough, detailed = self.encode(features)
        for net, shared, inside in zip(self.details, self.shared, self.search(rough, 1).T, strict=True):
            net.learn(detailed[inside] & ~shared, targets[inside])

    def add(self, features: Tensor, targets: Tensor, classes: int, origins: Tensor | None = None) -> None:
        # Stage 1 stays as it is: changing it could send known characters to clusters that never learned them.
        self.classes = classes
        for _ in range(self.epochs):
            before = _size(self.details)
            for batch in zip(features.split(_DETAIL_BATCH), targets.split(_DETAIL_BATCH), strict=True):
                self.learn_details(*batch)
            if _size(self.details) == before:
                break

    def checks(self, features: Tensor, targets: Tensor) -> dict[str, Tensor]:
        searched = self.search(self.encode(features)[0], self.searched)
        return {"rough_accuracy": (searched & self.members()[:, targets].T).any(1)}

    def summary(self, labels: list[str]) -> dict[str, Any]:
        clusters = [[labels[number] for number in net.labels.unique().tolist()] for net in self.details]
        return {
            "rough_categories": len(clusters),
            "detailed_categories": sum(net.categories for net in self.details),
            "clusters_per_class": sum(map(len, clusters)) / len(labels),
            "clusters": clusters,
        }

    def reset_details(self, clusters: int) -> None:
        networks = (ART1(self.bits, self.vigilance, alpha=self.alpha) for _ in range(clusters))
        self.details = nn.ModuleList(networks).to(self.shared.device)

    def _match_saved_clusters(self, state: Mapping[str, Tensor], prefix: str, *_: Any) -> None:
        self.reset_details(sum(key.startswith(f"{prefix}details.") and key.endswith(".labels") for key in state))


def _size(networks: list[ART1]) -> dict[str, float]:
    """Categories are only ever added and their bits only cleared, so these stay equal only if nothing is learned."""
    return {
        "categories": sum(net.categories for net in networks),
        "template_bits": sum(int(net.templates.count_nonzero()) for net in networks),
    }


class _Thresholds(Stage):
    """Space thresholds about each feature's mean. One spacing for all keeps the distances that they came with."""

    name = "thresholds"

    def __init__(self, model: ART) -> None:
        self.model = model

    def start(self, data: TrainingSet) -> TrainingSet:
        self.count, self.origin = len(data), data.features(torch.arange(1)).flatten()
        self.sums, self.squares = torch.zeros_like(self.origin), torch.zeros_like(self.origin)
        return data

    def step(self, features: Tensor, targets: Tensor) -> None:
        offsets = features.flatten(1) - self.origin  # about a sample, the variance keeps its precision
        self.sums += offsets.sum(0)
        self.squares += offsets.square().sum(0)

    def end_epoch(self, epoch: int) -> dict[str, float]:
        mean, levels = self.sums / self.count, self.model.levels
        deviation = (self.squares / self.count - mean.square()).mean().clamp(min=0).sqrt()
        places = (2 * torch.arange(levels, device=mean.device) + 1) / levels - 1
        self.model.thresholds.copy_((self.origin + mean)[:, None] + _CODED_DEVIATIONS * deviation * places)
        return {}


class _UntilStable(Stage):
    """Passes over the data, in order, until one changes no template."""

    carried = ("previous",)

    def __init__(self, model: ART) -> None:
        self.model, self.epochs = model, model.epochs
        self.previous: Mapping[str, float] = {}

    def converged(self, figures: Mapping[str, float]) -> bool:
        before, self.previous = self.previous, figures
        return figures == before


class _Rough(_UntilStable):
    """Stage 1: cluster on the leading features, without labels."""

    name = "rough"

    def step(self, features: Tensor, targets: Tensor) -> None:
        self.model.rough.learn(self.model.encode(features)[0])

    def end_epoch(self, epoch: int) -> dict[str, float]:
        return _size([self.model.rough])


class _Shared(Stage):
    """Find the bits that each cluster's samples have in common, and drop the clusters left without samples."""

    name = "shared"

    def __init__(self, model: ART) -> None:
        self.model = model

    def start(self, data: TrainingSet) -> TrainingSet:
        self.counts = torch.zeros(self.model.rough.categories, self.model.bits, device=data.device)
        return data

    def step(self, features: Tensor, targets: Tensor) -> None:
        rough, detailed = self.model.encode(features)
        self.counts.addmm_(self.model.search(rough, 1).T.float(), detailed.float())

    def end_epoch(self, epoch: int) -> dict[str, float]:
        model, half = self.model, self.model.bits // 2
        sizes = self.counts[:, 0] + self.counts[:, half]  # a sample has either a bit or its complement
        used = sizes > 0
        model.rough.templates, model.rough.labels = model.rough.templates[used], model.rough.labels[used]
        shared = self.counts[used] / sizes[used, None] >= (model.shared_by or math.inf)
        # Samples that are all alike would be left with nothing.
        model.shared = shared & (shared.sum(1, keepdim=True) < half)
        model.reset_details(len(shared))
        return {"categories": len(shared)}


class _Detailed(_UntilStable):
    """Stage 2: each cluster's network learns its samples, with their labels."""

    name = "detailed"
    batch_size = _DETAIL_BATCH

    def step(self, features: Tensor, targets: Tensor) -> None:
        self.model.learn_details(features, targets)

    def end_epoch(self, epoch: int) -> dict[str, float]:
        return _size(self.model.details)
