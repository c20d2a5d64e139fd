"""Bringing features of different magnitudes into one range."""

from typing import ClassVar

import torch
from torch import Tensor, nn

from charrec.core.component import Signal, Step
from charrec.core.stage import Stage, TrainingSet


class RmsScaling(Step):
    """Divides each number of features `[N, ...]` by its root mean square over the training set."""

    name: ClassVar[str] = "rms"
    reads_pictures: ClassVar[bool] = False

    def build(self, signal: Signal) -> Signal:
        self.rms = nn.Buffer(torch.ones(signal.shape))
        return Signal(signal.shape)

    def forward(self, features: Tensor) -> Tensor:
        return features / self.rms

    def stages(self) -> list[Stage]:
        return [_Measure(self)]


class _Measure(Stage):
    """One pass over the training set."""

    name = "rms"

    def __init__(self, scaling: RmsScaling) -> None:
        self.scaling = scaling

    def start(self, data: TrainingSet) -> TrainingSet:
        self.count = len(data)
        self.rms = torch.zeros_like(self.scaling.rms)
        return data

    def step(self, features: Tensor, targets: Tensor) -> None:
        # A table may hold numbers whose squares float32 cannot, so only ratios are squared.
        peak = features.abs().amax(0).clamp(min=1e-37)
        self.rms = self.rms.hypot(peak * ((features / peak).square().sum(0) / self.count).sqrt())

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        self.scaling.rms.copy_(self.rms.where(self.rms > 0, 1.0))
        return {}
