"""This module implements a compact convolutional network, the baseline to beat on handwriting."""

from typing import Annotated, ClassVar, Literal

import torch
from torch import Tensor, nn

from charrec.core.component import Signal
from charrec.core.devices import float32_prediction
from charrec.core.settings import Amount, Between, Count, Share
from charrec.core.stage import Stage
from charrec.errors import CharrecError
from charrec.models.backprop import BackPropagation, Network

_MIN_INPUT_SIDE = 8
_MAX_TRUNK_SIDE = 20  # a larger input is first halved by narrow layers


class CNN(Network):
    """A `CNN` runs five 3×3 convolutions over a glyph or a stack of planes, and then one hidden layer.

    conf/model/cnn.yaml explains the settings.
    """

    name: ClassVar[str] = "cnn"

    width: Annotated[int, Between(1, 256)] = 32
    hidden: Annotated[int, Between(1, 8192)] = 256
    dropout: Annotated[float, Between(0, 0.9)] = 0.2

    smoothing: Share = 0.1
    optimizer: Literal["sgd", "adamw", "muon"] = "muon"
    rate: Annotated[float, Between(1e-9)] = 0.008
    weight_decay: Amount = 0.15
    batch_size: Count = 192
    epochs: Count = 14
    min_steps: Count = 100
    max_steps: Count | Literal["auto"] | None = "auto"

    def build(self, signal: Signal, classes: int) -> None:
        if len(signal.shape) < 2 or min(signal.shape[-2:]) < _MIN_INPUT_SIDE:
            raise CharrecError(
                f"the cnn model needs a glyph or planes of at least {_MIN_INPUT_SIDE}×{_MIN_INPUT_SIDE}, but is given "
                f"{signal}; it cannot follow whitening or read a table of features"
            )
        channels, height, width = (1, *signal.shape)[-3:]

        # Each convolution has its number of output channels, and whether pooling halves the sides after it.
        convolutions = [
            (self.width, False),
            (2 * self.width, True),
            (2 * self.width, False),
            (4 * self.width, True),
            (4 * self.width, False),
        ]
        while min(height, width) > _MAX_TRUNK_SIDE:
            convolutions.insert(0, (max(1, self.width // 2), True))
            height, width = height // 2, width // 2

        layers: list[nn.Module] = []
        for output_channels, is_pooled in convolutions:
            layers.append(nn.Conv2d(channels, output_channels, 3, padding=1, bias=False))
            if is_pooled:  # pooling first leaves the norm and the ReLU a quarter of the work
                layers.append(nn.MaxPool2d(2))
            layers += [nn.BatchNorm2d(output_channels), nn.ReLU(inplace=True)]
            channels = output_channels
        self.convolutions = nn.Sequential(*layers)

        self.head = nn.Sequential(
            nn.Flatten(),
            nn.Linear(channels * (height // 4) * (width // 4), self.hidden),
            nn.LayerNorm(self.hidden),
            nn.ReLU(),
            nn.Dropout(self.dropout),
            self.make_output_layer(classes),
        )

    def make_output_layer(self, classes: int) -> nn.Module:
        """Return the layer that maps the hidden units `[N, hidden]` to scores `[N, classes]`."""
        return nn.Linear(self.hidden, classes)

    def forward(self, features: Tensor) -> Tensor:
        """Return the logits `[N, classes]` for glyphs `[N, H, W]` or planes `[N, C, H, W]`."""
        planes = features if features.ndim == 4 else features[:, None]
        with float32_prediction(self, planes.device):
            return self.head(self.convolutions(planes.contiguous(memory_format=torch.channels_last)))

    def stages(self) -> list[Stage]:
        return [BackPropagation(self)]
