import pytest
import torch

from charrec.core.component import Signal
from charrec.errors import CharrecError
from charrec.features.moments import Moments


def by_definition(glyph):
    pixels = [(i, j, value) for i, row in enumerate(glyph.tolist()) for j, value in enumerate(row)]
    m00 = sum(value for _, _, value in pixels)
    i_mean = sum(i * value for i, _, value in pixels) / m00
    j_mean = sum(j * value for _, j, value in pixels) / m00
    orders = [(0, 2), (1, 1), (2, 0), (0, 3), (1, 2), (2, 1), (3, 0)]
    return [m00, *(sum((i - i_mean) ** p * (j - j_mean) ** q * value for i, j, value in pixels) for p, q in orders)]


def test_moments_follow_their_definition(device):
    glyphs = (torch.rand(4, 9, 13) < 0.3).float()
    expected = torch.tensor([by_definition(glyph) for glyph in glyphs])
    torch.testing.assert_close(Moments()(glyphs.to(device)).cpu(), expected, rtol=1e-4, atol=1e-2)


def test_a_blank_glyph_has_zero_moments(device):
    assert Moments()(torch.zeros(1, 5, 5, device=device)).tolist() == [[0] * 8]


def test_planes_are_refused():
    with pytest.raises(CharrecError, match="needs a glyph"):
        Moments().build(Signal((8, 4, 4)))
