"""This module weighs the spellings of a token by beam search, and sums their weights for each character's options."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from charrec.ocr.recognition.options import Options

_BEAM_WIDTH = 16  # spellings that are carried on to the next ambiguous character; 24 gain nothing
# Scoring is slow, so only so many of the recogniser's likeliest spellings get it, within this log ratio of its best.
_MAX_SCORED, _MIN_LOG_RATIO = 48, -7.0

Scorer = Callable[[str, bool], float]  # gives the log weight of a text, and is told whether that is only a prefix


class _Spelling(NamedTuple):
    """A `_Spelling` is one way to read the first characters of a token."""

    text: str
    log_probability: float  # by the recogniser
    choices: tuple[int, ...]  # the index of its option for each ambiguous character


def weigh_options(token: Sequence[Options], score: Scorer) -> dict[int, list[float]]:
    """Return a weight for each option of the characters of `token` that have several, by their offsets in it.

    A spelling's weight is its probability times the exponential of its `score`. An option has the sum of the weights
    of the spellings that take it.
    """
    beam = [_Spelling("", 0.0, ())]
    clear_text = ""  # since the last ambiguous character
    weights: dict[int, list[float]] = {}

    for offset, options in enumerate(token):
        if len(options) == 1:
            clear_text += options[0][0]
            continue

        if len(beam) > _BEAM_WIDTH:
            beam = _prune(beam, clear_text, score)
        beam = _extend(beam, clear_text, options)
        clear_text = ""
        weights[offset] = [0.0] * len(options)

    totals = [spelling.log_probability + score(spelling.text + clear_text, False) for spelling in beam]
    best_total = max(totals)
    for spelling, total in zip(beam, totals, strict=True):
        weight = math.exp(total - best_total)
        for option_weights, choice in zip(weights.values(), spelling.choices, strict=True):
            option_weights[choice] += weight
    return weights


def _extend(beam: list[_Spelling], clear_text: str, options: Options) -> list[_Spelling]:
    """Return the likeliest ways to carry the `beam` on, by the `clear_text` and then by one of the `options`."""
    extended = [
        _Spelling(prefix + clear_text + text, log_probability + math.log(probability), (*choices, choice))
        for prefix, log_probability, choices in beam
        for choice, (text, probability) in enumerate(options)
    ]
    extended.sort(key=lambda spelling: -spelling.log_probability)

    least = extended[0].log_probability + _MIN_LOG_RATIO
    return [spelling for spelling in extended[:_MAX_SCORED] if spelling.log_probability > least]


def _prune(beam: list[_Spelling], clear_text: str, score: Scorer) -> list[_Spelling]:
    """Return the spellings that are best, given the `clear_text` that follows them all."""
    ranked = sorted(beam, key=lambda spelling: -spelling.log_probability - score(spelling.text + clear_text, True))
    return ranked[:_BEAM_WIDTH]
