"""This module runs the papers' noise tests, which measure accuracy with pixels of the normalised glyph corrupted."""

from dataclasses import dataclass, field
from typing import Any

from charrec.core.seeding import seeded
from charrec.core.settings import Count, Share, check_settings
from charrec.data.samples import Samples
from charrec.errors import CharrecError
from charrec.imaging.corruption import NoiseKind, PixelNoise
from charrec.inference.evaluation import evaluate
from charrec.recognizer.recognizer import Recognizer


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
            noisy = recognizer.with_step(self.steps_before_noise(recognizer), PixelNoise(level, self.kind))
            with seeded(seed, "noise", level):
                copies = samples.select(list(range(len(samples))) * self.copies)
                rows.append({"level": level, **evaluate(noisy, copies).rates()})
        return rows
