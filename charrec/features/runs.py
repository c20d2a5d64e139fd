"""This module finds strokes by the length of their runs of ink."""

import math
from typing import Annotated, ClassVar

import torch
from torch import Tensor

from charrec.core.component import Signal, Step
from charrec.core.settings import Between
from charrec.features.morphology import shift


def run_lengths(ink: Tensor, dim: int) -> Tensor:
    """Return for each pixel of bool `ink` the length, up to that pixel, of its run along `dim`. Paper gets 0."""
    counts = ink.cumsum(dim, dtype=torch.int32)
    counts_before_run = (counts * ~ink).cummax(dim).values
    return counts - counts_before_run


def long_runs(ink: Tensor, down: int, right: int, pixels: int) -> Tensor:
    """Return the part of bool `ink` `[N, H, W]` that lies in runs of `pixels` or more, in steps of `(down, right)`."""
    # This is a morphological opening: erosion leaves the starts of long runs, and dilation grows them back.
    # Each shift may be as long as the run that is covered so far, so few are needed.
    lengths = [min(2**power, pixels - 2**power) for power in range((pixels - 1).bit_length())]
    for length in lengths:
        ink = ink & shift(ink, -down * length, -right * length)
    for length in lengths:
        ink = ink | shift(ink, down * length, right * length)
    return ink


class Runs(Step):
    """Split binary glyphs `[N, H, W]` into planes `[N, 4, H, W]` of horizontal, vertical, rising and falling strokes.

    A pixel is in each plane in whose direction its run is `length` long, so it may be in several, or in none.
    """

    name: ClassVar[str] = "runs"

    length: Annotated[int, Between(2, 64)] = 7

    def build(self, signal: Signal) -> Signal:
        self.require_glyph(signal, binary=True)
        return Signal((4, *signal.shape), binary=True)

    def forward(self, glyphs: Tensor) -> Tensor:
        ink = glyphs.bool()
        diagonal = math.ceil(self.length / math.sqrt(2))  # so many diagonal pixels are as long
        scans = [(0, 1, self.length), (1, 0, self.length), (-1, 1, diagonal), (1, 1, diagonal)]
        return torch.stack([long_runs(ink, *scan) for scan in scans], 1).float()
