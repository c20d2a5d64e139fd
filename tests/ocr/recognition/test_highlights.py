import numpy as np
import pytest

from charrec.ocr.recognition.highlights import invert_highlights


@pytest.mark.parametrize(
    ("height", "width", "is_box"), [(16, 50, False), (22, 50, True), (22, 20, False), (26, 20, True)]
)
def test_only_ink_that_is_taller_than_a_character_is_taken_for_a_highlight(height, width, is_box):
    darkness = np.zeros((32, 100), np.float32)
    darkness[5 : 5 + height, 10 : 10 + width] = 255

    is_highlighted = (np.arange(100) >= 10) & (np.arange(100) < 10 + width)
    result = invert_highlights(darkness, is_highlighted, size=22)
    assert result[5, 20] == (0 if is_box else 255)


def test_a_tall_hanzi_of_level_strokes_is_no_highlight():
    darkness = np.zeros((32, 100), np.float32)
    darkness[3:30:2, 10:32] = 255

    is_highlighted = (np.arange(100) >= 10) & (np.arange(100) < 32)
    np.testing.assert_array_equal(invert_highlights(darkness, is_highlighted, size=22), darkness)
