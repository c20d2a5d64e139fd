"""Blocks of print: columns of prose, tables, and loose words."""

import math
from itertools import pairwise
from random import Random
from typing import NamedTuple

import numpy as np

from charrec.data.synthetic.pages.galleys import Galley
from charrec.models.text_detector import (
    BASE_TYPE_SIZE,
    HORIZONTAL,
    LIGHT_INK,
    LOG_SIZE,
    MAP_COUNT,
    MAX_TYPE_SIZE,
    MIN_TYPE_SIZE,
    SMALL_PRINT,
)

_BAND = 0.36  # ems: the breadth of the mark along a line's middle
_OVERHANG = 0.12  # ems: how far it runs past the ink, so that a lone 1 has one
_FADING = (
    0.6 * MIN_TYPE_SIZE,
    0.78 * MIN_TYPE_SIZE,
    1.1 * MAX_TYPE_SIZE,
    1.4 * MAX_TYPE_SIZE,
)  # sizes between which the mark comes and goes
_MOST_SPREAD = 0.7  # ems that justifying may add to a space
_WIDEST_SPACE = 1.1  # ems: a wider one ends the line. Pieces are easily joined again, but not columns parted.


class _Column(NamedTuple):
    left: float
    right: float
    align: float
    text: Galley


class Block:
    """Ink `[H, W]` from 0 to 1, and its `marks` `[MAPS, H, W]`. Polarity and size are multiplied by the middles."""

    def __init__(self, height: int, width: int, random: Random) -> None:
        self.height, self.width, self.random = height, width, random
        self.ink = np.zeros((height, width), np.float32)
        self.marks = np.zeros((MAP_COUNT, height, width), np.float32)

    def prose(self, galley: Galley, heading: Galley) -> None:
        """One or more columns, whose gutters may be little wider than their spaces."""
        random, em = self.random, galley.size
        gutter = em * random.choice([random.uniform(0.85, 1.5), random.uniform(1.2, 3)])
        room = min(
            self.width, em * random.choice([random.uniform(5, 10), random.uniform(7, 14), random.uniform(10, 45)])
        )
        lefts = np.arange(0, max(1, self.width - 3 * em), room + gutter)
        leading = em * random.choice([random.uniform(0.98, 1.25), random.uniform(1.1, 1.6), random.uniform(1.3, 2.4)])
        align, shortest = random.choices([(None, 1), (0, 0.8), (0, 0.2), (0.5, 0.3), (1, 0.3)], [10, 4, 3, 2, 0.5])[0]

        top = 0.0
        if random.random() < 0.3:
            self.write(heading, 0, 0.6 * heading.size, self.width * random.uniform(0.3, 1), random.choice([0, 0.5]))
            top = heading.size * random.uniform(1.15, 2)
        for left in lefts:
            y, indent = top + em * (0.6 + random.choice([0, 0, random.random()])), 0.0
            while y < self.height - 0.5 * em:
                is_last = random.random() < 0.15
                width = min(room, self.width - left) - indent
                used = width * (random.uniform(0.05, 0.9) if is_last else random.uniform(shortest, 1))
                self.write(galley, left + indent + (align or 0) * (width - used), y, used, 0 if is_last else align)
                y += leading + is_last * em * random.choice([0, 0, random.uniform(0.3, 1.5)])
                indent = is_last * em * random.choice([0, 1, 2])
            if random.random() < 0.3:
                self.rule(left + room + gutter / 2, top, left + room + gutter / 2, self.height, em)

    def table(self, galley: Galley, figures: Galley) -> None:
        """As in a report, a form or a receipt; or the numbers beside the lines of a text."""
        random, em = self.random, galley.size
        is_grid, has_leaders = random.choices([(False, False), (True, False), (False, True)], [58, 30, 12])[0]
        gap = em * random.choice([random.uniform(0.55 if is_grid else 1.2, 2.5), random.uniform(1.2, 6)])
        columns = self._columns(gap, galley, figures)

        leading = em * random.choice([random.uniform(1.05, 1.5), random.uniform(1.3, 3)])
        ruled = random.choice([0, 1, 1, 1] if is_grid else [0, 0, 0.15, 0.15, 1])
        filled, shortest = random.choice([1, 1, 0.9, 0.6, 0.3]), random.choice([0.25, 0.25, 0.9])

        for y in np.arange(leading / 2, self.height - 0.5 * em, leading):
            if random.random() < 0.07:  # a row of dashes
                self.rule(0, y, self.width, y, em, dashed=True)
                continue

            ends = list[int]()
            for left, right, align, text in columns:
                room = min(right, self.width) - left - gap
                used = max(room * random.uniform(shortest, 1), min(room, 1.2 * em))
                if random.random() < filled:
                    ends += self.write(text, left + gap / 2 + align * (room - used), y, used, align)

            for stop, start in zip(ends[1::2], ends[2::2], strict=False) if has_leaders else ():
                if start - stop > 2 * em:
                    self.rule(stop + 0.25 * em, y + 0.22 * em, start - 0.3 * em, y + 0.22 * em, em, dashed=True)
            if random.random() < ruled and leading > 1.2 * em:
                self.rule(0, y + leading / 2, self.width, y + leading / 2, em)

        for column in columns if is_grid else ():
            self.rule(column.left, 0, column.left, self.height, em)

    def _columns(self, gap: float, galley: Galley, figures: Galley) -> list[_Column]:
        random, em = self.random, galley.size
        columns, left = [], 0.0
        while left < self.width:
            width = gap + em * random.choice([1.3, random.uniform(2, 5), random.uniform(2, 5), random.uniform(4, 16)])
            text = figures if width < em * random.uniform(2, 14) else galley
            columns.append(_Column(left, left + width, random.choice([0, 0, 1, 1, 0.5]), text))
            left += width
        return columns

    def labels(self, galley: Galley) -> None:
        """A few words and lone characters, as on a chart or a poster."""
        random, em = self.random, galley.size
        y = em * random.uniform(0.55, 2)
        while y < self.height - 0.5 * em:
            room = min(self.width, em * random.choice([1.1, 1.1, random.uniform(2, 6), random.uniform(4, 30)]))
            self.write(galley, random.uniform(0, self.width - room), y, room, 0)
            y += em * random.uniform(1.2, 3) + random.uniform(0, 40)

    def write(self, galley: Galley, left: float, middle: float, room: float, align: float | None) -> list[int]:
        """As many characters as fit, from the left (0) to the right (1) of the `room`, or justified (None).

        Gives the columns at which they start and stop, if any fit.
        """
        pieces = _words_within(galley, room, self.random)
        if not pieces:
            return []
        slack = room - (pieces[-1][1] - pieces[0][0])
        spread = min(slack / max(len(pieces) - 1, 1), _MOST_SPREAD * galley.size) if align is None else 0
        if galley.size < MIN_TYPE_SIZE / 2:  # its words could not be told apart
            pieces = [(pieces[0][0], pieces[-1][1])]

        top, shift = round(middle - len(galley.ink) / 2), left + slack * (align or 0) - pieces[0][0]
        runs = list[list[int]]()
        for number, (start, stop) in enumerate(pieces):
            x = round(start + shift + number * spread)
            under = self.ink[_clipped(top, top + len(galley.ink)), _clipped(x, x + stop - start)]
            ink = galley.ink[max(0, -top) :, start + max(0, -x) :][: len(under), : under.shape[1]]
            np.maximum(under, ink * np.float32(1 / 255), out=under)
            if not runs or x - runs[-1][-1] > _WIDEST_SPACE * galley.size:
                runs.append([])
            runs[-1] += x, x + stop - start

        for run in runs:
            self._mark(run[0], run[-1], top + len(galley.ink) / 2, galley.size)
        self._decorate(self.random.choice(runs[0][::2]), runs[0][-1], top + len(galley.ink) / 2, galley.size)
        return [runs[0][0], runs[-1][-1]]

    def rule(self, left: float, top: float, right: float, bottom: float, em: float, dashed: bool = False) -> None:
        thickness = max(1, round(em * self.random.uniform(0.03, 0.12)))
        stroke = self.ink[_clipped(top, bottom + thickness), _clipped(left, right + thickness)]
        pitch = max(2, em * self.random.uniform(0.1, 0.7))
        inked = self.random.uniform(0.3, 0.8) if dashed or self.random.random() < 0.3 else 1
        stroke = stroke if right - left > bottom - top else stroke.T
        stroke[:, np.arange(stroke.shape[1]) % pitch < inked * pitch] = self.random.uniform(0.4, 1)

    def _mark(self, left: float, right: float, middle: float, em: float) -> None:
        columns = _clipped(left - _OVERHANG * em, right + _OVERHANG * em)
        rows = _clipped(middle - 0.6 * em - 1, middle + 0.6 * em + 1)
        marks = self.marks[:, rows, columns]
        marks[SMALL_PRINT] = np.maximum(marks[SMALL_PRINT], min(max(MIN_TYPE_SIZE + 1.5 - em, 0), 1))
        if not _FADING[0] < em < _FADING[-1]:
            return

        distances = np.abs(np.arange(marks.shape[1], dtype=np.float32) + (rows.start + 0.5 - middle))
        band = (_BAND * em / 2 + 0.5 - distances).clip(0, 1)[:, None] * float(np.interp(em, _FADING, (0, 1, 1, 0)))
        marks[HORIZONTAL] += band
        marks[LOG_SIZE] += band * math.log2(em / BASE_TYPE_SIZE)

    def _decorate(self, left: float, end: float, middle: float, em: float) -> None:
        """Now and then a stretch is underlined, highlighted, or selected as on a screen."""
        chance, right = self.random.random(), min(end, left + em * self.random.uniform(2, 12))
        box = _clipped(middle - 0.6 * em, middle + 0.6 * em), _clipped(left - 1, right + 1)
        if chance < 0.03:
            self.rule(left, middle + 0.45 * em, right, middle + 0.45 * em, em)
        elif chance < 0.045:
            self.ink[box] = np.maximum(self.ink[box], self.random.uniform(0.1, 0.4))
        elif chance < 0.075:
            self.ink[box] = self.random.uniform(0.4, 1) * (1 - self.ink[box])
            self.marks[LIGHT_INK][box] = self.marks[HORIZONTAL][box]


def _words_within(galley: Galley, room: float, random: Random) -> list[tuple[int, int]]:
    """The columns of a run of words that fits in `room`. Where words are too long, it is of characters."""
    starts, stops, words = galley.starts, galley.stops, galley.words
    first = random.randint(0, int(starts.searchsorted(stops[-1] - room)) % len(starts))
    word_start = words[words.searchsorted(first, "right") - 1]
    first = word_start if starts[first] - starts[word_start] < 6 * galley.size else first

    end = int(stops.searchsorted(starts[first] + room, "right"))
    breaks = words[(words > first) & (words <= end)].tolist()
    if end > first and (not breaks or stops[end - 1] - starts[breaks[-1] - 1] > 5 * galley.size):
        breaks.append(end)
    return [(int(starts[one]), int(stops[other - 1])) for one, other in pairwise([first, *breaks]) if other > one]


def _clipped(start: float, stop: float) -> slice:
    return slice(max(0, round(start)), max(0, round(stop)))
