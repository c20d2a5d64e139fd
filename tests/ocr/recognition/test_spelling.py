import math

import pytest

from charrec.ocr.recognition.spelling import SpellingModel
from charrec.ocr.recognition.wordlists import make_lexicon

WORDS = ["marin", "marine", "martin", "carina", "karin"] * 40


@pytest.mark.parametrize("word", ["marina", "mxrq", "k", "мари"])
@pytest.mark.parametrize("is_prefix", [False, True])
def test_the_probability_follows_the_equations_of_an_interpolated_model(word, is_prefix):
    words = [*WORDS, "марина"]
    text = " " + " ".join(words) + " "

    def count(part):
        return sum(text.startswith(part, start) for start in range(len(text)))

    expected, padded = 0, f" {word}" if is_prefix else f" {word} "
    for end in range(1, len(padded)):
        probability = 0
        for start in range(end, max(end - 4, -1), -1):
            probability = (count(padded[start : end + 1]) + 30 * probability) / (count(padded[start:end]) + 30)
        expected += math.log(probability + 0.005)

    assert SpellingModel(words).log_probability(word, is_prefix) == pytest.approx(expected)


def test_a_foreign_accent_costs_little():
    model = SpellingModel(WORDS)
    assert model.log_probability("mārīna") == pytest.approx(model.log_probability("marina") - 1)
    assert model.log_probability("mxrina") < model.log_probability("marina") - 5


@pytest.mark.parametrize(
    ("before", "options", "after", "expected"),
    [("GALV", "0O", "RINI", "O"), ("Brunde", "Ll", "mann", "l"), ("KX5", "0O", "9Z", "0")],
)
def test_an_unlisted_name_is_judged_by_its_spelling_but_a_plate_is_not(before, options, after, expected):
    line = [*([(each, 1.0)] for each in before), list(zip(options, (0.6, 0.4), strict=True))]
    line += [[(each, 1.0)] for each in after]
    assert make_lexicon("en", []).rescore(line, [False] * len(line))[len(before)][0][0] == expected
