"""`charrec read`."""

import json
import logging
import sys
from argparse import Namespace
from itertools import count
from pathlib import Path

from charrec.commands.inputs import Source, expand, origin
from charrec.core.atomic import write_atomically
from charrec.core.paths import user_path
from charrec.core.progress import progress_bar
from charrec.errors import CharrecError, naming
from charrec.imaging.images import to_grey
from charrec.modelfile import load
from charrec.reading import hocr
from charrec.reading.drawing import marked_png
from charrec.reading.reader import Reader
from charrec.reading.results import Page
from charrec.reading.wordlists import make_lexicon

log = logging.getLogger(__name__)


def run(options: Namespace) -> int:
    recognizer = load(options.model, options.device)
    if recognizer.columns is not None:
        raise CharrecError(f"{options.model}: this model was trained on a table, so it cannot read pictures")
    with naming("--lexicon"):
        lexicon = make_lexicon(options.lexicon, recognizer.labels)
    with naming("--characters" if options.characters is not None else options.model):
        reader = Reader(recognizer, options.line, options.characters, options.ink, lexicon)
    printer = _Printer(options)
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
    return int(printer.failed)


class _Printer:
    """Prints each page as it comes, and carries on past whatever cannot be read or drawn."""

    def __init__(self, options: Namespace) -> None:
        self.options, self.places, self.drawn = options, count(), set[Path]()
        self.failed = self.titled = False

    def show(self, source: Source, page: Page) -> None:
        if page.error:
            self._fail(page.error)
        if self.options.json:
            print(json.dumps({**origin(source), **_record(page)}, ensure_ascii=False))
        elif page.error:
            return
        elif self.options.hocr:
            print(hocr.hocr_page(page, str(origin(source)["path"]), next(self.places)))
        elif self.options.line:
            print(*[source] * self.titled, page.text, sep="\t")
        elif self.titled or page.lines:
            print(*[f"==> {source} <=="] * self.titled, *(line.text for line in page.lines), sep="\n")
        if self.options.draw and not page.error:
            try:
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
        {"text": line.text, "box": line.box, "characters": [each._asdict() for each in line.characters]}
        for line in page.lines
    ]
    return {"text": page.text, "lines": lines, **({"error": page.error} if page.error else {})}
