import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from charrec.imaging.canvas import CANVAS, center_ink, looks_like_line
from charrec.imaging.resample import extent, resample
from tests.support import glyph


@given(st.integers(1, 300), st.integers(1, 300), st.integers(0, 20))
def test_centering_is_the_general_resampling(height, width, margin):
    ink = torch.rand(1, height + 2 * margin, width + margin) * 0.2
    ink[:, margin : margin + height, :width] = 0.3 + 0.7 * torch.rand(height, width)
    (y, tall), (x, wide) = extent(ink.amax(2) > 0.25), extent(ink.amax(1) > 0.25)
    span = tall.maximum(wide) * CANVAS / 60
    expected = 255 * resample(ink, torch.stack([y, x]), span.expand(2, -1), CANVAS)
    assert (center_ink(ink) - expected).abs().max() < 1.05


@pytest.mark.parametrize(
    ("text", "expected"), [("65", True), ("一二三四五六七八九十" * 3, True), ("一", False), ("川", False), ("l", False)]
)
def test_a_row_of_marks_looks_like_a_line_and_a_stroke_does_not(text, expected):
    ink = 1 - np.array(glyph(text, 30, (1000, 60))) / 255
    assert looks_like_line(center_ink(torch.tensor(ink)[None])[0].numpy()) == expected
