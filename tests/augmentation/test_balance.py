import numpy as np
import pytest
import torch

import charrec
from charrec.augmentation.feed import distorted_inputs
from charrec.imaging.distortion import Distortion
from tests.support import experiment

TARGETS = torch.tensor([0] * 40 + [1] * 2 + [2] * 20)


@pytest.mark.parametrize(("copies", "columns"), [(0, None), (5, None), (5, 4)])
def test_every_class_gets_about_as_many_rows(copies, columns):
    inputs = torch.rand(len(TARGETS), *((columns,) if columns else (64, 64)))
    recognizer = experiment("nearest").build(list("abc"), columns)
    data = distorted_inputs(recognizer, inputs, TARGETS, Distortion(copies=copies), balance=True)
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
