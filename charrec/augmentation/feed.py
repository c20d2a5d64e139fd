"""From stored samples to the features that a stage learns from."""

from collections.abc import Callable

import torch
from torch import Tensor

from charrec.augmentation.balance import FOR_RARE, are_rare, balanced_copies
from charrec.classifier import Classifier
from charrec.core.component import Signal
from charrec.core.progress import progress_bar
from charrec.core.stage import FeatureTable, TrainingSet
from charrec.imaging.distortion import Distortion
from charrec.nn.hardware import upload

# A table beyond this share of a GPU's free memory stays on the host and streams through the device.
_DEVICE_SHARE = 0.5
_LARGE_TABLE = 2**28  # numbers, or a gigabyte of float32


class Pipeline(TrainingSet):
    """Features computed on demand: by `compute` from those of a `source`, or without one from the row numbers."""

    def __init__(
        self, compute: Callable[[Tensor], Tensor], like: TrainingSet, source: TrainingSet | None = None
    ) -> None:
        super().__init__(like.targets, like.classes, like.device, like.chunk_size, like.origins)
        self.compute, self.source = compute, source

    def features(self, rows: Tensor) -> Tensor:
        return self.compute(rows if self.source is None else self.source.features(rows))

    def on_host(self) -> "Pipeline":
        moved = Pipeline(self.compute, self, self.source and self.source.on_host())
        moved.device = torch.device("cpu")
        return moved


def distorted_inputs(
    classifier: Classifier, inputs: Tensor, targets: Tensor, distortion: Distortion, balance: bool = False
) -> TrainingSet:
    """The samples followed by their distorted copies; with `distortion.fresh`, the samples, distorted anew."""
    count, pictures = len(inputs), classifier.columns is None
    copies = distortion.copies_for(count) if pictures and not distortion.fresh else 0
    fresh = distortion.fresh if pictures else 0

    once = torch.arange(count)
    each = balanced_copies(targets, copies, distortion.max_samples) if balance else torch.full_like(once, copies)
    # Copies come in adjacent pairs, which a distortion changes in opposite ways. They go round the samples in turn.
    pairs = once.repeat_interleave(each // 2)
    turns = torch.arange(len(pairs)) - ((each // 2).cumsum(0) - each // 2)[pairs]
    sources = torch.cat([once, pairs[turns.argsort(stable=True)].repeat_interleave(2), once[each % 2 == 1]])

    is_rare = are_rare(targets) & balance

    def compute(rows: Tensor) -> Tensor:
        batch = classifier.admit(inputs.index_select(0, sources[rows]))
        chosen = (torch.rand(len(rows)) < fresh if fresh else rows >= count).nonzero()[:, 0]
        if not len(chosen) or not pictures:
            return batch
        late = int(rows[chosen[0]] - count) % 2  # a chunk that starts in mid-pair needs a filler to stay in step
        places = upload(torch.cat([chosen[:late], chosen]), batch.device)
        batch.index_copy_(0, places[late:], distortion(batch.index_select(0, places))[late:])
        if len(again := chosen[is_rare[sources[rows[chosen]]]]):
            again = upload(again, batch.device)
            batch.index_copy_(0, again, FOR_RARE(batch.index_select(0, again)))
        return batch

    shape = TrainingSet(targets[sources], len(classifier.labels), classifier.device, classifier.chunk_size, sources)
    return Pipeline(compute, shape)


def through(data: TrainingSet, step: Callable[[Tensor], Tensor]) -> TrainingSet:
    return Pipeline(step, data, data)


def tabulate(data: TrainingSet, signal: Signal) -> FeatureTable:
    """Compute every row once, and keep it."""
    dtype = _stored_type(len(data), signal)
    fits = data.device.type != "cuda" or (
        len(data) * signal.size * dtype.itemsize < _DEVICE_SHARE * torch.cuda.mem_get_info(data.device)[0]
    )
    table = torch.empty(len(data), *signal.shape, dtype=dtype, device=data.device if fits else "cpu")
    with progress_bar("features", len(data)) as bar:
        for rows, (features, _) in zip(table.split(data.chunk_size), data.batches(), strict=True):
            rows.copy_(features)
            bar.update(len(rows))
    return FeatureTable(table, data.targets, data.classes, data.device, data.chunk_size, data.origins)


def _stored_type(count: int, signal: Signal) -> torch.dtype:
    """A large table is kept at half the size. The rounding is far below what varies within a class of pictures."""
    if signal.binary:
        return torch.bool
    return torch.bfloat16 if count * signal.size > _LARGE_TABLE and not signal.mixed_units else torch.float32
