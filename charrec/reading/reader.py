"""From pictures of lines or pages to their text: find the lines, spot their characters, name those, settle doubts."""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from os import PathLike
from typing import NamedTuple

import numpy as np

from charrec.classifier import Classifier
from charrec.core.workers import map_in_threads
from charrec.data.charsets import resolve_characters
from charrec.errors import CharrecError
from charrec.imaging.files import Page as FilePage
from charrec.imaging.images import ImageLike, to_grey
from charrec.imaging.ink import Polarity, check_polarity
from charrec.imaging.tones import Grey
from charrec.layout.lines.bands import Band, find_band
from charrec.layout.lines.finding import bands_of_line
from charrec.layout.lines.network import HEIGHT, REACH, LineNetwork
from charrec.layout.lines.shipped import shipped_network
from charrec.layout.lines.spotting import Spots, spot_best
from charrec.layout.pages.finding import TextLine, find_lines
from charrec.reading.foreign import foreign_kind, tally
from charrec.reading.lexicon import Lexicon
from charrec.reading.naming import Names, name
from charrec.reading.repertoire import Repertoire
from charrec.reading.results import Line, Page
from charrec.reading.screening import belongs_on_page, is_text
from charrec.reading.spelling import spell

log = logging.getLogger(__name__)

# In columns of crops, of which a line has about 600. A batch is one worker's, or all that an accelerator is given.
_BATCH_ON_CPU, _BATCH_ON_ACCELERATOR = 7_000, 120_000
_MOST_WAITING, _MOST_PIXELS_WAITING = 120_000, 2**26  # of pictures of one line, before they are read


class _Found(NamedTuple):
    """A line that is yet to be read."""

    ways: Callable[[], list[Band]]  # to see it
    columns: int  # that its crop will have, roughly
    size: tuple[int, int]  # of its whole picture


class _Read(NamedTuple):
    line: Line
    counts: np.ndarray  # of its characters, by the network's classes


@dataclass
class _Job:
    source: object
    size: tuple[int, int] = (0, 0)
    lines: list[_Found] = field(default_factory=list)
    error: str | None = None


def network_of(classifier: Classifier) -> LineNetwork:
    return classifier.line_network or shipped_network(classifier.device)


class Reader:
    def __init__(
        self, classifier: Classifier, line: bool, only: Collection[str] | None, ink: Polarity, lexicon: Lexicon | None
    ) -> None:
        if classifier.columns is not None:
            raise CharrecError("this model was trained on a table of features, so it cannot read pictures")
        check_polarity(ink)
        self.classifier, self.is_line, self.ink, self.lexicon = classifier, line, ink, lexicon

        only = resolve_characters(only) if isinstance(only, str) else only
        self.network = network_of(classifier)
        self.only = None if only is None else set(only)
        self.in_rows = Repertoire(classifier, self.network, self.only)

    @cached_property
    def in_columns(self) -> Repertoire:
        return Repertoire(self.classifier, self.network, self.only, vertical=True)

    def read(self, images: Iterable[ImageLike]) -> Iterator[Page]:
        """A page for each image, in order, as soon as it is ready. Pictures of one line are read many at a time."""
        jobs, columns, pixels = [], 0, 0
        for image in images:
            jobs.append(job := self._prepare(image))
            columns += sum(line.columns for line in job.lines)
            pixels += job.size[0] * job.size[1]
            if not self.is_line or columns >= _MOST_WAITING or pixels >= _MOST_PIXELS_WAITING:
                yield from self._finish(jobs)
                jobs, columns, pixels = [], 0, 0
        yield from self._finish(jobs)

    def _prepare(self, image: ImageLike) -> _Job:
        source = image if isinstance(image, str | PathLike | FilePage) else "a picture"
        try:
            grey = to_grey(image)
        except CharrecError as error:
            return _Job(source, error=str(error))

        size = grey.shape[1], len(grey)
        if self.is_line:
            ways = partial(bands_of_line, grey, self.ink, self.in_rows.has_squares)
            return _Job(source, size, [_Found(ways, _columns(grey), size)])

        wanted = [line for line in find_lines(grey) if self.ink == "auto" or line.dark == (self.ink == "dark")]
        return _Job(source, size, [_Found(partial(_band_of, line), _columns(line.picture), size) for line in wanted])

    def _finish(self, jobs: list[_Job]) -> Iterator[Page]:
        device = self.classifier.device
        most = _BATCH_ON_CPU if device.type == "cpu" else _BATCH_ON_ACCELERATOR
        batches = _batches([line for job in jobs for line in job.lines], most)
        results = (each for batch in map_in_threads(self._read_batch, batches, device) for each in batch)

        for job in jobs:
            read = [each for _ in job.lines if (each := next(results))]
            counts = sum((each.counts for each in read), np.zeros(len(self.in_rows.known)))
            if kind := foreign_kind(counts, self.in_rows.known, self.network.alphabet):
                log.warning("%s: the model lacks many of its characters, which look like %s", job.source, kind)
            lines = [line for line, _ in read if self.is_line or belongs_on_page(line, self.only is not None)]
            yield Page(lines, job.size, job.error)

    def _read_batch(self, lines: Sequence[_Found]) -> list[_Read | None]:
        spotted = spot_best(self.network, [line.ways() for line in lines])
        spotted = [spots if spots and is_text(spots) else None for spots in spotted]
        results: list[_Read | None] = [None] * len(lines)
        for vertical in (False, True):
            chosen = {
                place: spots for place, spots in enumerate(spotted) if spots and spots.crop.band.vertical == vertical
            }
            if chosen:
                named = name(list(chosen.values()), self.classifier, self.in_columns if vertical else self.in_rows)
                for (place, spots), names in zip(chosen.items(), named, strict=True):
                    results[place] = self._result(spots, names, lines[place].size)
        return results

    def _result(self, spots: Spots, names: Names, size: tuple[int, int]) -> _Read:
        line = spell(spots, names, self.in_rows, self.lexicon, size)
        return _Read(line, tally(spots, names.fit, self.in_rows.known))


def _band_of(line: TextLine) -> list[Band]:
    band = find_band(line.picture, line.dark, line.vertical)
    return [band.within(line.to_page)] if band else []


def _columns(picture: Grey) -> int:
    return HEIGHT * max(picture.shape) // max(min(picture.shape), 1) + REACH


def _batches(lines: list[_Found], most: int) -> list[list[_Found]]:
    batches, columns = list[list[_Found]](), most
    for line in lines:
        if columns >= most:
            batches.append([])
            columns = 0
        batches[-1].append(line)
        columns += line.columns
    return batches
