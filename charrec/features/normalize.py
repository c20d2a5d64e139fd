"""Taking position and size out of a glyph."""

from typing import Annotated, ClassVar, Literal

import torch
from torch import Tensor

from charrec.core.component import Signal, Step
from charrec.core.settings import Between, Share
from charrec.imaging.resample import even_edges, extent, resample


class Normalize(Step):
    """Ink `[N, H, W]` to glyphs `[N, size, size]`, both from 0 (paper) to 1 (ink)."""

    name: ClassVar[str] = "normalize"

    size: Annotated[int, Between(4, 256)] = 48
    # What fills the frame: the bounding box, or `deviations` standard deviations of ink about the centroid.
    method: Literal["box", "moments"] = "box"
    deviations: Annotated[float, Between(1, 10)] = 4.0
    margin: Annotated[int, Between(0, 64)] = 0
    # How far the short side is stretched towards the long one. Thin marks keep their shape at any setting.
    stretch: Share = 0.0
    threshold: Share | None = None

    def build(self, signal: Signal) -> Signal:
        self.require_glyph(signal)
        return Signal((self.size, self.size), binary=self.threshold is not None)

    def forward(self, ink: Tensor) -> Tensor:
        (y, height), (x, width) = self._locate(ink, 2), self._locate(ink, 1)
        long = height.maximum(width)
        frame = self.size / max(self.size - 2 * self.margin, 1)
        rows = even_edges(y, frame * self._span(height, long), self.size)
        columns = even_edges(x, frame * self._span(width, long), self.size)
        glyphs = resample(ink, rows, columns)
        return glyphs if self.threshold is None else (glyphs > self.threshold).float()

    def _locate(self, ink: Tensor, across: int) -> tuple[Tensor, Tensor]:
        """The glyph's centre `[N]` and length `[N]` on one axis."""
        if self.method == "box":
            return extent(ink.amax(across) > 0.4 * ink.amax((1, 2))[:, None])
        profile = ink.sum(across)
        profile = profile / profile.sum(1, keepdim=True).clamp(min=1e-6)
        place = torch.arange(profile.shape[1], device=ink.device) + 0.5
        center = (profile * place).sum(1)
        variance = (profile * (place - center[:, None]).square()).sum(1)
        return center, (self.deviations * variance.sqrt()).clamp(min=1)

    def _span(self, side: Tensor, long: Tensor) -> Tensor:
        """How much of the input the frame covers along `side`."""
        ratio = side / long
        # Stretching fades out below a ratio of 0.6 and is gone at 0.2, or 一 and 1 would become blobs.
        return long * ratio ** (self.stretch * ((ratio - 0.2) / 0.4).clamp(0, 1))
