"""A compact convolutional network: the baseline to beat on handwriting."""

from contextlib import nullcontext
from typing import Annotated, ClassVar

import torch
from torch import Tensor, nn

from charrec.core.component import Signal
from charrec.core.devices import exact_convolutions
from charrec.core.settings import Between
from charrec.core.stage import Stage
from charrec.errors import CharrecError
from charrec.models.backprop import BackPropagation, Network

_SMALLEST_INPUT = 8
_LARGEST_TRUNK = 20  # larger inputs are first halved by narrow layers


class CNN(Network):
    """Five 3×3 convolutions over a glyph or a stack of planes, then one hidden layer."""

    name: ClassVar[str] = "cnn"

    width: Annotated[int, Between(1, 256)] = 32
    hidden: Annotated[int, Between(1, 8192)] = 256
    dropout: Annotated[float, Between(0, 0.9)] = 0.2

    def build(self, signal: Signal, classes: int) -> None:
        if len(signal.shape) < 2 or min(signal.shape[-2:]) < _SMALLEST_INPUT:
            raise CharrecError(
                f"the cnn model needs a glyph or planes of at least {_SMALLEST_INPUT}×{_SMALLEST_INPUT}, but is given "
                f"{signal}; it cannot follow whitening or read a table of features"
            )
        channels, height, width = (1, *signal.shape)[-3:]
        plan = [(self.width, False), (2 * self.width, True), (2 * self.width, False)]
        plan += [(4 * self.width, True), (4 * self.width, False)]
        while min(height, width) > _LARGEST_TRUNK:
            plan.insert(0, (max(1, self.width // 2), True))
            height, width = height // 2, width // 2
        layers: list[nn.Module] = []
        for outputs, halved in plan:
            # Pooling first leaves the norm and the ReLU a quarter of the work.
            layers += [nn.Conv2d(channels, outputs, 3, padding=1, bias=False), *([nn.MaxPool2d(2)] if halved else [])]
            layers += [nn.BatchNorm2d(outputs), nn.ReLU(inplace=True)]
            channels = outputs
        self.convolutions = nn.Sequential(*layers)
        self.head = nn.Sequential(
            nn.Flatten(),
            nn.Linear(channels * (height // 4) * (width // 4), self.hidden),
            nn.LayerNorm(self.hidden),
            nn.ReLU(),
            nn.Dropout(self.dropout),
            self.output_layer(classes),
        )

    def output_layer(self, classes: int) -> nn.Module:
        return nn.Linear(self.hidden, classes)

    def forward(self, features: Tensor) -> Tensor:
        planes = features if features.ndim == 4 else features[:, None]
        with exact_convolutions() if planes.is_cuda and not self.training else nullcontext():
            return self.head(self.convolutions(planes.contiguous(memory_format=torch.channels_last)))

    def stages(self) -> list[Stage]:
        return [BackPropagation(self)]
