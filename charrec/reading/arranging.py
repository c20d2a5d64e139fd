"""Putting the lines that were read on a page in their order, their rows and their paragraphs."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from charrec.data.text.direction import is_right_to_left
from charrec.layout.pages.order import CORE, Numbers, reading_order
from charrec.layout.pages.paragraphs import paragraph_starts
from charrec.layout.pages.tracing import Points
from charrec.reading.results import Line, box_round
from charrec.reading.spelling import WIDE_STOPS

_WIDEST_STOP = 1.3  # ems from a full-width stop to the next character


class Placed(NamedTuple):
    line: Line
    path: Points  # along its middle, the way that its crop runs
    size: float


def arrange(lines: Sequence[Placed]) -> list[Line]:
    if not lines:
        return []
    boxes = _level_boxes(lines)
    if is_right_to_left("".join(each.line.text for each in lines)):
        boxes = np.stack([-boxes[2], boxes[1], -boxes[0], boxes[3]])

    rows = reading_order(boxes, np.array([_starts_afresh(each.line.text) for each in lines]))
    row_boxes = np.stack([np.append(boxes[:2, row].min(1), boxes[2:, row].max(1)) for row in rows], 1)
    paragraphs = (paragraph_starts(row_boxes).cumsum() - 1).tolist()
    return [_joined([lines[each] for each in row], number) for row, number in zip(rows, paragraphs, strict=True)]


def _starts_afresh(text: str) -> bool:
    """With a capital, a digit or a currency's sign."""
    return unicodedata.category(text[0]) in ("Lu", "Nd", "Sc")


def _main_direction(chords: NDArray[np.complex128]) -> complex:
    """That in which most print runs. Each line's chord, from its start to its end, is x + iy."""
    quarters = chords[np.abs(chords).argmax()] * np.array([1, 1j, -1, -1j])
    is_in_quarter = np.abs(np.angle(chords[:, None] / quarters)) < np.pi / 4
    usual = chords[is_in_quarter[:, (np.abs(chords) @ is_in_quarter).argmax()]]
    return complex((usual * np.abs(usual)).sum())  # a long line's direction is the surer


def _level_boxes(lines: Sequence[Placed]) -> Numbers:
    """`[4, L]`, on the page as turned so that most of its print runs level and to the right."""
    chords = np.array([complex(*(each.path[-1] - each.path[0])) for each in lines])
    main = _main_direction(chords)

    boxes = []
    for (_, path, size), chord in zip(lines, chords, strict=True):
        level, half = (path @ (1, 1j)) * abs(main) / main, CORE * size / 2
        if abs((chord / main).real) > abs((chord / main).imag):
            boxes.append((level.real.min(), level.imag.mean() - half, level.real.max(), level.imag.mean() + half))
        else:
            boxes.append((level.real.mean() - half, level.imag.min(), level.real.mean() + half, level.imag.max()))
    return np.array(boxes).T


def _joined(cells: Sequence[Placed], paragraph: int) -> Line:
    text = cells[0].line.text + "".join(_gap(before, after) + after.line.text for before, after in pairwise(cells))
    lines = [each.line for each in cells]
    characters = [each for line in lines for each in line.characters]

    widest = max(lines, key=lambda each: len(each.characters))
    return replace(widest, text=text, box=box_round(lines), characters=characters, paragraph=paragraph)


def _gap(before: Placed, after: Placed) -> str:
    """The blank part of a Chinese stop's square is no space, though the finder may have ended a line at it."""
    is_near = math.dist(before.path[-1], after.path[0]) < _WIDEST_STOP * before.size
    return "" if is_near and before.line.text[-1] in WIDE_STOPS else " "
