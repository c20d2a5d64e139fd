"""Bringing the writing of a blurred photo back into focus."""

import numpy as np
from scipy import ndimage

from charrec.imaging.arrays import Levels

_SAMPLE = 32  # boxes that are enough to measure the blur
_SHARP = 2.5  # pixels over which the edge of a sharp stroke rises, after it has been resampled
_SPREAD = 0.5  # the blur's standard deviation for each pixel of an edge's rise
_ROUNDS = 10  # more would draw out the noise


def refocus(ink: Levels) -> Levels:
    """The boxes' writing `[N, H, W]`, with the blur that its edges show undone (Richardson–Lucy)."""
    written = ink[ink.any((1, 2))][:_SAMPLE]
    if not len(written):
        return ink
    steepest = np.hypot(*np.gradient(written, axis=(1, 2))).max((1, 2))
    rise = float(np.median(written.max((1, 2)) / steepest))
    if rise <= _SHARP:
        return ink
    sigma = _SPREAD * np.sqrt(rise**2 - _SHARP**2)
    down, across = (ndimage.gaussian_filter1d(np.eye(side, dtype=np.float32), sigma) for side in ink.shape[1:])
    sharp = ink
    for _ in range(_ROUNDS):
        sharp = sharp * (down @ (ink / (down @ sharp @ across + 1e-4)) @ across)
    return sharp
