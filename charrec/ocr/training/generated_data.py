"""This module trains a network on samples that are generated as they are needed, without end."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import Generic, Self, TypeVar, cast

import torch
from torch import Tensor

from charrec.core.parallel import map_in_threads
from charrec.core.stage import TrainingSet
from charrec.core.torch_threads import using_threads
from charrec.models.backprop import BackPropagation
from charrec.nn.distributed import rank, world_size
from charrec.ocr.training.generator_pool import generator_pool

log = logging.getLogger(__name__)

Sample = TypeVar("Sample")

SEED_LIMIT = 2**62  # the seed of every training sample is below this
# Within an epoch, a repeat saves generating another sample, and teaches nearly as much. An accelerator's steps cost
# far less than their samples do, so it repeats them more.
_USES_ON_CPU = 2
_USES_ON_ACCELERATOR = 4
_REUSE_SPREAD = 0.3  # of an epoch: a sample's uses lie within this, so that new samples are needed at an even pace
_BATCHES_AHEAD = 8  # enough to bridge a slow sample, and few enough that Ctrl-C need not wait
_MIN_SAMPLES_FOR_PROCESSES = 5000  # one thread generates fewer before other processes have started and loaded the fonts
_MAX_PROCESSES = 16  # each takes over a gigabyte, and so many keep up with the training loop


class GeneratedSet(TrainingSet, Generic[Sample]):
    """A `GeneratedSet` takes each row number as a seed for `generate`, so ranks and resumed runs agree on a sample."""

    def __init__(self, generate: Callable[[int], Sample], device: torch.device, batch_size: int) -> None:
        super().__init__(torch.zeros(0), classes=0, device=device, chunk_size=batch_size)
        self.generate = generate
        self._generate_all: Callable[[Sequence[int]], Iterator[Sample]] = self._generate_in_thread
        self._processes = ExitStack()
        self._samples: dict[int, Sample] = {}
        self._coming: Iterator[tuple[int, Sample]] = iter(())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        """Stop generating, however the stage that used this set has ended."""
        self.stop_prefetching()

    def start_processes(self, count: int) -> None:
        """Have `count` other processes generate the samples until `stop_prefetching`, if they can be started."""
        try:
            self._generate_all = self._processes.enter_context(generator_pool(self.generate, count))
        except (OSError, NotImplementedError) as error:
            log.warning("one thread generates all the samples, since no other process can: %s", error)
        else:
            self._processes.enter_context(using_threads(1))  # torch's other threads would wait for a free core

    def prefetch(self, seeds: Tensor) -> None:
        """Have the samples of `seeds` `[N]` generated in the background, in that order, and forget any others."""
        distinct = list(dict.fromkeys(seeds.tolist()))
        self._coming = zip(distinct, self._generate_all(distinct), strict=True)
        self._samples = {}

    def stop_prefetching(self) -> None:
        """Forget all samples, and generate no more."""
        self._generate_all = self._generate_in_thread
        self.prefetch(torch.zeros(0))
        self._processes.close()

    def prefetched(self, seeds: Tensor) -> list[Sample]:
        """Wait for the samples of `seeds` `[B]`, which `prefetch` must have been given, and return them."""
        wanted = seeds.tolist()
        for seed in wanted:
            while seed not in self._samples:
                next_seed, sample = next(self._coming)
                self._samples[next_seed] = sample
        return [self._samples[seed] for seed in wanted]

    def _generate_in_thread(self, seeds: Sequence[int]) -> Iterator[Sample]:
        return map_in_threads(self.generate, seeds, workers=1, lookahead=_BATCHES_AHEAD * self.chunk_size)


class GeneratedSetStage(BackPropagation):
    """A `GeneratedSetStage` runs back-propagation on a `GeneratedSet`, for the network's `min_steps`."""

    validated = False

    def start(self, data: TrainingSet) -> TrainingSet:
        self.data = cast(GeneratedSet, data)

        is_on_cpu = data.device.type == "cpu"
        self.uses_per_sample = _USES_ON_CPU if is_on_cpu else _USES_ON_ACCELERATOR

        # Beside an accelerator, all of torch's threads but one have nothing to do, so their cores generate samples.
        idle_cores = 0 if is_on_cpu else torch.get_num_threads() - 1
        sample_count = self.model.min_steps * self.model.batch_size / self.uses_per_sample
        if idle_cores > 1 and sample_count >= _MIN_SAMPLES_FOR_PROCESSES:
            self.data.start_processes(min(idle_cores, _MAX_PROCESSES))
        return super().start(data)

    def order(self, count: int) -> Tensor:
        new_batches = math.ceil(self.steps_per_epoch / self.uses_per_sample)
        seeds = torch.randint(SEED_LIMIT, (new_batches, self.batch_size))
        seeds = seeds.repeat(self.uses_per_sample, 1)[: self.steps_per_epoch]

        # A sample keeps its place in the batch, and so comes back to the rank that has it already.
        progress = torch.arange(len(seeds)) % new_batches / new_batches
        seeds = seeds.gather(0, (progress[:, None] + _REUSE_SPREAD * torch.rand(seeds.shape)).argsort(0))
        self.data.prefetch(seeds[:, rank() :: world_size()].flatten())
        return seeds.flatten()

    def _plan(self, count: int) -> None:
        self.batch_size = self.model.batch_size
        self.epochs = self.model.epochs
        self.steps_per_epoch = math.ceil(self.model.min_steps / self.epochs)
