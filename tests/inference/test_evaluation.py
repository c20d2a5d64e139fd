import pytest
import torch

from charrec.data.samples import Samples
from charrec.inference.evaluation import Evaluation
from charrec.runs.noise import PixelNoise


def test_figures_by_hand():
    samples = Samples(torch.zeros(5, 1), list("aabb?"), groups=["sans", "serif"] * 2 + ["sans"])
    predicted, confidences = torch.tensor([0, 1, 1, -1, -1]), torch.tensor([0.95, 0.65, 0.85, 0, 0])
    metrics = Evaluation(samples, ["a", "b"], samples.targets("ab"), predicted, confidences, {}).metrics()
    assert (metrics["accuracy"], metrics["rejected"], metrics["unseen_labels"]) == (0.4, 2, ["?"])
    assert metrics["by_font"] == {"sans": {"accuracy": 2 / 3, "samples": 3}, "serif": {"accuracy": 0, "samples": 2}}
    assert metrics["confusions"] == [("a", "b", 1), ("b", None, 1), ("?", None, 1)]
    assert metrics["coverage"][1] == {"min_confidence": 0.8, "coverage": 0.4, "accuracy": 1}
    assert metrics["calibration_error"] == pytest.approx((0.05 + 0.65 + 0.15) / 5)


@pytest.mark.parametrize(("kind", "changed"), [("flip", 0.2), ("salt_and_pepper", 0.1)])
@pytest.mark.parametrize("pixel", [0.0, 1.0])
def test_noise_changes_the_stated_share_of_pixels(kind, changed, pixel, device):
    noisy = PixelNoise(0.2, kind)(torch.full((10, 48, 48), pixel, device=device))
    assert float((noisy - pixel).abs().mean()) == pytest.approx(changed, abs=0.01)
