"""This module imitates a typewriter: its characters, its bent type bars, and the marks that its ribbon leaves."""

import re
from collections.abc import Sequence
from random import Random

import numpy as np
from PIL import Image
from scipy import ndimage

from charrec.imaging.arrays import Grey, Levels
from charrec.ocr.synthetic.degradation import gaussian_blur, photograph, rescale, smooth_noise
from charrec.ocr.synthetic.fonts import EM, Font, FontEffects, Glyph
from charrec.ocr.synthetic.text import Word
from charrec.ocr.synthetic.typesetting import LineStyle, PlacedCluster, plain_style

_TYPED_FORMS = dict(zip("’‘“”„–—", '\'\'"""--', strict=True))
_TYPED_CHARACTER = re.compile("[!-~£§°½À-ÖØ-öø-ž]")
_CLOSING_MARKS = frozenset(",.;:!?")
_SMALL_MARKS = frozenset(",.;:'\"")  # a key strikes these as hard as a letter, so they come out heavy


def typed_words(words: Sequence[Word], random: Random) -> list[Word]:
    """Return `words` with only the characters of a typewriter. Some typists leave a space before a mark."""
    spaces_marks = random.random() < 0.2
    typed = []
    for word in words:
        word = [each for each in (_TYPED_FORMS.get(each, each) for each in word) if _TYPED_CHARACTER.match(each)]
        is_split = spaces_marks and len(word) > 1 and word[-1] in _CLOSING_MARKS and word[-2].isalpha()
        typed += [word[:-1], word[-1:]] if is_split else [word]
    return typed


def typewriter_style(font: Font, random: Random) -> LineStyle:
    """Return the style of `font` at a fixed pitch."""
    if not font.is_monospaced:
        font = font.with_effects(FontEffects(typewriter=True))
    tracking = EM * random.uniform(-0.04, 0.06)
    return plain_style(font, tracking, font.space_width + tracking)


def misalign(line: Sequence[PlacedCluster], random: Random) -> list[PlacedCluster]:
    """Return `line` as a worn typewriter prints it.

    Each type bar is bent in its own way. The shift key may not lift the capitals fully, and their tops are then faint.
    """
    wear = EM * random.uniform(0, 0.035)
    capital_drop = EM * random.choice([0, 0, random.gauss(0.03, 0.08)])
    capital_fading = random.choice([0, 0, random.uniform(0.3, 0.85)])
    mark_scale = random.uniform(1, 1.5)

    offsets: dict[str, tuple[float, float]] = {}
    placed = []
    for cluster, x, follows_space in line:
        character = cluster.characters[0]
        shift, drop = offsets.setdefault(character, (random.gauss(0, wear), random.gauss(0, wear)))
        if random.random() < 0.01:  # a letter that was squeezed in, or typed too fast
            shift += EM * random.uniform(-0.2, 0.2)

        glyphs = [glyph for glyph in cluster.glyphs if glyph.ink.size]
        if character.isupper():
            drop += capital_drop
            glyphs = [_with_faint_top(glyph, capital_fading) for glyph in glyphs]
        elif character in _SMALL_MARKS:
            glyphs = [_embolden(glyph, mark_scale) for glyph in glyphs]

        glyphs = [glyph._replace(top=glyph.top + round(drop)) for glyph in glyphs]
        placed.append(PlacedCluster(cluster._replace(glyphs=glyphs), max(0, x + shift), follows_space))
    return placed


def typewrite(ink: Levels, character_starts: Levels, random: Random) -> Grey:
    """Return a picture of `ink` as a ribbon or a carbon leaves it: spread, and unevenly dark from letter to letter.

    `character_starts` `[N]` are the columns at which the letters begin.
    """
    letters = np.searchsorted(np.maximum.accumulate(character_starts), np.arange(ink.shape[1]))
    unevenness = random.uniform(0.1, 0.4)
    forces = np.array([random.lognormvariate(0, unevenness) for _ in range(len(character_starts) + 1)], np.float32)

    # A type that strikes askew prints one side darker, and the ribbon's weave shows.
    pressure = forces[letters] * np.exp(random.uniform(0.1, 0.35) * smooth_noise(ink.shape, 12, random))
    pressure *= np.exp(random.uniform(0, 0.25) * smooth_noise(ink.shape, 2, random))

    spread = gaussian_blur(ink, EM * random.uniform(0.01, 0.06))
    typed = 1 - np.exp(-random.uniform(1, 4) * pressure * spread)

    scale = random.uniform(0.4, 1)
    return photograph(rescale(typed, scale, scale), scale * EM, random)


def _with_faint_top(glyph: Glyph, fading: float) -> Glyph:
    """Return `glyph` with its top row paler by the share `fading`, and its lower half as it was."""
    strengths = 1 - fading * np.linspace(1, -1, len(glyph.ink)).clip(min=0)
    return glyph._replace(ink=(glyph.ink * strengths[:, None]).astype(np.uint8))


def _embolden(glyph: Glyph, scale: float) -> Glyph:
    """Return `glyph` with its strokes a pixel thicker, and `scale` times as wide."""
    ink = ndimage.maximum_filter(np.pad(glyph.ink, 1), 2)
    width = round(ink.shape[1] * scale)
    wider = np.asarray(Image.fromarray(ink).resize((width, len(ink))))
    return Glyph(wider, glyph.left - (width - glyph.ink.shape[1]) // 2, glyph.top - 1)
