"""`charrec.fit` with feature steps and a model as objects, and with overrides as a dict."""

import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest
import torch
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

import charrec
import charrec.models
from charrec import CharrecError
from charrec.commands.plain_settings import plain_settings
from charrec.core import registry
from charrec.core.installed import CONF
from charrec.features import Gradients, Moments, Normalize, RmsScaling, Whitening
from charrec.imaging.distortion import Distortion
from charrec.models import Kohonen, Nearest
from charrec.report.sweep.jobs import read_jobs
from charrec.runs.run_folder import read_metrics
from tests.support import experiment, glyph

LABELS = list("HOX" * 5)
PICTURES = np.stack([glyph(label, 28 + row, (48, 48)) for row, label in enumerate(LABELS)])
ON_HOST = {"device": "cpu"}


class KNearest(charrec.Model):
    """Its state grows with its data, and one buffer does not exist until it is trained."""

    name = "k_nearest"

    def build(self, signal, classes):
        self.classes = classes
        self.samples = nn.Buffer(torch.empty(0))

    def forward(self, features):
        distances = torch.cdist(features.flatten(1), self.samples)
        scores = features.new_full((len(features), self.classes), -torch.inf)
        return scores.scatter_reduce(1, self.owners.expand_as(distances), -distances, "amax")

    def stages(self):
        return [Remember(self)]


class Remember(charrec.Stage):
    batch_size = 10_000

    def __init__(self, model):
        self.model = model

    def step(self, features, targets):
        self.model.samples = features.flatten(1)
        self.model.owners = nn.Buffer(targets)


def test_the_papers_classes_train_what_the_papers_preset_does():
    steps = [Normalize(size=32, threshold=0.5), Moments(), RmsScaling()]
    composed = charrec.fit(PICTURES, LABELS, steps=steps, model=Kohonen(), overrides=ON_HOST)
    preset = charrec.fit(PICTURES, LABELS, experiment="kohonen_paper", overrides=ON_HOST)
    torch.testing.assert_close(composed.state_dict(), preset.state_dict(), atol=0, rtol=0)


def test_it_imports_neither_hydra_nor_numba():
    script = """
import sys, charrec
from charrec.features import Gradients, Normalize
from charrec.models import Kohonen

model = Kohonen(size=4, algorithm="batch")
charrec.fit("noto-sans", steps=[Normalize(), Gradients()], model=model, overrides=["distortion=none"])
print([name for name in ("hydra", "omegaconf", "numba") if name in sys.modules])
"""
    assert subprocess.run([sys.executable, "-c", script], stdout=subprocess.PIPE, check=True).stdout == b"[]\n"


def test_the_given_objects_stay_untrained_and_nothing_is_added():
    steps, model = [Normalize(), Normalize(size=24), Gradients(), Whitening()], Nearest()
    recognizer = charrec.fit(PICTURES, LABELS, steps=steps, model=model, overrides=ON_HOST)

    assert (model.state_dict(), steps[-1].state_dict()) == ({}, {})
    assert (recognizer.notes["distortion"]["copies"], len(recognizer.rejection_head.members)) == (0, 0)
    assert recognizer.features(torch.rand(2, 30, 30)).shape == (2, 192)


def test_distortion_and_a_rejection_head_can_be_asked_for():
    overrides = {"distortion": {"copies": np.int64(2)}, "fit.samples": 50, "seed": 3}
    recognizer = charrec.fit(PICTURES, LABELS, steps=[Normalize(size=8)], model=Nearest(), overrides=overrides)
    assert (recognizer.notes["distortion"]["copies"], recognizer.notes["seed"]) == (2, 3)
    assert len(recognizer.rejection_head.members) == 1


@pytest.mark.parametrize("name", [file.stem for file in sorted((CONF / "distortion").glob("*.yaml"))])
def test_a_preset_of_distortion_is_what_hydra_makes_of_it(name):
    settings = plain_settings([("distortion.blur", 0.1), ("distortion", name)])["distortion"]
    composed = experiment("bws_paper", f"distortion={name}", "distortion.blur=0.1").distortion
    assert asdict(Distortion(**settings)) == asdict(composed)


def test_an_experiment_supplies_what_is_not_given_and_takes_a_dict(tmp_path):
    overrides = {
        "distortion": "none",
        "fit": {"samples": 0},
        "data.only": "H,O'",
        "data.cache": tmp_path,
        "name": "007",
    }
    recognizer = charrec.fit(PICTURES, LABELS, experiment="chinese_print", model=Nearest(), overrides=overrides)
    assert [step.name for step in recognizer.steps] == ["normalize", "gradients", "whitening"]
    assert (recognizer.model.name, recognizer.labels, recognizer.notes["experiment"]) == ("nearest", ["H", "O"], "007")


@pytest.mark.parametrize("batch_size", [None, 2, 4])
def test_a_data_loader_serves_as_data(batch_size):
    numbers = torch.arange(len(LABELS)) % 3
    loader = DataLoader(TensorDataset(torch.from_numpy(PICTURES)[:, None] / 255, numbers), batch_size)

    recognizer = charrec.fit(loader, steps=[Normalize(size=16)], model=Nearest())
    assert (recognizer.notes["training_samples"], recognizer.evaluate(loader).accuracy) == (15, 1)


def test_a_plug_in_whose_state_grows_is_run_saved_and_loaded(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    recognizer = charrec.fit(PICTURES, LABELS, steps=[Normalize(size=8)], model=KNearest(), output=tmp_path)
    assert (read_metrics(tmp_path)["accuracy"], (tmp_path / "report.html").exists()) == (1, True)

    charrec.register(KNearest)
    loaded = charrec.load(tmp_path)
    assert (loaded.model.samples.shape, loaded.model.owners.dtype) == ((12, 64), torch.int64)
    assert loaded.predict(PICTURES) == recognizer.cpu().predict(PICTURES)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": [Normalize()]}, "steps need a model"),
        ({"model": Nearest}, r"model must be a charrec.Model, such as Kohonen\(\)"),
        ({"model": Nearest(), "steps": [Normalize(), nn.Flatten()]}, r"steps\[1\] must be a charrec.Step"),
        ({"model": Nearest(), "overrides": {"model.epochs": 2}}, "give their settings to their classes"),
        ({"model": Nearest(), "overrides": {"trainer.validaton": 0.1}}, "trainer.validaton is not a setting"),
        ({"model": Nearest(), "overrides": ["distortion=rough"]}, "distortion must be one of .*handwriting"),
        ({"model": Nearest(), "overrides": ["seed"]}, "KEY=VALUE"),
        ({"overrides": {"seed": {1, 2}}}, "must be a number, text, a list or None"),
        ({"overrides": {"data": {"train": "noto-sans"}}}, "the data is the first argument"),
    ],
)
def test_mistakes_are_refused(options, message):
    with pytest.raises(CharrecError, match=message):
        charrec.fit(PICTURES, LABELS, **options)


def test_an_override_of_a_given_model_is_refused_even_with_an_experiment():
    with pytest.raises(charrec.CharrecError, match=r"model\.axes: it would have no effect"):
        charrec.fit(torch.eye(4), "abab", experiment="mqdf", model=charrec.models.MQDF(), overrides={"model.axes": 3})


def test_its_run_is_summarised_though_it_has_no_command_line(tmp_path):
    charrec.fit(torch.randn(20, 3), "ab" * 10, model=charrec.models.MQDF(), output=tmp_path, overrides=["report=false"])
    assert [job.state for job in read_jobs(tmp_path)] == ["finished"]
