import subprocess
import sys

import numpy as np
import pytest

from charrec.imaging.binarize.candidates import likeliest_binarization
from charrec.imaging.binarize.clean import _count_isolated_pixels, _find_in_batch
from tests.support import glyph


@pytest.mark.parametrize("text", "永六三iä")
def test_the_fast_path_agrees_with_the_thorough_search(text):
    grey = np.array(glyph(text, 40))
    (quick,) = _find_in_batch([grey], "auto")
    thorough = likeliest_binarization(grey).ink
    assert np.abs(np.subtract(quick.box, thorough.box)).max() <= 1
    assert np.abs(quick.depth / quick.full_depth - thorough.depth / thorough.full_depth).mean() < 0.002


def test_isolated_pixels_against_a_loop():
    strokes = np.random.default_rng(0).random((5, 9, 7)) < 0.15
    expected = [sum(np.pad(each, 1)[y : y + 3, x : x + 3].sum() == 1 for y, x in np.argwhere(each)) for each in strokes]
    assert _count_isolated_pixels(strokes).tolist() == expected


def test_a_clean_picture_does_not_import_scipy(tmp_path):
    glyph("永").save(tmp_path / "a.png")
    script = (
        "import sys; from charrec.imaging.pictures import read_pictures;"
        "import charrec.commands.predict;"
        "print(int(next(read_pictures([sys.argv[1]])).canvases.any()), 'scipy' in sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", script, tmp_path / "a.png"], capture_output=True, text=True)
    assert result.stdout == "1 False\n"
