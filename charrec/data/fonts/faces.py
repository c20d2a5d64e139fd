"""This module opens a face of a font file, and shapes characters of several code points in it with HarfBuzz.

For such a character the font must choose, join, reorder and stack glyphs. Pillow shapes text only where the system has
FriBiDi. HarfBuzz's wheel needs nothing, so all machines draw alike.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import regex
import uharfbuzz as hb  # type: ignore[import-untyped]
from fontTools.ttLib import TTFont
from PIL import Image, ImageFont

from charrec.data.text.graphemes import may_be_character
from charrec.errors import CharrecError

FONT_SUFFIXES = (".ttf", ".otf", ".ttc", ".otc", ".otb")
_DEFAULT_WEIGHTS = (300, 400, 700)  # light, regular and bold; a variable font's own default may be a hairline
_OUTLINE_TABLES = ("glyf", "CFF ", "CFF2")

SUBPIXELS = 64  # HarfBuzz's units to a pixel
# Without U+FE0E and U+FE0F, which ask for text or emoji style and not for another form.
_VARIATION_SEQUENCE = regex.compile(r"(.)([\ufe00-\ufe0d\U000e0100-\U000e01ef])")
_ACCENT = regex.compile(r"(?!\p{Variation_Selector})\p{Mn}")
_NEEDS_SHAPING_RULES = regex.compile(r"[\p{Mc}\p{InSC=Virama}\p{InSC=Invisible_Stacker}\p{GCB=L}\p{GCB=V}\p{GCB=T}]")


@dataclass(frozen=True)
class Face:
    """A `Face` is one face of a font file: the characters that it has, and the sizes and weights that it offers."""

    path: Path
    number: int
    characters: frozenset[str] = field(repr=False)  # the code points that its character map lists
    strikes: tuple[int, ...]  # the only sizes of a font without outlines; empty for any other
    ranges: Mapping[str, tuple[float, float]]  # of a variable font's axes, such as `wght`
    axes: Mapping[str, float]  # the position on each of them

    def at_size(self, size: int) -> ImageFont.FreeTypeFont:
        """Return Pillow's font at `size` pixels to the em, or for a bitmap font at the nearest size that it has."""
        size = min(self.strikes, key=lambda strike: abs(strike - size), default=size)

        # Given a name, Pillow's `truetype` would fall back on a system font of that name.
        font = ImageFont.FreeTypeFont(self.path, size, self.number, layout_engine=ImageFont.Layout.BASIC)
        if self.axes:
            font.set_variation_by_axes(list(self.axes.values()))
        return font

    def shaper(self, size: float) -> "Shaper":
        """Return a `Shaper` for this face at `size` pixels to the em."""
        return Shaper(self.path, self.number, self.axes, size)

    def supported_characters(self, characters: Sequence[str]) -> list[str]:
        """Return those of the `characters` that this face has glyphs for.

        Only a font with outlines can shape a cluster of several code points, and a word is no character.
        """
        clusters = [each for each in characters if len(each) > 1 and may_be_character(each) and not self.strikes]
        shapeable = set(filter(self.shaper(1).can_shape, clusters)) if clusters else set()
        return [each for each in characters if each in self.characters or each in shapeable]

    def with_axes(self, **axes: float) -> Self:
        """Return this face with its variation axes set as near to `axes` as their ranges allow."""
        clamped = {tag: min(max(axes[tag], low), high) for tag, (low, high) in self.ranges.items() if tag in axes}
        return replace(self, axes={**self.axes, **clamped})

    def weights(self, wanted: Sequence[float] = _DEFAULT_WEIGHTS) -> list[Self]:
        """Return a variable font at each distinct weight that it offers for `wanted`, and any other font as it is."""
        faces = [self.with_axes(wght=weight) for weight in wanted]
        by_weight = {face.axes.get("wght"): face for face in faces}
        return list(by_weight.values())


def open_face(path: Path, number: int = 0) -> Face:
    """Return a face of the font file at `path`. A collection holds several, numbered from 0."""
    with path.open("rb") as file:
        header = file.read(12)
        face_count = int.from_bytes(header[8:]) if header.startswith(b"ttcf") else 1
        if number >= face_count:
            raise CharrecError(f"has no face #{number}: it holds {face_count}, numbered from 0")

        try:
            return _read_face(TTFont(file, fontNumber=number, lazy=True), path, number)
        except Exception as error:  # on damaged data fontTools raises whatever its parsing meets
            raise CharrecError(f"not a readable font ({str(error) or type(error).__name__})") from error


def _read_face(font: TTFont, path: Path, number: int) -> Face:
    tables = font.reader.tables
    if any(table.offset + table.length > path.stat().st_size for table in tables.values()):
        raise CharrecError("it is cut short")

    font.setGlyphOrder([".notdef"])  # the real names are slow to read, and only this one matters
    character_map = font.getBestCmap() or {}

    # An .otb file has a table of outlines, but an empty one.
    bitmaps_only = "EBLC" in font and not any(tables[tag].length for tag in _OUTLINE_TABLES if tag in tables)
    axes = font["fvar"].axes if "fvar" in font else []
    return Face(
        path=path,
        number=number,
        characters=frozenset(chr(code) for code, glyph in character_map.items() if glyph != ".notdef"),
        strikes=tuple(strike.bitmapSizeTable.ppemY for strike in font["EBLC"].strikes) if bitmaps_only else (),
        ranges={axis.axisTag: (axis.minValue, axis.maxValue) for axis in axes},
        axes={axis.axisTag: axis.defaultValue for axis in axes},
    )


class Shaper:
    """A `Shaper` shapes, measures and draws text in one face, at `size` pixels to the em."""

    def __init__(self, path: Path, number: int, axes: Mapping[str, float], size: float) -> None:
        self.font = hb.Font(hb.Face(_load_blob(path), number))
        self.font.scale = (round(size * SUBPIXELS),) * 2
        self.font.set_variations(dict(axes))

        tags = (tag for table in ("GSUB", "GPOS") for tag in self.font.face.get_table_script_tags(table))
        self.scripts = set(map(hb.ot_tag_to_script, tags))

    def can_shape(self, text: str) -> bool:
        """Return whether the font has every part of `text`, and can put them together."""
        shaped = self._shape(text)

        # Shaping silently passes over a variant that the font lacks.
        variants = (
            self.font.get_variation_glyph(ord(base), ord(mark)) for base, mark in _VARIATION_SEQUENCE.findall(text)
        )
        has_parts = all(variants) and all(glyph.codepoint for glyph in shaped.glyph_infos)
        return has_parts and (shaped.script in self.scripts or self._works_without_rules(text))

    def box(self, text: str) -> tuple[int, int, int, int]:
        """Return the ink's left, top, right and bottom in whole pixels, rightwards and downwards from the origin."""
        corners = []
        for glyph, x, y in self._glyph_origins(text):
            ink = self.font.get_glyph_extents(glyph)
            if ink and ink.width:
                left = x + ink.x_bearing
                top = -(y + ink.y_bearing)
                corners += [(left, top), (left + ink.width, top - ink.height)]

        xs, ys = zip(*corners or [(0, 0)], strict=True)
        return min(xs) // SUBPIXELS, min(ys) // SUBPIXELS, max(xs) // SUBPIXELS + 1, max(ys) // SUBPIXELS + 1

    def mask(self, text: str) -> Image.Image:
        """Return an image of the ink within `box`, light on black."""
        left, top, right, bottom = self.box(text)
        raster = hb.RasterDraw()
        raster.extents = hb.RasterExtents(left, top, right - left, bottom - top, right - left)

        for glyph, x, y in self._glyph_origins(text):
            raster.transform = (1 / SUBPIXELS, 0, 0, -1 / SUBPIXELS, x / SUBPIXELS, -y / SUBPIXELS)
            raster.draw_glyph(self.font, glyph)
        return Image.frombytes("L", (right - left, bottom - top), raster.render().buffer)

    def _works_without_rules(self, text: str) -> bool:
        """Return whether `text` comes out right in a font that has no shaping rules for its script.

        Only accents that take no room do. Others are meant for a code chart.
        """
        accents = filter(None, (self.font.get_nominal_glyph(ord(each)) for each in _ACCENT.findall(text)))
        return not _NEEDS_SHAPING_RULES.search(text) and not any(map(self.font.get_glyph_h_advance, accents))

    def _glyph_origins(self, text: str) -> list[tuple[int, int, int]]:
        """Return each glyph's number, and its origin's x and y (upwards) in subpixels."""
        shaped = self._shape(text)

        glyphs = []
        pen = 0
        for glyph, position in zip(shaped.glyph_infos, shaped.glyph_positions, strict=True):
            glyphs.append((glyph.codepoint, pen + position.x_offset, position.y_offset))
            pen += position.x_advance
        return glyphs

    def _shape(self, text: str) -> hb.Buffer:
        buffer = hb.Buffer()
        buffer.add_str(text)
        buffer.language = "und"  # or the user's locale would choose the letterforms
        buffer.guess_segment_properties()
        buffer.flags = hb.BufferFlags.DO_NOT_INSERT_DOTTED_CIRCLE
        hb.shape(self.font, buffer)
        return buffer


def _load_blob(path: Path) -> hb.Blob:
    """Return a font file for HarfBuzz, mapped into memory so that the weights of one font share it.

    HarfBuzz cannot open every name that Python can, so a file whose path is not ASCII is read instead.
    """
    return hb.Blob.from_file_path(path) if str(path).isascii() else hb.Blob(path.read_bytes())
