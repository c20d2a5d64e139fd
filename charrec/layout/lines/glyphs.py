"""Cutting spotted characters out of their line, for a recogniser of single characters."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from charrec.layout.lines.bands import without_rules
from charrec.layout.lines.crops import ink_levels
from charrec.layout.lines.network import HEIGHT, TEXT_HEIGHT
from charrec.layout.lines.spotting import Spots

_ZOOM = 1.5  # of the crop: the strokes of a dense Hanzi need more pixels than finding it does
SIDE = round(_ZOOM * HEIGHT)
_MARGIN = 5  # pixels beside a box, for its error and for soft edges, unless a neighbour is nearer
_HEADROOM = 3  # likewise above and below it, where there may be an underline
_HAZE = 0.18  # of full ink: noise and JPEG's ripples, which gradient features would make much of
_FAINTEST = 0.5  # of full ink: how far a pale character is darkened


def cut_glyphs(spots: Spots, chosen: NDArray[np.intp]) -> NDArray[np.uint8]:
    """`[chosen, SIDE, SIDE]`: the ink of each alone, upright, and up to 255."""
    levels = without_rules(ink_levels(spots.crop.darkness(_ZOOM)), _ZOOM * TEXT_HEIGHT)
    left, top, right, bottom = spots.boxes.T * _ZOOM
    borders = (right[:-1] + left[1:]) / 2
    left = np.maximum(left - _MARGIN, np.append(-np.inf, borders))[chosen]
    right = np.minimum(right + _MARGIN, np.append(borders, np.inf))[chosen]

    starts = np.rint((left + right - SIDE) / 2).astype(np.intp).clip(-SIDE, levels.shape[1])
    windows = sliding_window_view(np.pad(levels, [(0, 0), (SIDE, SIDE)]), SIDE, 1).swapaxes(0, 1)[starts + SIDE]
    windows *= _within(starts[:, None] + np.arange(SIDE), left, right)[:, None]
    windows *= _within(np.arange(SIDE), top[chosen] - _HEADROOM, bottom[chosen] + _HEADROOM)[:, :, None]

    windows *= 255 / (1 - _HAZE) / windows.max((1, 2), keepdims=True).clip(min=_FAINTEST)
    glyphs = (windows - 255 * _HAZE / (1 - _HAZE)).clip(0, 255).astype(np.uint8)
    return np.rot90(glyphs, -1, (1, 2)).copy() if spots.crop.band.vertical else glyphs


def _within(pixels: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> NDArray[np.float32]:
    """`[N, P]`: the share of each of the `pixels` `[N, P]` or `[P]` that lies between `starts` and `stops` `[N]`."""
    return np.minimum(pixels + 1 - starts[:, None], stops[:, None] - pixels).clip(0, 1).astype(np.float32)
