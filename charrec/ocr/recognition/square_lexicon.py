"""This module rescores Hanzi and Hangul with word frequencies, over every way to cut a line into words."""

import math
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from charrec.data.text.word_frequencies import simplification_table
from charrec.ocr.recognition.options import Options, WordList, plausible_options

# An arc adds one option to a word. It holds the index of the word's arc at the previous position, or `_NEW_WORD`; the
# index of the option; and the weight of the paths whose word ends with it.
_Arc = tuple[int, int, float]
_NEW_WORD = -1

# An alternative needs this share of the best option's probability. It is far lower than for letters, because the
# character classifier is overconfident on blurred print, and these words differ far more in frequency.
MIN_SQUARE_RATIO = 1e-4

_RANDOM_SQUARE_LOG_FREQUENCY = math.log(1 / 20_000)  # of each character of a string that is no language
_UNSEEN_SQUARE_FREQUENCY = 1e-8  # of a character that is in no word
_LONE_CHARACTER_SHARE = 0.1  # of a character's frequency within words, which it has at least as a word of its own
_TRADITIONAL_PRIOR = 0.1  # the probability of traditional Hanzi, before a line shows either kind
_MAX_SQUARE_WORD_LENGTH = 32  # no longer word is looked for, since a word's prefixes take the square of its length

_LONE_CONSONANTS = {
    ord(unicodedata.normalize("NFKC", each)): each for each in map(chr, range(ord("ㄱ"), ord("ㅎ") + 1))
}

_SHARED_FORM, _SIMPLIFIED_FORM, _TRADITIONAL_FORM = range(3)  # the kinds of Chinese writing that a Hanzi belongs to


class SquareScriptModel:
    """A `SquareScriptModel` rescores Hanzi or Hangul by summing over every segmentation of a line into words.

    Chinese marks no end of a word, and Korean runs its words together. If the model `simplifies`, a traditional Hanzi
    counts as its simplified form.
    """

    def __init__(self, word_lists: Sequence[WordList], is_user_list: bool = False, simplifies: bool = True) -> None:
        self.simplifies = simplifies
        self.is_user_list = is_user_list
        self.unseen_frequency = math.exp(_RANDOM_SQUARE_LOG_FREQUENCY) if is_user_list else _UNSEEN_SQUARE_FREQUENCY

        self.frequencies: dict[str, float] = {}
        for words in reversed(word_lists):
            self.frequencies.update(zip(_simplify_words(words) if simplifies else words, words.values(), strict=True))

        # The lists have lone Hangul consonants, as in the laughter ㅋㅋ, in the forms that join into syllables.
        consonant_words = [word for word in self.frequencies if ord(word[0]) in _LONE_CONSONANTS]
        self.frequencies.update({word.translate(_LONE_CONSONANTS): self.frequencies[word] for word in consonant_words})

        self.prefixes: set[str] = set()
        shorter = {word[:-1] for word in self.frequencies if 1 < len(word) <= _MAX_SQUARE_WORD_LENGTH}
        while shorter:
            self.prefixes |= shorter
            shorter = {prefix[:-1] for prefix in shorter if len(prefix) > 1}

        if not is_user_list:
            self._add_lone_characters()

    def _add_lone_characters(self) -> None:
        """List each character as a word of its own, with a share of its frequency within words."""
        lengths = np.fromiter(map(len, self.frequencies), int)
        frequencies = np.fromiter(self.frequencies.values(), float)
        within_words = np.bincount(_code_points("".join(self.frequencies)), frequencies.repeat(lengths))

        codes = np.flatnonzero(within_words)
        for character, frequency in zip(map(chr, codes.tolist()), within_words[codes].tolist(), strict=True):
            self.frequencies[character] = max(self.frequencies.get(character, 0), _LONE_CHARACTER_SHARE * frequency)

    def rescore(self, line: Sequence[Options], positions: Sequence[int]) -> dict[int, list[float]]:
        """Return new probabilities for the options at `positions`; none if the text is likelier random than words."""
        form_weights = _form_weights([line[position][0][0] for position in positions]) if self.simplifies else {}
        probabilities: dict[int, list[float]] = {}
        log_likelihood_ratio = 0.0  # of words to random characters

        # Consecutive positions have the same difference from their indices.
        for _, members in groupby(enumerate(positions), lambda pair: pair[1] - pair[0]):
            run_positions = [position for _, position in members]
            run = [plausible_options(line[position], MIN_SQUARE_RATIO) for position in run_positions]
            if self.simplifies:
                run = [
                    [(_simplify(text), probability * form_weights[_form_of(text)]) for text, probability in options]
                    for options in run
                ]

            marginals, log_total = self.forward_backward(run)
            probabilities.update(zip(run_positions, marginals, strict=True))
            log_likelihood_ratio += log_total - _RANDOM_SQUARE_LOG_FREQUENCY * len(run)
        return probabilities if log_likelihood_ratio > 0 or self.is_user_list else {}

    def forward_backward(self, run: Sequence[Options]) -> tuple[list[list[float]], float]:
        """Return each option's marginal probability over all paths through a lattice, and their log total weight."""
        columns = list(self._forward(run))
        marginals = [[0.0] * len(options) for options in run]

        # `onward` has the probability that a word goes on from each arc of a column, and lastly that one ends there.
        sizes = [0, *(len(arcs) for arcs, _ in columns)]
        onward = [0.0] * sizes[-1] + [1.0]
        for position in reversed(range(len(run))):
            arcs, total = columns[position]
            end_share = onward.pop() / total
            earlier = [0.0] * (sizes[position] + 1)
            for (parent, option, end_weight), going_on in zip(arcs, onward, strict=True):
                probability = going_on + end_share * end_weight
                marginals[position][option] += probability
                earlier[parent] += probability
            onward = earlier
        return marginals, sum(math.log(total) for _, total in columns)

    def _forward(self, run: Sequence[Options]) -> Iterator[tuple[list[_Arc], float]]:
        """Yield each position's arcs in the lattice of words, and the total weight of the paths that end a word there.

        Weights are relative to the previous position's total, so that a long run does not underflow.
        """
        frequency_of, listed_prefixes = self.frequencies.get, self.prefixes
        prefixes: list[tuple[str, float, int]] = []  # the unfinished words: each one's text, weight and last arc
        for options in run:
            arcs: list[_Arc] = []
            extended = []
            total = 0.0
            for prefix, weight, parent in (*prefixes, ("", 1.0, _NEW_WORD)):
                unlisted_frequency = 0.0 if prefix else self.unseen_frequency
                for option, (text, probability) in enumerate(options):
                    word = prefix + text
                    frequency = frequency_of(word, unlisted_frequency)
                    if word in listed_prefixes:
                        extended.append((word, weight * probability, len(arcs)))
                    elif not frequency:
                        continue

                    end_weight = weight * probability * frequency
                    arcs.append((parent, option, end_weight))
                    total += end_weight

            yield arcs, total
            prefixes = [(word, weight / total, arc) for word, weight, arc in extended]


def _form_weights(texts: Sequence[str]) -> dict[int, float]:
    """Return a weight for each form of Hanzi, traditional or simplified, by how well it agrees with `texts`.

    The word lists know only simplified Hanzi, so a line's own characters must tell which kind it is in.
    """
    traditional_count = list(map(_form_of, texts)).count(_TRADITIONAL_FORM)
    simplified_count = sum(map(_simplified_forms().__contains__, texts))
    traditional_share = (traditional_count + _TRADITIONAL_PRIOR) / (traditional_count + simplified_count + 1)

    larger_share = max(traditional_share, 1 - traditional_share)
    return {
        _SHARED_FORM: 1.0,
        _SIMPLIFIED_FORM: (1 - traditional_share) / larger_share,
        _TRADITIONAL_FORM: traditional_share / larger_share,
    }


@cache
def _form_of(text: str) -> int:
    if ord(text[0]) in simplification_table():
        return _TRADITIONAL_FORM
    return _SIMPLIFIED_FORM if text in _simplified_forms() else _SHARED_FORM


@cache
def _simplified_forms() -> set[str]:
    return set(simplification_table().values())


@cache
def _simplify(text: str) -> str:
    return text.translate(simplification_table())


def _simplify_words(words: Collection[str]) -> list[str]:
    """Return the simplified form of each word. Few have another, so those are found first, all at once."""
    simplified = list(words)
    ends = np.fromiter(map(len, simplified), int).cumsum()
    is_traditional = np.isin(_code_points("".join(simplified)), list(simplification_table()))

    for index in np.unique(ends.searchsorted(np.flatnonzero(is_traditional), "right")).tolist():
        simplified[index] = simplified[index].translate(simplification_table())
    return simplified


def _code_points(text: str) -> NDArray[np.int32]:
    return np.frombuffer(text.encode("utf-32-le"), "<i4")
