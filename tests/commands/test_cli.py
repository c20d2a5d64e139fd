import json
import shutil
import subprocess
import sys

import pytest

import charrec
from charrec.cli import main
from tests.support import SANS_SC, glyph


@pytest.fixture
def model(trained):
    return str(trained("chinese_print")[1] / "model.safetensors")


def run(capsys, *arguments):
    capsys.readouterr()
    return main([str(each) for each in arguments]), *capsys.readouterr()


def test_evaluate_counts_unknown_labels_as_errors(model, tmp_path, capsys):
    for text in "HOXK":
        (tmp_path / text).mkdir()
        glyph(text).save(tmp_path / text / "1.png")
    status, out, err = run(capsys, "evaluate", model, tmp_path, "--json")
    assert (status, json.loads(out)["accuracy"], json.loads(out)["samples"]) == (0, 0.75, 4)
    assert "unknown to the model and count as errors: K" in err


def test_info(model, capsys):
    assert "4: H O X Z" in run(capsys, "info", model)[1]
    facts = json.loads(run(capsys, "info", model, "--json")[1])
    assert (facts["classes"], facts["model"]["name"], facts["notes"]["experiment"]) == (4, "bws", "chinese_print")


@pytest.mark.parametrize("name", ["chinese_print", "art_tuned"])
def test_add_teaches_new_characters_and_keeps_the_old(name, trained, tmp_path, capsys):
    old, new = trained(name)[1] / "model.safetensors", tmp_path / "new.safetensors"
    before = old.read_bytes()
    assert run(capsys, "add", old, SANS_SC, "--characters", "田人H", "-o", new)[0] == 0
    recognizer = charrec.load(new)
    assert recognizer.labels == list("HOXZ田人")
    assert [each.text for each in recognizer.predict([glyph(text, 64) for text in "HOXZ田人"])] == recognizer.labels
    assert old.read_bytes() == before


def test_added_characters_are_trusted_and_others_still_are_not(discerning, tmp_path, capsys):
    assert run(capsys, "add", discerning, "--characters", "R&", "-o", tmp_path / "new")[0] == 0
    assert charrec.load(tmp_path / "new").model.owners.bincount()[-1] > 1  # & has several forms
    pictures = [glyph(text) for text in "R&7永★"]
    for model, expected in ((discerning, [False, False, True, True, False]), (tmp_path / "new", [True] * 4 + [False])):
        assert [each.confidence > 0.5 for each in charrec.load(model).predict(pictures)] == expected


def test_predict_takes_the_ink_and_hints_at_a_line(discerning, tmp_path, capsys):
    glyph("20481", 30, (140, 48)).save(tmp_path / "line.png")
    glyph("7").save(tmp_path / "7.png")
    status, out, err = run(capsys, "predict", discerning, tmp_path)
    assert (status, out.split()[1], "line.png: this looks like a line" in err, "7.png" in err) == (0, "7", True, False)
    out = run(capsys, "predict", discerning, tmp_path / "7.png", "--ink", "light", "--json")[1]
    assert json.loads(out)["confidence"] < 0.5


def test_add_refuses_other_models_and_existing_files(trained, model, tmp_path, capsys):
    status, _, err = run(capsys, "add", trained("nearest")[1], "--characters", "K", "-o", tmp_path / "new")
    assert (status, "BWS and ART can" in err, list(tmp_path.iterdir())) == (1, True, [])
    copy = shutil.copy(model, tmp_path)
    assert "exists already" in run(capsys, "add", copy, "--characters", "K", "-o", copy)[2]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["predict", "gone.safetensors", "a.png"], "gone.safetensors: No such file"),
        (["predict", __file__, "a.png"], "not a charrec model"),
        (["predict", "{model}", "a.png", "--device", "cuda:99"], "device cuda:99 is not available"),
        (["evaluate", "{model}", "gone"], "gone: No such file"),
        (["train", "model.rowz=3"], "model.rowz"),
        (["train", "experiment=best"], "chinese_print"),
        (["train", "device=tpu"], "device must be"),
        (["train", "data.train=no such folder (1)"], "no such folder (1): No such file"),
        (["train", "data.characters=一"], "two classes or more"),
        (["train", "seed=1,2"], "multirun"),
        (["train", "my scans"], "KEY=VALUE"),
        (["train", "--resume", "gone"], "gone"),
        (["train", "hydra.run.dir=/dev/null/run"], "/dev/null/run"),
    ],
)
def test_bad_input_gets_one_clear_error(arguments, cause, model, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    status, out, err = run(capsys, *(each.format(model=model) for each in arguments))
    assert (status, out) == (1, "")
    assert err.startswith("error: ")
    assert cause in err


def imported_by(*arguments):
    script = "import sys, charrec.cli\ntry: charrec.cli.main()\nfinally: print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True)
    return set(done.stderr.split())


@pytest.mark.parametrize("arguments", [["--help"], ["train", "--help"], ["list"]])
def test_help_and_listing_need_no_torch(arguments):
    assert "torch" not in imported_by(*arguments)


def test_prediction_imports_only_what_it_needs(model, tmp_path):
    glyph("H").save(tmp_path / "h.png")
    heavy = {"torchvision", "hydra", "matplotlib", "scipy", "fontTools", "torch._dynamo"}
    assert imported_by("predict", model, tmp_path / "h.png") & {"torch", *heavy} == {"torch"}


@pytest.mark.parametrize("output", ["file/new.safetensors", "n" * 300, "", "folder/"])
def test_add_refuses_an_output_that_it_cannot_write_before_it_learns(output, model, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    monkeypatch.setattr("charrec.commands.add.load", None)  # the first step of learning

    status, _, err = run(capsys, "add", model, "--characters", "K", "-o", output)
    assert (status, err.startswith(f"error: {output or '-o'}: ")) == (1, True)


def test_add_keeps_both_its_model_and_a_file_that_took_the_name_meanwhile(model, tmp_path, monkeypatch, capsys):
    output = tmp_path / "new.safetensors"
    monkeypatch.setattr("charrec.commands.add.load", lambda path: shutil.copy(path, output) and charrec.load(path))

    status, _, err = run(capsys, "add", model, "--characters", "K", "-o", output)
    assert (status, "new (2).safetensors" in err) == (1, True)
    assert [charrec.load(tmp_path / f"{name}.safetensors").labels[-1] for name in ("new", "new (2)")] == ["Z", "K"]
