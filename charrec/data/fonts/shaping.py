"""Drawing a character of several code points, whose glyphs the font must choose, join, reorder and stack.

Pillow shapes text only where the system has FriBiDi. HarfBuzz's wheel needs nothing, so all machines draw alike.
"""

from collections.abc import Mapping
from pathlib import Path

import regex
import uharfbuzz as hb  # type: ignore[import-untyped]
from PIL import Image

# Without U+FE0E and U+FE0F, which ask for text or emoji style and not for another form.
_VARIANT = regex.compile(r"(.)([\ufe00-\ufe0d\U000e0100-\U000e01ef])")
_ACCENT = regex.compile(r"(?!\p{Variation_Selector})\p{Mn}")
_NEEDS_RULES = regex.compile(r"[\p{Mc}\p{InSC=Virama}\p{InSC=Invisible_Stacker}\p{GCB=L}\p{GCB=V}\p{GCB=T}]")
SUBPIXELS = 64


def _content(path: Path) -> hb.Blob:
    """Mapped, so that the weights of one font share its memory. HarfBuzz cannot open every name that Python can."""
    return hb.Blob.from_file_path(path) if str(path).isascii() else hb.Blob(path.read_bytes())


class Shaper:
    """One face at `size` pixels to the em."""

    def __init__(self, path: Path, number: int, axes: Mapping[str, float], size: float) -> None:
        self.font = hb.Font(hb.Face(_content(path), number))
        self.font.scale = (round(size * SUBPIXELS),) * 2
        self.font.set_variations(dict(axes))
        tags = (tag for table in ("GSUB", "GPOS") for tag in self.font.face.get_table_script_tags(table))
        self.scripts = set(map(hb.ot_tag_to_script, tags))

    def has(self, text: str) -> bool:
        """Whether the font has every part of `text`, and can put them together."""
        shaped = self._shaped(text)
        # Shaping silently passes over a variant that the font lacks.
        variants = (self.font.get_variation_glyph(ord(base), ord(mark)) for base, mark in _VARIANT.findall(text))
        has_parts = all(variants) and all(glyph.codepoint for glyph in shaped.glyph_infos)
        return has_parts and (shaped.script in self.scripts or self._overstrikes(text))

    def box(self, text: str) -> tuple[int, int, int, int]:
        """The ink's left, top, right and bottom in whole pixels, rightwards and downwards from the origin."""
        corners = [
            (x + ink.x_bearing + across, -(y + ink.y_bearing + down))
            for glyph, x, y in self._placed(text)
            if (ink := self.font.get_glyph_extents(glyph)) and ink.width
            for across, down in ((0, 0), (ink.width, ink.height))
        ]
        xs, ys = zip(*corners or [(0, 0)], strict=True)
        return min(xs) // SUBPIXELS, min(ys) // SUBPIXELS, max(xs) // SUBPIXELS + 1, max(ys) // SUBPIXELS + 1

    def mask(self, text: str) -> Image.Image:
        """The ink within `box`, light on black."""
        left, top, right, bottom = self.box(text)
        raster = hb.RasterDraw()
        raster.extents = hb.RasterExtents(left, top, right - left, bottom - top, right - left)
        for glyph, x, y in self._placed(text):
            raster.transform = (1 / SUBPIXELS, 0, 0, -1 / SUBPIXELS, x / SUBPIXELS, -y / SUBPIXELS)
            raster.draw_glyph(self.font, glyph)
        return Image.frombytes("L", (right - left, bottom - top), raster.render().buffer)

    def _overstrikes(self, text: str) -> bool:
        """Without rules for a script, only accents that take no room come out right. Others are a code chart's."""
        accents = filter(None, (self.font.get_nominal_glyph(ord(each)) for each in _ACCENT.findall(text)))
        return not _NEEDS_RULES.search(text) and not any(map(self.font.get_glyph_h_advance, accents))

    def _placed(self, text: str) -> list[tuple[int, int, int]]:
        """Each glyph's number, and its origin's x and y (upwards) in subpixels."""
        shaped, pen, glyphs = self._shaped(text), 0, []
        for glyph, place in zip(shaped.glyph_infos, shaped.glyph_positions, strict=True):
            glyphs.append((glyph.codepoint, pen + place.x_offset, place.y_offset))
            pen += place.x_advance
        return glyphs

    def _shaped(self, text: str) -> hb.Buffer:
        buffer = hb.Buffer()
        buffer.add_str(text)
        buffer.language = "und"  # or the user's locale would choose the letterforms
        buffer.guess_segment_properties()
        buffer.flags = hb.BufferFlags.DO_NOT_INSERT_DOTTED_CIRCLE
        hb.shape(self.font, buffer)
        return buffer
