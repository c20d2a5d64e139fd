import pytest
import torch

from charrec.core.component import Signal
from charrec.core.stage import FeatureTable
from charrec.data.samples import Samples
from charrec.imaging.distortion import Distortion
from charrec.models.csim import CSIM
from charrec.recognizer.recognizer import Recognizer
from charrec.training.loop import Trainer
from tests.support import experiment
from tests.tables import accuracy, clusters, fit


def voting_model(net_outputs, device, classes=4, **settings):
    """Return a model, and a glyph for which its ten columns give these pairs of net outputs."""
    model = CSIM(**settings)
    model.build(Signal((1, 10), binary=True), classes)
    model.perceptron.weights.copy_(torch.tensor(net_outputs).T[:, :, None])
    return model.to(device), torch.ones(1, 1, 10, device=device)


A, B, C, D, UNDECIDED = (-1, -1), (-1, 1), (1, -1), (1, 1), (1, 0.1)


def test_six_of_ten_identify(device):
    model, glyph = voting_model([C] * 6 + [A, B, D, UNDECIDED], device)
    assert model.segment_votes(glyph).tolist() == [[2] * 6 + [0, 1, 3, -1]]
    assert model(glyph).round().tolist() == [[1, 1, 6, 1]]


def test_five_of_ten_are_not_identified_but_are_a_plurality(device):
    net_outputs = [C] * 5 + [A, A, B, D, UNDECIDED]
    model, glyph = voting_model(net_outputs, device)
    assert model(glyph).isneginf().all()
    assert model.checks(glyph, torch.tensor([2], device=device))["plurality_accuracy"].all()
    assert voting_model(net_outputs, device, vote="plurality")[0](glyph).argmax() == 2


def test_a_code_of_no_class_is_no_vote(device):
    model, glyph = voting_model([D] * 10, device, classes=3, vote="plurality")
    assert model.segment_votes(glyph).tolist() == [[-1] * 10]
    assert model(glyph).isneginf().all()


def test_net_outputs_break_a_tied_vote(device):
    model, glyph = voting_model([A] * 5 + [(3, 3)] * 5, device, vote="plurality")
    assert model(glyph).argmax() == 3


def test_binary_features_become_bipolar_columns_or_rows(device):
    glyph = torch.tensor([[[1.0, 1], [0, 0]]], device=device)
    for direction, expected in (("columns", [[1, -1], [1, -1]]), ("rows", [[1, 1], [-1, -1]])):
        model = CSIM(direction=direction)
        model.build(Signal((2, 2), binary=True), 2)
        assert model.to(device).perceptron_inputs(glyph).tolist() == [expected]


def test_classes_take_turns(device):
    model, targets = CSIM(), torch.tensor([0, 0, 1, 1, 2, 2])
    model.build(Signal((4,), binary=True), 3)
    stage = model.to(device).stages()[0]
    stage.start(FeatureTable(torch.zeros(6, 4), targets, 3, device, 4))
    assert stage.order(6).tolist() == [0, 2, 4, 1, 3, 5]


def test_training_stops_when_nothing_is_wrong_or_at_the_cap(device):
    def epochs(rows):
        recognizer = Recognizer([], CSIM(epochs=7), ["a", "b"], 2).to(device)
        return len(Trainer(recognizer).fit(Samples(torch.tensor(rows), ["a", "b"]), Distortion()))

    assert epochs([[1.0, 1], [0, 0]]) == 2
    assert epochs([[1.0, 1], [1, 0]]) == 7  # the first column is the same in both classes


def test_the_papers_own_test(device, tmp_path):
    overrides = ["study=csim_distortion", "noise.levels=[0.02,0.5]", "noise.copies=25", f"device={device}"]
    metrics = experiment("csim_paper", *overrides).run(tmp_path).metrics
    assert metrics["method"] == {"segments": 10, "inputs_per_segment": 10, "outputs_per_segment": 2}
    assert metrics["accuracy"] == 1
    slight, total = (row["accuracy"] for row in metrics["noise"])
    assert slight > 0.5 > total


@pytest.mark.parametrize("vote", ["majority", "plurality", "sum"])
def test_the_averaged_rule_learns_features_of_any_scale(device, vote):
    rows, targets = clusters(5, 20, columns=24)
    rows = rows * torch.logspace(-3, 4, 24) + 7
    rows[:, 0] = 0.1
    recognizer = fit(CSIM(rule="averaged", segments=3, threshold=1.0, epochs=3, vote=vote), rows, targets, device)
    assert accuracy(recognizer, rows, targets) > 0.95


def test_hidden_units_separate_what_a_plane_cannot(device):
    rows = torch.randn(400, 2)
    targets = (rows.prod(1) > 0).long()
    settings = {"rule": "averaged", "segments": 1, "epochs": 4, "vote": "sum"}
    plane, hidden = (fit(CSIM(**settings, hidden=units), rows, targets, device) for units in (0, 64))
    assert accuracy(plane, rows, targets) < 0.7 < 0.9 < accuracy(hidden, rows, targets)


def test_erasing_before_compression_leaves_the_letters_readable(device, tmp_path):
    overrides = ["noise.after=normalize", "noise.kind=erase", "noise.levels=[0.1,1.0]", "noise.copies=5"]
    metrics = experiment("csim_paper", "study=csim_distortion", *overrides, f"device={device}").run(tmp_path).metrics
    slight, total = (row["accuracy"] for row in metrics["noise"])
    assert slight == 1
    assert total <= 0.25  # blank glyphs all get the same answer
