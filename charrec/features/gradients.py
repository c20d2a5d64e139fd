"""This module computes gradient direction features: a glyph's edges, split by direction and pooled in cells."""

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
from charrec.nn.hardware import cached_constant

# Up to so many pixels in a batch, the planes fit the cache side by side, and one product costs less than eight.
_MAX_JOINED_PIXELS = 2**16


class Gradients(Step):
    """Pool the gradients of glyphs `[N, H, W]` by direction and cell, and take a root: `[N, 8, cells, cells]`.

    A gradient is split between the two nearest of eight directions by the parallelogram rule. The planes run
    clockwise from rightward.
    """

    name: ClassVar[str] = "gradients"

    cells: Annotated[int, Between(1, 64)] = 8
    blur: Annotated[float, Between(0.2, 4)] = 0.45  # the standard deviation of a cell's window, in cells
    # How far the cells move from even spacing towards holding equal amounts of edge. It evens out styles with a
    # dense centre and long outer strokes, such as Kai, and bends no stroke as warping the glyph would.
    equalize: Share = 0.0
    relative: bool = False  # divide by the glyph's total gradient, which takes out contrast and sharpness
    power: Annotated[float, Between(0.1, 1)] = 0.5  # a lower power gives small strokes more weight

    def build(self, signal: Signal) -> Signal:
        self.require_glyph(signal)
        return Signal((8, self.cells, self.cells))

    def forward(self, glyphs: Tensor) -> Tensor:
        horizontal, vertical = sobel(glyphs)
        right = horizontal.relu()
        down = vertical.relu()
        left = right - horizontal
        up = down - vertical
        row_windows, column_windows = self._pooling_windows(down, up, right, left)

        # The first four planes lie along the axes. A diagonal's plane is the smaller of the two that it lies between.
        axis_planes = [right, down, left, up]
        diagonal_planes = (axis_planes[n].minimum(axis_planes[(n + 1) % 4]) for n in range(4))
        planes: Iterable[Tensor] = chain(axis_planes, diagonal_planes)
        if not torch.compiler.is_compiling() and glyphs.numel() <= _MAX_JOINED_PIXELS:
            planes = [torch.cat([*planes], 2)]

        # Pool the rows, and then the columns.
        row_windows = row_windows.expand(glyphs.shape[0], -1, -1)
        bands = torch.cat([row_windows.bmm(plane) for plane in planes], 2).view(-1, 8 * self.cells, glyphs.shape[2])
        axes, diagonals = (bands @ column_windows.mT).view(-1, self.cells, 2, 4, self.cells).permute(2, 0, 3, 1, 4)

        # Pooling is linear, so each axis gives up its two diagonals' parts afterwards, on the small planes.
        axes = axes - diagonals - diagonals.roll(1, 1)
        features = torch.stack([axes.relu(), math.sqrt(2) * diagonals], 2).flatten(1, 2)
        if self.relative:
            features = features / features.sum((1, 2, 3), keepdim=True).clamp(min=1e-12)
        return features.pow(self.power)

    def _pooling_windows(self, down: Tensor, up: Tensor, right: Tensor, left: Tensor) -> tuple[Tensor, Tensor]:
        """Return the windows `[cells, H]` and `[cells, W]` that pool the gradients `[N, H, W]`.

        With `equalize`, each glyph has its own: `[N, cells, H]` and `[N, cells, W]`.
        """
        height, width = down.shape[1:]
        if not self.equalize:
            row_windows = _cached_windows(height, self.cells, self.blur, down.device)
            column_windows = _cached_windows(width, self.cells, self.blur, down.device)
            return row_windows.to(down.dtype), column_windows.to(down.dtype)

        row_profiles = down.sum(2) + up.sum(2)
        column_profiles = right.sum(1) + left.sum(1)
        if height != width:
            return self._equalized_windows(row_profiles), self._equalized_windows(column_profiles)

        row_windows, column_windows = self._equalized_windows(torch.stack([row_profiles, column_profiles]))
        return row_windows, column_windows

    def _equalized_windows(self, profiles: Tensor) -> Tensor:
        """Return windows `[..., cells, L]` that follow `profiles` `[..., L]`, the amount of edge in each line."""
        length = profiles.shape[-1]
        running_sums = profiles[..., None, :] @ _running_sum_matrix(length, profiles.device).to(profiles.dtype)
        edge_before, total_edge = running_sums.split([length, 1], -1)

        # A pixel's position is its even one, moved the share `equalize` towards the share of edge that lies before it.
        even_offsets = _cached_offsets(length, self.cells, self.blur, 1 - self.equalize, profiles.device)
        scale = self.equalize * self.cells / self.blur
        offsets = even_offsets.addcdiv(edge_before, total_edge.clamp(min=1e-12), value=scale)
        return _truncated_gaussians(offsets, self.blur)


def sobel(glyphs: Tensor) -> tuple[Tensor, Tensor]:
    """Return the rightward and downward Sobel gradients, each `[N, H, W]`, of `glyphs` `[N, H, W]` on blank paper."""
    padded = pad(glyphs, (1, 1, 1, 1))
    across = padded[:, :, 2:] - padded[:, :, :-2]
    down = padded[:, 2:] - padded[:, :-2]
    return (
        (across[:, :-2] + across[:, 2:]).add_(across[:, 1:-1], alpha=2),
        (down[:, :, :-2] + down[:, :, 2:]).add_(down[:, :, 1:-1], alpha=2),
    )


def gaussian_windows(length: int, cells: int, blur: float) -> Tensor:
    """Return a Gaussian window on each of `cells` equal cells, with a deviation of `blur` cells: `[cells, length]`."""
    return _truncated_gaussians(_pixel_offsets(length, cells, blur, 1.0), blur)


def _pixel_offsets(length: int, cells: int, blur: float, span: float) -> Tensor:
    """Return the offsets `[cells, length]` from each cell's centre to each pixel, in standard deviations.

    The pixels are evenly spaced over the share `span` of the side.
    """
    host = torch.device("cpu")
    positions = pixel_centers(length, host) / length * span
    return (positions * cells - pixel_centers(cells, host)[:, None]) / blur


def _truncated_gaussians(offsets: Tensor, blur: float) -> Tensor:
    """Return windows `[..., cells, L]` for the `offsets` of their pixels. They end at four standard deviations."""
    cells, length = offsets.shape[-2:]
    heights = torch.exp(-0.5 * (offsets * offsets).clamp(max=16)) - math.exp(-8)
    return heights.relu() * (cells / (length * blur * math.sqrt(2 * math.pi)))


@cached_constant
def _running_sum_matrix(length: int) -> Tensor:
    """Return a matrix `[length, length + 1]` that smooths a profile and sums it up to the middle of each line.

    The last column gives the whole sum.
    """
    smoothing = gaussian_windows(length, length, length / 24)
    return torch.cat([smoothing.cumsum(1) - smoothing / 2, smoothing.sum(1, keepdim=True)], 1)


_cached_windows = cached_constant(gaussian_windows)
_cached_offsets = cached_constant(_pixel_offsets)
