"""This module rescores the candidates for ambiguous characters with a unigram model of word frequencies.

A character that was recognised clearly has no alternatives, and so never changes. The square scripts, Hanzi and Hangul,
have a model of their own, since spaces do not mark their words.
"""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import islice, product
from operator import itemgetter

from charrec.core.scripts import SQUARE, script_in_words, script_of
from charrec.ocr.recognition.options import Options, WordList, ambiguous_positions, plausible_options
from charrec.ocr.recognition.spelling import SpellingModel
from charrec.ocr.recognition.square_lexicon import MIN_SQUARE_RATIO, SquareScriptModel

_MIN_LETTER_RATIO = 0.03  # of the best option's probability, which an alternative needs

# Every spelling of a word within these limits is looked up.
_MAX_AMBIGUOUS_LETTERS = 4
_MAX_LETTER_OPTIONS = 4
_MIN_SPELLING_RATIO = 1e-4  # of the best spelling's probability

MIN_SPACE_PROBABILITY = 0.02  # a gap with less is never taken for a space
_UNLISTED_LOG_FREQUENCY = -17.0  # of a word that is in no list; the lists end at about -14
_NUMBER_LOG_FREQUENCY = -11.0  # of any number
_FREQUENCY_WEIGHT = 0.5  # of a word's log frequency: under 1, since the line recogniser has some sense of spelling

# An unlisted word is judged by its spelling if it has so many characters, of which this share are letters. A number
# plate or a serial number has fewer.
_MIN_SPELLED_LENGTH, _MIN_LETTER_SHARE = 4, 0.7
_SPELLING_WORDS = 3000  # of each language, from which its spelling is learned; more gain nothing
_SPELLING_WEIGHT = 1.2  # of the spelling's log ratio, in the word's log frequency
_MIXED_CASE_LOG_RATIO = -1.5  # mild, since names such as macOS have it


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
        self._square_models: dict[str, SquareScriptModel] = {}
        self._spelling_models: dict[str, SpellingModel] = {}
        self._lock = threading.Lock()

    def rescore(self, line: Sequence[Options], follows_space: Sequence[bool]) -> list[Options]:
        """Return the options of each character, with their probabilities in the light of its word."""
        weights: dict[int, list[float]] = {}  # of the leading options at each position that is rescored
        texts = [options[0][0] for options in line]

        for script in set(map(script_in_words, set(texts))).intersection(SQUARE):
            positions = [position for position, text in enumerate(texts) if script_in_words(text) == script]
            if ambiguous_positions([line[each] for each in positions], MIN_SQUARE_RATIO) and self.word_lists(script):
                weights |= self._square_model(script).rescore(line, positions)

        for start, stop in _words_at(ambiguous_positions(line, _MIN_LETTER_RATIO), texts, follows_space):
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

    def _square_model(self, script: str) -> SquareScriptModel:
        """Return the model of a square script, which is built once, by the first thread that needs it."""
        with self._lock:
            if script not in self._square_models:
                word_lists = self.word_lists(script)
                self._square_models[script] = SquareScriptModel(word_lists, self.is_user_list, not self.is_japanese)
        return self._square_models[script]

    def _spelling_model(self, script: str) -> SpellingModel:
        """Return the model of how words are spelled in `script`, which is likewise built once."""
        with self._lock:
            if script not in self._spelling_models:
                common_words = (word for words in self.word_lists(script) for word in islice(words, _SPELLING_WORDS))
                self._spelling_models[script] = SpellingModel(common_words)
        return self._spelling_models[script]

    def _rescore_word(self, word: Sequence[Options]) -> dict[int, list[float]]:
        """Return new weights for the options of a word's ambiguous letters, by their offsets in the word."""
        letters = [options[0][0] for options in word]
        script = script_of(max(letters, key=str.isalpha))
        word_lists = self.word_lists(script)
        if not word_lists:
            return {}

        ambiguous = ambiguous_positions(word, _MIN_LETTER_RATIO)
        ambiguous = sorted(ambiguous, key=lambda offset: word[offset][0][1])[:_MAX_AMBIGUOUS_LETTERS]
        weights = {
            offset: [0.0] * len(plausible_options(word[offset], _MIN_LETTER_RATIO)[:_MAX_LETTER_OPTIONS])
            for offset in ambiguous
        }

        # An option may delete its letter. A word that is listed as it stands loses none, or "fit" would become "it".
        is_listed = self._log_frequency("".join(letters), word_lists) > _UNLISTED_LOG_FREQUENCY
        max_deletions = 0 if is_listed else 1

        min_probability = _MIN_SPELLING_RATIO * math.prod(word[offset][0][1] for offset in ambiguous)
        is_spelled = not self.is_user_list and _is_mostly_letters(letters)

        for spelling in product(*(range(len(option_weights)) for option_weights in weights.values())):
            probability = 1.0
            for offset, option in zip(ambiguous, spelling, strict=True):
                letters[offset] = word[offset][option][0]
                probability *= word[offset][option][1]
            if letters.count("") > max_deletions or probability < min_probability:
                continue

            text = "".join(letters)
            log_frequency = self._log_frequency(text, word_lists)
            if is_spelled and log_frequency == _UNLISTED_LOG_FREQUENCY:
                log_frequency += _SPELLING_WEIGHT * self._spelling_model(script).log_ratio(text)
                log_frequency += 0 if _has_regular_case(text) else _MIXED_CASE_LOG_RATIO

            weight = probability * math.exp(_FREQUENCY_WEIGHT * log_frequency)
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
        frequency = max([words.get(folded, 0) for words in word_lists]) if _has_regular_case(text) else 0
        return math.log(frequency) if frequency else _UNLISTED_LOG_FREQUENCY


def _has_regular_case(text: str) -> bool:
    """Return whether `text` is in small letters or in capitals throughout, apart from its first letter."""
    return text[1:].islower() or text.isupper() or text.lower() == text


def _is_mostly_letters(characters: Sequence[str]) -> bool:
    """Return whether the `characters` are enough, and enough of them are letters, to be a word of a language."""
    letter_count = sum(map(str.isalpha, characters))
    return len(characters) >= _MIN_SPELLED_LENGTH and letter_count >= _MIN_LETTER_SHARE * len(characters)


def _reweighted(options: Options, weights: Sequence[float]) -> Options:
    """Return the leading `options`, best first, with probabilities in proportion to their new `weights`."""
    total = sum(weights)
    reweighted = [(text, weight / total) for (text, _), weight in zip(options, weights, strict=False)]
    return sorted(reweighted, key=itemgetter(1), reverse=True)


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
