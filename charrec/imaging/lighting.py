"""Taking uneven light, shadows and a dark surround out of a picture."""

import numpy as np
from numpy.typing import NDArray

from charrec.imaging.levels import Levels, border, sliding

_BROADEST_STROKE = 0.3  # of the picture's longer side
_STEPS = 16  # to a grey level, which holds a blurred picture exactly, in half the bytes of a float
_DIMMEST_PAPER = 32  # grey levels, added so that noise in deep shadow is not magnified


def paper_tone(calm: Levels) -> Levels:
    """A picture `[H, W]` with no grain, in which ink is high, as it would be without its marks.

    The paper is all that is broader than a stroke, or that lies along the border: whatever touches the border is
    taken to go on beyond it. So a tight crop loses its outer strokes.
    """
    reach = max(2, int(_BROADEST_STROKE * max(calm.shape) / 2))
    width = 2 * reach + 1

    # An opening by a square, a direction at a time. Each works on whole rows, which is quickest.
    lowest = sliding(np.minimum, _extended((calm * _STEPS).astype(np.uint16), 2 * reach), width)
    turned = sliding(np.maximum, sliding(np.minimum, _extended(lowest.T, 2 * reach), width), width)
    paper = sliding(np.maximum, np.ascontiguousarray(turned.T), width).astype(np.float32)
    paper /= _STEPS
    return np.minimum(paper, border(paper).max())  # a broad blot in the middle is ink


def evenly_lit(tones: Levels, paper: Levels, dark: bool) -> Levels:
    """How far `tones` stand above their `paper`, both `[H, W]`, as they would under the brightest light on it."""
    if not dark:
        return tones - paper
    # Dark ink takes a share of the light, so it stands out less where there is less.
    return (tones - paper) * ((255 + _DIMMEST_PAPER - paper.min()) / (255 + _DIMMEST_PAPER - paper))


def _extended(lines: NDArray[np.uint16], count: int) -> NDArray[np.uint16]:
    """With the first and the last of `lines` `[L, ...]` repeated `count` times more."""
    return lines.take(np.arange(-count, len(lines) + count), axis=0, mode="clip")
