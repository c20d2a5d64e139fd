import unicodedata

import pytest

from charrec.data.text.decoding import compose_unicode, decode_text, numbered_lines
from charrec.errors import CharrecError


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_detected(encoding):
    assert decode_text("一\n가\n".encode(encoding), None, "list") == "一\n가\n"


def test_a_code_page_is_detected_when_no_other_fits():
    assert decode_text("山上的水".encode("gbk"), None, "list") == "山上的水"
    hangul = "".join(map(chr, range(0xAC00, 0xD7A4)))
    assert decode_text(hangul.encode("cp949"), None, "list") == hangul


def test_an_ambiguous_code_page_shows_both_decodings():
    content = "가나".encode("cp949")
    with pytest.raises(CharrecError, match=r"ambiguous.*'啊唱' in gbk.*'가나' in cp949.*data\.encoding or --encoding"):
        decode_text(content, None, "list")
    assert (decode_text(content, "cp949", "list"), decode_text(content, "gbk", "list")) == ("가나", "啊唱")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_text_that_shows_its_encoding_ignores_the_setting(encoding):
    assert decode_text("一二".encode(encoding), "gbk", "list") == "一二"


def test_the_setting_decides_for_gbk_that_is_also_utf8():
    assert decode_text("一".encode("gbk"), "gbk", "list") == "一"


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        ("漢字のテスト".encode("shift_jis"), None, "ambiguous"),
        ("é à".encode("latin-1"), None, "is not UTF-8, UTF-16, GBK or CP949"),
        (b"ab\xff", "gbk", "byte 2 is not gbk"),
        (b"a\nb\1", None, "line 2 holds the control character"),
        (b"a", "klingon", "not a known text encoding"),
        (b"a", "hex", "not a known text encoding"),
    ],
)
def test_refusals(content, encoding, message):
    with pytest.raises(CharrecError, match=message):
        decode_text(content, encoding, "list")


def test_composing_keeps_compatibility_characters():
    unchanged = "\uf900\u2126\U0002f800"
    assert compose_unicode(unicodedata.normalize("NFD", "한é") + unchanged + "\u1100\u1161") == "한é" + unchanged + "가"


def test_lines_are_numbered_as_in_an_editor():
    assert numbered_lines("a\r\n \r\nb\rc\n") == [(1, "a"), (3, "b"), (4, "c")]


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
@pytest.mark.parametrize(
    "text", ["天地玄黄", "中文", "我们一起上山", "第3章 春天", "國語學習", "한글 문서", "山水\r\n", "ab"]
)
def test_one_line_of_utf16_needs_no_mark(text, encoding):
    assert decode_text(text.encode(encoding), None, "line") == text


@pytest.mark.parametrize("text", ["café", "no", "да", "25°", "x+y\n", "Straße"])
def test_short_utf8_is_not_taken_for_cjk(text):
    assert decode_text(text.encode(), None, "line") == text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("图", "gbk"), ("你好", "utf-16-le"), ("一", "utf-16-le"), ("café", "latin-1"), ("大韓民國의 憲法", "cp949")],
)
def test_what_could_be_other_text_is_refused_until_its_encoding_is_named(text, encoding):
    with pytest.raises(CharrecError, match="--encoding"):
        decode_text(text.encode(encoding), None, "line")
    assert decode_text(text.encode(encoding), encoding, "line") == text
