import math
from collections import Counter

import pytest
import torch

from charrec.core.component import Signal
from charrec.core.stage import FeatureTable
from charrec.errors import CharrecError
from charrec.models.kohonen import Kohonen
from tests.tables import accuracy, clusters, fit

TUNED = {"algorithm": "batch", "start": "pca", "neighborhood": "gaussian", "epochs": 4, "radius": 2.0, "neighbors": 1}


def test_online_training_is_table_1(device, monkeypatch):
    monkeypatch.setattr("charrec.models.kohonen._STEPS_PER_EPOCH", 25)
    rows, targets = clusters(3, 5, columns=3)
    model = Kohonen(size=6, steps=60, radius=4.0, rate=0.3, rate_decay=2.0)
    model.build(Signal((3,)), 3)
    stage = model.to(device).stages()[0]
    data = stage.start(FeatureTable(rows, targets, 3, device, 7))
    expected, visited_rows = model.som.weights.cpu().clone(), []
    assert 0 <= expected.min() < expected.max() < 1
    for _ in range(stage.epochs):
        order = stage.order(len(data))
        visited_rows += order.tolist()
        for batch in data.batches(order):
            stage.step(*batch)
    assert len(visited_rows) == 60
    for n, sample in enumerate(rows[visited_rows], 1):
        x0, y0 = divmod(int((sample - expected).norm(dim=1).argmin()), 6)
        radius, rate = 4 * math.exp(-n / (60 / 3)), 0.3 * math.exp(-n / (60 / 2))
        for node in range(36):
            if (node // 6 - x0) ** 2 + (node % 6 - y0) ** 2 < radius**2:
                expected[node] += rate * (sample - expected[node])
    torch.testing.assert_close(model.som.weights.cpu(), expected)


def test_the_k_nearest_training_samples_on_the_grid_vote(device):
    rows, targets = clusters(4, 20, spread=1.0)
    model = fit(Kohonen(size=14, steps=300, radius=None), rows[:40], targets[:40], device).model.cpu()
    winners = model.som(rows[:40]).tolist()
    assert len(set(winners)) < 40  # some share a node
    for sample, scores in zip(rows[40:], model(rows[40:]), strict=True):
        distance = (sample - model.som.weights).norm(dim=1).tolist()
        nearest_node = min(winners, key=distance.__getitem__)
        pairs = Counter(zip(winners, targets[:40].tolist(), strict=True))
        ranked = sorted(
            (math.dist(divmod(node, 14), divmod(nearest_node, 14)), distance[node], -pairs[node, target], target)
            for node, target in pairs.elements()
        )
        votes = Counter(target for *_, target in ranked[:5])
        assert scores.floor().tolist() == [votes[target] for target in range(4)]
        assert model.locate(sample[None]) == nearest_node


def test_no_radius_means_a_third_of_the_side():
    model = Kohonen(size=60, radius=None)
    model.build(Signal((2,)), 2)
    assert model.radius_at(0) == 20


def test_lvq_improves_on_the_labeled_map(device):
    rows, targets = clusters(8, 100, spread=0.8)
    plain, refined = (fit(Kohonen(**TUNED, size=4, lvq_epochs=n), rows, targets, device) for n in (0, 6))
    assert accuracy(refined, rows, targets) > accuracy(plain, rows, targets) + 0.02


def test_the_map_grows_with_the_classes_and_each_gets_a_node(device):
    rows, targets = clusters(150, 3, spread=0.05)
    recognizer = fit(Kohonen(**TUNED, size=2, nodes_per_class=1, lvq_epochs=1), rows, targets, device)
    summary = recognizer.model.summary(recognizer.labels)
    assert (summary["map_size"], summary["classes_without_a_node"]) == (13, 0)
    assert accuracy(recognizer, rows, targets) > 0.9


def test_a_map_with_fewer_nodes_than_classes_is_refused():
    with pytest.raises(CharrecError, match=r"model\.size=3 .* too few for 10 classes"):
        Kohonen(size=3).build(Signal((8,)), 10)


@pytest.mark.parametrize("neighbors", [1, 5])
def test_a_class_with_no_node_is_ruled_out(device, neighbors):
    rows, targets = torch.zeros(3, 2), torch.tensor([0, 0, 1])
    scores = fit(Kohonen(size=2, steps=5, neighbors=neighbors), rows, targets, device)(rows)
    assert scores[:, 0].isfinite().all()
    assert scores[:, 1].isneginf().all()
