"""These tests run the shipped networks on fields and forms. Pillow draws them, not the generator of training."""

from itertools import pairwise

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFilter, ImageFont

import charrec
from tests.drawing import noisy
from tests.ocr.typesetting import Page
from tests.support import SANS_SC

# The strokes of a few capitals, in a square of side 1.
STROKES = {
    "M": [[(0, 1), (0.1, 0), (0.5, 0.6), (0.9, 0), (1, 1)]],
    "A": [[(0, 1), (0.55, 0), (1, 1)], [(0.15, 0.65), (0.9, 0.6)]],
    "T": [[(0, 0.05), (1, 0)], [(0.5, 0), (0.45, 1)]],
    "E": [[(0.9, 0), (0.1, 0.05), (0.05, 1), (0.9, 0.95)], [(0.1, 0.5), (0.7, 0.48)]],
    "N": [[(0, 1), (0.1, 0), (0.9, 1), (1, 0)]],
    "K": [[(0.1, 0), (0.05, 1)], [(0.9, 0), (0.1, 0.55), (0.95, 1)]],
}
SEGMENTS = {
    "2": [(0, 0), (1, 0), (1, 0.5), (0, 0.5), (0, 1), (1, 1)],
    "5": [(1, 0), (0, 0), (0, 0.5), (1, 0.5), (1, 1), (0, 1)],
    "7": [(0, 0), (1, 0), (1, 1)],
    "0": [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)],
}


@pytest.fixture(scope="module")
def latin():
    return charrec.load("latin")


def words_of(page):
    return page.text.split()


def test_a_plate_is_read_without_its_frame_and_its_small_print(latin):
    plate = Page(340, 150, paper=90)
    plate.draw.rounded_rectangle((8, 8, 332, 142), 12, 225, 20, 4)
    plate.line(120, 12, "WESTLAND", 17, ink=70)
    plate.line(26, 34, "KXM 4827", 62, ink=30)

    photo = plate.picture.rotate(3, Image.Resampling.BILINEAR, fillcolor=90).resize((130, 72))
    assert words_of(latin.read(noisy(np.array(photo), 5), line=True)[0]) == ["KXM", "4827"]


def test_a_seven_segment_display(latin):
    display = Page(260, 100, paper=20)
    for place, digit in enumerate("5027"):
        corners = np.array(SEGMENTS[digit]) * (30, 60) + (35 + 55 * place, 20)
        for start, end in pairwise(corners):
            gap = 4 * np.sign(end - start)
            display.draw.line([*(start + gap), *(end - gap)], 230, 7)
    assert latin.read(display.picture, line=True)[0].text == "5027"


@pytest.mark.parametrize("in_boxes", [False, True])
def test_a_hand_printed_entry_stays_on_its_form(latin, in_boxes):
    form = Page(560, 110)
    form.line(20, 38, "Surname", 22)
    for place, letter in enumerate("MATKEN"):
        left = 150 + 44 * place
        if in_boxes:
            form.draw.rectangle((left, 28, left + 44, 78), outline=0, width=2)
        for stroke in STROKES[letter]:
            form.draw.line([(left + 11 + 22 * x, 39 + place % 3 + 27 * y) for x, y in stroke], 40, 3)

    assert "".join(words_of(latin.read(form.picture)[0])) == "SurnameMATKEN"


def test_the_blank_of_a_form_is_no_character(latin):
    form = Page(520, 130)
    for row, (label, value) in enumerate([("Harbour:", "Kirkwall"), ("Tonnage:", "5120")]):
        form.line(20, 20 + 50 * row, label, 24)
        form.draw.line((128, 47 + 50 * row, 480, 47 + 50 * row), 0, 2)
        form.line(150, 20 + 50 * row, value, 24)
    assert latin.read(form.picture)[0].text == "Harbour: Kirkwall\nTonnage: 5120"


@pytest.mark.parametrize(
    ("model", "text"), [("latin", "The train leaves before dawn."), ("chinese", "火车在天亮以前就开走了")]
)
def test_outlined_subtitles_over_a_scene(model, text):
    tones = np.random.default_rng(0).integers(40, 230, (3, 7), np.uint8)
    scene = Image.fromarray(tones).resize((560, 240), Image.Resampling.BICUBIC)
    font = ImageFont.truetype(SANS_SC, 32)
    ImageDraw.Draw(scene).text((280, 190), text, 255, font, anchor="mm", stroke_width=2, stroke_fill=0)
    assert charrec.load(model).read(scene)[0].text == text


def test_light_hanzi_that_touch_the_edge_of_their_banner_keep_their_strokes():
    banner = Page(320, 90)
    banner.draw.rectangle((30, 32, 290, 56), 30)
    banner.line(50, 29, "请核对账单里的金额", 24, ink=255)
    assert (
        charrec.load("chinese").read(banner.picture.filter(ImageFilter.GaussianBlur(0.6)))[0].text
        == "请核对账单里的金额"
    )


def test_lone_labels_on_a_large_screen_are_all_found_and_keep_their_own_lines(latin):
    labels = ["Rotate the view", "Mute all tabs", "Copy address", "Recent places", "Empty the bin", "Lock screen"]
    screen = Page(2560, 1440)
    for label, x, y in zip(labels, (90, 2100, 700, 1500, 300, 1900), (60, 150, 480, 560, 900, 1300), strict=True):
        screen.line(x, y, label, 14)
    assert latin.read(screen.picture)[0].text.split("\n") == labels


def test_pinyin_over_spaced_hanzi_is_read_in_rows():
    rows = [("xiǎo māo chī yú", "小猫吃鱼"), ("dà niú hē shuǐ", "大牛喝水")]
    primer = Page(340, 230)
    for row, (readings, hanzi) in enumerate(rows):
        for column, (reading, character) in enumerate(zip(readings.split(), hanzi, strict=True)):
            primer.line(60 + 66 * column - 5 * len(reading), 20 + 100 * row, reading, 20)
            primer.line(40 + 66 * column, 44 + 100 * row, character, 40)

    text = charrec.load("chinese").read(primer.picture)[0].text
    assert text.replace(" ", "").split() == [each.replace(" ", "") for row in rows for each in row]
