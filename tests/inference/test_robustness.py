import math

import numpy as np
import pytest
import torch
from scipy.ndimage import gaussian_filter

import charrec
from charrec.features import Gradients, Normalize
from charrec.imaging.canvas import center_ink
from charrec.imaging.corruption import blur_canvases, rotate_canvases
from charrec.models import Nearest
from charrec.runs.noise import NoiseTest
from tests.data.writers import marks, png, write

IMAGES, LABELS = np.concatenate([marks(6)] * 4), list("abcdef" * 4)
CANVASES = center_ink(torch.from_numpy(marks(6) == 0).float())


@pytest.fixture(scope="module")
def recognizer(device):
    steps = [Normalize(size=16), Gradients(cells=4)]
    return charrec.fit(IMAGES, LABELS, steps=steps, model=Nearest(), overrides={"device": str(device)})


def test_a_turn_is_anticlockwise_and_clips_nothing():
    assert (rotate_canvases(CANVASES, 90).int() - center_ink(CANVASES.rot90(1, (1, 2)) / 255)).abs().max() <= 1

    square = torch.zeros(1, 64, 64, dtype=torch.uint8)
    square[:, 2:62, 2:62] = 255
    assert float(rotate_canvases(square, 45).sum() / square.sum()) == pytest.approx(0.5, abs=0.03)


def test_blur_is_gaussian_with_the_contrast_restored_and_a_blank_stays_blank():
    expected = gaussian_filter(CANVASES.numpy().astype(float), (0, 6, 6), mode="constant")
    expected *= 255 / expected.max((1, 2), keepdims=True)
    assert np.abs(blur_canvases(CANVASES, 6).numpy() - expected).max() < 1
    assert not rotate_canvases(blur_canvases(0 * CANVASES, 2), 30).any()


def test_noise_is_that_of_a_runs_own_test_and_leaves_the_model_alone(recognizer):
    plain = recognizer.evaluate(IMAGES, LABELS)
    for seed in (0, 1):
        noisy = recognizer.evaluate(IMAGES, LABELS, noise=np.float64(0.3), seed=seed)
        assert NoiseTest([0.3], copies=1).run(recognizer, plain.samples, seed) == [{"level": 0.3, **noisy.rates()}]
        assert noisy.accuracy < plain.accuracy

    assert noisy.metrics()["synthetic_distortion"] == {"noise": 0.3, "rotation": 0, "blur": 0, "seed": 1}
    assert recognizer.evaluate(IMAGES, LABELS).metrics() == plain.metrics()
    assert len(recognizer.features) == 2


def test_without_a_normalize_step_the_canvas_gets_the_noise():
    recognizer = charrec.fit(IMAGES[:6], LABELS[:6], steps=[], model=Nearest())
    assert [recognizer.evaluate(IMAGES, LABELS, noise=level).accuracy for level in (0.01, 1)] == [1, 0]


@pytest.mark.parametrize(
    "amount", [{"noise": -0.1}, {"noise": 2}, {"blur": -1}, {"rotation": math.nan}, {"blur": math.inf}, {"seed": 0.5}]
)
def test_a_bad_amount_is_refused(amount, recognizer):
    with pytest.raises(charrec.CharrecError, match=f"{next(iter(amount))} must be"):
        recognizer.evaluate(IMAGES, LABELS, **amount)


def test_tables_and_corrected_lines_are_refused(recognizer, tmp_path):
    rows = torch.eye(2)
    with pytest.raises(charrec.CharrecError, match="rows of a table"):
        charrec.fit(rows, "ab", model=Nearest()).evaluate(rows, "ab", blur=1)

    write(tmp_path / "line.png", png(IMAGES[0]))
    write(tmp_path / "line.gt.txt", "ab")
    with pytest.raises(charrec.CharrecError, match="these are corrected lines"):
        recognizer.evaluate(tmp_path, rotation=5)
