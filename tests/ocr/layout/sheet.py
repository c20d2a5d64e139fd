"""This module draws pages together with the lines that faultless networks would read in them."""

import cmath
import math
from functools import cache
from importlib.resources import files

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from charrec.data.text.direction import reorder_bidi
from charrec.ocr.layout.arrangement import PlacedLine
from charrec.ocr.results import Character, Line, enclosing_box
from tests.support import SANS_SC

SANS = str(files("fontpkg_arimo") / "files" / "Arimo[wght].ttf")  # it has Hebrew too
MONO = str(files("fontpkg_jetbrains_mono") / "files" / "JetBrainsMono[wght].ttf")
CJK = str(SANS_SC)

_MIDDLE = 0.33  # ems from the baseline up to the centre line


@cache
def _font(path, size):
    return ImageFont.truetype(path, size, layout_engine=ImageFont.Layout.BASIC)


@cache
def _metrics(path, size, character):
    """Return the character's advance, and its ink's box from its origin."""
    mask, offset = _font(path, size).getmask2(character, "L", anchor="ls")
    return _font(path, size).getlength(character), np.add(mask.getbbox() or (0, 0, 0, 0), offset * 2)


class Sheet:
    """A page on which places are given in ems. Only the rules are drawn, unless `picture` is asked for its text."""

    def __init__(self, font=SANS, size=16):
        self.font, self.size = font, size
        self.glyphs, self.rules = [], []  # each text's characters with their origins; each rule's ends

    def width(self, text):
        return sum(_metrics(self.font, self.size, each)[0] for each in text) / self.size

    def write(self, x, y, text, align=0.0):
        """Write `text` with its centre line at `y`. `align` is the share of it that lies before `x`."""
        x, glyphs = (x - align * self.width(text)) * self.size, []
        for index, character in reorder_bidi(text):
            glyphs.append((index, character, x, (y + _MIDDLE) * self.size))
            x += _metrics(self.font, self.size, character)[0]
        if text.strip():
            self.glyphs.append(sorted(glyphs))

    def table(self, x, y, rows, aligns=None, gap=2.0, pitch=1.6, ruled=False, leading=1.2, valign=0.0):
        """Write `rows` of cells, which may have several lines, and return each column's left edge and the bottom."""
        columns = list(zip(*rows, strict=True))
        widths = [max(self.width(line) for cell in column for line in cell.split("\n")) for column in columns]
        lefts = x + np.append(0, np.add(widths, gap).cumsum())

        tops = [y - pitch / 2]
        for row in rows:
            extra_lines = max(cell.count("\n") for cell in row)
            for cell, left, width, align in zip(row, lefts, widths, aligns or [0] * len(row), strict=False):
                for number, line in enumerate(cell.split("\n")):
                    down = number + valign * (extra_lines - cell.count("\n"))
                    self.write(left + align * width, y + leading * down, line, align)
            y += pitch + leading * extra_lines
            tops.append(y - pitch / 2)

        if ruled:
            self.rules += [(left - gap / 2, tops[0], left - gap / 2, tops[-1]) for left in lefts]
            self.rules += [(lefts[0] - gap / 2, top, lefts[-1] - gap / 2, top) for top in tops]
        return lefts, y

    def picture(self, angle=0, has_text=True):
        """Return the page, turned clockwise by `angle` degrees."""
        picture = Image.new("L", self._size(), 255)
        draw = ImageDraw.Draw(picture)
        for rule in self.rules:
            draw.line([round(self.size * each) for each in rule], 170)
        for _, character, x, y in (glyph for glyphs in self.glyphs for glyph in glyphs if has_text):
            draw.text((x, y), character, 0, _font(self.font, self.size), anchor="ls")
        return picture.rotate(-angle, Image.Resampling.BICUBIC, expand=True, fillcolor=255)

    def lines(self, angle=0, max_joined_gap=0.7):
        """Return the lines of `picture(angle)`. As by the detector, texts at most so many ems apart are joined."""
        texts = []
        for glyphs in sorted(self.glyphs, key=lambda glyphs: (round(glyphs[0][3], 3), glyphs[0][2])):
            if texts and abs(texts[-1][-1][3] - glyphs[0][3]) < 1e-3:
                _, last, x, _ = texts[-1][-1]
                if 0 < min(each[2] for each in glyphs) - x - self.size * self.width(last) < max_joined_gap * self.size:
                    texts[-1] += [(0, " ", x, 0), *glyphs]
                    continue
            texts.append(list(glyphs))

        turn = cmath.rect(1, math.radians(angle))
        before, after = complex(*self._size()) / 2, complex(*self.picture(angle, has_text=False).size) / 2
        return [self._line(glyphs, lambda places: (places - before) * turn + after) for glyphs in texts]

    def _line(self, glyphs, move):
        inked = [(each, _metrics(self.font, self.size, each)[1] + (x, y, x, y)) for _, each, x, y in glyphs]
        texts, boxes = zip(*(each for each in inked if each[0] != " "), strict=True)
        boxes = np.array(boxes)

        corners = move(boxes[:, [0, 0, 2, 2]] + 1j * boxes[:, [1, 3, 1, 3]])
        sides = np.stack([corners.real.min(1), corners.imag.min(1), corners.real.max(1), corners.imag.max(1)], 1)
        characters = [
            Character(text, tuple(box), 1.0)
            for text, box in zip(texts, np.rint(sides).astype(int).tolist(), strict=True)
        ]

        ends = move(np.array([boxes[:, 0].min(), boxes[:, 2].max()]) + 1j * (glyphs[0][3] - _MIDDLE * self.size))
        text = " ".join("".join(each for each, _ in inked).split())
        return PlacedLine(
            Line(text, enclosing_box(characters), characters), np.stack([ends.real, ends.imag], 1), self.size
        )

    def _size(self):
        places = [glyph[2:] for glyphs in self.glyphs for glyph in glyphs]
        places += [np.multiply(rule[2:], self.size) for rule in self.rules]
        return tuple(np.add(np.max(places, 0), 3 * self.size).astype(int).tolist())
