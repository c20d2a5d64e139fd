"""Components from outside the package, by way of the example."""

import os
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import ClassVar

import pytest

import charrec
from charrec.cli import main
from charrec.core import registry
from charrec.runs.run_folder import read_metrics
from tests.support import glyph

EXAMPLE = Path(__file__).parents[1] / "examples" / "plugin"
QUICK = ["data.characters=HOX", "data.train=noto-sans", "fit.samples=0", f"--config-dir={EXAMPLE / 'conf'}"]


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})


@pytest.fixture
def example():
    return runpy.run_path(str(EXAMPLE / "charrec_bayes.py"), run_name="charrec_bayes")


def test_it_trains_resumes_saves_and_loads(example, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("charrec.runs.experiment.calibrate", interrupt)
        assert (
            main(["train", "experiment=bayes", "trainer.checkpoint_seconds=0", f"hydra.run.dir={tmp_path}", *QUICK])
            == 130
        )
    assert main(["train", "--resume", str(tmp_path)]) == 0
    recognizer = charrec.load(tmp_path)
    assert (type(recognizer.model), recognizer.predict(glyph("O"))[0].text) == (example["Bayes"], "O")


def test_a_script_that_registers_it_sweeps_in_other_processes(tmp_path):
    sweep = ["-m", "experiment=bayes", "model.smoothing=0.1,1", "hydra/launcher=joblib", f"hydra.sweep.dir={tmp_path}"]
    subprocess.run([sys.executable, EXAMPLE / "charrec_bayes.py", "train", *sweep, *QUICK], check=True)
    assert [read_metrics(tmp_path / job)["settings"]["model"]["smoothing"] for job in "01"] == [0.1, 1]


def test_a_file_names_its_missing_plugin_and_only_an_entry_point_imports_it(example, tmp_path, monkeypatch):
    charrec.save(charrec.fit("noto-sans", experiment="bayes", overrides=[QUICK[0], *QUICK[2:]]), tmp_path / "model")
    registry._registered.clear()
    monkeypatch.syspath_prepend(EXAMPLE)
    with pytest.raises(charrec.CharrecError, match=r"needs the plug-in 'charrec_bayes\.Profiles' for 'profiles'"):
        charrec.load(tmp_path / "model")
    assert "charrec_bayes" not in sys.modules

    ((group, entries),) = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]["entry-points"].items()
    (installed := tmp_path / "charrec_bayes-1.0.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: charrec-bayes\nVersion: 1.0")
    (installed / "entry_points.txt").write_text(f"[{group}]\nbroken = no_such_module\nbayes = {entries['bayes']}")
    glyph("X").save(tmp_path / "x.png")
    path = os.pathsep.join([str(tmp_path), str(EXAMPLE), os.environ.get("PYTHONPATH", "")])
    command = [sys.executable, "-m", "charrec", "predict", tmp_path / "model", tmp_path / "x.png"]
    done = subprocess.run(command, env={**os.environ, "PYTHONPATH": path}, capture_output=True, text=True, check=True)
    assert (done.stdout.split("\t")[1], "no_such_module could not be loaded" in done.stderr) == ("X", True)


def test_names_cannot_clash_and_saving_an_unknown_one_warns(example, tmp_path, caplog):
    class Other(example["Bayes"]):
        name: ClassVar[str] = "bws"
        size: "int" = 1

    for name, message in (("bws", "charrec's own"), ("bayes", "is taken by"), ("a.b", "one word")):
        Other.name = name
        with pytest.raises(charrec.CharrecError, match=message):
            charrec.register(Other)
    with pytest.raises(charrec.CharrecError, match="size must be a whole number"):
        Other(size="large")
    charrec.save(charrec.Recognizer([], Other(), "ab", columns=2), tmp_path / "model")
    assert "will need charrec.register(Other)" in caplog.text
