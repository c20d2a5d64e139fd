import pytest
import torch

from charrec.data.samples import Samples
from charrec.inference.evaluation import Evaluation
from charrec.report.mistakes import confusion_table, telling_errors
from charrec.report.parts import Label
from charrec.report.rasters import depict, laid_flat
from charrec.report.results import coverage_curve
from charrec.report.wording import percent, shorten
from tests.report.pages import pixels


@pytest.fixture
def evaluation():
    """The model knows a and b. It rejects the fifth sample."""
    samples = Samples(torch.zeros(7, 1), list("aaabbza"))
    predicted = torch.tensor([0, 1, 1, 1, -1, 0, 0])
    confidences = torch.tensor([0.9, 0.9, 0.8, 0.7, 0.0, 0.4, 0.95])
    return Evaluation(samples, ["a", "b"], samples.targets("ab"), predicted, confidences, {})


def test_the_confusion_table_has_unseen_labels_and_rejections(evaluation):
    table = confusion_table(evaluation)
    assert table.headings[1:] == [Label("a"), Label("b"), Label(None)]
    counts = {label.text: [tally.count for tally in tallies] for label, *tallies in table.rows}
    assert counts == {"a": [2, 2, 0], "b": [0, 1, 1], "z": [1, 0, 0]}
    assert [(tally.share, tally.right) for tally in table.rows[0][1:]] == [(0.5, True), (0.5, False), (0, False)]


def test_the_gallery_shows_each_kind_of_error_before_repeats(evaluation):
    assert telling_errors(evaluation, 3) == [1, 5, 4]
    assert telling_errors(evaluation, 9) == [1, 2, 5, 4]


def test_coverage_moves_by_thresholds_and_never_counts_a_rejection(evaluation):
    coverage, accuracy = coverage_curve(evaluation)
    assert (7 * coverage).tolist() == pytest.approx([1, 3, 4, 5, 6])
    assert accuracy.tolist() == pytest.approx([1, 2 / 3, 2 / 4, 3 / 5, 3 / 6])


def test_planes_lie_side_by_side_and_vectors_wrap():
    planes = torch.arange(1.0, 9).view(1, 4, 1, 2)
    assert laid_flat(planes).nan_to_num()[0].tolist() == [[1, 2, 0, 3, 4], [0] * 5, [5, 6, 0, 7, 8]]
    assert laid_flat(torch.arange(1.0, 6)[None]).nan_to_num()[0].tolist() == [[1, 2, 3], [4, 5, 0]]


def test_ink_is_black_and_signs_are_coloured(device):
    assert pixels(depict(torch.tensor([[0.0, 3.0]], device=device), "")).tolist() == [[[255] * 3, [0] * 3]]
    negative, zero, positive = pixels(depict(torch.tensor([[-1.0, 0.0, 1.0]], device=device), ""))[0]
    assert (negative.argmax(), positive.argmax(), zero.min() > 250) == (2, 0, True)
    assert pixels(depict(torch.ones(256, 256, device=device), "", 64)).shape == (64, 64, 3)


def test_wording():
    assert [percent(share) for share in (1, 0.999999, 0.5)] == ["100.00%", "99.99%", "50.00%"]
    assert [shorten(text, 5) for text in ("abcde", "abcdef")] == ["abcde", "ab…ef"]
