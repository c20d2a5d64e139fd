"""This module checks the pictures of a PDF, since PDFium draws what it can of a damaged one and reports nothing."""

import io
import re
import zlib
from typing import NamedTuple

from PIL.JpegImagePlugin import JpegImageFile

from charrec.errors import CharrecError

MAX_JPEG_SIDE = 65_500  # pixels: libjpeg's limit

_JPEG_PADDING = bytes(16)  # the decoder reads ahead, and would refuse a picture that lacks only its end marker
_JPEG_2000_START, _JPEG_2000_END = b"\xff\x4f\xff\x51", b"\xff\xd9"  # the markers around its coded data
_ZLIB_HEADER_SIZE = 2
_ZLIB_FLUSH = re.compile(rb"\0\0\xff\xff\s*\Z")  # some writers end a whole stream so, with no final block
_INFLATE_CHUNK = 2**14  # bytes, which give at most about a thousand times as many


class StoredPicture(NamedTuple):
    """A `StoredPicture` holds a picture as a PDF stores it."""

    codec: str  # the name of the filter that decodes `data`
    data: bytes
    is_loadable: bool  # whether PDFium understands its header
    is_grey: bool


def check_picture(picture: StoredPicture) -> None:
    """Raise a `CharrecError` if the picture is damaged or cut short."""
    try:
        if not (picture.is_loadable and picture.data):
            raise ValueError("it is damaged, or of an unknown kind")
        if check := _CHECKS.get(picture.codec):
            check(picture.data)
    except (OSError, ValueError, zlib.error) as error:
        raise CharrecError(f"a picture on this page cannot be decoded ({error})") from error


def _check_jpeg(data: bytes) -> None:
    """Decode a JPEG at the smallest scale, which reads all of its data in a fraction of the time."""
    # Some scanners write a header with no height, or with an impossible one, which PDFium mends and Pillow refuses.
    try:
        picture = JpegImageFile(io.BytesIO(data + _JPEG_PADDING))
    except SyntaxError:
        return

    if picture.height <= MAX_JPEG_SIDE:
        picture.draft("L", (1, 1))
        picture.load()


def _check_jpeg_2000(data: bytes) -> None:
    """Look for the start and the end of a JPEG 2000 picture. Decoding it would take longer than reading the page."""
    if not 0 <= data.find(_JPEG_2000_START) < data.rfind(_JPEG_2000_END):
        raise ValueError("it is damaged or truncated")


def _check_flate(data: bytes) -> None:
    """Inflate a stream to its end. Its checksum is passed over, as viewers do, since some writers get it wrong."""
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    for start in range(_ZLIB_HEADER_SIZE, len(data), _INFLATE_CHUNK):
        inflater.decompress(data[start : start + _INFLATE_CHUNK])
        if inflater.eof:
            return
    if not _ZLIB_FLUSH.search(data):
        raise ValueError("it is truncated")


_CHECKS = {"DCTDecode": _check_jpeg, "JPXDecode": _check_jpeg_2000, "FlateDecode": _check_flate}
