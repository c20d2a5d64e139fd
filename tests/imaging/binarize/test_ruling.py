import numpy as np
import pytest

from charrec.imaging.binarize.ruling import remove_rules
from tests.support import glyph


@pytest.mark.parametrize("slope", [0, 0.04])
@pytest.mark.parametrize("dashed", [False, True])
def test_rules_are_erased_and_the_strokes_that_cross_them_stay(slope, dashed):
    strokes = 255 - np.array(glyph("永", 60), np.float32)
    y, x = np.indices(strokes.shape)
    rules = ((np.rint(y + slope * x) % 28 == 9) | (np.rint(x - slope * y) % 28 == 14)) & ((x + y) % 8 < 8 - 3 * dashed)
    erased = remove_rules(np.maximum(strokes, 160 * rules).astype(np.float32), 15)
    assert erased[rules & (strokes == 0)].mean() < 8
    assert erased[strokes > 200].mean() > 0.95 * strokes[strokes > 200].mean()
    assert remove_rules(strokes, 15) is None
