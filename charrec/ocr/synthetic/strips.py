"""This module renders text strips: long lines that are drawn once, and from which the lines of many pages are cut."""

from collections.abc import Sequence
from dataclasses import replace
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from charrec.core.scripts import LATIN, SQUARE
from charrec.ocr.synthetic.degradation import dot_matrix, vary_stroke_width
from charrec.ocr.synthetic.families import TYPEWRITER
from charrec.ocr.synthetic.field_text import FieldText
from charrec.ocr.synthetic.fonts import EM, SQUARE_CENTER, Font
from charrec.ocr.synthetic.hand_printing import hand_printing_style
from charrec.ocr.synthetic.lines import BASELINE_ROW, BaselineDistortion, LineGenerator, render_line
from charrec.ocr.synthetic.text import Word
from charrec.ocr.synthetic.typescript import typewriter_style
from charrec.ocr.synthetic.typesetting import LineStyle, PlacedCluster, typeset_line
from charrec.ocr.synthetic.values import ValueGenerator

_HALF_HEIGHT = round(0.75 * EM)  # rows above and below the centre line
_MAX_WIDTH = 70 * EM


class TextStrip(NamedTuple):
    """A `TextStrip` holds the ink of one long line, and where its characters and words lie."""

    ink: NDArray[np.uint8]  # [H, W], with the text's centre line half way down
    em: float  # pixels
    starts: NDArray[np.intp]  # [characters]: the column at which each starts
    stops: NDArray[np.intp]
    word_starts: NDArray[np.intp]  # [words]: the index of each one's first character
    vertical: bool  # whether the characters lie on their sides, to stand upright in a column
    is_square: bool  # whether they are Hanzi, kana or Hangul

    def rescale(self, em: float, stretch: float, max_width: int) -> "TextStrip":
        """Return the strip at about `em` pixels to the em, `stretch` times as wide, and cut to about `max_width`."""
        rows = max(1, round(len(self.ink) * em / self.em))
        y_scale = rows / len(self.ink)
        x_scale = stretch * y_scale

        count = max(1, int(self.stops.searchsorted(max_width / x_scale)))
        starts = np.floor(self.starts[:count] * x_scale).astype(np.intp)
        stops = np.ceil(self.stops[:count] * x_scale).astype(np.intp)
        word_starts = self.word_starts[self.word_starts < count]

        picture = Image.fromarray(self.ink[:, : self.stops[count - 1] + 1])
        ink = np.asarray(picture.resize((int(stops[-1]) + 1, rows), Image.Resampling.BILINEAR, reducing_gap=1.5))
        return TextStrip(ink, self.em * y_scale, starts, stops, word_starts, self.vertical, self.is_square)


def render_strip(generator: LineGenerator, numeric: bool, random: Random) -> TextStrip:
    """Return a strip of random text in one style of `generator`, or a strip of numbers if `numeric`."""
    clusters = list[PlacedCluster]()
    while not clusters:
        script, words, style = _random_text(generator, numeric, random)
        clusters = [each for each in typeset_line(words, style, random) if each.x < _MAX_WIDTH]

    return _draw_strip(clusters, style, script in SQUARE, random)


def render_hand_printed_strip(generator: LineGenerator, sample_fonts: Sequence[Font], random: Random) -> TextStrip:
    """Return a strip of the entries of a form, in one writer's hand."""
    clusters = list[PlacedCluster]()
    while not clusters:
        style = hand_printing_style(generator, sample_fonts, random)
        text = FieldText(generator.text_generator, random)
        words = [list(word) for _ in range(8) for word in text.entry().split()]
        clusters = [each for each in typeset_line(words, style, random) if each.x < _MAX_WIDTH]
    return _draw_strip(clusters, style, False, random)


def _random_text(generator: LineGenerator, numeric: bool, random: Random) -> tuple[str, list[Word], LineStyle]:
    """Return the script, the words and the style of a strip.

    Some kinds of text come up far more often than in print, since the detector would take them for rules or graphics.
    """
    texts = generator.text_generator
    kind = "numbers" if numeric else random.choices(["prose", "passport", "code", "list"], [82, 3, 7, 8])[0]
    script = generator.choose_script(random) if kind in ("prose", "list") else LATIN

    if kind == "numbers":
        words = _random_numbers(random)
    elif kind == "passport":
        words = [list(FieldText(texts, random).passport_line() + "<" * random.randint(0, 25)) for _ in range(5)]
    elif kind == "code":
        words = [word for _ in range(4) for word in texts.code_line(random)]
    elif kind == "list":
        words = [word for _ in range(3) for word in texts.list_items(script, random)]
    else:
        words = [word for _ in range(4) for word in texts.line(script, random)]

    if kind == "code":
        return script, words, typewriter_style(generator.choose_latin_font(TYPEWRITER, random), random)
    return script, words, replace(generator.choose_style(script, words, random), tab_probability=0)


def _draw_strip(clusters: list[PlacedCluster], style: LineStyle, is_square: bool, random: Random) -> TextStrip:
    width = round(clusters[-1].x + clusters[-1].cluster.advance) + 2 * EM
    ink, characters, boxes = render_line(clusters, EM, width, BaselineDistortion(), random)
    center = round(BASELINE_ROW - SQUARE_CENTER * (1 if is_square else 0.8))
    ink = ink[center - _HALF_HEIGHT : center + _HALF_HEIGHT]

    if random.random() < 0.5:
        ink = vary_stroke_width(ink, EM, random.choice([0, 0.08, 0.15]), random)
    if style.font.effects.pixels_per_em:
        ink = dot_matrix(ink, EM, style.font.effects.pixels_per_em, random)

    is_space = np.array(characters) == " "
    starts, stops = np.maximum.accumulate(boxes[~is_space][:, [0, 2]].clip(0, ink.shape[1])).astype(np.intp).T
    word_starts = np.flatnonzero(np.append(True, is_space[:-1])[~is_space])
    return TextStrip((255 * ink).astype(np.uint8), EM, starts, stops, word_starts, style.vertical, is_square)


def _random_numbers(random: Random) -> list[Word]:
    """Return numbers of one kind, as in a table's column or beside the lines of a text."""
    digits = random.randint(1, 3)
    kinds = [
        ValueGenerator(random, str).number,
        lambda: f"{random.uniform(0, 10**digits):.2f}",
        lambda: str(random.randrange(10**digits)),
        lambda: random.choice("00011I-–+*xABCDEF234789"),
        ValueGenerator(random, str).quantity,
    ]
    make_number = random.choice(kinds)
    return [list(word) for _ in range(50) for word in make_number().split()]
