import pytest

from charrec.data.text.charsets import NAMED_SETS, parse_character_list, resolve_characters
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


# Lists of characters in files


def parse_joined(text):
    return "".join(parse_character_list(text, "list"))


@pytest.mark.parametrize(
    "text",
    [
        "一二三四",
        "一二\n三四\n",
        "一\r\n\r\n二\r\n三 \r\n四",
        "一 二\t三\u3000四",
        "一,二,三,四",
        "一 , 二 , 三 , 四",
        "一、二、三、四",
        "一;二\n;\n三;四",
        "一,\n二,\n,\n三,\n四,",
        '"一"\n"二"\n"三"\n"四"',
        '"一","二","三","四"',
        "1,一\n2,二\n3,三\n4,四",
        "一\t900\n二\t80\n三\t7\n四\t6",
        "一 yi\n二 er\n三 san\n四 si",
        "1. 一\n2. 二\n3. 三\n4. 四",
    ],
)
def test_list_layouts(text, caplog):
    assert parse_joined(text) == "一二三四"
    assert not caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "常用字表\n\n一\n二\n三\n四",
        "My list, 2024\n一\n二\n三\n四",
        "字,频率\n一,n/a\n二,9\n三,1e3\n四",
        "Characters\n一,二,三,四",
        "Top 4\nrank,char,pinyin\n1,一,yi\n2,二,er\n3,三,san\n4,四,si",
    ],
)
def test_a_title_is_left_out_with_a_warning(text, caplog):
    assert parse_joined(text) == "一二三四"
    assert "line 1" in caplog.text


@pytest.mark.parametrize(
    "text",
    ['a\n,\n;\n"\n|', "a b , c", "0123456789,.;", "0 1 2\n3 4 5", "0 1 2 3\n4 5 6 7\n8 9 a b", "0123\nABCDEF\nabcdef"],
)
def test_signs_and_digits_that_are_listed_stay(text, caplog):
    assert parse_joined(text) == "".join(text.split())
    assert not caplog.text


def test_a_possible_title_over_running_text_is_pointed_out(caplog):
    assert parse_joined("常用字\n一二三四五") == "常用字一二三四五"
    assert "line 1, '常用字', was read as characters" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("一\n二\n三\nTotal: 3", "line 4 is ambiguous"),
        ("一\n二\n三四\n五", "line 3 is ambiguous"),
        ("1,国,國\n2,学,學", "column of characters is ambiguous"),
    ],
)
def test_ambiguities_are_named(text, message):
    with pytest.raises(CharrecError, match=message):
        parse_character_list(text, "list")


ENTRIES = ["กา", "ก", "ที่", "เก", "น้ำ", "ิ", "कि", "क्ष", "क्\u200cष", "क्\u200d", "ಕ್ಷ", "x\u0304", "葛\U000e0100", "ᄒᆞᆫ"]


@pytest.mark.parametrize(
    "layout", ["{entry}\n", "{entry} ", "{entry},", '"{entry}";', "{rank}. {entry}\n", "{entry}\t{rank}\n"]
)
def test_entries_of_several_code_points_stay_whole(layout, caplog):
    text = "".join(layout.format(rank=rank, entry=entry) for rank, entry in enumerate(ENTRIES, 1))
    assert parse_character_list(text, "list") == ENTRIES
    assert not caplog.text


@pytest.mark.parametrize("entries", [["a", "b", "ch", "d"], ["き", "く", "きゃ"], ["กร", "กล", "ปลา"]])
def test_a_few_letters_on_a_line_stay_whole_with_a_warning(entries, caplog):
    assert parse_character_list("\n".join(entries), "list") == entries
    assert "is one class" in caplog.text
    assert entries[2] in caplog.text


@pytest.mark.parametrize(
    ("text", "expected"), [("กขค\nงจฉ\nชซ", "ก ข ค ง จ ฉ ช ซ"), ("ᄀ\nᅡ\nᆨ", "ᄀ ᅡ ᆨ"), ("किकी\nक्षत्र", "कि की क्ष त्र")]
)
def test_lines_are_split_into_clusters_and_never_joined(text, expected):
    assert parse_character_list(text, "list") == expected.split()
