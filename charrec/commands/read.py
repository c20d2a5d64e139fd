"""`charrec read` prints the text of lines and pages or writes it to a folder, and can also write PDFs and drawings."""

import logging
import sys
from argparse import Namespace
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import chain, count, islice
from pathlib import Path
from typing import NamedTuple

from tqdm import tqdm

from charrec.commands.console import flush_results
from charrec.commands.page_formats import Entry, choose_format
from charrec.commands.paths import Source, is_stream, list_files, new_file_path
from charrec.commands.result_folder import ResultFolder
from charrec.commands.result_names import DrawingNames
from charrec.core.paths import user_path
from charrec.core.progress import progress_bar
from charrec.core.writing import check_writable, write_atomically, write_new_file
from charrec.errors import CharrecError, error_prefix
from charrec.imaging.io.files import ImageFile, pages
from charrec.imaging.io.scans import Scan
from charrec.imaging.io.tones import picture_to_grey
from charrec.ocr.output.drawing import annotated_png
from charrec.ocr.output.pdf import SearchablePdf
from charrec.ocr.patterns.pattern import make_pattern
from charrec.ocr.pipeline import Reader
from charrec.ocr.recognition.wordlists import make_lexicon
from charrec.ocr.results import Page
from charrec.recognizer.model_file import load

log = logging.getLogger(__name__)


class _Result(NamedTuple):
    """A `_Result` is a page that has been read, with its decoded picture unless it has an error."""

    source: Source
    page: Page
    scan: Scan | None


class _Document(NamedTuple):
    """A `_Document` is one input file. Its `results` come as they are read, and must be used up before the next's."""

    name: str
    page_count: int
    results: Iterator[_Result]


def run(options: Namespace) -> int:
    """Run the command, and return its exit status, which is 1 if any page could not be read or written."""
    _check_outputs(options)
    pdf_path = new_file_path(options.pdf, "--pdf", example="book.pdf") if isinstance(options.pdf, str) else None
    job = _Job(options, SearchablePdf() if pdf_path else None)

    if options.output:
        job.write_results(user_path(options.output))
    else:
        job.print_results()

    if pdf_path:
        if not job.pdf:  # it has no pages
            raise CharrecError(f"{options.pdf}: not written, since no page could be read")
        write_new_file(pdf_path, job.pdf.serialize())
    return int(job.failures > 0)


def _check_outputs(options: Namespace) -> None:
    """Raise whatever would keep the files from being written, before a book is read."""
    if options.output == "":
        raise CharrecError("-o: give the name of a folder")
    if options.output and (stream := next(filter(is_stream, options.paths), None)):
        raise CharrecError(f"{stream}: a stream has no name to give its result; leave out -o, and redirect the output")

    if options.pdf is True:
        if not options.output:
            raise CharrecError("--pdf: give the name of a file, or add -o FOLDER to get a PDF for each input")
        SearchablePdf()  # it needs an extra

    for folder in filter(None, (options.output, options.draw)):
        check_writable(user_path(folder))


def _make_reader(options: Namespace) -> Reader:
    recognizer = load(options.model, options.device)
    if recognizer.columns is not None:
        raise CharrecError(f"{options.model}: this model was trained on a table, so it cannot read pictures")

    with error_prefix("--lexicon"):
        lexicon = make_lexicon(options.lexicon, recognizer.labels)
    with error_prefix("--pattern"):
        pattern = make_pattern(options.pattern, recognizer.labels)

    structure = choose_format(options.format, options.line).structure
    with error_prefix("--characters" if options.characters is not None else options.model):
        return Reader(recognizer, options.line, options.characters, options.ink, lexicon, pattern, structure)


class _Job:
    """A `_Job` reads the inputs and hands out their pages, and carries on past whatever fails."""

    def __init__(self, options: Namespace, pdf: SearchablePdf | None) -> None:
        self.options = options
        self.pdf = pdf  # of all the inputs
        self.reader = _make_reader(options)
        self.format = choose_format(options.format, options.line)
        self.drawings = DrawingNames(user_path(options.draw), bool(options.output)) if options.draw else None
        self.failures = 0

    def print_results(self) -> None:
        """Print each page as it comes, and stop early if nothing takes the output and no files are to be written."""
        numbers = count()

        def print_page(source: Source, page: Page, page_count: int, is_only_file: bool) -> None:
            if self.format.shows_errors or not page.error:
                _print_rows(self.format.rows(Entry(source, page, next(numbers), page_count, is_only_file)))

        def report_unlisted(path: str, message: str) -> None:
            self._fail(message)
            print_page(path, Page(error=message), page_count=1, is_only_file=False)

        _print_rows(self.format.head)
        files = list(list_files(self.options.paths, report_unlisted, with_pdfs=True))
        with closing(self._read(files)) as documents:
            for document in documents:
                for source, page, _ in document.results:
                    with tqdm.external_write_mode(sys.stdout):
                        print_page(source, page, document.page_count, is_only_file=len(files) == 1)
                        is_printing = flush_results()
                    if not is_printing and self.pdf is None and not self.drawings:
                        return
        _print_rows(self.format.tail)

    def write_results(self, path: Path) -> None:
        """Write the results of each input that is not yet finished to the folder at `path`."""
        suffixes = [self.format.suffix, ".pdf"] if self.options.pdf is True else [self.format.suffix]
        folder = ResultFolder(path, suffixes, self.drawings, reads_all=self.pdf is not None)

        def report_unlisted(_: str, message: str) -> None:
            self._fail(message)

        files = list(list_files(self.options.paths, report_unlisted, with_pdfs=True, is_wanted=folder.claim))
        folder.report_finished()

        with closing(self._read(files)) as documents:
            for document in documents:
                self._write_document(document, folder)

    def _write_document(self, document: _Document, folder: ResultFolder) -> None:
        """Write the results of one input, unless any of its pages fails: then the next run must try it again."""
        earlier_failures = self.failures
        pdf = SearchablePdf() if ".pdf" in folder.suffixes else None

        rows = list(self.format.head)
        for number, result in enumerate(document.results):
            rows += self.format.rows(Entry(result.source, result.page, number, document.page_count, is_only_file=True))
            self._add_to_pdf(pdf, result)
        rows += self.format.tail

        if self.failures > earlier_failures:
            if document.page_count > 1:
                _log_error(f"{document.name}: has no result, since a page failed; without -o, the others are printed")
            return

        with self._carrying_on():
            if pdf is not None:
                folder.write(document.name, ".pdf", pdf.serialize())
            folder.write(document.name, self.format.suffix, "".join(f"{row}\n" for row in rows))

    def _read(self, files: Sequence[ImageFile]) -> Generator[_Document, None, None]:
        """Yield each file as its pages begin to come. A file is first opened when the reader asks for them."""
        opened: deque[Sequence[Source]] = deque()  # the pages of the files that the reader has begun

        with progress_bar("reading", len(files), " pages") as bar:

            def open_file(file: ImageFile) -> Sequence[Source]:
                sources = pages(file)
                opened.append(sources)
                bar.total = (bar.total or 0) + len(sources) - 1
                return sources

            def finish_page(source: Source, reading: tuple[Page, Scan | None]) -> _Result:
                result = _Result(source, *reading)
                self._record(result)
                bar.update()
                return result

            # One stream serves all the files, so that the reader's workers and batches span them.
            readings = self.reader.read_with_scans(chain.from_iterable(map(open_file, files)))
            for file, first in zip(files, readings, strict=True):
                sources = opened.popleft()
                own_readings = chain([first], islice(readings, len(sources) - 1))
                yield _Document(str(file), len(sources), map(finish_page, sources, own_readings))

    def _record(self, result: _Result) -> None:
        """Report a page's error, add it to the PDF of all the inputs, and draw it."""
        source, page, scan = result
        if page.error:
            self._fail(page.error)

        self._add_to_pdf(self.pdf, result)
        if self.drawings and scan:
            with self._carrying_on():
                write_atomically(self.drawings.take(source), annotated_png(picture_to_grey(scan.picture), page))

    def _add_to_pdf(self, pdf: SearchablePdf | None, result: _Result) -> None:
        if pdf is not None:
            with self._carrying_on():
                pdf.add(result.source, result.scan.picture if result.scan else None, result.page)

    @contextmanager
    def _carrying_on(self) -> Iterator[None]:
        try:
            yield
        except CharrecError as error:
            self._fail(str(error))

    def _fail(self, message: str) -> None:
        self.failures += 1
        _log_error(message)


def _log_error(message: str) -> None:
    with tqdm.external_write_mode(sys.stderr):
        log.error("%s", message)


def _print_rows(rows: Iterable[str]) -> None:
    for row in rows:
        print(row)
