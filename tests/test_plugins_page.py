"""The example in docs/plugins.md, run as it is printed."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

import charrec
from charrec.core import registry
from charrec.runs.run_folder import read_metrics

PAGE = (Path(__file__).parents[1] / "docs" / "plugins.md").read_text("utf-8")
QUICK = ["data.train=noto-sans", "fit.samples=0", "distortion.max_samples=200"]


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def _the_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_registered", {})
    # Drawing is most of such a run's time.
    monkeypatch.setattr("charrec.commands.hydra.job.try_writing_report", lambda *_: None)
    monkeypatch.setattr("charrec.commands.summarize.summary_png", lambda _: b"")

    Path("my_method.py").write_text(blocks("python")[0], "utf-8")
    for name, text in zip(re.findall(r"`(conf/\S+)`:", PAGE), blocks("yaml"), strict=True):
        file = Path(name)
        file.parent.mkdir(parents=True)
        file.write_text(text, "utf-8")


def test_its_commands(tmp_path, monkeypatch, capsys):
    for line in blocks("sh")[0].splitlines():
        _, script, *arguments = shlex.split(line)
        monkeypatch.setattr(sys, "argv", [script, *arguments, *(QUICK if "train" in arguments else [])])
        with pytest.raises(SystemExit, match=r"^0$"):
            runpy.run_path(script, run_name="__main__")

    metrics = read_metrics(tmp_path / "run")
    assert metrics["accuracy"] > 0.8
    assert [row["stage"] for row in metrics["history"]] == ["descent"] * 5

    settings = read_metrics(tmp_path / "sweep" / "1")["settings"]
    assert (settings["model"]["smoothing"], settings["features"]["cells"]) == (0.1, {"side": 4})
    assert "linear  model from __main__" in capsys.readouterr().out


def test_its_calls_of_fit(tmp_path, monkeypatch):
    def quick_fit(*data, overrides=(), **options):
        models.append(fit(*data, overrides=[*overrides, *QUICK[1:], "data.variants=3"], **options).model)

    models, fit = [], charrec.fit
    monkeypatch.setitem(vars(charrec), "fit", quick_fit)
    monkeypatch.syspath_prepend(tmp_path)

    exec(blocks("python")[1])
    del sys.modules["my_method"]
    assert [(model.epochs, model.smoothing) for model in models] == [(5, 0.1), (2, 0.0)]
