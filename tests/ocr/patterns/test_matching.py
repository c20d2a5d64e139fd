"""The pattern's decisions, on frames that are written by hand, so that they do not depend on the shipped weights."""

import random
import re
import string
from itertools import combinations

import numpy as np
import pytest
import torch

import charrec
from charrec.models.line_recognizer import CROP_HEIGHT, EDGE_UNIT, FRAME_WIDTH, SPACE
from charrec.ocr.patterns.matching import _best_disjoint, _Candidate, apply_pattern
from charrec.ocr.patterns.pattern import make_pattern
from charrec.ocr.patterns.search import Path
from charrec.ocr.recognition import lines
from charrec.ocr.recognition.crops import View, ViewStrip
from charrec.ocr.recognition.frames import Frames
from charrec.ocr.recognition.wordlists import make_lexicon

CPU = torch.device("cpu")
PITCH = 6  # frames from one character to the next
DATE = r"\d\d/\d\d/\d{4}"


@pytest.fixture(scope="module")
def latin():
    return charrec.load("latin")


@pytest.fixture
def decode(latin, monkeypatch):
    """Decode lines. In each, a character is certain, or is given as its texts' probabilities: the rest is blank."""

    def predict(printed, reader):
        network, width = reader.network, FRAME_WIDTH * PITCH * (len(printed) + 1)
        strip = ViewStrip([View.of_rows(np.zeros((CROP_HEIGHT, width), np.uint8), 5, 27, is_dark=True)], CPU)

        probabilities = np.zeros((len(printed), network.head.out_features - 4), np.float32)
        for row, options in zip(probabilities, printed, strict=True):
            for text, probability in ({options: 1} if isinstance(options, str) else options).items():
                row[SPACE if text == " " else network.class_of(text)] = probability
        presence = probabilities.sum(1)
        indices = strip.starts[0] // FRAME_WIDTH + PITCH * np.arange(1, len(printed) + 1)
        edges = np.tile(np.float32([-5, -10, 5, 10]) / EDGE_UNIT, (len(printed), 1))

        frames = Frames(indices, presence, probabilities / presence[:, None], edges)
        monkeypatch.setattr(lines, "predict_frames", lambda *_: frames)
        scan = type("Scan", (), {"scale": (1, 1), "size": (width, CROP_HEIGHT)})
        return reader.read(strip, [scan])[0]

    def run(expression, *printed, characters=None, words=None):
        reader = lines.LineReader(latin, characters, make_lexicon(words, latin.labels), makes_lattices=True)
        pattern = make_pattern(expression, latin.labels).restrict(characters or latin.labels)
        predictions = [predict(each, reader) for each in printed]
        return apply_pattern(pattern, predictions, "a.png", is_single_line=len(printed) == 1)

    return run


@pytest.mark.parametrize(
    ("expression", "printed", "expected"),
    [
        (DATE, "1O/O3/2O24", "10/03/2024"),  # look-alikes, though the network is certain
        (r"[A-Z]{3}\d{3}", "0sL1l5", "OSL115"),
        (r"\d{3}", ["1", {"B": 0.9, "8": 0.1}, "3"], "183"),
        (r"AB|48", [{"A": 0.6, "4": 0.4}, {"8": 0.9, "B": 0.1}], "48"),  # the likeliest as a whole
        (r"\d{4}", ["1", "2", {"7": 0.2}, "4"], "1274"),  # nearly dropped
        (r"\d{3}", [{"7": 0.2}, "2", "4"], "724"),
        (r"\d{3}", ["1", {"2": 0.9}, {"7": 0.7}, "4"], "124"),  # only just kept
        (r"\d+", ["1", {"2": 0.45}, {"7": 0.55}, "4"], "174"),  # what matches as it was read stays
        (r"[A-Z]{2}\d{3}[A-Z]{2}", "AB 123 CD", "AB123CD"),
        (r"[A-Z]{2} \d{4}", "AB1234", "AB 1234"),
        (r"[A-Z]+ [A-Z]+", ["A", "B", {" ": 0.1}, "C", "D", "E"], "AB CDE"),
        (r"[A-Z]+ ?\d+", "AB 12", "AB 12"),
    ],
)
def test_a_line_is_decoded_to_the_likeliest_match(decode, caplog, expression, printed, expected):
    (line,), (match,) = decode(expression, printed)
    assert (line.text, match.text, caplog.messages) == (expected, expected, [])
    assert "".join(each.text for each in line.characters) == expected.replace(" ", "")
    assert [each.box[0] for each in line.characters] == sorted(each.box[0] for each in line.characters)
    assert match.confidence > 0.5


@pytest.mark.parametrize(
    ("expression", "printed", "read"),
    [
        (r"\d{5}", "HELLO", "HELLO"),
        (r"\d{4}", "123", "123"),
        (r"\d{4}", "12345", "12345"),
        (r"\w+ \w+", "HELLO", "HELLO"),
        (r"\d{4} \d{4} \d{4}", "123 4567 89012", "123 4567 89012"),
        (r"\d{20}", [*"1234567890123456789", {"B": 0.995, "8": 0.005}], "1234567890123456789B"),
        (r"<{20}", [{"<": 0.95}] * 24, "<" * 24),  # each deletion is plausible, but not all four
        (r"\d{4}", [{letter: 0.97, digit: 0.03} for letter, digit in ("B8", "S5", "Z2", "G6")], "BSZG"),
    ],
)
def test_a_match_is_not_forced(decode, caplog, expression, printed, read):
    (line,), matches = decode(expression, printed)
    assert (line.text, matches, caplog.messages) == (read, [], [f'a.png: "{read}" does not match the pattern'])
    assert max(each.confidence for each in line.characters) <= 0.1


def test_confidence_is_shared_among_the_readings_that_match(decode):
    (line,), _ = decode(r"\d\d[A-Z0-9]", [{"B": 0.5, "8": 0.375, "3": 0.125}, {"7": 0.6, "T": 0.4}, "O"])
    eight, seven, letter = line.characters
    assert (eight.text, eight.confidence) == ("8", pytest.approx(0.75, abs=0.01))
    assert eight.alternatives == (("3", pytest.approx(0.25, abs=0.01)),)
    assert (seven.confidence > 0.99, seven.alternatives) == (True, ())
    assert (letter.text, letter.confidence < 0.95, letter.alternatives[0].text) == ("O", True, "0")


def test_the_doubt_about_a_deleted_character_lowers_the_confidence_of_the_match(decode):
    _, (match,) = decode(r"\d+", ["2", {"I": 0.65}, "3"])  # it may be a 1
    assert (match.text, 0.5 < match.confidence < 0.7) == ("23", True)


def test_the_lexicon_chooses_among_matches_but_cannot_break_one(decode):
    printed = ["A", {"B": 0.7, "R": 0.3}, "1", "2"]
    texts = [decode(each, printed, words=["AR12"])[0][0].text for each in (r"[A-Z]{2}\d\d", r"A[BC]\d\d")]
    assert texts == ["AR12", "AB12"]


def test_only_the_allowed_characters_are_written_and_they_force_no_match(decode):
    digits = set(string.digits)
    assert decode(r"\w+", ["1", {"O": 0.9999, "6": 0.0001}, "2", "5"], characters=digits)[1][0].text == "1025"
    assert decode(r"\w+", [{"A": 1 - 1e-6, "4": 1e-6}] * 3, characters=digits)[1] == []


def test_on_a_page_only_the_words_that_fit_are_changed(decode, caplog):
    found, matches = decode(DATE, "Date:1O/O3/2O24, due 12/04/2024", "I owe lO")
    assert [each.text for each in found] == ["Date:10/03/2024, due 12/04/2024", "I owe lO"]
    assert ([each.text for each in matches], caplog.messages) == (["10/03/2024", "12/04/2024"], [])
    assert min(each.confidence for line in found for each in line.characters) > 0.9


@pytest.mark.parametrize(
    ("expression", "printed", "expected"),
    [
        (r"\d+", "I owe lO or 100 200 A7", ["100", "200"]),
        (r"\d{4}", "12 34 56789", []),
        (r"\d+\.\d\d", [*"20160", " ", "1", {":": 0.8, ".": 0.2}, "4", "9"], ["1.49"]),
        (r"DE\d{14}|\d/\d", "IBAN DE89 37O4 0044 0532", ["DE89370400440532"]),
        (r"[A-Z<]{12}", "GREAT BRITAIN P<GBRZ0E<<<<", ["P<GBRZOE<<<<"]),
        (r"[A-Z<]+", "P<GBR<<ZOE<<", ["P<GBR<<ZOE<<"]),
        (r"^\d+|\d\d$", "1 22 33", ["1", "33"]),
    ],
)
def test_a_page_is_searched_for_whole_words(decode, expression, printed, expected):
    assert [each.text for each in decode(expression, printed, "page")[1]] == expected


def test_a_page_gets_one_warning_for_all_its_near_misses_or_for_having_no_match(decode, caplog):
    found, matches = decode(DATE, "on 12/0X/2024", "1/03/2024", "10/03/2024", "other")
    assert caplog.messages == ['a.png: "12/0X/2024", "1/03/2024" do not match the pattern']
    assert [word.confidence > 0.5 for line in found for word in line.words] == [True, False, False, True, True]
    assert len(matches) == 1

    found, _ = decode(r"\d+\.\d\d", "one", "9556939040116")
    assert (caplog.messages[1:], found[0].words[0].confidence) == (["a.png: nothing matches the pattern"], 1)


def test_whatever_is_given_as_a_match_matches(decode):
    rng, match_count = random.Random(0), 0
    for expression in (r"[A-Z]\d{2,3}", r"\d+( [A-Z]+)?", r"(?i)[a-z]{2}\.?\d", r"\S+ \S"):
        printed = [
            [{text: rng.uniform(0.1, 0.5) for text in rng.sample("AOl0172. ", 2)} for _ in range(5)] + ["1"]
            for _ in range(6)
        ]
        found, matches = decode(expression, *printed)
        assert all(re.fullmatch(expression, each.text) for each in matches)
        assert all([word.text for word in line.words] == line.text.split(" ") for line in found)

        characters = [each for match in matches for each in match.characters]
        assert all(0 < each.confidence + sum(p for _, p in each.alternatives) <= 1 for each in characters)
        match_count += len(matches)
    assert match_count > 5


def test_the_matches_that_are_kept_are_the_best_of_all_disjoint_sets():
    rng = random.Random(0)
    for _ in range(50):
        spans = sorted(sorted(rng.sample(range(9), 2)) for _ in range(6))
        candidates = [_Candidate(start, stop, Path(evidence=rng.uniform(1, 5))) for start, stop in spans]
        subsets = (each for size in range(1, 7) for each in combinations(candidates, size))
        disjoint = (each for each in subsets if all(one.stop <= other.start for one, other in combinations(each, 2)))
        assert _best_disjoint(candidates) == list(max(disjoint, key=lambda each: sum(x.path.evidence for x in each)))
