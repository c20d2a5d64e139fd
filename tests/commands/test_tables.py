"""A model of a table at the command line."""

import io
import json

import pytest

from charrec.cli import main

ROWS = [(f"id{n}", n % 2 + n / 99, n % 7, "ab"[n % 2]) for n in range(20)]


def write(path, header, columns):
    lines = [header, *(",".join(str(row[column]) for column in columns) for row in ROWS)]
    path.write_text("\n".join(filter(None, lines)))
    return str(path)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("table")
    table = write(folder / "train.csv", "who,x,y,label", range(4))
    assert (
        main(["train", "experiment=nearest", f"data.train={table}", "data.ignore=[who]", f"hydra.run.dir={folder}"])
        == 0
    )
    return str(folder)


@pytest.mark.parametrize(
    ("header", "columns", "flags"),
    [("y,who,x", [2, 0, 1], []), ("", [1, 2], []), ("", [3, 1, 2], []), ("", [0, 1, 2, 3], ["--ignore", "1"])],
)
def test_predict_reads_rows_with_or_without_labels(model, header, columns, flags, tmp_path, capsys):
    table = write(tmp_path / "rows.csv", header, columns)
    capsys.readouterr()
    assert main(["predict", model, table, *flags]) == 0
    printed = [line.split("\t")[:2] for line in capsys.readouterr().out.splitlines()]
    assert printed == [[f"{table}:{line}", row[3]] for line, row in enumerate(ROWS, 1 + bool(header))]


def test_predict_takes_a_table_from_standard_input(model, tmp_path, monkeypatch, capsys):
    write(tmp_path / "rows.csv", "who,x,y,label", range(4))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO((tmp_path / "rows.csv").read_bytes())))
    capsys.readouterr()
    assert main(["predict", model, "-"]) == 0
    assert capsys.readouterr().out.startswith("-:2\ta\t")


def test_evaluate_lists_each_row(model, tmp_path, capsys):
    table = write(tmp_path / "rows.csv", "who,x,y,label", range(4))
    capsys.readouterr()
    assert main(["evaluate", model, table, "--list", "--json"]) == 0
    answers = json.loads(capsys.readouterr().out)["answers"]
    assert [(each["path"], each["label"], each["text"]) for each in answers[:1]] == [(f"{table}:2", "a", "a")]


def test_what_cannot_be_read_is_explained(model, tmp_path, capsys):
    wide = write(tmp_path / "wide.csv", "", [0, 1, 2, 3])
    assert main(["predict", model, "a.png", wide]) == 1
    messages = capsys.readouterr().err
    assert "a.png: this model was trained on a table" in messages
    assert "wide.csv: has 4 columns, but the model reads 2 features; to leave a column out" in messages


def test_read_names_the_model_that_cannot_read_pictures(model, capsys):
    assert main(["read", model, "page.png"]) == 1
    assert capsys.readouterr().err.startswith(f"error: {model}: this model was trained on a table")
