import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from charrec.core.component import Signal
from charrec.errors import CharrecError
from charrec.features.skeleton import Skeleton
from charrec.imaging.thinning import thin


def guo_hall(glyph):
    """Run algorithm A1 a pixel at a time, until nothing changes. x[1] is the right neighbour, and x[3] the upper."""
    image = np.pad(glyph.astype(bool), 1)
    offsets = [(0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1), (0, 1)]
    while True:
        ink = image.sum()
        for first in (True, False):
            old = image.copy()
            for row, column in np.argwhere(old):
                x = [None] + [bool(old[row + down, column + right]) for down, right in offsets]
                crossings = sum(not x[2 * i - 1] and (x[2 * i] or x[2 * i + 1]) for i in range(1, 5))
                n1 = sum(x[2 * i - 1] or x[2 * i] for i in range(1, 5))
                n2 = sum(x[2 * i] or x[2 * i + 1] for i in range(1, 5))
                is_off_edge = (x[2] or x[3] or not x[8]) and x[1] if first else (x[6] or x[7] or not x[4]) and x[5]
                if crossings == 1 and 2 <= min(n1, n2) <= 3 and not is_off_edge:
                    image[row, column] = False
        if image.sum() == ink:
            return image[1:-1, 1:-1]


def blots(count, seed, density=0.6):
    return torch.rand(count, 11, 14, generator=torch.Generator().manual_seed(seed)) < density


@pytest.mark.parametrize("count", [1, 8, 21])
@pytest.mark.parametrize("density", [0.5, 0.8, 1.0])
def test_equals_the_plain_loop(device, count, density):
    glyphs = blots(count, count, density)
    skeletons = thin(glyphs.float().to(device))
    assert skeletons.dtype == torch.float32
    assert np.array_equal(skeletons.cpu(), [guo_hall(glyph) for glyph in glyphs.numpy()])


@given(seed=st.integers(0, 10**6), density=st.floats(0.1, 0.95))
def test_keeps_connected_components_and_holes(seed, density):
    def topology(glyph):
        return ndimage.label(glyph, np.ones((3, 3)))[1], ndimage.label(~np.pad(glyph, 1))[1]

    glyph = blots(1, seed, density)
    skeleton = thin(glyph)
    assert not (skeleton & ~glyph).any()
    assert topology(skeleton[0].numpy()) == topology(glyph[0].numpy())


def test_a_bar_thins_to_its_middle_line(device):
    bar = torch.zeros(1, 9, 20, device=device)
    bar[0, 2:7, 2:18] = 1
    assert Skeleton()(bar)[0, :, 10].tolist() == [0, 0, 0, 0, 1, 0, 0, 0, 0]


def test_takes_an_empty_batch(device):
    assert thin(torch.zeros(0, 5, 6, device=device)).shape == (0, 5, 6)


def test_refuses_gray_glyphs():
    with pytest.raises(CharrecError, match="binary glyph"):
        Skeleton().build(Signal((8, 8)))
