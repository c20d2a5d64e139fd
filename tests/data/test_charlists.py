import pytest

from charrec.data.charlists import parse_list
from charrec.errors import CharrecError


def characters(text):
    return "".join(parse_list(text, "list"))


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
def test_layouts(text, caplog):
    assert characters(text) == "一二三四"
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
def test_a_title_is_left_out_aloud(text, caplog):
    assert characters(text) == "一二三四"
    assert "line 1" in caplog.text


@pytest.mark.parametrize(
    "text",
    ['a\n,\n;\n"\n|', "a b , c", "0123456789,.;", "0 1 2\n3 4 5", "0 1 2 3\n4 5 6 7\n8 9 a b", "0123\nABCDEF\nabcdef"],
)
def test_signs_and_digits_that_are_listed_stay(text, caplog):
    assert characters(text) == "".join(text.split())
    assert not caplog.text


def test_a_possible_title_over_running_text_is_pointed_out(caplog):
    assert characters("常用字\n一二三四五") == "常用字一二三四五"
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
        parse_list(text, "list")


ENTRIES = ["กา", "ก", "ที่", "เก", "น้ำ", "ิ", "कि", "क्ष", "क्\u200cष", "क्\u200d", "ಕ್ಷ", "x\u0304", "葛\U000e0100", "ᄒᆞᆫ"]


@pytest.mark.parametrize(
    "layout", ["{entry}\n", "{entry} ", "{entry},", '"{entry}";', "{rank}. {entry}\n", "{entry}\t{rank}\n"]
)
def test_entries_of_several_code_points_stay_whole(layout, caplog):
    text = "".join(layout.format(rank=rank, entry=entry) for rank, entry in enumerate(ENTRIES, 1))
    assert parse_list(text, "list") == ENTRIES
    assert not caplog.text


@pytest.mark.parametrize("entries", [["a", "b", "ch", "d"], ["き", "く", "きゃ"], ["กร", "กล", "ปลา"]])
def test_a_few_letters_on_a_line_stay_whole_aloud(entries, caplog):
    assert parse_list("\n".join(entries), "list") == entries
    assert "is one class" in caplog.text
    assert entries[2] in caplog.text


@pytest.mark.parametrize(
    ("text", "expected"), [("กขค\nงจฉ\nชซ", "ก ข ค ง จ ฉ ช ซ"), ("ᄀ\nᅡ\nᆨ", "ᄀ ᅡ ᆨ"), ("किकी\nक्षत्र", "कि की क्ष त्र")]
)
def test_lines_are_split_into_clusters_and_never_joined(text, expected):
    assert parse_list(text, "list") == expected.split()
