"""The readings of a doubtful training picture, among which its set will later settle."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from charrec.imaging.canvas import drawn
from charrec.imaging.cuts import likely_sides
from charrec.imaging.ink import Polarity
from charrec.imaging.levels import share, stroke_width
from charrec.imaging.pictures import Original, Reading
from charrec.imaging.proposals import Proposal, likeliest
from charrec.imaging.tones import Grey
from charrec.imaging.views import Picture

_MOST_READINGS = 3  # of a picture in each polarity, the cheapest
_BREADTH_COST = 1.5  # of the logarithm of the strokes' width: the paper inside a glyph is broader than its ink
_MOST_INK = 0.75  # of a picture: a tone that has the border and so much more is the paper, however tight the crop
_AT_ONCE = 128  # pictures whose proposals are in memory together


class Doubt(NamedTuple):
    guess: Grey  # the canvas of the cheapest reading in a likely polarity; blank if the picture is
    readings: tuple[Reading, ...]


def find_doubts(originals: Sequence[Original]) -> Iterator[Doubt]:
    """For each of `originals`, which are working copies."""
    for start in range(0, len(originals), _AT_ONCE):
        pictures = [(Picture(each.grey), each.ink) for each in originals[start : start + _AT_ONCE]]
        searched = [_polarities(*each) for each in pictures]
        pairs = [(picture, ink) for (picture, _), (_, inks) in zip(pictures, searched, strict=True) for ink in inks]
        found = iter(likeliest(pairs))

        for likely, inks in searched:
            yield _doubt([each for _ in inks for each in next(found)[:_MOST_READINGS]], likely)


def _polarities(picture: Picture, ink: Polarity) -> tuple[list[bool], list[Polarity]]:
    """Those that the picture alone suggests, true for dark; and those that its set may yet turn out to have."""
    likely, unlikely = likely_sides(picture, ink)
    ruled_out = [side.dark for side in unlikely if share(side.inked) > _MOST_INK]

    possible: dict[Polarity, bool] = {"dark": True, "light": False}
    inks = [each for each, dark in possible.items() if ink in ("auto", each) and dark not in ruled_out]
    return [side.dark for side in likely], inks


def _doubt(proposals: Sequence[Proposal], likely: Sequence[bool]) -> Doubt:
    """`likely` are the polarities, true for dark, that the picture alone suggests."""
    offered = [(proposal, drawn(proposal.ink)) for proposal in proposals]
    guesses = [(proposal, canvas) for proposal, canvas in offered if proposal.dark in likely]
    guess = min(guesses, key=lambda pair: (not pair[0].is_plain, pair[0].cost))[1] if guesses else drawn(None)

    readings = []
    for proposal, canvas in offered:
        if darkest := int(canvas.max()):
            breadth = math.log(stroke_width(canvas > darkest // 2))
            readings.append(Reading(proposal.dark, proposal.cost + _BREADTH_COST * breadth, canvas))
    return Doubt(guess, tuple(readings))
