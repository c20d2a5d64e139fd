"""This module renders the pages of a PDF, each at a resolution that suits its content. It needs the `pdf` extra."""

import math
import re
import threading
from contextlib import closing
from pathlib import Path
from typing import Any

from PIL import Image

from charrec.errors import CharrecError

# PDFium looks this many bytes into a file for the header, since a mail or web server may have put something before it.
_MAX_HEADER_OFFSET = 1024
# An image file's metadata may mention a PDF.
_IMAGE_SIGNATURE = re.compile(rb"\x89PNG|\xff\xd8|II\*|MM\0|GIF8|RIFF|BM|P[1-6]\s")

_SMALL_TEXT_PIXELS = 30  # the height at which a page's smaller text is rendered
_SAMPLED_CHARACTERS = 300  # about so many are measured to find that text's size
_MIN_TEXT_POINTS = 2.5  # smaller text is not meant to be seen
_DEFAULT_SIDE = 2300  # pixels along a page whose content suggests no resolution: 200 dots per inch for A4
_MIN_SCALE = 150 / 72  # pixels to the point, for what is not measured as text: form fields, and letters drawn as shapes
_SCAN_TOLERANCE = 0.05  # a picture whose area and proportions are so near the page's is a scan of it
_JUST_UNDER_ONE = 1 - 1e-6  # since a page's sides are rounded up to whole pixels
_MAX_PIXELS = 40_000_000  # a poster is rendered more coarsely

_lock = threading.Lock()  # PDFium serves one thread at a time


def is_pdf(start: bytes) -> bool:
    """Return whether a file that begins with these bytes is a PDF."""
    return start.find(b"%PDF", 0, _MAX_HEADER_OFFSET + 4) >= 0 and not _IMAGE_SIGNATURE.match(start)


class Document:
    """A `Document` renders the pages of a PDF, given its path or its content.

    Opening a PDF takes time for each of its pages, so it stays open until the last page is rendered.
    """

    def __init__(self, source: Path | bytes) -> None:
        self.source = source
        self._open_document: Any = None
        with _lock, closing(self._open()) as document:
            self.page_count = len(document)

    def render(self, number: int) -> Image.Image:
        """Render the page with this `number`, from 1, to an RGB image that has its resolution as `info["dpi"]`."""
        with _lock:
            document = self._open_document or self._open()
            self._open_document = None

            with closing(document[number - 1]) as page:
                scale = min(_page_scale(page), math.sqrt(_MAX_PIXELS / math.prod(page.get_size())))
                with closing(page.render(scale)) as bitmap:
                    picture = bitmap.to_pil().convert("RGB")
            picture.info["dpi"] = 72 * scale, 72 * scale

            if number < self.page_count:
                self._open_document = document
            else:
                document.close()
            return picture

    def _open(self) -> Any:
        """Open the PDF with PDFium, or raise a `CharrecError` that says why it cannot be opened."""
        try:
            import pypdfium2
        except ImportError as error:
            raise CharrecError("a PDF needs the pdf extra: pip install pypdfium2") from error

        try:
            document = pypdfium2.PdfDocument(self.source)
        except pypdfium2.PdfiumError as error:
            is_locked = error.err_code == pypdfium2.raw.FPDF_ERR_PASSWORD
            raise CharrecError("this PDF needs a password" if is_locked else "not a readable PDF") from error
        document.init_forms()  # or what is filled in would not be rendered
        return document


def _page_scale(page: Any) -> float:
    """Return the pixels to the point that suffice for a page's small text, and for all the detail of its pictures."""
    from pypdfium2.raw import FPDF_PAGEOBJ_IMAGE, FPDF_PAGEOBJ_PATH

    sides = sorted(page.get_size())
    text_scale = _text_scale(page)
    pictures = list(page.get_objects([FPDF_PAGEOBJ_IMAGE]))
    has_paths = next(page.get_objects([FPDF_PAGEOBJ_PATH]), None) is not None

    if len(pictures) == 1 and not has_paths and _is_page_scan(pictures[0], sides):
        scan_scale = _JUST_UNDER_ONE * max(pictures[0].get_px_size()) / sides[1]
        return max([*text_scale, scan_scale])

    default_scale = _DEFAULT_SIDE / sides[1]
    picture_scale = math.sqrt(sum(math.prod(each.get_px_size()) for each in pictures) / math.prod(sides))
    min_scale = min(default_scale, _MIN_SCALE) if text_scale and not pictures else default_scale
    return max([*text_scale, picture_scale, min_scale])


def _is_page_scan(picture: Any, sides: list[float]) -> bool:
    """Return whether a picture fills a page with these `sides`, the shorter first, and has square pixels."""
    left, bottom, right, top = picture.get_bounds()
    shorter, longer = sorted(picture.get_px_size())

    area_ratio = (right - left) * (top - bottom) / math.prod(sides)
    aspect_ratio = shorter * sides[1] / max(longer * sides[0], 1)
    return all(abs(ratio - 1) < _SCAN_TOLERANCE for ratio in (area_ratio, aspect_ratio))


def _text_scale(page: Any) -> list[float]:
    """Return the pixels to the point that a page's smaller text needs, as a list that is empty if it has no text."""
    with closing(page.get_textpage()) as text:
        count = text.count_chars()
        boxes = [text.get_charbox(index, loose=True) for index in range(0, count, 1 + count // _SAMPLED_CHARACTERS)]

    sizes = (max(top - bottom, right - left) for left, bottom, right, top in boxes)
    visible_sizes = sorted(size for size in sizes if size > _MIN_TEXT_POINTS)
    return [_SMALL_TEXT_PIXELS / visible_sizes[len(visible_sizes) // 10]] if visible_sizes else []
