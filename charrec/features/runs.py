"""Finding strokes by the length of their runs of ink."""

import math
from typing import Annotated, ClassVar

import torch
from torch import Tensor

from charrec.core.component import Signal, Step
from charrec.core.settings import Between
from charrec.features.morphology import shift


def run_lengths(ink: Tensor, dim: int) -> Tensor:
    """For bool `ink`, the length so far of the run along `dim` that each pixel is in; 0 on paper."""
    seen = ink.cumsum(dim, dtype=torch.int32)
    return seen - (seen * ~ink).cummax(dim).values


def long_runs(ink: Tensor, down: int, right: int, pixels: int) -> Tensor:
    """The part of bool `[N, H, W]` that lies in runs of `pixels` or more, in steps of `(down, right)`."""
    starts = ink
    for _ in range(pixels - 1):
        starts = starts & shift(starts, -down, -right)
    for _ in range(pixels - 1):
        starts = starts | shift(starts, down, right)
    return starts


class Runs(Step):
    """Binary glyphs `[N, H, W]` to `[N, 4, H, W]`: the horizontal, vertical, rising and falling strokes.

    A pixel is in each plane in whose direction its run is `length` long, so it may be in several, or in none.
    """

    name: ClassVar[str] = "runs"

    length: Annotated[int, Between(2, 64)] = 7

    def build(self, signal: Signal) -> Signal:
        self.require_glyph(signal, binary=True)
        return Signal((4, *signal.shape), binary=True)

    def forward(self, glyphs: Tensor) -> Tensor:
        ink, diagonal = glyphs.bool(), math.ceil(self.length / math.sqrt(2))
        scans = [(0, 1, self.length), (1, 0, self.length), (-1, 1, diagonal), (1, 1, diagonal)]
        return torch.stack([long_runs(ink, *scan) for scan in scans], 1).float()
