import numpy as np
import pytest
import torch
from PIL import Image
from sklearn.datasets import load_digits

from charrec.imaging.io.images import to_grey
from tests.data.writers import read
from tests.support import glyph

DIGITS = load_digits().images
INK = 1 - np.array(glyph("永", page=(72, 60))) / 255
NOISE = np.random.default_rng(0).normal(size=INK.shape)


@pytest.mark.parametrize("kind", [np.float64, np.int64, np.uint8])
def test_every_digit_from_0_to_16_is_decoded_as_if_scaled(kind):
    assert np.array_equal([to_grey(each) for each in DIGITS.astype(kind)], (DIGITS * 255 / 16 + 0.5).astype(int))


RANGES = {
    "0 to 15": (INK * 15).round().astype(np.uint8),
    "0 to 20": INK * 20,
    "a tensor from 0 to 16": torch.tensor(INK[None] * 16),
    "three channels from 0 to 16": np.dstack([INK * 16] * 3),
    "-1 to 1": 2 * INK - 1,
    "standardised as MNIST is": (INK - 0.1307) / 0.3081,
    "standardised by itself": (INK - INK.mean()) / INK.std(),
}


@pytest.mark.parametrize("name", RANGES)
def test_other_ranges_give_strong_ink_of_the_same_shape(name):
    grey = to_grey(RANGES[name])
    assert grey.max() > 150
    assert np.abs(grey / grey.max() - INK).max() < 0.04


def test_a_short_range_may_have_dark_ink():
    assert np.abs(to_grey(16 - 16 * INK) - 255 * (1 - INK)).max() < 1


FAINT_OR_BLANK = {
    "faint on black": 10 * INK,
    "faint on white": 250 - 14 * INK,
    "dim": 60 * INK,
    "one dark tone": np.full(INK.shape, 16),
    "dark noise": 12 + 3 * NOISE,
    "noise clipped at black": 5 * NOISE,
    "dark shading": np.broadcast_to(np.linspace(0, 16, INK.shape[1]), INK.shape),
}


@pytest.mark.parametrize("kind", [np.uint8, np.float32])
@pytest.mark.parametrize("name", FAINT_OR_BLANK)
def test_a_faint_or_blank_picture_keeps_its_levels(name, kind):
    levels = FAINT_OR_BLANK[name].clip(0).round()
    assert np.array_equal(to_grey(levels.astype(kind)), levels)


def test_a_faint_picture_of_another_range_is_not_scaled_twice():
    assert to_grey(INK * 16 / 255).max() == 16


def test_a_picture_that_states_its_depth_keeps_it():
    assert to_grey(Image.fromarray(np.uint8(INK * 16))).max() == 16


def test_an_archive_from_0_to_16_loads_as_if_scaled(tmp_path):
    np.savez(tmp_path / "raw.npz", images=DIGITS[:10].astype(np.uint8), labels=range(10))
    np.savez(tmp_path / "scaled.npz", images=DIGITS[:10] / 16, labels=range(10))
    assert torch.equal(read(tmp_path / "raw.npz").inputs, read(tmp_path / "scaled.npz").inputs)
