"""This module evens out what differs from writer to writer: the pressure of the pen and the spacing of strokes."""

from typing import Annotated, ClassVar

import torch
from torch import Tensor, nn
from torch.nn.functional import grid_sample, pad

from charrec.core.component import Signal, Step
from charrec.core.settings import Between
from charrec.features.mesh import shares_before_lines
from charrec.imaging.resample import interpolation_weights

_STRIPS = 3
_BANDS = 4
_LOCALITY = 0.7  # how far a strip follows its own strokes rather than the whole glyph's


class Equalize(Step):
    """Darken the faint strokes of glyphs `[N, S, S]`, and move crowded strokes apart.

    It is a soft elastic mesh. Each of three overlapping strips is cut into bands that hold equally many stroke
    edges, and the glyph is bent until the bands are equally wide. This is done on both axes.
    """

    name: ClassVar[str] = "equalize"

    gain: Annotated[float, Between(1, 100)] = 2.0  # ink is multiplied by this, up to full
    strength: Annotated[float, Between(0, 0.95)] = 0.35  # 0 leaves the shape alone

    def build(self, signal: Signal) -> Signal:
        self.require_glyph(signal)
        self.axes = nn.ModuleList([_AxisWarp(*signal.shape), _AxisWarp(*reversed(signal.shape))])
        return Signal(signal.shape)

    def forward(self, glyphs: Tensor) -> Tensor:
        glyphs = (glyphs * self.gain).clamp_(max=1)

        across = self.axes[0](glyphs, self.strength)
        down = self.axes[1](glyphs.mT, self.strength).mT
        grid = torch.stack([across, down], 1).permute(0, 2, 3, 1)
        return grid_sample(glyphs[:, None], grid, align_corners=False)[:, 0]


class _AxisWarp(nn.Module):
    """An `_AxisWarp` computes the part of the warp that moves pixels along their rows."""

    def __init__(self, height: int, width: int) -> None:
        super().__init__()
        self.strips: Tensor = nn.Buffer(interpolation_weights(height, _STRIPS), persistent=False)
        self.bands: Tensor = nn.Buffer(interpolation_weights(width, _BANDS + 1), persistent=False)

    def forward(self, glyphs: Tensor, strength: float) -> Tensor:
        """Return the position along its row, from -1 to 1, that each new pixel samples: `[N, H, W]`, like `glyphs`."""
        width = glyphs.shape[2]

        # A strip's profile counts the stroke edges on both sides of each column.
        edges = pad(glyphs, (1, 1)).diff(dim=2).abs_()
        profiles = (_LOCALITY * self.strips.T + (1 - _LOCALITY) / _STRIPS) @ edges
        profiles = (profiles[:, :, 1:] + profiles[:, :, :-1]).flatten(0, 1)
        density = strength * profiles / profiles.sum(1, keepdim=True).clamp(min=1e-6) + (1 - strength) / width

        # The lines between the bands are interpolated along each strip, and then between the strips.
        lines = shares_before_lines(density, _BANDS).sum(2) * (2 / width) - 1
        return self.strips @ (lines @ self.bands.T).unflatten(0, (-1, _STRIPS))
