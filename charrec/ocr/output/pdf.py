"""This module writes a searchable PDF: pictures and pages of PDFs, with invisible text. It needs the `pdf` extra."""

import io
import logging
import warnings
from typing import Any

from PIL import Image

from charrec.errors import CharrecError
from charrec.imaging.io import files
from charrec.imaging.io.pdf import CONTENT_KEY, Document
from charrec.ocr.output.pdf_original import OriginalPdf
from charrec.ocr.output.pdf_pictures import PictureStore
from charrec.ocr.output.pdf_text import TextLayer, format_matrix
from charrec.ocr.results import Page
from charrec.version import __version__

log = logging.getLogger(__name__)

_DEFAULT_RESOLUTION = (200.0, 200.0)  # dots per inch, for a picture that does not say
_MAX_PAGE_SIDE = 14_400  # points: viewers refuse a larger page
_MIN_PIKEPDF = (10, 18)  # an earlier one drops bookmarks when it joins files


class SearchablePdf:
    """A `SearchablePdf` collects pages in memory until it is saved. Its length is its number of pages.

    It consists of parts, each a PDF that was read or a run of pictures, which are joined at the end.
    """

    def __init__(self) -> None:
        try:
            import pikepdf
        except ImportError as error:
            raise CharrecError("writing a PDF needs the pdf extra: pip install pikepdf") from error
        if tuple(map(int, pikepdf.__version__.split(".")[:2])) < _MIN_PIKEPDF:
            raise CharrecError("writing a PDF needs a newer pikepdf: pip install --upgrade pikepdf")

        self._parts: list[OriginalPdf | _PicturePages] = []
        self._original: OriginalPdf | None = None  # the PDF whose pages are being added

    def __len__(self) -> int:
        return sum(len(part.document.pages) for part in self._parts)

    def add(self, source: files.ImageFile | files.Page, picture: Image.Image | None, page: Page) -> None:
        """Append `source`, which was decoded to `picture`, with the text of `page`. A file's pages must come in order.

        After an error there is no picture. A page of a PDF is then kept without our text, and any other is left out.
        """
        is_pdf_page = isinstance(source, files.Page) and isinstance(source.header, Document)
        file, number = (source.file, source.number) if isinstance(source, files.Page) else (source, 1)
        if not (is_pdf_page or (picture is not None and CONTENT_KEY in picture.info)):
            self._original = None
        elif number == 1:
            self._original = self._open_original(source, file)

        if picture is None:
            return
        if self._original:
            self._original.add_text(number, picture.info[CONTENT_KEY], page)
            return

        if not (self._parts and isinstance(part := self._parts[-1], _PicturePages)):
            self._parts.append(part := _PicturePages())
        part.add(source, picture, page)

    def serialize(self) -> bytes:
        """Return the content of the PDF file, and log what was left alone. Call it once, after the last page."""
        import pikepdf

        first, *rest = self._parts or [_PicturePages()]
        originals = [part for part in self._parts if isinstance(part, OriginalPdf)]
        for original in originals:
            original.log_notes(is_joined=bool(rest))
        if isinstance(first, OriginalPdf) and not (rest or first.is_changed):
            return first.content

        try:
            for part in self._parts:
                part.text_layer.complete_font()
            for part in rest:
                first.document.add_pages_from(part.document)
            if originals and originals[0] is not first:
                _copy_metadata(originals[0].document, first.document)
            return _save(first.document, max(part.document.pdf_version for part in (first, *rest)))
        except (pikepdf.PdfError, RuntimeError, ValueError, TypeError) as error:
            raise CharrecError(f"the searchable PDF cannot be made, since an input is damaged ({error})") from error

    def _open_original(self, source: files.ImageFile | files.Page, file: files.ImageFile) -> OriginalPdf | None:
        """Append all the pages of a PDF as a part, and return it. If it cannot be edited, warn and return None."""
        header = source.header if isinstance(source, files.Page) else None
        try:
            original = OriginalPdf(file, header.page_count if isinstance(header, Document) else None)
        except CharrecError as error:
            log.warning("%s: its pages are stored as pictures, since %s", file, error)
            return None
        self._parts.append(original)
        return original


class _PicturePages:
    """This is a new PDF, in which each picture becomes a page."""

    def __init__(self) -> None:
        import pikepdf

        self.document = pikepdf.new()
        self.document.docinfo["/Producer"] = f"charrec {__version__}"
        self.text_layer = TextLayer(self.document)
        self._pictures = PictureStore(self.document)

    def add(self, source: files.ImageFile | files.Page, picture: Image.Image, page: Page) -> None:
        """Append `picture` as a page, with the text of `page`. A page that was rotated is shown upright."""
        from pikepdf import Dictionary

        x_scale, y_scale = (72 / each for each in page.resolution or _DEFAULT_RESOLUTION)  # points per pixel
        shrink = min(1, _MAX_PAGE_SIDE / max(x_scale * picture.width, y_scale * picture.height))
        x_scale, y_scale = shrink * x_scale, shrink * y_scale
        width, height = round(x_scale * picture.width, 3), round(y_scale * picture.height, 3)

        image, upright = self._pictures.add(source, picture)
        operators = f"q {width:.3f} 0 0 {height:.3f} 0 0 cm {format_matrix(upright)} cm /Picture Do Q"

        pdf_page = self.document.add_blank_page()
        pdf_page.MediaBox = [0, 0, width, height]
        pdf_page.Rotate = -page.turn % 360
        pdf_page.Contents = self.document.make_stream(operators.encode())
        pdf_page.Resources = Dictionary(XObject=Dictionary(Picture=image))
        self.text_layer.write(pdf_page, page, (x_scale, 0, 0, -y_scale, 0, height))


def _copy_metadata(source: Any, target: Any) -> None:
    """Give one document of pikepdf's the title, the author and the other metadata of another."""
    for source_entries, target_entries, key in (
        (source.trailer, target.trailer, "/Info"),
        (source.Root, target.Root, "/Metadata"),
    ):
        if key in source_entries:
            target_entries[key] = target.copy_foreign(source.make_indirect(source_entries[key]))


def _save(document: Any, version: str) -> bytes:
    """Return a document of pikepdf's as a file of this PDF `version`, with any owner's password and restrictions."""
    from pikepdf import PageCopyWarning

    content = io.BytesIO()
    with files.quiet_decoders():  # it restores the filters, and is safe while other threads decode
        warnings.filterwarnings("ignore", category=PageCopyWarning)  # of stray form fields that an input had already
        document.save(content, min_version=version, fix_metadata_version=False, encryption=document.is_encrypted)
    return content.getvalue()
