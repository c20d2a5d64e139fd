"""This module normalises a glyph's position and size."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

from torch import Tensor

from charrec.core.component import Signal, Step
from charrec.core.settings import Between, Share
from charrec.imaging.resample import extent, pixel_centers, resample, stack_axes

# Fainter ink than this share of the darkest does not count towards the bounding box. The level 102 is exactly 0.4 of
# 255, and a GPU rounds that quotient up where a CPU does not, so the threshold lies just above it.
_BOX_THRESHOLD = 0.400001

# Stretching fades out as the ratio of the sides falls from 0.6 to 0.2, or 一 and 1 would become blobs.
_MIN_STRETCHED_RATIO = 0.2
_STRETCH_FADE_WIDTH = 0.4


class Normalize(Step):
    """Centre and scale ink `[N, H, W]` into glyphs `[N, size, size]`. Both run from 0 (paper) to 1 (ink)."""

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
        # Both axes are handled at once, because for a few pictures the number of operations is all that counts.
        centers, sides = self._locate(ink)
        margin_factor = self.size / max(self.size - 2 * self.margin, 1)
        spans = margin_factor * self._frame_spans(sides)

        glyphs = resample(ink, centers, spans, self.size)
        return glyphs if self.threshold is None else (glyphs > self.threshold).float()

    def _locate(self, ink: Tensor) -> tuple[Tensor, Tensor]:
        """Return each glyph's centre `[2, N]` and the lengths of its sides `[2, N]`, down and across, in pixels."""
        if self.method == "box":
            peaks = stack_axes(ink.amax(2), ink.amax(1))
            return extent(peaks > _BOX_THRESHOLD * peaks.amax(2, keepdim=True))

        profiles = stack_axes(ink.sum(2), ink.sum(1))
        profiles = profiles / profiles.sum(2, keepdim=True).clamp(min=1e-6)
        positions = pixel_centers(profiles.shape[2], ink.device)
        centers = (profiles * positions).sum(2, keepdim=True)
        variances = (profiles * (positions - centers).square()).sum(2)
        return centers[..., 0], (self.deviations * variances.sqrt()).clamp(min=1)

    def _frame_spans(self, sides: Tensor) -> Tensor:
        """Return how many of the input's pixels `[2, N]` the frame covers along the glyphs' `sides` `[2, N]`."""
        long_sides = sides.amax(0)
        ratios = sides / long_sides
        fade = ((ratios - _MIN_STRETCHED_RATIO) / _STRETCH_FADE_WIDTH).clamp(0, 1)
        return long_sides * ratios ** (self.stretch * fade)


def leading_normalize(steps: Sequence[Step]) -> Normalize | None:
    """Return the first of `steps` if it is a `Normalize`, so that no later step sees a glyph's position or size."""
    return steps[0] if steps and isinstance(steps[0], Normalize) else None
