"""This module puts a page's recognised lines in reading order, joins those of one row, and numbers the paragraphs."""

import cmath
import math
import unicodedata
from collections.abc import Sequence
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from charrec.data.text.direction import is_right_to_left
from charrec.ocr.detection.text_lines import JoinedPaths, Points
from charrec.ocr.layout.reading_order import BOX_HEIGHT_EMS, LineBoxes, reading_order
from charrec.ocr.layout.skew import MAX_CHORD_ERROR, text_direction
from charrec.ocr.recognition.transcription import FULL_WIDTH_PUNCTUATION
from charrec.ocr.results import Line, enclosing_box

_MAX_PUNCTUATION_GAP = 1.3  # ems from a full-width mark to the next character

# A line carries on the paragraph of the line before it only within these limits.
_MAX_PITCH = 2.8  # ems, as in a double-spaced text
_MAX_PITCH_RATIO = 1.25  # to the pitch next to it
_MAX_SIZE_RATIO = 1.3
_MAX_INDENT = 0.7  # ems
_MAX_SHORTFALL = 0.3  # of its length: a line before it that leaves more room is a paragraph's last


class PlacedLine(NamedTuple):
    """A `PlacedLine` is a recognised line with its place on the page."""

    line: Line
    path: Points  # its centre line, in the direction in which its crop runs
    size: float  # pixels to the em


def arrange_lines(lines: Sequence[PlacedLine]) -> list[Line]:
    """Return one `Line` for each row of the page, in reading order and with its paragraph's number."""
    if not lines:
        return []
    boxes, _ = upright_boxes(lines)
    if is_right_to_left("".join(placed.line.text for placed in lines)):
        boxes = np.stack([-boxes[2], boxes[1], -boxes[0], boxes[3]])  # mirrored, so that the right comes first

    rows = reading_order(boxes, np.array([starts_entry(placed.line.text) for placed in lines]))
    ordered, starts = boxes[:, list(chain(*rows))], [0, *accumulate(map(len, rows[:-1]))]
    row_boxes = np.vstack([np.minimum.reduceat(ordered[:2], starts, 1), np.maximum.reduceat(ordered[2:], starts, 1)])
    paragraphs = (paragraph_starts(row_boxes).cumsum() - 1).tolist()
    return [_join_row([lines[index] for index in row], number) for row, number in zip(rows, paragraphs, strict=True)]


def paragraph_starts(boxes: LineBoxes) -> NDArray[np.bool_]:
    """Return which lines `[L]` start a paragraph, given their `boxes` `[4, L]` in reading order."""
    left, top, right, bottom = boxes
    sizes = (bottom - top) / BOX_HEIGHT_EMS
    pitches = np.diff(top + bottom) / 2
    em = np.minimum(sizes[1:], sizes[:-1])

    # A line may carry on a paragraph if it lies close below the one before, in type of about the same size.
    continues = (pitches > 0) & (pitches < _MAX_PITCH * em) & (left[1:] < right[:-1]) & (right[1:] > left[:-1])
    continues &= np.maximum(sizes[1:], sizes[:-1]) < _MAX_SIZE_RATIO * em

    inner_pitches = np.pad(np.where(continues, pitches, np.inf), 1, constant_values=np.inf)
    continues &= pitches < _MAX_PITCH_RATIO * np.minimum(inner_pitches[:-2], inner_pitches[2:])

    # A first line is set in from the lines on both sides of it, which a hanging or a centred one is not.
    indents = np.diff(left) / em
    overhangs = np.diff(right)
    is_set_in = (indents > _MAX_INDENT) & (np.append(indents[1:], 0) < -_MAX_INDENT)
    is_indented = is_set_in & (overhangs > -indents * em / 2)

    follows_short_line = (overhangs > _MAX_SHORTFALL * (right - left)[1:]) & (indents > -_MAX_INDENT)
    return np.append(True, ~continues | is_indented | follows_short_line)


def starts_entry(text: str) -> bool:
    """Return whether `text` starts with a capital, a digit or a currency's sign, as a table's cell often does."""
    return unicodedata.category(text[0]) in ("Lu", "Nd", "Sc")


def upright_boxes(lines: Sequence[PlacedLine]) -> tuple[LineBoxes, complex]:
    """Return the lines' boxes `[4, L]` on the page as rotated so that most of its text runs level and to the right.

    Also return the direction in which that text runs in the picture, as a unit vector x + iy.
    """
    paths = JoinedPaths([placed.path for placed in lines])
    knots = paths.knots[:, 0] + 1j * paths.knots[:, 1]
    chords = knots[paths.lasts] - knots[paths.firsts]
    centres = np.add.reduceat(knots, paths.firsts) / (paths.lasts + 1 - paths.firsts)
    sizes = np.array([placed.size for placed in lines])
    direction = text_direction(chords, centres, float(np.median(sizes)))

    knots, chords, centres = knots / direction, chords / direction, centres / direction
    coordinates, middles = np.stack([knots.real, knots.imag]), np.stack([centres.real, centres.imag])
    halves = BOX_HEIGHT_EMS * sizes / 2

    # A box runs from end to end along its line, and has the same thickness all over.
    is_level = np.abs(chords.real) > np.abs(chords.imag)
    is_along = np.stack([is_level, ~is_level])
    low = np.where(is_along, np.minimum.reduceat(coordinates, paths.firsts, 1), middles - halves)
    high = np.where(is_along, np.maximum.reduceat(coordinates, paths.firsts, 1), middles + halves)
    return np.vstack([low, high]), direction


def _join_row(cells: Sequence[PlacedLine], paragraph: int) -> Line:
    """Return the `cells` of one row as one line."""
    text = cells[0].line.text + "".join(
        _separator(before, after) + after.line.text for before, after in pairwise(cells)
    )
    lines = [cell.line for cell in cells]
    characters = [character for line in lines for character in line.characters]

    return Line(text, enclosing_box(lines), characters, paragraph, _row_angle(cells))


def _row_angle(cells: Sequence[PlacedLine]) -> float:
    """Return a row's degrees clockwise: those of its longest cell, or of the whole row if that cell is a small part."""
    path = max(cells, key=lambda cell: len(cell.line.characters)).path
    chord = complex(*(path[-1] - path[0]).tolist())

    if len(cells) > 1:
        span = complex(*(cells[-1].path.mean(0) - cells[0].path.mean(0)).tolist())
        span *= math.copysign(1, (span / chord).real)  # the cells of a right-to-left row come from its end
        if abs(span) > 2 * abs(chord) and abs(cmath.phase(span / chord)) < MAX_CHORD_ERROR:
            chord = span
    return round(math.degrees(cmath.phase(chord)), 1)


def _separator(before: PlacedLine, after: PlacedLine) -> str:
    """Return the space between two cells, or nothing if the gap is only the blank half of a full-width mark."""
    is_near = math.dist(before.path[-1], after.path[0]) < _MAX_PUNCTUATION_GAP * before.size
    return "" if is_near and before.line.text[-1] in FULL_WIDTH_PUNCTUATION else " "
