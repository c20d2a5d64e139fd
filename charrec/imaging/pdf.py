"""Drawing the pages of a PDF, through the `pdf` extra."""

import math
import threading
from contextlib import closing
from pathlib import Path
from typing import Any

from PIL import Image

from charrec.errors import CharrecError

SIGNATURE = b"%PDF"
DOTS_PER_INCH = 200  # at which 9-point type is 25 pixels high
_MOST_PIXELS = 40_000_000  # a poster is drawn more coarsely
_lock = threading.Lock()  # PDFium serves one thread at a time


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
                scale = min(DOTS_PER_INCH / 72, math.sqrt(_MOST_PIXELS / math.prod(page.get_size())))
                with closing(page.render(scale)) as bitmap:
                    picture = bitmap.to_pil().convert("RGB")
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
        return pypdfium2.PdfDocument(self.source)
