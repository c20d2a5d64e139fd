import pytest
import torch

from charrec.features.normalize import Normalize


def bar(top, left, height, width):
    ink = torch.zeros(1, 64, 64)
    ink[0, top : top + height, left : left + width] = 1
    return ink


def ell(top, left, scale):
    return bar(top, left, 10 * scale, 2 * scale).maximum(bar(top + 8 * scale, left, 2 * scale, 8 * scale))


@pytest.mark.parametrize("method", ["box", "moments"])
def test_size_and_position_drop_out(method, device):
    small, large = Normalize(size=24, method=method, stretch=1)(torch.cat([ell(30, 35, 3), ell(1, 2, 6)]).to(device))
    assert (small - large).abs().mean() < 0.01


def test_a_box_fills_the_frame_within_its_margin(device):
    glyph = Normalize(size=12, margin=1, threshold=0.5)(bar(5, 9, 40, 40).to(device))[0].cpu()
    assert torch.equal(glyph, torch.nn.functional.pad(torch.ones(10, 10), (1, 1, 1, 1)))


@pytest.mark.parametrize("method", ["box", "moments"])
def test_squarish_glyphs_are_stretched_and_thin_marks_are_not(method):
    normalize = Normalize(size=40, method=method, stretch=1, threshold=0.5)
    squarish, thin = normalize(torch.cat([bar(10, 2, 42, 60), bar(30, 2, 6, 60)]))
    assert squarish.amax(1).sum() == squarish.amax(0).sum()
    assert thin.amax(1).sum() <= 4 < 34 <= thin.amax(0).sum()


@pytest.mark.parametrize("method", ["box", "moments"])
def test_blank_stays_blank(method):
    assert not Normalize(method=method, stretch=1)(torch.zeros(2, 64, 64)).any()


def test_the_box_is_the_same_whether_levels_are_divided_as_on_a_cpu_or_as_on_a_gpu():
    levels = 255 * bar(20, 20, 20, 20).repeat(256, 1, 1)
    levels[:, 40, 20:40] = torch.arange(256.0)[:, None]  # an edge of every level
    normalize = Normalize(size=32, method="box")

    torch.testing.assert_close(normalize(levels / 255), normalize(levels * torch.tensor(1 / 255)))
