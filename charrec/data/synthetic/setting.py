"""Setting words in a line, as a compositor or a till would."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from random import Random
from typing import NamedTuple

import numpy as np

from charrec.core.scripts import HAN, HANGUL, SQUARE, script_of
from charrec.data.synthetic.glyphs import EM, MIDDLE, Glyph
from charrec.data.synthetic.texts import Word
from charrec.data.synthetic.type import Cut, Font, Sort

UPRIGHT = "\ufffc"  # stands for a Western character that is upright in a column, and so on its side in the line
_DOUBLED = {"“": "‘‘", "”": "’’"}
_UNDOUBLED = {pair: quote for quote, pair in _DOUBLED.items()}
_STOPS = "，。、；："  # faces differ in where they put these; in Taiwan they stand in the middle


class Placed(NamedTuple):
    sort: Sort
    pen: float  # pixels from the line's start
    follows_space: bool


@dataclass(frozen=True)
class Style:
    font: Font
    other: Font  # for a word that stands out, and for what `font` lacks
    western: Font  # for Latin letters and digits among square characters
    features: dict[str, bool]
    tracking: float  # pixels between characters, beyond what the font asks for
    space: float
    tabs: float  # the chance that a space is far wider
    mixing: float  # the chance that a word is in the other font
    vertical: bool
    doubled: bool  # whether a double quote is set as two single ones, as it was in metal
    stops: tuple[float, float] | None  # how far across its square, and how high, Chinese punctuation is moved to

    @classmethod
    def random(cls, fonts: Sequence[Font], western: Font, script: str, may_spread: bool, random: Random) -> "Style":
        """For a line of `script` in one of a family's `fonts`, which `may_spread` its letters as a heading does."""
        is_square = script in SQUARE
        font, other = random.choices(fonts, k=2)
        cut = _cut(font, is_square, random)
        is_smaller = not cut.pixels and not cut.typed and random.random() < 0.25
        font, other = (
            font.variant(cut),
            other.variant(cut._replace(scale=random.choice([0.58, 0.72])) if is_smaller else cut),
        )
        vertical = random.random() < {HAN: 0.25, HANGUL: 0.05}.get(script, 0)

        spreads = [random.gauss(0, 0.012), random.uniform(-0.04, 0.06), random.triangular(0.08, 0.55, 0.2)]
        tracking = EM * random.choices(spreads, [71, 20, 12 * may_spread])[0]
        if script == HAN and random.random() < 0.06:  # so tight that they touch
            tracking = -EM * random.uniform(0.05, 0.2)
        if script == HANGUL and random.random() < 0.5:  # most Korean faces are set closer than the packaged ones
            tracking = -EM * random.uniform(0.02, 0.1)
        is_fixed = font.is_fixed and not is_square
        if is_fixed:
            space = font.space + tracking
        elif script == HAN:
            space = EM * random.uniform(0.6, 1.3) + max(tracking, 0)
        else:
            space = max(font.space * random.choice([1, 1, random.uniform(0.7, 2.2)]), EM * 0.17)
            space += max(tracking, 0) * random.uniform(1, 2)

        features = dict.fromkeys(("liga", "clig"), tracking < EM * 0.04 and not is_fixed and random.random() < 0.85)
        features |= {"calt": False, "kern": not is_fixed and random.random() < 0.75}
        features |= {"vert": vertical and random.random() < 0.7, "dlig": features["liga"] and random.random() < 0.04}
        features |= {random.choice(["onum", "lnum", "lnum", "tnum", "tnum", "zero"]): True}
        features |= {"smcp": "smcp" in font.features & other.features and not cut.pixels and random.random() < 0.04}

        tabs, mixing = random.choice([0, 0, 0, 0.05, 0.3]), random.choice([0, 0, 0, 0.25])
        western = western if is_square and random.random() < 0.6 else font
        doubled = not is_square and not is_fixed and not cut.pixels and random.random() < 0.25
        low = None if vertical else (random.uniform(0.15, 0.4), EM * random.uniform(0.08, 0.25))
        stops = random.choice([None, None, (0.5, MIDDLE), low, low])
        return cls(font, other, western, features, tracking, space, tabs, mixing, vertical, doubled, stops)


def _cut(font: Font, is_square: bool, random: Random) -> Cut:
    if is_square:
        return random.choices([Cut(), Cut(brushed=True), Cut(slanted=True), Cut(pixels=16)], [55, 40, 2.5, 2.5])[0]

    if random.random() < (0.45 if font.is_fixed else 0.05):
        return Cut(pixels=random.choice([10, 11, 12, 13, 15, 18, 22]), raised=random.random() < 0.3)
    screen = Cut(pixels=random.choice([11, 13, 16]), smooth=True)
    return random.choices([Cut(), Cut(slanted=True), Cut(typed=True), screen], [85, 3, 7, 5])[0]


def set_line(words: Sequence[Word], style: Style, random: Random) -> list[Placed]:
    """Characters that none of the style's fonts has are left out."""
    placed, pen = list[Placed](), 0.0
    for word in words:
        sorts = list(_set_word(word, style, random))
        if placed and sorts:
            pen += _space(placed[-1].sort, sorts[0], style, random)

        for place, sort in enumerate(sorts):
            placed.append(Placed(sort, pen, follows_space=bool(placed) and place == 0))
            pen += sort.advance + style.tracking
    return placed


def _space(before: Sort, after: Sort, style: Style, random: Random) -> float:
    if random.random() < style.tabs:
        return style.space + EM * random.uniform(0.5, 4)
    if before.characters[-1].isascii() and after.characters[0].isascii() and style.western is not style.font:
        return style.western.space + max(style.tracking, 0)
    return style.space * random.uniform(0.95, 1.08)


def _set_word(word: Word, style: Style, random: Random) -> Iterator[Sort]:
    fonts = [style.other, style.font] if random.random() < style.mixing else [style.font, style.other]

    def font_for(character: str) -> Font | None:
        choices = [style.western] * (character.isascii() and style.western is not style.font) + fonts
        return next((font for font in (*choices, style.western) if font.has(character)), None)

    runs = [
        (font, is_ascii, list(run))
        for (font, is_ascii), run in groupby(word, lambda each: (font_for(each), _is_western(each, word)))
    ]
    for font, is_ascii, run in runs:
        if font is None:
            continue
        is_upright = style.vertical and (not is_ascii or len(run) < 3)
        features = style.features | {"vert": style.features["vert"] and is_upright}
        if style.doubled and font.has("‘’"):
            run = [_DOUBLED.get(each, each) for each in run]
        sorts = [_adjusted(sort, style, is_upright) for sort in font.set(run, features)]
        sorts = [sort for sort in sorts if sort.characters and any(glyph.ink.size for glyph in sort.glyphs)]
        if sorts and is_ascii and run[-1].isalnum() and script_of(word[0]) == HAN and random.random() < 0.5:
            sorts = _set_off(sorts)
        yield from sorts


def _is_western(character: str, word: Word) -> bool:
    """Whether it starts a run of its own among square characters. A word of an alphabet is kerned as a whole."""
    return character.isascii() and (word[0].isascii() or script_of(word[0]) in SQUARE or len(word) > 12)


def _set_off(sorts: list[Sort]) -> list[Sort]:
    """With the thin gaps, which are not spaces, that Chinese typesetters leave round Western text."""
    gap = EM // 4
    first = sorts[0]
    sorts[0] = Sort(
        first.characters, [each._replace(left=each.left + gap) for each in first.glyphs], first.advance + gap
    )
    sorts[-1] = sorts[-1]._replace(advance=sorts[-1].advance + gap)
    return sorts


def _adjusted(sort: Sort, style: Style, is_upright: bool) -> Sort:
    _, glyphs, advance = sort
    characters = [_UNDOUBLED.get(each, each) for each in sort.characters]
    if style.features["smcp"]:
        characters = [each.upper() if len(each.upper()) == len(each) else each for each in characters]
    if style.stops and characters and characters[0] in _STOPS:
        glyphs = [_moved(glyph, advance * style.stops[0], style.stops[1]) for glyph in glyphs if glyph.ink.size]
    if is_upright:
        characters = [UPRIGHT if each.isascii() and each.isalnum() else each for each in characters]
        return Sort(characters, [glyph.turned(advance) for glyph in glyphs], EM)
    return Sort(characters, glyphs, advance)


def _moved(glyph: Glyph, across: float, up: float) -> Glyph:
    ink = glyph.ink
    if up < MIDDLE and len(ink) > 0.45 * EM:  # a colon that lies low has its dots closer
        gap = np.flatnonzero(ink.max(1) == 0)
        ink = np.delete(ink, gap[len(gap) // 3 :], 0)
    height, width = ink.shape
    return Glyph(ink, round(across - width / 2), round(-up - height / 2))
