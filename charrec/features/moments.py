"""Image moments."""

from typing import ClassVar

import torch
from torch import Tensor

from charrec.core.component import Signal, Step

# (p, q): the powers of the row and of the column. The central moment of order zero is m00 itself.
_ORDERS = ((0, 0), (0, 2), (1, 1), (2, 0), (0, 3), (1, 2), (2, 1), (3, 0))


class Moments(Step):
    """Glyphs `[N, H, W]` to `[N, 8]`: m00, μ02, μ11, μ20, μ03, μ12, μ21 and μ30, in pixels."""

    name: ClassVar[str] = "moments"

    def build(self, signal: Signal) -> Signal:
        self.require_glyph(signal)
        return Signal((len(_ORDERS),), mixed_units=True)

    def forward(self, glyphs: Tensor) -> Tensor:
        moments = _centered_powers(glyphs.sum(2)) @ glyphs @ _centered_powers(glyphs.sum(1)).mT
        return torch.stack([moments[:, p, q] for p, q in _ORDERS], 1)


def _centered_powers(profile: Tensor) -> Tensor:
    """From the ink along one axis `[N, L]`, powers 0 to 3 of each place's offset from the centroid: `[N, 4, L]`."""
    place = torch.arange(profile.shape[1], device=profile.device)
    offset = place - (profile * place).sum(1, keepdim=True) / profile.sum(1, keepdim=True).clamp(min=1e-6)
    return torch.stack([torch.ones_like(offset), offset, offset**2, offset**3], 1)
