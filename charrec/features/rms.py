"""This module brings features of different magnitudes into one range."""

from typing import ClassVar

import torch
from torch import Tensor, nn

from charrec.core.component import Signal, Step
from charrec.core.stage import Stage, TrainingSet


class RmsScaling(Step):
    """Divide each of the features `[N, ...]` by its root mean square over the training set."""

    name: ClassVar[str] = "rms"
    reads_pictures: ClassVar[bool] = False

    def build(self, signal: Signal) -> Signal:
        self.rms = nn.Buffer(torch.ones(signal.shape))
        return Signal(signal.shape)

    def forward(self, features: Tensor) -> Tensor:
        return features / self.rms

    def stages(self) -> list[Stage]:
        return [_RmsStage(self)]


class _RmsStage(Stage):
    """Measure each feature's root mean square in one pass over the training set."""

    name = "rms"

    def __init__(self, scaling: RmsScaling) -> None:
        self.scaling = scaling

    def start(self, data: TrainingSet) -> TrainingSet:
        self.count = len(data)
        self.rms = torch.zeros_like(self.scaling.rms)
        return data

    def step(self, features: Tensor, targets: Tensor) -> None:
        # A table may hold numbers whose squares float32 cannot, so only ratios are squared.
        peaks = features.abs().amax(0).clamp(min=1e-37)
        contributions = peaks * ((features / peaks).square().sum(0) / self.count).sqrt()
        self.rms = self.rms.hypot(contributions)

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        self.scaling.rms.copy_(self.rms.where(self.rms > 0, 1.0))  # a feature that is always 0 is left alone
        return {}
