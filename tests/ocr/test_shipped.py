"""These tests run the shipped models on clean print of the kinds that documents have."""

import logging

import pytest
from matplotlib import get_data_path
from PIL import Image, ImageDraw, ImageFont

import charrec
from charrec.cli import main
from charrec.core.installed import SHIPPED, shipped_file
from charrec.data.fonts.packaged import NOTO_FONTS
from charrec.data.text.direction import reorder_bidi
from tests.drawing import line
from tests.support import SANS_KR, SANS_SC, experiment, glyph, quick_overrides

SERIF_SC = str(NOTO_FONTS["noto-serif"][0])
SANS, MONO, ITALIC = (
    f"{get_data_path()}/fonts/ttf/{name}.ttf" for name in ("DejaVuSans", "DejaVuSansMono", "STIXGeneralItalic")
)


def text_of(model, picture, **options):
    return charrec.load(model).read(picture, **{"line": True, **options})[0].text


@pytest.mark.parametrize(
    ("model", "font", "text"),
    [
        ("latin", SANS, "6000.00 100.00 20,000.50"),
        ("latin", SANS, "https://example.org/a_b?id=70"),
        ("latin", SANS, "• Fee €7 or £6, ¥800 at 18° § 4"),
        ("latin", SANS, "Größere Möwen, déjà mañana, żółty"),
        ("latin", MONO, "if a_b | c[0] and n ^ 2: {x}"),
        ("latin", ITALIC, "The official figures were different"),
        ("latin", SANS, "Tōkyō, Māori and nǐ hǎo"),
        ("latin", SANS, "Add 1½ cups and ⅔ of the rest"),
        ("latin", SANS, "40 m² of CO₂, at β ≤ 0.5"),
        ("latin", SANS, "☑ Paid ☐ Sent"),
        ("cyrillic", SANS, "Здесь живут рыбаки с 1905 года."),
        ("japanese", SANS_SC, "カメラを持って、公園へ行きました。"),
        ("japanese", SANS_SC, "コーヒー・紅茶"),
        ("korean", SANS_KR, "오늘 José 씨가 왔다."),
        ("chinese", SERIF_SC, "合计6000.00元，请核对。"),
        ("chinese", SERIF_SC, "這是舊書裡的繁體字。"),
        ("chinese", SANS_SC, "人口普查 ② 出口"),
        ("chinese", SANS_SC, "先加水②再加热"),
        ("korean", SANS_KR, "오늘은 9295명이 왔다."),
    ],
)
def test_ordinary_print(model, font, text):
    assert text_of(model, line(text, font=font)) == text


def test_a_spaced_heading_keeps_its_words():
    picture, font, text = Image.new("L", (700, 60), 255), ImageFont.truetype(SANS, 28), "ANNUAL GARDEN REPORT"
    for place, letter in enumerate(text):
        ImageDraw.Draw(picture).text((10 + font.getlength(text[:place]) + 8 * place, 12), letter, 0, font)
    assert text_of("latin", picture) == text


@pytest.mark.parametrize("as_line", [True, False])
def test_a_column_has_its_punctuation(as_line):
    picture, font, text = Image.new("L", (70, 440), 255), ImageFont.truetype(SANS_SC, 32), "春天到了，花都开了。"
    for place, character in enumerate(text):
        shift = 18 * (character in "，。")
        ImageDraw.Draw(picture).text((16 + shift, 12 + 34 * place - shift), character, 0, font)
    assert text_of("chinese", picture, line=as_line) == text


def test_right_to_left_text_comes_in_reading_order():
    recognizer = experiment(
        "latin_text",
        *quick_overrides("latin_text"),
        "lines.steps=0",
        "data.train=" + SANS,
        "data.characters=hebrew+digits+.()",
    ).train()
    text = "קנינו 125 ספרים (חדשים)."
    printed = "".join(each for _, each in reorder_bidi(list(text)))
    picture, font = Image.new("L", (420, 50), 255), ImageFont.truetype(SANS, 28, layout_engine=ImageFont.Layout.BASIC)
    ImageDraw.Draw(picture).text((10, 8), printed, 0, font)  # that engine leaves the order alone
    (found,) = recognizer.read(picture, line=True)[0].lines
    assert found.text == text
    assert found.characters[0].box[0] > found.characters[-1].box[0]

    (page,) = recognizer.read(picture, line=True, pattern=r"\w+ \d{3} \w+ \(\w+\)\.")
    assert [each.text for each in page.matches] == [text]


@pytest.mark.parametrize(
    ("font", "text", "hint"),
    [
        (SANS, "Здесь живут рыбаки и пишут письма", "try the model `cyrillic`"),
        (SANS_SC, "これは日本語で書いた文です", "try the model `japanese`"),
        (SANS_SC, "这一行是中文的句子", "try the model `chinese`"),
        (SANS, "ﺔﻴﺑﺮﻌﻟﺍ ﺔﻐﻠﻟﺎﺑ ﺔﻠﻤﺟ ﻩﺬﻫ", "letters join up"),
    ],
)
def test_another_script_is_not_misread_in_silence(font, text, hint, caplog):
    with caplog.at_level(logging.WARNING):
        (page,) = charrec.load("latin").read(line(text, font=font), line=True)
    assert hint in caplog.text
    assert sum(each.confidence for found in page.lines for each in found.characters) < 0.5 * len(text)


def test_a_very_long_line_is_read_whole():
    text = "Pack my box with five dozen jugs. " * 60
    assert text_of("latin", line(text, 20, SANS)) == text.strip()


def test_a_name_serves_wherever_a_model_does_but_a_path_wins(literate, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    glyph("汉").save("a.png")
    assert main(["predict", "chinese", "a.png"]) == main(["info", "korean"]) == 0
    assert "\t汉\t" in capsys.readouterr().out

    (tmp_path / "latin").mkdir()  # a folder of scans, say, which is no model
    assert "ß" in charrec.load("latin").labels
    charrec.save(charrec.load(literate), "latin/model.safetensors")
    assert charrec.load("latin").labels == charrec.load(literate).labels


def test_they_are_small_and_those_for_print_learned_from_synthetic_lines():
    assert sum(shipped_file(name).stat().st_size for name in SHIPPED) < 12e6  # so that the wheel stays under 15 MB
    assert all(charrec.load(name).notes["synthetic_training_data"] for name in SHIPPED if name != "handwriting")


def test_upright_digits_and_letters_in_a_column_are_read():
    picture, font, text = Image.new("L", (70, 400), 255), ImageFont.truetype(SANS_SC, 32), "请到A座第3号门"
    for place, character in enumerate(text):
        ImageDraw.Draw(picture).text((35, 30 + 34 * place), character, 0, font, anchor="mm")
    assert text_of("chinese", picture) == text


def test_a_line_stays_on_its_page_though_most_of_it_is_not_looked_for():
    text = text_of("latin", line("Invoice number 12345\n67890", font=SANS, spacing=12), line=False, characters="digits")
    assert [each[-5:] for each in text.split("\n")] == ["12345", "67890"]


def test_joined_letters_among_a_models_labels_do_not_hide_the_warning(caplog):
    recognizer = charrec.load("latin")
    recognizer.add([glyph(each, font=SANS) for each in "بتجس"], list("بتجس"))
    with caplog.at_level(logging.WARNING):
        recognizer.read(line("ﺔﻴﺑﺮﻌﻟﺍ ﺔﻐﻠﻟﺎﺑ ﺔﻠﻤﺟ ﻩﺬﻫ", font=SANS), line=True)
    assert "letters join up" in caplog.text


def test_a_users_own_pictures_outvote_the_network_and_spoil_nothing_else():
    recognizer = charrec.load("latin")
    recognizer.add([glyph(each, size, font=SANS) for each in "ǂ♠" for size in (28, 40, 56)], list("###♠♠♠"))
    assert recognizer.read(line("Room ǂ12 ♠ Cocoa", font=SANS), line=True)[0].text == "Room #12 ♠ Cocoa"
