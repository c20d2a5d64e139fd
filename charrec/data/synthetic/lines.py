"""Synthetic lines of print, cropped as a finder of lines would crop them, with the box of each character."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from random import Random
from typing import NamedTuple

import numpy as np
from PIL import Image

from charrec.core.scripts import LATIN
from charrec.data.synthetic.families import Family
from charrec.data.synthetic.glyphs import EM, MIDDLE
from charrec.data.synthetic.setting import Placed, Style, set_line
from charrec.data.synthetic.sheet import BASELINE, Waver, inked, with_surroundings
from charrec.data.synthetic.texts import Word, Writer
from charrec.data.synthetic.type import Font
from charrec.data.synthetic.wear import leaning, noise, scribbles, worn
from charrec.data.text.direction import reorder_bidi
from charrec.imaging.arrays import Grey
from charrec.ocr.recognition.crops import Boxes

_COVERED = 0.3  # of a script's characters: a family that has fewer is not set in it
_PROBES = 60  # characters on which that is judged


class PrintedLine(NamedTuple):
    grey: Grey  # [H, W], dark on light
    characters: list[str]  # from left to right, with the spaces
    boxes: Boxes


class Press:
    """Prints lines of `characters` in `families`, each script as often as `scripts` says.

    A crop is `height` pixels high, and its line's ink about `text_height`. The characters in `focus` come up often.
    """

    def __init__(
        self,
        characters: Collection[str],
        families: Sequence[Family],
        scripts: Mapping[str, float],
        height: int,
        text_height: int,
        focus: Collection[str] = (),
    ) -> None:
        self.writer, self.families = Writer(characters, focus), families
        self.height, self.text_height = height, text_height
        self._families_for = cache(self._find_families)
        self.scripts = {script: odds for script, odds in scripts.items() if self._families_for(script)}

    def line(self, room: int, random: Random) -> PrintedLine:
        """A line that is at most `room` pixels wide. A few have no text."""
        script = self.script(random)
        words = _from_the_left(self.writer.line(script, random))
        if random.random() < 0.3:
            words = words[: random.choice([1, 1, 2, 3])]

        style = self.style(script, words, random)
        placed = set_line(words, style, random)
        if not placed or random.random() < 0.035:
            return self._no_text(min(room, random.randint(24, 200)), random)
        return self._print(placed, style, room, random)

    def script(self, random: Random) -> str:
        return random.choices(list(self.scripts), list(self.scripts.values()))[0]

    def style(self, script: str, words: list[Word], random: Random) -> Style:
        fonts, western = self._fonts(script, random), random.choice(self._fonts(LATIN, random, script))
        letters = [each.isalpha() for word in words for each in word]
        may_spread = sum(letters) > max(0.8 * len(letters), 2.5 * len(words), 4)  # or 12345 would look like 1 2 3 4 5
        return Style.random(fonts, western, script, may_spread, random)

    def _find_families(self, script: str) -> list[Family]:
        characters = self.writer.by_script.get(script, [])
        probes = [each for each in characters if each.isascii()] or characters[:: len(characters) // _PROBES + 1]
        return [each for each in self.families if sum(map(each.fonts[0].has, probes)) > _COVERED * len(probes)]

    def _fonts(self, script: str, random: Random, otherwise: str | None = None) -> list[Font]:
        families = self._families_for(script) or self._families_for(otherwise)
        return random.choices(families, [family.odds for family in families])[0].fonts

    def _print(self, placed: list[Placed], style: Style, room: int, random: Random) -> PrintedLine:
        stretch, dots = _stretch(style, random), style.font.cut.pixels
        middle, rows = self._window(placed, random)
        across = stretch * self.height / rows
        before, after = (random.choice([random.uniform(0, 0.15), random.uniform(0, 0.8)]) * EM for _ in range(2))
        placed = [each for each in placed if (before + each.pen + each.sort.advance + after) * across < room]
        if not placed:
            return self._no_text(min(room, self.height), random)

        width = math.ceil(before + placed[-1].pen + placed[-1].sort.advance + after)
        sheet, characters, boxes = inked(placed, before, width, Waver.random(width, random), random)
        top = round(BASELINE + middle - rows / 2)
        ink = with_surroundings(sheet, boxes, style.vertical, random)[top : top + rows]
        if random.random() < 0.07:  # a camera that is held askew makes the letters lean
            ink = leaning(ink, random.uniform(-0.22, 0.22))

        size = min(room, max(1, round(width * across))), self.height
        grey = np.array(Image.fromarray(worn(ink, EM, stretch, dots, random)).resize(size, Image.Resampling.BICUBIC))
        boxes = (boxes - (0, top, 0, top)) * np.tile([size[0] / width, self.height / rows], 2)
        if random.random() < 0.4:
            _crop_tightly(grey, boxes, random)
        return PrintedLine(grey, characters, boxes.astype(np.float32))

    def _window(self, placed: list[Placed], random: Random) -> tuple[float, int]:
        """The middle of the crop, below the baseline, and its height.

        A finder may go by the ink of the whole line, or by the size of the type, and is never exact.
        """
        glyphs = [glyph for each in placed for glyph in each.sort.glyphs if glyph.ink.size]
        top, bottom = min(each.top for each in glyphs), max(each.top + len(each.ink) for each in glyphs)
        if random.random() < 0.15 and top < -0.5 * EM and bottom < 0.3 * EM:  # a few descenders may be overlooked
            bottom = min(bottom, 2)
        by_ink = random.choice([0, 1, 1, random.random()]) if bottom - top > 0.4 * EM else 0
        size = by_ink * (bottom - top) + (1 - by_ink) * EM
        middle = by_ink * (top + bottom) / 2 - (1 - by_ink) * 0.8 * MIDDLE

        rows = size * self.height / self.text_height * random.triangular(0.82, 1.18, 1)
        return min(max(middle + size * random.gauss(0, 0.04), -EM * 0.7), 0), round(min(rows, 2.4 * EM))

    def _no_text(self, width: int, random: Random) -> PrintedLine:
        """Bare paper, rules, or a piece of a picture."""
        shape = 2 * self.height, 2 * width
        blots = noise(shape, random.choice([1, 2, 6, 12, 24]), random)
        rules = np.zeros(shape, np.float32)
        rules[(row := random.randrange(shape[0])) : row + random.randint(1, 6)] = width > 2 * self.height
        strokes = scribbles(shape, EM, random.randint(1, 5), random)
        kinds: list[np.ndarray] = [0 * blots, 0.5 + blots / 4, blots > random.uniform(0, 2), rules, strokes]
        ink = random.choice(kinds)

        grey = Image.fromarray(worn(np.clip(ink, 0, 1).astype(np.float32), EM, 1, 0, random))
        return PrintedLine(np.asarray(grey.resize((width, self.height))), [], np.zeros((0, 4), np.float32))


def _from_the_left(words: list[Word]) -> list[Word]:
    characters = [each for _, each in reorder_bidi([each for word in words for each in (*word, " ")][:-1])]
    turned: list[Word] = [[]]
    for character in characters:
        if character == " ":
            turned.append([])
        else:
            turned[-1].append(character)
    return turned


def _stretch(style: Style, random: Random) -> float:
    if style.font.is_fixed and random.random() < 0.7:  # tills print condensed type, and headings in double width
        return random.choices([random.uniform(0.5, 1), random.uniform(1, 2.3)], [6, 1])[0]
    if random.random() < 0.02:  # a fax has half as many rows as it should
        return random.uniform(1.3, 2.2)
    return math.exp(random.gauss(0, random.choice([0.04, 0.09, 0.15])))


def _crop_tightly(grey: Grey, boxes: Boxes, random: Random) -> None:
    """Past the edge of a picture of one line, the reader fills in the paper's tone."""
    paper = np.partition(grey, -5, 0)[-5].mean()
    grey[: max(0, round(boxes[:, 1].min() - random.uniform(-0.7, 3)))] = paper
    grey[max(1, round(boxes[:, 3].max() + random.uniform(-0.7, 3))) :] = paper
