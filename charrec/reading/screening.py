"""Telling a line of text from a piece of a picture, in which the line network may still fancy a few characters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from charrec.layout.lines.bands import Band
from charrec.layout.lines.spotting import Spots
from charrec.layout.pages.tracing import TextLine
from charrec.reading.results import Line

_LEAST_SURENESS = 0.45  # the network's mean chance for its answers; it has more even in black letter
_LEAST_EXPLAINED = 0.7  # of a crop's edges: a picture has many that belong to no character
_LEAST_CONFIDENCE = 0.5  # the mean over a line that was found on a page
_FOUND = 0.37  # the finder's sureness times the mean legibility: a roof's tiles have less, and blurred print more
_FEW, _SURELY_FOUND = 3, 0.55  # characters; and the finder's sureness times the best legibility, which so few need
_BRACES = ("{", "}")  # in code, one may have a line to itself
_FAINT, _CLEAR = 0.3, 0.93  # of the page's strong ink; and the mean legibility that so faint a line must have


class Read(NamedTuple):
    line: Line
    counts: np.ndarray  # of its characters, by the network's classes
    legibility: np.ndarray  # of each character: like its confidence, but whether or not the model may write it
    contrast: float  # grey levels
    fill: float  # the height of its ink, over that which the line network expects


def is_text(spots: Spots) -> bool:
    sureness = np.mean(spots.presence * spots.chances.max(1))
    return bool(sureness >= _LEAST_SURENESS and spots.explained >= _LEAST_EXPLAINED)


def contrast_of(band: Band) -> float:
    tones = np.sort(band.darkness[:: 1 + len(band.darkness) // 16, :: 1 + band.darkness.shape[1] // 100], axis=None)
    return float(tones[len(tones) * 97 // 100] - tones[len(tones) // 3])


def belong_on_page(lines: Sequence[Read], found: Sequence[TextLine], is_narrowed: bool) -> list[bool]:
    """Nobody has said that these are lines, so more is asked of them.

    If the characters to look for are narrowed, the others have no confidence, but are text all the same.
    """
    strong = np.quantile([each.contrast for each in lines for _ in each.legibility] or [0], 0.8)

    def belongs(read: Read, sureness: float) -> bool:
        characters, legibility = read.line.characters, float(read.legibility.mean())
        if not any(each.text.isalnum() or each.text in _BRACES for each in characters):  # any speck is a full stop
            return False
        if sureness * legibility < _FOUND:
            return False
        if len(characters) <= _FEW and sureness * read.legibility.max() < _SURELY_FOUND:
            return False
        if read.contrast < _FAINT * strong and legibility < _CLEAR:  # the other side shows through
            return False
        return is_narrowed or bool(np.mean([each.confidence for each in characters]) >= _LEAST_CONFIDENCE)

    return [belongs(read, line.sureness) for read, line in zip(lines, found, strict=True)]
