"""Training, evaluating and adding from Python."""

import numpy as np
import pandas
import pytest
import torch
from hydra import compose, initialize_config_dir

import charrec
from charrec.cli import main
from charrec.commands.hydra.config import CONF, VERSION_BASE
from tests.support import SANS_SC, glyph

QUICK = ["distortion.max_samples=200", "fit.samples=0", "model.epochs=2"]
LABELS = list("HOX") * 3
PICTURES = np.stack([np.array(glyph(text, 20 + n, (48, 48))) for n, text in enumerate(LABELS)])
FORMS = {
    "array": lambda: (PICTURES, np.array(LABELS)),
    "tensor with a channel": lambda: (torch.from_numpy(1 - PICTURES[:, None] / 255), LABELS),
    "three pictures, not one in colour": lambda: (torch.from_numpy(PICTURES[:3]), "HOX"),
    "pairs": lambda: (zip(PICTURES, LABELS, strict=True),),
    "font": lambda: (SANS_SC,),
}


@pytest.mark.parametrize("form", FORMS)
def test_it_learns_pictures_in_any_form_and_writes_nothing(form, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recognizer = charrec.fit(*FORMS[form](), overrides=[*QUICK, "data.characters=HOX"])
    assert [each.text for each in recognizer.predict(torch.from_numpy(PICTURES[:3, None]))] == list("HOX")
    assert (recognizer.evaluate(*FORMS[form]()).accuracy, list(tmp_path.iterdir())) == (1, [])


def test_rows_train_whole_and_leave_the_callers_hydra_and_threads_alone():
    rows, threads = torch.randn(12, 3) + 9 * torch.eye(3).repeat(4, 1), torch.get_num_threads()
    with initialize_config_dir(str(CONF), **VERSION_BASE):
        recognizer = charrec.fit(
            rows.tolist(), torch.arange(12) % 3 - 1, experiment="nearest", overrides=["trainer.threads=3"]
        )
        assert compose("config").seed == 0
    assert (recognizer.labels, recognizer.notes["training_samples"]) == (["-1", "0", "1"], 12)
    assert (recognizer.predict(rows[2])[0].text, torch.get_num_threads()) == ("1", threads)


def test_with_an_output_it_is_the_commands_run_and_its_report_names_the_files(tmp_path, capsys):
    scans = tmp_path / "scans, ${1}"
    for place, text in enumerate([*LABELS, "O"]):
        (scans / text).mkdir(parents=True, exist_ok=True)
        glyph([*LABELS, "H"][place], 20 + place).save(scans / text / f"{place}.png")
    overrides = ["distortion.max_samples=100", "fit.samples=0", "model.max_templates=3", f"data.test={scans}"]
    overrides.append("device=cpu")  # only there do two runs give the same bytes
    charrec.fit(scans, experiment="nearest", overrides=overrides, output=tmp_path / "python")
    command = ["experiment=nearest", f"data.train={scans}", *overrides, f"hydra.run.dir={tmp_path / 'command'}"]
    assert main(["train", *command]) == 0
    assert len({(tmp_path / each / "model.safetensors").read_bytes() for each in ("python", "command")}) == 1
    assert ">O/9.png<" in (tmp_path / "python" / "report.html").read_text("utf-8")
    capsys.readouterr()
    assert main(["evaluate", str(tmp_path / "python"), str(scans), "--list"]) == 0
    wrong = [line.split("\t")[:3] for line in capsys.readouterr().out.splitlines() if line.endswith("wrong")]
    assert wrong == [[str(scans / "O" / "9.png"), "O", "H"]]


def test_adding_from_arrays_and_from_the_packaged_fonts(tmp_path):
    recognizer = charrec.fit(PICTURES, LABELS, overrides=QUICK)
    assert recognizer.add([glyph("田"), glyph("H")], ["田", "H"]) + recognizer.add(characters="人") == ["田", "人"]
    charrec.save(recognizer, tmp_path / "model")
    answers = charrec.load(tmp_path / "model").evaluate([glyph(text) for text in "田人O"], "田人X").answers()
    assert [answer[:3] for answer in answers] == [
        ("data[0]", "田", "田"),
        ("data[1]", "人", "人"),
        ("data[2]", "X", "O"),
    ]


def test_a_recogniser_is_called_with_or_without_a_channel(trained):
    recognizer, ink = trained("nearest")[0].recognizer, torch.rand(3, 28, 20)
    assert torch.equal(recognizer(ink[:, None]), recognizer(ink))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((PICTURES,), {}, "give labels"),
        ((PICTURES, LABELS[1:]), {}, "9 pictures and 8 labels"),
        (([], []), {}, "0 pictures"),
        (([[1.0], [np.nan]], "ab"), {}, r"data\[1\] holds NaN"),
        (([[1.0], [1.0, 2.0]], "ab"), {}, "equally many"),
        (([[1.0], [2.0]], [0, 0.5]), {}, r"labels\[1\]"),
        ((PICTURES, LABELS), {"experiment": "nothing"}, "nothing"),
        ((PICTURES, LABELS), {"overrides": ["model.colour=1"]}, "not a setting"),
        ((PICTURES, LABELS), {"overrides": ["-m"]}, "KEY=VALUE"),
    ],
)
def test_bad_input_is_explained(arguments, options, message):
    with pytest.raises(charrec.CharrecError, match=message):
        charrec.fit(*arguments, **options)


def test_a_data_frames_columns_go_by_their_headings():
    frame, labels = pandas.DataFrame(np.eye(3).repeat(4, 0) + np.arange(12)[:, None] / 99), "aaaabbbbcccc"
    recognizer = charrec.fit(frame.assign(note="x"), labels, experiment="nearest", overrides=["data.ignore=[note]"])
    shuffled = frame[[2, 0, 1]].assign(note="y")
    assert "".join(each.text for each in recognizer.predict(shuffled)) == labels
    assert (recognizer.columns, recognizer.evaluate(shuffled, labels).accuracy) == (3, 1)
