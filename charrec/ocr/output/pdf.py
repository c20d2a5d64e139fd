"""This module writes a searchable PDF: each picture, with its text laid invisibly over it. It needs the `pdf` extra."""

import io
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from PIL import Image

from charrec.data.text.direction import is_right_to_left
from charrec.errors import CharrecError
from charrec.imaging.io import files
from charrec.imaging.io.tones import backdrop_for, picture_to_grey
from charrec.ocr.output.baselines import Baseline
from charrec.ocr.results import Character, Line, Page, Paragraph, split_words
from charrec.version import __version__

_DEFAULT_RESOLUTION = (200.0, 200.0)  # dots per inch, for a picture that does not say
_MAX_PAGE_SIDE = 14_400  # points: viewers refuse a larger page
_JPEG_QUALITY = 90
_MAX_JPEG_SIDE = 65_500  # pixels: the encoder's limit

# JPEG would spoil a drawing or a screenshot. Such a picture has few colours, and is not much larger when lossless.
_MAX_LOSSLESS_COLORS = 4096
_MAX_LOSSLESS_SIZE_RATIO = 2

_ADVANCE, _ASCENT = 0.5, 0.8  # of the invisible font, in ems
_UNITS_PER_EM = 1000
_MAX_CMAP_BLOCK = 100  # the most entries that a CMap allows in one block
_CMAP_TEMPLATE = """/CIDInit /ProcSet findresource begin 12 dict begin begincmap
/CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def
/CMapName /Adobe-Identity-UCS def /CMapType 2 def
1 begincodespacerange <0000> <FFFF> endcodespacerange
{}
endcmap CMapName currentdict /CMap defineresource pop end end"""


class SearchablePdf:
    """A `SearchablePdf` collects pages in memory until it is saved. Its length is its number of pages."""

    def __init__(self) -> None:
        try:
            import pikepdf
        except ImportError as error:
            raise CharrecError("writing a PDF needs the pdf extra: pip install pikepdf") from error

        self._document = pikepdf.new()
        self._document.docinfo["/Producer"] = f"charrec {__version__}"
        self._font = _GlyphlessFont()
        self._font_entry = self._document.make_indirect(pikepdf.Dictionary())

    def __len__(self) -> int:
        return len(self._document.pages)

    def add(self, source: files.ImageFile | files.Page, picture: Image.Image | None, page: Page) -> None:
        """Append `source`, which was decoded to `picture`, with the text of `page`. After an error there is no picture."""
        from pikepdf import Dictionary

        if picture is None:
            return

        x_scale, y_scale = (72 / each for each in page.resolution or _DEFAULT_RESOLUTION)  # points per pixel
        shrink = min(1, _MAX_PAGE_SIDE / max(x_scale * picture.width, y_scale * picture.height))
        width, height = shrink * x_scale * picture.width, shrink * y_scale * picture.height

        # The text is placed in the picture's own pixels, from its top left corner.
        operators = [
            f"q {width:.3f} 0 0 {height:.3f} 0 0 cm /Picture Do Q",
            f"q {shrink * x_scale:.6f} 0 0 {-shrink * y_scale:.6f} 0 {height:.3f} cm BT 3 Tr /Blank 1 Tf",
            *(each for paragraph in page.paragraphs for each in self._paragraph_operators(paragraph)),
            "ET Q",
        ]

        pdf_page = self._document.add_blank_page()
        pdf_page.MediaBox = [0, 0, round(width, 3), round(height, 3)]
        pdf_page.Rotate = -page.turn % 360
        pdf_page.Contents = self._document.make_stream("\n".join(operators).encode())
        pdf_page.Resources = Dictionary(
            XObject=Dictionary(Picture=self._image_stream(picture)), Font=Dictionary(Blank=self._font_entry)
        )

    def serialize(self) -> bytes:
        """Complete the font, and return the content of the PDF file."""
        for key, value in self._font.pdf_entries(self._document).items():
            self._font_entry[key] = value

        content = io.BytesIO()
        self._document.save(content)
        return content.getvalue()

    def _paragraph_operators(self, paragraph: Paragraph) -> Iterator[str]:
        """Yield the operators that show a paragraph. All its lines have one size, or viewers would break it up."""
        baselines = list(map(Baseline, paragraph.lines))
        size = max(each.height for each in baselines) / _ASCENT
        for line, baseline in zip(paragraph.lines, baselines, strict=True):
            yield from self._line_operators(line, baseline, size)

    def _line_operators(self, line: Line, baseline: Baseline, size: float) -> Iterator[str]:
        """Yield the operators that show each word of a line, stretched to the word's length in the picture.

        Words and characters are written in visual order, and viewers restore the logical one.
        """
        up = -baseline.down * size
        words = sorted(split_words(line), key=baseline.span)
        for word in words:
            characters = word
            if _is_right_to_left(word):
                characters = sorted(word, key=lambda each: sum(baseline.span([each])))
            trailing_space = [] if word is words[-1] else [" "]
            codes = self._font.encode([each.text for each in characters] + trailing_space)

            start, stop = baseline.span(word)
            along = baseline.along * (stop - start) / (_ADVANCE * len(word))
            matrix = " ".join(f"{each:.3f}" for each in (*along, *up, *baseline.point(start)))
            yield f"{matrix} Tm <{codes}> Tj"

    def _image_stream(self, picture: Image.Image) -> Any:
        from pikepdf import Name

        picture = _to_pdf_mode(picture)
        content, is_jpeg = _compress(picture)
        return self._document.make_stream(
            content,
            Type=Name.XObject,
            Subtype=Name.Image,
            Width=picture.width,
            Height=picture.height,
            ColorSpace=Name.DeviceRGB if picture.mode == "RGB" else Name.DeviceGray,
            BitsPerComponent=1 if picture.mode == "1" else 8,
            Filter=Name.DCTDecode if is_jpeg else Name.FlateDecode,
        )


def _is_right_to_left(word: list[Character]) -> bool:
    return any(is_right_to_left(each.text) for each in word)


def _compress(picture: Image.Image) -> tuple[bytes, bool]:
    """Return the picture's compressed bytes, and whether they are JPEG rather than Flate."""
    if picture.mode == "1" or max(picture.size) > _MAX_JPEG_SIDE:
        return zlib.compress(picture.tobytes()), False

    jpeg = io.BytesIO()
    picture.save(jpeg, "JPEG", quality=_JPEG_QUALITY)
    if picture.getcolors(_MAX_LOSSLESS_COLORS):
        lossless = zlib.compress(picture.tobytes())
        if len(lossless) <= _MAX_LOSSLESS_SIZE_RATIO * jpeg.tell():
            return lossless, False
    return jpeg.getvalue(), True


def _to_pdf_mode(picture: Image.Image) -> Image.Image:
    """Convert `picture` to bilevel, grey or RGB, whichever is the smallest that holds it.

    A transparent picture gets a background against which its ink shows.
    """
    if picture.mode[0] in "IF" or picture.mode == "LAB":
        picture = Image.fromarray(picture_to_grey(picture))
    elif picture.has_transparency_data:
        picture = picture.convert("RGBA")
        grey, alpha = np.asarray(picture.convert("L")), np.asarray(picture.getchannel("A"))
        tone = backdrop_for(grey, alpha) if alpha.any() else 255
        picture = Image.alpha_composite(Image.new("RGBA", picture.size, (tone, tone, tone)), picture)

    if picture.mode not in ("1", "L"):
        picture = picture.convert("RGB")
        red, green, blue = picture.split()
        picture = red if red == green == blue else picture

    is_bilevel = picture.mode == "L" and not any(picture.histogram()[1:255])
    return picture.convert("1") if is_bilevel else picture


class _GlyphlessFont:
    """A `_GlyphlessFont` shows invisible text: its one empty glyph stands for any character of any script.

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
        ascent = round(_ASCENT * _UNITS_PER_EM)
        advance = round(_ADVANCE * _UNITS_PER_EM)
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
