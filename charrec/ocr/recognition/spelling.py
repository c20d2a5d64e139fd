"""This module gives the probability of a spelling, by a character n-gram model. It serves for unlisted words."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from charrec.data.text.decoding import without_accents

_ORDER = 4  # characters in the longest n-gram; 3 reads names worse, and 5 hardly better
_BOUNDARY = " "
_BACKOFF_WEIGHT = 30  # a context that was seen fewer times than this counts less than the shorter one
_MIN_PROBABILITY = 0.005  # which any letter has anywhere, since the word may be a name or a loanword
_FOREIGN_ACCENT_LOG_RATIO = -1.0  # of a word with the accents of another language, to the same word without them

# An n-gram is stored as one number, whose bytes are its characters. Numbers sort far faster than strings do.
_ENCODING, _CHARACTER_BYTES, _KEY_BYTES = "utf-16-be", 2, 8
_CACHED_NGRAMS = 100_000


class SpellingModel:
    """A `SpellingModel` is an interpolated n-gram model of the characters of some case-folded `words`."""

    def __init__(self, words: Iterable[str]) -> None:
        text = _BOUNDARY.join(["", *words, ""]).encode(_ENCODING)
        count = len(text) // _CHARACTER_BYTES
        keys = np.ndarray(count, ">u8", text + bytes(_KEY_BYTES), strides=_CHARACTER_BYTES)  # one at each character
        self._keys = np.sort(keys.astype(np.uint64))

        self._count = lru_cache(_CACHED_NGRAMS)(self._count_in_keys)
        self._last_log_probability = lru_cache(_CACHED_NGRAMS)(self._interpolate)

    def log_probability(self, word: str, is_prefix: bool = False) -> float:
        """Return the log probability that a word is `word`, or, if that `is_prefix`, that it starts so."""
        as_written = self._sum_over_characters(word, is_prefix)
        if word.isascii():
            return as_written
        return max(as_written, self._sum_over_characters(without_accents(word), is_prefix) + _FOREIGN_ACCENT_LOG_RATIO)

    def _sum_over_characters(self, word: str, is_prefix: bool) -> float:
        text = _BOUNDARY + word + ("" if is_prefix else _BOUNDARY)
        ngrams = [text[:stop][-_ORDER:] for stop in range(2, len(text) + 1)]
        return sum(map(self._last_log_probability, ngrams))

    def _interpolate(self, ngram: str) -> float:
        """Return the log probability of the last character of `ngram` after the others."""
        probability = 0.0
        for start in reversed(range(len(ngram))):
            count, context_count = self._count(ngram[start:]), self._count(ngram[start:-1])
            probability = (count + _BACKOFF_WEIGHT * probability) / (context_count + _BACKOFF_WEIGHT)
        return math.log(probability + _MIN_PROBABILITY)

    def _count_in_keys(self, ngram: str) -> int:
        """Return how often `ngram` occurs. The keys that start with it lie together."""
        start = ngram.encode(_ENCODING)[:_KEY_BYTES]
        lowest, highest = (np.uint64(int.from_bytes(start.ljust(_KEY_BYTES, fill), "big")) for fill in (b"\0", b"\xff"))
        return int(self._keys.searchsorted(highest, "right") - self._keys.searchsorted(lowest))
