"""This module says how much likelier a text is than random characters, in a script whose words are parted by spaces.

A word may be a listed one, an unlisted one that is spelled as the language spells, or a random string such as a code.
The last keeps the model from ruling anything out. The line's other words tell which language to expect.
"""

import math
import threading
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import islice
from operator import mul
from typing import NamedTuple

import regex

from charrec.data.text.decoding import without_accents
from charrec.ocr.recognition.options import WordList
from charrec.ocr.recognition.spelling import SpellingModel

MAX_TOKEN_LENGTH = 80  # characters: a longer run without a space is no word, and its probability could underflow

# These are the probabilities of one character of each kind.
_RANDOM_PROBABILITY = 1 / 30
_PUNCTUATION_PROBABILITY, _ASCII_SIGN_PROBABILITY, _OTHER_SIGN_PROBABILITY = 0.05, 0.007, 0.001
_COMMON_PUNCTUATION = frozenset(".,:;?!-–—/()[]'‘’\"“”„«»。，、：；？！（）")

# These are the shares of a text's words that are of each unlisted kind.
_SPELLED_SHARE, _RANDOM_SHARE = 0.1, 0.02
# A number has this weight, and its digits count as random characters. At 1 in 10 each, a long number would gain so
# much that the one letter of a number plate would turn into a digit.
_NUMBER_WEIGHT = 0.4
_MAX_UNLISTED_FREQUENCY = 2e-7  # however well it is spelled, since the lists reach down to one in a million
_RANDOM_SHARE_IF_UNKNOWN = 0.3  # in a line of a language that has no list

# These are factors on the probability of a word.
_MIXED_CASE_FACTOR = 0.12  # mild, since names and units such as macOS and kWh have it
_MISREAD_NUMBER_FACTOR = 0.05  # for digits among which an l or an o is the only letter, as in 1l0
_ADDED_ACCENT_FACTOR = 0.05  # for a listed word with accents that the lists leave out, as in Ōsaka or in pinyin

_SPELLING_WORDS = 30_000  # from which a spelling is learned: about all of one list
_MIN_LANGUAGE_PROBABILITY = 0.5  # if no language has this, an unlisted word may be spelled as in any of them

_UNKNOWN_LANGUAGE_PRIOR = 0.1
_FOREIGN_SHARE = 0.1  # of a line's words, which may be of any language
# These are the probabilities that a word is in some list: in a language that has one, and in any other.
_LISTED_IF_KNOWN, _LISTED_IF_UNKNOWN = 0.9, 0.3

_CACHED_WORDS = 20_000
_WORD = regex.compile(r"[\p{L}\p{M}\p{Nd}]+")
_MISREAD_NUMBER = regex.compile(r"[lo]*\d[\dlo]*")
_INNER_SEPARATOR = regex.compile(r"(?<=\b\d+)[.,:/](?=\d+\b)")
_WORD_OR_SIGN = regex.compile(rf"({_WORD.pattern})|(.)")


class Context(NamedTuple):
    """A `Context` says which language a word is expected to be in."""

    probabilities: Sequence[float]  # of each language that has a list
    unknown_probability: float  # that it is none of those
    languages: tuple[int, ...]  # the indices of the lists that show how an unlisted word is spelled


class LanguageModel:
    """A `LanguageModel` scores text by `word_lists`, which hold the case-folded words of one language each.

    A user's list is not a whole language, so it teaches no spelling. Its words may have any case, and digits.
    """

    def __init__(self, word_lists: Sequence[WordList], is_user_list: bool = False) -> None:
        self.word_lists = word_lists
        self.is_user_list = is_user_list

        unknown_prior = 0 if is_user_list else _UNKNOWN_LANGUAGE_PRIOR
        self._priors = [(1 - unknown_prior) / len(word_lists)] * len(word_lists) + [unknown_prior]
        self._frequencies = lru_cache(_CACHED_WORDS)(self._look_up)
        self._word_evidence = lru_cache(_CACHED_WORDS)(self._language_log_likelihoods)
        self._spelling_models: dict[tuple[int, ...], SpellingModel] = {}
        self._lock = threading.Lock()

    def is_listed(self, text: str) -> bool:
        """Return whether each word of `text` is in some list."""
        return all(any(self._frequencies(word)) for word in _WORD.findall(text))

    def context(self, tokens: Iterable[str]) -> Context:
        """Return the context of a word whose line has these other `tokens`."""
        words = _WORD.findall(" ".join(tokens))
        evidence = [self._word_evidence(word) for word in words if word.isalpha() or any(self._frequencies(word))]
        log_likelihoods = [sum(column) for column in zip([0.0] * len(self._priors), *evidence, strict=True)]

        best = max(log_likelihoods)
        weights = [prior * math.exp(each - best) for prior, each in zip(self._priors, log_likelihoods, strict=True)]
        total = sum(weights)

        *probabilities, unknown_probability = (
            (1 - _FOREIGN_SHARE) * weight / total + _FOREIGN_SHARE * prior
            for weight, prior in zip(weights, self._priors, strict=True)
        )
        clear = tuple(index for index, each in enumerate(probabilities) if each > _MIN_LANGUAGE_PROBABILITY)
        return Context(probabilities, unknown_probability, clear or tuple(range(len(probabilities))))

    def log_ratio(self, token: str, context: Context, is_prefix: bool = False) -> float:
        """Return the log of the probability of `token` over that of as many random characters.

        If it `is_prefix`, its last word may go on.
        """
        parts = _WORD_OR_SIGN.findall(token)
        probability = 1.0
        for number, (word, sign) in enumerate(parts, 1):
            is_unfinished = is_prefix and number == len(parts)
            probability *= self._word_probability(word, context, is_unfinished) if word else _sign_probability(sign)

        # The groups of digits in an amount or a date are one number, which takes its weight only once.
        probability /= _NUMBER_WEIGHT ** len(_INNER_SEPARATOR.findall(token))
        return math.log(probability / _RANDOM_PROBABILITY ** len(token))

    def _word_probability(self, word: str, context: Context, is_prefix: bool) -> float:
        frequency = 0 if is_prefix else self._frequency(word, context)
        if word.isdigit():
            return frequency + _NUMBER_WEIGHT * _RANDOM_PROBABILITY ** len(word)

        known_probability = 1 - context.unknown_probability
        random_share = known_probability * _RANDOM_SHARE + context.unknown_probability * _RANDOM_SHARE_IF_UNKNOWN
        as_unlisted = random_share * _RANDOM_PROBABILITY ** len(word)
        if _MISREAD_NUMBER.fullmatch(word):
            as_unlisted *= _MISREAD_NUMBER_FACTOR

        if not frequency and not self.is_user_list and word.isalpha():
            max_frequency = 1 if is_prefix else _MAX_UNLISTED_FREQUENCY
            spelling = self._spelling_model(context.languages).log_probability(word.casefold(), is_prefix)
            as_unlisted += known_probability * min(_SPELLED_SHARE * math.exp(spelling), max_frequency)
            if not is_prefix and not word.isascii():
                as_unlisted += _ADDED_ACCENT_FACTOR * self._frequency(without_accents(word), context)

        return frequency + as_unlisted * (1 if _has_regular_case(word) else _MIXED_CASE_FACTOR)

    def _frequency(self, word: str, context: Context) -> float:
        """Return the frequency of `word` in the languages that `context` expects."""
        return sum(map(mul, self._frequencies(word), context.probabilities))

    def _look_up(self, word: str) -> list[float]:
        """Return the frequency of `word` in each list. In a language's, no number or word of mixed case has any."""
        if self.is_user_list and word in self.word_lists[0]:
            return [self.word_lists[0][word]]

        may_be_listed = _has_regular_case(word) and not word.isdigit()
        folded = word.casefold()
        return [words.get(folded, 0) if may_be_listed else 0 for words in self.word_lists]

    def _language_log_likelihoods(self, word: str) -> list[float]:
        """Return how strongly `word` speaks for each language, and lastly for one that has no list."""
        frequencies = self._frequencies(word)
        mean = sum(frequencies) / len(frequencies)
        if not mean:
            return [math.log(1 - _LISTED_IF_KNOWN)] * len(frequencies) + [math.log(1 - _LISTED_IF_UNKNOWN)]

        ratios = [(1 - _FOREIGN_SHARE) * frequency / mean + _FOREIGN_SHARE for frequency in frequencies]
        return [math.log(_LISTED_IF_KNOWN * ratio) for ratio in ratios] + [math.log(_LISTED_IF_UNKNOWN)]

    def _spelling_model(self, languages: tuple[int, ...]) -> SpellingModel:
        """Return the model of how `languages` spell, which is built once, by the first thread that needs it."""
        with self._lock:
            if languages not in self._spelling_models:
                count = _SPELLING_WORDS // len(languages)
                words = (word for index in languages for word in islice(self.word_lists[index], count))
                self._spelling_models[languages] = SpellingModel(filter(str.isalpha, words))
        return self._spelling_models[languages]


def _sign_probability(sign: str) -> float:
    if sign in _COMMON_PUNCTUATION:
        return _PUNCTUATION_PROBABILITY
    return _ASCII_SIGN_PROBABILITY if sign.isascii() else _OTHER_SIGN_PROBABILITY


def _has_regular_case(word: str) -> bool:
    """Return whether `word` is in small letters or in capitals throughout, apart from its first letter."""
    return word[1:].islower() or word.isupper() or word.lower() == word
