import pytest
from hypothesis import given
from hypothesis import strategies as st

from charrec.data.direction import reordered


def turned(text):
    return "".join(each for _, each in reordered(list(text)))


@pytest.mark.parametrize(
    ("stored", "from_the_left"),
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
def test_known_lines(stored, from_the_left):
    assert (turned(stored), turned(from_the_left)) == (from_the_left, stored)


@given(st.lists(st.sampled_from(["אב", "גדה", "ab", "12", "3.5", "(ו)", "ז,", "7%"]), min_size=1, max_size=8))
def test_turning_twice_gives_the_line_back(words):
    text = " ".join(words)
    assert turned(turned(text)) == text
    assert sorted(place for place, _ in reordered(list(text))) == list(range(len(text)))
