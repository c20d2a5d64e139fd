import pytest
import torch
from scipy import ndimage

from charrec.features.morphology import Denoise, StrokeWidth, dilate


@pytest.mark.parametrize("side", [1, 3, 5])
def test_dilate_equals_scipy(device, side):
    ink = torch.rand(4, 12, 15) < 0.05
    expected = ndimage.binary_dilation(ink, torch.ones(1, side, side))
    assert dilate(ink.to(device), side).tolist() == expected.tolist()


def test_denoise_removes_specks_and_pinholes_but_keeps_hairlines(device):
    clean = torch.zeros(1, 12, 12, device=device)
    clean[0, 1:5, 1:5] = 1
    clean[0, range(6, 11), range(6, 11)] = 1
    noisy = clean.clone()
    noisy[0, 2, 2], noisy[0, 0, 11], noisy[0, 9, 2] = 0, 1, 1
    assert torch.equal(Denoise()(noisy), clean)


@pytest.mark.parametrize("width", [1, 2, 3])
def test_thin_and_bold_strokes_get_one_width(device, width):
    glyphs = torch.zeros(2, 20, 20, device=device)
    glyphs[0, 10, 2:18] = glyphs[1, 7:14, 2:18] = 1
    assert StrokeWidth(width=width)(glyphs)[:, :, 7:13].sum(1).unique().tolist() == [width]
