import pytest

from charrec import CharrecError
from charrec.data.text.word_counts import parse_word_counts


def read(text):
    return parse_word_counts(text, "words.txt")


@pytest.mark.parametrize(
    "text",
    [
        "aspirin 12000\nfolic acid 30\n",
        "aspirin 12,000\nfolic acid 30\n",
        "aspirin 12 000\nfolic acid\t30\n",
        "aspirin,12000,\r\nfolic acid, 30,\r\n,,\r\n",
        "aspirin,12,000\nfolic acid,30\n",
        "aspirin\t12'000\nfolic acid\t3e1\n",
        "aspirin;12.000\nfolic acid;30,0\n",
        "aspirin 11000\nfolic acid 30\naspirin 1,000.0\n",
        'My list\nWord,Count\n"aspirin","12,000"\n"folic acid",30\n',
        "Wort;Anzahl\naspirin;12000\nfolic acid;30\n",
        "rank\tfreq\tword\n1\t12000\taspirin\n2\t30\tfolic acid\n",
        ",drug,n\n0,aspirin,12000\n1,folic acid,30\n",
        "word count\naspirin 12000\nfolic acid 30\n",
        "     30 folic acid\n  12000 aspirin\n",
        "12000,aspirin\n30,folic acid\n",
    ],
)
def test_counts_are_read_however_they_are_written(text, caplog):
    assert (read(text), caplog.text) == ({"aspirin": 12000, "folic acid": 30}, "")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("alpha beta\nwor1d 30\nalpha beta", {"alpha beta": 2, "wor1d": 30}),
        ("Boeing 747,120\nAirbus,3", {"Boeing 747": 120, "Airbus": 3}),
        ("10115\n12,000\n10117 10119 10178", {"10115": 1, "12,000": 1, "10117 10119 10178": 1}),
        ("10115,120\n10117,3", {"10115": 120, "10117": 3}),
        ("it was so\nback in 1984\nthey say", {"it was so": 1, "back in 1984": 1, "they say": 1}),
        ("a 1.234\nb 0.5", {"a": 1.234, "b": 0.5}),
        ("a 0", {"a": 1e-9}),
    ],
)
def test_a_number_may_be_a_word(text, expected, caplog):
    assert (read(text), caplog.text) == (expected, "")


@pytest.mark.parametrize(
    "text", ["10115 Berlin\n80331 München", "词 120 n", "1,the,2000", "a 12k", "a,-3", "a 1.234", "Boeing 747 120"]
)
def test_a_number_that_may_be_misunderstood_is_named(text, caplog):
    read(text)
    assert "words.txt: line 1: " in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("word,count\na,1\nb,many", "line 3: 'many' is not a count"),
        ("word,count\na,1\nb,2,3", "line 3 has 3 cells"),
        ("x,y,count\na,b,1", "which column"),
        ("a 1e999", "line 1"),
        ("word,count\n,3", "no words"),
    ],
)
def test_what_cannot_be_understood_is_refused(text, cause):
    with pytest.raises(CharrecError, match=cause):
        read(text)
