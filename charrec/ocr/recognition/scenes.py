"""This module erases the scene behind light, outlined text, such as a subtitle.

The outline cuts the strokes off from the scene, so each is a connected component of its own.
"""

from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from charrec.imaging.arrays import Levels

# These are shares of full ink. A low one keeps thin strokes whole, and a high one parts them from a bright scene.
SCENE_THRESHOLDS = (0.2, 0.4, 0.65)

_MIN_SCENE_BORDER = 10  # pixels along a crop's top and bottom, which its characters seldom reach
_MAX_EXTRA_INTERIOR = 0.2  # by which the share of a component's pixels that are interior may exceed a stroke's


def erase_scenes(levels: Levels, spans: Iterable[slice], threshold: float) -> Levels:
    """Return the ink `levels` `[H, W]` of the strokes alone, in each of the `spans` of columns. The rest is 0."""
    strokes = np.zeros_like(levels)
    for span in spans:
        crop = levels[:, span]
        components, count = ndimage.label(crop > threshold)
        is_stroke = np.bincount(components[[0, -1]].ravel(), minlength=count + 1) <= _MIN_SCENE_BORDER
        is_stroke[0] = False
        if not is_stroke.any():
            continue

        # The outline may also enclose a patch of the scene, as in 文. That is thicker than the strokes are.
        interior = components[ndimage.minimum_filter(components > 0, 3)]
        interior_shares = np.bincount(interior, minlength=count + 1) / np.bincount(components.ravel()).clip(min=1)
        usual_share = np.median(interior_shares[components[is_stroke[components]]])
        is_stroke &= interior_shares <= usual_share + _MAX_EXTRA_INTERIOR

        strokes[:, span] = crop * is_stroke[components]
    return strokes
