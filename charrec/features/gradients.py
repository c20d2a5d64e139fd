"""Gradient direction features."""

import math
from collections.abc import Iterable
from itertools import chain
from typing import Annotated, ClassVar

import torch
from torch import Tensor
from torch.nn.functional import pad

from charrec.core.component import Signal, Step
from charrec.core.settings import Between, Share
from charrec.imaging.resample import pixel_centers
from charrec.nn.transfers import constant

_FEW_PIXELS = 2**16  # their planes fit the cache side by side, and one product then costs less than eight


def sobel(glyphs: Tensor) -> tuple[Tensor, Tensor]:
    """The rightward and downward gradients, each `[N, H, W]`, of glyphs `[N, H, W]` on blank paper."""
    padded = pad(glyphs, (1, 1, 1, 1))
    across, down = padded[:, :, 2:] - padded[:, :, :-2], padded[:, 2:] - padded[:, :-2]
    return (
        (across[:, :-2] + across[:, 2:]).add_(across[:, 1:-1], alpha=2),
        (down[:, :, :-2] + down[:, :, 2:]).add_(down[:, :, 1:-1], alpha=2),
    )


def gaussian_windows(length: int, cells: int, blur: float) -> Tensor:
    """`[cells, length]`: a window on each of `cells` equal cells, `blur` cells in standard deviation."""
    return _bells(_offsets(length, cells, blur, 1.0), blur)


def _offsets(length: int, cells: int, blur: float, span: float) -> Tensor:
    """`[cells, length]`: from each cell to each of even pixels that cover `span` of the side, in deviations."""
    host = torch.device("cpu")
    places = pixel_centers(length, host) / length * span
    return (places * cells - pixel_centers(cells, host)[:, None]) / blur


def _bells(offsets: Tensor, blur: float) -> Tensor:
    """Windows `[..., cells, L]` from the `offsets` of their pixels. They end at four deviations."""
    cells, length = offsets.shape[-2:]
    heights = torch.exp(-0.5 * (offsets * offsets).clamp(max=16)) - math.exp(-8)
    return heights.relu() * (cells / (length * blur * math.sqrt(2 * math.pi)))


@constant
def _running_sums(length: int) -> Tensor:
    """`[length, length + 1]`: it smooths a profile, and sums it up to the middle of each line, and then to the end."""
    smooth = gaussian_windows(length, length, length / 24)
    return torch.cat([smooth.cumsum(1) - smooth / 2, smooth.sum(1, keepdim=True)], 1)


_even, _even_offsets = constant(gaussian_windows), constant(_offsets)


class Gradients(Step):
    """Glyphs `[N, H, W]` to `[N, 8, cells, cells]`: a root of the pooled gradient in each direction.

    A gradient is split between the two nearest of eight directions by the parallelogram rule. The planes run
    clockwise from rightward.
    """

    name: ClassVar[str] = "gradients"

    cells: Annotated[int, Between(1, 64)] = 8
    blur: Annotated[float, Between(0.2, 4)] = 0.45
    # How far the cells move from even spacing towards holding equal amounts of edge. It evens out styles with a
    # dense centre and long outer strokes, such as Kai, and bends no stroke as warping the glyph would.
    equalize: Share = 0.0
    relative: bool = False  # divide by the glyph's total gradient, which takes out contrast and sharpness
    power: Annotated[float, Between(0.1, 1)] = 0.5  # lower gives small strokes more say

    def build(self, signal: Signal) -> Signal:
        self.require_glyph(signal)
        return Signal((8, self.cells, self.cells))

    def forward(self, glyphs: Tensor) -> Tensor:
        across, downward = sobel(glyphs)
        right, down = across.relu(), downward.relu()
        left, up = right - across, down - downward
        rows, columns = self._windows(down, up, right, left)
        sides = [right, down, left, up]
        parts: Iterable[Tensor] = chain(sides, (sides[n].minimum(sides[(n + 1) % 4]) for n in range(4)))
        if not torch.compiler.is_compiling() and glyphs.numel() <= _FEW_PIXELS:
            parts = [torch.cat([*parts], 2)]
        rows = rows.expand(glyphs.shape[0], -1, -1)
        bands = torch.cat([rows.bmm(part) for part in parts], 2).view(-1, 8 * self.cells, glyphs.shape[2])
        axes, diagonals = (bands @ columns.mT).view(-1, self.cells, 2, 4, self.cells).permute(2, 0, 3, 1, 4)
        # Pooling is linear, so each axis gives up its two diagonals' parts afterwards, on the small planes.
        axes = axes - diagonals - diagonals.roll(1, 1)
        planes = torch.stack([axes.relu(), math.sqrt(2) * diagonals], 2).flatten(1, 2)
        if self.relative:
            planes = planes / planes.sum((1, 2, 3), keepdim=True).clamp(min=1e-12)
        return planes.pow(self.power)

    def _windows(self, down: Tensor, up: Tensor, right: Tensor, left: Tensor) -> tuple[Tensor, Tensor]:
        """For gradients `[N, H, W]`: `[cells, H]` and `[cells, W]`; if equalised, a pair for each glyph."""
        device, (height, width) = down.device, down.shape[1:]
        if not self.equalize:
            return _even(height, self.cells, self.blur, device), _even(width, self.cells, self.blur, device)
        profiles = down.sum(2) + up.sum(2), right.sum(1) + left.sum(1)
        rows, columns = self._equalized(torch.stack(profiles)) if height == width else map(self._equalized, profiles)
        return rows, columns

    def _equalized(self, profiles: Tensor) -> Tensor:
        """How much edge each line holds, `[..., L]`, to windows `[..., cells, L]`."""
        length, device = profiles.shape[-1], profiles.device
        before, total = (profiles[..., None, :] @ _running_sums(length, device)).split([length, 1], -1)
        # A pixel's place is its even one, moved `equalize` of the way to the share of edge that lies before it.
        even = _even_offsets(length, self.cells, self.blur, 1 - self.equalize, device)
        offsets = even.addcdiv(before, total.clamp(min=1e-12), value=self.equalize * self.cells / self.blur)
        return _bells(offsets, self.blur)
