"""This module lists the candidate binarisations of ambiguous training pictures, which are those that are not clean.

`disambiguation` later selects among them. The two are apart because this one runs in workers, which import no torch.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from charrec.imaging.arrays import Grey, coverage, stroke_width
from charrec.imaging.binarize.candidates import Binarization, CandidateCanvas, likely_binarizations, split_polarities
from charrec.imaging.binarize.clean import Original
from charrec.imaging.binarize.views import Picture
from charrec.imaging.canvas import Polarity, make_canvas

_MAX_CANDIDATES = 3  # of a picture in each polarity: those with the lowest penalties
_STROKE_WIDTH_PENALTY = 1.5  # times the logarithm of that width: the paper inside a glyph is broader than its ink
_MAX_INK = 0.75  # of a picture: a tone that has the border and covers more is the paper, however tight the crop
_BATCH_SIZE = 128  # pictures whose binarisations are in memory together


class AmbiguousPicture(NamedTuple):
    """An `AmbiguousPicture` holds the canvases that a training picture may have."""

    guess: Grey  # [64, 64]: of the likeliest binarisation in a likely polarity; blank if the picture is
    candidates: tuple[CandidateCanvas, ...]


def binarize_ambiguous(originals: Sequence[Original]) -> Iterator[AmbiguousPicture]:
    """Yield the candidate canvases of each of `originals`, which must be working copies."""
    for start in range(0, len(originals), _BATCH_SIZE):
        batch = [(Picture(each.grey), each.ink) for each in originals[start : start + _BATCH_SIZE]]
        polarities = [_find_polarities(picture, ink) for picture, ink in batch]

        requests = [(picture, ink) for (picture, _), (_, inks) in zip(batch, polarities, strict=True) for ink in inks]
        results = iter(likely_binarizations(requests))

        for likely, inks in polarities:
            binarizations = [each for _ in inks for each in next(results)[:_MAX_CANDIDATES]]
            yield _draw_candidates(binarizations, likely)


def _find_polarities(picture: Picture, ink: Polarity) -> tuple[list[bool], list[Polarity]]:
    """Return the polarities that the picture alone suggests (true for dark), and all that its set may prove to have."""
    likely, unlikely = split_polarities(picture, ink)
    ruled_out = [each.is_dark for each in unlikely if coverage(each.ink_mask) > _MAX_INK]

    darkness: dict[Polarity, bool] = {"dark": True, "light": False}
    possible = [name for name, is_dark in darkness.items() if ink in ("auto", name) and is_dark not in ruled_out]
    return [each.is_dark for each in likely], possible


def _draw_candidates(binarizations: Sequence[Binarization], likely: Sequence[bool]) -> AmbiguousPicture:
    """Draw a picture's binarisations on canvases, and guess among those in a `likely` polarity (true for dark)."""
    pairs = [(binarization, make_canvas(binarization.ink)) for binarization in binarizations]

    guesses = [(binarization, canvas) for binarization, canvas in pairs if binarization.is_dark in likely]
    if guesses:
        _, guess = min(guesses, key=lambda pair: (not pair[0].is_default, pair[0].penalty))
    else:
        guess = make_canvas(None)

    candidates = []
    for binarization, canvas in pairs:
        peak = int(canvas.max())
        if peak:
            log_width = math.log(stroke_width(canvas > peak // 2))
            penalty = binarization.penalty + _STROKE_WIDTH_PENALTY * log_width
            candidates.append(CandidateCanvas(binarization.is_dark, penalty, canvas))
    return AmbiguousPicture(guess, tuple(candidates))
