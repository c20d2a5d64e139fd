"""Stretches of corrected lines, a little different each time, so that a few lines teach a book and not themselves."""

import math
from collections.abc import Sequence
from itertools import pairwise
from random import Random
from typing import NamedTuple

import numpy as np
from PIL import Image

from charrec.imaging.arrays import Levels
from charrec.models.line_recognizer import CROP_HEIGHT, STRIDE, TEXT_HEIGHT
from charrec.ocr.recognition.crops import Crop
from charrec.ocr.synthetic.degradation import gaussian_blur, smooth_noise, vary_stroke_width
from charrec.ocr.synthetic.lines import LineSample
from charrec.ocr.training.alignment import AlignedLine

_ZOOM = 1.5  # of a crop, while it is changed
_SURE = 0.7  # the agreement of two neighbours with their spots, between which a line may be parted
_WIDEST = 1.2  # the most that a stretch is widened by
_SLACK = 16  # columns of a row that a line may not have
_PATCH = 24  # columns between the points at which a line is pulled out of shape
_SPLICED, _LONGEST_SPLICE = 0.6, 3  # the share of lines that are made of pieces, and the partings to a piece

Stretch = tuple[Levels, list[str]]  # its ink, and its characters


class _Parting(NamedTuple):
    column: int  # of the enlarged crop
    place: int  # of the first character after it


class _Original(NamedTuple):
    ink: Levels
    characters: list[str]
    partings: list[_Parting]  # from one end to the other

    def between(self, first: int, last: int) -> Stretch:
        """Those two partings."""
        (left, start), (right, stop) = self.partings[first], self.partings[last]
        return self.ink[:, left:right], self.characters[start:stop]

    def is_between_words(self, parting: int) -> bool:
        place = self.partings[parting].place
        return place in (0, len(self.characters)) or self.characters[place - 1] == " "


class Reprints:
    def __init__(self, lines: Sequence[AlignedLine]) -> None:
        self.originals = list(map(_original, lines))
        self.odds = [len(each.characters) for each in self.originals]
        longest = max(np.diff([parting.column for parting in each.partings]).max() for each in self.originals)
        self.least_row = STRIDE * math.ceil((_WIDEST * longest / _ZOOM + _SLACK) / STRIDE)  # that every stretch fits in

        # Where a stretch may start, by whether that is between two words.
        self.starts: dict[bool, list[tuple[_Original, int]]] = {False: [], True: []}
        for original in self.originals:
            for number in range(len(original.partings) - 1):
                self.starts[original.is_between_words(number)].append((original, number))

    def line(self, room: int, random: Random) -> LineSample:
        """At most `room` columns; an empty line if what came up needs more."""
        stretch = random.uniform(1 / _WIDEST, _WIDEST) if random.random() < 0.5 else random.uniform(0.95, 1.05)
        reach = room * _ZOOM / stretch * random.choice([1, random.uniform(0.3, 1)])
        ink, characters = (self._spliced if random.random() < _SPLICED else self._unbroken)(reach, random)

        width = max(1, int(ink.shape[1] * stretch / _ZOOM))
        if width > room:
            return LineSample(np.full((CROP_HEIGHT, 1), 255, np.uint8), [], np.zeros((0, 4), np.float32))

        grey = (255 * (1 - _warped(_reinked(ink, random), width, random).clip(0, 1))).astype(np.uint8)
        return LineSample(grey, characters, np.full((len(characters), 4), np.nan, np.float32))

    def _unbroken(self, reach: float, random: Random) -> Stretch:
        original = random.choices(self.originals, self.odds)[0]
        # The window may begin before the line, or the line's first characters would seldom be seen.
        start = random.uniform(-reach / 2, original.ink.shape[1] - reach / 2)
        within = [number for number, each in enumerate(original.partings) if start <= each.column <= start + reach]
        if len(within) < 2:
            within = [number := random.randrange(len(original.partings) - 1), number + 1]
        ink, characters = original.between(within[0], within[-1])
        return ink, _stripped(characters)

    def _spliced(self, reach: float, random: Random) -> Stretch:
        """Short stretches of several lines, so that a letter is known by its shape and not by its neighbours."""
        inks, characters, is_between_words = list[Levels](), list[str](), True
        while True:
            original, first = random.choice(self.starts[is_between_words])
            last = min(first + random.randint(1, _LONGEST_SPLICE), len(original.partings) - 1)
            ink, text = original.between(first, last)
            if (reach := reach - ink.shape[1]) < 0 and inks:
                return np.hstack(inks), characters

            characters += [" "] * (is_between_words and bool(inks)) + _stripped(text)
            inks.append(ink)
            is_between_words = original.is_between_words(last)


def _original(line: AlignedLine) -> _Original:
    darkness = Crop(line.decoded.crop.band).darkness(_ZOOM)
    partings = [_Parting(0, 0)]
    for before, after in pairwise(range(len(line.pairs))):
        (place, spot), (next_place, next_spot) = line.pairs[before], line.pairs[after]
        are_neighbours = next_spot == spot + 1 and set(line.characters[place + 1 : next_place]) <= {" "}
        column = round(_ZOOM * float(line.decoded.boxes[spot, 2] + line.decoded.boxes[next_spot, 0]) / 2)
        is_sure = min(line.agreements[before], line.agreements[after]) >= _SURE
        if are_neighbours and is_sure and partings[-1].column < column < darkness.shape[1]:
            partings.append(_Parting(column, int(next_place)))

    partings.append(_Parting(darkness.shape[1], len(line.characters)))
    return _Original(darkness / max(float(np.quantile(darkness.max(0), 0.9)), 1), line.characters, partings)


def _stripped(characters: list[str]) -> list[str]:
    return characters[:-1] if characters[-1] == " " else characters


def _reinked(ink: Levels, random: Random) -> Levels:
    em = _ZOOM * TEXT_HEIGHT
    if random.random() < 0.35:
        share = random.uniform(0.4, 1)
        ink = share * vary_stroke_width(ink, em, random.choice([0, 0.05, 0.12]), random) + (1 - share) * ink
    if random.random() < 0.25:
        ink = gaussian_blur(ink, random.uniform(0.3, 1))
    if random.random() < 0.4:
        ink = ink * (1 + random.uniform(0, 0.2) * smooth_noise(ink.shape, random.choice([2, 6]), random))
    return (ink + random.choice([0, 0.03]) * smooth_noise(ink.shape, 1, random)).astype(np.float32)


def _warped(ink: Levels, width: int, random: Random) -> Levels:
    """`[HEIGHT, width]`: larger or smaller, slanted, and wavering."""
    rows, across = len(ink), ink.shape[1] / width
    half, middle = rows / 2 * random.uniform(0.9, 1.12), rows / 2 + random.gauss(0, 1.2)
    slant, waver = random.gauss(0, 1.5), random.choice([0, 0.5, 0.9])

    columns = np.linspace(0, width, max(2, width // _PATCH)).round().astype(int).tolist()

    def source(column: int, side: int) -> tuple[float, float]:
        """Where the top (-1) or the bottom (1) of a new column lies in `ink`."""
        lean = side * slant * (0 < column < width)
        return across * column + lean + random.gauss(0, waver), middle + side * half + random.gauss(0, waver)

    tops, bottoms = ([source(column, side) for column in columns] for side in (-1, 1))
    mesh = [
        (
            (2 * columns[n], 0, 2 * columns[n + 1], 2 * CROP_HEIGHT),
            (*tops[n], *bottoms[n], *bottoms[n + 1], *tops[n + 1]),
        )
        for n in range(len(columns) - 1)
    ]

    size = 2 * width, 2 * CROP_HEIGHT  # twice the size first, since a warp does not average what it shrinks
    warped = Image.fromarray(ink).transform(size, Image.Transform.MESH, mesh, Image.Resampling.BILINEAR)
    return np.asarray(warped.reduce(2))
