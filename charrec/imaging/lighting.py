"""Taking uneven light, shadows and a dark surround out of a picture."""

import numpy as np
from scipy import ndimage

from charrec.imaging.levels import Levels, border

_BROADEST_STROKE = 0.3  # of the picture's longer side
_DIMMEST_PAPER = 32  # grey levels, added so that noise in deep shadow is not magnified


def paper_tone(calm: Levels) -> Levels:
    """A picture `[H, W]` with no grain, in which ink is high, as it would be without its marks.

    The paper is all that is broader than a stroke, or that lies along the border: whatever touches the border is
    taken to go on beyond it. So a tight crop loses its outer strokes.
    """
    reach = max(2, int(_BROADEST_STROKE * max(calm.shape) / 2))
    rows, columns = (np.arange(-reach, side + reach).clip(0, side - 1) for side in calm.shape)
    paper = calm[rows][:, columns]
    for axis in (0, 1):
        paper = ndimage.minimum_filter1d(paper, 2 * reach + 1, axis, mode="nearest")
    paper = ndimage.maximum_filter1d(paper, 2 * reach + 1, 0)[reach:-reach]
    paper = ndimage.maximum_filter1d(paper, 2 * reach + 1, 1)[:, reach:-reach]
    return np.minimum(paper, border(paper).max())  # a broad blot in the middle is ink


def evenly_lit(tones: Levels, paper: Levels, dark: bool) -> Levels:
    """How far `tones` stand above their `paper`, both `[H, W]`, as they would under the brightest light on it."""
    if not dark:
        return tones - paper
    # Dark ink takes a share of the light, so it stands out less where there is less.
    return (tones - paper) * ((255 + _DIMMEST_PAPER - paper.min()) / (255 + _DIMMEST_PAPER - paper))
