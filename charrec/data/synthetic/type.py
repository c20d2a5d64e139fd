"""A face as a case of type: its glyphs are drawn once, and then set side by side."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, groupby
from random import Random
from typing import NamedTuple

import numpy as np
import uharfbuzz as hb  # type: ignore[import-untyped]
from PIL import Image, ImageFont

from charrec.data.fonts.faces import SUBPIXELS, Face
from charrec.data.synthetic.glyphs import EM, Glyph, brushed

PITCH = 0.6 * EM  # of a typewriter
_SLANT = 0.2
_OPEN_FONTS = 16  # enough for the fonts of one line
_WIDEST_GLYPH = 8 * EM  # a larger one is a damaged font's


class Sort(NamedTuple):
    """What is set in one go: a character, or the several of a ligature."""

    characters: Sequence[str]
    glyphs: list[Glyph]
    advance: float


class Cut(NamedTuple):
    """A change to a whole face, which makes it stand for others."""

    slanted: bool = False
    typed: bool = False  # with every glyph fitted to one width, as on a typewriter
    brushed: bool = False  # with square characters of uneven size and shape, whose level strokes rise, as in Kai
    scale: float = 1
    pixels: int = 0  # to the em, if it is fitted to a coarse grid, as on a screen or a till
    smooth: bool = False  # whether those pixels may be grey
    raised: bool = False  # whether descenders are pushed up, for want of rows


class Font:
    """`spelling` has the code points to draw for some characters, as for the black letter among a font's symbols."""

    def __init__(self, face: Face, spelling: Mapping[int, str] | None = None, cut: Cut | None = None) -> None:
        self.face, self.spelling, self.cut = face, spelling or {}, cut or Cut()
        self._glyphs: dict[int, Glyph] = {}
        self._sorts: dict[str, Sort] = {}
        self._variants = {self.cut: self}

    def variant(self, cut: Cut) -> "Font":
        if cut not in self._variants:
            self._variants[cut] = Font(self.face, self.spelling, cut)
        return self._variants[cut]

    def has(self, character: str) -> bool:
        return self.face.characters.issuperset(character)

    @cached_property
    def features(self) -> frozenset[str]:
        return frozenset(self._shaper.face.get_language_feature_tags("GSUB"))

    @cached_property
    def space(self) -> float:
        return self.set(" ", {})[0].advance if self.has(" ") else EM / 3

    @cached_property
    def is_fixed(self) -> bool:
        """Whether all its letters are as wide."""
        narrow, wide = (self.set(each, {})[0].advance for each in "im")
        return narrow == wide and self.has("i")

    def set(self, word: Sequence[str], features: Mapping[str, bool]) -> list[Sort]:
        """The characters of `word` from left to right, kerned and joined as its OpenType `features` say."""
        if self.face.strikes or self.cut.pixels:
            return [self._bitmap_sort(character) for character in word]

        buffer = hb.Buffer()
        buffer.add_codepoints([ord(each) for each in "".join(word).translate(self.spelling)])
        buffer.direction, buffer.language = "ltr", "und"
        buffer.guess_segment_properties()
        hb.shape(self._shaper, buffer, dict(features))

        # A cluster is numbered by its first code point, and runs to the next cluster.
        owners = [place for place, character in enumerate(word) for _ in character]
        shaped = zip(buffer.glyph_infos, buffer.glyph_positions, strict=True)
        clusters = [(first, list(parts)) for first, parts in groupby(shaped, lambda part: owners[part[0].cluster])]
        ends = [first for first, _ in clusters[1:]] + [len(word)]
        return [self._sort(word[first:end], parts) for (first, parts), end in zip(clusters, ends, strict=False)]

    @cached_property
    def _shaper(self) -> hb.Font:
        return self.face.shaper(EM * self.cut.scale).font

    def _sort(self, characters: Sequence[str], parts: list[tuple[hb.GlyphInfo, hb.GlyphPosition]]) -> Sort:
        pens = [0, *accumulate(position.x_advance for _, position in parts)]
        glyphs = []
        for (info, position), pen in zip(parts, pens, strict=False):
            ink, left, top = self._glyph(info.codepoint)
            across, up = (pen + position.x_offset) // SUBPIXELS, position.y_offset // SUBPIXELS
            glyphs.append(Glyph(ink, left + across, top - up))
        return Sort(characters, glyphs, PITCH if self.cut.typed else pens[-1] / SUBPIXELS)

    def _glyph(self, number: int) -> Glyph:
        if number not in self._glyphs:
            self._glyphs[number] = self._draw(number)
        return self._glyphs[number]

    def _draw(self, number: int) -> Glyph:
        extents = self._shaper.get_glyph_extents(number)
        width = extents.width / SUBPIXELS if extents else 0
        if not 0 < width < _WIDEST_GLYPH or -extents.height / SUBPIXELS > _WIDEST_GLYPH:
            return Glyph(np.zeros((0, 0), np.uint8), 0, 0)

        stretch, shift = 1.0, 0.0
        if self.cut.typed:
            stretch = min((0.85 * PITCH / width) ** 0.7, 0.95 * PITCH / width, 1.6 if width > EM / 5 else 1.1)
            shift = PITCH / 2 - stretch * (extents.x_bearing / SUBPIXELS + width / 2)

        raster = hb.RasterDraw()
        raster.transform = (stretch / SUBPIXELS, 0, _SLANT * self.cut.slanted / SUBPIXELS, -1 / SUBPIXELS, shift, 0)
        raster.draw_glyph(self._shaper, number)
        image = raster.render()
        left, top, columns, rows, stride = image.extents
        glyph = Glyph(np.frombuffer(image.buffer, np.uint8).reshape(rows, stride)[:, :columns], left, top)
        return brushed(glyph, Random(number)) if self.cut.brushed and width > 0.6 * EM else glyph

    def _bitmap_sort(self, character: str) -> Sort:
        if character not in self._sorts:
            self._sorts[character] = self._enlarged(character)
        return self._sorts[character]

    def _enlarged(self, character: str) -> Sort:
        """From FreeType, which can fit an outline to the grid and can open a font that has only bitmaps."""
        font, mode = _opened(self), "L" if self.cut.smooth else "1"
        zoom, text = EM / font.size, character.translate(self.spelling)
        mask, (left, top) = font.getmask2(text, mode, anchor="ls")
        advance = zoom * font.getlength(text, mode)
        ink = Image.frombytes("L", mask.size, bytes(mask)) if all(mask.size) else None
        if ink is None or not (box := ink.getbbox()):
            return Sort([character], [], advance)

        left, top, right, bottom = (round(zoom * side) for side in np.add(box, (left, top, left, top)))
        if self.cut.raised and character in "gpqy":
            top, bottom = top - bottom // 3, bottom // 4
        ink = ink.crop(box).resize((max(1, right - left), max(1, bottom - top)), Image.Resampling.BOX)
        return Sort([character], [Glyph(np.asarray(ink), left, top)], advance)


@lru_cache(_OPEN_FONTS)
def _opened(font: Font) -> ImageFont.FreeTypeFont:
    return font.face.at_size(font.cut.pixels or EM)
