"""From pictures of lines or pages to their text."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from os import PathLike

import numpy as np

from charrec.classifier import Classifier
from charrec.data.charsets import resolve_characters
from charrec.errors import CharrecError
from charrec.imaging.files import Page as FilePage
from charrec.imaging.images import ImageLike, to_grey
from charrec.imaging.ink import Polarity, check_polarity
from charrec.imaging.tones import Grey
from charrec.layout.lines.finding import strips_of_line
from charrec.layout.lines.lattice import Lattice
from charrec.layout.lines.strips import Affine, Strip, make_strip
from charrec.layout.pages.finding import find_lines
from charrec.reading.alphabet import Alphabet
from charrec.reading.decoding import Reading, decode
from charrec.reading.results import Character, Line, Page
from charrec.reading.scoring import Scorer
from charrec.reading.scripts import Kind, spell

MAX_PIECES = 200_000  # on one page; a broadsheet of small Hanzi has about 60,000
_BATCH_PIECES = 4000  # lines are read together until they have so many
_LEAST_FIT = 0.4  # the share of a found line's length that must be characters, or it is part of a picture
_SAME = np.eye(2, 3)


@dataclass
class _Job:
    """One picture: for each of its lines, the ways to see it, each with the map from its strip to the picture."""

    size: tuple[int, int] = (0, 0)
    lines: list[list[tuple[Lattice, Affine]]] = field(default_factory=list)
    error: str | None = None
    pieces: int = 0


class Reader:
    def __init__(self, classifier: Classifier, line: bool, only: Collection[str] | None, ink: Polarity) -> None:
        if classifier.columns is not None:
            raise CharrecError("this model was trained on a table of features, so it cannot read pictures")
        check_polarity(ink)
        self.classifier, self.is_line, self.ink = classifier, line, ink
        only = resolve_characters(only) if isinstance(only, str) else only
        self.alphabet = Alphabet(classifier.labels, classifier.placements, None if only is None else set(only))
        self.score = Scorer(classifier, self.alphabet)

    def read(self, images: Iterable[ImageLike]) -> Iterator[Page]:
        """A page for each image, in order, as soon as it is ready. Small pictures are read several at a time."""
        jobs, pieces = [], 0
        for image in images:
            jobs.append(self._prepare(image))
            pieces += jobs[-1].pieces + 1
            if pieces >= _BATCH_PIECES or not self.is_line:
                yield from self._finish(jobs)
                jobs, pieces = [], 0
        yield from self._finish(jobs)

    def _prepare(self, image: ImageLike) -> _Job:
        try:
            grey = to_grey(image)
        except CharrecError as error:
            return _Job(error=str(error))
        job = _Job((grey.shape[1], len(grey)))
        for strips, to_page in self._lines(grey):
            lattices = [lattice for lattice in map(Lattice, strips) if lattice.count]
            job.lines.append([(each, to_page @ np.vstack([each.strip.to_picture, [0, 0, 1]])) for each in lattices])
            job.pieces += sum(lattice.count for lattice in lattices)
            if job.pieces > MAX_PIECES:
                name = image if isinstance(image, str | PathLike | FilePage) else "a picture"
                return _Job(job.size, error=f"{name}: its lines fall into more than the limit of {MAX_PIECES:,} pieces")
        return job

    def _lines(self, grey: Grey) -> Iterator[tuple[list[Strip], Affine]]:
        if self.is_line:
            yield strips_of_line(grey, self.ink, self.alphabet.has_columns), _SAME
            return
        for line in find_lines(grey):
            is_wanted = self.ink == "auto" or line.dark == (self.ink == "dark")
            if is_wanted and (strip := make_strip(line.picture, line.dark, line.vertical)):
                yield [strip], line.to_page

    def _finish(self, jobs: list[_Job]) -> Iterator[Page]:
        readings = self._decode(lattice for job in jobs for ways in job.lines for lattice, _ in ways)
        for job in jobs:
            lines = []
            for ways in filter(None, job.lines):
                found = [(reading, to_page) for _, to_page in ways if (reading := next(readings))]
                if found and (self.is_line or self._is_text(found[0][0])):
                    lines.append(self._line(*min(found, key=lambda way: way[0].cost), job.size))
            yield Page(lines, job.size, job.error)

    def _decode(self, lattices: Iterable[Lattice]) -> Iterator[Reading | None]:
        batch, pieces = [], 0
        for lattice in lattices:
            batch.append(lattice)
            if (pieces := pieces + lattice.count) >= _BATCH_PIECES:
                yield from decode(batch, self.score, self.alphabet)
                batch, pieces = [], 0
        yield from decode(batch, self.score, self.alphabet) if batch else ()

    def _is_text(self, reading: Reading) -> bool:
        if (self.alphabet.kinds[reading.classes] >= Kind.MARK).all():  # any speck is a full stop
            return False
        widths = reading.boxes[:, 2] - reading.boxes[:, 0]
        return bool(np.average(self.classifier.chance_of_character(reading.fits), weights=widths) >= _LEAST_FIT)

    def _line(self, reading: Reading, to_page: Affine, size: tuple[int, int]) -> Line:
        labels, text = spell([self.alphabet.labels[each] for each in reading.classes], *reading.gaps)
        corners = reading.boxes[:, [[0, 1], [2, 1], [0, 3], [2, 3]]] @ to_page[:, :2].T + to_page[:, 2]
        low, high = np.rint(corners.min(1)).clip(0, np.subtract(size, 1)), np.rint(corners.max(1))
        boxes = np.concatenate([low, high.clip(low + 1, size)], 1).astype(int)
        confidences = reading.shares * self.classifier.chance_of_character(reading.fits)
        characters = list(map(Character, labels, map(tuple, boxes.tolist()), confidences.tolist()))
        return Line(text, (*boxes[:, :2].min(0).tolist(), *boxes[:, 2:].max(0).tolist()), characters)
