"""This module adds text to the pages of a PDF that lack it, and changes nothing else. It needs the `pdf` extra."""

import io
import logging
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from charrec.errors import CharrecError
from charrec.imaging.io import files
from charrec.imaging.io.pdf_content import SAMPLED_CHARACTERS, PageContent, Rectangle
from charrec.ocr.output.pdf_text import Matrix, TextLayer
from charrec.ocr.results import Character, Page, split_words

log = logging.getLogger(__name__)

# A page's short text is only a stamp, such as a header or a page number, if either of these is reached.
_MIN_SCAN_COVER = 0.5  # of the page, by pictures
_MIN_PRINT_OVER_STAMP = 5  # the characters that were read, over those of its text


class OriginalPdf:
    """An `OriginalPdf` holds the PDF in `file` for editing. It must have `page_count` pages, if that is given."""

    def __init__(self, file: files.ImageFile, page_count: int | None) -> None:
        import pikepdf

        self.name = str(file)
        self.content = files.stored_content(file) or b""
        try:
            self.document = pikepdf.open(io.BytesIO(self.content))
        except (pikepdf.PdfError, pikepdf.PasswordError, RuntimeError) as error:
            raise CharrecError("it is too damaged to be edited") from error
        if page_count not in (None, len(self.document.pages)):
            raise CharrecError("its list of pages is damaged")

        self.text_layer = TextLayer(self.document)
        self.is_changed = False
        self._pages_with_text = 0

    def add_text(self, number: int, content: PageContent, page: Page) -> None:
        """Write the text of `page` on the page with this `number`, from 1, unless that has text of its own.

        The words of a stamp and of a filled form field are text already, and are not written again.
        """
        pdf_page = self.document.pages[number - 1]
        matrix = _pixels_to_page(content, page.size)
        text_boxes = np.array([*content.character_boxes, *_annotation_boxes(pdf_page)]).reshape(-1, 4)

        def is_new(word: list[Character]) -> bool:
            return not (text_boxes.size and _lies_in(word, matrix, text_boxes))

        new_words = (word for line in page.lines for word in split_words(line) if is_new(word))
        if not _has_own_text(content, page) and any(new_words):
            self.text_layer.write(pdf_page, page, matrix, is_new)
            self.is_changed = True
        elif content.character_count or content.has_invisible_text:
            self._pages_with_text += 1

    def log_notes(self, is_joined: bool) -> None:
        """Log how many pages were left alone, and warn if writing the file breaks its digital signature."""
        if self._pages_with_text:
            counts = self._pages_with_text, len(self.document.pages)
            log.info("%s: pages that have text already are left as they are (%d of %d)", self.name, *counts)

        if (self.is_changed or is_joined) and any(map(_is_signature, self.document.acroform.fields)):
            log.warning("%s: its digital signature is not valid in the searchable PDF", self.name)


def _has_own_text(content: PageContent, page: Page) -> bool:
    """Return whether a page has an earlier OCR layer, or visible text that is more than a stamp."""
    if content.has_invisible_text or content.character_count >= SAMPLED_CHARACTERS:
        return True
    return content.picture_cover < _MIN_SCAN_COVER and len(page.text) < _MIN_PRINT_OVER_STAMP * content.character_count


def _pixels_to_page(content: PageContent, size: tuple[int, int]) -> Matrix:
    """Return the matrix from the pixels of a page that was rendered at this `size` to its own coordinates."""
    left, bottom, right, top = content.box
    corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
    top_left, top_right, _, bottom_left = np.roll(corners, content.rotation // 90, axis=0)  # as it is shown

    across, down = (top_right - top_left) / size[0], (bottom_left - top_left) / size[1]
    return across[0], across[1], down[0], down[1], top_left[0], top_left[1]


def _lies_in(word: list[Character], matrix: Matrix, boxes: np.ndarray) -> bool:
    """Return whether most of a word's characters have their centres in any of the page's `boxes` `[N, 4]`."""
    centers = np.array([each.box for each in word]).reshape(-1, 2, 2).mean(1)
    points = (centers @ np.reshape(matrix[:4], (2, 2)) + matrix[4:])[:, None]
    is_inside = ((boxes[:, :2] <= points) & (points <= boxes[:, 2:])).all(2).any(1)
    return bool(is_inside.mean() > 0.5)


def _annotation_boxes(pdf_page: Any) -> Iterator[Rectangle]:
    """Yield the box of each filled form field and each typed comment on a page of pikepdf's."""
    from pikepdf import Array, Name, String

    annotations = pdf_page.obj.get("/Annots")
    for annotation in annotations if isinstance(annotations, Array) else []:
        with suppress(AttributeError, TypeError, ValueError):  # a damaged annotation is not shown
            value = annotation.get("/V", annotation.get("/Parent", annotation).get("/V"))
            if annotation.get("/Subtype") == Name.FreeText or (isinstance(value, String) and str(value)):
                x0, y0, x1, y1 = map(float, annotation.Rect)
                yield min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)


def _is_signature(field: Any) -> bool:
    """Return whether a form field of pikepdf's holds a digital signature."""
    return field.field_type == "/Sig" and "/V" in field.obj
