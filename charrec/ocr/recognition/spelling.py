"""This module gives the probability of a spelling, by a character n-gram model. It serves for unlisted words."""

import math
from collections import Counter
from collections.abc import Iterable

from charrec.data.text.decoding import without_accents

_ORDER = 4  # characters in the longest n-gram; 3 reads names worse, and 5 no better
_BOUNDARY = " "
_BACKOFF_WEIGHT = 30  # a context that was seen fewer times than this counts less than the shorter one
# A name or a loanword may have any letter anywhere, so this much probability is never denied to one.
_MIN_PROBABILITY = 0.005
_FOREIGN_ACCENT_LOG_RATIO = -1.0  # of a word with the accents of another language, to the same word without them


class SpellingModel:
    """A `SpellingModel` is an interpolated n-gram model of the characters of some case-folded `words`."""

    def __init__(self, words: Iterable[str]) -> None:
        self._counts = Counter(_ngrams(words))

        # Each shorter n-gram is counted from the longer ones that end in it, which is quicker than from the words.
        longer = self._counts
        for _ in range(_ORDER - 1):
            shorter = Counter[str]()
            for ngram, count in longer.items():
                shorter[ngram[1:]] += count
            self._counts.update(shorter)
            longer = shorter

        self._context_counts = Counter[str]()
        for ngram, count in self._counts.items():
            self._context_counts[ngram[:-1]] += count
        self._log_probabilities: dict[str, float] = {}

    def log_probability(self, word: str, is_prefix: bool = False) -> float:
        """Return the log probability that a word is `word`, or, if that `is_prefix`, that it starts so."""
        log_probability = self._log_probability(word, is_prefix)
        if word.isascii():
            return log_probability
        return max(log_probability, self._log_probability(without_accents(word), is_prefix) + _FOREIGN_ACCENT_LOG_RATIO)

    def _log_probability(self, word: str, is_prefix: bool) -> float:
        ngrams = _ngrams([word])
        return sum(map(self._last_log_probability, ngrams[:-1] if is_prefix else ngrams))

    def _last_log_probability(self, ngram: str) -> float:
        """Return the log probability of the last character of `ngram` after the others."""
        if ngram not in self._log_probabilities:
            probability = 0.0
            for length in range(1, _ORDER + 1):
                ending = ngram[-length:]
                count, context_count = self._counts.get(ending, 0), self._context_counts.get(ending[:-1], 0)
                probability = (count + _BACKOFF_WEIGHT * probability) / (context_count + _BACKOFF_WEIGHT)
            self._log_probabilities[ngram] = math.log(probability + _MIN_PROBABILITY)
        return self._log_probabilities[ngram]


def _ngrams(words: Iterable[str]) -> list[str]:
    """Return the n-gram that ends at each character of the `words`, and at the boundary after each word."""
    padded = (_BOUNDARY * (_ORDER - 1) + word + _BOUNDARY for word in words)
    return [text[start : start + _ORDER] for text in padded for start in range(len(text) - _ORDER + 1)]
