"""A searchable PDF: each picture, with its text laid invisibly over it. It needs the `pdf` extra."""

import io
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from PIL import Image

from charrec.data.text.direction import is_right_to_left
from charrec.errors import CharrecError
from charrec.imaging.io.tones import backdrop_for, picture_to_grey
from charrec.ocr.results import Character, Line, Page, Paragraph, split_words
from charrec.reading.output.baselines import Baseline
from charrec.reading.output.blank_font import ADVANCE, ASCENT, BlankFont
from charrec.version import __version__

_USUAL_RESOLUTION = (200.0, 200.0)  # dots per inch, for a picture that does not say
_LARGEST_SIDE = 14_400  # points: readers refuse a larger page
_JPEG_QUALITY, _LARGEST_JPEG = 90, 65_500
# JPEG would spoil a drawing or a screenshot, which has few colours and takes at most so many times its bytes as it is.
_FEW_COLOURS, _LOSSLESS_COST = 4096, 2


class SearchablePdf:
    def __init__(self) -> None:
        try:
            import pikepdf
        except ImportError as error:
            raise CharrecError("writing a PDF needs the pdf extra: pip install pikepdf") from error
        self._document = pikepdf.new()
        self._document.docinfo["/Producer"] = f"charrec {__version__}"
        self._font, self._font_entry = BlankFont(), self._document.make_indirect(pikepdf.Dictionary())

    def __len__(self) -> int:
        return len(self._document.pages)

    def add(self, picture: Image.Image, page: Page) -> None:
        """A page that lay turned is shown upright."""
        from pikepdf import Dictionary

        across, down = (72 / each for each in page.resolution or _USUAL_RESOLUTION)
        shrink = min(1, _LARGEST_SIDE / max(across * picture.width, down * picture.height))
        width, height = shrink * across * picture.width, shrink * down * picture.height

        # The text is placed in the picture's own pixels, from its top left corner.
        operations = [
            f"q {width:.3f} 0 0 {height:.3f} 0 0 cm /Picture Do Q",
            f"q {shrink * across:.6f} 0 0 {-shrink * down:.6f} 0 {height:.3f} cm BT 3 Tr /Blank 1 Tf",
            *(each for paragraph in page.paragraphs for each in self._paragraph(paragraph)),
            "ET Q",
        ]
        added = self._document.add_blank_page()
        added.MediaBox, added.Rotate = [0, 0, round(width, 3), round(height, 3)], -page.turn % 360
        added.Contents = self._document.make_stream("\n".join(operations).encode())
        added.Resources = Dictionary(
            XObject=Dictionary(Picture=self._image(picture)), Font=Dictionary(Blank=self._font_entry)
        )

    def serialize(self) -> bytes:
        for key, value in self._font.entries(self._document).items():
            self._font_entry[key] = value
        self._document.save(content := io.BytesIO())
        return content.getvalue()

    def _paragraph(self, paragraph: Paragraph) -> Iterator[str]:
        """In one size, or readers would break it up."""
        baselines = list(map(Baseline, paragraph.lines))
        size = max(each.height for each in baselines) / ASCENT
        for line, baseline in zip(paragraph.lines, baselines, strict=True):
            yield from self._words(line, baseline, size)

    def _words(self, line: Line, baseline: Baseline, size: float) -> Iterator[str]:
        """Each is stretched to its own length. They are written as they lie, and readers put them in order."""
        up = -baseline.down * size
        words = sorted(split_words(line), key=baseline.span)
        for word in words:
            in_place = sorted(word, key=lambda each: sum(baseline.span([each]))) if _is_reversed(word) else word
            codes = self._font.encode([each.text for each in in_place] + [" "] * (word is not words[-1]))
            start, stop = baseline.span(word)
            along = baseline.along * (stop - start) / (ADVANCE * len(word))
            matrix = " ".join(f"{each:.3f}" for each in (*along, *up, *baseline.point(start)))
            yield f"{matrix} Tm <{codes}> Tj"

    def _image(self, picture: Image.Image) -> Any:
        from pikepdf import Name

        picture = _printable(picture)
        content, is_jpeg = _compressed(picture)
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


def _is_reversed(word: list[Character]) -> bool:
    return any(is_right_to_left(each.text) for each in word)


def _compressed(picture: Image.Image) -> tuple[bytes, bool]:
    """Its bytes, and whether they are a JPEG's."""
    if picture.mode == "1" or max(picture.size) > _LARGEST_JPEG:
        return zlib.compress(picture.tobytes()), False

    picture.save(jpeg := io.BytesIO(), "JPEG", quality=_JPEG_QUALITY)
    if (
        picture.getcolors(_FEW_COLOURS)
        and len(exact := zlib.compress(picture.tobytes())) <= _LOSSLESS_COST * jpeg.tell()
    ):
        return exact, False
    return jpeg.getvalue(), True


def _printable(picture: Image.Image) -> Image.Image:
    """In one of PDF's three plain forms, on a ground that shows its ink, and in no more bits than it needs."""
    if picture.mode[0] in "IF" or picture.mode == "LAB":
        picture = Image.fromarray(picture_to_grey(picture))
    elif picture.has_transparency_data:
        picture = picture.convert("RGBA")
        grey, alpha = np.asarray(picture.convert("L")), np.asarray(picture.getchannel("A"))
        tone = backdrop_for(grey, alpha) if alpha.any() else 255
        picture = Image.alpha_composite(Image.new("RGBA", picture.size, (tone, tone, tone)), picture)

    if picture.mode not in ("1", "L"):
        red, green, blue = (picture := picture.convert("RGB")).split()
        picture = red if red == green == blue else picture
    is_bilevel = picture.mode == "L" and not any(picture.histogram()[1:255])
    return picture.convert("1") if is_bilevel else picture
