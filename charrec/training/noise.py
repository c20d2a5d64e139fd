"""The papers' noise tests: accuracy when pixels of the normalised glyph are corrupted."""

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
    """The keys under `noise`; conf/config.yaml explains each."""

    levels: list[Share] = field(default_factory=list)
    kind: NoiseKind = "flip"
    copies: Count = 5
    after: str = "normalize"

    def __post_init__(self) -> None:
        check_settings(self)

    def place(self, recognizer: Recognizer) -> int:
        """How many of the recogniser's steps come before the noise."""
        names = [step.name for step in recognizer.steps]
        if self.after not in names:
            raise CharrecError(f"noise.after={self.after} is not a feature step here ({names}); set noise.levels=[]")
        return names.index(self.after) + 1

    def run(self, recognizer: Recognizer, samples: Samples, seed: int) -> list[dict[str, Any]]:
        """A row of rates for each level."""
        rows = []
        for level in self.levels:
            steps: list[nn.Module] = list(recognizer.steps)
            steps.insert(self.place(recognizer), PixelNoise(level, self.kind))
            with seeded(seed, "noise", level):
                copies = samples.select(list(range(len(samples))) * self.copies)
                rows.append({"level": level, **evaluate(recognizer, copies, steps=nn.Sequential(*steps)).rates()})
        return rows


class PixelNoise(nn.Module):
    """With probability `level`, flip each pixel of `[N, ...]`, set it to ink or paper at even odds, or erase it."""

    def __init__(self, level: float, kind: NoiseKind) -> None:
        super().__init__()
        self.level, self.kind = level, kind

    def forward(self, glyphs: Tensor) -> Tensor:
        draw = upload(torch.rand(glyphs.shape), glyphs.device)
        if self.kind == "erase":
            return glyphs.masked_fill(draw < self.level, 0)
        corrupted = 1 - glyphs if self.kind == "flip" else (draw < self.level / 2).float()
        return corrupted.where(draw < self.level, glyphs)
