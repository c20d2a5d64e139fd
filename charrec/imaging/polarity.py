"""Deciding whether the dark or the light part of a picture is its ink."""

import math

import numpy as np
from scipy import ndimage

from charrec.imaging.levels import DIAGONALS_TOO, Levels, border, quantile, share


def ink_is_dark(levels: Levels) -> bool:
    """Judge an evenly lit picture `[H, W]` that is not of one tone."""
    darkness = (levels.max() - levels) / np.ptp(levels)
    typical = quantile(darkness, 0.5)
    apart = np.abs(darkness - typical) > 0.2
    if share(apart) < 0.35 and share(border(apart)) < 0.1:  # a few marks, away from the border
        return bool((darkness - typical)[apart].sum() >= 0)
    if max(levels.shape) >= 4 * min(levels.shape) and np.ptp(border(darkness)) > 0.2:
        spine = darkness[len(levels) // 2] if len(levels) < levels.shape[1] else darkness[:, levels.shape[1] // 2]
        if np.ptp(spine[1:-1]) < 0.25:  # a tightly cropped bar runs down the middle
            return bool(spine.mean() >= darkness.mean())
    return _likeness_to_ink(darkness) + 0.5 > _likeness_to_ink(1 - darkness)  # a close call goes to dark ink


def _likeness_to_ink(ink: Levels) -> float:
    """Log odds, up to a constant, that `ink` `[H, W]`, from 0 to 1, is a glyph and not the paper around one.

    In a tight crop of 国 or of bold type, ink holds most of the border and of the area, so shape must tell.
    The weights are a logistic regression's, on synthetic crops with margins of up to two pixels.
    """
    strokes, edge = ink >= 0.5, border(ink)
    inset = ndimage.distance_transform_edt(np.pad(strokes, 1))
    half_widths = inset[(inset > 0) & (inset >= ndimage.maximum_filter(inset, 3))]
    areas = np.bincount(ndimage.label(strokes, DIAGONALS_TOO)[0].ravel())[1:]
    pieces = max(1, int(np.count_nonzero(areas > ink.size / 2000)))
    reaches = min(side.max() for side in (ink[:2], ink[-2:], ink[:, :2], ink[:, -2:]))
    return float(
        4.4 * share(edge < 0.12)  # bare paper shows at the border,
        + 3.8 * math.log(0.03 + edge.std()) * (edge.mean() - 0.5)  # and is flatter there than ink;
        + 8.4 * reaches  # ink reaches each side of a tight crop;
        - 12.1 * half_widths.std() / half_widths.mean()  # strokes are of even width,
        - 2.2 * math.log(pieces)  # and cut the paper into more pieces than they have themselves
    )
