import math
from itertools import product

import pytest

from charrec.ocr.recognition.square_lexicon import _UNSEEN_SQUARE_FREQUENCY, SquareScriptModel
from charrec.ocr.recognition.wordlists import make_lexicon

LABELS = list("abß汉한")


def rescore(text, alternatives, words="auto"):
    """Return `text` rescored. `alternatives` gives some positions another character, with its probability."""
    letters = list(text.replace(" ", ""))
    follows_space = [text[n - 1 : n] == " " for n, each in enumerate(text) if each != " "]
    line = [
        [(each, 1 - alternatives[n][1]), alternatives[n]] if n in alternatives else [(each, 1.0)]
        for n, each in enumerate(letters)
    ]
    choices = [options[0] for options in make_lexicon(words, LABELS).rescore(line, follows_space)]
    return "".join(" " * space + each for space, (each, _) in zip(follows_space, choices, strict=True))


@pytest.mark.parametrize(
    ("recognized", "alternatives", "expected"),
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
def test_an_ambiguous_character_goes_to_the_commoner_word(recognized, alternatives, expected):
    assert rescore(recognized, alternatives) == expected


@pytest.mark.parametrize(
    ("recognized", "alternatives"),
    [
        ("wor1d", {3: ("l", 0.01)}),  # clear
        ("Jonson", {3: ("z", 0.4)}),
        ("X7K0B", {3: ("O", 0.45)}),
        ("鳎缬钆己睢骘", {3: ("已", 0.3)}),  # no language
    ],
)
def test_a_clear_character_a_name_and_a_random_string_stay(recognized, alternatives):
    assert rescore(recognized, alternatives) == recognized


@pytest.mark.parametrize(
    ("recognized", "expected"),
    [("los enfants sont dans une maison", "les"), ("los niños están en una casa", "los")],
)
def test_the_other_words_of_a_line_tell_its_language(recognized, expected):
    assert rescore(recognized, {1: ("e", 0.2)}, "es,fr").split()[0] == expected


@pytest.mark.parametrize(
    ("recognized", "alternatives", "expected"),
    [
        ("Jtavais du pain", {1: ("'", 0.3)}, "J'avais du pain"),
        ("SPACEICOLOR", {5: ("/", 0.1)}, "SPACE/COLOR"),
        ("oontinos", {0: ("c", 0.3), 1: ("e", 0.4), 5: ("m", 0.4), 6: ("e", 0.2)}, "centimes"),
        ("34/28/5973", {2: ("7", 0.2), 5: ("1", 0.2)}, "34/28/5973"),
        (
            "włączenie podkluczy przy poszukiwaniu",
            {1: ("l", 0.2), 2: ("a", 0.2)},
            "włączenie podkluczy przy poszukiwaniu",
        ),
        ("m[i][j]", {3: ("l", 0.3)}, "m[i][j]"),
        ("1990–1995 word—word", {4: ("-", 0.3), 13: ("-", 0.3)}, "1990–1995 word—word"),
        ("Room l01", {4: ("1", 0.1)}, "Room 101"),
        ("to Ōsaka", {2: ("O", 0.1)}, "to Ōsaka"),
    ],
)
def test_punctuation_is_rescored_too_and_dates_and_other_languages_stay(recognized, alternatives, expected):
    assert rescore(recognized, alternatives, "en,fr") == expected


def test_lone_hangul_consonants_are_words():
    assert rescore("웃기다 ㅋㅋㅋ", {4: ("7", 0.001), 5: ("7", 0.001)}) == "웃기다 ㅋㅋㅋ"


@pytest.mark.parametrize("token", ["ab" * 40, "aB®" * 26, "a" * 5000])
def test_a_long_and_unclear_token_keeps_probabilities_that_sum_to_one(token):
    line = [[(each, 0.6), ("ǒ", 0.4)] for each in token]
    rescored = make_lexicon("en", LABELS).rescore(line, [False] * len(line))
    assert [sum(dict(options).values()) for options in rescored] == pytest.approx([1] * len(line))


def test_a_users_words_replace_the_languages(tmp_path):
    (listed := tmp_path / "words.txt").write_text("wor1d 30\nalpha beta\n", "utf-8")
    for words in (listed, str(listed), ["WOR1D"]):
        assert rescore("world", {3: ("1", 0.2)}, words) == "wor1d"
    assert (rescore("och", {1: ("e", 0.6)}, "sv"), make_lexicon("none", LABELS)) == ("och", None)


@pytest.mark.parametrize(
    ("entry", "recognized", "alternatives", "expected"),
    [
        ("阿司匹林", "每天服用阿司四林一片", {6: ("匹", 0.3)}, "每天服用阿司匹林一片"),
        ("McDonald", "MCDonald", {1: ("c", 0.3)}, "McDonald"),
        ("10115", "10116 Berlin", {4: ("5", 0.3)}, "10115 Berlin"),
        ("AB-1234", "AB-1284", {5: ("3", 0.3)}, "AB-1234"),
        ("O'Neill", "O'Neil1", {6: ("l", 0.3)}, "O'Neill"),
    ],
)
def test_a_users_entry_may_be_a_term_a_name_or_a_code(entry, recognized, alternatives, expected):
    assert rescore(recognized, alternatives, [entry]) == expected


def test_probabilities_are_summed_over_every_spelling_and_every_segmentation():
    model = SquareScriptModel([{"天地": 0.01, "天": 0.02, "地人": 0.003, "大地人": 0.001, "入": 0.004}])
    run = [[("天", 0.7), ("大", 0.3)], [("地", 0.6), ("池", 0.4)], [("入", 0.8), ("人", 0.2)]]

    expected = [[0.0, 0.0] for _ in run]
    for choice in product(range(2), repeat=3):
        text = "".join(run[position][option][0] for position, option in enumerate(choice))
        segmentations = [list(text), [text[:2], text[2]], [text[0], text[1:]], [text]]
        weight = sum(
            math.prod(model.frequencies.get(each, _UNSEEN_SQUARE_FREQUENCY * (len(each) == 1)) for each in words)
            for words in segmentations
        )
        for position, option in enumerate(choice):
            expected[position][option] += weight * math.prod(run[n][each][1] for n, each in enumerate(choice))

    marginals, log_total = model.forward_backward(run)
    assert log_total == pytest.approx(math.log(sum(expected[0])))
    assert marginals == [pytest.approx([each / sum(row) for each in row]) for row in expected]


def test_a_long_run_does_not_underflow():
    marginals, log_total = SquareScriptModel([{"天地": 0.01}], True).forward_backward([[("人", 0.5)]] * 500)
    assert (marginals, log_total) == ([pytest.approx([1])] * 500, pytest.approx(500 * math.log(0.5 / 20_000)))


def test_the_option_that_loses_to_a_word_becomes_the_runner_up():
    line = [[("c", 1.0)], [("o", 0.6), ("a", 0.4)], [("t", 1.0)]]
    (first, best), (second, rest) = make_lexicon(["cat"], LABELS).rescore(line, [False] * 3)[1]
    assert (first, second, best > 0.9, best + rest) == ("a", "o", True, pytest.approx(1))
