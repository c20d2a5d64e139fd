"""`charrec read`."""

import json
import logging
import os
import sys
from argparse import Namespace
from itertools import count
from pathlib import Path
from tempfile import TemporaryFile

from charrec.commands.inputs import Source, expand, origin
from charrec.core.atomic import write_atomically
from charrec.core.paths import user_path
from charrec.core.progress import progress_bar
from charrec.errors import CharrecError, naming
from charrec.imaging.images import to_grey, to_picture
from charrec.modelfile import load
from charrec.reading.output import hocr
from charrec.reading.output.drawing import marked_png
from charrec.reading.output.searchable import SearchablePdf
from charrec.reading.reader import Reader
from charrec.reading.results import Page
from charrec.reading.wordlists import make_lexicon

log = logging.getLogger(__name__)


def run(options: Namespace) -> int:
    pdf = _new_pdf(options.pdf) if options.pdf is not None else None
    recognizer = load(options.model, options.device)
    if recognizer.columns is not None:
        raise CharrecError(f"{options.model}: this model was trained on a table, so it cannot read pictures")
    with naming("--lexicon"):
        lexicon = make_lexicon(options.lexicon, recognizer.labels)
    with naming("--characters" if options.characters is not None else options.model):
        reader = Reader(recognizer, options.line, options.characters, options.ink, lexicon)
    printer = _Printer(options, pdf)
    sources = list(expand(options.paths, lambda path, cause: printer.show(path, Page(error=cause)), with_pdfs=True))
    printer.titled = len(sources) > 1
    if options.hocr:
        print(hocr.HEAD)
    with progress_bar("reading", len(sources), " pages") as bar:
        for source, page in zip(sources, reader.read(sources), strict=True):
            with bar.external_write_mode(sys.stdout):
                printer.show(source, page)
                sys.stdout.flush()
            bar.update()
    if options.hocr:
        print(hocr.TAIL)
    if pdf:  # it has pages
        pdf.save(user_path(options.pdf))
    elif pdf is not None:
        raise CharrecError(f"{options.pdf}: not written, since no page could be read")
    return int(printer.failed)


def _new_pdf(name: str) -> SearchablePdf:
    """Whatever would keep it from being written is told before a book is read."""
    if not name or name.endswith(("/", os.sep)):
        raise CharrecError("--pdf: give the name of a file, such as book.pdf")

    with naming(name):
        path = user_path(name)
        if path.exists():
            raise CharrecError("exists already; --pdf writes a new file, so that no document is lost")
        TemporaryFile(dir=next(folder for folder in path.absolute().parents if folder.exists())).close()
    return SearchablePdf()


class _Printer:
    """Prints each page as it comes, and carries on past whatever cannot be read or drawn."""

    def __init__(self, options: Namespace, pdf: SearchablePdf | None) -> None:
        self.options, self.pdf, self.places, self.drawn = options, pdf, count(), set[Path]()
        self.failed = self.titled = False

    def show(self, source: Source, page: Page) -> None:
        if page.error:
            self._fail(page.error)
        if self.options.json:
            print(json.dumps({**origin(source), **_record(page)}, ensure_ascii=False))
        elif page.error:
            return
        elif self.options.hocr:
            record = origin(source)
            print(hocr.hocr_page(page, str(record["path"]), int(record.get("page", 1)) - 1, next(self.places)))
        elif self.options.line:
            print(*[source] * self.titled, page.text, sep="\t")
        elif self.titled or page.lines:
            print(*[f"==> {source} <=="] * self.titled, *(line.text for line in page.lines), sep="\n")
        if not page.error:
            self._write(source, page)

    def _write(self, source: Source, page: Page) -> None:
        try:
            if self.pdf is not None:
                self.pdf.add(to_picture(source), page)
            if self.options.draw:
                write_atomically(self._drawing_path(source), marked_png(to_grey(source), page))
        except CharrecError as error:
            self._fail(str(error))

    def _fail(self, message: str) -> None:
        self.failed = True
        log.error("%s", message)

    def _drawing_path(self, source: Source) -> Path:
        """Its ending keeps it from replacing a scan, and a number from replacing another page's drawing."""
        record = origin(source)
        stem = Path(str(record["path"])).stem + (f"-{record['page']}" if "page" in record else "")
        names = (f"{stem}{f' ({number})' * (number > 1)}.read.png" for number in count(1))
        path = next(path for path in map(user_path(self.options.draw).joinpath, names) if path not in self.drawn)
        self.drawn.add(path)
        return path


def _record(page: Page) -> dict[str, object]:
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
