"""This module rescores the candidates for ambiguous characters with a model of their language.

A character can change only to an alternative that the recogniser gave some probability. The square scripts, Hanzi and
Hangul, have a model of their own, since spaces do not mark their words.
"""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

from charrec.core.scripts import COMMON, SQUARE, script_in_words, script_of
from charrec.ocr.recognition.beam_search import weigh_options
from charrec.ocr.recognition.language_model import MAX_TOKEN_LENGTH, Context, LanguageModel
from charrec.ocr.recognition.options import Options, WordList, ambiguous_positions, plausible_options
from charrec.ocr.recognition.square_lexicon import MIN_SQUARE_RATIO, SquareScriptModel

# These are shares of the best option's probability. A character is ambiguous if its runner-up has the first. In an
# unlisted word the truth may then lie far down its options, so there all count that have the second.
_MIN_AMBIGUOUS_RATIO, _MIN_UNLISTED_RATIO = 0.015, 0.003
_MAX_OPTIONS = 8
_LIKELY_SIGN_PROBABILITY = 0.5  # the lists know nothing of signs, and would make words of code such as a|b|c

_LANGUAGE_WEIGHT = 0.6  # of the language model's log ratio: under 1, since the recogniser has some sense of spelling
_MIN_KEPT_SHARE = 0.01  # of its probability, which any option keeps, since the model may be wrong about the text
MIN_SPACE_PROBABILITY = 0.02  # a gap with less is never taken for a space


class _Token(NamedTuple):
    """A `_Token` is a run of characters with no space, Hanzi or Hangul in it, such as a word and its punctuation."""

    start: int
    stop: int
    text: str
    script: str  # of its first letter, or `COMMON` if it has none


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
        self._language_models: dict[str, LanguageModel] = {}
        self._lock = threading.Lock()

    def rescore(self, line: Sequence[Options], follows_space: Sequence[bool]) -> list[Options]:
        """Return the options of each character, with their probabilities in the light of its word."""
        rescored = list(line)
        texts = [options[0][0] for options in line]

        for script in set(map(script_in_words, set(texts))).intersection(SQUARE):
            positions = [position for position, text in enumerate(texts) if script_in_words(text) == script]
            if ambiguous_positions([line[each] for each in positions], MIN_SQUARE_RATIO) and self.word_lists(script):
                for position, weights in self._square_model(script).rescore(line, positions).items():
                    rescored[position] = _reweighted(line[position], weights)

        positions = ambiguous_positions(line, _MIN_AMBIGUOUS_RATIO)
        ambiguous = {position for position in positions if not _is_likely_sign(line[position])}
        if ambiguous:
            for position, options in self._rescore_tokens(line, _split_tokens(texts, follows_space), ambiguous):
                rescored[position] = options
        return rescored

    def restore_spaces(
        self, texts: Sequence[str], follows_space: Sequence[bool], space_probabilities: Sequence[float]
    ) -> list[bool]:
        """Return `follows_space` with a space in each unlisted word that is likelier to be two listed ones."""
        restored = list(follows_space)
        for token in _split_tokens(texts, follows_space):
            places = range(token.start + 1, token.stop)
            gaps = [place for place in places if MIN_SPACE_PROBABILITY <= space_probabilities[place] < 1]
            model = self._language_model(token) if gaps else None
            if not model or model.is_listed(token.text):
                continue

            odds = [_odds_of_space(model, texts, token, place, space_probabilities[place]) for place in gaps]
            best_odds, best_place = max(zip(odds, gaps, strict=True))
            restored[best_place] = best_odds > 1
        return restored

    def _square_model(self, script: str) -> SquareScriptModel:
        """Return the model of a square script, which is built once, by the first thread that needs it."""
        with self._lock:
            if script not in self._square_models:
                word_lists = self.word_lists(script)
                self._square_models[script] = SquareScriptModel(word_lists, self.is_user_list, not self.is_japanese)
        return self._square_models[script]

    def _language_model(self, token: _Token) -> LanguageModel | None:
        """Return the model for the script of `token`, which is likewise built once, or None if there are no lists."""
        if len(token.text) > MAX_TOKEN_LENGTH or not self.word_lists(token.script):
            return None
        with self._lock:
            if token.script not in self._language_models:
                self._language_models[token.script] = LanguageModel(self.word_lists(token.script), self.is_user_list)
        return self._language_models[token.script]

    def _rescore_tokens(
        self, line: Sequence[Options], tokens: Sequence[_Token], ambiguous: set[int]
    ) -> Iterator[tuple[int, Options]]:
        """Yield those of the `ambiguous` positions of `line` that can be rescored, each with its new options."""
        unclear = {token for token in tokens if not ambiguous.isdisjoint(range(token.start, token.stop))}

        for token in unclear:
            model = self._language_model(token)
            if not model:
                continue

            others = [other for other in tokens if other is not token and other.script == token.script]
            # An unclear token that is unlisted may be misread, and so is no sign of another language.
            others = [other for other in others if other not in unclear or model.is_listed(other.text)]
            context = model.context(other.text for other in others)

            is_listed = model.is_listed(token.text)
            options = [
                _searched_options(line[position], is_listed) if position in ambiguous else line[position][:1]
                for position in range(token.start, token.stop)
            ]
            for offset, weights in weigh_options(options, partial(_score, model, context)).items():
                floors = [_MIN_KEPT_SHARE * sum(weights) * probability for _, probability in options[offset]]
                yield token.start + offset, _reweighted(options[offset], list(map(max, weights, floors)))


def _is_likely_sign(options: Options) -> bool:
    """Return whether a character is likely enough to be its sign or its punctuation mark to be left as it is."""
    text, probability = options[0]
    return probability > _LIKELY_SIGN_PROBABILITY and not text.isalnum()


def _odds_of_space(model: LanguageModel, texts: Sequence[str], token: _Token, place: int, probability: float) -> float:
    """Return the odds on a space of this `probability` at a `place` in `token`, or 0 unless both parts are listed."""
    first, second = "".join(texts[token.start : place]), "".join(texts[place : token.stop])
    if not (first[-1:] + second[:1]).isalpha() or not model.is_listed(f"{first} {second}"):
        return 0

    context = model.context([])
    apart = model.log_ratio(first, context) + model.log_ratio(second, context)
    return probability / (1 - probability) * math.exp(apart - model.log_ratio(first + second, context))


def _searched_options(options: Options, is_listed: bool) -> Options:
    """Return the options that are worth weighing, for an ambiguous character of a token that may be listed."""
    if not is_listed:
        return plausible_options(options, _MIN_UNLISTED_RATIO)[:_MAX_OPTIONS]

    # The empty option deletes its letter, which could turn "fit" into "it".
    return [option for option in plausible_options(options, _MIN_AMBIGUOUS_RATIO)[:_MAX_OPTIONS] if option[0]]


def _score(model: LanguageModel, context: Context, text: str, is_prefix: bool) -> float:
    return _LANGUAGE_WEIGHT * model.log_ratio(text, context, is_prefix)


def _reweighted(options: Options, weights: Sequence[float]) -> Options:
    """Return the leading `options`, best first, with probabilities in proportion to their new `weights`."""
    total = sum(weights)
    reweighted = [(text, weight / total) for (text, _), weight in zip(options, weights, strict=False)]
    return sorted(reweighted, key=itemgetter(1), reverse=True)


def _split_tokens(texts: Sequence[str], follows_space: Sequence[bool]) -> list[_Token]:
    """Return the tokens of a line whose characters have these `texts`."""
    is_square = [script_in_words(text) in SQUARE for text in texts]
    starts = [
        position
        for position in range(len(texts))
        if not position or follows_space[position] or is_square[position] != is_square[position - 1]
    ]

    tokens = []
    for start, stop in pairwise([*starts, len(texts)]):
        if not is_square[start]:
            text = "".join(texts[start:stop])
            script = next(map(script_of, filter(str.isalpha, text)), COMMON)
            tokens.append(_Token(start, stop, text, script))
    return tokens
