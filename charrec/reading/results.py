"""What reading gives: pages of lines of characters."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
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
    paragraph: int = 0  # its number on the page, from 0
    angle: float = 0.0  # degrees clockwise from level and upright; about 90 for a column


@dataclass(frozen=True)
class Paragraph:
    lines: list[Line]

    @property
    def text(self) -> str:
        return "\n".join(line.text for line in self.lines)

    @property
    def box(self) -> Box:
        return box_round(self.lines)


@dataclass(frozen=True)
class Page:
    """One picture's text, in reading order. An unreadable picture has no lines, and an `error`."""

    lines: list[Line] = field(default_factory=list)
    size: tuple[int, int] = (0, 0)  # width and height
    error: str | None = None
    turn: int = 0  # degrees clockwise by which the page lies turned in the picture: 0, 90, 180 or 270
    resolution: tuple[float, float] | None = None  # dots per inch, across and down, if the file says

    @property
    def text(self) -> str:
        return "\n".join(line.text for line in self.lines)

    @property
    def paragraphs(self) -> list[Paragraph]:
        return [Paragraph(list(lines)) for _, lines in groupby(self.lines, lambda line: line.paragraph)]


def box_round(parts: Iterable[Character | Line]) -> Box:
    lefts, tops, rights, bottoms = zip(*(part.box for part in parts), strict=True)
    return min(lefts), min(tops), max(rights), max(bottoms)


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
