"""The stage in which a line network learns."""

import math
from typing import cast

import torch
from torch import Tensor

from charrec.core.stage import TrainingSet
from charrec.layout.lines.network import BLANK, PADDING, SPACE
from charrec.models.backprop import BackPropagation
from charrec.nn.collective import rank, world_size
from charrec.nn.search import highest
from charrec.reading.learning.rows import LineRows

_SHOWINGS = 2  # of each row within an epoch: a repeat saves printing another, and teaches nearly as much


class LineLearning(BackPropagation):
    """Back-propagation for the network's `min_steps`, on `LineRows`, which have no end."""

    name = "lines"
    validated = False

    def start(self, data: TrainingSet) -> TrainingSet:
        self.rows = cast(LineRows, data)
        return super().start(data)

    def order(self, count: int) -> Tensor:
        fresh = math.ceil(self.steps_per_epoch / _SHOWINGS)
        seeds = torch.randint(2**62, (fresh, self.batch_size)).repeat(_SHOWINGS, 1)[: self.steps_per_epoch]
        # A row keeps its place in the batch, and so comes back to the rank that has it already.
        seeds = seeds.gather(0, torch.rand(seeds.shape).argsort(0))
        self.rows.expect(seeds[:, rank() :: world_size()].flatten())
        return seeds.flatten()

    def finish(self) -> None:
        self.rows.expect(torch.zeros(0))

    def right_answers(self, scores: Tensor, targets: Tensor) -> Tensor:
        """The rows whose likeliest frames spell their text."""
        wanted, scores = targets[..., 0].long(), scores.detach()
        best = SPACE + highest(scores[..., SPACE:-4].flatten(0, 1)).view(scores.shape[:2])
        best = best.masked_fill(scores[..., BLANK] > 0, BLANK)
        begins = (best != BLANK) & (best != best.roll(1, 1))
        places = (begins.cumsum(1) - 1).clamp(0, wanted.shape[1] - 1)
        agrees = (~begins | (best == wanted.gather(1, places))).all(1)
        return (agrees & (begins.sum(1) == (wanted != PADDING).sum(1))).sum().float()

    def _plan(self, count: int) -> None:
        self.batch_size, self.epochs = self.model.batch_size, self.model.epochs
        self.steps_per_epoch = math.ceil(self.model.min_steps / self.epochs)
