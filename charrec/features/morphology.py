"""Cleaning a binary glyph, and giving all its strokes one width."""

from typing import Annotated, ClassVar

import torch
from torch import Tensor
from torch.nn.functional import pad

from charrec.core.component import Signal, Step
from charrec.core.settings import Between
from charrec.features.skeleton import thin


def shift(planes: Tensor, down: int, right: int) -> Tensor:
    """`[..., H, W]` moved by so many pixels, with paper coming in at the edges."""
    height, width = planes.shape[-2:]
    padded = pad(planes, (max(right, 0), max(-right, 0), max(down, 0), max(-down, 0)))
    return padded.narrow(-2, max(-down, 0), height).narrow(-1, max(-right, 0), width)


def dilate(ink: Tensor, side: int) -> Tensor:
    """Bool `[..., H, W]` with each pixel grown to a square of this side."""
    for step in range(side - 1):
        way = -1 if step % 2 else 1
        ink = ink | shift(ink, way, 0)
        ink = ink | shift(ink, 0, way)
    return ink


class Denoise(Step):
    """Binary glyphs `[N, H, W]` without lone specks and pinholes, which thinning would turn into dots and loops."""

    name: ClassVar[str] = "denoise"

    def build(self, signal: Signal) -> Signal:
        self.require_glyph(signal, binary=True)
        return signal

    def forward(self, glyphs: Tensor) -> Tensor:
        ink = glyphs.to(torch.uint8)
        beside, above_and_below = shift(ink, 0, 1) + shift(ink, 0, -1), shift(ink, 1, 0) + shift(ink, -1, 0)
        sides = beside + above_and_below
        neighbors = sides + shift(beside, 1, 0) + shift(beside, -1, 0)
        return ((ink * neighbors).bool() | (sides == 4)).float()


class StrokeWidth(Step):
    """Binary glyphs `[N, H, W]` redrawn along their skeletons with a square pen."""

    name: ClassVar[str] = "stroke_width"

    width: Annotated[int, Between(1, 16)] = 3

    def build(self, signal: Signal) -> Signal:
        self.require_glyph(signal, binary=True)
        return signal

    def forward(self, glyphs: Tensor) -> Tensor:
        return dilate(thin(glyphs.bool()), self.width).float()
