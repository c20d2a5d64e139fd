"""A font for a PDF's invisible text: one empty glyph, which stands for any character of any script."""

import io
from collections.abc import Sequence
from itertools import islice
from typing import Any

ADVANCE, ASCENT = 0.5, 0.8  # ems

_UNITS = 1000  # to the em
_MOST_IN_A_BLOCK = 100  # of a character map's entries
_MAP = """/CIDInit /ProcSet findresource begin 12 dict begin begincmap
/CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def
/CMapName /Adobe-Identity-UCS def /CMapType 2 def
1 begincodespacerange <0000> <FFFF> endcodespacerange
{}
endcmap CMapName currentdict /CMap defineresource pop end end"""


class BlankFont:
    """Characters are numbered as they are met, and a table in the PDF leads back from the numbers to Unicode."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def encode(self, characters: Sequence[str]) -> str:
        """In hexadecimal."""
        return "".join(f"{self._numbers.setdefault(each, len(self._numbers) + 1):04X}" for each in characters)

    def entries(self, document: Any) -> dict[str, Any]:
        """Those of the font's dictionary in `document`, for all that has been encoded."""
        from pikepdf import Dictionary, Name

        name, ascent, advance = Name("/CharrecBlank"), round(ASCENT * _UNITS), round(ADVANCE * _UNITS)
        program = _program(advance, ascent)
        descriptor = Dictionary(
            Type=Name.FontDescriptor,
            FontName=name,
            Flags=5,  # of fixed pitch, and symbolic
            FontBBox=[0, ascent - _UNITS, advance, ascent],
            ItalicAngle=0,
            Ascent=ascent,
            Descent=ascent - _UNITS,
            CapHeight=ascent,
            StemV=80,
            FontFile2=document.make_stream(program, Length1=len(program)),
        )
        glyphs = Dictionary(
            Type=Name.Font,
            Subtype=Name.CIDFontType2,
            BaseFont=name,
            CIDSystemInfo=Dictionary(Registry="Adobe", Ordering="Identity", Supplement=0),
            FontDescriptor=document.make_indirect(descriptor),
            DW=advance,
            CIDToGIDMap=document.make_stream(b"\0\1" * (len(self._numbers) + 1)),
        )
        return {
            "/Type": Name.Font,
            "/Subtype": Name.Type0,
            "/BaseFont": name,
            "/Encoding": Name("/Identity-H"),
            "/DescendantFonts": [document.make_indirect(glyphs)],
            "/ToUnicode": document.make_stream(self._to_unicode().encode()),
        }

    def _to_unicode(self) -> str:
        pairs = (f"<{number:04X}> <{text.encode('utf-16-be').hex()}>" for text, number in self._numbers.items())
        blocks = iter(lambda: list(islice(pairs, _MOST_IN_A_BLOCK)), [])
        return _MAP.format("\n".join("\n".join([f"{len(each)} beginbfchar", *each, "endbfchar"]) for each in blocks))


def _program(advance: int, ascent: int) -> bytes:
    """In TrueType. Some readers take a character's box from its outline, so that has two corners, and no area."""
    from fontTools.fontBuilder import FontBuilder
    from fontTools.pens.ttGlyphPen import TTGlyphPen

    pen = TTGlyphPen(None)
    pen.moveTo((0, ascent - _UNITS))
    pen.lineTo((advance, ascent))
    pen.closePath()
    names, glyph = [".notdef", "blank"], pen.glyph()

    builder = FontBuilder(_UNITS)
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap({})
    builder.setupGlyf(dict.fromkeys(names, glyph))
    builder.setupHorizontalMetrics(dict.fromkeys(names, (advance, 0)))
    builder.setupHorizontalHeader(ascent=ascent, descent=ascent - _UNITS)
    builder.setupNameTable({"familyName": "Charrec Blank", "styleName": "Regular"})
    builder.setupPost()
    builder.save(content := io.BytesIO())
    return content.getvalue()
