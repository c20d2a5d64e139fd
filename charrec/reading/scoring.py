"""Asking a recogniser about many runs of many lines at once."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from charrec.classifier import Classifier
from charrec.features.normalize import Normalize
from charrec.imaging.canvas import center_ink
from charrec.layout.lines.lattice import WINDOW, Indices, Lattice
from charrec.nn.hardware import scatterable
from charrec.nn.search import highest
from charrec.reading.alphabet import Alphabet

_WORST = -1e4  # in log odds: a class that the model rules out


class Evidence(NamedTuple):
    """What the recogniser makes of `runs` `[N]`. A shortlist is the best square class, then all the other classes."""

    runs: Indices
    classes: Indices  # [N, 1]: the best square class
    odds: NDArray[np.float32]  # [N, shortlist]: the log odds of each against the best of all classes
    rivalry: NDArray[np.float32]  # [N]: the log odds of the second square class against the first
    strangeness: NDArray[np.float32]  # [N]: how far the best score falls short of a usual one, in standard deviations
    fit: NDArray[np.float32]  # [N]

    def joined(self, other: "Evidence") -> "Evidence":
        order = np.argsort(np.concatenate([self.runs, other.runs]))
        return Evidence(*(np.concatenate([getattr(self, name), getattr(other, name)])[order] for name in self._fields))


class Scorer:
    def __init__(self, classifier: Classifier, alphabet: Alphabet) -> None:
        self.classifier, device = classifier, classifier.device
        self.others = torch.from_numpy(alphabet.others).to(device)
        offsets = np.where(alphabet.square, -alphabet.handicaps, -math.inf).astype(np.float32)
        self.offsets = torch.from_numpy(offsets).to(device) * classifier.temperature

    def __call__(self, wanted: Sequence[tuple[Lattice, Indices]]) -> list[Evidence]:
        """The evidence for some runs of each of several lines."""
        parts = [self._assess(chunk) for chunk in self._chunks(wanted)] or [
            self._assess(torch.zeros(1, WINDOW, WINDOW, dtype=torch.uint8))
        ]
        ends = np.cumsum([len(runs) for _, runs in wanted])
        columns = [np.split(torch.cat(column).numpy(force=True), ends) for column in zip(*parts, strict=True)]
        return [Evidence(runs, *each) for (_, runs), each in zip(wanted, zip(*columns, strict=True), strict=False)]

    def _chunks(self, wanted: Sequence[tuple[Lattice, Indices]]) -> Iterator[Tensor]:
        """Windows `[some hundreds, H, W]`, in order."""
        # Halved, so that a chunk's scores for thousands of classes stay in the cache.
        size, waiting = self.classifier.chunk_size // 2, list[np.ndarray]()
        for lattice, runs in wanted:
            for start in range(0, len(runs), size):
                windows = lattice.windows(runs[start : start + size])
                if waiting and (
                    sum(map(len, waiting)) + len(windows) > size or windows.shape[1:] != waiting[0].shape[1:]
                ):
                    yield torch.from_numpy(np.concatenate(waiting))
                    waiting = []
                waiting.append(windows)
        if waiting:
            yield torch.from_numpy(np.concatenate(waiting))

    @torch.no_grad()
    def _assess(self, windows: Tensor) -> tuple[Tensor, ...]:
        classifier = self.classifier
        # A first step that finds the glyph takes a window of any shape; any other needs it on a canvas.
        finds_glyph = bool(classifier.steps) and isinstance(classifier.steps[0], Normalize)
        _, _, scores, fit = classifier.assess(windows if finds_glyph else center_ink(windows / 255))
        best, others = scores.amax(1, keepdim=True), scores.index_select(1, self.others)
        scores += self.offsets
        first = highest(scores)
        lead = scores.gather(1, first)
        second = scatterable(scores).scatter_(1, first, -math.inf).amax(1, keepdim=True)
        odds, rivalry = (
            (each / classifier.temperature).nan_to_num(_WORST, neginf=_WORST)
            for each in (torch.cat([lead, others], 1) - best, second - lead)
        )
        return first, odds, rivalry[:, 0], classifier.strangeness(best[:, 0]), fit
