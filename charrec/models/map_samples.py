"""This module gives a map's stage the samples that it searches in every epoch, prepared as `SOM.fit` prepares them."""

from collections.abc import Callable, Iterator

import torch
from torch import Tensor

from charrec.core.stage import TrainingSet
from charrec.nn.batch_search import BatchSamples
from charrec.nn.distributed import rank, world_size
from charrec.nn.hardware import MAX_HOST_COPY, concatenate_chunks, fits_on_device


class MapSamples:
    """`MapSamples` are the inputs to a map of `units` `[U, D]`, which `to_rows` makes of the features of `data`.

    Iterating yields them in parts, the same each time. There is one part if they fit in memory, and otherwise each is
    computed again. If they are `divided`, each rank has only its share.
    """

    def __init__(self, data: TrainingSet, to_rows: Callable[[Tensor], Tensor], units: Tensor, divided: bool) -> None:
        self.data = data
        self.to_rows = to_rows
        self.units = units
        self.own_samples = torch.arange(len(data))
        if divided:
            self.own_samples = self.own_samples[rank() :: world_size()]

        count = len(self.own_samples) * len(to_rows(data.features(torch.arange(1))))
        size = count * units.shape[1]
        fits = fits_on_device(4 * size, units.device) if units.device.type == "cuda" else size <= MAX_HOST_COPY

        self._whole = None
        if count and fits:
            self._whole = BatchSamples(concatenate_chunks(self._chunks(), count), units)

    def __iter__(self) -> Iterator[BatchSamples]:
        if self._whole:
            return iter([self._whole])
        return (BatchSamples(chunk, self.units, reused=False) for chunk in self._chunks())

    def _chunks(self) -> Iterator[Tensor]:
        # A chunk's totals are as large as the map, so a large map takes its samples in large chunks.
        size = max(self.data.chunk_size, len(self.units) // 4)
        return (self.to_rows(self.data.features(rows)) for rows in self.own_samples.split(size) if len(rows))
