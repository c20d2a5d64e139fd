"""The finder: for each place on a page, whether the middle of a line of text runs there."""

from typing import Annotated, Any

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, interpolate, max_pool2d, pixel_shuffle

from charrec.core.settings import Between
from charrec.models.backprop import Network

CELL = 2  # pixels each way to a cell of the maps
STRIDE = 16  # a picture's sides are multiples of this
REACH = 80  # pixels: about as far as it looks each way

# The maps. The first two mark the middles of lines that run across the picture, and of those that run up or down it.
ACROSS, DOWN, SMALL_PRINT, LIGHT_INK, LOG_SIZE = range(5)
MAPS = 5
USUAL_SIZE = 14  # pixels to the em: `LOG_SIZE` is the binary logarithm of a multiple of this
SMALLEST, LARGEST = 9, 30  # of the type that it places well. It marks smaller type as `SMALL_PRINT`.

_SMALL_PRINT_WORTH, _POLARITY_WORTH, _SIZE_WORTH = 0.15, 0.2, 1.5  # in the loss, beside the middles
_END, _END_WORTH = 7, 4  # cells along a line; and the further weight of those that lie so near its end


class Finder(Network):
    """Grey levels `[B, H, W]`, from 0 to 255, to maps `[B, MAPS, H / CELL, W / CELL]`: logits, and then the size."""

    width: Annotated[int, Between(1, 64)] = 16  # channels of the first layer; the others have multiples of it

    def __post_init__(self) -> None:
        super().__post_init__()
        first, fine, middle, coarse = (self.width * each for each in (1, 2, 3, 4))
        self.fine = nn.Sequential(_layer(1, first, 6, stride=2), _layer(first, fine, 4, stride=2), _layer(fine, fine))
        self.middle = nn.Sequential(_layer(fine, middle, stride=2), _layer(middle, middle))
        self.coarse = nn.Sequential(
            _layer(middle, coarse, stride=2), _layer(coarse, coarse), _layer(coarse, middle, dilation=2)
        )
        self.back_to_middle, self.back_to_fine = _layer(middle, fine), _layer(fine, fine)
        self.head = nn.Conv2d(fine, 4 * MAPS, 1)
        self.to(memory_format=torch.channels_last)

    def shape(self) -> dict[str, Any]:
        """The settings that a model file needs to remake it."""
        return {"width": self.width}

    def forward(self, grey: Tensor) -> Tensor:
        fine = self.fine((grey[:, None] - 128) / 64)
        middle = self.middle(fine)
        middle = self.back_to_middle(middle + interpolate(self.coarse(middle), scale_factor=2))
        fine = self.back_to_fine(fine + interpolate(middle, scale_factor=2))
        return pixel_shuffle(self.head(fine), 2)

    def errors(self, scores: Tensor, targets: Tensor) -> Tensor:
        """Each picture's loss `[B]`, per thousand cells. `targets` are like the maps, with chances for logits."""
        chances = slice(None, LOG_SIZE)
        across, down, small_print, polarity = binary_cross_entropy_with_logits(
            scores[:, chances], targets[:, chances], reduction="none"
        ).unbind(1)
        size = (scores[:, LOG_SIZE] - targets[:, LOG_SIZE]).abs()
        across = across * _near_ends(targets[:, ACROSS], (1, _END))
        down = down * _near_ends(targets[:, DOWN], (_END, 1))

        on_lines = (targets[:, ACROSS] + targets[:, DOWN]) * (_POLARITY_WORTH * polarity + _SIZE_WORTH * size)
        return 1000 * (across + down + _SMALL_PRINT_WORTH * small_print + on_lines).mean((1, 2))


def _near_ends(middles: Tensor, window: tuple[int, int]) -> Tensor:
    """Weights like `middles` `[B, H, W]`. A gutter has few cells, but a line that crosses it spoils two."""
    nearby = max_pool2d(middles, window, 1, (window[0] // 2, window[1] // 2))
    return 1 + _END_WORTH * (nearby - middles - 0.5).clamp(min=0)


def _layer(inputs: int, outputs: int, kernel: int = 3, stride: int = 1, dilation: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, kernel, stride, dilation * ((kernel - 1) // 2), dilation, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))
