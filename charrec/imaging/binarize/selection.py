"""This module searches each picture's candidate binarisations for the one whose score, less its penalty, is highest.

A `Scorer` gives the scores. The search goes in rounds, and ends for a picture once a binarisation is good enough.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Protocol

import numpy as np

from charrec.imaging.arrays import Grey
from charrec.imaging.binarize.candidates import Binarization, ThresholdedView, propose_binarizations, threshold_rounds
from charrec.imaging.binarize.clean import Original
from charrec.imaging.binarize.views import Picture
from charrec.imaging.binarize.zoom import working_copy
from charrec.imaging.canvas import CANVAS, draw_ink

_MAX_ACTIVE_SEARCHES = 128  # pictures whose binarisations are in memory together
_MAX_CANDIDATES = 10  # of a picture in one round: those with the lowest penalties
_FEW_SEARCHES = 8  # for so few, another call to the scorer costs more than the binarisations that it might spare
_WORD_DISCOUNT = 20.0  # in log odds: one character of a word fits perfectly, but is not what the picture shows
_DISCOUNT_RATE = 0.4  # of a binarisation's penalty beyond the picture's lowest


class Scorer(Protocol):
    """A `Scorer` says how well binarisations fit a classifier, in log odds."""

    sufficient_score: float  # a picture's search ends once a score, less its discount, is this high
    max_score: float  # no score is higher

    def score(self, canvases: Grey) -> list[float]:
        """Return the score of each of `canvases` `[M, 64, 64]`."""

    def accept(self, winners: Mapping[int, int]) -> None:
        """Record new best canvases. `winners` maps a picture's row to an index among the canvases last scored."""


@dataclass
class Selection:
    """A `Selection` describes the best binarisation of one picture so far."""

    score: float = -np.inf
    penalty: float = 0.0
    in_word: bool = False
    min_penalty: float = np.inf  # of all the picture's binarisations
    # Of those that led a round, the default binarisation with the lowest penalty, or else the first.
    default_binarization: Binarization | None = None

    @property
    def discount(self) -> float:
        """Return what to take off the log odds, since among many binarisations a far-fetched one may fit by luck."""
        return _DISCOUNT_RATE * max(0.0, self.penalty - self.min_penalty) + _WORD_DISCOUNT * self.in_word

    def loses_to(self, score: float, penalty: float) -> bool:
        """Return whether a binarisation with this `score` and `penalty` is better than the selected one."""
        return score - penalty > self.score - self.penalty

    def record_round(self, likeliest: Binarization) -> None:
        """Update `min_penalty` and `default_binarization` from the binarisation with a round's lowest penalty."""
        self.min_penalty = min(self.min_penalty, likeliest.penalty)

        current = self.default_binarization
        if current is None or (likeliest.is_default and likeliest.penalty < current.penalty):
            self.default_binarization = likeliest


def select_binarizations(
    originals: Mapping[int, Original], scores: Sequence[float], scorer: Scorer
) -> dict[int, Selection]:
    """Select the best binarisation of each of `originals`, whose keys are rows of a batch.

    `scores` are those of each row's first canvas. The winning canvases go to `scorer.accept`. The binarisations of
    many pictures are proposed and scored together, and when one picture's search ends, the next takes its place.
    """
    selections = {row: Selection(scores[row] if each.is_clean else -np.inf) for row, each in originals.items()}
    unstarted = (_Search(row, each, selections[row], scorer) for row, each in originals.items())

    searches: list[_Search] = []
    while True:
        unfinished = filter(_Search.is_unfinished, searches)
        searches = list(islice(chain(unfinished, unstarted), _MAX_ACTIVE_SEARCHES))
        if not searches:
            return selections

        idle = [search for search in searches if not search.viable_candidates()]
        proposed = propose_binarizations([search.next_round() for search in idle])
        for search, candidates in zip(idle, proposed, strict=True):
            search.start_round(candidates[:_MAX_CANDIDATES])

        batch = [(search.row, each) for search in searches for each in search.take_candidates(len(searches))]
        if batch:
            _update_selections(batch, selections, scorer)


class _Search:
    """A `_Search` holds the state of the search among one picture's binarisations."""

    def __init__(self, row: int, original: Original, selection: Selection, scorer: Scorer) -> None:
        self.row, self.original, self.selection, self.scorer = row, original, selection, scorer

        picture = Picture(working_copy(original.grey, original.ink), is_clean=original.is_clean)
        self.rounds = filter(None, threshold_rounds(picture, original.ink))
        self.is_exhausted = False
        self.queue: list[Binarization] = []  # what is unscored of the latest round, the lowest penalty first
        self.is_new_round = False  # none of that round has been scored

    def is_unfinished(self) -> bool:
        """Return whether a queued candidate could still win, or another round is both needed and left."""
        is_good_enough = self.selection.score - self.selection.discount >= self.scorer.sufficient_score
        return bool(self.viable_candidates()) or not (is_good_enough or self.is_exhausted)

    def viable_candidates(self) -> list[Binarization]:
        """Return the queued binarisations that could still win."""
        return [each for each in self.queue if self.selection.loses_to(self.scorer.max_score, each.penalty)]

    def next_round(self) -> list[ThresholdedView]:
        """Return the thresholded views of the next round, which are none if the rounds are exhausted."""
        views = next(self.rounds, [])
        self.is_exhausted = not views
        return views

    def start_round(self, candidates: list[Binarization]) -> None:
        """Queue a round's `candidates`, which have the lowest penalty first."""
        selection, original = self.selection, self.original
        is_first_round = selection.min_penalty == np.inf
        if candidates:
            selection.record_round(candidates[0])

        if is_first_round and original.is_clean:
            # The fast path's canvas gets the lowest penalty, and stands for the binarisation that keeps all the ink.
            penalty = candidates[0].penalty if candidates and candidates[0].is_default else 0.0
            selection.penalty = selection.min_penalty = penalty
            candidates = [each for each in candidates if not (each.is_whole and each.is_dark == original.is_dark)]

        self.queue = candidates
        self.is_new_round = True

    def take_candidates(self, search_count: int) -> list[Binarization]:
        """Take from the queue the binarisations to score next, given how many searches are active.

        A round's likeliest goes alone, since most fit so well that none with a higher penalty could win.
        """
        viable = self.viable_candidates()
        count = 1 if self.is_new_round and search_count > _FEW_SEARCHES else len(viable)

        self.queue = viable[count:]
        self.is_new_round = False
        return viable[:count]


def _update_selections(
    batch: list[tuple[int, Binarization]], selections: Mapping[int, Selection], scorer: Scorer
) -> None:
    """Score a `batch` of rows and their candidates, and let each candidate replace its row's selection if better."""
    canvases = np.zeros((len(batch), CANVAS, CANVAS), np.uint8)
    for (_, candidate), canvas in zip(batch, canvases, strict=True):
        if candidate.ink:
            draw_ink(candidate.ink, canvas)

    winners = {}
    for index, ((row, candidate), score) in enumerate(zip(batch, scorer.score(canvases), strict=True)):
        selection = selections[row]
        if selection.loses_to(score, candidate.penalty):
            selection.score, selection.penalty, selection.in_word = score, candidate.penalty, candidate.in_word
            winners[row] = index
    if winners:
        scorer.accept(winners)
