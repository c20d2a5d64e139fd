"""A method from outside charrec: naive Bayes on how much ink each row and each column of a glyph holds."""

import sys
from typing import ClassVar

import torch
from torch import Tensor, nn

import charrec
import charrec.cli


@charrec.register
class Profiles(charrec.Step):
    """Glyphs `[N, H, W]` to the mean ink of each row and each column, `[N, H + W]`."""

    name: ClassVar[str] = "profiles"

    def build(self, signal: charrec.Signal) -> charrec.Signal:
        self.require_glyph(signal)
        return charrec.Signal((sum(signal.shape),))

    def forward(self, glyphs: Tensor) -> Tensor:
        return torch.cat([glyphs.mean(2), glyphs.mean(1)], 1)


@charrec.register
class Bayes(charrec.Model):
    """Each feature is normal within a class. All that is learned lies in buffers, and so it is saved."""

    name: ClassVar[str] = "bayes"

    smoothing: float = 0.1  # a setting: it can be overridden, and swept

    def build(self, signal: charrec.Signal, classes: int) -> None:
        self.means = nn.Buffer(torch.zeros(classes, signal.size))
        self.variances = nn.Buffer(torch.ones(classes, signal.size))

    def forward(self, features: Tensor) -> Tensor:
        """Features `[N, ...]` to log likelihoods `[N, classes]`."""
        gaps = features.flatten(1)[:, None] - self.means
        return -0.5 * (gaps.square() / self.variances + self.variances.log()).sum(2)

    def stages(self) -> list[charrec.Stage]:
        return [Moments(self)]


class Moments(charrec.Stage):
    """One pass that sums, for each class, its samples' count, features and squares."""

    name = "moments"

    def __init__(self, model: Bayes) -> None:
        self.model = model

    def start(self, data: charrec.TrainingSet) -> charrec.TrainingSet:
        self.sums = self.model.means.new_zeros(3, *self.model.means.shape)
        return data

    def step(self, features: Tensor, targets: Tensor) -> None:
        rows = features.flatten(1)
        self.sums.index_add_(1, targets, torch.stack([torch.ones_like(rows), rows, rows.square()]))

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        means, squares = self.sums[1:] / self.sums[0]
        variances = (squares - means.square()).clamp(min=1e-9)
        self.model.means.copy_(means)
        self.model.variances.copy_(variances + self.model.smoothing * variances.mean())
        return {"mean_variance": variances.mean()}


if __name__ == "__main__":  # the `charrec` command with this method, when it is not installed
    sys.exit(charrec.cli.main())
