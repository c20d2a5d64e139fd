"""These tests run the shipped `handwriting` model on strokes that they draw themselves."""

import json
import math
from dataclasses import asdict

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageOps

import charrec
from charrec.cli import main
from charrec.commands.predict import predict_sheet
from charrec.core.installed import shipped_file
from charrec.data.pictures import decode_samples
from charrec.imaging.distortion import Distortion
from charrec.training.rejection import RejectionSettings, prepare_rejection_training
from tests.drawing import sheet
from tests.support import experiment, glyph

RING = [(0.5 + 0.45 * math.sin(step / 5), 0.5 - 0.5 * math.cos(step / 5)) for step in range(33)]
STROKES = {  # on a unit square
    "0": [RING],
    "1": [[(0.56, 0), (0.46, 1)]],
    "4": [[(0.25, 0), (0.1, 0.55), (0.85, 0.52)], [(0.7, 0.02), (0.62, 1)]],
    "7": [[(0.12, 0.04), (0.8, 0), (0.42, 1)]],
    "A": [[(0.1, 1), (0.52, 0), (0.9, 1)], [(0.24, 0.62), (0.78, 0.6)]],
    "E": [[(0.8, 0), (0.2, 0.03), (0.17, 1), (0.82, 0.97)], [(0.2, 0.5), (0.7, 0.48)]],
    "N": [[(0.1, 1), (0.17, 0), (0.8, 1), (0.88, 0)]],
    "zigzag": [[(0, 0), (1, 0.3), (0, 0.5), (0.9, 1), (0.5, 0), (0.1, 1), (1, 0.6), (0.2, 0.1), (0.6, 1), (0.9, 0)]],
}


@pytest.fixture(scope="module")
def model():
    return charrec.load("handwriting")


def written(name, pen=0.08, side=60):
    """Return the strokes of `name` in black on white. `pen` is their width, as a share of their height."""
    page = Image.new("L", (300, 300), 255)
    for stroke in STROKES[name]:
        ImageDraw.Draw(page).line([(50 + 200 * x, 50 + 200 * y) for x, y in stroke], 0, round(200 * pen), "curve")
    return page.resize((side, side), Image.Resampling.LANCZOS)


@pytest.mark.parametrize(("pen", "side"), [(0.015, 300), (0.08, 60), (0.16, 120), (0.1, 22)])
def test_neither_the_pen_nor_the_size_decides_between_digits_and_capitals(model, pen, side):
    pictures = [written(name, pen, side) for name in "47AEN"]
    predictions = model.predict([*pictures, *map(ImageOps.invert, pictures)])
    assert "".join(each.text for each in predictions) == 2 * "47AEN"
    assert min(each.confidence for each in predictions) > 0.7


def test_characters_settle_look_alikes_and_force_nothing(model):
    pictures = [written(name) for name in ("0", "1", "E", "zigzag")]
    ring, bar, letter, scribble = model.predict(pictures, characters="digits")
    assert (ring.text, bar.text) == ("0", "1")
    assert min(ring.confidence, bar.confidence) > 0.9
    assert max(letter.confidence, scribble.confidence) < 0.5

    assert [each.text for each in model.predict(pictures[:2], characters="uppercase")] == ["O", "I"]
    assert model.predict(pictures[3])[0].confidence < 0.5


def test_the_commands_take_characters(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = sheet(["   ", "   "], title=False)
    for place, name in {0: "1", 2: "0", 4: "7"}.items():
        page.paste(written(name, 0.06, 56), (36 + 64 * (place % 3), 100 + 64 * (place // 3)))
    page.save("sheet.png")

    assert main(["predict", "handwriting", "sheet.png", "--grid", "2x3", "--characters", "digits"]) == 0
    assert capsys.readouterr().out == "1 0\n 7 \n"
    assert main(["predict", "handwriting", "sheet.png", "--characters", "lowercase"]) == 1
    assert "--characters: the model knows none" in capsys.readouterr().err

    (tmp_path / "sheet.txt").write_text("I O\n 7 \n")
    assert main(["evaluate", "handwriting", "sheet.png", "--characters", "uppercase", "--blur", "1", "--json"]) == 0
    output = capsys.readouterr()
    metrics = json.loads(output.out)
    assert metrics["accuracy"] == metrics["synthetic_distortions"][0]["accuracy"] == 2 / 3
    assert "not among --characters and count as errors: 7" in output.err


def test_a_faint_character_in_a_box_is_no_smudge_even_if_it_is_excluded(model, monkeypatch):
    boxes = [120 + np.asarray(written(name)) // 2 for name in ("0", "E", "zigzag")]
    monkeypatch.setattr("charrec.commands.predict.read_sheet", lambda *_: boxes)
    ring, letter, scribble = predict_sheet(model, "sheet.png", 1, 3, characters=["0", "1"])
    assert (ring.text, letter.confidence < 0.5, scribble) == ("0", True, None)


def test_a_head_that_learns_some_print_accepts_print():
    canvases = decode_samples([("4", written("4", pen / 100)) for pen in range(3, 12)], "strokes", "test").inputs
    printed = decode_samples([(text, glyph(text)) for text in "EFHL"], "glyphs", "test").inputs

    lowest_log_odds = []
    for share in (0.0, 0.5):
        retrained = charrec.load("handwriting")
        del retrained.rejection_head.members[0]
        prepare_rejection_training(retrained, canvases, RejectionSettings(400, 0.0, share))(Distortion(scale=0.6))
        lowest_log_odds.append(retrained.assess(printed).log_odds.detach().min())
    assert lowest_log_odds[1] > lowest_log_odds[0] + 2


def test_the_file_is_what_its_experiment_makes_and_credits_its_data(model):
    plan = experiment("handwriting", "data=mnist_and_nist")
    untrained = plan.build(model.labels)
    assert [each.settings() for each in (*model.steps, model.model)] == [
        each.settings() for each in (*untrained.steps, untrained.model)
    ]
    assert model.notes["distortion"].items() <= asdict(plan.distortion).items()

    assert model.notes["credit"] == plan.data.credit
    assert "/" not in json.dumps(model.notes)
    assert shipped_file("handwriting").stat().st_size < 1.5e6
