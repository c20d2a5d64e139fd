import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from PIL import Image, ImageDraw, ImageOps

import charrec
from charrec.data.fonts.packaged import NOTO_FONTS
from tests.drawing import encoded, line, noisy
from tests.support import SANS_KR

SERIF = str(NOTO_FONTS["noto-serif"][0])
CHINESE = "天地玄黄，宇宙洪荒。一川明月、小林们"


@pytest.fixture(scope="module")
def recognizer(literate, device):
    return charrec.load(literate, device)


def text_of(recognizer, picture, **options):
    return recognizer.read(picture, **{"line": True, **options})[0].text


@pytest.mark.parametrize("size", [14, 28, 90])
@pytest.mark.parametrize("text", [CHINESE, "寒来12.5暑往Ohio秋收", "Some cows, 2 Cats. It's Ohio-made 1001"])
def test_size_and_place_tell_the_marks_and_the_cases_apart(recognizer, text, size):
    assert text_of(recognizer, line(text, size)) == text


def test_korean_has_spaces_and_western_punctuation(recognizer):
    assert text_of(recognizer, line("한국어 한글, 국어.", font=SANS_KR)) == "한국어 한글, 국어."


def underlined(picture):
    ImageDraw.Draw(picture).line((5, picture.height - 22, picture.width - 5, picture.height - 22), "black", 2)
    return picture


STYLES = {
    "serif": lambda: line(CHINESE, font=SERIF),
    "light on colour": lambda: line(CHINESE, ink="yellow", paper="darkgreen"),
    "skewed": lambda: line(CHINESE).rotate(3, Image.Resampling.BICUBIC, True, fillcolor="white"),
    "underlined": lambda: underlined(line(CHINESE)),
    "shaded": lambda: noisy(np.array(picture := line(CHINESE).convert("L")) * np.linspace(0.6, 0.9, picture.width), 4),
}


@pytest.mark.parametrize("as_line", [True, False])
@pytest.mark.parametrize("style", STYLES)
def test_a_line_is_read_in_any_style_with_its_boxes_on_its_ink(recognizer, style, as_line):
    picture = STYLES[style]()
    ((found,),) = (page.lines for page in recognizer.read(picture, line=as_line))
    assert found.text == CHINESE
    middles = [(left + right) / 2 for _, (left, _, right, _), _ in found.characters]
    assert np.abs(middles - (28 + 28 * np.arange(len(CHINESE)))).max() < 12
    if as_line or style != "underlined":  # on a page, an underline that touches the characters is cut out with them
        assert min(each.confidence for each in found.characters if each.text.isalpha()) > 0.5


@pytest.mark.parametrize("text", ["天地 100 200 300", "7", "I can", "一", "-", "1 2 3 4 5", "12345"])
def test_short_and_sparse_lines(recognizer, text):
    assert text_of(recognizer, line(text)) == text.replace("地 ", "地")


@pytest.mark.parametrize(("width", "colour"), [(2, "black"), (400, "white")])
def test_a_line_is_found_in_a_frame_or_a_wide_margin(recognizer, width, colour):
    picture = ImageOps.expand(line(CHINESE, 20), width, colour)
    picture.paste("black", (width + 30, 0, width + 33, 2))
    ((found,),) = (page.lines for page in recognizer.read(picture, line=True))
    assert (found.text, found.box[0]) == (CHINESE, pytest.approx(width + 11, abs=2))


def test_a_file_in_memory_gives_all_its_pages(recognizer):
    for kind in ("TIFF", "PDF"):
        content = encoded(line("明月"), kind, save_all=True, append_images=[line("小川")], resolution=200)
        assert [page.text for page in recognizer.read(content)] == ["明月", "小川"]


def test_touching_characters_are_separated(recognizer):
    picture, text = Image.new("L", (260, 60), 255), "天地玄黄宇宙洪荒"
    for place, character in enumerate(text):
        picture.paste(0, (26 * place, 0), line(character, 32, ink="white", paper="black").convert("L"))
    assert text_of(recognizer, picture) == text


@pytest.mark.parametrize("as_line", [True, False])
def test_a_column_is_read_downwards(recognizer, as_line):
    text = "天地玄黄一二明月"
    ((found,),) = (page.lines for page in recognizer.read(line("\n".join(text), spacing=-1), line=as_line))
    assert found.text == text
    tops = [each.box[1] for each in found.characters]
    assert (tops, found.box[2] - found.box[0] < 34) == (sorted(tops), True)


def test_a_page_is_read_by_columns_and_its_picture_is_ignored(recognizer):
    columns = [
        "天地玄黄宇宙洪荒\n日月盈辰宿列张寒\n来暑往秋收冬藏闰\n余成岁律吕调阳云",
        "云腾致雨露结为霜\n明月小川林天地好\n宇宙洪荒日月盈辰\n寒来暑往秋收冬藏",
    ]
    page = Image.new("RGB", (620, 460), "white")
    for left, text in zip((20, 330), columns, strict=True):
        page.paste(line(text, spacing=14), (left, 10))
    blots = np.random.default_rng(0).integers(256, size=(9, 24, 3), dtype=np.uint8)
    page.paste(Image.fromarray(blots).resize((480, 180), Image.Resampling.BICUBIC), (60, 260))
    assert text_of(recognizer, page, line=False) == "\n".join(columns)


def test_the_characters_can_be_restricted(recognizer):
    picture = line("SOS 105")
    assert (text_of(recognizer, picture), text_of(recognizer, picture, characters="0123456789")[-3:]) == (
        "SOS 105",
        "105",
    )
    assert set(text_of(recognizer, picture, characters="digits")) <= set("0123456789 ")
    with pytest.raises(charrec.CharrecError, match="knows none"):
        recognizer.read(picture, characters="ж")


CONTAINERS = {
    "tuple": tuple,
    "set": set,
    "generator": lambda items: (item for item in items),
    "keys": lambda items: dict.fromkeys(items).keys(),
    "array": np.array,
    "array of objects": lambda items: np.array(items, object),
    "series": pd.Series,
    "categories": lambda items: pd.Series(items, dtype="category"),
    "index": pd.Index,
}
NOT_STRINGS = {
    "a number": (7, "not 7"),
    "a NumPy number": (np.float32(7), "0 dimensions"),
    "bytes": (b"105", "not bytes"),
    "no bytes": (bytearray(), "not bytes"),
    "numbers": (np.arange(3), "not text"),
    "an array of bytes": (np.array([b"1", b"5"]), "not text"),
    "a missing value": (pd.Series(["1", None]), "not text"),
    "nested lists": ([["1", "5"]], "not text"),
    "a 2-D array": (np.array([["1", "5"]]), "2 dimensions"),
    "a table": (pd.DataFrame({"1": ["5"]}), "2 dimensions"),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_characters_may_come_in_any_container(recognizer, container):
    picture, digits = line("SOS 105"), list("0123456789")
    pages = recognizer.read([picture] * 2, line=True, characters=CONTAINERS[container](digits))
    assert pages == recognizer.read([picture] * 2, line=True, characters=digits)
    assert set(pages[0].text) <= {*digits, " "}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("words", [["auto"], ["lIl1", "none", "O0O0"]])
def test_the_words_of_a_lexicon_may_come_in_any_container(recognizer, container, words):
    picture = line("lIl1 O0O0", 14)
    pages = recognizer.read(picture, line=True, lexicon=CONTAINERS[container](words))
    assert pages == recognizer.read(picture, line=True, lexicon=words)
    if "lIl1" in words:
        assert pages != recognizer.read(picture, line=True, lexicon=[])


@pytest.mark.parametrize("argument", ["characters", "lexicon"])
@pytest.mark.parametrize("case", NOT_STRINGS)
def test_what_is_no_collection_of_strings_is_refused_by_name(recognizer, argument, case):
    value, cause = NOT_STRINGS[case]
    with pytest.raises(charrec.CharrecError, match=f"^{argument} must be .*{cause}"):
        recognizer.read(line("105"), **{argument: value})


@pytest.mark.parametrize("as_line", [True, False])
def test_blank_and_unreadable_pictures_lose_no_other(recognizer, as_line):
    blank = noisy(np.full((60, 400), 220), 3)
    pages = recognizer.read([blank, "gone.png", line("明月")], line=as_line)
    assert [(page.text, bool(page.error)) for page in pages] == [("", False), ("", True), ("明月", False)]


def test_batches_and_threads_change_nothing(recognizer, monkeypatch):
    pictures = [line(CHINESE[start:]) for start in range(9)]
    alone = [recognizer.read(picture, line=True)[0].text for picture in pictures]

    monkeypatch.setattr("charrec.ocr.recognition.lines._STRIP_WIDTH_ON_CPU", 900)
    monkeypatch.setattr("torch.get_num_threads", lambda: 2)
    monkeypatch.setattr("torch.set_num_threads", lambda _: None)
    assert [page.text for page in recognizer.read(pictures, line=True)] == alone


@settings(max_examples=30)
@given(arrays(np.uint8, array_shapes(min_dims=2, max_dims=2, max_side=30)), st.sampled_from([1, 4]), st.booleans())
@pytest.mark.filterwarnings("error")
def test_any_picture_gives_boxes_inside_it(recognizer, grey, zoom, as_line):
    (page,) = recognizer.read([grey.repeat(zoom, 0).repeat(zoom, 1)], line=as_line)
    assert page.error is None
    for _, (left, top, right, bottom), confidence in (each for found in page.lines for each in found.characters):
        assert (0 <= left < right <= page.size[0], 0 <= top < bottom <= page.size[1], 0 <= confidence <= 1) == (
            True,
        ) * 3


@pytest.mark.parametrize("name", ["chinese_print", "bws_paper", "art_tuned", "kohonen_tuned", "nearest", "cnn"])
def test_any_model_of_pictures_reads_a_line(name, trained):
    assert text_of(trained(name)[0].recognizer, line("H Z O X", 48)).replace(" ", "") == "HZOX"
