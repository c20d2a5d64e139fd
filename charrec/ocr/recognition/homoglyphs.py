"""This module keeps each word in one alphabet, where a model has Latin and Cyrillic letters of the same shape."""

from collections.abc import Collection, Mapping, Sequence
from functools import cache
from itertools import pairwise

from charrec.core.scripts import LATIN, script_of
from charrec.ocr.recognition.options import Options, replace_options

_CYRILLIC = "Cyrl"
_COMMON_TWINS = dict(zip("ABCEHKMOPTXYaceopxy", "АВСЕНКМОРТХУасеорху", strict=True))
# Russian lacks the last four, so they are taken only in a word that is clearly Cyrillic, and not in "Пётр I".
_CYRILLIC_TWINS = _COMMON_TWINS | dict(zip("IJij", "ІЈіј", strict=True))
_LATIN_TWINS = {cyrillic: latin for latin, cyrillic in _CYRILLIC_TWINS.items()}

# Each letter votes for its alphabet. One that has a twin has one vote.
_DISTINCT_LETTER_VOTES = 3
_LINE_VOTES = 1.5  # at most, for the alphabet of the whole line, which so decides a word such as "с"
_MIN_MIXED_LETTERS = 2  # a word with so many distinct letters of each alphabet is truly mixed, and is left alone
_OTHER_ALPHABET_ODDS = 0.1  # on a letter of the other alphabet that has no twin


def has_both_alphabets(labels: Collection[str]) -> bool:
    """Return whether the `labels` have the Latin and the Russian letters that look alike."""
    return all(latin in labels and cyrillic in labels for latin, cyrillic in _COMMON_TWINS.items())


def unify_alphabets(line: Sequence[Options], follows_space: Sequence[bool], labels: Collection[str]) -> list[Options]:
    """Return the options of each character, with the letters of each word moved to that word's likelier alphabet."""
    line_votes = min(max(_total_votes(line), -_LINE_VOTES), _LINE_VOTES)
    is_letter = [options[0][0].isalpha() for options in line]
    starts = [place for place in range(1, len(line)) if follows_space[place] or not is_letter[place - 1]]

    words = (line[start:stop] for start, stop in pairwise([0, *starts, len(line)]))
    return [options for word in words for options in _unify_word(word, line_votes, labels)]


def _unify_word(word: Sequence[Options], line_votes: float, labels: Collection[str]) -> Sequence[Options]:
    best_votes = [_cyrillic_votes(options[0][0]) for options in word]
    cyrillic_count = best_votes.count(_DISTINCT_LETTER_VOTES)
    latin_count = best_votes.count(-_DISTINCT_LETTER_VOTES)
    if min(cyrillic_count, latin_count) >= _MIN_MIXED_LETTERS:
        return word

    if _total_votes(word) + line_votes <= 0:
        twins, other_script = _LATIN_TWINS, _CYRILLIC
    elif cyrillic_count:
        twins, other_script = _CYRILLIC_TWINS, LATIN
    else:
        twins, other_script = _COMMON_TWINS, LATIN
    return [_yield_to_twins(options, twins, other_script, labels) for options in word]


def _total_votes(characters: Sequence[Options]) -> float:
    return sum(probability * _cyrillic_votes(text) for options in characters for text, probability in options)


@cache
def _cyrillic_votes(text: str) -> float:
    """Return the votes of a character for Cyrillic, which are negative for Latin."""
    sign = {_CYRILLIC: 1, LATIN: -1}.get(script_of(text), 0)
    return sign * (1 if text in _CYRILLIC_TWINS or text in _LATIN_TWINS else _DISTINCT_LETTER_VOTES)


def _yield_to_twins(options: Options, twins: Mapping[str, str], other_script: str, labels: Collection[str]) -> Options:
    """Return `options`, best first, with letters replaced by their `twins`, and the rest of `other_script` demoted."""
    weighted = [
        (text, probability * (_OTHER_ALPHABET_ODDS if script_of(text) == other_script else 1))
        for text, probability in replace_options(options, twins, labels)
    ]

    scale = sum(probability for _, probability in options) / (sum(weight for _, weight in weighted) or 1)
    return sorted(((text, scale * weight) for text, weight in weighted), key=lambda option: -option[1])
