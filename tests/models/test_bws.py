import math

import pytest
import torch

from charrec.core.component import Signal
from charrec.core.stage import FeatureTable
from charrec.models.bws import BWS, capacity
from tests.support import experiment


def random_model(device, **settings):
    model = BWS(rows=3, columns=4, **settings)
    model.build(Signal((6, 5)), 7)
    model.som.weights.uniform_()
    standards = torch.rand(7, 6, 5)
    model.to(device).add_entries(model.encode(standards.to(device)), torch.arange(7))
    return model, standards


def sequence(glyph, weights):
    return [min(range(12), key=lambda unit: float((row - weights[unit].cpu()).norm())) for row in glyph]


def sequence_distance(first, second):
    return sum(math.dist(divmod(a, 4), divmod(b, 4)) for a, b in zip(first, second, strict=True))


def test_grid_matching_is_equation_5(device):
    model, standards = random_model(device)
    glyphs, weights = torch.rand(3, 6, 5), model.som.weights
    expected = [[-sequence_distance(sequence(g, weights), sequence(s, weights)) for s in standards] for g in glyphs]
    torch.testing.assert_close(model(glyphs.to(device)).cpu(), torch.tensor(expected))


def test_asymmetric_matching_compares_blocks_with_the_stored_winners(device):
    model, standards = random_model(device, matching="asymmetric")
    glyphs, weights = torch.rand(3, 6, 5), model.som.weights.cpu()
    expected = [[-(glyph - weights[sequence(each, weights)]).square().sum() for each in standards] for glyph in glyphs]
    torch.testing.assert_close(model(glyphs.to(device)).cpu(), torch.tensor(expected))


def test_a_class_scores_as_its_best_entry(device):
    model, _ = random_model(device, library="samples")
    more = torch.rand(2, 6, 5, device=device)
    model.add(more, torch.tensor([2, 7], device=device), 8)
    scores = model(more)
    assert scores.shape == (2, 8)
    assert scores.argmax(1).tolist() == [2, 7]
    assert scores.amax(1).tolist() == [0, 0]


def test_capacity_is_equation_3():
    assert capacity(5, 3) == 60
    assert capacity(49, 48) == math.factorial(49)


def test_the_movement_of_the_winners_is_equation_4(device):
    model, glyphs = random_model(device, steps_per_epoch=20, first_radius=1.1)
    stage = model.stages()[0]
    data = stage.start(FeatureTable(glyphs, torch.arange(7), 7, device, 4))
    sequences, metrics = [], None
    for epoch in range(2):
        sequences.append([sequence(glyph, model.som.weights) for glyph in glyphs])
        stage.step(*data.batch(stage.order(len(data))))
        metrics = stage.end_epoch(epoch)
    expected = sum(map(sequence_distance, *sequences)) / 7
    assert float(metrics["winner_movement"]) == pytest.approx(expected)
    assert expected > 0


def test_training_stops_after_five_epochs_in_a_row_within_the_tolerance():
    stage = random_model("cpu", tolerance=1.0)[0].stages()[0]
    movements = [3, 0.5, 0.5, 0.5, 0.5, 1.0, 0.9, 0.5, 0.2, 0.1, 0]
    assert [stage.converged({"winner_movement": each}) for each in movements] == [False] * 10 + [True]


@pytest.mark.parametrize("blocks", ["rows", "columns", "equal model.block_size=8", "unequal"])
def test_the_paper_preset_withstands_noise_in_every_block_mode(blocks, tmp_path, device):
    overrides = f"data.characters=啊阿埃挨哎唉哀皑癌蔼 model.epochs=15 model.steps_per_epoch=150 model.blocks={blocks}"
    metrics = experiment("bws_paper", *overrides.split(), f"device={device}").run(tmp_path).metrics
    assert metrics["accuracy"] == 1
    assert [(row["level"], row["samples"]) for row in metrics["noise"]] == [(0.1, 50), (0.2, 50)]
    assert min(row[key] for row in metrics["noise"] for key in ("accuracy", "asymmetric_accuracy")) > 0.9


def test_a_class_keeps_a_template_for_each_of_its_forms(tmp_path):
    small = ("data.characters=1a永", "distortion.max_samples=1500", "fit.samples=0", "model.epochs=2", "device=cpu")
    entries = experiment("chinese_print", *small).run(tmp_path).recognizer.model.owners.bincount().tolist()
    assert min(entries[:2]) > 2
    assert entries[2] == 1  # drawn in two fonts only
