"""Patterns, words and runners-up, from drawn pictures to the results of `read`."""

import json
import pickle

import pytest

import charrec
from charrec.cli import main
from charrec.ocr.recognition.transcription import make_character
from charrec.ocr.results import Character, Line
from tests.drawing import line

DATE = r"\d\d/\d\d/\d{4}"


@pytest.fixture
def read(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: (main(["read", "latin", "--lexicon=none", *arguments]), *capsys.readouterr())


def test_json_has_the_matches_the_words_and_the_runners_up(read):
    line("Paid 1O/O3/2O24\nDue 12/04/2024", spacing=14).save("a.png")
    status, out, err = read("a.png", "--json", "--pattern", r"\d\d/\d\d/2\w\d\d")
    record = json.loads(out)
    assert (status, err, [each["text"][:7] for each in record["matches"]]) == (0, "", ["10/03/2", "12/04/2"])

    second = record["lines"][1]
    assert [(each["text"], each["characters"]) for each in second["words"]] == [
        ("Due", [0, 1, 2]),
        ("12/04/2024", list(range(3, 13))),
    ]
    assert record["matches"][1] == {key: second["words"][1][key] for key in ("text", "box", "confidence")}
    assert second["characters"][10]["alternatives"][0]["text"] == "O"


@pytest.mark.parametrize("flags", [["--line"], []])
def test_a_lone_line_that_does_not_fit_is_given_as_read_with_a_warning(read, flags):
    line("HELLO").save("a.png")
    status, out, err = read("a.png", "--json", "--pattern", DATE, *flags)
    record = json.loads(out)
    assert (status, record["text"], record["matches"]) == (0, "HELLO", [])
    assert 'a.png: "HELLO" does not match the pattern' in err
    assert record["lines"][0]["words"][0]["confidence"] <= 0.1


def test_a_bad_pattern_names_its_option(read):
    status, _, err = read("a.png", "--pattern", r"(a)\1")
    assert (status, "--pattern: back-references" in err) == (1, True)


def test_the_classifier_names_a_plates_hanzi_and_is_not_forced_to_a_province():
    pictures, pattern = [line("京AO1234"), line("中AO1234")], r"[京沪粤川][A-Z]\d{5}"
    plate, other = charrec.load("chinese").read(pictures, line=True, lexicon=None, pattern=pattern)
    assert (plate.matches[0].text, other.text[0], other.matches) == ("京A01234", "中", [])


def test_a_character_with_runners_up_is_still_a_tuple_of_three():
    character = make_character([("O", 0.6), ("0", 0.3), ("", 0.09), ("Q", 1e-4)], (1, 2, 3, 4), validity=0.5)
    assert character == Character("O", (1, 2, 3, 4), 0.3) == ("O", (1, 2, 3, 4), 0.3)
    assert list(character._asdict()) == ["text", "box", "confidence"]
    assert pickle.loads(pickle.dumps(character)).alternatives == (("0", 0.15),)


def test_a_word_has_the_box_and_the_lowest_confidence_of_its_characters():
    characters = [Character("a", (0, 1, 2, 5), 0.9), Character("b", (2, 0, 4, 4), 0.7), Character("a", (8, 1, 9, 5), 1)]
    words = Line("ab a", (0, 0, 9, 5), characters).words
    assert [(each.text, each.box, each.confidence) for each in words] == [
        ("ab", (0, 0, 4, 5), 0.7),
        ("a", (8, 1, 9, 5), 1),
    ]
    assert Line("", (0, 0, 1, 1), []).words == []
