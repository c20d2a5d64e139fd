"""This module corrupts glyphs by exact amounts, to test a model: it turns them, blurs them, or changes their pixels.

`distortion` draws its amounts at random instead, to train one.
"""

import math
from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn.functional import affine_grid, grid_sample

from charrec.imaging.canvas import CANVAS, center_ink
from charrec.nn.hardware import upload

NoiseKind = Literal["flip", "salt_and_pepper", "erase"]

_TURNED_SIDE = 2 * math.ceil(CANVAS / math.sqrt(2))  # pixels: it holds a canvas's diagonal


class PixelNoise(nn.Module):
    """`PixelNoise` corrupts each pixel of `[N, ...]` with probability `level`.

    By its `kind`, it flips the pixel, sets it to ink or to paper with equal probability, or erases it.
    """

    def __init__(self, level: float, kind: NoiseKind) -> None:
        super().__init__()
        self.level = level
        self.kind = kind

    def forward(self, glyphs: Tensor) -> Tensor:
        uniform = upload(torch.rand(glyphs.shape), glyphs.device)
        if self.kind == "erase":
            return glyphs.masked_fill(uniform < self.level, 0)
        corrupted = 1 - glyphs if self.kind == "flip" else (uniform < self.level / 2).float()
        return corrupted.where(uniform < self.level, glyphs)


def rotate_canvases(canvases: Tensor, degrees: float) -> Tensor:
    """Turn uint8 canvases `[N, 64, 64]` anticlockwise, and fit each whole glyph to its canvas again."""
    cosine, sine = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    to_source = torch.tensor([[[cosine, -sine, 0], [sine, cosine, 0]]]) * (_TURNED_SIDE / CANVAS)
    grid = affine_grid(to_source, [1, 1, _TURNED_SIDE, _TURNED_SIDE], align_corners=False)

    # The canvases pass for the channels of one picture, so that they share the grid.
    return center_ink(grid_sample(canvases[None] / 255, grid, align_corners=False)[0])


def blur_canvases(canvases: Tensor, sigma: float) -> Tensor:
    """Blur uint8 canvases `[N, 64, 64]` by a Gaussian whose standard deviation is `sigma` pixels.

    Each keeps the level of its darkest pixel, since a faint picture gets its contrast back when it is read.
    """
    positions = torch.arange(CANVAS, dtype=torch.float64)
    kernel = ((positions[:, None] - positions) / sigma).square().div(-2).exp().float()
    blurred = kernel @ canvases.float() @ kernel

    gain = canvases.amax((1, 2), keepdim=True) / blurred.amax((1, 2), keepdim=True).clamp(min=1)
    return (gain * blurred).round().to(torch.uint8)
