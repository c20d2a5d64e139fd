"""This module shrinks a binary glyph without losing a stroke, as the CSIM paper does."""

from typing import Annotated, ClassVar

from torch import Tensor

from charrec.core.component import Signal, Step
from charrec.core.settings import Between
from charrec.errors import CharrecError


class Compression(Step):
    """Max-pool binary glyphs `[N, H, W]` to `[N, H / block, W / block]`: a cell is ink if any of its pixels is."""

    name: ClassVar[str] = "compression"

    block: Annotated[int, Between(1, 256)] = 8

    def build(self, signal: Signal) -> Signal:
        self.require_glyph(signal, binary=True)
        if any(side % self.block for side in signal.shape):
            raise CharrecError(f"features.compression.block={self.block} does not divide the sides of {signal}")
        return Signal(tuple(side // self.block for side in signal.shape), binary=True)

    def forward(self, glyphs: Tensor) -> Tensor:
        bands = glyphs.unflatten(1, (-1, self.block)).amax(2)
        return bands.unflatten(2, (-1, self.block)).amax(3)
