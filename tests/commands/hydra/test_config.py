"""Overriding the settings that a class declares and no YAML file repeats."""

import pytest
import torch

import charrec
from charrec.cli import main
from charrec.commands.hydra.config import compose_settings
from charrec.core import registry
from charrec.runs import experiment
from charrec.runs.run_folder import read_metrics

QUICK = ["experiment=nearest", "data.train=table.csv", "--config-dir=conf"]


class Echo(charrec.Model):
    name = "echo"

    gain: float = 1.0

    def build(self, signal, classes):
        pass

    def forward(self, features):
        return self.gain * torch.stack([-features[:, 0], features[:, 0]], 1)


@pytest.fixture(autouse=True)
def _a_project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "charrec.commands.hydra.job.try_writing_report", lambda *_: None
    )  # it is most of such a run's time
    monkeypatch.setattr(registry, "_registered", {("models", "echo"): Echo})

    study = "# @package _global_\nhydra: {mode: MULTIRUN, sweeper: {params: {model: echo, model.gain: '2,3'}}}"
    files = {
        "table.csv": "".join(f"{'ab'[n % 2]},{n % 2 + n / 99},{n % 7}\n" for n in range(30)),
        "conf/model/echo.yaml": "name: echo",
        "conf/model/loud.yaml": "{name: echo, gain: 9}",
        "conf/study/gains.yaml": study,
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)


def gains(sweep):
    return [read_metrics(job)["settings"]["model"]["gain"] for job in sorted(sweep.glob("[0-9]"))]


def test_a_sweep_of_one_is_stopped_resumed_and_summarised(tmp_path, monkeypatch, capsys):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(experiment, "calibrate", interrupt)
        assert main(["train", "-m", *QUICK, "model=echo", "model.gain=2,3", "hydra.sweep.dir=sweep"]) == 130
    assert "charrec summarize" not in capsys.readouterr().err

    assert main(["train", "--resume", "sweep/0", "model.gain=2"]) == 0
    assert main(["train", "--resume", "sweep"]) == 0
    assert "job 0 is finished already" in capsys.readouterr().err
    assert gains(tmp_path / "sweep") == [2, 3]

    monkeypatch.setattr("charrec.commands.summarize.summary_png", lambda _: b"")
    assert main(["summarize", "sweep"]) == 0
    assert (tmp_path / "sweep" / "summary.csv").read_text("utf-8-sig").startswith('"model.gain",')


def test_a_study_sweeps_one_even_without_the_flag(tmp_path, recwarn):
    assert main(["train", *QUICK, "study=gains", "hydra.sweep.dir=sweep"]) == 0
    assert gains(tmp_path / "sweep") == [2, 3]
    assert [each.message for each in recwarn if "hydra" in str(each.message).lower()] == []


def test_one_of_charrecs_own_steps_takes_one_and_the_steps_keep_their_order():
    features = compose_settings(["experiment=nearest", "features.normalize.threshold=0.5"])[0]["features"]
    assert (list(features), features["normalize"]["threshold"]) == (["normalize", "gradients", "whitening"], 0.5)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["model=loud", "model.gian=1,2"], "model.gian is not a setting; model has: gain"),
        (["model=echo,nearest", "model.gain=2"], "model.gain is not a setting; model has: max_templates"),
        (["features.normalize.sise=8,9"], "features.normalize.sise is not a setting; features.normalize has: size"),
        (["features=nearest,pixels", "features.whitening.rivals=2"], "features.whitening.rivals is not a setting of"),
    ],
)
def test_a_key_that_any_job_lacks_is_refused_before_the_first(overrides, message, tmp_path, capsys):
    assert main(["train", "-m", *QUICK, *overrides, "hydra.sweep.dir=sweep"]) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "sweep" / "0").exists()
