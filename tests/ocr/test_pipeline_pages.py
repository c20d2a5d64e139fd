from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageChops, ImageDraw, ImageFilter, ImageFont, ImageOps

import charrec
from charrec.ocr import pipeline
from charrec.ocr.detection.multiscale import detect_lines
from charrec.ocr.recognition import pages
from tests.drawing import encoded, line
from tests.ocr.typesetting import Page

ENGLISH = "The ferry leaves at seven\nand comes back after dark,\nunless the river has frozen."
CHINESE = "渡船早上七点出发，\n天黑以后才能回来，\n冬天河水经常结冰。"


@pytest.fixture(scope="module")
def recognizer(device):
    return charrec.load("chinese", device)


def printed(text, **options):
    return ImageOps.expand(line(text, spacing=14, **options), 10, options.get("paper", "white"))


def text_of(recognizer, picture):
    return recognizer.read(picture)[0].text


@pytest.mark.parametrize("turn", [0, 90, 180, 270])
@pytest.mark.parametrize("text", [ENGLISH, CHINESE])
def test_a_turned_page_has_its_boxes_in_its_own_pixels(recognizer, text, turn):
    picture = printed(text).rotate(-turn, expand=True)
    (page,) = recognizer.read(picture)
    assert (page.text, page.turn, page.size) == (text, turn, picture.size)
    assert all(abs((each.angle - turn + 180) % 360 - 180) < 2 for each in page.lines)
    assert page.paragraphs[0].box == pytest.approx(ImageOps.invert(picture).getbbox(), abs=4)


def test_a_vertical_page_runs_from_the_right(recognizer):
    columns, picture = ["渡船早上七点出发", "天黑以后才能回来"], Image.new("RGB", (130, 300), "white")
    for left, text in zip((65, 10), columns, strict=True):
        picture.paste(line("\n".join(text), spacing=-1), (left, 10))
    (page,) = recognizer.read(picture)
    assert (page.text.split(), page.turn) == (columns, 0)


def test_tilted_and_bent_lines_are_followed(recognizer):
    flat = np.array(ImageOps.expand(printed(ENGLISH), 30, "white"))
    bent = np.stack([np.roll(flat[:, x], round(18 * np.sin(x / 110)), 0) for x in range(flat.shape[1])], 1)
    tilted = Image.fromarray(flat).rotate(20, Image.Resampling.BICUBIC, True, fillcolor="white")
    assert [page.text for page in recognizer.read([bent, tilted])] == [ENGLISH] * 2


def test_a_line_whose_size_was_underestimated_is_read_again(recognizer, monkeypatch):
    def detect_too_small(*arguments):
        return [replace(each, size=0.7 * each.size) for each in detect_lines(*arguments)]

    text = "Help six cows across our zoo"
    monkeypatch.setattr(pipeline, "detect_lines", detect_too_small)
    assert text_of(recognizer, printed(text)) == text
    monkeypatch.setattr(pages, "_MAX_HEIGHT_RATIO", np.inf)
    assert text_of(recognizer, printed(text)) != text


def test_the_size_that_the_longest_lines_need_spares_the_others_a_second_reading(recognizer, monkeypatch):
    def detect_too_small(*arguments):
        return [replace(each, size=0.8 * each.size) for each in detect_lines(*arguments)]

    counts, make_strip = [], pages.PageStrip
    monkeypatch.setattr(pipeline, "detect_lines", detect_too_small)
    monkeypatch.setattr(pages, "PageStrip", lambda *each: counts.append(len(each[1])) or make_strip(*each))
    text = "\n".join(["Bring the sheep back home"] * 7)
    assert (text_of(recognizer, printed(text)), counts) == (text, [4, 4, 3])


def test_a_receipt_comes_row_by_row_and_prose_in_paragraphs(recognizer):
    picture = Image.new("RGB", (640, 420), "white")
    picture.paste(printed("Return ticket, adult\nBicycle and trailer\nTotal to pay"))
    picture.paste(printed("12.50\n14.25\n26.75"), (500, 0))
    picture.paste(printed(ENGLISH), (0, 220))
    (page,) = recognizer.read(picture)
    receipt = "Return ticket, adult 12.50\nBicycle and trailer 14.25\nTotal to pay 26.75"
    assert [each.text for each in page.paragraphs] == [receipt, ENGLISH]


def test_lone_digits_are_read_beside_the_rules_of_a_table(recognizer):
    picture, rows = Image.new("L", (420, 200), 255), [("1", "Rope", "3"), ("2", "Paint", "12"), ("3", "Chain", "7")]
    draw, font = ImageDraw.Draw(picture), ImageFont.load_default(20)
    for top, row in zip((20, 60, 100), rows, strict=True):
        for left, right, text in zip((20, 80, 300), (80, 300, 380), row, strict=True):
            draw.rectangle((left, top, right, top + 40), outline=0)
            draw.text((left + 6, top + 8), text, 0, font)
    assert text_of(recognizer, picture) == "\n".join(map(" ".join, rows))


def test_a_fax_is_read_with_square_pixels_and_has_its_boxes_in_its_own(recognizer):
    whole = printed(CHINESE, size=40).convert("L")
    fax = whole.resize((whole.width, whole.height * 98 // 204), Image.Resampling.BOX)
    (page,) = recognizer.read(encoded(fax, "TIFF", dpi=(204, 98)))
    assert (page.text, page.size, page.resolution) == (CHINESE, fax.size, (204, 98))
    assert page.paragraphs[0].box == pytest.approx(ImageOps.invert(fax).getbbox(), abs=4)


@pytest.mark.parametrize(("text", "box"), [(ENGLISH, (77, 22, 231, 59)), (CHINESE, (80, 22, 164, 59))])
def test_selected_words_are_read_with_the_rest(recognizer, text, box):
    picture = printed(text)
    picture.paste(printed(text, ink="white", paper="#1a6fd0").crop(box), box)
    assert text_of(recognizer, picture) == text


def test_a_red_seal_is_looked_through_and_red_print_is_read(recognizer):
    seal = Image.new("RGB", printed(CHINESE).size, "white")
    ImageDraw.Draw(seal).ellipse((70, 10, 220, 160), outline="#d22", width=5)
    seal.paste(line("公章", 36, ink="#d22"), (92, 50))
    sealed = ImageChops.multiply(printed(CHINESE), seal)
    partly_red = printed(CHINESE)
    partly_red.paste(printed(CHINESE, ink="#d22").crop((0, 0, 136, 104)))
    assert [page.text for page in recognizer.read([sealed, partly_red])] == [CHINESE] * 2


def test_show_through_is_ignored_but_pale_print_is_not(recognizer):
    back = ImageOps.mirror(printed(ENGLISH, ink="#d4d4d4")).filter(ImageFilter.GaussianBlur(0.8))
    pictures = [np.vstack([printed(ENGLISH), below]) for below in (back, printed(ENGLISH, ink="#c4c4c4"))]
    assert [page.text for page in recognizer.read(pictures)] == [ENGLISH, f"{ENGLISH}\n{ENGLISH}"]


def test_noise_and_pictures_give_no_text(recognizer):
    rng, halftone = np.random.default_rng(0), Page(300, 300)
    halftone.halftone(10, 10, 290, 290)
    blots = Image.fromarray(rng.integers(256, size=(12, 16, 3), dtype=np.uint8)).resize((400, 300))
    pictures = [rng.random((300, 400)), rng.random((300, 400)) > 0.1, blots, halftone.picture]
    *texts, of_halftone = (page.text for page in recognizer.read(pictures))
    assert texts == [""] * 3
    assert len(of_halftone) <= 1  # one of its holes may pass for an o


def test_the_example_page_has_each_line_once_and_in_order(device):
    (page,) = charrec.load("latin", device).read(Path(__file__).parents[2] / "examples" / "page.jpg")
    assert [each.text.split()[0] for each in page.paragraphs] == ["The", "The", "Work", "Ticket"]
    assert (len(page.lines), len(page.text.split()), page.lines[-1].text) == (17, 87, "Car with driver £12.80 £23.50")
