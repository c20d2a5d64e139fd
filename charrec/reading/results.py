"""What reading gives: pages of lines of characters."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

Box = tuple[int, int, int, int]  # left, top, right and bottom, in the picture's own pixels


class Character(NamedTuple):
    text: str
    box: Box
    confidence: float


@dataclass(frozen=True)
class Line:
    """`text` has the `characters`, and the spaces between them."""

    text: str
    box: Box
    characters: list[Character]


@dataclass(frozen=True)
class Page:
    """One picture's text, in reading order. An unreadable picture has no lines, and an `error`."""

    lines: list[Line] = field(default_factory=list)
    size: tuple[int, int] = (0, 0)  # width and height
    error: str | None = None

    @property
    def text(self) -> str:
        return "\n".join(line.text for line in self.lines)


def words_of(line: Line) -> Iterator[list[Character]]:
    """Its characters, parted at its spaces."""
    word, done = list[Character](), 0
    for character in line.characters:
        start = line.text.index(character.text, done)
        if start > done and word:
            yield word
            word = []
        word.append(character)
        done = start + len(character.text)
    yield word
