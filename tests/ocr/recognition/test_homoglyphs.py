import pytest

from charrec.data.text.charsets import resolve_characters
from charrec.ocr.recognition.homoglyphs import has_both_alphabets, unify_alphabets

LABELS = set(resolve_characters("ascii+cyrillic"))


def unified(text):
    follows_space = [previous == " " for previous, each in zip(" " + text, text, strict=False) if each != " "]
    line = unify_alphabets([[(each, 1.0)] for each in text.replace(" ", "")], follows_space, LABELS)
    return "".join(" " * space + options[0][0] for space, options in zip(follows_space, line, strict=True)).strip()


@pytest.mark.parametrize(
    ("mixed", "expected"),
    [
        ("c. Пeтpoвкa", "с. Петровка"),
        ("Wind\u043ews и Linu\u0445", "Windows и Linux"),
        ("XX век", "XX век"),
        ("Пётр I, код J123, PDFфайл", "Пётр I, код J123, PDFфайл"),
        ("Львiв", "Львів"),
        ("web-caйт", "web-сайт"),
    ],
)
def test_each_word_gets_one_alphabet(mixed, expected):
    assert unified(mixed) == expected


def test_twins_pool_their_probabilities():
    _, options = unify_alphabets([[("д", 1.0)], [("0", 0.4), ("o", 0.3), ("\u043e", 0.3)]], [False, False], LABELS)
    assert options == [("\u043e", pytest.approx(0.6)), ("0", pytest.approx(0.4))]


def test_a_model_of_one_alphabet_is_left_alone():
    assert has_both_alphabets(LABELS)
    assert not has_both_alphabets(set(resolve_characters("cyrillic+digits")))
