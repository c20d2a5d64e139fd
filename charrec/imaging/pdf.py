"""Drawing the pages of a PDF, through the `pdf` extra."""

import math
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import IO, Any

from PIL import Image

from charrec.errors import CharrecError

SIGNATURE = b"%PDF"
DOTS_PER_INCH = 200  # at which 9-point type is 25 pixels high
_MOST_PIXELS = 40_000_000  # a poster is drawn more coarsely
_lock = threading.Lock()  # PDFium serves one thread at a time


def count_pages(stream: IO[bytes]) -> int:
    with _opened(stream) as document:
        return len(document)


def draw_page(stream: IO[bytes], number: int) -> Image.Image:
    """The page with this `number`, from 1."""
    with _opened(stream) as document, closing(document[number - 1]) as page:
        scale = min(DOTS_PER_INCH / 72, math.sqrt(_MOST_PIXELS / math.prod(page.get_size())))
        with closing(page.render(scale)) as bitmap:
            return bitmap.to_pil().convert("RGB")


@contextmanager
def _opened(stream: IO[bytes]) -> Iterator[Any]:
    try:
        import pypdfium2
    except ImportError as error:
        raise CharrecError("a PDF needs the pdf extra: pip install pypdfium2") from error
    stream.seek(0)
    with _lock, closing(pypdfium2.PdfDocument(stream)) as document:
        yield document
