"""This module defines the feature step that thins strokes to their skeletons."""

from typing import ClassVar

from torch import Tensor

from charrec.core.component import Signal, Step
from charrec.imaging.thinning import thin


class Skeleton(Step):
    """Thin binary glyphs `[N, H, W]` to their skeletons `[N, H, W]`."""

    name: ClassVar[str] = "skeleton"

    def build(self, signal: Signal) -> Signal:
        self.require_glyph(signal, binary=True)
        return signal

    def forward(self, glyphs: Tensor) -> Tensor:
        return thin(glyphs)
