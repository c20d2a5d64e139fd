"""Letting a recogniser choose among the readings of each picture's ink."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from charrec.imaging.canvas import drawn
from charrec.imaging.pictures import Original
from charrec.imaging.proposals import ROUNDS, propose
from charrec.imaging.tones import Grey
from charrec.imaging.zooming import working_copy

_BATCH = 64  # pictures whose readings are in memory at once
_MOST_READINGS = 10  # of a picture in one round, the cheapest
_WORD_DOUBT = 20.0  # in log odds: one character of a word fits perfectly, but is not what the picture shows
_DOUBT = 0.4  # of what a reading costs beyond the picture's plainest


@dataclass
class Choice:
    """The best reading of one picture so far."""

    canvas: Grey = field(default_factory=lambda: drawn(None))
    merit: float = -np.inf  # what the recogniser thinks of it, in log odds
    cost: float = 0.0
    in_word: bool = False
    least_cost: float = np.inf  # of all the picture's readings

    @property
    def doubt(self) -> float:
        """What to take off the fit, since among many readings a far-fetched one may fit by chance."""
        return _DOUBT * max(0.0, self.cost - self.least_cost) + _WORD_DOUBT * self.in_word

    def offer(self, canvas: Grey, merit: float, cost: float, in_word: bool) -> None:
        self.least_cost = min(self.least_cost, cost)
        if merit - cost > self.merit - self.cost:
            self.canvas, self.merit, self.cost, self.in_word = canvas, merit, cost, in_word


def choose(
    originals: Mapping[int, Original], canvases: Tensor, merits: Callable[[Tensor], Tensor], enough: float
) -> dict[int, Choice]:
    """The best reading of each of `originals`, whose keys are rows of their first `canvases` `[N, 64, 64]`.

    `merits` scores canvases `[M, 64, 64]` as `[M]`. The readings of many pictures are scored together, a round at a
    time, and a picture leaves as soon as one's merit, less its doubt, is `enough`.
    """
    choices, rows = {row: Choice() for row in originals}, list(originals)
    for start in range(0, len(rows), _BATCH):
        batch = {row: originals[row] for row in rows[start : start + _BATCH]}
        rounds = {row: propose(working_copy(each.grey, each.ink), each.ink) for row, each in batch.items()}
        for number in range(ROUNDS):
            offers = []
            for row, more in rounds.items():
                proposals = sorted(next(more, []), key=lambda proposal: proposal.cost)[:_MOST_READINGS]
                if not number and originals[row].spotless:  # its canvas competes too, as the cheapest reading
                    offers.append(
                        (row, canvases[row].numpy(force=True), min((p.cost for p in proposals), default=0.0), False)
                    )
                offers += [(row, drawn(each.ink), each.cost, bool(each.liberties.get("in_word"))) for each in proposals]
            if offers:
                scored = merits(torch.from_numpy(np.stack([offer[1] for offer in offers]))).tolist()
                for (row, canvas, cost, in_word), merit in zip(offers, scored, strict=True):
                    choices[row].offer(canvas, merit, cost, in_word)
            rounds = {row: more for row, more in rounds.items() if choices[row].merit - choices[row].doubt < enough}
    return choices
