"""This module groups the characters that only their neighbours can tell apart, such as O and 0, or l and I.

The network divides its probability among them when one stands alone. That says nothing against its being legible.
"""

from functools import cache

import numpy as np

from charrec.imaging.arrays import Integers
from charrec.models.line_recognizer import FIRST_LETTER
from charrec.ocr.recognition.ctc import DecodedCharacters
from charrec.ocr.recognition.frames import Probabilities

LOOK_ALIKE_GROUPS = (
    "0OoОоΟο 1Il|ІΙ CcСс Ss Vv Ww XxХхΧ ZzΖ"  # small letters like their capitals, with Cyrillic and Greek ones
    " AАΑ BВΒ EЕΕ HНΗ KКΚ MМΜ NΝ PРΡ TТΤ YУΥ aа eе iі JЈ jј pр yу 3З"
    " -‐–—− '‘’′ \"“”″ ·•・ ,， :： ;； !！ ?？ (（ )） □☐ △Δ"
)
_CERTAIN_PROBABILITY = 0.99  # a character that has this needs no look at its group


def shape_probabilities(characters: DecodedCharacters, alphabet: list[str]) -> Probabilities:
    """Return the probability `[N]` that each of the `characters` is of its likeliest class or looks just like that."""
    probabilities = characters.best_probabilities
    uncertain = np.flatnonzero(probabilities < _CERTAIN_PROBABILITY)

    groups = _groups_of(tuple(alphabet))
    is_alike = groups == groups[characters.classes[uncertain], None]
    probabilities[uncertain] = np.sum(characters.probabilities[uncertain], 1, where=is_alike)
    return probabilities


def shape_legibility(characters: DecodedCharacters, alphabet: list[str]) -> Probabilities:
    """Return the probability `[N]` that each of the `characters` is there at all, and has the shape that was read."""
    return characters.presence * shape_probabilities(characters, alphabet)


@cache
def _groups_of(alphabet: tuple[str, ...]) -> Integers:
    """Return a number for each class of a network with this `alphabet`, which only look-alikes share."""
    group_of = {letter: -number for number, group in enumerate(LOOK_ALIKE_GROUPS.split(), 1) for letter in group}
    letters = [group_of.get(letter, number) for number, letter in enumerate(alphabet, FIRST_LETTER)]
    return np.array([*range(FIRST_LETTER), *letters])
