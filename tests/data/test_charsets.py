import pytest

from charrec.data.charsets import NAMED_SETS, resolve_characters
from charrec.errors import CharrecError
from tests.data.writers import write


@pytest.mark.parametrize(
    ("name", "count", "ends"),
    [
        ("latin", 52, "Az"),
        ("gb2312", 6763, "啊齄"),
        ("gb2312_level1", 3755, "啊座"),
        ("hanzi", 20976, "一\u9fef"),
        ("ksx1001", 2350, "가힝"),
        ("hangul", 11172, "가힣"),
    ],
)
def test_named_sets(name, count, ends):
    characters = resolve_characters(name)
    assert (len(characters), characters[0] + characters[-1]) == (count, ends)


@pytest.mark.parametrize(
    ("description", "expected"),
    [
        ("007", "07"),
        ("ABCD", "ABCD"),
        ("A,B,C", "ABC"),
        ("01,.", "01,."),
        ("+-*/=", "+-*/="),
        ("1+2", "1+2"),
        ("digits+.,", "0123456789.,"),
        ("digits++-", "0123456789+-"),
        ("digits++", "0123456789+"),
        ("l a t n", "latn"),
        ("\u1100\u1161\uf900\u8c48", "가\uf900\u8c48"),
        ("abcdefghijklmnopqrstuvwxyz_", "abcdefghijklmnopqrstuvwxyz_"),
        (NAMED_SETS["gb2312_160"](), NAMED_SETS["gb2312_160"]()),
    ],
    ids=lambda text: ascii(text[:12]),
)
def test_literals(description, expected, caplog):
    assert "".join(resolve_characters(description)) == expected
    assert not caplog.text


@pytest.mark.parametrize(
    ("description", "message"),
    [
        ("digit", "did you mean digits"),
        ("GB2312", "did you mean gb2312"),
        ("gb2312-level1", "did you mean gb2312_level1"),
        ("digits+latn", "did you mean latin"),
        ("hangeul", "did you mean hangul"),
        ("jis_level1", "the sets are digits"),
        ("字表 (1).txt", "no such file"),
        ("digits+gone.csv", "no such file"),
        ("~/lists/mine", "no such file"),
        (" ", "holds no characters"),
        ("", "holds no characters"),
    ],
)
def test_mistakes_do_not_become_characters(description, message):
    with pytest.raises(CharrecError, match=message):
        resolve_characters(description)


@pytest.mark.parametrize("word", ["korean", "lists/mine"])
def test_a_word_is_pointed_out(word, caplog):
    assert set(resolve_characters(word)) == set(word)
    assert "is not a named set" in caplog.text


def test_a_file_of_any_name_joins_a_set(tmp_path):
    assert resolve_characters(str(write(tmp_path / "a+b", "가\n나"))) == ["가", "나"]
    path = write(tmp_path / "list", "가\n나".encode("cp949"))
    assert "".join(resolve_characters(f"digits+{path}", "cp949")) == "0123456789가나"


@pytest.mark.parametrize(
    ("description", "expected"),
    [
        ("กี่กาx\u0304", "กี่ ก า x\u0304"),
        ("กา", "กา"),
        ("กา กิ ิ", "กา กิ ิ"),
        ("กา,कि,\u0301", "กา कि \u0301"),
        ("葛葛\U000e0100", "葛 葛\U000e0100"),
        ("ᄒᆞᆫᄀᆞᆯ", "ᄒᆞᆫ ᄀᆞᆯ"),
        ("ᄀᄁᄂ", "ᄀ ᄁ ᄂ"),
        ("\u0300\u0301", "\u0300 \u0301"),
        ("digits+\u0301", "0 1 2 3 4 5 6 7 8 9 \u0301"),
    ],
)
def test_a_literal_is_split_into_clusters(description, expected):
    assert resolve_characters(description) == expected.split()


def test_a_file_keeps_the_joiners_in_its_entries(tmp_path):
    entries = ["क्ष", "क्\u200dष", "क्\u200cष"]
    assert resolve_characters(str(write(tmp_path / "list", "\u200b\n".join(entries)))) == entries


def test_marks_run_together_after_a_letter_are_pointed_out(caplog):
    assert resolve_characters("सहािीुू") == ["स", "हािीुू"]
    assert "put spaces between them" in caplog.text
