import math
from itertools import product
from random import Random

import pytest

from charrec.ocr.recognition.beam_search import weigh_options


@pytest.mark.parametrize("seed", range(5))
def test_the_weights_are_the_sums_over_every_spelling(seed):
    random = Random(seed)
    token = [[(each, random.uniform(0.3, 1)) for each in texts] for texts in ("abc", "x", "de", "y", "fg", "z")]
    scores = {"".join(letters): random.gauss(0, 2) for letters in product(*map(dict, token))}

    expected = {offset: [0] * len(token[offset]) for offset in (0, 2, 4)}
    for choices in product(*(range(len(options)) for options in token)):
        texts, probabilities = zip(*(options[each] for options, each in zip(token, choices, strict=True)), strict=True)
        for offset, sums in expected.items():
            sums[choices[offset]] += math.prod(probabilities) * math.exp(scores["".join(texts)])

    weights = weigh_options(token, lambda text, _: scores[text])
    assert weights.keys() == expected.keys()
    for offset, sums in expected.items():
        assert [each / sum(weights[offset]) for each in weights[offset]] == pytest.approx(
            [each / sum(sums) for each in sums]
        )


def test_the_score_of_a_prefix_keeps_a_spelling_that_is_unlikely_at_every_character():
    word = "abcdefghijkl"
    token = [[("x", 0.6), (each, 0.4)] for each in word]

    weights = weigh_options(token, lambda text, _: len(text) * word.startswith(text))
    assert all(right > wrong for wrong, right in weights.values())
