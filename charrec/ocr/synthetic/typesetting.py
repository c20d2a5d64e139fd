"""This module chooses a line's typographic style, and positions its words' glyphs along the baseline."""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from charrec.core.scripts import HAN, HANGUL, SQUARE, script_of
from charrec.ocr.synthetic.fonts import CAP_HEIGHT, EM, SQUARE_CENTER, Cluster, Font, FontEffects, Glyph
from charrec.ocr.synthetic.text import Word

# This labels a Western character that is upright in a column of text, and so lies on its side in the line.
_SIDEWAYS_LABEL = "\ufffc"
_SPLIT_QUOTES = {"“": "‘‘", "”": "’’"}
_JOINED_QUOTES = {pair: quote for quote, pair in _SPLIT_QUOTES.items()}
_MOVABLE_PUNCTUATION = "，。、；："  # fonts differ in where they put these; in Taiwan they stand in the middle

# Most documents make these from smaller ordinary characters, which they raise or lower.
_SUPERSCRIPTS, _SUBSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "₀₁₂₃₄₅₆₇₈₉"


class PlacedCluster(NamedTuple):
    """A `PlacedCluster` holds a cluster and its position along a line."""

    cluster: Cluster
    x: float  # of the pen, in pixels from the line's start
    follows_space: bool


@dataclass(frozen=True)
class LineStyle:
    """A `LineStyle` holds the fonts, the spacing and the typographic conventions of one line."""

    font: Font
    second_font: Font  # for an emphasised word, and for the characters that `font` lacks
    western_font: Font  # for Latin letters and digits among square (CJK) characters
    features: dict[str, bool]  # OpenType features
    tracking: float  # pixels between characters, beyond what the font asks for
    space_width: float
    tab_probability: float = 0  # that a space is far wider
    emphasis_probability: float = 0  # that a word is in the second font
    vertical: bool = False
    split_quotes: bool = False  # whether a double quote is set as two single ones, as in metal type
    punctuation_position: tuple[float, float] | None = None  # Chinese marks go to this share of the advance, and height
    punctuation_scale: float = 1  # of the marks that are so moved
    fallback_fonts: Sequence[Font] = ()  # for the characters that all the others lack, as a word processor has
    script_scale: float | None = None  # of raised and lowered figures; None keeps the font's own


def plain_style(font: Font, tracking: float = 0, space_width: float | None = None) -> LineStyle:
    """Return a style that sets a line in `font` alone, without ligatures."""
    features = dict.fromkeys(["liga", "clig", "calt", "vert", "smcp"], False) | {"lnum": True}
    space_width = font.space_width + 2 * max(tracking, 0) if space_width is None else space_width
    return LineStyle(font, font, font, features, tracking, space_width)


def random_style(
    fonts: Sequence[Font], western_font: Font, script: str, allow_letterspacing: bool, random: Random
) -> LineStyle:
    """Return a style for a line of `script` in one of a family's `fonts`.

    With `allow_letterspacing`, its letters may stand far apart, as in a heading.
    """
    is_square = script in SQUARE
    font, second_font = (each.for_line(random) for each in random.choices(fonts, k=2))
    effects = second_effects = _random_effects(font, is_square, random)
    if not effects.pixels_per_em and not effects.typewriter and random.random() < 0.25:
        second_effects = effects._replace(scale=random.choice([0.58, 0.72]))
    font = font.with_effects(effects)
    second_font = second_font.with_effects(second_effects)

    vertical = random.random() < {HAN: 0.25, HANGUL: 0.05}.get(script, 0)
    tracking = _random_tracking(script, allow_letterspacing, random)
    is_monospaced = font.is_monospaced and not is_square
    if is_monospaced:
        space_width = font.space_width + tracking
    elif script == HAN:
        space_width = EM * random.uniform(0.6, 1.3) + max(tracking, 0)
    else:
        space_width = max(font.space_width * random.choice([1, 1, random.uniform(0.7, 2.2)]), EM * 0.17)
        space_width += max(tracking, 0) * random.uniform(1, 2)

    has_ligatures = tracking < EM * 0.04 and not is_monospaced and random.random() < 0.85
    has_small_capitals = "smcp" in font.features & second_font.features and not effects.pixels_per_em
    features = {
        "liga": has_ligatures,
        "clig": has_ligatures,
        "calt": False,
        "kern": not is_monospaced and random.random() < 0.75,
        "vert": vertical and random.random() < 0.7,
        "dlig": has_ligatures and random.random() < 0.04,
        random.choice(["onum", "lnum", "lnum", "tnum", "tnum", "zero"]): True,
        "smcp": has_small_capitals and random.random() < 0.04,
    }

    tab_probability = random.choice([0, 0, 0, 0.05, 0.3])
    emphasis_probability = random.choice([0, 0, 0, 0.25])
    western_font = western_font.for_line(random) if is_square and random.random() < 0.6 else font
    split_quotes = not is_square and not is_monospaced and not effects.pixels_per_em and random.random() < 0.25
    low_position = None if vertical else (random.uniform(0.15, 0.4), EM * random.uniform(0.08, 0.25))
    punctuation_position = random.choice([None, None, (0.5, SQUARE_CENTER), low_position, low_position])

    return LineStyle(
        font=font,
        second_font=second_font,
        western_font=western_font,
        features=features,
        tracking=tracking,
        space_width=space_width,
        tab_probability=tab_probability,
        emphasis_probability=emphasis_probability,
        vertical=vertical,
        split_quotes=split_quotes,
        punctuation_position=punctuation_position,
        punctuation_scale=random.uniform(0.7, 1.2),
        script_scale=random.choice([None, 0.58, 0.66, 0.72]),
    )


def _random_effects(font: Font, is_square: bool, random: Random) -> FontEffects:
    plain, slanted = FontEffects(), FontEffects(slanted=True)
    if is_square:
        choices = [plain, FontEffects(brush=True), slanted, FontEffects(pixels_per_em=16)]
        return random.choices(choices, [55, 40, 2.5, 2.5])[0]

    if random.random() < (0.45 if font.is_monospaced else 0.05):
        pixels_per_em = random.choice([10, 11, 12, 13, 15, 18, 22])
        return FontEffects(pixels_per_em=pixels_per_em, short_descenders=random.random() < 0.3)

    screen = FontEffects(pixels_per_em=random.choice([11, 13, 16]), antialiased=True)
    return random.choices([plain, slanted, FontEffects(typewriter=True), screen], [82, 3, 10, 5])[0]


def _random_tracking(script: str, allow_letterspacing: bool, random: Random) -> float:
    choices = [random.gauss(0, 0.012), random.uniform(-0.04, 0.06), random.triangular(0.08, 0.55, 0.2)]
    tracking = EM * random.choices(choices, [71, 20, 12 * allow_letterspacing])[0]
    if script == HAN and random.random() < 0.06:  # so tight that the characters touch
        return -EM * random.uniform(0.05, 0.2)
    if script == HANGUL and random.random() < 0.5:  # most Korean fonts are set closer than the packaged ones
        return -EM * random.uniform(0.02, 0.1)
    return tracking


def typeset_line(words: Sequence[Word], style: LineStyle, random: Random) -> list[PlacedCluster]:
    """Position the clusters of `words` from left to right, leaving out characters that no font of `style` has."""
    line = list[PlacedCluster]()
    x = 0.0
    for word in words:
        clusters = list(_shape_word(word, style, random))
        if line and clusters:
            x += _word_gap(line[-1].cluster, clusters[0], style, random)

        for index, cluster in enumerate(clusters):
            line.append(PlacedCluster(cluster, x, follows_space=bool(line) and index == 0))
            x += cluster.advance + style.tracking
    return line


def set_in_comb(line: Sequence[PlacedCluster], pitch: float, random: Random) -> list[PlacedCluster]:
    """Move each cluster of `line` to about the middle of a box that is `pitch` wide. A space leaves a box empty."""
    placed = []
    boxes = 0
    for cluster, _, follows_space in line:
        boxes += 1 + follows_space
        left = min(glyph.left for glyph in cluster.glyphs)
        right = max(glyph.left + glyph.ink.shape[1] for glyph in cluster.glyphs)
        middle = pitch * (boxes - 0.5 + random.gauss(0, 0.06))
        placed.append(PlacedCluster(cluster, middle - (left + right) / 2, follows_space))
    return placed


def _word_gap(before: Cluster, after: Cluster, style: LineStyle, random: Random) -> float:
    if random.random() < style.tab_probability:
        return style.space_width + EM * random.uniform(0.5, 4)
    if before.characters[-1].isascii() and after.characters[0].isascii() and style.western_font is not style.font:
        return style.western_font.space_width + max(style.tracking, 0)
    return style.space_width * random.uniform(0.95, 1.08)


def _shape_word(word: Word, style: LineStyle, random: Random) -> Iterator[Cluster]:
    """Yield the clusters of `word` that have ink."""
    scale = style.script_scale
    for is_script, run in groupby(word, lambda each: each in _SUPERSCRIPTS or each in _SUBSCRIPTS):
        if is_script and scale and not style.vertical:
            yield from _imitate_scripts(list(run), style.font, scale)
        else:
            yield from _shape_runs(list(run), style, random)


def _imitate_scripts(characters: Word, font: Font, scale: float) -> Iterator[Cluster]:
    """Yield raised or lowered `characters`, each made from its ordinary form in `font` at this `scale`."""
    small_font = font.with_effects(FontEffects(slanted=font.effects.slanted, scale=scale))
    for character in characters:
        ordinary = unicodedata.normalize("NFKC", character).replace("−", "-")
        drop = round(0.22 * CAP_HEIGHT if character in _SUBSCRIPTS else -0.52 * CAP_HEIGHT)
        for _, glyphs, advance in small_font.shape_word([ordinary], {}) if font.has(ordinary) else ():
            if any(glyph.ink.size for glyph in glyphs):
                yield Cluster([character], [glyph._replace(top=glyph.top + drop) for glyph in glyphs], advance)


def _shape_runs(word: Word, style: LineStyle, random: Random) -> Iterator[Cluster]:
    """Yield the clusters of `word` that have ink. Each run of characters in one font is shaped on its own."""
    is_emphasized = random.random() < style.emphasis_probability
    fonts = [style.second_font, style.font] if is_emphasized else [style.font, style.second_font]

    def font_for(character: str) -> Font | None:
        preferred = [style.western_font] if character.isascii() and style.western_font is not style.font else []
        candidates = *preferred, *fonts, style.western_font, *style.fallback_fonts
        return next((font for font in candidates if font.has(character)), None)

    for (font, is_western), characters in groupby(word, lambda each: (font_for(each), _is_western_run(each, word))):
        if font is None:
            continue

        run = list(characters)
        is_upright = style.vertical and (not is_western or len(run) < 3)
        features = style.features | {"vert": style.features["vert"] and is_upright}
        if style.split_quotes and font.has("‘’"):
            run = [_SPLIT_QUOTES.get(each, each) for each in run]

        clusters = [_apply_style(cluster, style, is_upright) for cluster in font.shape_word(run, features)]
        clusters = [each for each in clusters if each.characters and any(glyph.ink.size for glyph in each.glyphs)]
        if clusters and is_western and run[-1].isalnum() and script_of(word[0]) == HAN and random.random() < 0.5:
            clusters = _pad_western_run(clusters)
        yield from clusters


def _is_western_run(character: str, word: Word) -> bool:
    """Return whether `character` belongs to a run of Western text, which is shaped apart from square characters.

    A word of another alphabet is not split in this way, so that it is kerned as a whole.
    """
    return character.isascii() and (word[0].isascii() or script_of(word[0]) in SQUARE or len(word) > 12)


def _pad_western_run(clusters: list[Cluster]) -> list[Cluster]:
    """Add the thin gaps, which are not spaces, that Chinese typesetters leave round Western text."""
    gap = EM // 4
    first = clusters[0]
    shifted_glyphs = [glyph._replace(left=glyph.left + gap) for glyph in first.glyphs]
    clusters[0] = Cluster(first.characters, shifted_glyphs, first.advance + gap)
    clusters[-1] = clusters[-1]._replace(advance=clusters[-1].advance + gap)
    return clusters


def _apply_style(cluster: Cluster, style: LineStyle, is_upright: bool) -> Cluster:
    """Move or rotate a cluster's glyphs as `style` asks, and label them with the characters that they show."""
    _, glyphs, advance = cluster
    characters = [_JOINED_QUOTES.get(each, each) for each in cluster.characters]
    if style.features["smcp"]:
        characters = [each.upper() if len(each.upper()) == len(each) else each for each in characters]

    if style.punctuation_position and characters and characters[0] in _MOVABLE_PUNCTUATION:
        share, height = style.punctuation_position
        inks = [_rescale_ink(glyph.ink, style.punctuation_scale) for glyph in glyphs if glyph.ink.size]
        glyphs = [_place_punctuation(ink, advance * share, height) for ink in inks]

    if is_upright:
        characters = [_SIDEWAYS_LABEL if each.isascii() and each.isalnum() else each for each in characters]
        return Cluster(characters, [glyph.rotate(advance) for glyph in glyphs], EM)
    return Cluster(characters, glyphs, advance)


def _rescale_ink(ink: NDArray[np.uint8], scale: float) -> NDArray[np.uint8]:
    rows, columns = (max(1, round(side * scale)) for side in ink.shape)
    return np.asarray(Image.fromarray(ink).resize((columns, rows)))


def _place_punctuation(ink: NDArray[np.uint8], x: float, height: float) -> Glyph:
    """Return the glyph of `ink`, centred `x` pixels to the right of the pen and `height` above the baseline."""
    if height < SQUARE_CENTER and len(ink) > 0.45 * EM:  # a colon that lies low has its dots closer
        blank_rows = np.flatnonzero(ink.max(1) == 0)
        ink = np.delete(ink, blank_rows[len(blank_rows) // 3 :], 0)

    rows, columns = ink.shape
    return Glyph(ink, round(x - columns / 2), round(-height - rows / 2))
