"""This module chooses the style of a hand-printed entry in a form."""

from collections.abc import Sequence
from dataclasses import replace
from random import Random

from charrec.ocr.synthetic.families import HANDWRITTEN
from charrec.ocr.synthetic.fonts import EM, Font, FontEffects
from charrec.ocr.synthetic.lines import LineGenerator
from charrec.ocr.synthetic.typesetting import LineStyle, plain_style


def hand_printing_style(lines: LineGenerator, sample_fonts: Sequence[Font], random: Random) -> LineStyle:
    """Return the style of one writer. What the `sample_fonts` lack comes from a handwritten face among the `lines`."""
    typeface = lines.choose_latin_font(HANDWRITTEN, random).with_effects(FontEffects(unsteady=True))
    fonts = [font.for_line(random) for font in sample_fonts] if random.random() < 0.75 else []
    font, *others = *fonts, typeface

    tracking = 0 if fonts else EM * random.uniform(0, 0.4)
    style = plain_style(font, tracking, space_width=max(font.space_width, 0.45 * EM) + tracking)
    return replace(style, fallback_fonts=others)
