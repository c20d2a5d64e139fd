"""Assessing pictures, each by the reading of its ink that fits a classifier best."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from charrec.classifier import Assessment, Classifier
from charrec.imaging.choice import Choice, choose
from charrec.imaging.pictures import Original
from charrec.imaging.tones import Grey
from charrec.nn.transfers import upload

# In log odds of being a character. docs/images.md tells how they work together.
_GOOD_ODDS = 4.0  # no other reading is looked for
_FAIR_ODDS = -1.0  # nor is one for a spotless glyph with room round it
_BEST_ODDS = 7.0  # higher odds are no reason to prefer a reading: half of a character may fit better than the whole
_BLANK_ODDS = 5.0  # of the reading that there is nothing but ruling
_LEAD_WORTH = 0.5  # of the logarithm of the best class's probability, in choosing a reading
_REFUSED = -40.0  # stands for that logarithm when the model rules out every class
_SCORE_WORTH = 0.6  # of the best score over the temperature, where there is no judge of fit


class Chosen(NamedTuple):
    canvases: Tensor  # [N, 64, 64]
    assessment: Assessment
    choices: Mapping[int, Choice]  # of the rows whose other readings were searched


def assess_best(classifier: Classifier, inputs: Tensor, originals: Sequence[Original | None]) -> Chosen:
    """Assess canvases `[N, 64, 64]`, after replacing each that fits poorly by the best reading of its original."""
    if not any(originals):
        return Chosen(inputs, classifier.assess(inputs), {})

    canvases, assessment = _first_look(classifier, inputs, originals)
    judged = zip(originals, assessment.odds.tolist(), strict=True)
    doubtful = {row: each for row, (each, odds) in enumerate(judged) if each and not _is_settled(each, odds)}
    if not doubtful:
        return Chosen(canvases, assessment, {})

    appraiser = _Appraiser(classifier, canvases, assessment)
    choices = choose(doubtful, _merits(classifier, canvases, assessment).tolist(), appraiser)

    doubts = torch.tensor([choices[row].doubt if row in choices else 0.0 for row in range(len(inputs))])
    assessment.odds.sub_(upload(doubts, classifier.device))
    return Chosen(appraiser.canvases, assessment, choices)


class _Appraiser:
    """It keeps each row's best canvas so far, and writes what it found of that into `assessment`."""

    def __init__(self, classifier: Classifier, canvases: Tensor, assessment: Assessment) -> None:
        self.classifier = classifier
        self.canvases, self.assessment = canvases.clone(), assessment
        self.enough, self.highest = (_GOOD_ODDS, _BEST_ODDS) if classifier.judge.members else (math.inf, math.inf)

    def merits(self, canvases: Grey) -> list[float]:
        self.offered = torch.from_numpy(canvases)
        parts = [self.classifier.assess(each) for each in self.offered.split(self.classifier.chunk_size)]
        self.latest = parts[0] if len(parts) == 1 else Assessment(*map(torch.cat, zip(*parts, strict=True)))
        return _merits(self.classifier, self.offered, self.latest).tolist()

    def adopt(self, places: Mapping[int, int]) -> None:
        pairs = torch.tensor([list(places), list(places.values())])
        self.canvases.index_copy_(0, pairs[0], self.offered.index_select(0, pairs[1]))

        rows, winners = upload(pairs, self.classifier.device)
        for whole, latest in zip(self.assessment, self.latest, strict=True):
            whole.index_copy_(0, rows, latest.index_select(0, winners))


def _first_look(
    classifier: Classifier, inputs: Tensor, originals: Sequence[Original | None]
) -> tuple[Tensor, Assessment]:
    """A picture that is not spotless is blank until a reading is found, and one assessment serves all such blanks."""
    is_unread = torch.tensor([each is not None and not each.spotless for each in originals])
    if not is_unread.any():
        return inputs, classifier.assess(inputs)

    distinct = torch.cat([torch.zeros_like(inputs[:1]), inputs[~is_unread]])
    places = (~is_unread).cumsum(0).masked_fill_(is_unread, 0)
    assessed, on_device = classifier.assess(distinct), upload(places, classifier.device)
    return distinct.index_select(0, places), Assessment(*(each.index_select(0, on_device) for each in assessed))


def _merits(classifier: Classifier, canvases: Tensor, assessment: Assessment) -> Tensor:
    """How well each of `canvases` `[N, 64, 64]` would do as a picture's reading, in log odds `[N]`."""
    logits = assessment.scores / classifier.temperature
    is_inked = upload(canvases.flatten(1).amax(1) > 0, classifier.device)
    if not classifier.judge.members:
        return (_SCORE_WORTH * logits.amax(1)).clamp(min=-1e6).where(is_inked, -2e6)  # finite, so that one is kept

    lead = logits.log_softmax(1).amax(1).nan_to_num(_REFUSED)
    return (assessment.odds.clamp(max=_BEST_ODDS) + _LEAD_WORTH * lead).where(is_inked, _BLANK_ODDS)


def _is_settled(original: Original, odds: float) -> bool:
    """Whether a picture's first canvas fits so well that no other reading is worth its time."""
    return original.spotless and (odds >= _GOOD_ODDS or (odds >= _FAIR_ODDS and original.is_roomy))
