import pytest
import torch

from charrec.core.component import Signal
from charrec.errors import CharrecError
from charrec.recognizer.model_file import load
from tests.models.networks import small_cnn
from tests.support import experiment, glyph


@pytest.mark.parametrize("shape", [(8, 8), (48, 48), (45, 90), (4, 8, 8), (8, 17, 10)])
def test_takes_glyphs_and_planes_of_any_size(device, shape):
    model = small_cnn()
    model.build(Signal(shape), 5)
    assert model.to(device)(torch.rand(1, *shape, device=device)).shape == (1, 5)


@pytest.mark.parametrize("shape", [(192,), (8, 4, 4)])
def test_refuses_vectors_and_tiny_planes(shape):
    with pytest.raises(CharrecError, match="needs a glyph or planes of at least 8×8"):
        small_cnn().build(Signal(shape), 5)


def test_the_preset_learns_a_small_set_and_survives_saving(device, tmp_path):
    small = ["data.characters=ABC47", "data.variants=4", "data.test_variants=2", "model.width=8", "model.min_steps=1"]
    run = experiment(
        "cnn", *small, "model.batch_size=16", "data.train=[noto-sans,noto-serif]", "fit.samples=0", f"device={device}"
    ).run(tmp_path)
    assert run.metrics["accuracy"] >= 0.9
    pictures = [glyph(text) for text in "B7"]
    predictions = load(tmp_path, device).predict(pictures)
    assert [each.text for each in predictions] == ["B", "7"]
    assert predictions == run.recognizer.predict(pictures)
