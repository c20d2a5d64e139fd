"""`charrec read` prints the text of lines and pages, and can also write a searchable PDF and marked pictures."""

import logging
import sys
from argparse import Namespace
from itertools import count
from pathlib import Path

from charrec.commands.console import flush_results, print_json, print_row
from charrec.commands.paths import Source, expand_paths, new_file_path, source_record
from charrec.core.ownership import is_replaceable
from charrec.core.paths import user_path
from charrec.core.progress import progress_bar
from charrec.core.writing import check_writable, numbered_names, write_atomically, write_new_file
from charrec.errors import CharrecError, error_prefix
from charrec.imaging.io.images import to_grey, to_picture
from charrec.ocr.output import hocr
from charrec.ocr.output.drawing import annotated_png
from charrec.ocr.output.pdf import SearchablePdf
from charrec.ocr.pipeline import Reader
from charrec.ocr.recognition.wordlists import make_lexicon
from charrec.ocr.results import Page
from charrec.recognizer.model_file import load

log = logging.getLogger(__name__)

_DRAWING_ENDING = ".read.png"


def run(options: Namespace) -> int:
    """Run the command, and return its exit status, which is 1 if any page could not be read or drawn."""
    # Whatever would keep the files from being written is told before a book is read.
    pdf_path = None if options.pdf is None else new_file_path(options.pdf, "--pdf", example="book.pdf")
    if options.draw:
        check_writable(user_path(options.draw))
    writer = _PageWriter(options, SearchablePdf() if pdf_path else None)

    reader = _make_reader(options)
    sources = list(expand_paths(options.paths, writer.write_error, with_pdfs=True))
    writer.prints_titles = len(sources) > 1
    writer.has_one_file = sum(source_record(source).get("page", 1) == 1 for source in sources) == 1

    if options.hocr:
        print(hocr.HEAD)
    with progress_bar("reading", len(sources), " pages") as bar:
        for source, page in zip(sources, reader.read(sources), strict=True):
            with bar.external_write_mode(sys.stdout):
                writer.write_page(source, page)
                is_printing = flush_results()
            if not (is_printing or pdf_path or options.draw):
                break
            bar.update()
    if options.hocr:
        print(hocr.TAIL)

    if pdf_path:
        if not writer.pdf:  # it has no pages
            raise CharrecError(f"{options.pdf}: not written, since no page could be read")
        write_new_file(pdf_path, writer.pdf.serialize())
    return int(writer.has_failed)


def _make_reader(options: Namespace) -> Reader:
    recognizer = load(options.model, options.device)
    if recognizer.columns is not None:
        raise CharrecError(f"{options.model}: this model was trained on a table, so it cannot read pictures")

    with error_prefix("--lexicon"):
        lexicon = make_lexicon(options.lexicon, recognizer.labels)
    with error_prefix("--characters" if options.characters is not None else options.model):
        return Reader(recognizer, options.line, options.characters, options.ink, lexicon)


class _PageWriter:
    """This prints each page as it comes, adds it to the PDF and draws it, and carries on past whatever fails."""

    def __init__(self, options: Namespace, pdf: SearchablePdf | None) -> None:
        self.options = options
        self.pdf = pdf
        self.prints_titles = False
        self.has_one_file = True
        self.has_failed = False
        self._hocr_numbers = count()
        self._drawings: set[Path] = set()

    def write_error(self, path: str, message: str) -> None:
        self.write_page(path, Page(error=message))

    def write_page(self, source: Source, page: Page) -> None:
        if page.error:
            self._fail(page.error)

        if self.options.json:
            print_json({**source_record(source), **_page_record(page)})
        elif not page.error:
            self._print_text(source, page)

        self._write_files(source, page)

    def _print_text(self, source: Source, page: Page) -> None:
        if self.options.hocr:
            record = source_record(source)
            numbers = int(record.get("page", 1)) - 1, next(self._hocr_numbers)
            print(hocr.hocr_page(page, str(record["path"]), *numbers, is_only_file=self.has_one_file))
        elif self.options.line:
            print_row(*([source, page.text] if self.prints_titles else [page.text]))
        else:
            if self.prints_titles:
                print_row(f"==> {source} <==")
            for line in page.lines:
                print_row(line.text)

    def _write_files(self, source: Source, page: Page) -> None:
        try:
            if self.pdf is not None:
                self.pdf.add(source, None if page.error else to_picture(source), page)
            if self.options.draw and not page.error:
                write_atomically(self._drawing_path(source), annotated_png(to_grey(source), page))
        except CharrecError as error:
            self._fail(str(error))

    def _fail(self, message: str) -> None:
        self.has_failed = True
        log.error("%s", message)

    def _drawing_path(self, source: Source) -> Path:
        """Return a name for the page's drawing that is neither another page's nor that of a file of the user's."""
        record = source_record(source)
        stem = Path(str(record["path"])).stem + (f"-{record['page']}" if "page" in record else "")
        names = numbered_names(user_path(self.options.draw) / (stem + _DRAWING_ENDING), _DRAWING_ENDING)

        with error_prefix(source):
            path = next(name for name in names if name not in self._drawings and is_replaceable(name))
        self._drawings.add(path)
        return path


def _page_record(page: Page) -> dict[str, object]:
    """Return a page as it is printed in JSON. A paragraph gives its lines by their numbers."""
    lines = [
        {
            "text": line.text,
            "box": line.box,
            "angle": line.angle,
            "characters": [each._asdict() for each in line.characters],
        }
        for line in page.lines
    ]
    numbers = count()
    paragraphs = [
        {"text": each.text, "box": each.box, "lines": [next(numbers) for _ in each.lines]} for each in page.paragraphs
    ]

    record = {"text": page.text, "lines": lines, "paragraphs": paragraphs}
    if page.error:
        return record | {"error": page.error}
    return record | {"size": page.size, "resolution": page.resolution, "turn": page.turn}
