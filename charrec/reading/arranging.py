"""Putting the lines that were read on a page in their order, their rows and their paragraphs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from charrec.data.direction import runs_leftwards
from charrec.layout.pages.order import CORE, Numbers, reading_order
from charrec.layout.pages.paragraphs import paragraph_starts
from charrec.layout.pages.tracing import Points
from charrec.reading.results import Line, box_round


class Placed(NamedTuple):
    line: Line
    path: Points  # along its middle, the way that its crop runs
    size: float


def arrange(lines: Sequence[Placed]) -> list[Line]:
    if not lines:
        return []
    boxes = _level_boxes(lines)
    if runs_leftwards("".join(each.line.text for each in lines)):
        boxes = np.stack([-boxes[2], boxes[1], -boxes[0], boxes[3]])

    rows = reading_order(boxes)
    row_boxes = np.stack([np.append(boxes[:2, row].min(1), boxes[2:, row].max(1)) for row in rows], 1)
    paragraphs = (paragraph_starts(row_boxes).cumsum() - 1).tolist()
    return [_joined([lines[each].line for each in row], number) for row, number in zip(rows, paragraphs, strict=True)]


def _level_boxes(lines: Sequence[Placed]) -> Numbers:
    """`[4, L]`, on the page as turned so that most of its print runs level and to the right."""
    chords = np.array([complex(*(each.path[-1] - each.path[0])) for each in lines])
    longest = chords[np.abs(chords).argmax()]
    alike = np.abs(np.angle(chords[:, None] / [longest, 1j * longest, -longest, -1j * longest])) < np.pi / 4
    main = (chords * np.abs(chords))[alike[:, (np.abs(chords) @ alike).argmax()]].sum()

    boxes = []
    for (_, path, size), chord in zip(lines, chords, strict=True):
        level, half = (path @ (1, 1j)) * abs(main) / main, CORE * size / 2
        if abs((chord / main).real) > abs((chord / main).imag):
            boxes.append((level.real.min(), level.imag.mean() - half, level.real.max(), level.imag.mean() + half))
        else:
            boxes.append((level.real.mean() - half, level.imag.min(), level.real.mean() + half, level.imag.max()))
    return np.array(boxes).T


def _joined(cells: Sequence[Line], paragraph: int) -> Line:
    text, characters = " ".join(each.text for each in cells), [each for cell in cells for each in cell.characters]
    widest = max(cells, key=lambda each: len(each.characters))
    return replace(widest, text=text, box=box_round(cells), characters=characters, paragraph=paragraph)
