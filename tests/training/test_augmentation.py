import numpy as np
import pytest
import torch

import charrec
from charrec.core.component import Signal
from charrec.core.stage import FeatureTable
from charrec.imaging.distortion import Distortion
from charrec.training.augmentation import augment, precompute_features
from tests.support import experiment

TARGETS = torch.tensor([0] * 40 + [1] * 2 + [2] * 20)


@pytest.mark.parametrize("count", [4, 5])
def test_copies_follow_the_clean_samples_in_opposite_pairs(count):
    canvases = torch.zeros(count, 64, 64, dtype=torch.uint8)
    canvases[:, 26:38, 2:62] = 255
    still = dict.fromkeys(["rotation", "slant", "aspect", "elastic", "weight", "blur", "binarized"], 0.0)
    recognizer = experiment("nearest").build(list("abcde"))
    data = augment(recognizer, canvases, torch.arange(count), Distortion(copies=2, rise=8.0, **still))
    assert data.targets.tolist() == [*range(count), *sorted([*range(count)] * 2)]
    assert torch.equal(data.features(torch.arange(count)), canvases / 255)
    pairs = data.features(torch.arange(count + 1, 3 * count))[1:]  # as a chunk that starts in mid-pair
    torch.testing.assert_close(pairs[::2], pairs[1::2].flip(1), rtol=0, atol=1e-3)


@pytest.mark.parametrize(("limit", "mixed_units", "bytes_each"), [(99, False, 4), (9, False, 2), (9, True, 4)])
def test_only_a_large_table_of_like_features_is_kept_at_half_the_size(monkeypatch, limit, mixed_units, bytes_each):
    monkeypatch.setattr("charrec.training.augmentation._MAX_FLOAT32_VALUES", limit)
    values, rows = 1e6 * torch.rand(5, 4), torch.arange(5)
    stored = precompute_features(FeatureTable(values, rows, 5, values.device, 2), Signal((4,), mixed_units=mixed_units))

    assert stored.table.element_size() == bytes_each
    torch.testing.assert_close(stored.features(rows), values, rtol=2**-8, atol=0)


@pytest.mark.parametrize(("copies", "columns"), [(0, None), (5, None), (5, 4)])
def test_every_class_gets_about_as_many_rows(copies, columns):
    inputs = torch.rand(len(TARGETS), *((columns,) if columns else (64, 64)))
    recognizer = experiment("nearest").build(list("abc"), columns)
    data = augment(recognizer, inputs, TARGETS, Distortion(copies=copies), balance=True)
    sizes = data.targets.bincount()
    assert (sizes.max() <= 1.1 * sizes.min(), torch.equal(data.targets, TARGETS[data.origins])) == (True, True)
    assert torch.equal(data.features(torch.arange(len(data))), inputs[data.origins]) == bool(columns)


def test_a_rare_class_keeps_its_ground_and_is_named(caplog):
    random = np.random.default_rng(0)
    rows = np.concatenate([random.normal(0, 1, (300, 2)), random.normal(1.5, 1, (506, 2))])
    recall = {}
    for balance in (False, True):
        overrides = [f"trainer.balance={balance}", "model.hidden=8", "model.generations=0"]
        recognizer = charrec.fit(rows[:306], [0] * 300 + [1] * 6, experiment="ga_bp_tuned", overrides=overrides)
        recall[balance] = recognizer.evaluate(rows[306:], [1] * 500).accuracy
    assert recall[False] + 0.25 < recall[True]
    assert caplog.text.count("far fewer samples than the rest: 1 (6)") == 2


@pytest.mark.parametrize(("size", "are_alike"), [(200, False), (201, True)])
def test_only_a_class_of_few_samples_is_distorted_more_than_the_others(size, are_alike):
    targets = torch.tensor([0] * 1000 + [1] * size)
    canvases = torch.zeros(1, 64, 64, dtype=torch.uint8).index_fill_(1, torch.arange(26, 38), 255)
    still = dict.fromkeys(["rotation", "slant", "rise", "aspect", "elastic", "weight", "blur", "binarized"], 0.0)
    recognizer = experiment("nearest").build(list("ab"))

    data = augment(recognizer, canvases.expand(len(targets), -1, -1), targets, Distortion(fresh=1, **still), True)
    assert torch.allclose(*data.features(torch.tensor([0, 1000]))) == are_alike
