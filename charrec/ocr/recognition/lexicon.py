"""This module rescores the candidates for ambiguous characters with a unigram model of word frequencies.

A character that was recognised clearly has no alternatives, and so never changes. The square scripts, Hanzi and Hangul,
have a model of their own, since spaces do not mark their words.
"""

import math
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import groupby, product
from typing import NamedTuple

from charrec.core.scripts import SQUARE, script_of
from charrec.data.text.word_frequencies import simplification_table

Option = tuple[str, float]  # a candidate text for one character, and its probability
Options = Sequence[Option]  # best first
WordList = Mapping[str, float]  # each word's frequency

# An alternative needs this share of the best option's probability. That for square scripts is far lower, because the
# character classifier is overconfident on blurred print, and their words differ far more in frequency.
_MIN_LETTER_RATIO = 0.03
_MIN_SQUARE_RATIO = 1e-4

# Every spelling of a word within these limits is looked up.
_MAX_AMBIGUOUS_LETTERS = 4
_MAX_LETTER_OPTIONS = 3

_UNLISTED_LOG_FREQUENCY = -17.0  # of a word that is in no list; the lists end at about -14
_NUMBER_LOG_FREQUENCY = -11.0  # of any number
_FREQUENCY_WEIGHT = 0.5  # of a word's log frequency: under 1, since the line recogniser has some sense of spelling

_RANDOM_SQUARE_LOG_FREQUENCY = math.log(1 / 20_000)  # of each character of a string that is no language
_UNSEEN_SQUARE_FREQUENCY = 1e-8  # of a character that is in no word
_LONE_CHARACTER_SHARE = 0.1  # of a character's frequency within words, which it has at least as a word of its own
_TRADITIONAL_PRIOR = 0.1  # the probability of traditional Hanzi, before a line shows either kind


class Lexicon:
    """A `Lexicon` rescores lines. `word_lists(script)` gives the lists of case-folded words for text of that script.

    A user's list is not a whole language, and its words may have any case, and digits.
    """

    def __init__(self, word_lists: Callable[[str], Sequence[WordList]], is_user_list: bool = False) -> None:
        self.word_lists = word_lists
        self.is_user_list = is_user_list
        self._square_models: dict[str, _SquareScriptModel] = {}
        self._lock = threading.Lock()

    def rescore(self, line: Sequence[Options], follows_space: Sequence[bool]) -> list[Option]:
        """Return the likeliest option for each character in the light of its word, with its new probability."""
        weights: dict[int, list[float]] = {}  # of the options at each position that is rescored

        scripts = [script_of(options[0][0]) for options in line]
        for script in set(SQUARE) & set(scripts):
            positions = [position for position, other in enumerate(scripts) if other == script]
            is_ambiguous = any(len(_plausible_options(line[position], _MIN_SQUARE_RATIO)) > 1 for position in positions)
            if is_ambiguous and self.word_lists(script):
                weights |= self._square_model(script).rescore(line, positions)

        for positions in _word_positions(line, follows_space):
            for offset, option_weights in self._rescore_word([line[position] for position in positions]).items():
                weights[positions[offset]] = option_weights

        choices = [options[0] for options in line]
        for position, option_weights in weights.items():
            best_weight = max(option_weights)
            text, _ = line[position][option_weights.index(best_weight)]
            choices[position] = text, best_weight / sum(option_weights)
        return choices

    def _square_model(self, script: str) -> "_SquareScriptModel":
        """Return the model of a square script, which is built once, by the first thread that needs it."""
        with self._lock:
            if script not in self._square_models:
                self._square_models[script] = _SquareScriptModel(self.word_lists(script), self.is_user_list)
        return self._square_models[script]

    def _rescore_word(self, word: Sequence[Options]) -> dict[int, list[float]]:
        """Return new weights for the options of a word's ambiguous letters, by their offsets in the word."""
        ambiguous = [offset for offset, options in enumerate(word) if _is_ambiguous_letter(options)]
        if not ambiguous:
            return {}
        letters = [options[0][0] for options in word]
        word_lists = self.word_lists(script_of(max(letters, key=str.isalpha)))
        if not word_lists:
            return {}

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
        frequency = max(words.get(folded, 0) for words in word_lists) if has_regular_case else 0
        return math.log(frequency) if frequency else _UNLISTED_LOG_FREQUENCY


def _is_ambiguous_letter(options: Options) -> bool:
    return len(options) > 1 and options[1][1] >= _MIN_LETTER_RATIO * options[0][1]


def _plausible_options(options: Options, min_ratio: float) -> Options:
    """Return the options that have at least `min_ratio` of the best one's probability."""
    return [option for option in options if option[1] >= min_ratio * options[0][1]]


def _word_positions(line: Sequence[Options], follows_space: Sequence[bool]) -> Iterator[list[int]]:
    """Yield the positions of each run of letters and digits, outside the square scripts."""
    word: list[int] = []
    for position, options in enumerate(line):
        text, _ = options[0]
        is_letter = text.isalnum() and script_of(text) not in SQUARE
        if word and (follows_space[position] or not is_letter):
            yield word
            word = []
        if is_letter:
            word.append(position)
    if word:
        yield word


class _LatticeWord(NamedTuple):
    """A `_LatticeWord` is a word that a run of characters may hold from `start` to `stop`."""

    start: int
    stop: int
    options: tuple[int, ...]  # which option each of its characters takes
    log_weight: float  # of those options' probabilities times the word's frequency


class _SquareScriptModel:
    """A `_SquareScriptModel` rescores Hanzi or Hangul by summing over every segmentation of a line into words.

    Chinese marks no end of a word, and Korean runs its words together.
    """

    def __init__(self, word_lists: Sequence[WordList], is_user_list: bool = False) -> None:
        self.is_user_list = is_user_list
        self.unseen_frequency = math.exp(_RANDOM_SQUARE_LOG_FREQUENCY) if is_user_list else _UNSEEN_SQUARE_FREQUENCY
        self.frequencies = {
            word.translate(simplification_table()): frequency
            for words in word_lists[::-1]
            for word, frequency in words.items()
        }
        self.prefixes = {word[:length] for word in self.frequencies for length in range(1, len(word))}
        if not is_user_list:
            self._add_lone_characters()

    def _add_lone_characters(self) -> None:
        """List each character as a word of its own, with a share of its frequency within words."""
        within_words: dict[str, float] = defaultdict(float)
        for word, frequency in self.frequencies.items():
            for character in word:
                within_words[character] += frequency

        for character, frequency in within_words.items():
            self.frequencies[character] = max(self.frequencies.get(character, 0), _LONE_CHARACTER_SHARE * frequency)

    @cached_property
    def _simplified_forms(self) -> set[str]:
        return set(simplification_table().values())

    def rescore(self, line: Sequence[Options], positions: Sequence[int]) -> dict[int, list[float]]:
        """Return new probabilities for the options at `positions`; none if the text is likelier random than words."""
        form_weight = self._form_weigher([line[position][0][0] for position in positions])
        probabilities: dict[int, list[float]] = {}
        log_likelihood_ratio = 0.0  # of words to random characters

        # Consecutive positions have the same difference from their indices.
        for _, members in groupby(enumerate(positions), lambda pair: pair[1] - pair[0]):
            run_positions = [position for _, position in members]
            plausible = (_plausible_options(line[position], _MIN_SQUARE_RATIO) for position in run_positions)
            run = [[(text, probability * form_weight(text)) for text, probability in options] for options in plausible]

            marginals, log_total = _forward_backward(list(self._word_lattice(run)), run)
            probabilities |= dict(zip(run_positions, marginals, strict=True))
            log_likelihood_ratio += log_total - _RANDOM_SQUARE_LOG_FREQUENCY * len(run)
        return probabilities if log_likelihood_ratio > 0 or self.is_user_list else {}

    def _form_weigher(self, texts: Sequence[str]) -> Callable[[str], float]:
        """Return a function that weights a Hanzi by how well its form, traditional or simplified, agrees with `texts`.

        The word lists know only simplified Hanzi, so a line's own characters must tell which kind it is in.
        """
        traditional_count = sum(ord(text[0]) in simplification_table() for text in texts)
        simplified_count = sum(text in self._simplified_forms for text in texts)
        traditional_share = (traditional_count + _TRADITIONAL_PRIOR) / (traditional_count + simplified_count + 1)
        larger_share = max(traditional_share, 1 - traditional_share)

        def form_weight(text: str) -> float:
            if ord(text[0]) in simplification_table():
                return traditional_share / larger_share
            return (1 - traditional_share) / larger_share if text in self._simplified_forms else 1

        return form_weight

    def _word_lattice(self, run: Sequence[Options]) -> Iterator[_LatticeWord]:
        """Yield every listed word and single character that the options of `run` spell, in order of their starts."""
        keys = [[text.translate(simplification_table()) for text, _ in options] for options in run]
        for start in range(len(run)):
            prefixes: list[tuple[str, tuple[int, ...], float]] = [("", (), 1.0)]  # text, options and probability
            for position in range(start, len(run)):
                extended = [
                    (prefix + key, (*options, option), probability * run[position][option][1])
                    for prefix, options, probability in prefixes
                    for option, key in enumerate(keys[position])
                ]
                for word, options, probability in extended:
                    frequency = self.frequencies.get(word, self.unseen_frequency if position == start else 0)
                    if frequency:
                        yield _LatticeWord(start, position + 1, options, math.log(probability * frequency))

                prefixes = [entry for entry in extended if entry[0] in self.prefixes]
                if not prefixes:
                    break


def _forward_backward(lattice: Sequence[_LatticeWord], run: Sequence[Options]) -> tuple[list[list[float]], float]:
    """Return each option's marginal probability over all paths through the `lattice`, and their log total weight."""
    forward = [0.0] + [-math.inf] * len(run)
    for word in lattice:  # they are in order of their starts
        forward[word.stop] = _log_add(forward[word.stop], forward[word.start] + word.log_weight)

    backward = [-math.inf] * len(run) + [0.0]
    for word in reversed(lattice):
        backward[word.start] = _log_add(backward[word.start], backward[word.stop] + word.log_weight)

    marginals = [[0.0] * len(options) for options in run]
    for word in lattice:
        probability = math.exp(forward[word.start] + word.log_weight + backward[word.stop] - backward[0])
        for position, option in enumerate(word.options, word.start):
            marginals[position][option] += probability
    return marginals, backward[0]


def _log_add(first: float, second: float) -> float:
    """Return log(exp(`first`) + exp(`second`)), without overflow."""
    return max(first, second) + math.log1p(math.exp(-abs(first - second)))
