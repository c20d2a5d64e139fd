"""Reading a page: find its lines, tell which way up they are, read them, and put them in order."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from charrec.imaging.canvas import Polarity
from charrec.imaging.io.scans import Scan
from charrec.layout.lines.bands import Band
from charrec.layout.lines.network import REACH, TEXT_HEIGHT
from charrec.layout.pages.finding import find_lines
from charrec.layout.pages.network import Finder
from charrec.layout.pages.pyramid import Pyramid
from charrec.layout.pages.straightening import Way, band_along
from charrec.layout.pages.tracing import TextLine, runs_mostly_down
from charrec.reading.arranging import Placed, arrange
from charrec.reading.lines import LineReader, Unread
from charrec.reading.results import Page
from charrec.reading.screening import Read, belong_on_page

_SAMPLE = 4  # lines, which are read in each way until one is legible
_LEGIBLE = 0.9  # the mean legibility that leaves no doubt of the way
_STRICTNESS = 4  # the power of a character's legibility that it counts for: a wrong way gives many middling ones
_USUAL_WAY, _USUAL_LEAD = 1.15, 1.0  # another way must be so many times as good, and by so many clear characters
_OVERFULL = 1.05  # of the usual height of a crop's ink: such a line is read again, as larger type

Attempt = tuple[int, Way]  # at the line of that number


class PageReading:
    """One page, whose lines have been found."""

    def __init__(self, scan: Scan, finder: Finder, reader: LineReader, ink: Polarity) -> None:
        self.scan, self.reader, self.pyramid = scan, reader, Pyramid(scan.grey)
        self._results: dict[Attempt, Read | None] = {}

        found = find_lines(self.pyramid, finder)
        self.lines = [line for line in found if ink == "auto" or line.dark == (ink == "dark")]
        self.mostly_dark = sum(line.ems * (1 if line.dark else -1) for line in self.lines) >= 0
        self.mostly_down = runs_mostly_down(self.lines)

    def read(self) -> tuple[Page, list[Read]]:
        """Also gives the lines that were read and then left out."""
        ways = {runs_down: self._way_of(runs_down) for runs_down in (False, True)}
        results = self._read([(number, ways[line.runs_down]) for number, line in enumerate(self.lines)])
        found, read = list(compress(self.lines, results)), list(filter(None, results))

        belongs = belong_on_page(read, found, is_narrowed=self.reader.only is not None)
        kept = compress(zip(found, read, strict=True), belongs)
        lines = arrange([_placed(line, ways[line.runs_down], each) for line, each in kept])

        turn = _turn(self.mostly_down, ways[self.mostly_down]) if lines else 0
        return Page(lines, self.scan.size, turn=turn, resolution=self.scan.resolution), read

    def _way_of(self, runs_down: bool) -> Way:
        """For all the lines that run that way, by how legible the longest few are."""
        numbers = [number for number, line in enumerate(self.lines) if line.runs_down == runs_down]
        sample = sorted(numbers, key=lambda each: self.lines[each].ems)[-_SAMPLE:]
        ways = [Way(), Way(backwards=True)]
        if self.reader.in_rows.has_squares:
            ways += [Way(vertical=True), Way(backwards=True, vertical=True)]

        worths = list[float]()
        for way in ways:
            results = self._read([(number, way) for number in sample])
            legibility = np.concatenate([[], *(each.legibility for each in results if each)])
            worth = np.sum(legibility**_STRICTNESS)
            worths.append(worth if worths else _USUAL_WAY * worth + _USUAL_LEAD)
            if all(results) and legibility.sum() >= _LEGIBLE * len(legibility):
                break
        return ways[int(np.argmax(worths))]

    def _read(self, attempts: Sequence[Attempt]) -> list[Read | None]:
        new = [each for each in attempts if each not in self._results]
        self._results.update(zip(new, self._read_at(dict.fromkeys(new, 1.0)), strict=True))

        # Small letters with few ascenders, as in Cyrillic, look to the finder like the capitals of a smaller type.
        overfull = {each: read for each in new if (read := self._results[each]) and read.fill > _OVERFULL}
        again = self._read_at({each: read.fill for each, read in overfull.items()})
        for (attempt, first), second in zip(overfull.items(), again, strict=True):
            if second and second.legibility.mean() > first.legibility.mean():
                self._results[attempt] = second
        return [self._results[each] for each in attempts]

    def _read_at(self, scales: Mapping[Attempt, float]) -> list[Read | None]:
        """With the size of each line's type taken as so many times the finder's."""
        return self.reader.read(
            [self._unread(self.lines[number], way, scale) for (number, way), scale in scales.items()]
        )

    def _unread(self, line: TextLine, way: Way, scale: float) -> Unread:
        line = line._replace(size=scale * line.size)

        def bands() -> list[Band]:
            return [band_along(self.pyramid, line, way, self.mostly_dark).without_rules().within(scale=self.scan.scale)]

        return Unread(bands, round(TEXT_HEIGHT * line.ems) + REACH, self.scan.size)


def _turn(runs_down: bool, way: Way) -> int:
    """Degrees clockwise by which the page lies turned."""
    bearing = (90 if runs_down else 0) + (180 if way.backwards else 0)
    when_upright = 90 if way.vertical else 0
    return (bearing - when_upright) % 360


def _placed(found: TextLine, way: Way, read: Read) -> Placed:
    path = found.path[:: -1 if way.backwards else 1]
    across, down = path[-1] - path[0]
    return Placed(replace(read.line, angle=round(math.degrees(math.atan2(down, across)), 1)), path, found.size)
