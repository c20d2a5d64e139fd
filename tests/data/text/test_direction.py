import pytest
from hypothesis import given
from hypothesis import strategies as st

from charrec.data.text.direction import reorder_bidi


def reorder_text(text):
    return "".join(each for _, each in reorder_bidi(list(text)))


@pytest.mark.parametrize(
    ("logical", "visual"),
    [
        ("plain (text) 12", "plain (text) 12"),
        ("אבג דה.", ".הד גבא"),
        ("אבג 12.50 דה", "הד 12.50 גבא"),
        ("אבג 12 34", "34 12 גבא"),
        ("אב (גד) ה", "ה (דג) בא"),
        ("אבגדה ab cd וז", "זו ab cd הדגבא"),
        ("see אב גד there", "see דג בא there"),
    ],
)
def test_known_lines(logical, visual):
    assert (reorder_text(logical), reorder_text(visual)) == (visual, logical)


@given(st.lists(st.sampled_from(["אב", "גדה", "ab", "12", "3.5", "(ו)", "ז,", "7%"]), min_size=1, max_size=8))
def test_reordering_twice_gives_the_line_back(words):
    text = " ".join(words)
    assert reorder_text(reorder_text(text)) == text
    assert sorted(place for place, _ in reorder_bidi(list(text))) == list(range(len(text)))
