import pytest
import torch

import charrec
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
    assert "top5_accuracy" not in metrics  # as for corrected lines, no places were given
    assert metrics["calibration_error"] == pytest.approx((0.05 + 0.65 + 0.15) / 5)


@pytest.mark.parametrize(("kind", "changed"), [("flip", 0.2), ("salt_and_pepper", 0.1)])
@pytest.mark.parametrize("pixel", [0.0, 1.0])
def test_noise_changes_the_stated_share_of_pixels(kind, changed, pixel, device):
    noisy = PixelNoise(0.2, kind)(torch.full((10, 48, 48), pixel, device=device))
    assert float((noisy - pixel).abs().mean()) == pytest.approx(changed, abs=0.01)


class Scores(charrec.Model):
    """This model's scores are its features, with zero for an impossible class."""

    def build(self, signal, classes):
        pass

    def forward(self, features):
        return features.log()


@pytest.mark.parametrize("min_confidence", [0.0, 0.1])
def test_top_k_is_what_predict_lists_among_ties_and_impossible_classes(min_confidence, device):
    recognizer = charrec.Recognizer([], Scores(), [str(number) for number in range(70)], columns=70).to(device)
    rows = torch.randint(1, 4, (300, 70)) * (torch.rand(300, 70) < torch.linspace(0, 1, 300)[:, None] ** 2)
    labels = [*map(str, torch.multinomial(rows[:-1] + 0.02, 1)[:, 0].tolist()), "unseen"]

    result = recognizer.evaluate(rows, labels, min_confidence=min_confidence)
    for k in (1, 5, 10, 80):
        pairs = zip(labels, recognizer.predict(rows, top=k, min_confidence=min_confidence), strict=True)
        hits = [each.text is not None and label in dict(each.candidates) for label, each in pairs]
        assert result.top_k_accuracy(k) == sum(hits) / 300

    assert 0 < result.accuracy == result.top_k_accuracy(1) < result.top5_accuracy < result.top10_accuracy < 1
    assert [result.metrics()[f"top{k}_accuracy"] for k in (5, 10)] == [result.top5_accuracy, result.top10_accuracy]
