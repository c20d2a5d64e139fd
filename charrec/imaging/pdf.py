"""Drawing the pages of a PDF, through the `pdf` extra."""

import math
import re
import threading
from contextlib import closing
from pathlib import Path
from typing import Any

from PIL import Image

from charrec.errors import CharrecError

_LATEST_START = 1024  # bytes: PDFium looks so far for the header, which a mail or a web server may have put more before
_PICTURE = re.compile(rb"\x89PNG|\xff\xd8|II\*|MM\0|GIF8|RIFF|BM|P[1-6]\s")  # whose metadata may name a PDF
_SMALL_TYPE, _SAMPLE = 30, 300  # pixels that a page's smaller type is to be high, judged on so many characters
_USUAL_SIDE = 2300  # pixels along a page whose content says nothing: 200 dots per inch for A4
_COARSEST = 150 / 72  # pixels to the point, for what is not counted as type: form fields, and letters drawn as shapes
_TINIEST = 2.5  # points: smaller type is not meant to be seen
_SAME = 0.05  # a picture whose area and proportions are so near the page's is a scan of it
_NEARLY = 1 - 1e-6  # since a page's sides are rounded up to whole pixels
_MOST_PIXELS = 40_000_000  # a poster is drawn more coarsely
_lock = threading.Lock()  # PDFium serves one thread at a time


def is_pdf(start: bytes) -> bool:
    return start.find(b"%PDF", 0, _LATEST_START + 4) >= 0 and not _PICTURE.match(start)


class Document:
    """A PDF's file or content. Opening takes time for each page, so it stays open until the last is drawn."""

    def __init__(self, source: Path | bytes) -> None:
        self.source = source
        self._opened: Any = None
        with _lock, closing(self._open()) as document:
            self.length = len(document)

    def draw(self, number: int) -> Image.Image:
        """The page with this `number`, from 1."""
        with _lock:
            document, self._opened = self._opened or self._open(), None
            with closing(document[number - 1]) as page:
                scale = min(_scale_for(page), math.sqrt(_MOST_PIXELS / math.prod(page.get_size())))
                with closing(page.render(scale)) as bitmap:
                    picture = bitmap.to_pil().convert("RGB")
            picture.info["dpi"] = 72 * scale, 72 * scale
            if number < self.length:
                self._opened = document
            else:
                document.close()
            return picture

    def _open(self) -> Any:
        try:
            import pypdfium2
        except ImportError as error:
            raise CharrecError("a PDF needs the pdf extra: pip install pypdfium2") from error
        try:
            document = pypdfium2.PdfDocument(self.source)
        except pypdfium2.PdfiumError as error:
            is_locked = error.err_code == pypdfium2.raw.FPDF_ERR_PASSWORD
            raise CharrecError("this PDF needs a password" if is_locked else "not a readable PDF") from error
        document.init_forms()  # or what is filled in would not be drawn
        return document


def _scale_for(page: Any) -> float:
    """Pixels to the point: enough for its small type, and for all that its pictures hold."""
    from pypdfium2.raw import FPDF_PAGEOBJ_IMAGE, FPDF_PAGEOBJ_PATH

    sides, for_type = sorted(page.get_size()), _for_type(page)
    pictures = list(page.get_objects([FPDF_PAGEOBJ_IMAGE]))
    is_drawn_on = next(page.get_objects([FPDF_PAGEOBJ_PATH]), None) is not None
    if len(pictures) == 1 and not is_drawn_on and _fills(pictures[0], sides):
        return max([*for_type, _NEARLY * max(pictures[0].get_px_size()) / sides[1]])

    usual = _USUAL_SIDE / sides[1]
    for_pictures = math.sqrt(sum(math.prod(each.get_px_size()) for each in pictures) / math.prod(sides))
    return max([*for_type, for_pictures, min(usual, _COARSEST) if for_type and not pictures else usual])


def _fills(picture: Any, sides: list[float]) -> bool:
    """Whether it is a scan of the whole page, with square pixels."""
    left, bottom, right, top = picture.get_bounds()
    shorter, longer = sorted(picture.get_px_size())
    shares = (right - left) * (top - bottom) / math.prod(sides), shorter * sides[1] / max(longer * sides[0], 1)
    return all(abs(share - 1) < _SAME for share in shares)


def _for_type(page: Any) -> list[float]:
    with closing(page.get_textpage()) as text:
        count = text.count_chars()
        boxes = [text.get_charbox(number, loose=True) for number in range(0, count, 1 + count // _SAMPLE)]
    sizes = sorted(size for left, bottom, right, top in boxes if (size := max(top - bottom, right - left)) > _TINIEST)
    return [_SMALL_TYPE / sizes[len(sizes) // 10]] if sizes else []
