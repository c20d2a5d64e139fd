"""From pictures of lines or of pages to their text."""

import logging
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import partial
from os import PathLike
from typing import NamedTuple

import numpy as np

from charrec.classifier import Classifier
from charrec.core.torch_threads import map_inference
from charrec.data.text.charsets import resolve_characters
from charrec.errors import CharrecError
from charrec.imaging.canvas import Polarity, check_polarity
from charrec.imaging.io.files import Page as FilePage
from charrec.imaging.io.images import ImageLike
from charrec.imaging.io.scans import Scan, open_scan
from charrec.layout.lines.bands import Band
from charrec.layout.lines.network import HEIGHT, REACH
from charrec.layout.shipped import shipped_finder
from charrec.layout.single_line import bands_of_line
from charrec.reading.foreign import foreign_kind
from charrec.reading.lexicon import Lexicon
from charrec.reading.lines import LineReader, Unread
from charrec.reading.pages import PageReading
from charrec.reading.results import Page
from charrec.reading.screening import Read

log = logging.getLogger(__name__)

_MOST_WAITING, _MOST_PIXELS_WAITING = 120_000, 2**26  # columns of crops, and pixels, of lines that are yet to be read


class _Opened(NamedTuple):
    source: object
    scan: Scan | None
    error: str | None = None


class Reader:
    def __init__(
        self, classifier: Classifier, line: bool, only: Collection[str] | None, ink: Polarity, lexicon: Lexicon | None
    ) -> None:
        if classifier.columns is not None:
            raise CharrecError("this model was trained on a table of features, so it cannot read pictures")
        check_polarity(ink)
        self.device, self.is_line, self.ink = classifier.device, line, ink

        only = resolve_characters(only) if isinstance(only, str) else only
        self.lines = LineReader(classifier, None if only is None else set(only), lexicon)
        self.finder = classifier.finder or shipped_finder(self.device)

    def read(self, images: Iterable[ImageLike]) -> Iterator[Page]:
        """A page for each image, in order, as soon as it is ready."""
        opened = map(_opened, images)
        return self._read_lines(opened) if self.is_line else map_inference(self._read_page, opened, self.device)

    def _read_page(self, opened: _Opened) -> Page:
        if not opened.scan:
            return Page(error=opened.error)
        page, read = PageReading(opened.scan, self.finder, self.lines, self.ink).read()
        self._warn_if_foreign(opened.source, read)
        return page

    def _read_lines(self, pictures: Iterable[_Opened]) -> Iterator[Page]:
        """Pictures of one line are read many at a time."""
        waiting, columns, pixels = [], 0, 0
        for opened in pictures:
            waiting.append(opened)
            if opened.scan:
                columns, pixels = columns + _columns(opened.scan), pixels + opened.scan.grey.size
            if columns >= _MOST_WAITING or pixels >= _MOST_PIXELS_WAITING:
                yield from self._finish_lines(waiting)
                waiting, columns, pixels = [], 0, 0
        yield from self._finish_lines(waiting)

    def _finish_lines(self, pictures: list[_Opened]) -> Iterator[Page]:
        unread = [Unread(partial(self._bands, scan), _columns(scan), scan.size) for _, scan, _ in pictures if scan]
        results = iter(self.lines.read(unread))
        for source, scan, error in pictures:
            if scan:
                read = [each] if (each := next(results)) else []
                self._warn_if_foreign(source, read)
                yield Page([each.line for each in read], scan.size, resolution=scan.resolution)
            else:
                yield Page(error=error)

    def _bands(self, scan: Scan) -> list[Band]:
        bands = bands_of_line(scan.grey, self.finder, self.ink, self.lines.in_rows.has_squares)
        return [band.within(scale=scan.scale) for band in bands]

    def _warn_if_foreign(self, source: object, read: Sequence[Read]) -> None:
        known, alphabet = self.lines.in_rows.known, self.lines.network.alphabet
        if read and (kind := foreign_kind(np.sum([each.counts for each in read], 0), known, alphabet)):
            log.warning("%s: the model lacks many of its characters, which look like %s", source, kind)


def _opened(image: ImageLike) -> _Opened:
    source = image if isinstance(image, str | PathLike | FilePage) else "a picture"
    try:
        return _Opened(source, open_scan(image))
    except CharrecError as error:
        return _Opened(source, None, str(error))


def _columns(scan: Scan) -> int:
    return HEIGHT * max(scan.grey.shape) // min(scan.grey.shape) + REACH
