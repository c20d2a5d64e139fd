"""This module restricts a classifier's answers to some of its labels, such as the digits of a numeric field."""

import logging
import math
from collections.abc import Iterable

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid

from charrec.core.strings import as_strings
from charrec.data.text.charsets import resolve_characters
from charrec.errors import CharrecError, abridge
from charrec.inference.classifier import LOG_ODDS_SCALE, Assessment, Classifier
from charrec.nn.hardware import upload

log = logging.getLogger(__name__)

# An excluded label is taken to be so much rarer than it was in training. That is rare enough for a 0 to lose little
# confidence to O, and not so rare that a plain A would be a confident digit.
_EXCLUDED_PRIOR = 0.005


class Restriction:
    """A `Restriction` holds the labels that a classifier may answer with.

    They are those of its labels that are among `characters`: a collection, or a string as for `data.characters`.
    """

    def __init__(self, classifier: Classifier, characters: Iterable[str], encoding: str | None = None) -> None:
        if isinstance(characters, str):
            wanted = set(resolve_characters(characters, encoding))
        else:
            wanted = set(as_strings(characters, "characters must be a string or a collection of characters"))

        if not wanted:
            raise CharrecError("the collection of characters is empty")

        self.labels = [label for label in classifier.labels if label in wanted]
        if not self.labels:
            raise CharrecError(f"the model knows none of these characters: {abridge(sorted(wanted))}")
        if unknown := sorted(wanted.difference(self.labels)):
            log.warning("the model lacks %d of the characters to look for: %s", len(unknown), abridge(unknown))

        self._is_allowed = upload(torch.tensor([label in wanted for label in classifier.labels]), classifier.device)
        self._temperature = classifier.temperature

    def mask(self, scores: Tensor) -> Tensor:
        """Return `scores` `[N, classes]` with the excluded classes ruled out."""
        return scores.where(self._is_allowed, -math.inf)

    def log_probability(self, scores: Tensor) -> Tensor:
        """Return the log probability `[N]` that each character is an allowed one, given its `scores` `[N, classes]`."""
        logits = scores / self._temperature
        allowed = self.mask(logits).logsumexp(1)
        excluded = logits.masked_fill(self._is_allowed, -math.inf).logsumexp(1) + math.log(_EXCLUDED_PRIOR)
        return logsigmoid(allowed - excluded).where(allowed > -math.inf, -math.inf)

    def apply(self, assessment: Assessment) -> Assessment:
        """Return the assessment with the excluded classes ruled out, and with the log odds of an allowed character."""
        log_in_set = logsigmoid(LOG_ODDS_SCALE * assessment.log_odds) + self.log_probability(assessment.scores)
        log_odds = (log_in_set - (1 - log_in_set.exp()).log()) / LOG_ODDS_SCALE
        return assessment._replace(scores=self.mask(assessment.scores), log_odds=log_odds)


def make_restriction(
    classifier: Classifier, characters: Iterable[str] | None, encoding: str | None = None
) -> Restriction | None:
    """Return the restriction of a classifier to `characters`, or None if they are None."""
    return None if characters is None else Restriction(classifier, characters, encoding)
