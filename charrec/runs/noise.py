"""This module runs the papers' noise tests, which measure accuracy with pixels of the normalised glyph corrupted."""

from dataclasses import dataclass, field
from typing import Any, Literal

import torch
from torch import Tensor, nn

from charrec.core.seeding import seeded
from charrec.core.settings import Count, Share, check_settings
from charrec.data.samples import Samples
from charrec.errors import CharrecError
from charrec.inference.evaluation import evaluate
from charrec.nn.hardware import upload
from charrec.recognizer.recognizer import Recognizer

NoiseKind = Literal["flip", "salt_and_pepper", "erase"]


@dataclass(frozen=True)
class NoiseTest:
    """These are the config keys under `noise`; conf/config.yaml explains each."""

    levels: list[Share] = field(default_factory=list)
    kind: NoiseKind = "flip"
    copies: Count = 5
    after: str = "normalize"

    def __post_init__(self) -> None:
        check_settings(self)

    def steps_before_noise(self, recognizer: Recognizer) -> int:
        """Return how many of the recogniser's steps come before the noise."""
        names = [step.name for step in recognizer.steps]
        if self.after not in names:
            raise CharrecError(f"noise.after={self.after} is not a feature step here ({names}); set noise.levels=[]")
        return names.index(self.after) + 1

    def run(self, recognizer: Recognizer, samples: Samples, seed: int) -> list[dict[str, Any]]:
        """Evaluate on noisy copies of `samples`, and return a row of rates for each level."""
        rows = []
        for level in self.levels:
            steps: list[nn.Module] = list(recognizer.steps)
            steps.insert(self.steps_before_noise(recognizer), PixelNoise(level, self.kind))
            with seeded(seed, "noise", level):
                copies = samples.select(list(range(len(samples))) * self.copies)
                rows.append({"level": level, **evaluate(recognizer, copies, steps=nn.Sequential(*steps)).rates()})
        return rows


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
