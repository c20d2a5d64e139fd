"""This module cleans a binary glyph, and gives all its strokes one width, by binary morphology."""

from typing import Annotated, ClassVar

import torch
from torch import Tensor
from torch.nn.functional import pad

from charrec.core.component import Signal, Step
from charrec.core.settings import Between
from charrec.imaging.thinning import thin


def shift(planes: Tensor, down: int, right: int) -> Tensor:
    """Return `planes` `[..., H, W]` moved `down` and `right` by so many pixels, with paper coming in at the edges."""
    height, width = planes.shape[-2:]
    padded = pad(planes, (max(right, 0), max(-right, 0), max(down, 0), max(-down, 0)))
    return padded.narrow(-2, max(-down, 0), height).narrow(-1, max(-right, 0), width)


def dilate(ink: Tensor, side: int) -> Tensor:
    """Return bool `ink` `[..., H, W]` with each pixel grown to a square of `side` pixels."""
    for step in range(side - 1):
        direction = -1 if step % 2 else 1  # alternating keeps the square centred
        ink = ink | shift(ink, direction, 0)
        ink = ink | shift(ink, 0, direction)
    return ink


class Denoise(Step):
    """Remove lone specks and pinholes from binary glyphs `[N, H, W]`, or thinning would make dots and loops of them."""

    name: ClassVar[str] = "denoise"

    def build(self, signal: Signal) -> Signal:
        self.require_glyph(signal, binary=True)
        return signal

    def forward(self, glyphs: Tensor) -> Tensor:
        ink = glyphs.to(torch.uint8)

        # Count the ink among each pixel's neighbours.
        left_and_right = shift(ink, 0, 1) + shift(ink, 0, -1)
        four_neighbors = left_and_right + shift(ink, 1, 0) + shift(ink, -1, 0)
        eight_neighbors = four_neighbors + shift(left_and_right, 1, 0) + shift(left_and_right, -1, 0)

        is_connected_ink = (ink * eight_neighbors).bool()
        is_enclosed = four_neighbors == 4
        return (is_connected_ink | is_enclosed).float()


class StrokeWidth(Step):
    """Redraw binary glyphs `[N, H, W]` along their skeletons, with a square pen that is `width` pixels wide."""

    name: ClassVar[str] = "stroke_width"

    width: Annotated[int, Between(1, 16)] = 3

    def build(self, signal: Signal) -> Signal:
        self.require_glyph(signal, binary=True)
        return signal

    def forward(self, glyphs: Tensor) -> Tensor:
        return dilate(thin(glyphs.bool()), self.width).float()
