"""This module computes a glyph's image moments."""

from typing import ClassVar

import torch
from torch import Tensor

from charrec.core.component import Signal, Step

# Each pair (p, q) gives the powers of the row and of the column. The central moment of order zero is m00 itself.
_ORDERS = ((0, 0), (0, 2), (1, 1), (2, 0), (0, 3), (1, 2), (2, 1), (3, 0))


class Moments(Step):
    """Compute eight moments `[N, 8]` of glyphs `[N, H, W]`: m00, μ02, μ11, μ20, μ03, μ12, μ21 and μ30, in pixels."""

    name: ClassVar[str] = "moments"

    def build(self, signal: Signal) -> Signal:
        self.require_glyph(signal)
        return Signal((len(_ORDERS),), mixed_units=True)

    def forward(self, glyphs: Tensor) -> Tensor:
        row_powers = _centered_powers(glyphs.sum(2))
        column_powers = _centered_powers(glyphs.sum(1))
        moments = row_powers @ glyphs @ column_powers.mT
        return torch.stack([moments[:, p, q] for p, q in _ORDERS], 1)


def _centered_powers(profile: Tensor) -> Tensor:
    """Return the powers 0 to 3 `[N, 4, L]` of each pixel's offset from the centroid of the ink `profile` `[N, L]`."""
    positions = torch.arange(profile.shape[1], device=profile.device)
    centroids = (profile * positions).sum(1, keepdim=True) / profile.sum(1, keepdim=True).clamp(min=1e-6)
    offsets = positions - centroids
    return torch.stack([torch.ones_like(offsets), offsets, offsets**2, offsets**3], 1)
