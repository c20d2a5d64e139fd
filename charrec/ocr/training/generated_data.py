"""This module trains a network on samples that are generated as they are needed, without end."""

import math
from collections.abc import Iterator
from typing import Generic, TypeVar, cast

import torch
from torch import Tensor

from charrec.core.parallel import map_in_threads
from charrec.core.stage import TrainingSet
from charrec.models.backprop import BackPropagation
from charrec.nn.distributed import rank, world_size

Sample = TypeVar("Sample")

SEED_LIMIT = 2**62  # the seed of every training sample is below this
_USES_PER_SAMPLE = 2  # within an epoch: a repeat saves generating another sample, and teaches nearly as much
_BATCHES_AHEAD = 8  # enough to bridge a slow sample, and few enough that Ctrl-C need not wait


class GeneratedSet(TrainingSet, Generic[Sample]):
    """A `GeneratedSet` generates each sample from its row number as a seed, so ranks and resumed runs agree on it."""

    def __init__(self, device: torch.device, batch_size: int) -> None:
        super().__init__(torch.zeros(0), classes=0, device=device, chunk_size=batch_size)
        self._samples: dict[int, Sample] = {}
        self._coming: Iterator[tuple[int, Sample]] = iter(())

    def generate(self, seed: int) -> Sample:
        """Return the sample of this seed."""
        raise NotImplementedError

    def prefetch(self, seeds: Tensor) -> None:
        """Have another thread generate the samples of `seeds` `[N]`, in that order, and forget any others."""
        distinct = list(dict.fromkeys(seeds.tolist()))
        samples = map_in_threads(self.generate, distinct, workers=1, lookahead=_BATCHES_AHEAD * self.chunk_size)
        self._coming = zip(distinct, samples, strict=True)
        self._samples = {}

    def stop_prefetching(self) -> None:
        """Forget all samples, and generate no more."""
        self.prefetch(torch.zeros(0))

    def prefetched(self, seeds: Tensor) -> list[Sample]:
        """Wait for the samples of `seeds` `[B]`, which `prefetch` must have been given, and return them."""
        wanted = seeds.tolist()
        while not all(seed in self._samples for seed in wanted):
            seed, sample = next(self._coming)
            self._samples[seed] = sample
        return [self._samples[seed] for seed in wanted]


class GeneratedSetStage(BackPropagation):
    """A `GeneratedSetStage` runs back-propagation on a `GeneratedSet`, for the network's `min_steps`."""

    validated = False

    def start(self, data: TrainingSet) -> TrainingSet:
        self.data = cast(GeneratedSet, data)
        return super().start(data)

    def order(self, count: int) -> Tensor:
        new_batches = math.ceil(self.steps_per_epoch / _USES_PER_SAMPLE)
        seeds = torch.randint(SEED_LIMIT, (new_batches, self.batch_size))
        seeds = seeds.repeat(_USES_PER_SAMPLE, 1)[: self.steps_per_epoch]

        # A sample keeps its place in the batch, and so comes back to the rank that has it already.
        seeds = seeds.gather(0, torch.rand(seeds.shape).argsort(0))
        self.data.prefetch(seeds[:, rank() :: world_size()].flatten())
        return seeds.flatten()

    def finish(self) -> None:
        self.data.stop_prefetching()
        super().finish()

    def _plan(self, count: int) -> None:
        self.batch_size = self.model.batch_size
        self.epochs = self.model.epochs
        self.steps_per_epoch = math.ceil(self.model.min_steps / self.epochs)
