import math

import pytest
import torch

import charrec
from charrec.inference.restriction import _EXCLUDED_PRIOR
from tests.inference.test_evaluation import Scores

LABELS, ALLOWED = list("abcdef"), ["b", "e", "f"]


@pytest.fixture
def recognizer(device):
    return charrec.Recognizer([], Scores(), LABELS, columns=len(LABELS)).to(device)


@pytest.fixture
def rows():
    """These are likelihoods over many orders of magnitude, of which half are zero."""
    return (4 * torch.randn(200, len(LABELS))).exp() * (torch.rand(200, len(LABELS)) < 0.5)


def test_the_confidence_is_the_posterior_when_excluded_labels_are_rare(recognizer, rows):
    recognizer.temperature.fill_(2.0)
    predictions = recognizer.predict(rows, top=6, characters=ALLOWED)

    for row, prediction in zip(rows.tolist(), predictions, strict=True):
        weights = {
            label: math.sqrt(likelihood) * (1 if label in ALLOWED else _EXCLUDED_PRIOR)
            for label, likelihood in zip(LABELS, row, strict=True)
        }
        expected = {label: weights[label] / sum(weights.values()) for label in ALLOWED if weights[label]}
        assert dict(prediction.candidates) == pytest.approx(expected, abs=1e-5)
        assert prediction.text == max(expected, key=expected.get, default=None)
    assert any(each.text is None for each in predictions)


def test_evaluate_scores_what_predict_answers(recognizer, rows):
    labels = [LABELS[number] for number in torch.multinomial(rows + 1e-3, 1)[:, 0]]
    result = recognizer.evaluate(rows, labels, characters="bef")
    predictions = recognizer.predict(rows, top=2, characters="bef")

    assert result.predicted_labels() == [each.text for each in predictions]
    hits = [label in dict(each.candidates) for label, each in zip(labels, predictions, strict=True)]
    assert result.top_k_accuracy(2) == sum(hits) / len(hits)


def test_characters_that_the_model_lacks(recognizer, rows, caplog):
    recognizer.predict(rows, characters="axy")
    assert "lacks 2 of the characters to look for: x y" in caplog.text

    for characters, message in (("digits", "knows none"), ([], "is empty"), ([1], "not text"), ("digts", "digits")):
        with pytest.raises(charrec.CharrecError, match=message):
            recognizer.predict(rows, characters=characters)
