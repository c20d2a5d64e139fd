"""This module renders the pages of a PDF, each at a resolution that suits its content. It needs the `pdf` extra."""

import io
import math
import re
import threading
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from charrec.errors import CharrecError
from charrec.imaging.io.pdf_content import PageContent, inspect_page
from charrec.imaging.io.pdf_damage import check_picture

CONTENT_KEY = "pdf_content"  # of a rendered page's `info`, for its `PageContent`

# PDFium looks this many bytes into a file for the header, since a mail or web server may have put something before it.
_MAX_HEADER_OFFSET = 1024
# An image file's metadata may mention a PDF.
IMAGE_SIGNATURE = re.compile(rb"\x89PNG|\xff\xd8|II\*|MM\0|GIF8|RIFF|BM|P[1-6]\s")

_MAX_ASPECT = 14_400 / 3  # the longest side that the PDF standard allows a page, over the shortest
_SMALL_TEXT_PIXELS = 30  # the height at which a page's smaller text is rendered
_MIN_TEXT_POINTS = 2.5  # smaller text is not meant to be seen
_DEFAULT_SIDE = 2300  # pixels along a page whose content suggests no resolution: 200 dots per inch for A4
_MIN_SCALE = 150 / 72  # pixels to the point, for what is not measured as text: form fields, and letters drawn as shapes
_MAX_DEFAULT_SCAN_SCALE = 300 / 72  # a small page that is cut from a scan has type of the usual size
_MIN_SCAN_COVER = 0.2  # of a page without text: pictures that cover so much are a scan with margins, and not a logo
_SCAN_TOLERANCE = 0.05  # a picture that is so near to filling the page, and to having square pixels, is a plain scan
_JUST_UNDER_ONE = 1 - 1e-6  # since a page's sides are rounded up to whole pixels
_MAX_PIXELS = 40_000_000  # a poster is rendered more coarsely
_PREVIEW_STEP = 16  # colour is first looked for in so few of the rows and columns

_lock = threading.Lock()  # PDFium serves one thread at a time


def is_pdf(start: bytes) -> bool:
    """Return whether a file that begins with these bytes is a PDF."""
    return start.find(b"%PDF", 0, _MAX_HEADER_OFFSET + 4) >= 0 and not IMAGE_SIGNATURE.match(start)


class Document:
    """A `Document` renders the pages of a PDF, given its path or its content.

    Opening a PDF takes time for each of its pages, so it stays open until all of them are rendered.
    """

    def __init__(self, source: Path | bytes) -> None:
        self.source = source
        self._open_document: Any = None
        self._rendered: set[int] = set()
        self._units: dict[int, float] | None = None
        with _lock, closing(self._open()) as document:
            self.page_count = len(document)

    def render(self, number: int) -> Image.Image:
        """Render the page with this `number`, from 1, to an RGB image, or to a grey one if it has no colour.

        The image's `info` has its resolution as "dpi", and the page's `PageContent` under `CONTENT_KEY`.
        """
        with _lock:
            if self._units is None:
                self._units = _user_units(self.source)
            if self._open_document is None:
                self._open_document = self._open()

            try:
                with closing(self._open_document[number - 1]) as page:
                    _check_size(*page.get_size())
                    content, stored_pictures = inspect_page(page, self._units.get(number, 1))
                    scale = min(_page_scale(content), math.sqrt(_MAX_PIXELS / math.prod(content.size)))
                    pixels = _render_pixels(page, scale * content.unit, content.is_grey_scan)
            finally:
                self._mark_rendered(number)

        # The rest needs no PDFium, so another thread can render meanwhile.
        for stored in stored_pictures:
            check_picture(stored)
        picture = Image.fromarray(_drop_equal_channels(pixels))
        picture.info |= {"dpi": (72 * scale, 72 * scale), CONTENT_KEY: content}
        return picture

    def _open(self) -> Any:
        """Open the PDF with PDFium, or raise a `CharrecError` that says why it cannot be opened."""
        try:
            import pypdfium2
        except ImportError as error:
            raise CharrecError("a PDF needs the pdf extra: pip install pypdfium2 pikepdf") from error

        try:
            document = pypdfium2.PdfDocument(self.source)
        except pypdfium2.PdfiumError as error:
            is_locked = error.err_code == pypdfium2.raw.FPDF_ERR_PASSWORD
            raise CharrecError("this PDF needs a password" if is_locked else "not a readable PDF") from error
        document.init_forms()  # or what is filled in would not be rendered
        return document

    def _mark_rendered(self, number: int) -> None:
        """Close the PDF if this was the last page to be rendered. Threads may take the pages in any order."""
        self._rendered.add(number)
        if len(self._rendered) == self.page_count:
            self._open_document.close()
            self._open_document = None
            self._rendered.clear()


def _user_units(source: Path | bytes) -> dict[int, float]:
    """Return the length in points of the unit of each page that has its own, by the page's number.

    PDFium does not tell it. Where pikepdf is missing or cannot read the file, the unit is taken to be a point.
    """
    try:
        import pikepdf

        with pikepdf.open(io.BytesIO(source) if isinstance(source, bytes) else source) as document:
            units = [page.obj.get("/UserUnit") for page in document.pages]
        return {number: float(unit) for number, unit in enumerate(units, 1) if unit is not None and unit > 0}
    except Exception:  # on a damaged file it raises several unrelated kinds
        return {}


def _check_size(width: float, height: float) -> None:
    """Raise a `CharrecError` if a page of this size can show nothing."""
    if not width * height > 0:
        raise CharrecError("this page has no area: its CropBox lies outside its MediaBox")
    if not max(width / height, height / width) <= _MAX_ASPECT:
        raise CharrecError(f"this page's shape, {width:,.10g} × {height:,.10g}, is too narrow to be read")


def _page_scale(content: PageContent) -> float:
    """Return the pixels to the point that suffice for a page's small text, and for all the detail of its pictures."""
    text_scale = _text_scale(content)
    if _is_plain_scan(content):
        own_scale = max(content.pictures[0].scales)
        scan_scale = min(max(1, round(own_scale * side)) / side for side in content.size)
        return max(text_scale, _JUST_UNDER_ONE * scan_scale)

    min_scale = _DEFAULT_SIDE / max(content.size)
    if text_scale and not content.pictures:
        min_scale = min(min_scale, _MIN_SCALE)

    # The pixels that show are spread over the page, or over the part of it that a scan covers.
    density = sum(each.cover * math.prod(each.scales) for each in content.pictures)
    if content.picture_cover >= _MIN_SCAN_COVER:
        min_scale = min(min_scale, _MAX_DEFAULT_SCAN_SCALE)
        density /= 1 if text_scale else content.picture_cover
    return max(text_scale, math.sqrt(density), min_scale)


def _is_plain_scan(content: PageContent) -> bool:
    """Return whether one picture with square pixels fills the page, and no shapes are drawn on it."""
    if len(content.pictures) != 1 or content.has_shapes:
        return False
    scales = content.pictures[0].scales
    return min(content.picture_cover, min(scales) / max(scales)) > 1 - _SCAN_TOLERANCE


def _text_scale(content: PageContent) -> float:
    """Return the pixels to the point that a page's smaller text needs, or 0 if it shows no text."""
    sizes = (content.unit * max(top - bottom, right - left) for left, bottom, right, top in content.character_boxes)
    visible_sizes = sorted(size for size in sizes if size > _MIN_TEXT_POINTS)
    return _SMALL_TEXT_PIXELS / visible_sizes[len(visible_sizes) // 10] if visible_sizes else 0


def _render_pixels(page: Any, scale: float, is_grey: bool) -> NDArray[np.uint8]:
    """Render a page of PDFium's to `[H, W]` or to `[H, W, 3]`, in memory that outlasts the page."""
    from pypdfium2.raw import FPDFBitmap_BGR, FPDFBitmap_Gray

    # The option `grayscale` would convert every picture through colour, which takes longer than rendering in colour.
    bitmap_format = FPDFBitmap_Gray if is_grey else FPDFBitmap_BGR
    with closing(page.render(scale, force_bitmap_format=bitmap_format, rev_byteorder=True)) as bitmap:
        pixels = bitmap.to_numpy()
    return pixels.reshape(pixels.shape[:2]) if is_grey else pixels


def _drop_equal_channels(pixels: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Return `[H, W, 3]` as `[H, W]` if it has no colour, and any other pixels as they are."""
    if pixels.ndim == 2:
        return pixels
    for sample in (pixels[::_PREVIEW_STEP, ::_PREVIEW_STEP], pixels):
        if not all(np.array_equal(sample[..., 0], sample[..., channel]) for channel in (1, 2)):
            return pixels
    return np.ascontiguousarray(pixels[..., 0])
