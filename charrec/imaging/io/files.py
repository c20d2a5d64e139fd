"""This module lists the pages of image files, on disk or in memory, and decodes them. It needs no torch."""

import ctypes
import io
import logging
import os
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from typing import IO, Any, TypeGuard, TypeVar, cast

from PIL import ExifTags, Image, UnidentifiedImageError

from charrec.core.parallel import shared_context
from charrec.core.paths import user_path
from charrec.errors import CharrecError, error_prefix
from charrec.imaging.arrays import Grey
from charrec.imaging.io import pdf
from charrec.imaging.io.tiff import StreamWithHeader, page_headers
from charrec.imaging.io.tones import picture_to_grey

AnyImage = TypeVar("AnyImage")

MAX_PIXELS = 120_000_000
MAX_PAGES = 10_000
SMALL_FILE = 2**16  # bytes: a smaller file is read into memory at once

# Pillow knows many more, and hands some (EPS) to outside programs.
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "PPM", "TIFF", "WEBP")
_TIFF_SIGNATURES = (b"II", b"MM")
_HTML_START = re.compile(
    rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|head|body|script|!--)", re.IGNORECASE
)
_TRANSPOSE_BY_ORIENTATION = {  # as EXIF numbers them
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
_SIDEWAYS_ORIENTATIONS = (5, 6, 7, 8)
_TOO_LARGE_MESSAGE = f"larger than the limit of {MAX_PIXELS:,} pixels"


@dataclass(frozen=True)
class EncodedImage:
    """An `EncodedImage` holds an image file in memory, such as a member of an archive. Messages call it `name`."""

    name: str
    content: bytes = field(repr=False)

    def __str__(self) -> str:
        return self.name


ImageFile = str | os.PathLike[str] | EncodedImage


@dataclass(frozen=True)
class Page:
    """A `Page` refers to one page of a multi-page TIFF or of a PDF, which is not yet decoded."""

    file: ImageFile
    number: int  # from 1
    header: bytes | pdf.Document = field(repr=False)  # the TIFF header that points to this page, or the PDF

    def __str__(self) -> str:
        return f"{self.file}#{self.number}"


def is_file(image: object) -> TypeGuard[ImageFile | Page]:
    """Return whether the image is a file or page that is yet to be decoded, and so has a name for messages."""
    return isinstance(image, str | os.PathLike | EncodedImage | Page)


def pages(image: AnyImage) -> list[AnyImage | Page]:
    """List the pages of a multi-page TIFF or of a PDF file.

    Anything else, an unreadable file included, is returned as the list's only item.
    """
    if not isinstance(image, str | os.PathLike | EncodedImage) or not stored_size(image):
        return [image]  # a pipe has no size, and can be read only once
    if isinstance(image, EncodedImage) and not _may_have_pages(image.content):
        return [image]

    try:
        with _open_file(image) as stream:
            if pdf.is_pdf(_peek(stream)):
                document = pdf.Document(image.content if isinstance(image, EncodedImage) else user_path(image))
                count = min(document.page_count, MAX_PAGES + 1)
                return [Page(image, index + 1, document) for index in range(count)] or [image]

            headers = list(islice(page_headers(stream), MAX_PAGES + 1))
            stream.seek(0)
            if not headers or headers == [stream.read(len(headers[0]))]:
                return [image]  # it is no TIFF, or its own header points to its only page
    except CharrecError:
        return [image]
    return [Page(image, number, header) for number, header in enumerate(headers, 1)]


def stored_size(file: ImageFile) -> int:
    """Return the file's length in bytes, or 0 if that is unknown."""
    try:
        return len(file.content) if isinstance(file, EncodedImage) else user_path(file).stat().st_size
    except (OSError, ValueError):
        return 0


def stored_content(file: ImageFile, signature: bytes = b"") -> bytes | None:
    """Return the file's content, or None if it does not begin with `signature` or can no longer be read."""
    if stored_size(file):  # a pipe has no size, and can be read only once
        with suppress(CharrecError), _open_file(file) as stream:
            return stream.read() if _peek(stream).startswith(signature) else None
    return None


def prefetch(file: AnyImage) -> AnyImage | EncodedImage:
    """Read a small file into memory, so that it is opened only once.

    Anything else, an unreadable file included, is returned as it is.
    """
    if not isinstance(file, str | os.PathLike):
        return file
    try:
        path = os.path.expanduser(cast(str, file))  # noqa: PTH111 (pathlib would cost as much as reading the file)
        if not 0 < os.stat(path).st_size < SMALL_FILE:  # noqa: PTH116
            return file
        with open(path, "rb", buffering=0) as stream:  # noqa: PTH123
            return EncodedImage(str(file), stream.read())
    except (OSError, ValueError):
        return file


def decode(file: ImageFile | Page) -> Grey:
    """Decode a file or page to grey levels `[H, W]`. A file with several pages or frames gives its first."""
    image = prefetch(file)
    with _open_file(image) as stream:
        return picture_to_grey(_decode_stream(stream, image))


def decode_picture(file: ImageFile | Page) -> Image.Image:
    """Decode a file or page to a PIL image in its own colours, with its resolution as `info["dpi"]` if it is known."""
    with _open_file(file) as stream:
        return _decode_stream(stream, file)


def load_upright(picture: Image.Image) -> Image.Image:
    """Check a PIL image's size, load its pixels, and return it turned as its EXIF orientation says."""
    width, height = picture.size
    if not 0 < width * height <= MAX_PIXELS:
        raise CharrecError(f"{width} × {height} is {_TOO_LARGE_MESSAGE if width * height else 'empty'}")
    orientation = getattr(picture, "tag_v2", {}).get(ExifTags.Base.Orientation)  # a TIFF turns itself as it loads
    picture.load()

    if exif_turn := exif_orientation(picture):
        orientation = exif_turn
        picture = picture.transpose(_TRANSPOSE_BY_ORIENTATION[orientation])
    if orientation in _SIDEWAYS_ORIENTATIONS:
        picture.info |= {key: picture.info[key][::-1] for key in ("dpi", "resolution") if key in picture.info}
    return picture


def exif_orientation(picture: Image.Image) -> int | None:
    """Return the EXIF orientation, from 2 to 8, of a PIL image that has to be turned or mirrored, and else None."""
    if "exif" in picture.info:
        with suppress(Exception):  # damaged metadata does not spoil the pixels
            orientation = picture.getexif().get(ExifTags.Base.Orientation)
            return orientation if orientation in _TRANSPOSE_BY_ORIENTATION else None
    return None


def describe_error(error: Exception) -> str:
    """Return a message for the user that says why an image could not be opened or decoded."""
    if isinstance(error, CharrecError):
        return str(error)
    if isinstance(error, UnidentifiedImageError):
        return "not a readable PNG, JPEG, BMP, TIFF, WebP, GIF or PBM/PGM/PPM image"
    if isinstance(error, Image.DecompressionBombError):
        return _TOO_LARGE_MESSAGE
    return getattr(error, "strerror", None) or f"cannot be decoded ({str(error) or type(error).__name__})"


@shared_context
def quiet_decoders() -> Iterator[None]:
    """Keep the warnings of Pillow and libtiff off stderr inside the block: a bad file is reported once, by name."""
    with warnings.catch_warnings(), ExitStack() as undo:
        warnings.filterwarnings("ignore", module=r"PIL\.")

        logger, handler = logging.getLogger("PIL"), logging.NullHandler()
        logger.addHandler(handler)
        undo.callback(logger.removeHandler, handler)

        if set_handler := _libtiff_handler_setter():
            previous_handler = set_handler(None)
            undo.callback(set_handler, previous_handler)
        yield


@cache
def _libtiff_handler_setter() -> Callable[[int | None], int | None] | None:
    """Return libtiff's `TIFFSetErrorHandler`, or None where libtiff is linked statically.

    libtiff prints its errors itself, and Pillow has no switch for that.
    """
    try:
        setter = ctypes.CDLL(Image.core.__file__).TIFFSetErrorHandler
    except (OSError, AttributeError):
        return None
    setter.argtypes, setter.restype = [ctypes.c_void_p], ctypes.c_void_p
    return setter


@contextmanager
def _open_file(image: ImageFile | Page) -> Iterator[IO[bytes]]:
    """Open the image's file. Any exception inside the block becomes a `CharrecError` that names the image."""
    file = image.file if isinstance(image, Page) else image
    with error_prefix(image), quiet_decoders():
        try:
            stream = io.BytesIO(file.content) if isinstance(file, EncodedImage) else user_path(file).open("rb")
            with stream:
                yield stream
        except Exception as error:  # on damaged data Pillow raises a dozen unrelated kinds
            raise CharrecError(describe_error(error)) from error


def _decode_stream(stream: IO[bytes], image: ImageFile | Page) -> Image.Image:
    """Decode `image`, whose file is open as `stream`, to an upright PIL image."""
    if isinstance(image, Page):
        if image.number > MAX_PAGES:
            raise CharrecError(f"this page and any after it are past the limit of {MAX_PAGES:,} pages")
        if isinstance(image.header, pdf.Document):
            return image.header.render(image.number)
        stream = cast(IO[bytes], StreamWithHeader(stream, image.header))
    elif not (start := _peek(stream)):
        raise CharrecError("this file is empty")
    elif pdf.is_pdf(start):
        return pdf.Document(stream.read()).render(1)
    elif _HTML_START.match(start):
        raise CharrecError("this file is a web page (HTML), not an image or a PDF")
    elif str(image).lower().endswith(".pdf") and not pdf.IMAGE_SIGNATURE.match(start):
        raise CharrecError("not a PDF: it does not begin with %PDF")
    return load_upright(Image.open(stream, formats=_FORMATS))


def _may_have_pages(content: bytes) -> bool:
    """Return whether a file's content begins as a TIFF or a PDF does."""
    return content.startswith(_TIFF_SIGNATURES) or pdf.is_pdf(content)


def _peek(stream: IO[bytes]) -> bytes:
    """Return the first bytes of a stream without consuming them, since a pipe cannot go back."""
    return stream.getvalue() if isinstance(stream, io.BytesIO) else cast(Any, stream).peek()
