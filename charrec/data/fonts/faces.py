"""One face of a font file: which characters it has, and the sizes and weights at which it can be drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from fontTools.ttLib import TTFont
from PIL import ImageFont

from charrec.data.clusters import may_be_character
from charrec.data.fonts.shaping import Shaper
from charrec.errors import CharrecError

SUFFIXES = (".ttf", ".otf", ".ttc", ".otc", ".otb")
_USUAL_WEIGHTS = (300, 400, 700)  # light, regular and bold; a variable font's own default may be a hairline
_OUTLINE_TABLES = ("glyf", "CFF ", "CFF2")


@dataclass(frozen=True)
class Face:
    path: Path
    number: int
    characters: frozenset[str] = field(repr=False)  # the code points that its character map lists
    strikes: tuple[int, ...]  # the only sizes of a font without outlines; empty for any other
    ranges: Mapping[str, tuple[float, float]]  # of a variable font's axes, such as `wght`
    axes: Mapping[str, float]  # the place on each of them

    def at(self, size: int) -> ImageFont.FreeTypeFont:
        size = min(self.strikes, key=lambda strike: abs(strike - size), default=size)
        # Given a name, Pillow's `truetype` would fall back on a system font of that name.
        font = ImageFont.FreeTypeFont(self.path, size, self.number, layout_engine=ImageFont.Layout.BASIC)
        if self.axes:
            font.set_variation_by_axes(list(self.axes.values()))
        return font

    def shaper(self, size: float) -> Shaper:
        return Shaper(self.path, self.number, self.axes, size)

    def covered(self, characters: Sequence[str]) -> list[str]:
        """Those of `characters` that it has glyphs for. Only outlines can be shaped, and a word is no character."""
        longer = [each for each in characters if len(each) > 1 and may_be_character(each) and not self.strikes]
        shaped = set(filter(self.shaper(1).has, longer)) if longer else set()
        return [each for each in characters if each in self.characters or each in shaped]

    def varied(self, **axes: float) -> Self:
        """This face moved as near to `axes` as it goes."""
        moved = {tag: min(max(axes[tag], low), high) for tag, (low, high) in self.ranges.items() if tag in axes}
        return replace(self, axes={**self.axes, **moved})

    def weights(self, wanted: Sequence[float] = _USUAL_WEIGHTS) -> list[Self]:
        """A variable font at each different weight that it can offer for `wanted`; any other font as it is."""
        return list({face.axes.get("wght"): face for face in (self.varied(wght=each) for each in wanted)}.values())


def open_face(path: Path, number: int = 0) -> Face:
    with path.open("rb") as file:
        header = file.read(12)
        faces = int.from_bytes(header[8:]) if header.startswith(b"ttcf") else 1
        if number >= faces:
            raise CharrecError(f"has no face #{number}: it holds {faces}, numbered from 0")
        try:
            font = TTFont(file, fontNumber=number, lazy=True)
            tables = font.reader.tables
            if any(table.offset + table.length > path.stat().st_size for table in tables.values()):
                raise CharrecError("it is cut short")
            font.setGlyphOrder([".notdef"])  # the real names are slow to read, and only this one matters
            mapped = (font.getBestCmap() or {}).items()
            # An .otb file has a table of outlines, but an empty one.
            bitmaps_only = "EBLC" in font and not any(tables[tag].length for tag in _OUTLINE_TABLES if tag in tables)
            axes = font["fvar"].axes if "fvar" in font else []
            return Face(
                path,
                number,
                frozenset(chr(code) for code, glyph in mapped if glyph != ".notdef"),
                tuple(strike.bitmapSizeTable.ppemY for strike in font["EBLC"].strikes) if bitmaps_only else (),
                {axis.axisTag: (axis.minValue, axis.maxValue) for axis in axes},
                {axis.axisTag: axis.defaultValue for axis in axes},
            )
        except Exception as error:  # on damaged data fontTools raises whatever its parsing meets
            raise CharrecError(f"not a readable font ({str(error) or type(error).__name__})") from error
