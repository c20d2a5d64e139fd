"""This module defines what `read` returns: pages of lines of characters. It must stay quick to import."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Literal, NamedTuple

from charrec.core.spreadsheet import BYTE_ORDER_MARK, format_printed_row
from charrec.errors import CharrecError

Box = tuple[int, int, int, int]  # left, top, right and bottom, in the picture's own pixels


class Alternative(NamedTuple):
    """An `Alternative` is another text that a character may be, with the probability that it is."""

    text: str
    confidence: float


class _CharacterFields(NamedTuple):
    text: str
    box: Box
    confidence: float


class Character(_CharacterFields):
    """A `Character` is one recognised character, with its box and a confidence from 0 to 1.

    It unpacks and compares as those three. Its `alternatives`, which are the runners-up, lie outside the tuple.
    """

    alternatives: tuple[Alternative, ...] = ()  # best first


@dataclass(frozen=True)
class Span:
    """A `Span` is a word or a match of a pattern: consecutive `characters` of a line, and their `text`."""

    text: str
    characters: list[Character]

    @property
    def box(self) -> Box:
        """Return the box that encloses all the characters."""
        return enclosing_box(self.characters)

    @property
    def confidence(self) -> float:
        """Return the lowest confidence of any of the characters."""
        return min(character.confidence for character in self.characters)


@dataclass(frozen=True)
class Line:
    """A `Line` is one row of text. Its `text` has its `characters` and the spaces between them."""

    text: str
    box: Box
    characters: list[Character]
    paragraph: int = 0  # its number on the page, from 0
    angle: float = 0.0  # degrees clockwise from level and upright; about 90 for a column

    @property
    def words(self) -> list[Span]:
        """Return the words, as the line's spaces separate them."""
        return [Span("".join(each.text for each in word), word) for word in split_words(self) if word]


@dataclass(frozen=True)
class Paragraph:
    """A `Paragraph` holds consecutive lines of a page."""

    lines: list[Line]

    @property
    def text(self) -> str:
        """Return the text of the lines, with a newline between each two."""
        return "\n".join(line.text for line in self.lines)

    @property
    def box(self) -> Box:
        """Return the box that encloses all the lines."""
        return enclosing_box(self.lines)


@dataclass(frozen=True)
class Cell:
    """A `Cell` is the text at one `row` and `column` of a table, which both count from 0."""

    text: str
    box: Box  # of its text
    confidence: float  # the lowest of any of its characters
    row: int
    column: int
    column_span: int = 1  # how many columns it takes, as a heading of several does


@dataclass(frozen=True)
class Table:
    """A `Table` has the `cells` that hold any text, row by row. Its `shape` is its number of rows and of columns."""

    cells: list[Cell]
    shape: tuple[int, int]

    @property
    def rows(self) -> list[list[str]]:
        """Return the text of every cell, the empty ones too. One that spans columns has its text in the first."""
        row_count, column_count = self.shape
        rows = [[""] * column_count for _ in range(row_count)]
        for cell in self.cells:
            rows[cell.row][cell.column] = cell.text
        return rows

    @property
    def box(self) -> Box:
        """Return the box that encloses all the cells."""
        return enclosing_box(self.cells)

    def to_csv(self) -> str:
        """Return the `rows` as the text of a CSV file that is safe to open in a spreadsheet."""
        return _csv_text(self.rows)


@dataclass(frozen=True)
class UnreadText:
    """An `UnreadText` is a place with print that the page's text lacks, or has wrong because the model lacks it."""

    box: Box
    reason: Literal["illegible", "unknown script", "another line"]


@dataclass(frozen=True)
class Page:
    """A `Page` holds one picture's text, in reading order. An unreadable picture has no lines, and an `error`."""

    lines: list[Line] = field(default_factory=list)
    size: tuple[int, int] = (0, 0)  # width and height
    error: str | None = None
    turn: int = 0  # degrees clockwise by which the page lies turned in the picture: 0, 90, 180 or 270
    resolution: tuple[float, float] | None = None  # dots per inch, across and down, if the file says
    matches: list[Span] = field(default_factory=list)  # of the pattern, if one was given, in reading order
    unread: list[UnreadText] = field(default_factory=list)

    # These are None unless `read` was asked for them and could read the picture.
    tables: list[Table] | None = None
    rows: list[list[str]] | None = None  # all the text as a sheet of cells: the tables, and the lines around them
    spaced_text: str | None = None  # the text with its indentation, its gaps and its blank lines

    @property
    def text(self) -> str:
        """Return the text of the lines, with a newline between each two."""
        return "\n".join(line.text for line in self.lines)

    @property
    def paragraphs(self) -> list[Paragraph]:
        """Return the lines grouped into paragraphs, in reading order."""
        return [Paragraph(list(lines)) for _, lines in groupby(self.lines, lambda line: line.paragraph)]

    def to_csv(self) -> str:
        """Return the `rows` as the text of a CSV file that is safe to open in a spreadsheet."""
        if self.rows is None:
            raise CharrecError(self.error or "this page has no cells; read it with tables=True")
        return _csv_text(self.rows)


def _csv_text(rows: list[list[str]]) -> str:
    return BYTE_ORDER_MARK + "".join(f"{format_printed_row(row)}\n" for row in rows) if rows else ""


def enclosing_box(parts: Iterable[Character | Line | Cell]) -> Box:
    """Return the smallest box that holds the boxes of all the `parts`."""
    lefts, tops, rights, bottoms = zip(*(part.box for part in parts), strict=True)
    return min(lefts), min(tops), max(rights), max(bottoms)


def split_words(line: Line) -> Iterator[list[Character]]:
    """Yield the characters of each word of `line`, as its spaces separate them."""
    word: list[Character] = []
    position = 0  # in the text, after the last character
    for character in line.characters:
        start = line.text.index(character.text, position)
        if start > position and word:
            yield word
            word = []
        word.append(character)
        position = start + len(character.text)
    yield word
