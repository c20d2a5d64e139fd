"""Telling a line of text from a piece of a picture, in which the line network may still fancy a few characters."""

import numpy as np

from charrec.layout.lines.spotting import Spots
from charrec.reading.results import Line

_LEAST_SURENESS = 0.45  # the network's mean chance for its answers; it has more even in black letter
_LEAST_EXPLAINED = 0.7  # of a crop's edges: a picture has many that belong to no character
_LEAST_CONFIDENCE = 0.5  # the mean over a line that was found on a page
_FEW, _SMALLEST_OF_FEW = 2, 11  # characters, and pixels: so short and so low a line on a page is a speck


def is_text(spots: Spots) -> bool:
    sureness = np.mean(spots.presence * spots.chances.max(1))
    return bool(sureness >= _LEAST_SURENESS and spots.explained >= _LEAST_EXPLAINED)


def belongs_on_page(line: Line, is_narrowed: bool) -> bool:
    """Nobody has said that it is a line, so more is asked of it.

    If the characters to look for are narrowed, the others have no confidence, but are text all the same.
    """
    _, top, _, bottom = line.box
    if len(line.characters) <= _FEW and bottom - top < _SMALLEST_OF_FEW:
        return False
    if not any(each.text.isalnum() for each in line.characters):  # any speck is a full stop
        return False
    return is_narrowed or bool(np.mean([each.confidence for each in line.characters]) >= _LEAST_CONFIDENCE)
