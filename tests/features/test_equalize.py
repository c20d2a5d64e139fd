import numpy as np
import torch
from scipy.ndimage import map_coordinates

from charrec.core.component import Signal
from charrec.features.equalize import Equalize


def equalize(glyphs, **settings):
    step = Equalize(**settings)
    step.build(Signal(tuple(glyphs.shape[1:])))
    return step.to(glyphs.device)(glyphs)


def plain_sources(glyph, strength):
    """Return the column `[H, W]` that each new pixel samples."""
    height, width = glyph.shape
    edges = np.abs(np.diff(np.pad(glyph, [(0, 0), (1, 1)])))
    sources = np.zeros(glyph.shape)
    for peak in np.eye(3):
        strip = np.interp(np.arange(height) + 0.5, [0, height / 2, height], peak)
        profile = np.convolve((0.7 * strip + 0.1) @ edges, [1, 1], "valid")
        density = strength * profile / profile.sum() + (1 - strength) / width
        lines = np.interp(np.linspace(0, 1, 5), [0, *density.cumsum()], np.arange(width + 1))
        sources += np.outer(strip, np.interp(np.arange(width) + 0.5, np.linspace(0, width, 5), lines))
    return sources - 0.5


def test_equals_the_plain_form(device):
    glyphs = torch.rand(3, 12, 17) * torch.rand(3, 12, 1) * torch.rand(3, 1, 17)
    for glyph, result in zip(glyphs.numpy(), equalize(glyphs.to(device), gain=3, strength=0.6).cpu(), strict=True):
        dark = np.minimum(3 * glyph, 1)
        positions = [plain_sources(dark.T, 0.6).T, plain_sources(dark, 0.6)]
        np.testing.assert_allclose(result, map_coordinates(dark, positions, order=1, mode="grid-constant"), atol=1e-4)


def test_moves_crowded_strokes_apart(device):
    glyph = torch.zeros(1, 32, 32, device=device)
    glyph[0, :, [3, 6, 9]] = 1
    inked = (equalize(glyph)[0, 16] > 0.5).nonzero()
    assert inked.max() - inked.min() > 8


def test_no_strength_keeps_the_shape_and_a_blank_stays_blank(device):
    glyphs = torch.rand(2, 9, 9).to(device)
    torch.testing.assert_close(equalize(glyphs, gain=1, strength=0), glyphs)
    assert not equalize(0 * glyphs).any()
