"""These tests cover the confusion matrix, the selection of errors and the coverage curve."""

import pytest
import torch

from charrec.data.samples import Samples
from charrec.inference.evaluation import Evaluation
from charrec.report.elements import Label
from charrec.report.results import confusion_matrix, coverage_curve, select_errors


@pytest.fixture
def evaluation():
    """Return the evaluation of a model that knows a and b, and rejects the fifth sample."""
    samples = Samples(torch.zeros(7, 1), list("aaabbza"))
    predicted = torch.tensor([0, 1, 1, 1, -1, 0, 0])
    confidences = torch.tensor([0.9, 0.9, 0.8, 0.7, 0.0, 0.4, 0.95])
    return Evaluation(samples, ["a", "b"], samples.targets("ab"), predicted, confidences, {})


def test_the_confusion_matrix_has_unseen_labels_and_rejections(evaluation):
    table = confusion_matrix(evaluation)
    assert table.headings[1:] == [Label("a"), Label("b"), Label(None)]
    counts = {label.text: [cell.count for cell in cells] for label, *cells in table.rows}
    assert counts == {"a": [2, 2, 0], "b": [0, 1, 1], "z": [1, 0, 0]}
    assert [(cell.share, cell.is_correct) for cell in table.rows[0][1:]] == [(0.5, True), (0.5, False), (0, False)]


def test_the_gallery_shows_each_confused_pair_before_repeats(evaluation):
    assert select_errors(evaluation, 3) == [1, 5, 4]
    assert select_errors(evaluation, 9) == [1, 2, 5, 4]


def test_coverage_moves_by_thresholds_and_never_counts_a_rejection(evaluation):
    coverage, accuracy = coverage_curve(evaluation)
    assert (7 * coverage).tolist() == pytest.approx([1, 3, 4, 5, 6])
    assert accuracy.tolist() == pytest.approx([1, 2 / 3, 2 / 4, 3 / 5, 3 / 6])
