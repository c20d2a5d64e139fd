"""Learning from samples that are made afresh for every step."""

import math
from concurrent.futures import Future
from threading import Thread
from typing import Generic, TypeVar, cast

import torch
from torch import Tensor

from charrec.core.stage import TrainingSet
from charrec.models.backprop import BackPropagation
from charrec.nn.distributed import rank, world_size

Sample = TypeVar("Sample")

_SHOWINGS = 2  # of each sample within an epoch: a repeat saves making another, and teaches nearly as much


class EndlessSet(TrainingSet, Generic[Sample]):
    """A sample's number is its seed, so ranks and resumed runs agree on it."""

    def __init__(self, device: torch.device, batch_size: int) -> None:
        super().__init__(torch.zeros(0), classes=0, device=device, chunk_size=batch_size)
        self._samples: dict[int, Future[Sample]] = {}

    def make(self, seed: int) -> Sample:
        raise NotImplementedError

    def expect(self, seeds: Tensor) -> None:
        """Make these in another thread, in the order in which they will be asked for, and forget any others."""
        self._samples = {seed: Future() for seed in seeds.tolist()}
        Thread(target=self._make_all, args=(self._samples,), daemon=True).start()

    def expected(self, seeds: Tensor) -> list[Sample]:
        return [self._samples[seed].result() for seed in seeds.tolist()]

    def _make_all(self, samples: dict[int, Future[Sample]]) -> None:
        for seed, sample in samples.items():
            if samples is not self._samples:
                return
            try:
                sample.set_result(self.make(seed))
            except Exception as error:  # the step that needs this one raises it
                sample.set_exception(error)
                return


class EndlessLearning(BackPropagation):
    """Back-propagation for the network's `min_steps`, on an `EndlessSet`."""

    validated = False

    def start(self, data: TrainingSet) -> TrainingSet:
        self.data = cast(EndlessSet, data)
        return super().start(data)

    def order(self, count: int) -> Tensor:
        fresh = math.ceil(self.steps_per_epoch / _SHOWINGS)
        seeds = torch.randint(2**62, (fresh, self.batch_size)).repeat(_SHOWINGS, 1)[: self.steps_per_epoch]
        # A sample keeps its place in the batch, and so comes back to the rank that has it already.
        seeds = seeds.gather(0, torch.rand(seeds.shape).argsort(0))
        self.data.expect(seeds[:, rank() :: world_size()].flatten())
        return seeds.flatten()

    def finish(self) -> None:
        self.data.expect(torch.zeros(0))

    def _plan(self, count: int) -> None:
        self.batch_size, self.epochs = self.model.batch_size, self.model.epochs
        self.steps_per_epoch = math.ceil(self.model.min_steps / self.epochs)
