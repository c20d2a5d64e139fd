"""This module checks a user's regular expression against the characters that a model can write."""

import logging
import math
import re
from collections.abc import Collection

from charrec.data.text.decoding import compose_unicode
from charrec.errors import CharrecError, abridge
from charrec.ocr.patterns.automaton import Automaton, CharacterClass

log = logging.getLogger(__name__)

_FREE_TEXT_CHARACTERS = 95  # text that follows no pattern is taken to choose among as many as ASCII has
_MIN_SPECIFICITY = 0.01  # even a character that could be any other counts a little, so that a longer match wins
_POSIX_CLASS = re.compile(r"\[:(alnum|alpha|digit|lower|punct|space|upper|xdigit):\]")


class Pattern:
    """A `Pattern` is an automaton, with the `labels` that may be written in a match."""

    def __init__(self, automaton: Automaton, labels: Collection[str]) -> None:
        self.automaton = automaton
        self.labels = frozenset(labels)

        alphabet = "".join(set("".join(labels)) | {" "})
        self.class_sizes = {each: len(each.findall(alphabet)) for each in automaton.character_classes}

    def specificity(self, characters: CharacterClass, character: str) -> float:
        """Return the log of how much likelier a class makes one of its characters than free text does."""
        if character == " ":  # free text is full of them
            return _MIN_SPECIFICITY
        return max(math.log(_FREE_TEXT_CHARACTERS / self.class_sizes[characters]), _MIN_SPECIFICITY)

    @property
    def empty_classes(self) -> list[CharacterClass]:
        """Return the parts of the expression that none of the labels matches."""
        return [each for each, size in self.class_sizes.items() if not size]

    @property
    def can_match(self) -> bool:
        """Return whether any text of the labels matches."""
        return self.automaton.can_match(lambda each: self.class_sizes[each] > 0)

    def restrict(self, characters: Collection[str]) -> "Pattern":
        """Return the pattern for only those labels that are among `characters`, which must be enough to match it."""
        restricted = Pattern(self.automaton, self.labels.intersection(characters))
        if restricted.labels and not restricted.can_match:
            raise CharrecError(
                f"the pattern needs {_names(restricted.empty_classes)}, which these characters leave out"
            )
        return restricted


def make_pattern(expression: str | re.Pattern[str] | None, labels: Collection[str]) -> Pattern | None:
    """Return the pattern of a regular expression for a model of `labels`, or None if there is no expression."""
    if expression is None:
        return None
    source, flags = (expression.pattern, expression.flags) if isinstance(expression, re.Pattern) else (expression, 0)
    if not isinstance(source, str):
        raise CharrecError(f"pattern must be a regular expression for text, not {type(source).__name__}")
    if posix_class := _POSIX_CLASS.search(source):
        raise CharrecError(rf"Python's regular expressions have no {posix_class[0]}; write a class such as [A-Z] or \d")

    automaton = Automaton(compose_unicode(source), flags)
    if not automaton.can_match(lambda _: True):
        raise CharrecError("the pattern matches only an empty text")

    pattern = Pattern(automaton, labels)
    missing = pattern.empty_classes
    if not pattern.can_match:
        if any(each.match("\n") for each in missing):
            raise CharrecError("a pattern cannot span lines; put | between the patterns of the lines")
        raise CharrecError(f"the pattern needs {_names(missing)}, which the model lacks")
    if missing:
        log.warning("the model lacks %s, so the parts of the pattern that need it never match", _names(missing))
    return pattern


def _names(classes: Collection[CharacterClass]) -> str:
    """List character classes for a message, without the escape before a single character."""
    sources = (each.pattern.removeprefix("\\") for each in classes)
    return abridge([source if source.isprintable() else repr(source) for source in sources])
