"""This module says how unusual a spelling is, by a character trigram model. It serves for unlisted words."""

import math
from collections import Counter
from collections.abc import Iterable

from charrec.data.text.decoding import without_accents

_BOUNDARY = " "
_LETTER_PSEUDOCOUNT = 20  # which every character has, so that a digit or a foreign letter is only unlikely
_BACKOFF_WEIGHT = 30  # a context that was seen fewer times than this counts less than the shorter one
_USUAL_LOG_PROBABILITY = -2.0  # of each character of an ordinary word
_MIN_LOG_RATIO = -25.0  # all random strings are alike to the model, and their weights must not underflow


class SpellingModel:
    """A `SpellingModel` holds the counts of the character n-grams of some `words`, up to three characters long.

    It ignores case and accents, or it would turn the accents of other languages into those of its own.
    """

    def __init__(self, words: Iterable[str]) -> None:
        text = without_accents((2 * _BOUNDARY).join(["", *words, ""]).casefold())
        self._counts = Counter(text[start : start + length] for length in (1, 2, 3) for start in range(len(text)))
        self._total = len(text)
        self._log_probabilities: dict[str, float] = {}

    def log_ratio(self, word: str) -> float:
        """Return the log of the probability of `word` over that of an ordinary word as long, or 0 if that is more."""
        word = without_accents(word.casefold())
        text = 2 * _BOUNDARY + word + _BOUNDARY
        trigrams = (text[start : start + 3] for start in range(len(word) + 1))
        log_ratio = sum(map(self._log_probability, trigrams)) - _USUAL_LOG_PROBABILITY * (len(word) + 1)
        return min(max(log_ratio, _MIN_LOG_RATIO), 0)

    def _log_probability(self, trigram: str) -> float:
        """Return the log probability of the last character of `trigram` after the other two."""
        if trigram not in self._log_probabilities:
            probability = (self._counts[trigram[2]] + _LETTER_PSEUDOCOUNT) / self._total
            for ngram in (trigram[1:], trigram):
                count, context_count = self._counts[ngram], self._counts[ngram[:-1]]
                probability = (count + _BACKOFF_WEIGHT * probability) / (context_count + _BACKOFF_WEIGHT)
            self._log_probabilities[trigram] = math.log(probability)
        return self._log_probabilities[trigram]
