"""This module rescores the candidates for ambiguous characters with a unigram model of word frequencies.

A character that was recognised clearly has no alternatives, and so never changes. The square scripts, Hanzi and Hangul,
have a model of their own, since spaces do not mark their words.
"""

import math
import threading
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cache
from itertools import groupby, product
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from charrec.core.scripts import SQUARE, script_in_words, script_of
from charrec.data.text.word_frequencies import simplification_table

Option = tuple[str, float]  # a candidate text for one character, and its probability
Options = Sequence[Option]  # best first
WordList = Mapping[str, float]  # each word's frequency

# An arc adds one option to a word. It holds the index of the word's arc at the previous position, or `_NEW_WORD`; the
# index of the option; and the weight of the paths whose word ends with it.
_Arc = tuple[int, int, float]
_NEW_WORD = -1

# An alternative needs this share of the best option's probability. That for square scripts is far lower, because the
# character classifier is overconfident on blurred print, and their words differ far more in frequency.
_MIN_LETTER_RATIO = 0.03
_MIN_SQUARE_RATIO = 1e-4

# Every spelling of a word within these limits is looked up.
_MAX_AMBIGUOUS_LETTERS = 4
_MAX_LETTER_OPTIONS = 3

MIN_SPACE_PROBABILITY = 0.02  # a gap with less is never taken for a space
_UNLISTED_LOG_FREQUENCY = -17.0  # of a word that is in no list; the lists end at about -14
_NUMBER_LOG_FREQUENCY = -11.0  # of any number
_FREQUENCY_WEIGHT = 0.5  # of a word's log frequency: under 1, since the line recogniser has some sense of spelling

_RANDOM_SQUARE_LOG_FREQUENCY = math.log(1 / 20_000)  # of each character of a string that is no language
_UNSEEN_SQUARE_FREQUENCY = 1e-8  # of a character that is in no word
_LONE_CHARACTER_SHARE = 0.1  # of a character's frequency within words, which it has at least as a word of its own
_TRADITIONAL_PRIOR = 0.1  # the probability of traditional Hanzi, before a line shows either kind
_MAX_SQUARE_WORD_LENGTH = 32  # no longer word is looked for, since a word's prefixes take the square of its length

_SHARED_FORM, _SIMPLIFIED_FORM, _TRADITIONAL_FORM = range(3)  # the kinds of Chinese writing that a Hanzi belongs to


class Lexicon:
    """A `Lexicon` rescores lines. `word_lists(script)` gives the lists of case-folded words for text of that script.

    A user's list is not a whole language, and its words may have any case, and digits. Chinese words are looked up in
    their simplified form, but if the lexicon `is_japanese`, each kanji is taken as it is.
    """

    def __init__(
        self, word_lists: Callable[[str], Sequence[WordList]], is_user_list: bool = False, is_japanese: bool = False
    ) -> None:
        self.word_lists = word_lists
        self.is_user_list = is_user_list
        self.is_japanese = is_japanese
        self._square_models: dict[str, _SquareScriptModel] = {}
        self._lock = threading.Lock()

    def rescore(self, line: Sequence[Options], follows_space: Sequence[bool]) -> list[Options]:
        """Return the options of each character, with their probabilities in the light of its word."""
        weights: dict[int, list[float]] = {}  # of the leading options at each position that is rescored
        texts = [options[0][0] for options in line]

        for script in set(map(script_in_words, set(texts))).intersection(SQUARE):
            positions = [position for position, text in enumerate(texts) if script_in_words(text) == script]
            if _ambiguous_positions([line[each] for each in positions], _MIN_SQUARE_RATIO) and self.word_lists(script):
                weights |= self._square_model(script).rescore(line, positions)

        for start, stop in _words_at(_ambiguous_positions(line, _MIN_LETTER_RATIO), texts, follows_space):
            for offset, option_weights in self._rescore_word(line[start:stop]).items():
                weights[start + offset] = option_weights

        rescored = list(line)
        for position, option_weights in weights.items():
            rescored[position] = _reweighted(line[position], option_weights)
        return rescored

    def restore_spaces(
        self, texts: Sequence[str], follows_space: Sequence[bool], space_probabilities: Sequence[float]
    ) -> list[bool]:
        """Return `follows_space` with a space in each unlisted word that is likelier to be two listed ones."""
        restored = list(follows_space)
        for place, probability in enumerate(space_probabilities):
            if probability < MIN_SPACE_PROBABILITY or restored[place]:
                continue

            for start, stop in _words_at([place], texts, restored):
                word_lists = self.word_lists(script_of(texts[place]))
                first, second = "".join(texts[start:place]), "".join(texts[place:stop])
                if not word_lists or not first.isalpha() or not second.isalpha():
                    continue

                whole, *parts = (self._log_frequency(word, word_lists) for word in (first + second, first, second))
                is_unlisted = whole == _UNLISTED_LOG_FREQUENCY
                restored[place] = is_unlisted and probability * math.exp(sum(parts) - whole) > 1 - probability
        return restored

    def _square_model(self, script: str) -> "_SquareScriptModel":
        """Return the model of a square script, which is built once, by the first thread that needs it."""
        with self._lock:
            if script not in self._square_models:
                word_lists = self.word_lists(script)
                self._square_models[script] = _SquareScriptModel(word_lists, self.is_user_list, not self.is_japanese)
        return self._square_models[script]

    def _rescore_word(self, word: Sequence[Options]) -> dict[int, list[float]]:
        """Return new weights for the options of a word's ambiguous letters, by their offsets in the word."""
        letters = [options[0][0] for options in word]
        word_lists = self.word_lists(script_of(max(letters, key=str.isalpha)))
        if not word_lists:
            return {}

        ambiguous = _ambiguous_positions(word, _MIN_LETTER_RATIO)
        ambiguous = sorted(ambiguous, key=lambda offset: word[offset][0][1])[:_MAX_AMBIGUOUS_LETTERS]
        weights = {
            offset: [0.0] * len(_plausible_options(word[offset], _MIN_LETTER_RATIO)[:_MAX_LETTER_OPTIONS])
            for offset in ambiguous
        }

        # An option may delete its letter. A word that is listed as it stands loses none, or "fit" would become "it".
        is_listed = self._log_frequency("".join(letters), word_lists) > _UNLISTED_LOG_FREQUENCY
        max_deletions = 0 if is_listed else 1

        for spelling in product(*(range(len(option_weights)) for option_weights in weights.values())):
            probability = 1.0
            for offset, option in zip(ambiguous, spelling, strict=True):
                letters[offset] = word[offset][option][0]
                probability *= word[offset][option][1]
            if letters.count("") > max_deletions:
                continue

            weight = probability * math.exp(_FREQUENCY_WEIGHT * self._log_frequency("".join(letters), word_lists))
            for offset, option in zip(ambiguous, spelling, strict=True):
                weights[offset][option] += weight
        return weights

    def _log_frequency(self, text: str, word_lists: Sequence[WordList]) -> float:
        """Return the log frequency of `text`. A number counts as a rare word, and a word of mixed case as unlisted."""
        if self.is_user_list and text in word_lists[0]:
            return math.log(word_lists[0][text])
        if text.isdigit():
            return _NUMBER_LOG_FREQUENCY

        folded = text.casefold()
        has_regular_case = text[1:].islower() or text.isupper() or text.lower() == text
        frequency = max([words.get(folded, 0) for words in word_lists]) if has_regular_case else 0
        return math.log(frequency) if frequency else _UNLISTED_LOG_FREQUENCY


def _reweighted(options: Options, weights: Sequence[float]) -> Options:
    """Return the leading `options`, best first, with probabilities in proportion to their new `weights`."""
    total = sum(weights)
    reweighted = [(text, weight / total) for (text, _), weight in zip(options, weights, strict=False)]
    return sorted(reweighted, key=itemgetter(1), reverse=True)


def _ambiguous_positions(line: Sequence[Options], min_ratio: float) -> list[int]:
    """Return the positions whose second option has at least `min_ratio` of the best one's probability."""
    return [
        position
        for position, options in enumerate(line)
        if len(options) > 1 and options[1][1] >= min_ratio * options[0][1]
    ]


def _plausible_options(options: Options, min_ratio: float) -> Options:
    """Return the options that have at least `min_ratio` of the best one's probability."""
    least = min_ratio * options[0][1]
    return [option for option in options if option[1] >= least]


@cache
def _is_letter(text: str) -> bool:
    """Return whether `text` is a letter or a digit, outside the square scripts."""
    return text.isalnum() and script_in_words(text) not in SQUARE


def _words_at(
    positions: Sequence[int], texts: Sequence[str], follows_space: Sequence[bool]
) -> Iterator[tuple[int, int]]:
    """Yield the start and the stop of each run of letters that holds any of the ascending `positions`."""
    stop = 0
    for position in positions:
        if position < stop or not _is_letter(texts[position]):
            continue

        start, stop = position, position + 1
        while start > 0 and not follows_space[start] and _is_letter(texts[start - 1]):
            start -= 1
        while stop < len(texts) and not follows_space[stop] and _is_letter(texts[stop]):
            stop += 1
        yield start, stop


class _SquareScriptModel:
    """A `_SquareScriptModel` rescores Hanzi or Hangul by summing over every segmentation of a line into words.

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
        form_weights = _form_weights([line[position][0][0] for position in positions])
        probabilities: dict[int, list[float]] = {}
        log_likelihood_ratio = 0.0  # of words to random characters

        # Consecutive positions have the same difference from their indices.
        for _, members in groupby(enumerate(positions), lambda pair: pair[1] - pair[0]):
            run_positions = [position for _, position in members]
            run = [_plausible_options(line[position], _MIN_SQUARE_RATIO) for position in run_positions]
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
