"""Random changes of shape, stroke weight and sharpness, each glyph its own, on a whole batch at once."""

import math
from dataclasses import dataclass
from typing import Annotated

import torch
from torch import Tensor
from torch.nn.functional import grid_sample

from charrec.settings import Amount, Between, Count, Share, check_settings

_KNOTS = 5  # a side of the elastic grid
_ROOM = 1.2  # the frame is widened by this, so that distorted strokes stay inside


@dataclass(frozen=True)
class Distortion:
    """Called on ink `[N, S, S]` from 0 to 1, it gives distorted ink of that shape. Amounts are standard deviations."""

    # Distorted copies that training adds for each sample: `copies`, or fewer if that would pass `max_samples`.
    copies: Annotated[int, Between(0)] = 0
    max_samples: Count = 300_000
    fresh: bool = False  # distort anew on every visit, instead of keeping copies

    rotation: Amount = 2.0  # degrees
    slant: Amount = 3.0  # degrees that upright strokes lean
    rise: Amount = 2.0  # degrees that level strokes climb
    mean_rise: Annotated[float, Between(-45, 45)] = 0.0
    aspect: Amount = 0.08  # logarithm of the change in width to height
    elastic: Amount = 0.02  # displacement, as a share of the side
    weight: Amount = 0.5  # pixels that each stroke edge moves
    mean_weight: Annotated[float, Between(-3, 3)] = 0.2
    blur: Amount = 0.7  # pixels
    binarized: Share = 0.3  # share of copies that are thresholded after the blur, as a scanner would

    def __post_init__(self) -> None:
        check_settings(self)

    def copies_for(self, samples: int) -> int:
        return max(0, min(self.copies, self.max_samples // samples - 1))

    def __call__(self, ink: Tensor) -> Tensor:
        return self._reweigh(self._warp(ink))

    def _warp(self, ink: Tensor) -> Tensor:
        count, side = ink.shape[:2]
        # Drawn on the host, so that a seed means the same distortions on every device.
        turn, lean, climb, widen = torch.randn(4, count, 1, 1)
        turn = turn * math.radians(self.rotation)
        lean = lean * math.radians(self.slant)
        climb = climb * math.radians(self.rise) + math.radians(self.mean_rise)
        widen = (widen * self.aspect).exp()
        x = torch.linspace(-_ROOM, _ROOM, _KNOTS).view(1, 1, -1)
        y = x.mT
        across = widen.clamp(min=1) * x + (lean - turn) * y
        down = y / widen.clamp(max=1) + (climb + turn) * x
        knots = torch.stack([across, down], 1) + 2 * self.elastic * torch.randn(count, 2, _KNOTS, _KNOTS)
        spread = _interpolation(side).to(ink.device)
        field = spread @ (knots.to(ink.device) @ spread.T)
        return grid_sample(ink[:, None], field.permute(0, 2, 3, 1), align_corners=False)[:, 0]

    def _reweigh(self, ink: Tensor) -> Tensor:
        """Blur, then cut at a level off the middle: edges move out or in, and corners round as in print."""
        count, side = ink.shape[:2]
        grow = (self.mean_weight + self.weight * torch.randn(count, 1, 1)).to(ink.device)
        sigma = (0.8 + self.blur * torch.randn(count, 1, 1).abs()).to(ink.device).maximum(grow.abs() * 0.8)
        hard = (torch.rand(count, 1, 1) < self.binarized).to(ink.device)
        offset = torch.arange(1 - side, side, device=ink.device)
        taps = (offset.square() / (-2 * sigma[:, 0].square())).clamp_(min=-20).exp_()
        kernel = taps.unfold(1, side, 1).flip(1)  # [N, side, side]: each row is the taps, moved along by one
        blurred = kernel @ ink @ kernel
        blurred /= blurred.amax((1, 2), keepdim=True).clamp(min=1e-6)
        level = 0.5 * torch.erfc(grow / (sigma * math.sqrt(2)))
        softness = torch.where(hard, 0.3 / sigma, 1.0).minimum(2 * level)
        return blurred.sub_(level).div_(softness).add_(0.5).clamp_(0, 1)


def _interpolation(side: int) -> Tensor:
    """`[side, knots]`: linear interpolation from the knots to the pixels' centres."""
    place = (torch.arange(side) + 0.5) / side * (_KNOTS - 1)
    return (1 - (place[:, None] - torch.arange(_KNOTS)).abs()).clamp(min=0)
