"""This module lays out blocks of text (prose, tables and loose words), with the text detector's targets for them."""

import math
from itertools import pairwise
from random import Random
from typing import NamedTuple

import numpy as np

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
from charrec.ocr.synthetic.strips import TextStrip

_CENTER_LINE_THICKNESS = 0.36  # ems, in the targets
_CENTER_LINE_OVERHANG = 0.12  # ems by which it runs past the ink, so that a lone 1 has one
# As the type grows, its centre line fades in between the first two of these sizes, and out between the last two.
_FADE_SIZES = (0.6 * MIN_TYPE_SIZE, 0.78 * MIN_TYPE_SIZE, 1.1 * MAX_TYPE_SIZE, 1.4 * MAX_TYPE_SIZE)
_MAX_JUSTIFICATION = 0.7  # ems that justifying may add to a space
_MAX_SPACE = 1.1  # ems; a wider one ends the line, since joining fragments is easy and splitting columns is not
_MAX_RUBY_GAP = 0.6  # ems, likewise between spaced Hanzi: with more, the detector learns to cross a gutter


class _Column(NamedTuple):
    """A `_Column` holds the bounds and the alignment of a table's column, and the strip that fills it."""

    left: float
    right: float
    align: float
    strip: TextStrip


class TextBlock:
    """A `TextBlock` holds `ink` `[H, W]`, from 0 to 1, and the text detector's `targets` `[MAPS, H, W]` for it.

    The maps of polarity and size are multiplied by that of the centre lines, so that they can be resampled.
    """

    def __init__(self, height: int, width: int, random: Random) -> None:
        self.height = height
        self.width = width
        self.random = random
        self.ink = np.zeros((height, width), np.float32)
        self.targets = np.zeros((MAP_COUNT, height, width), np.float32)

    def draw_prose(self, strip: TextStrip, heading: TextStrip) -> None:
        """Fill the block with one or more columns, whose gutters may be little wider than their spaces."""
        random, em = self.random, strip.em
        gutter = em * random.choice([random.uniform(0.85, 1.5), random.uniform(1.2, 3)])
        column_ems = random.choice([random.uniform(5, 10), random.uniform(7, 14), random.uniform(10, 45)])
        column_width = min(self.width, em * column_ems)
        lefts = np.arange(0, max(1, self.width - 3 * em), column_width + gutter)
        leading = em * random.choice([random.uniform(0.98, 1.25), random.uniform(1.1, 1.6), random.uniform(1.3, 2.4)])
        align, min_fill = random.choices([(None, 1), (0, 0.8), (0, 0.2), (0.5, 0.3), (1, 0.3)], [10, 4, 3, 2, 0.5])[0]

        top = 0.0
        if random.random() < 0.3:
            self.draw_line(heading, 0, 0.6 * heading.em, self.width * random.uniform(0.3, 1), random.choice([0, 0.5]))
            top = heading.em * random.uniform(1.15, 2)

        for left in lefts:
            y = top + em * (0.6 + random.choice([0, 0, random.random()]))
            indent = 0.0
            while y < self.height - 0.5 * em:
                ends_paragraph = random.random() < 0.15
                width = min(column_width, self.width - left) - indent
                line_width = width * (random.uniform(0.05, 0.9) if ends_paragraph else random.uniform(min_fill, 1))
                line_left = left + indent + (align or 0) * (width - line_width)
                self.draw_line(strip, line_left, y, line_width, 0 if ends_paragraph else align)
                y += leading + ends_paragraph * em * random.choice([0, 0, random.uniform(0.3, 1.5)])
                indent = ends_paragraph * em * random.choice([0, 1, 2])

            if random.random() < 0.3:
                x = left + column_width + gutter / 2
                self.draw_rule(x, top, x, self.height, em)

    def draw_table(self, strip: TextStrip, numbers: TextStrip) -> None:
        """Fill the block with a table, as in a report, a form or a receipt, or a text with line numbers."""
        random, em = self.random, strip.em
        is_grid, has_leaders = random.choices([(False, False), (True, False), (False, True)], [58, 30, 12])[0]
        tight_gap = random.uniform(0.45, 1) if is_grid else random.uniform(0.9, 1.5)
        gap = em * random.choice([tight_gap, random.uniform(1.2, 2.5), random.uniform(1.2, 6)])
        columns = self._random_columns(gap, strip, numbers)

        leading = em * random.choice([random.uniform(1.05, 1.5), random.uniform(1.3, 3)])
        rule_probability = random.choice([0, 1, 1, 1] if is_grid else [0, 0, 0.15, 0.15, 1])
        fill_probability = random.choice([1, 1, 0.9, 0.6, 0.3])
        min_fill = random.choice([0.25, 0.25, 0.9])

        for y in np.arange(leading / 2, self.height - 0.5 * em, leading):
            if random.random() < 0.07:  # a row of dashes
                self.draw_rule(0, y, self.width, y, em, dashed=True)
                continue

            ends = list[int]()
            for left, right, align, column_strip in columns:
                max_width = min(right, self.width) - left - gap
                line_width = max(max_width * random.uniform(min_fill, 1), min(max_width, 1.2 * em))
                if random.random() < fill_probability:
                    line_left = left + gap / 2 + align * (max_width - line_width)
                    ends += self.draw_line(column_strip, line_left, y, line_width, align)

            for stop, start in zip(ends[1::2], ends[2::2], strict=False) if has_leaders else ():
                if start - stop > 2 * em:
                    self.draw_rule(stop + 0.25 * em, y + 0.22 * em, start - 0.3 * em, y + 0.22 * em, em, dashed=True)
            if random.random() < rule_probability and leading > 1.2 * em:
                self.draw_rule(0, y + leading / 2, self.width, y + leading / 2, em)

        for column in columns if is_grid else ():
            self.draw_rule(column.left, 0, column.left, self.height, em)

    def _random_columns(self, gap: float, strip: TextStrip, numbers: TextStrip) -> list[_Column]:
        random, em = self.random, strip.em
        columns = []
        left = 0.0
        while left < self.width:
            width = gap + em * random.choice([1.3, random.uniform(2, 5), random.uniform(2, 5), random.uniform(4, 16)])
            column_strip = numbers if width < em * random.uniform(2, 14) else strip
            columns.append(_Column(left, left + width, random.choice([0, 0, 1, 1, 0.5]), column_strip))
            left += width
        return columns

    def draw_form(self, labels: TextStrip, entries: TextStrip) -> None:
        """Fill the block with rows of a label and an entry, which stands on a blank or in a comb of boxes."""
        random, em = self.random, entries.em
        has_combs = random.random() < 0.5
        pitch = em * random.uniform(0.85, 1.5)
        leading = max(em, labels.em) * random.uniform(1.6 if has_combs else 1.3, 3)
        left = min(labels.em * random.uniform(0, 8), self.width / 2)

        for y in np.arange(leading / 2, self.height - 0.5 * em, leading):
            self.draw_line(labels, 0, y, left - labels.em * random.uniform(0.3, 1.5), 0)
            width = (self.width - left) * random.uniform(0.4, 1)
            if has_combs:
                self._draw_comb(entries, left, y, pitch, max(1, int(width / pitch)))
            else:
                indent = em * random.uniform(0.7, 2)
                self.draw_line(entries, left + indent, y, (width - indent) * random.uniform(0.3, 1), 0)
                baseline = y + em * random.uniform(0.33, 0.55)
                self.draw_rule(left, baseline, left + width, baseline, em)

    def _draw_comb(self, strip: TextStrip, left: float, center_y: float, pitch: float, box_count: int) -> None:
        """Draw a row of boxes, with a character of `strip` in each of the first few. They count as one line."""
        random, em = self.random, strip.em
        half_height = em * random.uniform(0.5, 0.85)
        top, bottom, right = center_y - half_height, center_y + half_height, left + box_count * pitch
        sides = [(x, top, x, bottom) for x in np.linspace(left, right, box_count + 1).tolist()]
        thickness, tone = max(1, round(em * random.uniform(0.03, 0.08))), random.uniform(0.3, 1)
        for x0, y0, x1, y1 in [*sides, (left, top, right, top), (left, bottom, right, bottom)]:
            self.ink[_slice_from_zero(y0, y1 + thickness), _slice_from_zero(x0, x1 + thickness)] = tone

        self._draw_spaced(strip, left, center_y, pitch, random.randint(0, box_count), max_gap=math.inf)

    def draw_ruby(self, strip: TextStrip, readings: TextStrip) -> None:
        """Fill the block with rows of square characters that stand apart, each under a small word of `readings`."""
        random, em = self.random, strip.em
        pitch = em * random.uniform(1.1, 2)
        rise = em * 0.55 + readings.em * random.uniform(0.55, 0.85)
        leading = rise + em * 0.5 + readings.em * random.uniform(0.8, 2)
        count = int(self.width / pitch * random.uniform(0.6, 1))

        for y in np.arange(rise + readings.em, self.height - 0.5 * em, leading):
            self._draw_spaced(strip, 0, y, pitch, count, _MAX_RUBY_GAP * em)
            for number in range(count):
                width = pitch * random.uniform(0.4, 0.85)
                self.draw_line(readings, (number + 0.5) * pitch - width / 2, y - rise, width, 0.5)

    def _draw_spaced(
        self, strip: TextStrip, left: float, center_y: float, pitch: float, count: int, max_gap: float
    ) -> None:
        """Draw `count` characters of `strip`, each in the middle of a width of `pitch`.

        They count as one line, except where they are more than `max_gap` pixels apart.
        """
        count = min(count, len(strip.starts))
        first = self.random.randint(0, len(strip.starts) - count)
        extents = list[tuple[int, int]]()
        for box in range(count):
            start, stop = int(strip.starts[first + box]), int(strip.stops[first + box])
            x = round(left + (box + 0.5) * pitch - (stop - start) / 2)
            self._paste(strip, start, stop, x, round(center_y - len(strip.ink) / 2))
            extents.append((x, x + stop - start))

        self._mark_runs(extents, center_y, strip.em, max_gap)

    def draw_labels(self, strip: TextStrip) -> None:
        """Scatter a few words and lone characters over the block, as on a chart or a poster."""
        random, em = self.random, strip.em
        y = em * random.uniform(0.55, 2)
        while y < self.height - 0.5 * em:
            max_width = min(self.width, em * random.choice([1.1, 1.1, random.uniform(2, 6), random.uniform(4, 30)]))
            self.draw_line(strip, random.uniform(0, self.width - max_width), y, max_width, 0)
            y += em * random.uniform(1.2, 3) + random.uniform(0, 40)

    def draw_line(
        self, strip: TextStrip, left: float, center_y: float, max_width: float, align: float | None
    ) -> list[int]:
        """Draw as much of `strip` as fits in `max_width`, and mark it in the targets.

        `align` runs from left (0) to right (1), and None justifies the line.
        Return the columns at which the text starts and stops, or an empty list if none fits.
        """
        spans = _choose_word_spans(strip, max_width, self.random)
        if not spans:
            return []

        slack = max_width - (spans[-1][1] - spans[0][0])
        extra_space = min(slack / max(len(spans) - 1, 1), _MAX_JUSTIFICATION * strip.em) if align is None else 0
        if strip.em < MIN_TYPE_SIZE / 2:  # at this size, words cannot be told apart
            spans = [(spans[0][0], spans[-1][1])]

        top = round(center_y - len(strip.ink) / 2)
        shift = left + slack * (align or 0) - spans[0][0]
        extents = list[tuple[int, int]]()
        for number, (start, stop) in enumerate(spans):
            x = round(start + shift + number * extra_space)
            self._paste(strip, start, stop, x, top)
            extents.append((x, x + stop - start))

        center_y = top + len(strip.ink) / 2
        runs = self._mark_runs(extents, center_y, strip.em, _MAX_SPACE * strip.em)
        self._decorate(self.random.choice(runs[0][::2]), runs[0][-1], center_y, strip.em)
        return [runs[0][0], runs[-1][-1]]

    def draw_rule(self, left: float, top: float, right: float, bottom: float, em: float, dashed: bool = False) -> None:
        """Draw a horizontal or vertical rule, of a thickness that suits type of `em` pixels."""
        thickness = max(1, round(em * self.random.uniform(0.03, 0.12)))
        stroke = self.ink[_slice_from_zero(top, bottom + thickness), _slice_from_zero(left, right + thickness)]
        pitch = max(2, em * self.random.uniform(0.1, 0.7))
        dash_share = self.random.uniform(0.3, 0.8) if dashed or self.random.random() < 0.3 else 1
        stroke = stroke if right - left > bottom - top else stroke.T
        stroke[:, np.arange(stroke.shape[1]) % pitch < dash_share * pitch] = self.random.uniform(0.4, 1)

    def _paste(self, strip: TextStrip, start: int, stop: int, left: int, top: int) -> None:
        """Draw the columns of `strip` from `start` to `stop`, with their top left corner at this place."""
        region = self.ink[_slice_from_zero(top, top + len(strip.ink)), _slice_from_zero(left, left + stop - start)]
        ink = strip.ink[max(0, -top) :, start + max(0, -left) :][: len(region), : region.shape[1]]
        np.maximum(region, ink * np.float32(1 / 255), out=region)

    def _mark_runs(self, extents: list[tuple[int, int]], center_y: float, em: float, max_gap: float) -> list[list[int]]:
        """Mark pieces of text as lines, which end at any gap over `max_gap`. Return each line's starts and stops."""
        runs = list[list[int]]()
        for start, stop in extents:
            if not runs or start - runs[-1][-1] > max_gap:
                runs.append([])
            runs[-1] += start, stop

        for run in runs:
            self._mark_center_line(run[0], run[-1], center_y, em)
        return runs

    def _mark_center_line(self, left: float, right: float, center_y: float, em: float) -> None:
        """Add one run of text to the targets: its centre line and its size, and whether it is small print."""
        columns = _slice_from_zero(left - _CENTER_LINE_OVERHANG * em, right + _CENTER_LINE_OVERHANG * em)
        rows = _slice_from_zero(center_y - 0.6 * em - 1, center_y + 0.6 * em + 1)
        targets = self.targets[:, rows, columns]
        targets[SMALL_PRINT] = np.maximum(targets[SMALL_PRINT], min(max(MIN_TYPE_SIZE + 1.5 - em, 0), 1))
        if not _FADE_SIZES[0] < em < _FADE_SIZES[-1]:
            return

        distances = np.abs(np.arange(targets.shape[1], dtype=np.float32) + (rows.start + 0.5 - center_y))
        strength = float(np.interp(em, _FADE_SIZES, (0, 1, 1, 0)))
        band = (_CENTER_LINE_THICKNESS * em / 2 + 0.5 - distances).clip(0, 1)[:, None] * strength
        targets[HORIZONTAL] += band
        targets[LOG_SIZE] += band * math.log2(em / BASE_TYPE_SIZE)

    def _decorate(self, left: float, end: float, center_y: float, em: float) -> None:
        """Occasionally underline, strike out or highlight some text from `left` on, or invert it as if selected."""
        roll = self.random.random()
        right = min(end, left + em * self.random.uniform(2, 12))
        box = _slice_from_zero(center_y - 0.6 * em, center_y + 0.6 * em), _slice_from_zero(left - 1, right + 1)
        if roll < 0.03:
            self.draw_rule(left, center_y + 0.45 * em, right, center_y + 0.45 * em, em)
        elif roll < 0.045:
            self.ink[box] = np.maximum(self.ink[box], self.random.uniform(0.1, 0.4))
        elif roll < 0.075:
            self.ink[box] = self.random.uniform(0.4, 1) * (1 - self.ink[box])
            self.targets[LIGHT_INK][box] = self.targets[HORIZONTAL][box]
        elif roll < 0.1:
            self.draw_rule(left, center_y, right, center_y, em)


def _choose_word_spans(strip: TextStrip, max_width: float, random: Random) -> list[tuple[int, int]]:
    """Return the start and stop columns of each of a random run of words that fits in `max_width`.

    Words that are too long are cut between two characters.
    """
    starts, stops, word_starts = strip.starts, strip.stops, strip.word_starts
    first = random.randint(0, int(starts.searchsorted(stops[-1] - max_width)) % len(starts))
    word_start = word_starts[word_starts.searchsorted(first, "right") - 1]
    first = word_start if starts[first] - starts[word_start] < 6 * strip.em else first

    end = int(stops.searchsorted(starts[first] + max_width, "right"))
    breaks = word_starts[(word_starts > first) & (word_starts <= end)].tolist()
    if end > first and (not breaks or stops[end - 1] - starts[breaks[-1] - 1] > 5 * strip.em):
        breaks.append(end)
    return [(int(starts[start]), int(stops[stop - 1])) for start, stop in pairwise([first, *breaks]) if stop > start]


def _slice_from_zero(start: float, stop: float) -> slice:
    """Return a slice between rounded bounds, of which a negative one becomes 0 and so does not wrap round."""
    return slice(max(0, round(start)), max(0, round(stop)))
