"""This module chooses the style of a hand-printed entry in a form, and adds the accents that sets of glyphs lack."""

import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from random import Random

from PIL import Image, ImageDraw, ImageOps

from charrec.ocr.synthetic.drawn_fonts import LabeledGlyphs, SampleFont
from charrec.ocr.synthetic.families import HANDWRITTEN
from charrec.ocr.synthetic.fonts import EM, Font, FontEffects
from charrec.ocr.synthetic.lines import LineGenerator
from charrec.ocr.synthetic.typesetting import LineStyle, plain_style

Stroke = list[tuple[float, float]]  # points, across from the middle of a mark and down from its top, in its heights

_DOT: list[Stroke] = [[(0, 0.4), (0.1, 0.6)]]
_ACCENTS: dict[str, list[Stroke]] = {
    "\u0301": [[(-0.5, 1), (0.6, 0)]],
    "\u0300": [[(-0.6, 0), (0.5, 1)]],
    "\u0302": [[(-0.8, 1), (0, 0), (0.8, 1)]],
    "\u0308": [[(-0.7, 0.4), (-0.6, 0.6)], [(0.6, 0.4), (0.7, 0.6)]],
}
_PEN_WIDTH = 0.1  # of a letter's height, before the writer's pen thins it


def hand_printing_style(lines: LineGenerator, sample_fonts: Sequence[Font], random: Random) -> LineStyle:
    """Return the style of one writer. What the `sample_fonts` lack comes from a handwritten face among the `lines`."""
    typeface = lines.choose_latin_font(HANDWRITTEN, random).with_effects(FontEffects(unsteady=True))
    fonts = [font.for_line(random) for font in sample_fonts] if random.random() < 0.8 else []
    font, *others = *fonts, typeface

    tracking = 0 if fonts else EM * random.uniform(0, 0.4)
    style = plain_style(font, tracking, space_width=max(font.space_width, 0.45 * EM) + tracking)
    return replace(style, fallback_fonts=others)


class AccentingFont(SampleFont):
    """An `AccentingFont` is a `SampleFont` that also writes accents on its letters, and may dot a capital I."""

    def __init__(self, glyphs: LabeledGlyphs, random: Random) -> None:
        super().__init__(glyphs, random)
        self.has_plain_i = random.random() < 0.5  # a bare stroke, which American sets of glyphs seldom have
        self.dots_i = self.has_plain_i and random.random() < 0.65

    def has(self, character: str) -> bool:
        base, accent = _split_accent(character)
        return super().has(character) or (accent in _ACCENTS and super().has(base))

    def draw(self, character: str) -> tuple[Image.Image, float]:
        base, accent = (character, "") if super().has(character) else _split_accent(character)
        picture, middle = super().draw(base)
        if base == "I" and self.has_plain_i:
            picture = _draw_bare_stroke(picture.height, self.random)

        strokes = _DOT if character == "I" and self.dots_i else _ACCENTS.get(accent)
        if not strokes:
            return picture, middle

        marked = _with_mark(picture, strokes, self.random)
        return marked, middle - (marked.height - picture.height) / 2


def _split_accent(character: str) -> tuple[str, str]:
    decomposed = unicodedata.normalize("NFD", character)
    return decomposed[:1], decomposed[1:]


def _draw_bare_stroke(height: int, random: Random) -> Image.Image:
    """Return the picture of a downward stroke that is not quite straight."""
    pen = max(1, round(_PEN_WIDTH * height))
    picture = Image.new("L", (3 * pen, height))
    points = [(pen * random.uniform(1, 2), y) for y in (0, height / 2, height)]
    ImageDraw.Draw(picture).line(points, 255, pen)
    return picture


def _with_mark(letter: Image.Image, strokes: Sequence[Stroke], random: Random) -> Image.Image:
    """Return the picture of a `letter` with a mark of these `strokes` above it."""
    size = letter.height * random.uniform(0.12, 0.26)
    headroom = round(size + letter.height * random.uniform(0.04, 0.22))
    margin = max(0, round(1.5 * size - letter.width / 2))
    picture = ImageOps.expand(letter, (margin, headroom, margin, 0))

    center = picture.width / 2 + size * random.uniform(-0.4, 0.6)
    pen = max(2, round(_PEN_WIDTH * letter.height * random.uniform(0.9, 1.4)))
    for stroke in strokes:
        ImageDraw.Draw(picture).line([(center + size * x, size * y) for x, y in stroke], 255, pen)
    return picture
