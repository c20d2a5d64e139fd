"""This module places a page's words on the upright page, and groups them into rows. Tables and spacing start from it.

A right-to-left page is also mirrored, so that what is read first is on the left.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from charrec.core.scripts import HAN, HANGUL, script_of
from charrec.data.text.direction import is_right_to_left
from charrec.imaging.arrays import Integers, Mask, quantile
from charrec.ocr.layout.arrangement import PlacedLine, upright_boxes
from charrec.ocr.layout.pitch import FixedPitch, Floats, display_width, fit_pitch
from charrec.ocr.layout.skew import column_shear
from charrec.ocr.results import Character, split_words

_CHARACTER_HEIGHT = 0.7  # ems, of a typical character's ink
_MIN_CHARACTER_WIDTH = 0.1  # ems
_FULL_WIDTH_BLANK = 0.6  # ems of white space that belong to a full-width mark
_OPENING_MARKS, _CLOSING_MARKS = frozenset("“‘(（「『《〈【"), frozenset("”’)）」』》〉】，。、；：！？")

_MIN_SPACE, _MAX_SPACE = 0.33, 0.45  # ems between the ink of two words, in proportional type
_MIN_UNREAD_SPACE = 1.4  # spaces: so wide a gap parts two words, though no space was read in it
_MIN_UNREAD_CELL = 0.7  # cells: the same in type of fixed pitch
_MIN_WRITTEN_SPACE = 2.5  # spaces: so wide a gap is written as a space, though none was read in it
_MIN_JUSTIFIED_WORDS = 3  # a line with so many in lower case is prose, whose spaces may all have been stretched

_MAX_ROW_OFFSET = 0.45  # ems between the centre lines of two neighbours in a row
_MAX_ROW_OVERLAP = 1.0  # ems by which they may overlap


class Word(NamedTuple):
    """A `Word` is a run of characters with no gap in it. Its measures are in pixels of the upright page."""

    characters: list[Character]
    left: float
    right: float
    line: int  # the index of its detected line
    number: int  # its place in that line, in reading order
    follows_space: bool  # in that line's text
    space: float  # the width of an ordinary space in that line

    @property
    def text(self) -> str:
        """Return the text of its characters."""
        return "".join(character.text for character in self.characters)

    @property
    def room_needed(self) -> float:
        """Return the room that it needs at the end of a line. Chinese may be broken after any character."""
        parts = len(self.characters) if display_width(self.characters[0].text) > 1 else 1
        return self.space + (self.right - self.left) / parts


class TextRow(NamedTuple):
    """A `TextRow` holds words that lie side by side, from left to right."""

    words: list[Word]
    y: float  # of its centre line
    size: float  # pixels to the em

    @property
    def gaps(self) -> list[float]:
        """Return the gap after each word but the last, in ordinary spaces."""
        return [2 * (after.left - word.right) / (word.space + after.space) for word, after in pairwise(self.words)]

    def split(self, min_gap: float) -> list[list[Word]]:
        """Return the words in groups, with at least `min_gap` spaces between each two."""
        starts = [index for index, gap in enumerate(self.gaps, 1) if gap >= min_gap]
        return [self.words[start:stop] for start, stop in pairwise([0, *starts, len(self.words)])]


class UprightPage:
    """An `UprightPage` has the words of one or more `lines`. `scale` is as a `Scan` gives it."""

    def __init__(self, lines: Sequence[PlacedLine], scale: tuple[float, float] = (1, 1)) -> None:
        self.lines = lines
        self.sizes = np.array([placed.size for placed in lines])
        self.em = float(np.median(self.sizes))
        self.boxes, direction = upright_boxes(lines)
        self.heights = (self.boxes[1] + self.boxes[3]) / 2  # [L]: of the centre lines

        characters = [character for placed in lines for character in placed.line.characters]
        owners = np.arange(len(lines)).repeat([len(placed.line.characters) for placed in lines])
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        lefts, rights = _character_spans(characters, direction, scale, self.sizes[owners])

        # A photo's columns may lean though its rows are level.
        line_ends = np.minimum.reduceat(lefts, starts), np.maximum.reduceat(rights, starts)
        shear = column_shear(line_ends[0] + 1j * self.heights, line_ends[1] + 1j * self.heights, self.em)
        lefts, rights = lefts + shear * self.heights[owners], rights + shear * self.heights[owners]
        rotation = np.array([[direction.real, direction.imag], [-direction.imag, direction.real]])
        self.transform = np.array([[1, shear], [0, 1]]) @ rotation  # [2, 2]: from the picture to the upright page

        if is_right_to_left("".join(placed.line.text for placed in lines)):
            lefts, rights = -rights, -lefts
            self.transform[0] *= -1
        self.boxes[0], self.boxes[2] = np.minimum.reduceat(lefts, starts), np.maximum.reduceat(rights, starts)

        texts = [character.text for character in characters]
        words = [word for placed in lines for word in split_words(placed.line)]
        starts_word = np.array([index == 0 for word in words for index in range(len(word))])
        self.pitch = fit_pitch((lefts + rights) / 2, texts, owners, starts_word)
        lefts, rights = _with_side_bearings(lefts, rights, texts, owners, self.pitch, self.sizes)
        self.words = self._find_words(*(np.split(each, starts[1:]) for each in (lefts, rights, starts_word)))

    def has_fixed_pitch(self, line: int) -> bool:
        """Return whether this line is set in the page's fixed pitch."""
        return self.pitch is not None and bool(self.pitch.fits[line])

    def text_rows(self, lines: Integers) -> list[TextRow]:
        """Return the rows that these `lines` make, from top to bottom.

        Each line is compared with its neighbour on the left, so that a row may drift up or down across the page.
        """
        rows: list[list[int]] = []
        last_lines = np.zeros(len(lines), np.intp)  # of each row so far
        for line in lines[np.argsort(self.boxes[0, lines], kind="stable")].tolist():
            others = last_lines[: len(rows)]
            ems = (self.sizes[others] + self.sizes[line]) / 2
            offsets = np.abs(self.heights[others] - self.heights[line]) / ems
            offsets[self.boxes[2, others] - self.boxes[0, line] > _MAX_ROW_OVERLAP * ems] = np.inf

            row = int(np.append(offsets, _MAX_ROW_OFFSET).argmin())
            if row == len(rows):
                rows.append([])
            rows[row].append(line)
            last_lines[row] = line
        return sorted(map(self._text_row, rows), key=lambda row: row.y)

    def _text_row(self, lines: list[int]) -> TextRow:
        words = sorted(chain(*(self.words[line] for line in lines)), key=lambda word: word.left + word.right)
        return TextRow(words, fmean(self.heights[lines]), median(self.sizes[lines].tolist()))

    def _find_words(
        self, lefts: Sequence[Floats], rights: Sequence[Floats], starts_word: Sequence[Mask]
    ) -> list[list[Word]]:
        """Return the words of each line, given its characters' edges, and which were read as starting a word."""
        gaps = [
            np.maximum(left[1:] - right[:-1], left[:-1] - right[1:]) for left, right in zip(lefts, rights, strict=True)
        ]
        spaces = [np.flatnonzero(each)[1:].tolist() for each in starts_word]
        space_widths = [gap[np.array(places, np.intp) - 1] for gap, places in zip(gaps, spaces, strict=True)]
        space_ems = np.concatenate([widths / size for widths, size in zip(space_widths, self.sizes, strict=True)])
        usual_ems = np.clip(np.median(space_ems) if len(space_ems) else 0, _MIN_SPACE, _MAX_SPACE)

        def words_of(index: int) -> Iterator[Word]:
            line = self.lines[index].line
            if self.pitch and self.pitch.fits[index]:
                space, min_gap = self.pitch.width, _MIN_UNREAD_CELL
            else:
                space, min_gap = float(usual_ems * self.sizes[index]), _MIN_UNREAD_SPACE
                if sum(word.isalpha() and word.islower() for word in line.text.split()) >= _MIN_JUSTIFIED_WORDS:
                    space = max(space, quantile(space_widths[index], 0.25))

            unread_spaces = (np.flatnonzero(gaps[index] > min_gap * space) + 1).tolist()
            starts = sorted({0, *spaces[index], *unread_spaces})
            edges = np.minimum.reduceat(lefts[index], starts), np.maximum.reduceat(rights[index], starts)
            for number, (start, stop) in enumerate(pairwise([*starts, len(line.characters)])):
                left, right = float(edges[0][number]), float(edges[1][number])
                yield Word(line.characters[start:stop], left, right, index, number, start in spaces[index], space)

        return [list(words_of(index)) for index in range(len(self.lines))]


def join_words(words: Sequence[Word]) -> str:
    """Return the text of neighbouring `words` of one row, in reading order."""
    lines = list(dict.fromkeys(word.line for word in words))
    ordered = sorted(words, key=lambda word: (lines.index(word.line), word.number))

    text = ordered[0].text
    for before, word in pairwise(ordered):
        is_read_as_one = word.line == before.line and not word.follows_space
        is_apart = max(word.left - before.right, before.left - word.right) > _MIN_WRITTEN_SPACE * word.space
        is_spaced = word.follows_space or ((is_apart or not is_read_as_one) and needs_space(text, word.text))
        text += " " * is_spaced + word.text
    return text


def needs_space(before: str, after: str) -> bool:
    """Return whether two parts of one text are joined by a space, which Chinese and Japanese do without."""
    return any(display_width(each) < 2 or script_of(each) == HANGUL for each in (before[-1], after[0]))


def _character_spans(
    characters: Sequence[Character], direction: complex, scale: tuple[float, float], sizes: Floats
) -> tuple[Floats, Floats]:
    """Return where the `characters`, in type of these `sizes` `[N]`, start and stop `[N]` along `direction`."""
    boxes = np.array([character.box for character in characters]) / np.tile(scale, 2)
    along = np.array([direction.real, direction.imag])
    centres = (boxes[:, :2] + boxes[:, 2:]) / 2 @ along

    # The box of a tilted character is wider than the character, by a share of its height.
    axis = np.abs(along).argmax()
    widths = (boxes[:, 2 + axis] - boxes[:, axis] - _CHARACTER_HEIGHT * sizes * abs(along[1 - axis])) / abs(along[axis])
    widths = np.maximum(widths, _MIN_CHARACTER_WIDTH * sizes)
    return centres - widths / 2, centres + widths / 2


def _with_side_bearings(
    lefts: Floats, rights: Floats, texts: Sequence[str], lines: Integers, pitch: FixedPitch | None, sizes: Floats
) -> tuple[Floats, Floats]:
    """Widen the N characters that own white space: those of fixed pitch to their cells, and the full-width marks."""
    is_han = np.array([not text.isascii() and script_of(text) == HAN for text in texts])
    blanks = (_FULL_WIDTH_BLANK * sizes * (np.bincount(lines, is_han) > 0))[lines]
    lefts = lefts - blanks * [text in _OPENING_MARKS for text in texts]
    rights = rights + blanks * [text in _CLOSING_MARKS for text in texts]
    if pitch is None:
        return lefts, rights

    centres = (lefts + rights) / 2
    halves = np.array([max(1, display_width(text)) for text in texts]) * pitch.width / 2
    fits = pitch.fits[lines]
    return np.where(fits, centres - halves, lefts), np.where(fits, centres + halves, rights)
