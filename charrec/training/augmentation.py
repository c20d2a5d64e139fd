"""This module turns stored samples into the training set of a stage.

It adds distorted copies, gives rare classes more of them, and computes the features on demand or ahead of time.
"""

import logging
from collections import Counter
from collections.abc import Callable

import torch
from torch import Tensor

from charrec.core.component import Signal
from charrec.core.progress import progress_bar
from charrec.core.stage import FeatureTable, TrainingSet
from charrec.data.samples import Samples
from charrec.errors import abridge
from charrec.imaging.distortion import Distortion
from charrec.inference.classifier import Classifier
from charrec.nn.hardware import fits_on_device, upload

log = logging.getLogger(__name__)

_MAX_FLOAT32_VALUES = 2**28  # a gigabyte; a larger table is stored at half the precision
_RARE_RATIO = 4  # a class is rare if the median sample's class is this many times larger; milder gaps cost little
_MAX_EXTRA_DISTORTED_SIZE = 200  # samples; a larger class varies enough by itself, however large the others are
# This comes on top of the usual distortion. Mere repeats of three samples cover too little of the feature space, and
# the common classes take the rest.
_RARE_CLASS_DISTORTION = Distortion(
    rotation=7, slant=12, rise=7, aspect=0.17, elastic=0.05, weight=0.2, mean_weight=0, blur=0, binarized=0
)


class ComputedFeatures(TrainingSet):
    """`ComputedFeatures` are a training set with the rows and targets of `like`, and features computed on demand.

    `compute` is given the features of `source`, or the row numbers if there is no source.
    """

    def __init__(
        self, compute: Callable[[Tensor], Tensor], like: TrainingSet, source: TrainingSet | None = None
    ) -> None:
        super().__init__(like.targets, like.classes, like.device, like.chunk_size, like.origins)
        self.compute = compute
        self.source = source

    def features(self, rows: Tensor) -> Tensor:
        return self.compute(rows if self.source is None else self.source.features(rows))

    def on_host(self) -> "ComputedFeatures":
        moved = ComputedFeatures(self.compute, self, self.source and self.source.on_host())
        moved.device = torch.device("cpu")
        return moved


def augment(
    classifier: Classifier, inputs: Tensor, targets: Tensor, distortion: Distortion, balance: bool = False
) -> TrainingSet:
    """Return a training set of the samples `inputs` `[N, ...]`, followed by their distorted copies.

    With `distortion.fresh`, a row is instead distorted anew, with that probability, each time that it is used.
    With `balance`, small classes get more copies. The rows of a table are only ever repeated.
    """
    count = len(inputs)
    are_pictures = classifier.columns is None
    fresh = distortion.fresh if are_pictures else 0
    copies = distortion.copies_for(count) if are_pictures and not fresh else 0

    if balance:
        origins = _copy_origins(_balanced_copies(targets, copies, distortion.max_samples))
    else:
        origins = _copy_origins(torch.full((count,), copies))
    is_rare = _in_rare_class(targets) & (targets.bincount()[targets] <= _MAX_EXTRA_DISTORTED_SIZE) & balance

    def compute(rows: Tensor) -> Tensor:
        batch = classifier.admit(inputs.index_select(0, origins[rows]))
        is_distorted = torch.rand(len(rows)) < fresh if fresh else rows >= count
        positions = is_distorted.nonzero()[:, 0]
        if not len(positions) or not are_pictures:
            return batch

        # A chunk that starts in the middle of a pair needs one filler row before it, to stay in step.
        filler = int(rows[positions[0]] - count) % 2
        padded = upload(torch.cat([positions[:filler], positions]), batch.device)
        batch.index_copy_(0, padded[filler:], distortion(batch.index_select(0, padded))[filler:])

        rare_positions = positions[is_rare[origins[rows[positions]]]]
        if len(rare_positions):
            rare_positions = upload(rare_positions, batch.device)
            batch.index_copy_(0, rare_positions, _RARE_CLASS_DISTORTION(batch.index_select(0, rare_positions)))
        return batch

    layout = TrainingSet(targets[origins], len(classifier.labels), classifier.device, classifier.chunk_size, origins)
    return ComputedFeatures(compute, layout)


def apply_step(data: TrainingSet, step: Callable[[Tensor], Tensor]) -> TrainingSet:
    """Return a training set that passes each batch of `data` through `step`."""
    return ComputedFeatures(step, data, data)


def precompute_features(data: TrainingSet, signal: Signal) -> FeatureTable:
    """Compute every row of `data`, whose features `signal` describes, and return them as a table."""
    dtype = _storage_dtype(len(data), signal)
    fits = fits_on_device(len(data) * signal.size * dtype.itemsize, data.device)
    table = torch.empty(len(data), *signal.shape, dtype=dtype, device=data.device if fits else "cpu")

    with progress_bar("features", len(data)) as bar:
        for rows, (features, _) in zip(table.split(data.chunk_size), data.batches(), strict=True):
            rows.copy_(features)
            bar.update(len(rows))
    return FeatureTable(table, data.targets, data.classes, data.device, data.chunk_size, data.origins)


def warn_of_rare_classes(samples: Samples, balance: bool) -> bool:
    """Warn if some classes have far fewer samples than the rest, and return whether to balance the classes.

    Glyphs from fonts are never balanced: their numbers say nothing of how well a class is known.
    """
    targets = samples.targets(list(dict.fromkeys(samples.labels)))
    rare_rows = _in_rare_class(targets).nonzero()[:, 0].tolist()
    if samples.synthetic or not rare_rows:
        return False

    sizes = Counter(samples.labels[row] for row in rare_rows)
    listing = abridge([f"{label} ({size})" for label, size in sizes.items()], 10, ", ")
    remedy = "they get more weight, but more samples would help" if balance else "try trainer.balance=true"
    log.warning("%d classes have far fewer samples than the rest: %s; %s", len(sizes), listing, remedy)
    return balance


def _in_rare_class(targets: Tensor) -> Tensor:
    """Return whether `[N]` each of `targets` `[N]` is a rare class."""
    sizes = targets.bincount()[targets]
    return _RARE_RATIO * sizes < sizes.median()


def _balanced_copies(targets: Tensor, copies: int, max_samples: int) -> Tensor:
    """Return the number of copies `[N]` of each sample that makes the classes `targets` `[N]` about equally large.

    There are as many in all as `copies` of each would make, or more if the largest class needs that, up to
    `max_samples`.
    """
    sizes = targets.bincount()
    mean_size = len(targets) * (1 + copies) / len(sizes)
    wanted_size = max(mean_size, min(int(sizes.max()), max_samples / len(sizes)))
    return ((wanted_size / sizes).round().long() - 1).clamp(min=0)[targets]


def _copy_origins(copies: Tensor) -> Tensor:
    """Return the sample that each row comes from: first every sample itself, and then its `copies` `[N]`.

    Copies come in adjacent pairs, which a distortion changes in opposite ways. The pairs go round the samples in turn,
    and the odd copies come last.
    """
    samples = torch.arange(len(copies))
    pair_counts = copies // 2
    pairs = samples.repeat_interleave(pair_counts)
    rounds = torch.arange(len(pairs)) - (pair_counts.cumsum(0) - pair_counts)[pairs]
    return torch.cat([samples, pairs[rounds.argsort(stable=True)].repeat_interleave(2), samples[copies % 2 == 1]])


def _storage_dtype(count: int, signal: Signal) -> torch.dtype:
    """Return the type in which to store `count` rows. bfloat16 rounds far less than pictures of one class vary."""
    if signal.binary:
        return torch.bool
    return torch.bfloat16 if count * signal.size > _MAX_FLOAT32_VALUES and not signal.mixed_units else torch.float32
