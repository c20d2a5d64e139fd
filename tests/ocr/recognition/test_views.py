import logging

import numpy as np
import pytest
import torch
from PIL import Image, ImageDraw, ImageFont, ImageOps
from scipy import ndimage

import charrec
from charrec.ocr.networks import FusedDetector, FusedLineRecognizer, fuse
from charrec.ocr.recognition.contrast import normalize_strip
from charrec.ocr.recognition.crops import View, ViewStrip
from charrec.ocr.recognition.ctc import ctc_decode
from charrec.ocr.recognition.frames import predict_frames
from charrec.ocr.recognition.view_proposals import LinePicture
from charrec.ocr.recognition.view_search import join_readings, search_views
from charrec.ocr.shipped import shipped_detector, shipped_line_recognizer
from tests.drawing import line
from tests.ocr.typesetting import Page

CPU = torch.device("cpu")


@pytest.fixture(scope="module")
def latin():
    return charrec.load("latin")


def plate():
    page = Page(330, 130, paper=60)
    page.draw.rounded_rectangle((10, 10, 320, 120), 8, 225, 0, 3)
    page.line(100, 12, "NORTHERN STATE", 15)
    page.line(32, 36, "KWT 4827", 58)
    return page.picture


def written(text, size=28):
    page = Page(40 + size * len(text) * 6 // 10, 2 * size)
    page.line(10, size // 4, text, size)
    return page.picture


def search(*pictures):
    network, detector = (
        fuse(shipped_line_recognizer(CPU), FusedLineRecognizer),
        fuse(shipped_detector(CPU), FusedDetector),
    )
    return search_views([LinePicture(np.array(each), "auto", False) for each in pictures], network, detector), network


@pytest.mark.parametrize(
    ("start", "end", "height"),
    [(100j, 400 + 100j, 30), (20 + 80j, 380 + 125j, 25), (-30 + 10j, 430 + 10j, 160), (50 + 130j, 300 + 90j, 14)],
)
def test_a_dot_lands_in_the_crop_where_the_view_maps_it(start, end, height):
    dot = start + 0.4 * (end - start) + 0.2j * height
    y, x = np.indices((200, 400)) + 0.5
    grey = (255 - 255 * np.exp(-((np.abs(x + 1j * y - dot) / (0.1 * height)) ** 2))).round().astype(np.uint8)
    view = View(grey, start, end, height, is_dark=True)

    row, column = np.add(ndimage.center_of_mass(view.darkness().clip(min=0)), 0.5)
    assert view.to_crop(np.array([dot]))[0] == pytest.approx(complex(column, row), abs=0.2)
    assert view.to_picture(view.to_crop(np.array([dot])))[0] == pytest.approx(dot)


def test_a_clean_line_takes_one_view_and_a_plate_several():
    (line_readings, plate_readings), _ = search(written("Twelve boxes of paper"), plate())
    assert (len(line_readings), len(plate_readings) > 2) == (1, True)


def test_the_frames_of_chosen_views_are_those_of_their_own_strip():
    readings, network = search(plate(), written("Twelve boxes"), written("7"))
    strip, joined, _ = join_readings([ranked[0] for ranked in readings], CPU)
    again = predict_frames(network, normalize_strip(ViewStrip(strip.views, CPU), strip.darkness()))
    first, second = ctc_decode(strip, joined), ctc_decode(strip, again)
    assert (first.crops.tolist(), first.classes.tolist()) == (second.crops.tolist(), second.classes.tolist())
    np.testing.assert_allclose(first.boxes, second.boxes, atol=0.05)


@pytest.mark.parametrize(
    "change", [lambda each: each, ImageOps.invert, lambda each: each.rotate(7, 2, True, None, None, 60)]
)
def test_a_plates_number_wins_over_its_frame_and_its_small_print(latin, change):
    (page,) = latin.read([change(plate())], line=True)
    assert page.text == "KWT 4827"


def test_the_boxes_of_a_tilted_line_in_wide_margins_lie_on_its_ink(latin):
    picture = ImageOps.expand(written("Twelve boxes of paper").rotate(9, 2, True, fillcolor=255), 200, 255)
    (page,) = latin.read([picture], line=True)
    assert page.text == "Twelve boxes of paper"

    erased = ImageDraw.Draw(picture)
    for character in page.lines[0].characters:
        erased.rectangle(np.add(character.box, (-2, -2, 2, 2)).tolist(), 255)
    assert np.count_nonzero(np.array(picture) < 128) < 5


def test_a_column_in_wide_margins_is_not_one_tall_letter():
    picture = ImageOps.expand(line("\n".join("一二明月")).convert("L"), 150, 255)
    assert charrec.load("chinese").read(picture, line=True)[0].text.endswith("明月")


def test_dots_are_not_enlarged_into_letters(latin):
    assert latin.read(line("..."), line=True)[0].text == "..."


def test_a_picture_without_text_is_named(latin, tmp_path, caplog):
    Image.new("L", (200, 40), 230).save(path := tmp_path / "blank.png")
    with caplog.at_level(logging.WARNING):
        texts = [page.text for page in latin.read([path, written("Twelve")], line=True)]
    assert (texts, caplog.messages) == (["", "Twelve"], [f"{path}: no text was found"])


def test_neither_a_sliver_nor_a_speck_is_read_but_a_dash_is(latin):
    sliver = np.where(np.random.default_rng(0).random((2, 500)) < 0.1, 0, 255).astype(np.uint8)
    speck, dash = np.full((2, 40, 120), 255, np.uint8)
    speck[20:23, 50:53] = dash[20:22, 50:60] = 0
    assert [bool(page.text) for page in latin.read([sliver, speck, dash], line=True)] == [False, False, True]


def test_a_framed_line_keeps_the_text_beyond_a_wide_gap(latin):
    page = Page(1200, 300)
    page.draw.rectangle((1, 1, 1198, 298), None, 0, 2)
    page.line(30, 130, "Total", 24)
    page.line(1080, 130, "12.50", 24)
    assert latin.read([page.picture], line=True)[0].text == "Total 12.50"


def test_a_short_number_wins_over_a_long_line_of_small_print(latin):
    picture = Image.new("L", (400, 90), 235)
    draw = ImageDraw.Draw(picture)
    draw.text((12, 6), "PROVINCE OF THE NORTHERN LAKES AN", 0, ImageFont.load_default(18))
    draw.text((30, 24), "KT 4827", 0, ImageFont.load_default(56))
    assert latin.read(picture, line=True)[0].text.startswith("KT 4827")
