import math

import numpy as np
import pytest
import torch
from scipy import ndimage

from charrec.features.gradients import Gradients, gaussian_windows


def planes_by_loop(glyph):
    across, down = (ndimage.sobel(glyph, axis, mode="constant") for axis in (1, 0))
    planes = np.zeros((8, *glyph.shape))
    for y, x in np.ndindex(glyph.shape):
        first = int(math.atan2(down[y, x], across[y, x]) // (math.pi / 4))
        sides = [(math.cos(turn * math.pi / 4), math.sin(turn * math.pi / 4)) for turn in (first, first + 1)]
        planes[[first % 8, (first + 1) % 8], y, x] = np.linalg.solve(np.transpose(sides), [across[y, x], down[y, x]])
    return torch.from_numpy(planes).float()


def test_planes_follow_the_parallelogram_rule(device):
    glyph = torch.rand(12, 15)
    pooled = gaussian_windows(12, 3, 0.45) @ planes_by_loop(glyph.numpy()) @ gaussian_windows(15, 3, 0.45).T
    torch.testing.assert_close(Gradients(cells=3)(glyph[None].to(device))[0].cpu(), pooled.sqrt(), rtol=0, atol=1e-4)


def test_a_window_is_a_gaussian_of_unit_area_on_its_cell():
    window, positions = gaussian_windows(80, 8, 0.5)[3], torch.arange(80) + 0.5
    assert window.sum() == pytest.approx(1, abs=0.01)
    assert window @ positions / window.sum() == pytest.approx(35)
    assert (window @ (positions - 35).square()).sqrt() == pytest.approx(5, abs=0.05)


def test_relative_features_ignore_contrast():
    glyphs, step = torch.rand(2, 16, 16), Gradients(relative=True, equalize=0.5, power=0.4)
    torch.testing.assert_close(step(glyphs), step(glyphs / 4))
    assert not step(torch.zeros(1, 16, 16)).any()


def test_equalized_cells_follow_the_strokes():
    crowded, spread = torch.zeros(2, 1, 40, 40)
    crowded[0, 4:36, [14, 20, 26]] = spread[0, 4:36, [6, 20, 34]] = 1
    gap = [(Gradients(equalize=amount)(crowded) - Gradients(equalize=amount)(spread)).norm() for amount in (0, 1)]
    assert gap[1] < gap[0] / 2
