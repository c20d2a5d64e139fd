"""Telling paper from ink by tone, once the polarity is given."""

from typing import NamedTuple

import numpy as np

from charrec.imaging.levels import Levels, border, quantile

_SOFTEST_EDGE = 1 / 5  # of the picture: what changes more slowly is shading
_SOFTEST_PIXELS = 3  # an edge this wide is sharp in any picture
_BARE_BORDER = 0.3  # at least so much of the border is taken to be paper
_CLEARLY = 2  # times the least contrast
_NOISE_STEP = 6.5  # standard deviations: the largest step that grain alone makes between two pixels
_SPECKS = 0.002  # of the pixels
_HIGHEST_PAPER = 0.85  # of the range of tones
_GAUSSIAN_QUARTILE = 0.637  # of white noise's diagonal differences, in standard deviations


class Separation(NamedTuple):
    """`depth` `[H, W]` is 0 on bare paper and `full` in the strokes."""

    depth: Levels
    full: float


def separate(tones: Levels, least: float, noise: float) -> Separation | None:
    """Find the paper's tone and the ink's in `tones` `[H, W]`, where ink is high.

    None if nothing stands out sharply from the paper, and by `least` grey levels. `noise` is the grain's deviation.
    """
    ordered = np.sort(tones, axis=None)
    lowest, highest = float(ordered[0]), float(ordered[-1])
    if highest - lowest < least:
        return None
    outside, speckless = quantile(border(tones), _BARE_BORDER), float(ordered[-1 - int(_SPECKS * len(ordered))])
    if speckless - outside > _CLEARLY * least:  # a black speck must not outshine a faint glyph
        highest = speckless
    # The border is mostly paper, but in a tight crop it may be all ink.
    divide = min((outside + highest) / 2, lowest + _HIGHEST_PAPER * (highest - lowest))
    bare = max(1, int(ordered.searchsorted(divide)))
    paper = float(ordered[bare // 2])
    full = float(ordered[(bare + 3 * len(ordered)) // 4 - 1]) - paper
    sharp_step = full / max(_SOFTEST_EDGE * max(tones.shape), _SOFTEST_PIXELS) + _NOISE_STEP * noise
    if full < least or not has_step(tones, sharp_step):
        return None
    return Separation(tones - paper, full)


def steepest_step(tones: Levels) -> float:
    """The largest difference between two neighbouring pixels of `[H, W]`."""
    return max(_steepest_down(tones), _steepest_down(tones.T))


def has_step(tones: Levels, size: float) -> bool:
    """Whether `steepest_step` reaches `size`, which one direction usually shows."""
    return _steepest_down(tones) >= size or _steepest_down(tones.T) >= size


def grain(tones: Levels) -> float:
    """The standard deviation of the noise in `[H, W]`, from the quietest of the diagonal differences.

    Those are zero along any horizontal or vertical edge, so even a crowded glyph leaves enough of them quiet.
    """
    steps = tones[1:] - tones[:-1]
    diagonal = np.abs(steps[:, 1:] - steps[:, :-1])
    return quantile(diagonal, 0.25) / _GAUSSIAN_QUARTILE if diagonal.size else 0.0


def _steepest_down(tones: Levels) -> float:
    return float(np.abs(tones[1:] - tones[:-1]).max(initial=0))
