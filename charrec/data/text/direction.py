"""This module converts right-to-left text between logical order (as stored) and visual order (as on the page)."""

import unicodedata
from collections.abc import Sequence

import regex

_MIRRORED = dict(zip("()[]{}<>«»", ")(][}{><»«", strict=True))
_RTL_LETTER = regex.compile(r"[\p{Bidi_Class=R}\p{Bidi_Class=AL}]")

# The patterns below match a string that has one letter for each character's class: Right to left, Left to right,
# Number, and Separator or Terminator of numbers.
_BIDI_CLASSES = {"R": "R", "AL": "R", "L": "L", "EN": "N", "AN": "N", "CS": "S", "ES": "S", "ET": "T"}
_NUMBER = r"T*N(?:S?N)*T*"
_RTL_RUN = regex.compile(r"R(?:[^L]*R)?")
_LTR_RUN = regex.compile(rf"(?:{_NUMBER})?L(?:[^R]*L)?(?:S?{_NUMBER})?|{_NUMBER}")


def has_right_to_left(text: str) -> bool:
    """Return whether any letter in `text` runs from right to left."""
    return not text.isascii() and bool(_RTL_LETTER.search(text))


def is_right_to_left(text: str) -> bool:
    """Return whether most of the letters in `text` run from right to left."""
    return has_right_to_left(text) and 2 * len(_RTL_LETTER.findall(text)) > sum(map(str.isalpha, text))


def reorder_bidi(characters: Sequence[str]) -> list[tuple[int, str]]:
    """Convert a line from logical to visual order or back, and return each character after its original index.

    This is the part of Unicode's bidirectional algorithm that is its own inverse: a line takes the direction of most
    of its letters, numbers and words of the other direction keep their own, and brackets are mirrored.
    """
    indexed = list(enumerate(characters))
    if not has_right_to_left("".join(characters)):
        return indexed

    classes = "".join(_BIDI_CLASSES.get(unicodedata.bidirectional(character[0]), "-") for character in characters)
    if classes.count("R") >= classes.count("L"):
        return _reverse_rtl_run(indexed, classes)

    for run in _RTL_RUN.finditer(classes):
        start, stop = run.span()
        indexed[start:stop] = _reverse_rtl_run(indexed[start:stop], classes[start:stop])
    return indexed


def _reverse_rtl_run(indexed: list[tuple[int, str]], classes: str) -> list[tuple[int, str]]:
    """Reverse and mirror a right-to-left run, apart from the left-to-right runs inside it."""
    mirrored = [(index, _MIRRORED.get(character, character)) for index, character in indexed]

    # These runs are reversed twice, and so keep their order.
    for run in _LTR_RUN.finditer(classes):
        mirrored[run.start() : run.end()] = reversed(indexed[run.start() : run.end()])
    return mirrored[::-1]
