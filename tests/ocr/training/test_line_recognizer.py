"""These tests teach the line recogniser a font or a book, and score what it reads."""

import json
import logging

import pytest
import torch
from PIL import Image

import charrec
from charrec.cli import main
from charrec.data.text.charsets import resolve_characters
from charrec.ocr.shipped import shipped_line_recognizer
from charrec.ocr.training.line_recognizer import plan_fine_tuning, plan_line_training
from charrec.ocr.training.settings import LINES_IN_FORMAT_3, LineSettings
from tests.drawing import line
from tests.ocr.test_shipped import SANS
from tests.support import experiment, quick_overrides

BOOK = ["the ʒarden ʒate was ſhut", "a ʒood ſeaſon for ʒrain", "ſo we beʒan to ſinʒ", "ʒreen leaves ſtill ʒrow"]


def write_lines(folder, texts, drawn=None):
    folder.mkdir(exist_ok=True)
    for number, text in enumerate(texts):
        line((drawn or texts)[number], font=SANS).save(folder / f"{number}.png")
        (folder / f"{number}.gt.txt").write_text(text, "utf-8")
    return str(folder)


def text_of(recognizer, text):
    return recognizer.read(line(text, font=SANS), line=True)[0].text


def test_a_book_teaches_a_new_letter_and_its_own_form_of_an_old_one(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("charrec.recognizer.adding._MIN_STEPS", 30)
    texts = [text.replace("ſ", "s") for text in BOOK]
    folder = write_lines(tmp_path / "book", [*texts, "Quite 42 other words, XYZ"], [*BOOK, BOOK[0]])
    shipped = {key: value.clone() for key, value in shipped_line_recognizer(torch.device("cpu")).state_dict().items()}

    assert main(["add", "latin", folder, "-o", str(tmp_path / "new")]) == 1
    out, err = capsys.readouterr()
    assert "learned 4 lines; 1 new classes: ʒ" in out
    assert (err.count("left out"), "4.png: its text does not match" in err) == (1, True)

    assert text_of(charrec.load(tmp_path / "new"), "a ſtronʒ ʒale") == "a stronʒ ʒale"
    torch.testing.assert_close(shipped_line_recognizer(torch.device("cpu")).state_dict(), shipped)


def test_a_font_teaches_a_script_that_the_network_has_no_outputs_for():
    letters = "აბგდევზთ"
    overrides = (
        f"data.train={SANS}",
        f"data.characters={letters}",
        "lines.steps=90",
        "lines.batch_size=6",
        "lines.rate=0.004",
    )
    recognizer = experiment("latin_text", *quick_overrides("latin_text"), *overrides).train()
    assert recognizer.line_network.alphabet[-len(letters) :] == list(letters)
    assert text_of(recognizer, "ბაგე დავთ ზედა") == "ბაგე დავთ ზედა"


def test_a_scanned_alphabet_serves_as_a_font_except_in_a_run_of_format_3(tmp_path):
    for label, shape in zip("ABCDE", "აბგდე", strict=True):
        (tmp_path / label).mkdir()
        line(shape, 48, font=SANS).save(tmp_path / label / "1.png")
    overrides = (f"data.train={tmp_path}", "lines.steps=50", "lines.batch_size=4", "lines.rate=0.004")
    run = experiment("latin_text", *quick_overrides("latin_text"), *overrides)

    recognizer = run.train()
    recognizer.notes["own_labels"] = []  # so that the character classifier has no say
    assert text_of(recognizer, "ბაგ").replace(" ", "") == "BAC"

    earlier = run._as_in_format(3).lines
    assert not earlier.pictures_as_font
    assert list(earlier.for_fingerprint()) == ["steps", "rate", "batch_size", "from_scratch", "width"]


def test_a_run_of_format_3_keeps_the_shape_of_the_network_that_was_shipped_then():
    recognizer = charrec.load("latin")
    plan_fine_tuning(recognizer, experiment("latin_text")._as_in_format(3).lines, ["a"])

    alphabet = resolve_characters(LINES_IN_FORMAT_3["alphabet"])
    assert recognizer.line_network.shape() == {"alphabet": alphabet, "width": 16, "last_halving": 3, "context_ratio": 9}


def test_a_run_of_format_3_from_scratch_keeps_its_number_of_steps():
    assert experiment("line_network")._as_in_format(3).lines.steps == 32_000


def test_fine_tuning_for_another_alphabet_keeps_the_weights_of_the_letters_in_it():
    recognizer = charrec.load("latin")
    shipped = recognizer.line_network
    plan_fine_tuning(recognizer, LineSettings(1, alphabet="z a"), ["a"])

    network = recognizer.line_network
    assert network.alphabet == ["z", "a"]
    assert network.head.weight[network.class_of("a")].equal(shipped.head.weight[shipped.class_of("a")])


@pytest.mark.parametrize(("from_scratch", "message"), [(True, "lines.glyphs: nowhere"), (False, "lines.glyphs needs")])
def test_glyphs_that_cannot_be_used_are_refused(from_scratch, message):
    settings = LineSettings(1, from_scratch=from_scratch, width=1, glyphs=["nowhere"])
    with pytest.raises(charrec.CharrecError, match=message):
        plan_line_training(None, settings, [], None, None)


def test_a_network_trains_from_scratch(monkeypatch, tmp_path):
    monkeypatch.setattr("charrec.ocr.synthetic.families._EXTRA_PACKAGES", {})
    monkeypatch.setattr("charrec.ocr.training.settings._STEPS_PER_EPOCH", 10)
    overrides = ("lines.from_scratch=true", "lines.width=2", "lines.steps=30", "lines.rate=0.03")
    history = experiment("line_network", *quick_overrides("line_network"), *overrides).run(tmp_path).metrics["history"]
    first, _, last = (row["error"] for row in history if row["stage"] == "lines")
    assert last < first / 1.3
    assert charrec.load(tmp_path).line_network.width == 2


def test_a_joined_script_is_refused_in_so_many_words(tmp_path, caplog):
    with caplog.at_level(logging.WARNING):
        overrides = (f"data.train={SANS}", "data.characters=ب ت ج س")
        recognizer = experiment("latin_text", *quick_overrides("latin_text"), *overrides).train()
    assert "Arabic letters join up" in caplog.text
    with pytest.raises(charrec.CharrecError, match="Arabic letters join up"):
        recognizer.read(Image.new("L", (90, 30)))

    with pytest.raises(charrec.CharrecError, match="no line could be learned"):
        charrec.load("latin").add(write_lines(tmp_path, ["سبت"]))
    assert "0.png: Arabic letters join up" in caplog.text


def test_evaluate_scores_lines_as_they_are_read_even_where_their_text_is_wrong(tmp_path, capsys):
    folder = write_lines(tmp_path, ["“Red” apples", "two pars", "abcdefgh"], ['"Red" apples', "two pears", "1"])
    assert main(["evaluate", "latin", folder, "--json", "--list"]) == 0
    metrics = json.loads(capsys.readouterr().out)
    assert [metrics[key] for key in ("accuracy", "word_accuracy")] == pytest.approx([1 - 9 / 26, 1 - 2 / 5])
    assert (metrics["lines"], metrics["samples"], ["", "e", 1] in metrics["confusions"]) == (3, 26, True)
    assert [each["text"] for each in metrics["answers"]][1:] == ["two pears", "1"]

    assert main(["evaluate", "latin", folder]) == 0
    out = capsys.readouterr().out
    assert ("in 3 lines; words 60.00%" in out, "(nothing)→e ×1" in out) == (True, True)
    assert charrec.load("latin").evaluate(folder, min_confidence=1.0).word_accuracy < 0.6


def test_evaluate_names_a_line_in_which_it_finds_no_text(tmp_path, capsys):
    write_lines(tmp_path, ["two pears"])
    Image.new("L", (90, 30), 255).save(tmp_path / "0.png")
    assert main(["evaluate", "latin", str(tmp_path)]) == 0
    assert "0.png: no text was found" in capsys.readouterr().err


def test_a_picture_without_its_text_is_only_left_out_when_lines_are_named_one_by_one(tmp_path, capsys):
    write_lines(tmp_path, ["two pears", "red apples"])
    (tmp_path / "1.gt.txt").unlink()
    assert main(["evaluate", "latin", *map(str, sorted(tmp_path.glob("*.png")))]) == 1
    out, err = capsys.readouterr()
    assert ("in 1 lines" in out, "1.png: has no .gt.txt" in err) == (True, True)


def test_a_text_in_another_script_than_its_picture_is_left_out(tmp_path):
    with pytest.raises(charrec.CharrecError, match="no line could be learned"):
        charrec.load("latin").add(write_lines(tmp_path, ["ბაგე დავთ ზედა"], ["fine warm rain"]))


def test_an_interrupted_fine_tuning_leaves_the_model_as_it_was(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("charrec.ocr.training.line_recognizer.LineRecognizerStage.step", interrupt)
    recognizer = charrec.load("latin")
    network = recognizer.line_network
    with pytest.raises(KeyboardInterrupt):
        recognizer.add(write_lines(tmp_path, ["two pears"]))
    assert (recognizer.line_network is network, recognizer.training) == (True, False)


def test_adding_a_font_fine_tunes_a_model_for_text_even_in_inference_mode(monkeypatch):
    monkeypatch.setattr("charrec.recognizer.adding._MIN_STEPS", 2)
    recognizer = charrec.load("latin")
    with torch.inference_mode():
        assert recognizer.add(SANS, characters="aბ") == ["ბ"]
    assert (recognizer.line_network.alphabet[-1], recognizer.own_labels()) == ("ბ", set())


@pytest.mark.parametrize(
    ("characters", "fonts", "is_gentle"),
    [("ab", ["noto-sans"], True), ("aʒ", ["noto-sans"], False), ("ab", [SANS], False)],
)
def test_the_rate_is_lowered_only_if_neither_a_letter_nor_a_font_is_new(characters, fonts, is_gentle):
    recognizer = charrec.load("latin")
    plan_fine_tuning(recognizer, LineSettings(1, rate=0.004), list(characters), list(map(str, fonts)))
    assert recognizer.line_network.rate == pytest.approx(0.0015 if is_gentle else 0.004)
