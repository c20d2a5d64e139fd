"""The training command: runs, sweeps, launchers and being killed."""

import json
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest
from omegaconf import OmegaConf

from charrec.commands.hydra.config import CONF
from charrec.commands.train import main
from charrec.runs.experiment import Experiment
from tests.support import quick_overrides

QUICK = ["experiment=kohonen_paper", *quick_overrides("kohonen_paper")]
ANY_METRICS = {
    "accuracy": 1.0,
    "validation_accuracy": None,
    "synthetic": False,
    "samples": 1,
    "test_data": "",
    "noise": [],
    "validation_samples": 0,
}


def metrics_of(folder):
    return json.loads((folder / "metrics.json").read_text("utf-8"))


def test_a_run_writes_its_files_under_outputs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(QUICK) == 0
    (folder,) = (tmp_path / "outputs" / "kohonen_paper").iterdir()
    assert {file.name for file in folder.iterdir()} == {
        ".hydra",
        "answers.csv",
        "history.csv",
        "model.safetensors",
        "metrics.json",
        "report.html",
    }
    assert f"accuracy {metrics_of(folder)['accuracy']:.2%} on 24 synthetic samples" in capsys.readouterr().out


@pytest.mark.parametrize("launcher", ["basic", "joblib", "submitit_local"])
def test_a_failed_job_is_listed_and_loses_no_other(launcher, tmp_path, capsys):
    arguments = [*QUICK, "model.neighbors=0,1", f"hydra/launcher={launcher}", f"hydra.sweep.dir={tmp_path}"]
    assert main(["-m", *arguments]) == 1
    assert f"failed: {tmp_path / '0'}: model.neighbors must be" in capsys.readouterr().err
    assert metrics_of(tmp_path / "1")["settings"]["model"]["neighbors"] == 1


@pytest.mark.parametrize("study", sorted(path.stem for path in (CONF / "study").glob("*.yaml")))
def test_every_job_of_a_study_is_a_valid_experiment(study, tmp_path, monkeypatch):
    plans = []

    def build_only(config, *_):
        plans.append(Experiment.from_config(OmegaConf.to_container(config, resolve=True)))
        plans[-1].build(["a", "b"])
        return ANY_METRICS

    monkeypatch.setattr("charrec.commands.hydra.job._execute", build_only)
    assert main(["-m", f"study={study}", "seed=0", f"hydra.sweep.dir={tmp_path}"]) == 0
    assert len(set(map(repr, plans))) == len(plans) > 1


def test_resume_finishes_a_studys_job_in_place_and_only_once(tmp_path, capsys):
    job = tmp_path / "1"
    assert (
        main(["-m", "study=kohonen_rate", *QUICK[1:-2], "model.rate=0.1,0.2", "seed=0", f"hydra.sweep.dir={tmp_path}"])
        == 0
    )
    (job / "metrics.json").unlink()
    assert main([f"--resume={job}"]) == 0
    assert main(["--resume", str(job), "device=cpu"]) == 0
    assert "nothing to resume" in capsys.readouterr().out
    assert main(["--resume", str(job), "model.rate=0.9"]) == 1
    assert "model.rate=0.9 would change nothing" in capsys.readouterr().err
    assert metrics_of(job)["settings"]["model"]["rate"] == 0.2


def test_a_refused_command_does_not_spoil_a_checkpoint(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("charrec.runs.experiment.calibrate", interrupt)
        assert main([*QUICK, "trainer.checkpoint_seconds=0", f"hydra.run.dir={tmp_path}"]) == 130
    assert main([*QUICK, "seed=7", f"hydra.run.dir={tmp_path}"]) == 1
    assert main(["--resume", str(tmp_path)]) == 0
    assert metrics_of(tmp_path)["settings"]["seed"] == 0


def test_a_run_that_was_stopped_under_format_1_finishes_with_its_own_presets(tmp_path, monkeypatch, capsys):
    def interrupt(*_):
        raise KeyboardInterrupt

    shutil.copy(Path(__file__).parents[1] / "fixtures" / "checkpoint-1-digits.pt", tmp_path / "checkpoint.pt")
    assert main(["--resume", str(tmp_path), "seed=1"]) == 1
    with monkeypatch.context() as patch:
        patch.setattr("charrec.runs.experiment.calibrate", interrupt)
        assert main(["--resume", str(tmp_path)]) == 130
    assert main(["--resume", str(tmp_path), "fit.samples=50"]) == 0
    assert "resuming after epoch 2 of stage map" in capsys.readouterr().err
    assert [metrics_of(tmp_path)[key] for key in ("training_samples", "accuracy")] == [6, 1]


def test_a_run_on_variants_that_was_stopped_under_format_2_finishes(tmp_path, capsys):
    shutil.copy(Path(__file__).parents[1] / "fixtures" / "checkpoint-2-variants.pt", tmp_path / "checkpoint.pt")
    assert main(["--resume", str(tmp_path), "seed=1"]) == 1
    assert main(["--resume", str(tmp_path)]) == 0
    assert "resuming after epoch 3 of stage evolution" in capsys.readouterr().err
    assert metrics_of(tmp_path)["settings"]["model"]["rate"] == 0.015


@pytest.mark.parametrize("stop", ["interrupt", "kill"])
def test_a_stopped_process_resumes_to_the_same_model(stop, tmp_path):
    if stop == "interrupt" and sys.platform == "win32":
        pytest.skip("Windows sends Ctrl-C to a whole console")
    arguments = ["experiment=bws_paper", "data.characters=HOXZ", "model.tolerance=0", "model.epochs=60", "device=cpu"]
    arguments += ["model.steps_per_epoch=300", "trainer.checkpoint_seconds=0"]
    broken, whole = tmp_path / "스캔 (1)", tmp_path / "whole"
    command = [sys.executable, "-m", "charrec.train", *arguments, f"hydra.run.dir={broken}"]
    # A test runner started in the background hands down an ignored SIGINT.
    listening = partial(signal.signal, signal.SIGINT, signal.SIG_DFL) if stop == "interrupt" else None
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8", preexec_fn=listening) as process:
        while process.poll() is None and not (broken / "checkpoint.pt").exists():
            time.sleep(0.002)
        process.send_signal(signal.SIGINT) if stop == "interrupt" else process.kill()
        messages = process.stderr.read()
    assert "Traceback" not in messages
    assert ("charrec train --resume" in messages) == (stop == "interrupt")
    assert not (broken / "model.safetensors").exists()
    assert main(["--resume", str(broken)]) == main([*arguments, f"hydra.run.dir={whole}"]) == 0
    assert (broken / "model.safetensors").read_bytes() == (whole / "model.safetensors").read_bytes()


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("+study=art_vigilance", "write study=NAME"),
        ("+experiment=cnn", "write experiment=NAME"),
        ("model=backprop", "settings that ga_bp and cnn share"),
        ("trainer.fold=1", "trainer.fold=1 needs trainer.folds"),
        ("data.variants=9000000", "data.variants: "),
        ("data.test_variants=99999999999", "data.test_variants must be"),
    ],
)
def test_common_slips_are_explained(argument, message, tmp_path, capsys):
    assert main([argument, f"hydra.run.dir={tmp_path}", f"hydra.sweep.dir={tmp_path}"]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["-m"], ["digits", "uppercase"]),
        (["--multi"], ["digits", "uppercase"]),
        (["hydra.mode=MULTIRUN"], ["digits", "uppercase"]),
        (["study=art_vigilance", "model.rough_vigilance=0.5"], ["digits", "uppercase"]),
        (["experiment=swept", "--config-dir=mine"], ["digits", "uppercase"]),
        ([], ["digits,uppercase"]),
        (["study=art_vigilance", "hydra.mode=RUN"], ["digits,uppercase"]),
    ],
)
def test_a_comma_sweeps_however_the_sweep_was_asked_for(arguments, expected, tmp_path, monkeypatch):
    characters = []

    def record_only(config, folder, *_):
        characters.append(config.data.characters)
        return ANY_METRICS

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("charrec.commands.hydra.job._execute", record_only)
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/swept.yaml").write_text("# @package _global_\nhydra:\n  mode: MULTIRUN\n")

    assert main(["data.characters=digits,uppercase", *arguments]) == 0
    assert characters == expected
