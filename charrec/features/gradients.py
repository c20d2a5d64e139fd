"""Gradient direction features."""

import math
from typing import Annotated, ClassVar

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from charrec.component import Signal, Step
from charrec.settings import Between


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
    offset = (torch.arange(length) + 0.5) * cells / length - (torch.arange(cells)[:, None] + 0.5)
    windows = torch.exp(-0.5 * (offset / blur).square()) * (offset.abs() < 4 * blur)
    return windows * cells / (length * blur * math.sqrt(2 * math.pi))


class Gradients(Step):
    """Glyphs `[N, H, W]` to `[N, 8, cells, cells]`: the square root of the pooled gradient in each direction.

    A gradient is split between the two nearest of eight directions by the parallelogram rule. The planes run
    clockwise from rightward.
    """

    name: ClassVar[str] = "gradients"

    cells: Annotated[int, Between(1, 64)] = 8
    blur: Annotated[float, Between(0.2, 4)] = 0.45

    def build(self, signal: Signal) -> Signal:
        self.require_glyph(signal)
        height, width = signal.shape
        self.row_windows = nn.Buffer(gaussian_windows(height, self.cells, self.blur), persistent=False)
        self.column_windows = nn.Buffer(gaussian_windows(width, self.cells, self.blur), persistent=False)
        return Signal((8, self.cells, self.cells))

    def forward(self, glyphs: Tensor) -> Tensor:
        right, down = sobel(glyphs)
        left, up = -right, -down
        sideways, upright = right.abs(), down.abs()
        pooled = [
            self._pool(right - upright),
            self._pool(right.minimum(down)) * math.sqrt(2),
            self._pool(down - sideways),
            self._pool(left.minimum(down)) * math.sqrt(2),
            self._pool(left - upright),
            self._pool(left.minimum(up)) * math.sqrt(2),
            self._pool(up - sideways),
            self._pool(right.minimum(up)) * math.sqrt(2),
        ]
        return torch.stack(pooled, 1).sqrt_()

    def _pool(self, plane: Tensor) -> Tensor:
        """The positive part of `[N, H, W]`, pooled to `[N, cells, cells]` while it is still in the cache."""
        return self.row_windows @ (plane.relu_() @ self.column_windows.T)
