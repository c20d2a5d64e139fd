import math
from itertools import product

import pytest

from charrec import CharrecError
from charrec.reading.lexicon import _UNSEEN_SQUARE, _marginals, _SquareWords
from charrec.reading.wordlists import make_lexicon

LABELS = list("abß汉한")


def settled(text, doubts, words="auto"):
    """`doubts` has, for some places, a rival of the character there and that rival's chance."""
    letters, spaced = (
        list(text.replace(" ", "")),
        [text[n - 1 : n] == " " for n, each in enumerate(text) if each != " "],
    )
    line = [[(each, 1 - doubts[n][1]), doubts[n]] if n in doubts else [(each, 1.0)] for n, each in enumerate(letters)]
    chosen = make_lexicon(words, LABELS).settle(line, spaced)
    return "".join(" " * space + each for space, (each, _) in zip(spaced, chosen, strict=True))


@pytest.mark.parametrize(
    ("read", "doubts", "wanted"),
    [
        ("the wor1d is", {6: ("l", 0.2)}, "the world is"),
        ("G00DS", {1: ("O", 0.4), 2: ("O", 0.3)}, "GOODS"),
        ("1O0.50", {1: ("0", 0.3)}, "100.50"),
        ("sImple", {1: ("i", 0.3)}, "simple"),
        ("Strabe", {4: ("ß", 0.3)}, "Straße"),
        ("我们的历史己经很长", {5: ("已", 0.1)}, "我们的历史已经很长"),
        ("這個問題還没有說過", {5: ("沒", 0.3)}, "這個問題還沒有說過"),
        ("우리나라 사람들은 학꾜에", {9: ("교", 0.1)}, "우리나라 사람들은 학교에"),
    ],
)
def test_a_doubt_goes_to_the_commoner_word(read, doubts, wanted):
    assert settled(read, doubts) == wanted


@pytest.mark.parametrize(
    ("read", "doubts"),
    [
        ("wor1d", {3: ("l", 0.01)}),  # clear
        ("Jonson", {3: ("z", 0.4)}),
        ("X7K0B", {3: ("O", 0.45)}),
        ("鳎缬钆己睢骘", {3: ("已", 0.3)}),  # no language
    ],
)
def test_a_clear_character_a_name_and_a_random_string_stay(read, doubts):
    assert settled(read, doubts) == read


def test_a_users_words_replace_the_languages(tmp_path):
    (listed := tmp_path / "words.txt").write_text("wor1d 30\nalpha beta\n", "utf-8")
    for words in (listed, str(listed), ["WOR1D"]):
        assert settled("world", {3: ("1", 0.2)}, words) == "wor1d"
    assert (settled("och", {1: ("e", 0.6)}, "sv"), make_lexicon("none", LABELS)) == ("och", None)


@pytest.mark.parametrize(
    ("entry", "read", "doubts", "wanted"),
    [
        ("阿司匹林", "每天服用阿司四林一片", {6: ("匹", 0.3)}, "每天服用阿司匹林一片"),
        ("McDonald", "MCDonald", {1: ("c", 0.3)}, "McDonald"),
        ("10115", "10116 Berlin", {4: ("5", 0.3)}, "10115 Berlin"),
        ("AB-1234", "AB-1284", {5: ("3", 0.3)}, "AB-1234"),
        ("O'Neill", "O'Neil1", {6: ("l", 0.3)}, "O'Neill"),
    ],
)
def test_a_users_entry_may_be_a_term_a_name_or_a_code(entry, read, doubts, wanted):
    assert settled(read, doubts, [entry]) == wanted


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


def test_chances_are_summed_over_every_spelling_and_every_way_to_part_it():
    words = _SquareWords([{"天地": 0.01, "天": 0.02, "地人": 0.003, "大地人": 0.001, "入": 0.004}])
    run = [[("天", 0.7), ("大", 0.3)], [("地", 0.6), ("池", 0.4)], [("入", 0.8), ("人", 0.2)]]

    wanted = [[0.0, 0.0] for _ in run]
    for choice in product(range(2), repeat=3):
        text = "".join(run[place][option][0] for place, option in enumerate(choice))
        partings = [list(text), [text[:2], text[2]], [text[0], text[1:]], [text]]
        weight = sum(
            math.prod(words.words.get(each, _UNSEEN_SQUARE * (len(each) == 1)) for each in way) for way in partings
        )
        for place, option in enumerate(choice):
            wanted[place][option] += weight * math.prod(run[n][each][1] for n, each in enumerate(choice))

    chances, log_total = _marginals(list(words._spans(run)), run)
    assert log_total == pytest.approx(math.log(sum(wanted[0])))
    assert chances == [pytest.approx([each / sum(row) for each in row]) for row in wanted]
