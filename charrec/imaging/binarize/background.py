"""This module estimates a picture's background: the tone of its paper, its noise, and its uneven lighting.

The polarity is already decided here: in every array of tones, ink is high.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from charrec.imaging.arrays import Levels, border, quantile, sliding_extreme

_MAX_EDGE_WIDTH = 1 / 5  # of the picture: what changes more slowly is shading
_SHARP_EDGE_PIXELS = 3  # an edge this wide is sharp in any picture
_MIN_PAPER_ON_BORDER = 0.3  # at least this fraction of the border is taken to be paper
_CLEAR_CONTRAST = 2  # times the minimum contrast: ink that stands out so far sets the range without its specks
_MAX_NOISE_STEP = 6.5  # standard deviations: the largest step that noise alone makes between two pixels
_SPECK_FRACTION = 0.002  # of the pixels: so many of the highest may be specks
_MAX_PAPER_TONE = 0.85  # of the range of tones
_GAUSSIAN_QUARTILE = 0.637  # of white noise's diagonal differences, in standard deviations

_MAX_STROKE_WIDTH = 0.3  # of the picture's longer side
_FIXED_POINT_SCALE = 16  # steps to a grey level, which holds a blurred picture exactly, in half the bytes of a float
_ILLUMINATION_OFFSET = 32  # grey levels, added so that noise in deep shadow is not magnified


class Foreground(NamedTuple):
    """A `Foreground` holds a picture from which the paper's tone has been subtracted."""

    depth: Levels  # [H, W]: 0 on bare paper
    full_depth: float  # the depth inside the strokes


def extract_foreground(tones: Levels, min_contrast: float, noise: float) -> Foreground | None:
    """Estimate the paper's tone and the ink's in `tones` `[H, W]`, and subtract the paper's.

    The result is None unless something stands out from the paper sharply, and by `min_contrast` grey levels.
    `noise` is the standard deviation of the picture's noise.
    """
    ordered = np.sort(tones, axis=None)
    lowest, highest = float(ordered[0]), float(ordered[-1])
    if highest - lowest < min_contrast:
        return None

    border_tone = quantile(border(tones), _MIN_PAPER_ON_BORDER)
    highest_without_specks = float(ordered[-1 - int(_SPECK_FRACTION * len(ordered))])
    if highest_without_specks - border_tone > _CLEAR_CONTRAST * min_contrast:
        highest = highest_without_specks  # a black speck must not set the range of a faint glyph

    # The border is mostly paper, but in a tight crop it may be all ink.
    threshold = min((border_tone + highest) / 2, lowest + _MAX_PAPER_TONE * (highest - lowest))
    paper_count = max(1, int(ordered.searchsorted(threshold)))
    paper = float(ordered[paper_count // 2])  # the median of what lies below the threshold
    full_depth = float(ordered[(paper_count + 3 * len(ordered)) // 4 - 1]) - paper  # the upper quartile of the rest

    sharp_step = full_depth / max(_MAX_EDGE_WIDTH * max(tones.shape), _SHARP_EDGE_PIXELS) + _MAX_NOISE_STEP * noise
    if full_depth < min_contrast or not has_step(tones, sharp_step):
        return None
    return Foreground(tones - paper, full_depth)


def max_step(tones: Levels) -> float:
    """Return the largest difference between two neighbouring pixels of `[H, W]`."""
    return max(_max_vertical_step(tones), _max_vertical_step(tones.T))


def has_step(tones: Levels, size: float) -> bool:
    """Return whether two neighbouring pixels of `[H, W]` differ by `size`. One direction usually shows it."""
    return _max_vertical_step(tones) >= size or _max_vertical_step(tones.T) >= size


def estimate_noise(tones: Levels) -> float:
    """Estimate the standard deviation of the noise in `[H, W]`, from the smallest of the diagonal differences.

    Those are zero along any horizontal or vertical edge, so even a crowded glyph leaves enough of them small.
    """
    steps = tones[1:] - tones[:-1]
    diagonal = np.abs(steps[:, 1:] - steps[:, :-1])
    return quantile(diagonal, 0.25) / _GAUSSIAN_QUARTILE if diagonal.size else 0.0


def estimate_background(blurred: Levels) -> Levels:
    """Return a denoised picture `[H, W]` as it would be without its marks, by a morphological opening.

    The background is all that is broader than a stroke, or that lies along the border: whatever touches the border is
    taken to go on beyond it. So a tight crop loses its outer strokes.
    """
    radius = max(2, int(_MAX_STROKE_WIDTH * max(blurred.shape) / 2))
    width = 2 * radius + 1
    fixed_point = (blurred * _FIXED_POINT_SCALE).astype(np.uint16)

    # The square is applied one direction at a time. Each pass works on whole rows, which is quickest.
    eroded = sliding_extreme(np.minimum, _repeat_ends(fixed_point, 2 * radius), width)
    eroded = sliding_extreme(np.minimum, _repeat_ends(eroded.T, 2 * radius), width)
    opened = sliding_extreme(np.maximum, eroded, width)
    opened = sliding_extreme(np.maximum, np.ascontiguousarray(opened.T), width)

    background = opened.astype(np.float32)
    background /= _FIXED_POINT_SCALE
    return np.minimum(background, border(background).max())  # a broad blot in the middle is ink


def correct_illumination(tones: Levels, background: Levels, is_dark: bool) -> Levels:
    """Return how far `tones` would stand above their `background`, both `[H, W]`, under the brightest light on it."""
    if not is_dark:
        return tones - background

    # Dark ink absorbs a fraction of the light, so it stands out less where there is less.
    gain = (255 + _ILLUMINATION_OFFSET - background.min()) / (255 + _ILLUMINATION_OFFSET - background)
    return (tones - background) * gain


def _max_vertical_step(tones: Levels) -> float:
    """Return the largest difference between a pixel of `[H, W]` and the one below it."""
    return float(np.abs(tones[1:] - tones[:-1]).max(initial=0))


def _repeat_ends(lines: NDArray[np.uint16], count: int) -> NDArray[np.uint16]:
    """Pad `lines` `[L, ...]` with `count` more copies of the first line, and as many of the last."""
    return lines.take(np.arange(-count, len(lines) + count), axis=0, mode="clip")
