import math

import pytest
import torch

from charrec import CharrecError, Recognizer
from charrec.core.component import Model
from charrec.core.stage import Stage
from charrec.data.samples import Samples
from charrec.imaging.distortion import Distortion
from charrec.training.loop import Trainer

SAMPLES = Samples(torch.arange(5.0)[:, None], list("aaaab"))


class Scripted(Stage):
    name, epochs, batch_size, validated = "scripted", 9, 2, True

    def __init__(self, loss=1.0):
        self.batches, self.loss = [], loss

    def step(self, features, targets):
        self.batches.append((features.flatten().tolist(), targets.tolist()))

    def end_epoch(self, epoch):
        return {"loss": self.loss / (epoch + 1)}

    def converged(self, figures):
        return figures["loss"] < 0.2


def train(stage, **options):
    class AlwaysA(Model):
        def build(self, signal, classes):
            pass

        def forward(self, features):
            return torch.tensor([1.0, 0.0]).repeat(len(features), 1)

        def stages(self):
            return [stage]

    return Trainer(Recognizer([], AlwaysA(), "ab", columns=1), **options).fit(SAMPLES, Distortion())


def test_a_stage_gets_its_batches_until_its_rule_stops_it():
    history = train(stage := Scripted())
    assert stage.batches == [([0, 1], [0, 0]), ([2, 3], [0, 0]), ([4], [1])] * 6
    assert [(row["epoch"], row["loss"]) for row in history] == [(epoch, 1 / epoch) for epoch in range(1, 7)]


def test_patience_stops_a_stage_that_no_longer_improves():
    assert [row["validation_accuracy"] for row in train(Scripted(), validation=SAMPLES, patience=2)] == [0.8] * 3


def test_divergence_is_an_error_and_not_a_saved_model():
    with pytest.raises(CharrecError, match="stage scripted diverged in epoch 1"):
        train(Scripted(math.nan))
