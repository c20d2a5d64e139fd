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
