"""Settling doubts by how common words are. A character that was read clearly has no rival, and so never changes."""

import math
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import groupby, product
from typing import NamedTuple

from charrec.core.scripts import SQUARE, script_of
from charrec.data.text.word_frequencies import simplification_table

Option = tuple[str, float]  # a candidate for a character, and its chance
Options = Sequence[Option]  # best first

_LEAST_CHANCE = 0.03  # of a letter's rival, against its best answer
_LEAST_SQUARE_CHANCE = 1e-4  # a recogniser is too sure of blurred print, and words differ far more in these scripts
_MOST_DOUBTS, _MOST_RIVALS = 4, 3  # letters of a word, and options of each: all their spellings are looked up
_UNLISTED = -17.0  # the logarithm of the frequency of a word that is in no list; they end at about -14
_NUMBER = -11.0  # likewise, of any number
_LETTER_WORTH = 0.5  # of the logarithm of a word's frequency, since the line network has some sense of spelling
_RANDOM_SQUARE = math.log(1 / 20_000)  # each character of a string that is no language
_UNSEEN_SQUARE = 1e-8  # the frequency of a character that is in no word
_ALONE = 0.1  # of a character's frequency within words: that of it as a word of its own, if it is not listed as one
_TRADITIONAL = 0.1  # the chance of traditional Hanzi, before a line shows either kind


class Lexicon:
    """`words(script)` gives the frequencies of the case-folded words that text of a script may have.

    A user's `own` words are not a whole language, and may have any case and digits.
    """

    def __init__(self, words: Callable[[str], Sequence[Mapping[str, float]]], own: bool = False) -> None:
        self.words, self.own = words, own
        self._squares: dict[str, _SquareWords] = {}
        self._building = threading.Lock()

    def settle(self, line: Sequence[Options], spaced: Sequence[bool]) -> list[Option]:
        """The likeliest of each character's options once the words round it have been weighed, with its new chance."""
        weights: dict[int, list[float]] = {}
        scripts = [script_of(options[0][0]) for options in line]
        for script in set(SQUARE) & set(scripts):
            places = [place for place, each in enumerate(scripts) if each == script]
            if any(len(_rivals(line[place], _LEAST_SQUARE_CHANCE)) > 1 for place in places) and self.words(script):
                weights |= self._square_words(script).weigh(line, places)

        for places in _words(line, spaced):
            for place, each in self._weigh_word([line[place] for place in places]).items():
                weights[places[place]] = each

        settled = [options[0] for options in line]
        for place, each in weights.items():
            settled[place] = line[place][each.index(max(each))][0], max(each) / sum(each)
        return settled

    def _square_words(self, script: str) -> "_SquareWords":
        with self._building:
            if script not in self._squares:
                self._squares[script] = _SquareWords(self.words(script), self.own)
        return self._squares[script]

    def _weigh_word(self, word: Sequence[Options]) -> dict[int, list[float]]:
        """New weights for the options of its doubtful letters."""
        doubtful = [place for place, options in enumerate(word) if len(options) > 1 and _are_rivals(*options[:2])]
        letters = [options[0][0] for options in word]
        if not doubtful or not (lists := self.words(script_of(max(letters, key=str.isalpha)))):
            return {}
        doubtful = sorted(doubtful, key=lambda place: word[place][0][1])[:_MOST_DOUBTS]

        # An option may be nothing. A word that is listed as it was read loses no letter, or fit would become it.
        most_dropped = 0 if self._commonness("".join(letters), lists) > _UNLISTED else 1

        weights = {place: [0.0] * len(_rivals(word[place], _LEAST_CHANCE)[:_MOST_RIVALS]) for place in doubtful}
        for choice in product(*(range(len(each)) for each in weights.values())):
            chance = 1.0
            for place, option in zip(doubtful, choice, strict=True):
                letters[place] = word[place][option][0]
                chance *= word[place][option][1]
            if letters.count("") > most_dropped:
                continue

            weight = chance * math.exp(_LETTER_WORTH * self._commonness("".join(letters), lists))
            for place, option in zip(doubtful, choice, strict=True):
                weights[place][option] += weight
        return weights

    def _commonness(self, text: str, lists: Sequence[Mapping[str, float]]) -> float:
        """The logarithm of its frequency. A number is as good as a rare word, and a word of mixed case is none."""
        if self.own and text in lists[0]:
            return math.log(lists[0][text])
        if text.isdigit():
            return _NUMBER

        folded = text.casefold()
        is_regular = text[1:].islower() or text.isupper() or text.lower() == text
        frequency = max(words.get(folded, 0) for words in lists) if is_regular else 0
        return math.log(frequency) if frequency else _UNLISTED


def _are_rivals(best: Option, other: Option) -> bool:
    return other[1] >= _LEAST_CHANCE * best[1]


def _rivals(options: Options, least: float) -> Options:
    return [option for option in options if option[1] >= least * options[0][1]]


def _words(line: Sequence[Options], spaced: Sequence[bool]) -> Iterator[list[int]]:
    """The places of each run of letters and digits, outside the square scripts."""
    word = list[int]()
    for place, options in enumerate(line):
        is_letter = options[0][0].isalnum() and script_of(options[0][0]) not in SQUARE
        if word and (spaced[place] or not is_letter):
            yield word
            word = []
        word += [place] * is_letter
    if word:
        yield word


class _Span(NamedTuple):
    """A word that a line may have."""

    start: int
    stop: int
    options: tuple[int, ...]  # of each of its characters
    weight: float


class _SquareWords:
    """Chinese marks no end of a word, and Korean runs its words together, so every way to part a line is weighed."""

    def __init__(self, lists: Sequence[Mapping[str, float]], own: bool = False) -> None:
        self.own, self.unseen = own, math.exp(_RANDOM_SQUARE) if own else _UNSEEN_SQUARE
        self.words = {
            word.translate(simplification_table()): share for words in lists[::-1] for word, share in words.items()
        }
        self.stems = {word[:length] for word in self.words for length in range(1, len(word))}

        within: dict[str, float] = defaultdict(float)
        for word, share in () if own else self.words.items():
            for character in word:
                within[character] += share
        for character, share in within.items():
            self.words[character] = max(self.words.get(character, 0), _ALONE * share)

    @cached_property
    def _simplified_only(self) -> set[str]:
        return set(simplification_table().values())

    def weigh(self, line: Sequence[Options], places: Sequence[int]) -> dict[int, list[float]]:
        """New chances for the options at `places`; none if those characters are likelier to be random than words."""
        forms = self._form_odds([line[place][0][0] for place in places])
        settled, evidence = dict[int, list[float]](), 0.0
        for _, members in groupby(enumerate(places), lambda pair: pair[1] - pair[0]):
            run = [place for _, place in members]
            options = [
                [(text, chance * forms(text)) for text, chance in _rivals(line[place], _LEAST_SQUARE_CHANCE)]
                for place in run
            ]
            chances, log_total = _marginals(list(self._spans(options)), options)
            settled |= dict(zip(run, chances, strict=True))
            evidence += log_total - _RANDOM_SQUARE * len(run)
        return settled if evidence > 0 or self.own else {}

    def _form_odds(self, texts: Sequence[str]) -> Callable[[str], float]:
        """The lists know only simplified Hanzi, so a line's own characters tell which kind it is in."""
        traditional = sum(ord(text[0]) in simplification_table() for text in texts)
        share = (traditional + _TRADITIONAL) / (traditional + sum(text in self._simplified_only for text in texts) + 1)
        odds = share / max(share, 1 - share), (1 - share) / max(share, 1 - share)
        return lambda text: (
            odds[0] if ord(text[0]) in simplification_table() else odds[1] if text in self._simplified_only else 1
        )

    def _spans(self, run: Sequence[Options]) -> Iterator[_Span]:
        keys = [[text.translate(simplification_table()) for text, _ in options] for options in run]
        for start in range(len(run)):
            stems = [("", tuple[int, ...](), 1.0)]
            for place in range(start, len(run)):
                longer = [
                    (stem + key, (*chosen, option), chance * run[place][option][1])
                    for stem, chosen, chance in stems
                    for option, key in enumerate(keys[place])
                ]
                for word, chosen, chance in longer:
                    if frequency := self.words.get(word, self.unseen * (place == start)):
                        yield _Span(start, place + 1, chosen, math.log(chance * frequency))
                if not (stems := [each for each in longer if each[0] in self.stems]):
                    break


def _marginals(spans: Sequence[_Span], run: Sequence[Options]) -> tuple[list[list[float]], float]:
    """Each option's chance over all the ways to cover `run` with `spans`, and the logarithm of their total weight."""
    before, after = [0.0] + [-math.inf] * len(run), [-math.inf] * len(run) + [0.0]
    for span in spans:  # they are in order of their starts
        before[span.stop] = _log_sum(before[span.stop], before[span.start] + span.weight)
    for span in reversed(spans):
        after[span.start] = _log_sum(after[span.start], after[span.stop] + span.weight)

    chances = [[0.0] * len(options) for options in run]
    for span in spans:
        chance = math.exp(before[span.start] + span.weight + after[span.stop] - after[0])
        for place, option in enumerate(span.options, span.start):
            chances[place][option] += chance
    return chances, after[0]


def _log_sum(first: float, second: float) -> float:
    return max(first, second) + math.log1p(math.exp(-abs(first - second)))
