import csv
import os

import pytest
import torch

import charrec
from charrec.core.ownership import is_own_file
from charrec.data.samples import Samples
from charrec.inference.evaluation import Evaluation
from charrec.models import Nearest
from charrec.runs.answers import write_answers
from charrec.runs.run_folder import read_metrics


def read_answers(folder):
    with (folder / "answers.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, quoting=csv.QUOTE_NONNUMERIC))


def test_the_file_is_safe_in_a_spreadsheet_and_takes_any_name(tmp_path):
    samples = Samples(torch.zeros(3, 1), ["=", "永", "+"], names=["=a.png", os.fsdecode(b"\xff.png"), 'a,"b"\n'])
    labels = ["=", "永"]
    outcomes = torch.tensor([0, 0, -1]), torch.tensor([0.9, 0.5, 0])
    write_answers(tmp_path / "answers.csv", Evaluation(samples, labels, samples.targets(labels), *outcomes, {}))

    assert is_own_file(tmp_path / "answers.csv")
    assert read_answers(tmp_path) == [
        ["sample", "label", "answer", "confidence", "correct"],
        ["'=a.png", "'=", "'=", 0.9, 1],
        ["\\udcff.png", "永", "'=", 0.5, 0],
        ['a,"b"\n', "'+", "", 0, 0],
    ]


def test_a_run_keeps_its_answers_and_a_checksum_of_its_test_samples(tmp_path, monkeypatch):
    monkeypatch.setattr("charrec.commands.fit.try_writing_report", lambda *_: None)
    rows, labels = torch.randn(40, 3), list("ab" * 20)
    for model, seed in ((Nearest(), 0), (Nearest(max_templates=2), 0), (Nearest(), 1)):
        charrec.fit(rows, labels, model=model, overrides={"seed": seed}, output=tmp_path)

    folders = [tmp_path / "earlier" / "1", tmp_path / "earlier" / "2", tmp_path]
    checksums = [read_metrics(folder)["test_checksum"] for folder in folders]
    names = [[row[0] for row in read_answers(folder)] for folder in folders]
    assert checksums[0] == checksums[1] != checksums[2]
    assert names[0] == names[1] != names[2]
    for folder in folders:
        assert sum(row[4] for row in read_answers(folder)[1:]) / 8 == read_metrics(folder)["accuracy"]


def test_somebody_elses_answers_are_refused_before_training(tmp_path):
    (tmp_path / "answers.csv").write_text("question,answer\n")
    with pytest.raises(charrec.CharrecError, match=r"answers\.csv: exists"):
        charrec.fit(torch.randn(4, 3), list("abab"), model=Nearest(), output=tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == ["answers.csv"]
