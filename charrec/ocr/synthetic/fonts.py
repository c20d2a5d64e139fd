"""This module shapes words and rasterises their glyphs, each of which is drawn once and then cached."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, groupby
from random import Random
from typing import Any, NamedTuple

import numpy as np
import uharfbuzz as hb  # type: ignore[import-untyped]
from numpy.typing import NDArray
from PIL import Image, ImageFont

from charrec.data.fonts.faces import SUBPIXELS, Face

EM = 44  # pixels: about twice what the line recogniser sees, so that whole pixels place a glyph well enough
CAP_HEIGHT = 0.7 * EM  # of a typical font
SQUARE_CENTER = 0.38 * EM  # the height of a square (CJK) character's centre above the baseline

_TYPEWRITER_ADVANCE = 0.6 * EM
_MAX_REGULAR_WEIGHT = 500
_SLANT = 0.2  # columns for each row
_MAX_OPEN_FONTS = 16  # enough for the fonts of one line
_MAX_GLYPH_SIDE = 8 * EM  # a larger glyph comes from a damaged font


class Glyph(NamedTuple):
    """A `Glyph` holds a bitmap and its offset from the pen, which stands on the baseline."""

    ink: NDArray[np.uint8]  # [H, W]
    left: int  # rightwards from the pen
    top: int  # downwards from the baseline

    def rotate(self, advance: float) -> "Glyph":
        """Return the glyph as it lies in a column of text that has been turned anticlockwise to run left to right."""
        right = self.left + self.ink.shape[1]
        rotated_left = round(self.top + SQUARE_CENTER + EM / 2)
        rotated_top = round(advance / 2 - right - SQUARE_CENTER)
        return Glyph(np.rot90(self.ink), rotated_left, rotated_top)


class Cluster(NamedTuple):
    """A `Cluster` is the unit of shaping: one character, or the several of a ligature, with their glyphs."""

    characters: Sequence[str]
    glyphs: list[Glyph]
    advance: float  # pixels by which it moves the pen


class FontEffects(NamedTuple):
    """`FontEffects` change all the glyphs of a font, so that it can stand in for fonts that are not installed."""

    slanted: bool = False
    typewriter: bool = False  # every glyph is fitted to one width
    brush: bool = False  # square characters are uneven in size and shape, and their level strokes rise, as in Kai
    unsteady: bool = False  # letters are uneven in the same way, as if printed by hand
    scale: float = 1
    pixels_per_em: int = 0  # unless 0, glyphs are fitted to a coarse grid, as on a screen or a receipt
    antialiased: bool = False  # the pixels of that grid may be grey
    short_descenders: bool = False  # descenders are pushed up, as where that grid has too few rows


class Font(ABC):
    """A `Font` turns words into positioned glyph bitmaps, at `EM` pixels to the em."""

    effects = FontEffects()
    features: frozenset[str] = frozenset()  # the tags of its OpenType substitutions
    is_monospaced = False
    is_regular = True  # neither bold nor italic
    space_width: float  # pixels

    @abstractmethod
    def has(self, character: str) -> bool:
        """Return whether the font can draw `character`."""

    @abstractmethod
    def shape_word(self, word: Sequence[str], features: Mapping[str, bool]) -> list[Cluster]:
        """Return the clusters of `word` from left to right, kerned and joined as the OpenType `features` say."""

    def for_line(self, random: Random) -> "Font":
        """Return the font in which to set one line. Only a font whose glyphs vary differs from line to line."""
        return self

    def with_effects(self, effects: FontEffects) -> "Font":
        """Return the same font with other `effects`, if it can have any."""
        return self


class FaceFont(Font):
    """A `FaceFont` is the `Font` of one face of a font file.

    `substitutions` maps code points to those that are drawn in their place, such as a font's black-letter symbols.
    """

    def __init__(
        self, face: Face, substitutions: Mapping[int, str] | None = None, effects: FontEffects | None = None
    ) -> None:
        self.face = face
        self.substitutions = substitutions or {}
        self.effects = effects or FontEffects()
        self._glyphs: dict[int, Glyph] = {}
        self._bitmap_clusters: dict[str, Cluster] = {}
        self._variants = {self.effects: self}

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the font without its cached glyphs, and without HarfBuzz's objects, which cannot be pickled."""
        return FaceFont, (self.face, self.substitutions, self.effects)

    def with_effects(self, effects: FontEffects) -> Font:
        """Return the same face with other `effects`. The variant is cached, and so are its glyphs."""
        if effects not in self._variants:
            self._variants[effects] = FaceFont(self.face, self.substitutions, effects)
        return self._variants[effects]

    def has(self, character: str) -> bool:
        """Return whether the face has every code point of `character`."""
        return self.face.characters.issuperset(character)

    @cached_property
    def features(self) -> frozenset[str]:  # type: ignore[override]
        """Return the tags of the face's OpenType substitution features."""
        return frozenset(self._shaper.face.get_language_feature_tags("GSUB"))

    @cached_property
    def space_width(self) -> float:  # type: ignore[override]
        """Return the advance of a space, in pixels."""
        return self.shape_word(" ", {})[0].advance if self.has(" ") else EM / 3

    @cached_property
    def is_monospaced(self) -> bool:  # type: ignore[override]
        """Return whether all letters have the same advance, going by i and m."""
        narrow, wide = (self.shape_word(letter, {})[0].advance for letter in "im")
        return narrow == wide and self.has("i")

    @cached_property
    def is_regular(self) -> bool:  # type: ignore[override]
        """Return whether the face is neither bold nor italic, going by its weight and its file's name."""
        is_named_otherwise = any(style in self.face.path.name for style in ("Bold", "Italic"))
        return self.face.axes.get("wght", 0) <= _MAX_REGULAR_WEIGHT and not is_named_otherwise

    def shape_word(self, word: Sequence[str], features: Mapping[str, bool]) -> list[Cluster]:
        if self.face.strikes or self.effects.pixels_per_em:
            return [self._bitmap_cluster(character) for character in word]

        buffer = hb.Buffer()
        buffer.add_codepoints([ord(each) for each in "".join(word).translate(self.substitutions)])
        buffer.direction = "ltr"
        buffer.language = "und"
        buffer.guess_segment_properties()
        hb.shape(self._shaper, buffer, dict(features))

        # HarfBuzz numbers a cluster by its first code point. It runs up to the next cluster.
        character_at = [index for index, character in enumerate(word) for _ in character]
        shaped = zip(buffer.glyph_infos, buffer.glyph_positions, strict=True)
        groups = [(start, list(parts)) for start, parts in groupby(shaped, lambda part: character_at[part[0].cluster])]
        stops = [start for start, _ in groups[1:]] + [len(word)]
        return [self._cluster(word[start:stop], parts) for (start, parts), stop in zip(groups, stops, strict=False)]

    @cached_property
    def _shaper(self) -> hb.Font:
        return self.face.shaper(EM * self.effects.scale).font

    def _cluster(self, characters: Sequence[str], parts: list[tuple[hb.GlyphInfo, hb.GlyphPosition]]) -> Cluster:
        pens = [0, *accumulate(position.x_advance for _, position in parts)]
        glyphs = []
        for (info, position), pen in zip(parts, pens, strict=False):
            ink, left, top = self._glyph(info.codepoint)
            x_offset = (pen + position.x_offset) // SUBPIXELS
            y_offset = position.y_offset // SUBPIXELS
            glyphs.append(Glyph(ink, left + x_offset, top - y_offset))

        advance = _TYPEWRITER_ADVANCE if self.effects.typewriter else pens[-1] / SUBPIXELS
        return Cluster(characters, glyphs, advance)

    def _glyph(self, glyph_id: int) -> Glyph:
        if glyph_id not in self._glyphs:
            self._glyphs[glyph_id] = self._rasterize_outline(glyph_id)
        return self._glyphs[glyph_id]

    def _rasterize_outline(self, glyph_id: int) -> Glyph:
        """Draw a glyph with HarfBuzz. Its bitmap is empty if it has no ink, or is too large to be sound."""
        extents = self._shaper.get_glyph_extents(glyph_id)
        width = extents.width / SUBPIXELS if extents else 0
        if not 0 < width < _MAX_GLYPH_SIDE or -extents.height / SUBPIXELS > _MAX_GLYPH_SIDE:
            return Glyph(np.zeros((0, 0), np.uint8), 0, 0)

        x_scale, x_shift = 1.0, 0.0
        if self.effects.typewriter:
            advance = _TYPEWRITER_ADVANCE
            x_scale = min((0.85 * advance / width) ** 0.7, 0.95 * advance / width, 1.6 if width > EM / 5 else 1.1)
            x_shift = advance / 2 - x_scale * (extents.x_bearing / SUBPIXELS + width / 2)
        slant = _SLANT * self.effects.slanted

        raster = hb.RasterDraw()
        raster.transform = (x_scale / SUBPIXELS, 0, slant / SUBPIXELS, -1 / SUBPIXELS, x_shift, 0)
        raster.draw_glyph(self._shaper, glyph_id)
        image = raster.render()

        left, top, columns, rows, stride = image.extents
        glyph = Glyph(np.frombuffer(image.buffer, np.uint8).reshape(rows, stride)[:, :columns], left, top)
        is_uneven = width > 0.6 * EM if self.effects.brush else self.effects.unsteady and width > 0.3 * EM
        return _imitate_brush(glyph, Random(f"{glyph_id} {width}")) if is_uneven else glyph

    def _bitmap_cluster(self, character: str) -> Cluster:
        if character not in self._bitmap_clusters:
            self._bitmap_clusters[character] = self._rasterize_on_grid(character)
        return self._bitmap_clusters[character]

    def _rasterize_on_grid(self, character: str) -> Cluster:
        """Draw a character on a coarse grid, and enlarge it to `EM`.

        FreeType draws it, since that can hint an outline and can open a font that has only bitmaps.
        """
        font = _open_freetype(self)
        mode = "L" if self.effects.antialiased else "1"
        zoom = EM / font.size
        text = character.translate(self.substitutions)
        mask, (left, top) = font.getmask2(text, mode, anchor="ls")
        advance = zoom * font.getlength(text, mode)

        ink = Image.frombytes("L", mask.size, bytes(mask)) if all(mask.size) else None
        box = None if ink is None else ink.getbbox()
        if ink is None or not box:
            return Cluster([character], [], advance)

        left, top, right, bottom = (round(zoom * side) for side in np.add(box, (left, top, left, top)))
        if self.effects.short_descenders and character in "gpqy":
            top -= bottom // 3
            bottom //= 4
        ink = ink.crop(box).resize((max(1, right - left), max(1, bottom - top)), Image.Resampling.BOX)
        return Cluster([character], [Glyph(np.asarray(ink), left, top)], advance)


@lru_cache(_MAX_OPEN_FONTS)
def _open_freetype(font: FaceFont) -> ImageFont.FreeTypeFont:
    return font.face.at_size(font.effects.pixels_per_em or EM)


def _imitate_brush(glyph: Glyph, random: Random) -> Glyph:
    """Warp a glyph to look like Kai type: its left, middle and right parts each get wider or narrower, and shorter."""
    height, width = glyph.ink.shape
    margin = EM // 8
    rise = random.uniform(0.02, 0.16) * width

    # These columns bound the three parts.
    old_columns = [0, round(width * random.uniform(0.3, 0.5)), round(width * random.uniform(0.52, 0.65)), width]
    spans = np.diff(old_columns) * [random.uniform(0.7, 1.1), random.uniform(0.8, 1.8), random.uniform(0.75, 1.1)]
    columns = np.append(0, spans.cumsum() * min(1, width / spans.sum())).round().astype(int).tolist()

    # At each of those columns, find where the top and the bottom of the new bitmap lie in the old one.
    tops, bottoms = [], []
    for x in old_columns:
        padding = margin + height * random.uniform(0, 0.14) * (1.5 if x == 0 else 0.7)
        lift = rise * (x / width - 0.5)
        tops.append((x, lift - padding))
        bottoms.append((x, height + lift + padding))

    rows = height + 2 * margin
    mesh = [
        ((columns[n], 0, columns[n + 1], rows), (*tops[n], *bottoms[n], *bottoms[n + 1], *tops[n + 1]))
        for n in range(len(spans))
        if columns[n] < columns[n + 1]
    ]
    size = columns[-1], rows
    ink = Image.fromarray(glyph.ink).transform(size, Image.Transform.MESH, mesh, Image.Resampling.BILINEAR)

    box = ink.getbbox()
    if not box:
        return glyph
    return Glyph(np.asarray(ink.crop(box)), glyph.left + (width - ink.width) // 2 + box[0], glyph.top - margin + box[1])
