"""Taking position and size out of a glyph."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

from torch import Tensor

from charrec.core.component import Signal, Step
from charrec.core.settings import Between, Share
from charrec.imaging.resample import extent, pixel_centers, resample, stack_axes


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
        # Both axes at once: for a few pictures, the number of operations is all that counts.
        centres, sides = self._locate(ink)
        frame = self.size / max(self.size - 2 * self.margin, 1)
        glyphs = resample(ink, centres, frame * self._span(sides, sides.amax(0)), self.size)
        return glyphs if self.threshold is None else (glyphs > self.threshold).float()

    def _locate(self, ink: Tensor) -> tuple[Tensor, Tensor]:
        """The glyph's centre `[2, N]` and length `[2, N]`, down and across."""
        if self.method == "box":
            peaks = stack_axes(ink.amax(2), ink.amax(1))
            return extent(peaks > 0.4 * peaks.amax(2, keepdim=True))
        profiles = stack_axes(ink.sum(2), ink.sum(1))
        profiles = profiles / profiles.sum(2, keepdim=True).clamp(min=1e-6)
        places = pixel_centers(profiles.shape[2], ink.device)
        centres = (profiles * places).sum(2, keepdim=True)
        variances = (profiles * (places - centres).square()).sum(2)
        return centres[..., 0], (self.deviations * variances.sqrt()).clamp(min=1)

    def _span(self, side: Tensor, long: Tensor) -> Tensor:
        """How much of the input the frame covers along `side`."""
        ratio = side / long
        # Stretching fades out below a ratio of 0.6 and is gone at 0.2, or 一 and 1 would become blobs.
        return long * ratio ** (self.stretch * ((ratio - 0.2) / 0.4).clamp(0, 1))


def leading_normalize(steps: Sequence[Step]) -> Normalize | None:
    """The first of `steps` if it is a `Normalize`, so that none of the rest sees where a glyph lay or how large."""
    return steps[0] if steps and isinstance(steps[0], Normalize) else None
