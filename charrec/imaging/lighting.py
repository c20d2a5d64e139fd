"""Estimating the paper's tone at every pixel, under uneven light, shadows or a dark surround."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from charrec.imaging.levels import Levels, Mask, blur, border, grow, quantile, share, stroke_width

_SAMPLES = 20  # a side of the grid that the smooth surface is fitted on


def paper_tone(levels: Levels) -> Levels:
    """`[H, W]`: the picture as it would be without its marks. In a tight crop, this may be the tone of the ink."""
    smooth = _smooth_surface(levels)
    stepped = _stepped_surface(levels, smooth) if min(levels.shape) >= 32 else None
    return smooth if stepped is None else stepped


def _smooth_surface(levels: Levels) -> Levels:
    """A surface, quadratic along each axis, through most of the pixels if that explains them; else their median."""
    middle = quantile(levels, 0.5)
    flat, flat_error = np.full_like(levels, middle), quantile(np.abs(levels - middle), 0.6)
    if flat_error < 1 or min(levels.shape) < 12:
        return flat
    (rows, down), (columns, across) = map(_powers, levels.shape)
    tones = levels[rows][:, columns].ravel()
    terms = (down[rows, None, :, None] * across[columns, None, :]).reshape(-1, 9)
    trust = np.ones((len(rows), len(columns)))
    trust[1:-1, 1:-1] = 0.02  # the first round goes by the border, since a large glyph fills the middle
    coefficients = np.zeros(9)
    for count in (8, 8, 8, 9, 9):  # the border says nothing of the last term, which would sink into the glyph
        weighted = terms[:, :count].T * trust.ravel()
        coefficients[:count] = np.linalg.solve(weighted @ terms[:, :count], weighted @ tones)
        misfit = np.abs(tones - terms @ coefficients).reshape(trust.shape)
        error = quantile(misfit, 0.4)
        trust = 1 / (1 + (misfit / (2.5 * error + 0.5)) ** 2) ** 2 + 1e-6
    fitted = misfit < 4 * error + 2
    is_needed = error < 0.5 * flat_error and tones[fitted.ravel()].std() > 2 * error + 1
    if not is_needed or error > max(5, 0.04 * misfit.max()) or share(border(fitted)) < 0.7:
        return flat
    return (down @ coefficients.reshape(3, 3) @ across.T).clip(levels.min(), levels.max()).astype(np.float32)


@lru_cache(maxsize=512)
def _powers(side: int) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """The lines to sample, and each line's position to the powers 0 to 2: `[side, 3]`."""
    lines = np.linspace(0, side - 1, min(side, _SAMPLES)).round().astype(np.intp)
    return lines, np.linspace(-1, 1, side)[:, None] ** np.arange(3)


def _stepped_surface(levels: Levels, smooth: Levels) -> Levels | None:
    """Where `smooth` fails, as at a shadow or a desk: all that is broader than a stroke or lies along the border."""
    calm = blur(levels)
    misfit = np.abs(calm - smooth)
    contrast = misfit.max()
    unexplained = misfit > max(8, 0.15 * contrast)
    if share(border(unexplained)) < 0.02 and share(unexplained) < 0.3:
        return None
    window = min(levels.shape) // 8 * 2 + 1
    trend = smooth if border(misfit).max() < 0.2 * np.ptp(smooth) else 0  # a fit across a shadow's edge is no help
    padded = np.pad(calm - trend, window, "edge")  # what touches the border goes on beyond it
    candidates = [
        trend + fill(padded, window)[window:-window, window:-window]
        for fill in (ndimage.grey_closing, ndimage.grey_opening)
    ]
    # The wrong one keeps the glyph's outline, or takes much of the paper for a mark.
    surface = min(candidates, key=lambda each: _variation(each) + 3 * np.abs(calm - each).sum() / window)
    surface = surface + quantile(calm - surface, 0.5)  # the filters follow the peaks of the noise
    marks = np.abs(calm - surface)
    cliffs = grow(ndimage.morphological_gradient(surface, 3) > max(24, 0.3 * contrast))
    if marks.max() < max(12, 0.15 * contrast):  # no glyph is left: a shadow, or a tight crop of a broad glyph?
        broad = _breadth(unexplained) > max(levels.shape) / 5
        is_shadow = share(border(unexplained)) >= 0.02 and contrast < 128 and (broad or not cliffs.any())
        return levels if is_shadow else None
    return np.where(cliffs, levels, surface) if _stands_free(calm, surface, cliffs) else None


def _stands_free(calm: Levels, surface: Levels, cliffs: Mask) -> bool:
    """Whether the marks on `surface` are a glyph, and not just the inside of a tightly cropped 国 or R."""
    marks = np.abs(calm - surface)
    strokes = marks > marks.max() / 2
    width = stroke_width(strokes)
    spans = share(strokes.any(0)), share(strokes.any(1))
    if share(strokes) > 0.3 or max(spans) > 0.8:
        return False
    # A tight crop has only two tones, so the marks' own would show elsewhere too.
    is_third_tone = np.ptp(calm) > np.ptp(calm[marks < marks.max() / 4]) + marks.max() / 8
    if not cliffs.any() or (is_third_tone and np.ptp(border(surface)) > marks.max() / 8):
        return True
    is_hole = np.count_nonzero(strokes) < 6 * width**2 and max(spans) > 0.15  # a square has 4
    if is_hole or ndimage.distance_transform_cdt(~cliffs)[strokes].min() < width:
        return False
    if max(spans) < 1 / 3:
        return True
    surround = np.abs(surface - quantile(surface[strokes], 0.5)) > np.ptp(surface) / 2
    return bool(border(surround).any()) and _breadth(surround) > 3 * width


def _breadth(region: Mask) -> int:
    """The side of the largest square that fits in the region."""
    return 2 * int(ndimage.distance_transform_cdt(np.pad(region, 1)).max()) - 1


def _variation(levels: Levels) -> float:
    return float(sum(np.abs(np.diff(levels, axis=axis)).sum() for axis in (0, 1)))
