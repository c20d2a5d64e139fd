"""This module defines a character's options, which are its candidate texts, and the ways to select among them."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

Option = tuple[str, float]  # a candidate text for one character, and its probability
Options = Sequence[Option]  # best first
WordList = Mapping[str, float]  # each word's frequency


def ambiguous_positions(line: Sequence[Options], min_ratio: float) -> list[int]:
    """Return the positions whose second option has at least `min_ratio` of the best one's probability."""
    return [
        position
        for position, options in enumerate(line)
        if len(options) > 1 and options[1][1] >= min_ratio * options[0][1] > 0
    ]


def plausible_options(options: Options, min_ratio: float) -> Options:
    """Return the options that have at least `min_ratio` of the best one's probability."""
    least = min_ratio * options[0][1]
    return [option for option in options if option[1] >= least]


def replace_options(options: Options, replacements: Mapping[str, str], labels: Collection[str]) -> Options:
    """Return `options`, best first, with those `replacements` made that give one of the `labels`. Equal ones add up."""
    probabilities: dict[str, float] = defaultdict(float)
    for text, probability in options:
        probabilities[replacements[text] if replacements.get(text) in labels else text] += probability
    return sorted(probabilities.items(), key=lambda option: -option[1])
