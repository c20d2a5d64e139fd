"""From pictures of lines or pages to their text: find the lines, spot their characters, name those, settle doubts."""

import logging
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from os import PathLike

import numpy as np

from charrec.classifier import Classifier
from charrec.core.scripts import name_of_script
from charrec.data.charsets import resolve_characters
from charrec.data.direction import reordered
from charrec.errors import CharrecError
from charrec.imaging.files import Page as FilePage
from charrec.imaging.images import ImageLike, to_grey
from charrec.imaging.ink import Polarity, check_polarity
from charrec.imaging.tones import Grey
from charrec.layout.lines.bands import Band, find_band
from charrec.layout.lines.crops import Crop
from charrec.layout.lines.finding import bands_of_line
from charrec.layout.lines.network import FIRST_LETTER, REACH, SOME_HANGUL, SOME_HANZI, LineNetwork
from charrec.layout.lines.shipped import shipped_network
from charrec.layout.lines.spotting import Spots, spot_best
from charrec.layout.pages.finding import find_lines
from charrec.reading.lexicon import Lexicon
from charrec.reading.naming import Namer, Names
from charrec.reading.results import Character, Line, Page

log = logging.getLogger(__name__)

_BATCH_COLUMNS = 60_000  # of crops: lines are read together until they have so many, which is about a hundred lines
_LEAST_CONFIDENCE = 0.4  # the mean over a line that was found on a page, or it is part of a picture
_MOST_FOREIGN, _FEWEST_FOREIGN = 0.25, 4  # a share of a picture's characters, and a count, that call for a warning
_NO_CHANCE = 1e-6  # a candidate with less is dropped
_SQUARE_SCRIPTS = {SOME_HANZI: "Chinese; try the model `chinese`", SOME_HANGUL: "Korean; try the model `korean`"}


@dataclass
class _Job:
    """One picture: for each of its lines, the ways to see it."""

    name: object
    size: tuple[int, int] = (0, 0)
    lines: list[list[Band]] = field(default_factory=list)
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
        self.labels, self.is_line, self.ink, self.lexicon = classifier.labels, line, ink, lexicon

        only = resolve_characters(only) if isinstance(only, str) else only
        self.network = network_of(classifier)
        self.namer = Namer(classifier, self.network, None if only is None else set(only))

    def read(self, images: Iterable[ImageLike]) -> Iterator[Page]:
        """A page for each image, in order, as soon as it is ready. Pictures of one line are read many at a time."""
        jobs, columns = [], 0
        for image in images:
            jobs.append(self._prepare(image))
            columns += REACH + sum(map(_columns, jobs[-1].lines))
            if columns >= _BATCH_COLUMNS or not self.is_line:
                yield from self._finish(jobs)
                jobs, columns = [], 0
        yield from self._finish(jobs)

    def _prepare(self, image: ImageLike) -> _Job:
        name = image if isinstance(image, str | PathLike | FilePage) else "a picture"
        try:
            grey = to_grey(image)
        except CharrecError as error:
            return _Job(name, error=str(error))
        return _Job(name, (grey.shape[1], len(grey)), list(self._lines(grey)))

    def _lines(self, grey: Grey) -> Iterator[list[Band]]:
        if self.is_line:
            yield bands_of_line(grey, self.ink, self.namer.has_squares)
            return
        for line in find_lines(grey):
            is_wanted = self.ink == "auto" or line.dark == (self.ink == "dark")
            if is_wanted and (band := find_band(line.picture, line.dark, line.vertical)):
                yield [band.within(line.to_page)]

    def _finish(self, jobs: list[_Job]) -> Iterator[Page]:
        readings = self._readings([ways for job in jobs for ways in job.lines])
        for job in jobs:
            lines, counts = [], np.zeros(len(self.namer.known))
            for spots, names in filter(None, (next(readings) for _ in job.lines)):
                line = self._line(spots, names, job.size)
                counts += (spots.chances * spots.chances).sum(0)  # only a sure answer counts for much
                if self.is_line or _is_text(line):
                    lines.append(line)
            self._warn_of_foreign(counts, job.name)
            yield Page(lines, job.size, job.error)

    def _readings(self, lines: list[list[Band]]) -> Iterator[tuple[Spots, Names] | None]:
        batch, columns = [], 0
        for place, ways in enumerate(lines, 1):
            batch.append(ways)
            columns += _columns(ways)
            if columns >= 2 * _BATCH_COLUMNS or place == len(lines):
                found = spot_best(self.network, batch)
                names = iter(self.namer([spots for spots in found if spots is not None]))
                yield from (None if spots is None else (spots, next(names)) for spots in found)
                batch, columns = [], 0

    def _line(self, spots: Spots, names: Names, size: tuple[int, int]) -> Line:
        options = [
            [(self.labels[label], chance) for label, chance in zip(*each, strict=True) if chance > _NO_CHANCE]
            for each in zip(names.labels.tolist(), names.chances.tolist(), strict=True)
        ]
        options = [
            each or [(self.labels[first], _NO_CHANCE)] for each, first in zip(options, names.labels[:, 0], strict=True)
        ]
        places, spaced, mirrored = _reading_order([each[0][0] for each in options], spots.spaced.tolist())
        options = [
            [(mirrored.get(place, text), chance) for text, chance in options[place][: 1 if place in mirrored else None]]
            for place in places
        ]

        settled = (
            self.lexicon.settle(options, spaced)
            if self.lexicon
            else [[chance for _, chance in each] for each in options]
        )
        boxes = spots.crop.in_picture(spots.boxes, size)
        rest = zip(boxes[places].tolist(), (spots.presence * names.fit)[places].tolist(), strict=True)
        characters = [
            Character(each[chances.index(max(chances))][0], tuple(box), min(max(chances) * fit, 1.0))
            for each, chances, (box, fit) in zip(options, settled, rest, strict=True)
        ]
        text = "".join(" " * space + each.text for space, each in zip(spaced, characters, strict=True))
        return Line(text, (*boxes[:, :2].min(0).tolist(), *boxes[:, 2:].max(0).tolist()), characters)

    def _warn_of_foreign(self, counts: np.ndarray, name: object) -> None:
        """`counts` has the characters that the network found in a picture, by its classes."""
        foreign = counts * ~self.namer.known
        if foreign.sum() < max(_MOST_FOREIGN * counts.sum(), _FEWEST_FOREIGN):
            return
        if foreign[FIRST_LETTER:].sum() > foreign.sum() / 2:
            letter = self.network.alphabet[foreign[FIRST_LETTER:].argmax()]
            kind = f"{name_of_script(letter)}, such as {letter}; train a model that has them".replace("Common", "signs")
        else:
            kind = _SQUARE_SCRIPTS.get(
                int(foreign[:FIRST_LETTER].argmax()), "another script; joined ones, such as Arabic, cannot be read"
            )
        log.warning("%s: the model lacks many of its characters, which look like %s", name, kind)


def _columns(ways: list[Band]) -> int:
    return sum(Crop(band).width + REACH for band in ways)


def _reading_order(texts: list[str], spaced: list[bool]) -> tuple[list[int], list[bool], dict[int, str]]:
    """The places of a line's characters as they are read, whether a space comes before each, and mirrored brackets."""
    printed = [each for place, text in enumerate(texts) for each in [(-1, " ")] * spaced[place] + [(place, text)]]
    read = [(printed[old][0], text) for old, text in reordered([text for _, text in printed])]

    places = [place for place, _ in read if place >= 0]
    follows_space = [n > 0 and read[n - 1][0] < 0 for n, (place, _) in enumerate(read) if place >= 0]
    return places, follows_space, {place: text for place, text in read if place >= 0 and text != texts[place]}


def _is_text(line: Line) -> bool:
    if not any(each.text.isalnum() for each in line.characters):  # any speck is a full stop
        return False
    return sum(each.confidence for each in line.characters) >= _LEAST_CONFIDENCE * len(line.characters)
