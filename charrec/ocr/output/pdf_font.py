"""This module makes the font of a searchable PDF's invisible text. It needs the `pdf` extra."""

import io
from collections.abc import Sequence
from typing import Any

ADVANCE, ASCENT = 0.5, 0.8  # in ems
_UNITS_PER_EM = 1000
_MAX_CMAP_BLOCK = 100  # the most entries that a CMap allows in one block
_CMAP_TEMPLATE = """/CIDInit /ProcSet findresource begin 12 dict begin begincmap
/CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def
/CMapName /Adobe-Identity-UCS def /CMapType 2 def
1 begincodespacerange <0000> <FFFF> endcodespacerange
{}
endcmap CMapName currentdict /CMap defineresource pop end end"""


class GlyphlessFont:
    """A `GlyphlessFont` shows invisible text: its one empty glyph stands for any character of any script.

    Characters get codes as they are met, and a table in the PDF leads back from the codes to Unicode.
    """

    def __init__(self) -> None:
        self._codes: dict[str, int] = {}

    def encode(self, characters: Sequence[str]) -> str:
        """Return the codes of `characters` in hexadecimal."""
        return "".join(f"{self._codes.setdefault(each, len(self._codes) + 1):04X}" for each in characters)

    def pdf_entries(self, document: Any) -> dict[str, Any]:
        """Return the entries of the font's dictionary in `document`, for all the characters encoded so far."""
        from pikepdf import Dictionary, Name

        name = Name("/CharrecBlank")
        ascent = round(ASCENT * _UNITS_PER_EM)
        advance = round(ADVANCE * _UNITS_PER_EM)
        program = _truetype_program(advance, ascent)

        descriptor = Dictionary(
            Type=Name.FontDescriptor,
            FontName=name,
            Flags=5,  # of fixed pitch, and symbolic
            FontBBox=[0, ascent - _UNITS_PER_EM, advance, ascent],
            ItalicAngle=0,
            Ascent=ascent,
            Descent=ascent - _UNITS_PER_EM,
            CapHeight=ascent,
            StemV=80,
            FontFile2=document.make_stream(program, Length1=len(program)),
        )
        cid_font = Dictionary(
            Type=Name.Font,
            Subtype=Name.CIDFontType2,
            BaseFont=name,
            CIDSystemInfo=Dictionary(Registry="Adobe", Ordering="Identity", Supplement=0),
            FontDescriptor=document.make_indirect(descriptor),
            DW=advance,
            CIDToGIDMap=document.make_stream(b"\0\1" * (len(self._codes) + 1)),
        )
        return {
            "/Type": Name.Font,
            "/Subtype": Name.Type0,
            "/BaseFont": name,
            "/Encoding": Name("/Identity-H"),
            "/DescendantFonts": [document.make_indirect(cid_font)],
            "/ToUnicode": document.make_stream(self._unicode_cmap().encode()),
        }

    def _unicode_cmap(self) -> str:
        pairs = [f"<{code:04X}> <{text.encode('utf-16-be').hex()}>" for text, code in self._codes.items()]
        rows = []
        for start in range(0, len(pairs), _MAX_CMAP_BLOCK):
            block = pairs[start : start + _MAX_CMAP_BLOCK]
            rows += [f"{len(block)} beginbfchar", *block, "endbfchar"]
        return _CMAP_TEMPLATE.format("\n".join(rows))


def _truetype_program(advance: int, ascent: int) -> bytes:
    """Return the font as a TrueType file.

    Some viewers take a character's box from its outline, so the glyph has two corners, and no area.
    """
    from fontTools.fontBuilder import FontBuilder
    from fontTools.pens.ttGlyphPen import TTGlyphPen

    pen = TTGlyphPen(None)
    pen.moveTo((0, ascent - _UNITS_PER_EM))
    pen.lineTo((advance, ascent))
    pen.closePath()
    glyph = pen.glyph()
    names = [".notdef", "blank"]

    builder = FontBuilder(_UNITS_PER_EM)
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap({})
    builder.setupGlyf(dict.fromkeys(names, glyph))
    builder.setupHorizontalMetrics(dict.fromkeys(names, (advance, 0)))
    builder.setupHorizontalHeader(ascent=ascent, descent=ascent - _UNITS_PER_EM)
    builder.setupNameTable({"familyName": "Charrec Blank", "styleName": "Regular"})
    builder.setupPost()

    content = io.BytesIO()
    builder.save(content)
    return content.getvalue()
