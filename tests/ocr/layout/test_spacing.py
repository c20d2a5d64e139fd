import re

import numpy as np
import pytest

from charrec.ocr.layout.pitch import display_width, fit_pitch
from charrec.ocr.layout.spacing import spaced_text
from charrec.ocr.layout.words import UprightPage
from charrec.ocr.results import Line
from tests.ocr.layout.sheet import CJK, MONO, SANS, Sheet

CODE = """\
def total(rows):
    result = 0                                                          # so far
    for row in rows:
        if row.paid:  result += row.amount


    return result"""
YAML = "server:\n  port: 8080\n  limits:\n    - a: 1\n    - b\n\nclient: []"


def typed(text, font=MONO, size=16):
    sheet = Sheet(font, size)
    for row, line in enumerate(text.split("\n")):
        sheet.write(1, 1 + 1.4 * row, line)
    return sheet


@pytest.mark.parametrize(("size", "angle"), [(11, 0), (17, 3), (24, 270)])
@pytest.mark.parametrize("text", [CODE, YAML], ids=["code", "yaml"])
def test_type_of_fixed_pitch_keeps_every_column(text, size, angle):
    assert spaced_text(UprightPage(typed(text, size=size).lines(angle))) == text


def test_spaces_that_were_misread_are_put_right_in_type_of_fixed_pitch():
    lines = typed("for row in rows:\n    print(row.amount)").lines()
    texts = ["for rowin rows:", "print(row. amount)"]
    lines = [
        each._replace(line=Line(text, each.line.box, each.line.characters))
        for each, text in zip(lines, texts, strict=True)
    ]
    assert spaced_text(UprightPage(lines)) == "for row in rows:\n    print(row.amount)"


def test_proportional_type_keeps_its_levels_and_its_single_spaces():
    lines = spaced_text(UprightPage(typed(YAML, SANS).lines())).split("\n")
    assert [line.strip() for line in lines] == [line.strip() for line in YAML.split("\n")]

    server, port, limits, a, b, _, client = (len(line) - len(line.lstrip()) for line in lines)
    assert 0 == server == client < port == limits < a == b


@pytest.mark.parametrize(("font", "names"), [(SANS, ["illicit little list", "WOMAN"]), (CJK, ["北京市海淀区", "Rome"])])
def test_the_columns_of_a_table_stay_aligned(font, names):
    sheet = Sheet(font)
    sheet.table(1, 1, [[names[0], "Oak", "1,200.50"], [names[1], "Willow", "7.25"]], [0, 0, 1])
    lines = spaced_text(UprightPage(sheet.lines())).split("\n")

    assert len({display_width(line[: re.search("Oak|Willow", line).start()]) for line in lines}) == 1
    assert len(set(map(display_width, lines))) == 1


def test_the_pitch_is_exact_though_boxes_are_whole_pixels_and_double_width_does_not_fit():
    cells = np.r_[0:60, 4:50, 0:20:2]
    lines = np.repeat([0, 1, 2], [60, 46, 10])
    pitch = fit_pitch(np.rint(3 + 7.23 * (cells + 0.5)), "x" * len(cells), lines, np.diff(lines, prepend=-1) > 0)
    assert (pitch.width, pitch.origin) == (pytest.approx(7.23, abs=0.01), pytest.approx(3, abs=0.4))
    assert pitch.fits.tolist() == [True, True, False]
