import json
import logging

import numpy as np
import pytest
from PIL import Image

import charrec
from charrec.cli import main
from charrec.models.line_recognizer import FIRST_LETTER
from charrec.ocr.recognition.ctc import DecodedCharacters
from charrec.ocr.recognition.look_alikes import shape_probabilities
from tests.ocr.typesetting import Page


@pytest.fixture(scope="module")
def latin():
    return charrec.load("latin")


def page_of(*texts):
    page = Page(520, 60 * len(texts) + 40)
    for row, text in enumerate(texts):
        page.line(30, 20 + 60 * row, text, 26)
    return page


def test_a_page_that_is_read_whole_has_nothing_to_report(latin, caplog):
    with caplog.at_level(logging.WARNING):
        (page,) = latin.read(page_of("Twelve boxes of paper", "====================", "were sent on Monday").picture)
    assert (page.unread, caplog.messages) == ([], [])


def test_a_line_that_is_dropped_is_reported_with_its_box(latin, caplog, monkeypatch):
    monkeypatch.setattr(
        "charrec.ocr.recognition.filtering._is_page_text", lambda each, *_: "Monday" not in each.line.text
    )
    drawn = page_of("Twelve boxes of paper", "were sent on Monday")
    with caplog.at_level(logging.WARNING):
        (page,) = latin.read(drawn.picture)

    (unread,) = page.unread
    assert (page.text, unread.reason) == ("Twelve boxes of paper", "illegible")
    assert unread.box == pytest.approx(drawn.boxes[1], abs=20)
    assert "could not be read in one place" in caplog.text


@pytest.mark.parametrize("options", [[], ["--line"]])
def test_a_few_characters_of_another_script_are_reported_with_their_box(tmp_path, capsys, options):
    drawn = page_of("The parcel was sent to")
    drawn.line(330, 20, "海南省", 26)
    drawn.picture.save(path := tmp_path / "note.png")

    assert main(["read", "latin", str(path), "--json", *options]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["unread"] == [
        {"box": pytest.approx(drawn.boxes[1].tolist(), abs=4), "reason": "unknown script"}
    ]
    assert "lacks some of its characters, which look like Chinese" in err


def test_a_second_line_in_a_picture_of_one_is_reported_but_small_print_is_not(latin, caplog):
    drawn = page_of("Twelve boxes of paper", "sent on Monday")
    with caplog.at_level(logging.WARNING):
        (page,) = latin.read(drawn.picture, line=True)

    (unread,) = page.unread
    assert (page.text, unread.reason) == ("Twelve boxes of paper", "another line")
    assert unread.box == pytest.approx(drawn.boxes[1], abs=6)
    assert "read the picture as a page" in caplog.text

    plate = Page(330, 120)
    plate.line(110, 4, "NEW HARBOUR", 15)
    plate.line(20, 26, "KLM 4827", 64)
    assert latin.read(plate.picture, line=True)[0].unread == []


def test_a_long_screenshot_keeps_all_its_rows(latin):
    rows = [f"Message {number} came from the depot" for number in range(20, 44)]
    page = Page(380, 7000)
    for number, text in enumerate(rows):
        page.line(20, 20 + 290 * number, text, 14)
    assert latin.read(Image.fromarray(page.grey))[0].text.splitlines() == rows


def test_look_alikes_pool_their_probabilities():
    probabilities = np.zeros((2, FIRST_LETTER + 4), np.float32)
    probabilities[:, FIRST_LETTER:] = [[0.4, 0.3, 0.2, 0.1], [0.2, 0.1, 0.1, 0.6]]
    empty = dict.fromkeys(DecodedCharacters._fields)
    characters = DecodedCharacters(**empty | {"probabilities": probabilities, "classes": probabilities.argmax(1)})
    assert shape_probabilities(characters, list("0Oo8")) == pytest.approx([0.9, 0.6])
