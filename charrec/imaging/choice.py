"""Letting a recogniser choose among the readings of each picture's ink."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Protocol

import numpy as np

from charrec.imaging.canvas import CANVAS, draw
from charrec.imaging.cuts import Cut, rounds_of_cuts
from charrec.imaging.pictures import Original
from charrec.imaging.proposals import Proposal, propose
from charrec.imaging.tones import Grey
from charrec.imaging.views import Picture
from charrec.imaging.zooming import working_copy

_AT_ONCE = 128  # pictures whose readings are in memory together
_MOST_READINGS = 10  # of a picture in one round, the cheapest
_FEW_PICTURES = 8  # for so few, another call to the recogniser costs more than the readings that it might spare
_WORD_DOUBT = 20.0  # in log odds: one character of a word fits perfectly, but is not what the picture shows
_DOUBT = 0.4  # of what a reading costs beyond the picture's plainest


class Appraiser(Protocol):
    """What a recogniser thinks of readings, in log odds."""

    enough: float  # a picture is settled once a reading's merit, less its doubt, is so high
    highest: float  # no merit is higher

    def merits(self, canvases: Grey) -> list[float]:
        """Of `canvases` `[M, 64, 64]`."""

    def adopt(self, places: Mapping[int, int]) -> None:
        """Each of these rows is now read as the canvas at its place among those last appraised."""


@dataclass
class Choice:
    """The best reading of one picture so far."""

    merit: float = -np.inf
    cost: float = 0.0
    in_word: bool = False
    least_cost: float = np.inf  # of all the picture's readings
    plainest: Proposal | None = None  # the cheapest plain reading that was looked at, or else the first

    @property
    def doubt(self) -> float:
        """What to take off the fit, since among many readings a far-fetched one may fit by chance."""
        return _DOUBT * max(0.0, self.cost - self.least_cost) + _WORD_DOUBT * self.in_word

    def loses_to(self, merit: float, cost: float) -> bool:
        return merit - cost > self.merit - self.cost

    def note(self, cheapest: Proposal) -> None:
        """Take in a round's cheapest reading."""
        self.least_cost = min(self.least_cost, cheapest.cost)
        if self.plainest is None or (cheapest.is_plain and cheapest.cost < self.plainest.cost):
            self.plainest = cheapest


def choose(originals: Mapping[int, Original], merits: Sequence[float], appraiser: Appraiser) -> dict[int, Choice]:
    """The best reading of each of `originals`, whose keys are rows. `merits` are those of each row's first canvas.

    The readings of many pictures are found and appraised together. When one is settled, the next takes its place.
    """
    choices = {row: Choice(merits[row] if each.spotless else -np.inf) for row, each in originals.items()}
    untouched = (_Search(row, each, choices[row], appraiser) for row, each in originals.items())

    searches: list[_Search] = []
    while searches := list(islice(chain(filter(_Search.goes_on, searches), untouched), _AT_ONCE)):
        idle = [search for search in searches if not search.hopeful()]
        for search, proposals in zip(idle, propose([search.next_round() for search in idle]), strict=True):
            search.receive(proposals[:_MOST_READINGS])

        if offers := [(search.row, each) for search in searches for each in search.turn(len(searches))]:
            _compete(offers, choices, appraiser)
    return choices


class _Search:
    """Where the search of one picture stands."""

    def __init__(self, row: int, original: Original, choice: Choice, appraiser: Appraiser) -> None:
        self.row, self.original, self.choice, self.appraiser = row, original, choice, appraiser
        picture = Picture(working_copy(original.grey, original.ink), is_spotless=original.spotless)
        self.rounds = filter(None, rounds_of_cuts(picture, original.ink))
        self.is_exhausted = False
        self.waiting: list[Proposal] = []  # of the latest round, the cheapest first
        self.is_fresh = False  # none of that round has been appraised

    def goes_on(self) -> bool:
        is_settled = self.choice.merit - self.choice.doubt >= self.appraiser.enough
        return bool(self.hopeful()) or not (is_settled or self.is_exhausted)

    def hopeful(self) -> list[Proposal]:
        """The waiting readings that could still win."""
        return [each for each in self.waiting if self.choice.loses_to(self.appraiser.highest, each.cost)]

    def next_round(self) -> list[Cut]:
        cuts = next(self.rounds, [])
        self.is_exhausted = not cuts
        return cuts

    def receive(self, proposals: list[Proposal]) -> None:
        choice, original = self.choice, self.original
        is_first = choice.least_cost == np.inf
        if proposals:
            choice.note(proposals[0])

        if is_first and original.spotless:
            # Its first canvas counts as the cheapest reading, and stands for the one that keeps all the ink.
            choice.cost = choice.least_cost = proposals[0].cost if proposals and proposals[0].is_plain else 0.0
            proposals = [each for each in proposals if not (each.is_whole and each.dark == original.is_dark)]
        self.waiting, self.is_fresh = proposals, True

    def turn(self, searches: int) -> list[Proposal]:
        """What to appraise now. A round's cheapest goes alone, since most fit so well that no dearer one could win."""
        hopeful = self.hopeful()
        count = 1 if self.is_fresh and searches > _FEW_PICTURES else len(hopeful)
        self.waiting, self.is_fresh = hopeful[count:], False
        return hopeful[:count]


def _compete(offers: list[tuple[int, Proposal]], choices: Mapping[int, Choice], appraiser: Appraiser) -> None:
    """Let each of the `offers`, a row and a reading, replace that row's choice if it is better."""
    canvases = np.zeros((len(offers), CANVAS, CANVAS), np.uint8)
    for (_, proposal), canvas in zip(offers, canvases, strict=True):
        if proposal.ink:
            draw(proposal.ink, canvas)

    winners = {}
    for place, ((row, proposal), merit) in enumerate(zip(offers, appraiser.merits(canvases), strict=True)):
        if (choice := choices[row]).loses_to(merit, proposal.cost):
            choice.merit, choice.cost, choice.in_word = merit, proposal.cost, proposal.in_word
            winners[row] = place
    if winners:
        appraiser.adopt(winners)
