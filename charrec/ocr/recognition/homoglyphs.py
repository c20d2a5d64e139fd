"""This module keeps each word in one alphabet, where a model has Latin and Cyrillic letters of the same shape."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cache
from itertools import pairwise

from charrec.core.scripts import LATIN, script_of
from charrec.ocr.recognition.lexicon import Options

_CYRILLIC = "Cyrl"
_CYRILLIC_TWINS = dict(zip("ABCEHIJKMOPTXYaceijopxy", "АВСЕНІЈКМОРТХУасеіјорху", strict=True))
_LATIN_TWINS = {cyrillic: latin for latin, cyrillic in _CYRILLIC_TWINS.items()}

# A letter that has a twin gives its word up to one vote for its alphabet. These are in such votes.
_DISTINCT_LETTER_VOTES = 3
_LINE_VOTES = 1.5  # for the alphabet of the line, which so decides a word such as "с" or "на"
_OTHER_ALPHABET_ODDS = 0.1  # on a letter of the other alphabet that has no twin, as a code may have


def has_both_alphabets(labels: Collection[str]) -> bool:
    """Return whether the `labels` have all the twins of both alphabets."""
    return all(letter in labels for letter in (*_CYRILLIC_TWINS, *_LATIN_TWINS) if letter not in "ІЈіј")


def unify_alphabets(line: Sequence[Options], follows_space: Sequence[bool], labels: Collection[str]) -> list[Options]:
    """Return the options of each character, with the letters of each word moved to that word's likelier alphabet."""
    votes = [sum(probability * _cyrillic_votes(text) for text, probability in options) for options in line]
    line_votes = min(max(sum(votes), -_LINE_VOTES), _LINE_VOTES)

    is_letter = [options[0][0].isalpha() for options in line]
    starts = [place for place in range(1, len(line)) if follows_space[place] or not is_letter[place - 1]]

    unified = []
    for start, stop in pairwise([0, *starts, len(line)]):
        script = _CYRILLIC if sum(votes[start:stop]) + line_votes > 0 else LATIN
        unified += [_in_alphabet(options, script, labels) for options in line[start:stop]]
    return unified


@cache
def _cyrillic_votes(text: str) -> float:
    """Return the votes of a character for Cyrillic, which are negative for Latin."""
    sign = {_CYRILLIC: 1, LATIN: -1}.get(script_of(text), 0)
    return sign * (1 if text in _CYRILLIC_TWINS or text in _LATIN_TWINS else _DISTINCT_LETTER_VOTES)


def _in_alphabet(options: Options, script: str, labels: Collection[str]) -> Options:
    """Return `options`, best first, after each letter of the other alphabet has yielded to its twin in `script`."""
    twins, other_script = (_CYRILLIC_TWINS, LATIN) if script == _CYRILLIC else (_LATIN_TWINS, _CYRILLIC)

    weights: dict[str, float] = defaultdict(float)
    for text, probability in options:
        if twins.get(text) in labels:
            weights[twins[text]] += probability
        else:
            weights[text] += probability * (_OTHER_ALPHABET_ODDS if script_of(text) == other_script else 1)

    scale = sum(probability for _, probability in options) / (sum(weights.values()) or 1)
    return sorted(((text, scale * weight) for text, weight in weights.items()), key=lambda option: -option[1])
