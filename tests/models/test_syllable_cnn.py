import torch

from charrec.data.text.charsets import resolve_characters
from tests.support import experiment


def test_a_syllable_scores_as_the_sum_of_its_letters():
    recognizer = experiment("korean_cnn", "model.width=2").build([*resolve_characters("hangul"), "A", "cat"]).eval()
    with torch.no_grad():
        scores = dict(zip(recognizer.labels, recognizer(torch.rand(3, 64, 64)).T, strict=True))
    assert recognizer.model.head[-1].letters.out_features == 19 + 21 + 28 + 3  # and A, cat and "no vowel"
    torch.testing.assert_close(scores["각"] - scores["가"], scores["녹"] - scores["노"], atol=1e-5, rtol=0)
    torch.testing.assert_close(scores["나"] - scores["가"], scores["놓"] - scores["곻"], atol=1e-5, rtol=0)
    assert len({float(each[0]) for each in map(scores.get, ["가", "각", "나", "고", "A", "cat"])}) == 6
