import math

import pytest

from charrec.ocr.recognition.spelling import SpellingModel
from charrec.ocr.recognition.wordlists import make_lexicon

WORDS = ["marin", "marine", "martin", "carina", "karin"] * 40


def test_the_ratio_follows_the_equations_of_an_interpolated_trigram_model():
    text = "  " + "  ".join(WORDS) + "  "

    def count(part):
        return sum(text.startswith(part, start) for start in range(len(text)))

    total, padded = 0, "  mxrq "
    for end in range(2, len(padded)):
        unigram = (count(padded[end]) + 20) / len(text)
        bigram = (count(padded[end - 1 : end + 1]) + 30 * unigram) / (count(padded[end - 1]) + 30)
        total += math.log((count(padded[end - 2 : end + 1]) + 30 * bigram) / (count(padded[end - 2 : end]) + 30)) + 2

    assert -25 < total < 0
    assert SpellingModel(WORDS).log_ratio("mxrq") == pytest.approx(total, abs=0.05)


def test_case_and_accents_do_not_count():
    model = SpellingModel(WORDS)
    assert model.log_ratio("MXRŌ") == model.log_ratio("mxro") < model.log_ratio("marina") == 0


@pytest.mark.parametrize(
    ("before", "options", "after", "expected"),
    [("GALV", "0O", "RINI", "O"), ("Brunde", "Ll", "mann", "l"), ("KX5", "0O", "9Z", "0")],
)
def test_an_unlisted_name_is_judged_by_its_spelling_but_a_plate_is_not(before, options, after, expected):
    line = [*([(each, 1.0)] for each in before), list(zip(options, (0.6, 0.4), strict=True))]
    line += [[(each, 1.0)] for each in after]
    assert make_lexicon("en", []).rescore(line, [False] * len(line))[len(before)][0][0] == expected
