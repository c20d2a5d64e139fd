import pytest

from charrec import CharrecError
from charrec.ocr.recognition.wordlists import make_lexicon

LABELS = list("abß汉한")


def test_a_wrong_lexicon_is_named(tmp_path):
    (empty := tmp_path / "empty.txt").write_text("\n")
    for words, cause in (
        ("gone.txt", "gone.txt: no such file"),
        ("en,xx", "among ar"),
        (empty, "no words"),
        ([1], "text"),
        (False, "must be"),
    ):
        with pytest.raises(CharrecError, match=cause):
            make_lexicon(words, LABELS)


def test_the_counts_of_a_word_add_up_over_its_cases_and_its_entries():
    (words,) = make_lexicon({"Acid": 1, "folic acid": 2, "zinc": 5}, LABELS).word_lists("Latn")
    assert words == {"Acid": 0.1, "acid": 0.3, "folic": 0.2, "zinc": 0.5}


@pytest.mark.parametrize(
    ("word", "place", "probability", "is_split"),
    [("riveris", 5, 0.2, True), ("riveris", 5, 0.01, False), ("within", 4, 0.4, False), ("riverxq", 5, 0.4, False)],
)
def test_an_unlisted_word_is_split_at_a_doubtful_gap_into_two_common_ones(word, place, probability, is_split):
    probabilities = [probability * (index == place) for index in range(len(word))]
    spaces = make_lexicon("en", LABELS).restore_spaces(word, [False] * len(word), probabilities)
    assert spaces == [is_split and index == place for index in range(len(word))]


def test_a_model_of_hanzi_and_pinyin_takes_its_latin_words_for_english():
    latin_lists = [len(make_lexicon("auto", list(labels)).word_lists("Latn")) for labels in ("aãǎ", "aãǎ汉")]
    assert latin_lists == [2, 1]


def test_a_japanese_model_tells_kana_from_kanji_and_keeps_the_japanese_forms():
    def best_text(line):
        rescored = make_lexicon("auto", list("の国")).rescore(line, [False] * len(line))
        return "".join(options[0][0] for options in rescored)

    assert best_text([[("力", 0.7), ("カ", 0.3)], [("一", 0.7), ("ー", 0.3)], [("ド", 1.0)]]) == "カード"
    assert best_text([[("國", 0.7), ("国", 0.3)], [("際", 1.0)], [("電", 1.0)], [("話", 1.0)]]) == "国際電話"


def test_a_text_without_spaces_helps_and_takes_memory_in_proportion():
    text = "".join(map(chr, range(0x4E00, 0x4E00 + 1000))) + "每天服用阿司匹林一片"
    lexicon = make_lexicon([text, "x" * 1000], LABELS)
    line = [[("司", 1.0)], [("四", 0.7), ("匹", 0.3)], [("林", 1.0)]]
    assert [options[0][0] for options in lexicon.rescore(line, [False] * 3)] == list("司匹林")
    assert sum(map(len, lexicon._square_model("Hani").prefixes)) < 10 * len(text)
