"""These tests train a text detector, alone and as a model's own."""

import json

import numpy as np
import pytest
import torch

import charrec
from charrec import CharrecError
from charrec.core.installed import shipped_file
from charrec.models.text_detector import CELL_SIZE, HORIZONTAL, TextDetector
from charrec.ocr.shipped import load_network
from charrec.runs.checkpoint import CheckpointFile
from charrec.train import main
from tests.support import glyph, quick_overrides

CPU = torch.device("cpu")
QUICK = ["experiment=detector", "finder.steps=4", "finder.batch_size=2", "finder.extra_fonts=false", "device=cpu"]


@pytest.fixture(autouse=True)
def _few_test_pages(monkeypatch):
    monkeypatch.setattr("charrec.runs.detector._TEST_PAGES", 6)


def test_the_detector_learns_where_the_middle_of_a_line_is(tmp_path):
    schedule = ["finder.steps=90", "finder.batch_size=4", "finder.extra_fonts=false"]
    assert main(["experiment=finder", *quick_overrides("finder"), *schedule, f"hydra.run.dir={tmp_path}"]) == 0

    detector = load_network(tmp_path / "model.safetensors", "finder", TextDetector, CPU)
    page = torch.from_numpy(np.array(glyph("The quick brown fox jumps over it", 14, page=(256, 96))))
    with torch.no_grad():
        by_row = detector(page[None].float())[0, HORIZONTAL, :, 20:-20].sigmoid().mean(1)

    on_line = (torch.arange(len(by_row)) - 48 // CELL_SIZE).abs() <= 4
    assert by_row[on_line].max() > 3 * by_row[~on_line].max()


def test_the_command_reads_no_characters_and_writes_a_file_like_the_shipped_one(tmp_path, capsys):
    assert main([*QUICK, "data.train=missing", f"hydra.run.dir={tmp_path}"]) == 0
    assert "on 6 synthetic samples: new pages" in capsys.readouterr().out
    assert {file.name for file in tmp_path.iterdir()} == {".hydra", "history.csv", "metrics.json", "model.safetensors"}

    metrics = json.loads((tmp_path / "metrics.json").read_text("utf-8"))
    assert 0 < metrics["accuracy"] < 1
    assert [row["stage"] for row in metrics["history"]] == ["finder"]

    for file in (tmp_path / "model.safetensors", shipped_file("detector")):
        assert load_network(file, "finder", TextDetector, CPU).width == 16
        with pytest.raises(CharrecError, match="holds a text detector alone"):
            charrec.load(file)


def test_a_stopped_run_resumes_to_the_same_file_and_only_with_its_own_settings(tmp_path, monkeypatch, capsys):
    write = CheckpointFile.write

    def write_and_stop(self, checkpoint):
        write(self, checkpoint)
        raise KeyboardInterrupt

    monkeypatch.setattr("charrec.ocr.training.settings._STEPS_PER_EPOCH", 2)
    stopped, whole = tmp_path / "stopped", tmp_path / "whole"
    with monkeypatch.context() as patch:
        patch.setattr(CheckpointFile, "write", write_and_stop)
        assert main([*QUICK, "trainer.checkpoint_seconds=0", f"hydra.run.dir={stopped}"]) == 130

    assert main(["--resume", str(stopped), "finder.rate=0.1"]) == 1
    assert main(["--resume", str(stopped)]) == main([*QUICK, f"hydra.run.dir={whole}"]) == 0
    assert "resuming after epoch 1 of stage finder" in capsys.readouterr().err
    assert (stopped / "model.safetensors").read_bytes() == (whole / "model.safetensors").read_bytes()


def test_what_needs_a_recognizer_or_some_steps_is_refused_before_training(tmp_path, capsys):
    for output in (None, tmp_path / "fit"):
        with pytest.raises(CharrecError, match="detector_only makes no recogniser"):
            charrec.fit("noto-sans", experiment="detector", output=output)

    assert main(["-m", *QUICK, "seed=0,1", f"hydra.sweep.dir={tmp_path / 'sweep'}"]) == 1
    assert "a sweep compares recognisers" in capsys.readouterr().err
    assert main(["experiment=detector", "finder.steps=0", f"hydra.run.dir={tmp_path / 'none'}"]) == 1
    assert "needs finder.steps above 0" in capsys.readouterr().err
