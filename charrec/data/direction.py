"""The order of right-to-left text: as it is stored, and as it lies on the page."""

import unicodedata
from collections.abc import Sequence

import regex

_OPPOSITES = dict(zip("()[]{}<>«»", ")(][}{><»«", strict=True))
_LEFTWARD_LETTER = regex.compile(r"[\p{Bidi_Class=R}\p{Bidi_Class=AL}]")
# Over one letter for each character's class: Right to left, Left to right, Number, Separator or Terminator of numbers.
_NUMBER = r"T*N(?:S?N)*T*"
_LEFTWARD_RUN = regex.compile(r"R(?:[^L]*R)?")
_RIGHTWARD_RUN = regex.compile(rf"(?:{_NUMBER})?L(?:[^R]*L)?(?:S?{_NUMBER})?|{_NUMBER}")
_CLASSES = {"R": "R", "AL": "R", "L": "L", "EN": "N", "AN": "N", "CS": "S", "ES": "S", "ET": "T"}


def runs_leftwards(text: str) -> bool:
    """Whether most of its letters do."""
    return 2 * len(_LEFTWARD_LETTER.findall(text)) > sum(map(str.isalpha, text))


def reordered(characters: Sequence[str]) -> list[tuple[int, str]]:
    """A line's characters in the other order, each with its old place. Doing it twice gives the line back.

    This is the part of Unicode's bidirectional algorithm that can be undone: a line runs the way that most of its
    letters do, numbers and words of the other kind keep their own direction, and brackets are mirrored.
    """
    order = list(enumerate(characters))
    if not _LEFTWARD_LETTER.search("".join(characters)):
        return order

    classes = "".join(_CLASSES.get(unicodedata.bidirectional(each[0]), "-") for each in characters)
    if classes.count("R") >= classes.count("L"):
        return _leftwards(order, classes)

    for run in _LEFTWARD_RUN.finditer(classes):
        start, stop = run.span()
        order[start:stop] = _leftwards(order[start:stop], classes[start:stop])
    return order


def _leftwards(order: list[tuple[int, str]], classes: str) -> list[tuple[int, str]]:
    turned = [(place, _OPPOSITES.get(character, character)) for place, character in order]
    for run in _RIGHTWARD_RUN.finditer(classes):
        turned[run.start() : run.end()] = reversed(order[run.start() : run.end()])
    return turned[::-1]
