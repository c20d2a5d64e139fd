"""Image files, on disk or in memory: their pages, and their grey levels. It needs no torch."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import IO, Any, TypeGuard, TypeVar, cast

from PIL import ExifTags, Image, UnidentifiedImageError

from charrec.core.paths import user_path
from charrec.errors import CharrecError, error_prefix
from charrec.imaging import pdf
from charrec.imaging.png import plain_png
from charrec.imaging.quiet import quiet_decoders
from charrec.imaging.tiff import WithHeader, page_headers
from charrec.imaging.tones import Grey, picture_to_grey

AnyImage = TypeVar("AnyImage")

MAX_PIXELS = 120_000_000
MAX_PAGES = 10_000
# Pillow knows many more, and hands some (EPS) to outside programs.
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "PPM", "TIFF", "WEBP")
_TIFF_STARTS = (b"II", b"MM")
_TURNS = {  # for each EXIF orientation
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
_SIDEWAYS = (5, 6, 7, 8)
SMALL_FILE = 2**16  # bytes
_TOO_LARGE = f"larger than the limit of {MAX_PIXELS:,} pixels"


@dataclass(frozen=True)
class EncodedImage:
    """An image file held in memory, such as a member of an archive. Messages call it `name`."""

    name: str
    content: bytes = field(repr=False)

    def __str__(self) -> str:
        return self.name


ImageFile = str | os.PathLike[str] | EncodedImage


@dataclass(frozen=True)
class Page:
    """One page of a multi-page TIFF or of a PDF, not yet decoded."""

    file: ImageFile
    number: int  # from 1
    header: bytes | pdf.Document = field(repr=False)  # leads to this page

    def __str__(self) -> str:
        return f"{self.file}#{self.number}"


@dataclass(frozen=True, eq=False)
class DecodedImage:
    """A file that is decoded already. Messages call it `name`."""

    name: str
    grey: Grey = field(repr=False)

    def __str__(self) -> str:
        return self.name


def is_file(image: object) -> TypeGuard[ImageFile | Page]:
    """Whether it is yet to be decoded, and has a name for messages."""
    return isinstance(image, str | os.PathLike | EncodedImage | Page)


def pages(image: AnyImage) -> list[AnyImage | Page]:
    """Each page of a multi-page TIFF or of a PDF file. Anything else, an unreadable file included, gives itself."""
    if not isinstance(image, str | os.PathLike | EncodedImage) or not stored_size(image):
        return [image]  # a pipe has no size, and can be read only once
    if isinstance(image, EncodedImage) and not (image.content.startswith(_TIFF_STARTS) or pdf.is_pdf(image.content)):
        return [image]
    try:
        with _reading(image) as stream:
            if pdf.is_pdf(_start_of(stream)):
                document = pdf.Document(image.content if isinstance(image, EncodedImage) else user_path(image))
                return [Page(image, n + 1, document) for n in range(min(document.length, MAX_PAGES + 1))] or [image]
            headers = list(islice(page_headers(stream), MAX_PAGES + 1))
            stream.seek(0)
            if not headers or headers == [stream.read(len(headers[0]))]:
                return [image]
    except CharrecError:
        return [image]
    return [Page(image, number, header) for number, header in enumerate(headers, 1)]


def stored_size(file: ImageFile) -> int:
    """The file's length in bytes, or 0 if that is unknown."""
    try:
        return len(file.content) if isinstance(file, EncodedImage) else user_path(file).stat().st_size
    except (OSError, ValueError):
        return 0


def fetched(file: AnyImage) -> AnyImage | EncodedImage:
    """A small file's content, so that it is opened only once. Anything else, an unreadable file included, as it is."""
    if not isinstance(file, str | os.PathLike):
        return file
    try:
        path = os.path.expanduser(cast(str, file))  # noqa: PTH111 (pathlib would cost as much as the reading)
        if not 0 < os.stat(path).st_size < SMALL_FILE:  # noqa: PTH116
            return file
        with open(path, "rb", buffering=0) as stream:  # noqa: PTH123
            return EncodedImage(str(file), stream.read())
    except (OSError, ValueError):
        return file


def decode(file: ImageFile | Page) -> Grey:
    """Grey levels `[H, W]`. Of a file with several pages or frames, the first."""
    image = fetched(file)
    if isinstance(image, EncodedImage) and (plain := plain_png(image.content)):
        return picture_to_grey(plain)
    with _reading(image) as stream:
        return picture_to_grey(_picture_in(stream, image))


def decode_picture(file: ImageFile | Page) -> Image.Image:
    """As `decode`, but in its own colours, and with its resolution as `info["dpi"]` if that is known."""
    with _reading(file) as stream:
        return _picture_in(stream, file)


def _picture_in(stream: IO[bytes], image: ImageFile | Page) -> Image.Image:
    if isinstance(image, Page):
        if image.number > MAX_PAGES:
            raise CharrecError(f"this page and any after it are past the limit of {MAX_PAGES:,} pages")
        if isinstance(image.header, pdf.Document):
            return image.header.draw(image.number)
        stream = cast(IO[bytes], WithHeader(stream, image.header))
    elif pdf.is_pdf(_start_of(stream)):
        return pdf.Document(stream.read()).draw(1)
    return upright(Image.open(stream, formats=_FORMATS))


def _start_of(stream: IO[bytes]) -> bytes:
    """Without moving on in it, since a pipe cannot go back."""
    return stream.getvalue() if isinstance(stream, io.BytesIO) else cast(Any, stream).peek()


def upright(picture: Image.Image) -> Image.Image:
    """Decoded, and turned as its EXIF data says."""
    width, height = picture.size
    if not 0 < width * height <= MAX_PIXELS:
        raise CharrecError(f"{width} × {height} is {_TOO_LARGE if width * height else 'empty'}")
    orientation = getattr(picture, "tag_v2", {}).get(ExifTags.Base.Orientation)  # a TIFF turns itself as it loads
    picture.load()

    if "exif" in picture.info:
        with suppress(Exception):  # it is upright already, or its metadata is damaged, which does not spoil the pixels
            orientation = picture.getexif()[ExifTags.Base.Orientation]
            picture = picture.transpose(_TURNS[orientation])
    if orientation in _SIDEWAYS:
        picture.info |= {key: picture.info[key][::-1] for key in ("dpi", "resolution") if key in picture.info}
    return picture


@contextmanager
def _reading(image: ImageFile | Page) -> Iterator[IO[bytes]]:
    """Open the file. Whatever goes wrong inside the block is reported as its fault."""
    file = image.file if isinstance(image, Page) else image
    with error_prefix(image), quiet_decoders():
        try:
            stream = io.BytesIO(file.content) if isinstance(file, EncodedImage) else user_path(file).open("rb")
            with stream:
                yield stream
        except Exception as error:  # on damaged data Pillow raises a dozen unrelated kinds
            raise CharrecError(cause_of(error)) from error


def cause_of(error: Exception) -> str:
    if isinstance(error, CharrecError):
        return str(error)
    if isinstance(error, UnidentifiedImageError):
        return "not a readable PNG, JPEG, BMP, TIFF, WebP, GIF or PBM/PGM/PPM image"
    if isinstance(error, Image.DecompressionBombError):
        return _TOO_LARGE
    return getattr(error, "strerror", None) or f"cannot be decoded ({str(error) or type(error).__name__})"
