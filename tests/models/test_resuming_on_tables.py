"""These tests check that Kohonen, CSIM and nearest are the same when resumed from any checkpoint or loaded."""

import pytest
import torch

from charrec.core.registry import make_model
from charrec.features.rms import RmsScaling
from charrec.recognizer.model_file import load, save
from charrec.runs.checkpoint import CheckpointFile
from tests.tables import clusters, fit

MODELS = [
    ("kohonen", {"size": 6, "steps": 1050, "radius": None}),
    ("kohonen", {"size": 3, "algorithm": "batch", "start": "pca", "epochs": 2, "neighbors": 1, "lvq_epochs": 2}),
    ("csim", {"segments": 2, "epochs": 3}),
    ("csim", {"segments": 2, "epochs": 3, "rule": "averaged", "hidden": 8, "vote": "sum"}),
    ("nearest", {"max_templates": 12}),
]


class RecordingCheckpoints(CheckpointFile):
    def __init__(self, path):
        super().__init__(path, "test", seconds=0)
        self.contents = []

    def write(self, checkpoint):
        super().write(checkpoint)
        self.contents.append(self.path.read_bytes())


@pytest.mark.parametrize(("name", "settings"), MODELS)
def test_resumed_and_loaded_models_equal_the_unbroken_one(tmp_path, name, settings):
    rows, targets = clusters(4, 20, spread=1.0)
    checkpoints = RecordingCheckpoints(tmp_path / "checkpoint.pt")

    def train():
        return fit(make_model(name, settings), rows, targets, "cpu", [RmsScaling()], checkpoints)

    unbroken = train()
    assert len(checkpoints.contents) >= 4
    for content in list(checkpoints.contents):
        checkpoints.path.write_bytes(content)
        torch.testing.assert_close(train().state_dict(), unbroken.state_dict(), rtol=0, atol=0)
    save(unbroken, tmp_path / "model.safetensors")
    assert torch.equal(load(tmp_path)(rows), unbroken(rows))
