"""Matching the text of corrected lines with the characters that the line network spots in them.

The line network learns from a line as a whole. The match is needed only to notice a text that is not its picture's, to
part a long line, and to cut out samples for a recogniser of single characters.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import normalize

from charrec.core.scripts import is_joined, name_of_script
from charrec.data.fonts.sources import render_packaged
from charrec.data.formats.lines import CorrectedLine
from charrec.data.samples import Samples
from charrec.data.text.direction import reorder_bidi
from charrec.data.text.graphemes import strip_variation_selectors
from charrec.features.gradients import Gradients
from charrec.features.normalize import Normalize
from charrec.imaging.canvas import CANVAS, Polarity, center_ink
from charrec.layout.shipped import shipped_finder
from charrec.models.line_recognizer import ANY_OTHER, FIRST_LETTER, LineRecognizer
from charrec.nn.hardware import map_chunks
from charrec.ocr.detection.single_line import candidate_bands
from charrec.ocr.recognition.classification import cut_glyphs
from charrec.ocr.recognition.ctc import DecodedLine, decode_best_bands

MOST_CHARACTERS = 1000  # in a line: matching grows with the square of its length
_LINES_AT_ONCE = 100
_FEATURES = nn.Sequential(
    Normalize(size=32, method="moments", deviations=4.2, margin=1, stretch=0.5),
    Gradients(cells=6, blur=0.55, relative=True),
)
_UNLIKE, _ALIKE = 0.5, 0.8  # correlations of a square character with the packaged glyphs of another, and of itself
_UNKNOWN = 0.5  # the agreement of any spot with a character that neither the network nor a packaged font has
_KNOWN_INSTEAD = 0.6  # of that agreement is lost where the network is sure of a letter that it knows
_ANY_PAIR = 0.1  # the worth of a pair that does not agree at all: a misread character is likelier than two strays
# A text that is not its picture's agrees with it by about 0.25. Black letter agrees by about 0.6 before it is learned.
_LEAST_AGREEMENT, _LEAST_OF_USUAL = 0.27, 0.55

Pairs = NDArray[np.intp]  # [N, 2]: a place in the text, and a spot


class MatchedLine(NamedTuple):
    source: CorrectedLine
    spots: DecodedLine
    characters: list[str]  # from left to right, with the spaces
    pairs: Pairs
    agreements: NDArray[np.float32]  # of each pair, from 0 to 1

    @property
    def agreement(self) -> float:
        return float(self.agreements.sum()) / max(len(self.spots.boxes), sum(each != " " for each in self.characters))


def match_lines(
    lines: Sequence[CorrectedLine], network: LineRecognizer, ink: Polarity
) -> tuple[list[MatchedLine], list[str]]:
    """The lines that may be their text, and a message for each that plainly is not."""
    causes = list(zip(lines, map(_unusable, lines), strict=True))
    faults = [f"{line.name}: {cause}" for line, cause in causes if cause]
    lines = [line for line, cause in causes if not cause]
    likeness = _Likeness(network, {each for line in lines for each in line.characters})

    matched, finder = [], shipped_finder(network.head.weight.device)
    for start in range(0, len(lines), _LINES_AT_ONCE):
        some = lines[start : start + _LINES_AT_ONCE]
        for line, spots in zip(
            some, decode_best_bands(network, [candidate_bands(each.grey, finder, ink) for each in some]), strict=True
        ):
            if spots is None or len(spots.boxes) > 2 * MOST_CHARACTERS:
                faults.append(f"{line.name}: the picture has {'far more than its' if spots else 'no'} text")
            else:
                matched.append(_match(line, spots, likeness))

    usual = np.quantile([line.agreement for line in matched] or [0], 0.6)
    least = max(_LEAST_AGREEMENT, _LEAST_OF_USUAL * usual)
    faults += [f"{line.source.name}: its text does not match the picture" for line in matched if line.agreement < least]
    return [line for line in matched if line.agreement >= least], faults


def cut_characters(lines: Sequence[MatchedLine], faults: list[str]) -> Samples:
    """A sample of each character whose spot is not in doubt: it agrees, or its neighbours leave it no other."""
    canvases, labels, names = [torch.zeros(0, CANVAS, CANVAS, dtype=torch.uint8)], [], []
    for line in lines:
        letters = np.cumsum([each != " " for each in line.characters]) - 1
        places, spots = line.pairs.T
        ends = letters[-1] + 1, len(line.spots.boxes)
        in_step = (np.diff(np.stack([letters[places], spots], 1), 1, 0, [(-1, -1)], [ends]) == 1).all(1)
        sure = (line.agreements > _UNKNOWN) | (in_step[:-1] & in_step[1:])
        if sure.any():
            canvases.append(center_ink(torch.from_numpy(cut_glyphs(line.spots, spots[sure])) / 255))
            labels += [line.characters[place] for place in places[sure]]
            names += [f"{line.source.name}[{letter}]" for letter in letters[places[sure]]]
    return Samples(torch.cat(canvases), labels, unreadable=faults, names=names)


def _unusable(line: CorrectedLine) -> str | None:
    if len(line.characters) > MOST_CHARACTERS:
        return f"its text has {len(line.characters):,} characters, past the limit of {MOST_CHARACTERS:,} for a line"
    if joined := next(filter(is_joined, line.characters), None):
        return f"{name_of_script(joined)} letters join up, so lines of them cannot be learned"
    return None


def _match(line: CorrectedLine, spots: DecodedLine, likeness: "_Likeness") -> MatchedLine:
    characters = [each for _, each in reorder_bidi(line.characters)]
    places = np.flatnonzero([each != " " for each in characters])
    agreements = likeness([characters[place] for place in places], spots)
    letters, spotted = best_pairs(_ANY_PAIR + agreements).T
    return MatchedLine(line, spots, characters, np.stack([places[letters], spotted], 1), agreements[letters, spotted])


def best_pairs(worths: NDArray[np.floating]) -> Pairs:
    """The rows and columns of `worths` `[R, C]`, both ascending, whose sum is the greatest."""
    totals = np.zeros((len(worths) + 1, worths.shape[1] + 1))
    for row, each in enumerate(worths):
        totals[row + 1, 1:] = np.maximum.accumulate(np.maximum(totals[row, 1:], totals[row, :-1] + each))

    pairs, (row, column) = [], worths.shape
    while row and column:
        if totals[row, column] == totals[row - 1, column - 1] + worths[row - 1, column - 1]:
            row, column = row - 1, column - 1
            pairs.append((row, column))
        elif totals[row, column] == totals[row - 1, column]:
            row -= 1
        else:
            column -= 1
    return np.array(pairs[::-1], np.intp).reshape(-1, 2)


class _Likeness:
    """How well spots agree with characters. The network cannot tell square ones apart, but the packaged fonts can."""

    def __init__(self, network: LineRecognizer, characters: set[str]) -> None:
        self.network = network
        squares = sorted(
            {
                strip_variation_selectors(each)
                for each in characters
                if each != " " and network.class_of(each) < ANY_OTHER
            }
        )
        glyphs = render_packaged(squares, 40) if squares else None
        self.labels = np.array(glyphs.labels if glyphs else [], object)
        self.templates = _features(glyphs.inputs / 255) if glyphs else torch.zeros(0)

    def __call__(self, characters: list[str], spots: DecodedLine) -> NDArray[np.float32]:
        """`[characters, spots]`, from 0 to 1."""
        classes = np.array([self.network.class_of(each) for each in characters])
        agreements = np.sqrt(spots.probabilities[:, classes].T)  # a second choice counts for much in print that is new
        agreements[classes < FIRST_LETTER] = _UNKNOWN * (
            1 - _KNOWN_INSTEAD * spots.probabilities[:, FIRST_LETTER:].max(1)
        )

        rows = {
            place: np.flatnonzero(self.labels == strip_variation_selectors(characters[place]))
            for place in np.flatnonzero(classes < ANY_OTHER)
        }
        if any(map(len, rows.values())):
            seen = _features(torch.from_numpy(cut_glyphs(spots, np.arange(len(spots.boxes)))) / 255)
            for place, own in rows.items():
                if len(own):
                    correlations = (seen @ self.templates[own].T).amax(1).numpy()
                    agreements[place] = ((correlations - _UNLIKE) / (_ALIKE - _UNLIKE)).clip(0, 1)
        return agreements


def _features(ink: Tensor) -> Tensor:
    """Glyphs `[N, H, W]` to unit vectors `[N, D]`, without what each direction has in all its cells."""
    planes = map_chunks(_FEATURES, ink, 512)
    planes = planes - planes.mean((2, 3), keepdim=True)
    return normalize(planes.flatten(1))
