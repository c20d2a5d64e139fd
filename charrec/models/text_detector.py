"""This module defines the text detector, a small U-Net that marks the centre line of each line of text on a page."""

from typing import Annotated, Any

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, interpolate, max_pool2d, pixel_shuffle

from charrec.core.devices import float32_prediction
from charrec.core.settings import Between
from charrec.models.backprop import Network

CELL_SIZE = 2  # pixels each way to one cell of the output maps
GREY_UNIT = 64  # grey levels to one unit of the first layer's input
STRIDE = 16  # the input's height and width must be multiples of this
RECEPTIVE_RADIUS = 80  # pixels: about how far the detector looks each way from a cell

# The output maps. The first two mark the centre lines of horizontal text and of vertical text.
HORIZONTAL, VERTICAL, SMALL_PRINT, LIGHT_INK, LOG_SIZE = range(5)
MAP_COUNT = 5

# Type sizes are in pixels to the em.
BASE_TYPE_SIZE = 14  # the `LOG_SIZE` map holds log2(type size / this)
MIN_TYPE_SIZE, MAX_TYPE_SIZE = 9, 30  # the range that is located well; smaller type is marked as `SMALL_PRINT`

# The weights of the loss's terms, relative to that of the centre lines.
_SMALL_PRINT_WEIGHT = 0.15
_POLARITY_WEIGHT = 0.2
_SIZE_WEIGHT = 1.5
_LINE_END_WEIGHT = 4  # the extra weight of the cells just beyond a line's end
_LINE_END_WINDOW = 7  # cells along a line: the window within which a cell counts as near its end


class TextDetector(Network):
    """A `TextDetector` turns grey levels `[B, H, W]`, from 0 to 255, into maps `[B, MAP_COUNT, H / 2, W / 2]`.

    The `LOG_SIZE` map is a regression, and the others are logits.
    """

    width: Annotated[int, Between(1, 64)] = 16  # channels of the first layer; the others have multiples of it

    def __post_init__(self) -> None:
        super().__post_init__()
        first, fine, middle, coarse = (self.width * multiple for multiple in (1, 2, 3, 4))

        self.fine = nn.Sequential(
            _conv_block(1, first, 6, stride=2), _conv_block(first, fine, 4, stride=2), _conv_block(fine, fine)
        )
        self.middle = nn.Sequential(_conv_block(fine, middle, stride=2), _conv_block(middle, middle))
        self.coarse = nn.Sequential(
            _conv_block(middle, coarse, stride=2), _conv_block(coarse, coarse), _conv_block(coarse, middle, dilation=2)
        )

        self.back_to_middle = _conv_block(middle, fine)
        self.back_to_fine = _conv_block(fine, fine)
        self.head = nn.Conv2d(fine, 4 * MAP_COUNT, 1)
        self.to(memory_format=torch.channels_last)

    def shape(self) -> dict[str, Any]:
        """Return the settings of the architecture, from which a model file rebuilds the network."""
        return {"width": self.width}

    def forward(self, grey: Tensor) -> Tensor:
        with float32_prediction(self, grey.device):
            fine = self.fine((grey[:, None] - 128) / GREY_UNIT)
            middle = self.middle(fine)

            middle = self.back_to_middle(middle + interpolate(self.coarse(middle), scale_factor=2))
            fine = self.back_to_fine(fine + interpolate(middle, scale_factor=2))
            return pixel_shuffle(self.head(fine), 2)

    def compute_loss(self, scores: Tensor, targets: Tensor) -> Tensor:
        """Return each picture's loss `[B]`, per thousand cells.

        `targets` have the shape of the maps `scores`, with probabilities in place of the logits.
        """
        horizontal, vertical, small_print, polarity = binary_cross_entropy_with_logits(
            scores[:, :LOG_SIZE], targets[:, :LOG_SIZE], reduction="none"
        ).unbind(1)
        size = (scores[:, LOG_SIZE] - targets[:, LOG_SIZE]).abs()
        horizontal = horizontal * _line_end_weights(targets[:, HORIZONTAL], (1, _LINE_END_WINDOW))
        vertical = vertical * _line_end_weights(targets[:, VERTICAL], (_LINE_END_WINDOW, 1))

        # Polarity and size are defined only on the centre lines.
        centre_lines = targets[:, HORIZONTAL] + targets[:, VERTICAL]
        attributes = centre_lines * (_POLARITY_WEIGHT * polarity + _SIZE_WEIGHT * size)
        return 1000 * (horizontal + vertical + _SMALL_PRINT_WEIGHT * small_print + attributes).mean((1, 2))


def _line_end_weights(centre_lines: Tensor, window: tuple[int, int]) -> Tensor:
    """Return weights `[B, H, W]` that stress the cells just beyond the ends of the `centre_lines` `[B, H, W]`.

    A gutter has few cells, but a detection that crosses it spoils two lines.
    """
    nearby = max_pool2d(centre_lines, window, 1, (window[0] // 2, window[1] // 2))
    return 1 + _LINE_END_WEIGHT * (nearby - centre_lines - 0.5).clamp(min=0)


def _conv_block(inputs: int, outputs: int, kernel: int = 3, stride: int = 1, dilation: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, kernel, stride, dilation * ((kernel - 1) // 2), dilation, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))
