"""This module assesses pictures with a classifier, each by the binarisation that fits the classifier best."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from charrec.imaging.arrays import Grey
from charrec.imaging.binarize.clean import Original
from charrec.imaging.binarize.selection import Selection, select_binarizations
from charrec.inference.classifier import Assessment, Classifier
from charrec.inference.restriction import Restriction
from charrec.nn.hardware import upload

# Log odds of being a character. docs/images.md tells how they work together.
_SUFFICIENT_LOG_ODDS = 4.0  # no other binarisation is looked for
_SUFFICIENT_LOG_ODDS_WITH_MARGIN = -1.0  # nor is one for a clean glyph with a margin round it
_MAX_LOG_ODDS = 7.0  # more is no reason to prefer a binarisation: half of a character may fit better than the whole
_BLANK_LOG_ODDS = 5.0  # of the binarisation in which there is nothing but rules

_LOG_PROBABILITY_WEIGHT = 0.5  # of the best class's log probability, in a binarisation's score
_NO_CLASS_LOG_PROBABILITY = -40.0  # stands for that when the model rules out every class
_LOGIT_WEIGHT = 0.6  # of the best class's logit, which is the whole score where there is no rejection head


class AssessedBatch(NamedTuple):
    """An `AssessedBatch` holds each picture's selected canvas, and the classifier's assessment of it."""

    canvases: Tensor  # [N, 64, 64]
    assessment: Assessment
    selections: Mapping[int, Selection]  # of the rows whose other binarisations were searched


def select_and_assess(
    classifier: Classifier, inputs: Tensor, originals: Sequence[Original | None], restriction: Restriction | None = None
) -> AssessedBatch:
    """Assess canvases `[N, 64, 64]`, after replacing each that fits poorly by the best binarisation of its original.

    The `restriction` applies afterwards, so that it cannot make a part of an excluded character the best binarisation.
    """
    batch = _select_among_all_classes(classifier, inputs, originals)
    return batch._replace(assessment=restriction.apply(batch.assessment)) if restriction else batch


def _select_among_all_classes(
    classifier: Classifier, inputs: Tensor, originals: Sequence[Original | None]
) -> AssessedBatch:
    if not any(originals):
        return AssessedBatch(inputs, classifier.assess(inputs), {})

    canvases, assessment = _assess_first_canvases(classifier, inputs, originals)
    pairs = enumerate(zip(originals, assessment.log_odds.tolist(), strict=True))
    ambiguous = {row: each for row, (each, log_odds) in pairs if each and not _is_good_enough(each, log_odds)}
    if not ambiguous:
        return AssessedBatch(canvases, assessment, {})

    scorer = _ClassifierScorer(classifier, canvases, assessment)
    first_scores = _binarization_scores(classifier, canvases, assessment).tolist()
    selections = select_binarizations(ambiguous, first_scores, scorer)

    discounts = torch.tensor([selections[row].discount if row in selections else 0.0 for row in range(len(inputs))])
    assessment.log_odds.sub_(upload(discounts, classifier.device))
    return AssessedBatch(scorer.canvases, assessment, selections)


class _ClassifierScorer:
    """A `_ClassifierScorer` is the `Scorer` that asks a classifier.

    It keeps each row's best canvas so far in `canvases`, and writes that canvas's assessment into `assessment`.
    """

    def __init__(self, classifier: Classifier, canvases: Tensor, assessment: Assessment) -> None:
        self.classifier = classifier
        self.canvases = canvases.clone()
        self.assessment = assessment

        has_rejection_head = bool(classifier.rejection_head.members)
        self.sufficient_score = _SUFFICIENT_LOG_ODDS if has_rejection_head else math.inf
        self.max_score = _MAX_LOG_ODDS if has_rejection_head else math.inf

    def score(self, canvases: Grey) -> list[float]:
        """Return the score of each of `canvases` `[M, 64, 64]`, and keep them and their assessment for `accept`."""
        self.last_canvases = torch.from_numpy(canvases)
        parts = [self.classifier.assess(each) for each in self.last_canvases.split(self.classifier.chunk_size)]
        self.last_assessment = parts[0] if len(parts) == 1 else Assessment(*map(torch.cat, zip(*parts, strict=True)))
        return _binarization_scores(self.classifier, self.last_canvases, self.last_assessment).tolist()

    def accept(self, winners: Mapping[int, int]) -> None:
        """Replace the canvas and the assessment of each row in `winners` by those last scored at its index."""
        pairs = torch.tensor([list(winners), list(winners.values())])
        self.canvases.index_copy_(0, pairs[0], self.last_canvases.index_select(0, pairs[1]))

        rows, indices = upload(pairs, self.classifier.device)
        for target, source in zip(self.assessment, self.last_assessment, strict=True):
            target.index_copy_(0, rows, source.index_select(0, indices))


def _assess_first_canvases(
    classifier: Classifier, inputs: Tensor, originals: Sequence[Original | None]
) -> tuple[Tensor, Assessment]:
    """Return the canvases `[N, 64, 64]` that the search starts from, and their assessment.

    A picture that is not clean is blank until a binarisation is selected, and one assessment serves all such blanks.
    """
    is_pending = torch.tensor([each is not None and not each.is_clean for each in originals])
    if not is_pending.any():
        return inputs, classifier.assess(inputs)

    unique_canvases = torch.cat([torch.zeros_like(inputs[:1]), inputs[~is_pending]])
    indices = (~is_pending).cumsum(0).masked_fill_(is_pending, 0)
    unique_assessment = classifier.assess(unique_canvases)

    device_indices = upload(indices, classifier.device)
    canvases = unique_canvases.index_select(0, indices)
    return canvases, Assessment(*(each.index_select(0, device_indices) for each in unique_assessment))


def _binarization_scores(classifier: Classifier, canvases: Tensor, assessment: Assessment) -> Tensor:
    """Return how well each of `canvases` `[N, 64, 64]` would do as a picture's binarisation, in log odds `[N]`."""
    logits = assessment.scores / classifier.temperature
    is_inked = upload(canvases.flatten(1).amax(1) > 0, classifier.device)
    if not classifier.rejection_head.members:
        # The scores are finite, so that some binarisation is always selected.
        return (_LOGIT_WEIGHT * logits.amax(1)).clamp(min=-1e6).where(is_inked, -2e6)

    log_probability = logits.log_softmax(1).amax(1).nan_to_num(_NO_CLASS_LOG_PROBABILITY)
    scores = assessment.log_odds.clamp(max=_MAX_LOG_ODDS) + _LOG_PROBABILITY_WEIGHT * log_probability
    return scores.where(is_inked, _BLANK_LOG_ODDS)


def _is_good_enough(original: Original, log_odds: float) -> bool:
    """Return whether a picture's first canvas fits so well that no other binarisation is worth its time."""
    if not original.is_clean:
        return False
    return log_odds >= _SUFFICIENT_LOG_ODDS or (log_odds >= _SUFFICIENT_LOG_ODDS_WITH_MARGIN and original.has_margin)
