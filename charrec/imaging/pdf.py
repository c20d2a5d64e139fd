"""Drawing the pages of a PDF, through the `pdf` extra."""

import math
import threading
from contextlib import closing
from pathlib import Path
from typing import Any

from PIL import Image

from charrec.errors import CharrecError

_LATEST_START = 1024  # bytes: PDFium looks so far for the header, which a mail or a web server may have put more before
_PICTURES = (b"\x89PNG", b"\xff\xd8", b"II*", b"MM\0", b"GIF8", b"RIFF", b"BM")  # their metadata may name a PDF
_SMALL_TYPE, _SAMPLE = 30, 300  # pixels that a page's smaller type is to be high, judged on so many characters
_USUAL_SIDE = 2300  # pixels along a page whose content says nothing: 200 dots per inch for A4
_SAME_SHAPE = 0.05  # a picture whose proportions are so near the page's is a scan of it
_MOST_PIXELS = 40_000_000  # a poster is drawn more coarsely
_lock = threading.Lock()  # PDFium serves one thread at a time


def is_pdf(start: bytes) -> bool:
    return start.find(b"%PDF", 0, _LATEST_START + 4) >= 0 and not start.startswith(_PICTURES)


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
        document = pypdfium2.PdfDocument(self.source)
        document.init_forms()  # or what is filled in would not be drawn
        return document


def _scale_for(page: Any) -> float:
    """Pixels to the point: enough for its small type, and for all that its pictures hold."""
    from pypdfium2.raw import FPDF_PAGEOBJ_IMAGE

    sides, scales = sorted(page.get_size()), _for_type(page)
    pictures = [sorted(each.get_px_size()) for each in page.get_objects([FPDF_PAGEOBJ_IMAGE])]
    shorter, longer = max(pictures, key=math.prod, default=(0, 1))
    if longer and abs(shorter / longer / (sides[0] / sides[1]) - 1) < _SAME_SHAPE:
        scales.append(longer / sides[1])
    elif pictures or not scales:
        scales += [math.sqrt(sum(map(math.prod, pictures)) / math.prod(sides)), _USUAL_SIDE / sides[1]]
    return max(scales)


def _for_type(page: Any) -> list[float]:
    with closing(page.get_textpage()) as text:
        count = text.count_chars()
        boxes = [text.get_charbox(number, loose=True) for number in range(0, count, 1 + count // _SAMPLE)]
    sizes = sorted(size for left, bottom, right, top in boxes if (size := max(top - bottom, right - left)) > 0)
    return [_SMALL_TYPE / sizes[len(sizes) // 10]] if sizes else []
