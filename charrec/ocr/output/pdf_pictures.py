"""This module stores a picture in a PDF: a JPEG as it is, and any other compressed. It needs the `pdf` extra."""

import io
import zlib
from typing import Any

import numpy as np
from PIL import ExifTags, Image, ImageChops, features
from PIL.JpegImagePlugin import JpegImageFile
from PIL.TiffImagePlugin import TiffImageFile

from charrec.imaging.io import files
from charrec.imaging.io.pdf_damage import MAX_JPEG_SIDE
from charrec.imaging.io.tones import backdrop_for, picture_to_grey
from charrec.ocr.output.pdf_text import Matrix

_JPEG_QUALITY = 90

# JPEG would spoil a drawing or a screenshot. Such a picture has few colours, and is not much larger when lossless.
_MAX_LOSSLESS_COLORS = 4096
_MAX_LOSSLESS_SIZE_RATIO = 2

_JPEG_SIGNATURE = b"\xff\xd8\xff"
_JPEG_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_PORTABLE_FRAME_MARKERS = (0xC0, 0xC1, 0xC2)  # Huffman coding; viewers know neither the arithmetic nor the lossless

# Each mode's colour space, in a PDF and in the header of an ICC profile.
_COLOR_SPACES = {
    "1": ("/DeviceGray", None),
    "L": ("/DeviceGray", b"GRAY"),
    "RGB": ("/DeviceRGB", b"RGB "),
    "CMYK": ("/DeviceCMYK", b"CMYK"),
}
_ICC_COLOR_SPACE = slice(16, 20)

# What each EXIF orientation does to the unit square, in which a PDF draws a picture.
_MATRIX_BY_ORIENTATION: dict[int | None, Matrix] = {
    None: (1, 0, 0, 1, 0, 0),
    2: (-1, 0, 0, 1, 1, 0),
    3: (-1, 0, 0, -1, 1, 1),
    4: (1, 0, 0, -1, 0, 1),
    5: (0, -1, -1, 0, 1, 1),
    6: (0, -1, 1, 0, 0, 1),
    7: (0, 1, 1, 0, 0, 0),
    8: (0, 1, -1, 0, 1, 0),
}


class PictureStore:
    """A `PictureStore` makes the images of one `document` of pikepdf's. They share their ICC profiles."""

    def __init__(self, document: Any) -> None:
        self._document = document
        self._profiles: dict[bytes, Any] = {}

    def add(self, source: files.ImageFile | files.Page, picture: Image.Image) -> tuple[Any, Matrix]:
        """Store `source`, which was decoded to `picture`. Return its image, and the matrix that turns it upright."""
        from pikepdf import Name

        orientation = None
        content = None if isinstance(source, files.Page) else files.stored_content(source, _JPEG_SIGNATURE)
        stored: Image.Image
        if content and _is_portable_jpeg(content):
            with files.quiet_decoders():
                stored = JpegImageFile(io.BytesIO(content))
                orientation = files.exif_orientation(stored)
            entries: dict[str, Any] = {"Filter": Name.DCTDecode}
            if stored.mode == "CMYK" and "adobe" in stored.info:  # Adobe's programs store the inks inverted
                entries["Decode"] = [1, 0] * 4
        else:
            stored = _to_pdf_mode(picture)
            content, entries = _compress(stored)

        image = self._document.make_stream(
            content,
            Type=Name.XObject,
            Subtype=Name.Image,
            Width=stored.width,
            Height=stored.height,
            ColorSpace=self._color_space(stored.mode, picture.info.get("icc_profile")),
            BitsPerComponent=1 if stored.mode == "1" else 8,
            **entries,
        )
        return image, _MATRIX_BY_ORIENTATION[orientation]

    def _color_space(self, mode: str, profile: object) -> Any:
        """Return the colour space of a picture in this `mode`: its ICC profile, if it has one for that mode."""
        from pikepdf import Name

        name, profile_space = _COLOR_SPACES[mode]
        if not isinstance(profile, bytes) or profile[_ICC_COLOR_SPACE] != profile_space:
            return Name(name)
        if profile not in self._profiles:
            self._profiles[profile] = self._document.make_stream(profile, N=Image.getmodebands(mode))
        return [Name.ICCBased, self._profiles[profile]]


def _is_portable_jpeg(content: bytes) -> bool:
    """Return whether a JPEG is coded in a way that every PDF viewer knows."""
    position = 2
    while position + 4 <= len(content) and content[position] == 0xFF:
        marker = content[position + 1]
        if marker in _JPEG_FRAME_MARKERS:
            return marker in _PORTABLE_FRAME_MARKERS
        position += 1 if marker == 0xFF else 2 + int.from_bytes(content[position + 2 : position + 4])
    return False


def _compress(picture: Image.Image) -> tuple[bytes, dict[str, Any]]:
    """Return the picture's compressed bytes, and the entries of its image that say how to decode them."""
    from pikepdf import Dictionary, Name

    if picture.mode == "1" and features.check("libtiff"):
        fax, lossless = _to_group_4(picture), zlib.compress(picture.tobytes())
        if len(fax) < len(lossless):  # it is for print, and not for a dithered photo
            parameters = Dictionary(K=-1, Columns=picture.width, Rows=picture.height)
            return fax, {"Filter": Name.CCITTFaxDecode, "DecodeParms": parameters}
        return lossless, {"Filter": Name.FlateDecode}
    if picture.mode == "1" or max(picture.size) > MAX_JPEG_SIDE:
        return zlib.compress(picture.tobytes()), {"Filter": Name.FlateDecode}

    jpeg = io.BytesIO()
    picture.save(jpeg, "JPEG", quality=_JPEG_QUALITY)
    if picture.getcolors(_MAX_LOSSLESS_COLORS):
        lossless = zlib.compress(picture.tobytes())
        if len(lossless) <= _MAX_LOSSLESS_SIZE_RATIO * jpeg.tell():
            return lossless, {"Filter": Name.FlateDecode}
    return jpeg.getvalue(), {"Filter": Name.DCTDecode}


def _to_group_4(picture: Image.Image) -> bytes:
    """Return a bilevel picture in CCITT Group 4, which is the one strip of a TIFF of it."""
    # The code takes a set bit for black, and Pillow for white.
    inverted = ImageChops.logical_xor(picture, Image.new("1", picture.size, 1))
    inverted.info = {}
    inverted.save(stream := io.BytesIO(), "TIFF", compression="group4", strip_size=picture.width * picture.height)

    stream.seek(0)
    tags = TiffImageFile(stream).tag_v2
    (start,), (length,) = tags[ExifTags.Base.StripOffsets], tags[ExifTags.Base.StripByteCounts]
    return stream.getvalue()[start : start + length]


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
