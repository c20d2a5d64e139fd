import numpy as np
import pytest
from scipy import ndimage

from charrec.imaging.arrays import blur, border
from charrec.imaging.binarize.background import estimate_background


@pytest.mark.parametrize("shape", [(1, 9), (20, 20), (57, 96)])
def test_the_background_is_an_opening_of_the_picture_continued_past_its_border(shape):
    blurred = blur(np.random.default_rng(0).integers(256, size=shape).astype(np.float32))
    radius = max(2, int(0.15 * max(shape)))

    opened = ndimage.grey_opening(np.pad(blurred, 2 * radius, "edge"), 2 * radius + 1)
    expected = opened[2 * radius : -2 * radius, 2 * radius : -2 * radius].clip(max=border(blurred).max())
    assert np.array_equal(estimate_background(blurred), expected)
