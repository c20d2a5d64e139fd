"""This module augments corrected lines, so that a few of them teach a book's print and are not learned by heart.

A training line is made of random segments of the corrected ones, with its ink and its shape changed a little.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from random import Random
from typing import NamedTuple

import numpy as np
from PIL import Image

from charrec.imaging.arrays import Levels
from charrec.models.line_recognizer import CROP_HEIGHT, STRIDE, TEXT_HEIGHT
from charrec.ocr.synthetic.degradation import gaussian_blur, smooth_noise, vary_stroke_width
from charrec.ocr.synthetic.lines import LineSample
from charrec.ocr.training.alignment import AlignedLine

_ZOOM = 1.5  # a crop is enlarged by this while it is changed
_MIN_AGREEMENT = 0.7  # a line is cut only between two characters that agree so well with what was decoded there
_MAX_STRETCH = 1.2  # of a line's width
_ROW_MARGIN = 16  # columns of a training row that a line may not get
_MESH_SPACING = 24  # columns between the points at which a line is pulled out of shape
_SPLICE_PROBABILITY = 0.6  # that a line is spliced together from several segments
_MAX_CUTS_PER_SEGMENT = 3  # the length of such a segment, in cut points

Segment = tuple[Levels, list[str]]  # its ink, and its characters


class _CutPoint(NamedTuple):
    """A `_CutPoint` is a place at which a line's picture and its text can both be cut."""

    column: int  # of the enlarged crop
    character_index: int  # of the first character after it


class _SourceLine(NamedTuple):
    """A `_SourceLine` is a corrected line that is ready to be cut into segments."""

    ink: Levels
    characters: list[str]
    cuts: list[_CutPoint]  # from one end to the other, including both

    def segment(self, first: int, last: int) -> Segment:
        """Return what lies between the cut points of these numbers."""
        left, start = self.cuts[first]
        right, stop = self.cuts[last]
        return self.ink[:, left:right], self.characters[start:stop]

    def is_word_boundary(self, cut: int) -> bool:
        """Return whether the cut point of this number is at an end of the line or after a space."""
        index = self.cuts[cut].character_index
        return index in (0, len(self.characters)) or self.characters[index - 1] == " "


class LineAugmenter:
    """A `LineAugmenter` generates training lines from corrected ones."""

    def __init__(self, lines: Sequence[AlignedLine]) -> None:
        self.source_lines = list(map(_prepare_line, lines))
        self.line_lengths = [len(line.characters) for line in self.source_lines]

        # A training row must have room for the widest segment that cannot be cut.
        widest = max(np.diff([cut.column for cut in line.cuts]).max() for line in self.source_lines)
        self.min_row_width = STRIDE * math.ceil((_MAX_STRETCH * widest / _ZOOM + _ROW_MARGIN) / STRIDE)

        # These are the cut points at which a segment may start, by whether they are word boundaries.
        self.segment_starts: dict[bool, list[tuple[_SourceLine, int]]] = {False: [], True: []}
        for line in self.source_lines:
            for number in range(len(line.cuts) - 1):
                self.segment_starts[line.is_word_boundary(number)].append((line, number))

    def generate(self, max_width: int, random: Random) -> LineSample:
        """Return a line of at most `max_width` columns, without boxes. It is empty if what came up needs more room."""
        is_stretched = random.random() < 0.5
        stretch = random.uniform(1 / _MAX_STRETCH, _MAX_STRETCH) if is_stretched else random.uniform(0.95, 1.05)
        source_width = max_width * _ZOOM / stretch * random.choice([1, random.uniform(0.3, 1)])
        if random.random() < _SPLICE_PROBABILITY:
            ink, characters = self._splice_segments(source_width, random)
        else:
            ink, characters = self._sample_segment(source_width, random)

        width = max(1, int(ink.shape[1] * stretch / _ZOOM))
        if width > max_width:
            return LineSample.empty()

        ink = _warp(_vary_ink(ink, random), width, random)
        picture = (255 * (1 - ink.clip(0, 1))).astype(np.uint8)
        return LineSample(picture, characters, np.full((len(characters), 4), np.nan, np.float32))

    def _sample_segment(self, width: float, random: Random) -> Segment:
        """Return one unbroken segment, from a random window of `width` columns."""
        line = random.choices(self.source_lines, self.line_lengths)[0]
        # The window may begin before the line, or the line's first characters would seldom be seen.
        left = random.uniform(-width / 2, line.ink.shape[1] - width / 2)
        cuts = [number for number, cut in enumerate(line.cuts) if left <= cut.column <= left + width]
        if len(cuts) < 2:
            first = random.randrange(len(line.cuts) - 1)
            cuts = [first, first + 1]

        ink, characters = line.segment(cuts[0], cuts[-1])
        return ink, _strip_trailing_space(characters)

    def _splice_segments(self, width: float, random: Random) -> Segment:
        """Join short segments of several lines, so that a letter is known by its shape and not by its neighbours."""
        inks: list[Levels] = []
        characters: list[str] = []
        at_word_boundary = True
        while True:
            line, first = random.choice(self.segment_starts[at_word_boundary])
            last = min(first + random.randint(1, _MAX_CUTS_PER_SEGMENT), len(line.cuts) - 1)
            ink, text = line.segment(first, last)
            width -= ink.shape[1]
            if width < 0 and inks:
                return np.hstack(inks), characters

            if at_word_boundary and inks:
                characters.append(" ")
            characters += _strip_trailing_space(text)
            inks.append(ink)
            at_word_boundary = line.is_word_boundary(last)


def _prepare_line(line: AlignedLine) -> _SourceLine:
    """Enlarge and normalise an aligned line's crop, and find where it can be cut."""
    darkness = line.decoded.view.darkness(_ZOOM)
    boxes = line.decoded.boxes

    cuts = [_CutPoint(0, 0)]
    for before, after in pairwise(range(len(line.pairs))):
        index, decoded_index = line.pairs[before]
        next_index, next_decoded_index = line.pairs[after]
        are_neighbors = next_decoded_index == decoded_index + 1 and set(line.characters[index + 1 : next_index]) <= {
            " "
        }
        is_confident = min(line.agreements[before], line.agreements[after]) >= _MIN_AGREEMENT
        column = round(_ZOOM * float(boxes[decoded_index, 2] + boxes[next_decoded_index, 0]) / 2)
        if are_neighbors and is_confident and cuts[-1].column < column < darkness.shape[1]:
            cuts.append(_CutPoint(column, int(next_index)))
    cuts.append(_CutPoint(darkness.shape[1], len(line.characters)))

    full_ink = max(float(np.quantile(darkness.max(0), 0.9)), 1)
    return _SourceLine(darkness / full_ink, line.characters, cuts)


def _strip_trailing_space(characters: list[str]) -> list[str]:
    return characters[:-1] if characters[-1] == " " else characters


def _vary_ink(ink: Levels, random: Random) -> Levels:
    """Return `ink` with random changes to the weight of its strokes, its blur, its evenness and its noise."""
    em = _ZOOM * TEXT_HEIGHT
    if random.random() < 0.35:
        share = random.uniform(0.4, 1)
        ink = share * vary_stroke_width(ink, em, random.choice([0, 0.05, 0.12]), random) + (1 - share) * ink
    if random.random() < 0.25:
        ink = gaussian_blur(ink, random.uniform(0.3, 1))
    if random.random() < 0.4:
        ink = ink * (1 + random.uniform(0, 0.2) * smooth_noise(ink.shape, random.choice([2, 6]), random))
    return (ink + random.choice([0, 0.03]) * smooth_noise(ink.shape, 1, random)).astype(np.float32)


def _warp(ink: Levels, width: int, random: Random) -> Levels:
    """Resample `ink` to the network's height and `width` columns, with a random scale, slant and jitter."""
    column_scale = ink.shape[1] / width
    half_height = len(ink) / 2 * random.uniform(0.9, 1.12)
    middle = len(ink) / 2 + random.gauss(0, 1.2)
    slant = random.gauss(0, 1.5)
    jitter = random.choice([0, 0.5, 0.9])

    def source_point(column: int, side: int) -> tuple[float, float]:
        """Return where the top (-1) or the bottom (1) of a new column lies in `ink`."""
        shear = side * slant * (0 < column < width)
        x = column_scale * column + shear + random.gauss(0, jitter)
        y = middle + side * half_height + random.gauss(0, jitter)
        return x, y

    columns = np.linspace(0, width, max(2, width // _MESH_SPACING)).round().astype(int).tolist()
    tops = [source_point(column, -1) for column in columns]
    bottoms = [source_point(column, 1) for column in columns]

    # The warp makes twice the size first, since it does not average what it shrinks.
    mesh = [
        (
            (2 * columns[n], 0, 2 * columns[n + 1], 2 * CROP_HEIGHT),
            (*tops[n], *bottoms[n], *bottoms[n + 1], *tops[n + 1]),
        )
        for n in range(len(columns) - 1)
    ]
    doubled = Image.fromarray(ink).transform(
        (2 * width, 2 * CROP_HEIGHT), Image.Transform.MESH, mesh, Image.Resampling.BILINEAR
    )
    return np.asarray(doubled.reduce(2))
