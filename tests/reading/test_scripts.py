from itertools import pairwise, product

import numpy as np
import pytest

from charrec.reading.scripts import _ACROSS_SPACE, _CHANGES, Kind, context_costs, is_rare, kind_of


@pytest.mark.parametrize("length", [1, 2, 4])
def test_context_is_the_best_of_all_the_neighbours_choices(length):
    random = np.random.default_rng(length)
    costs, kinds = random.random((length, 3)), random.integers(len(Kind), size=(length, 3))
    spaced, expected = [True, False, True][: length - 1], np.full((length, 3), np.inf)
    for choices in product(range(3), repeat=length):
        changes = zip(pairwise(kinds[range(length), choices]), spaced, strict=True)
        total = costs[range(length), choices].sum()
        total += sum(_CHANGES[pair] * (_ACROSS_SPACE if gap else 1) for pair, gap in changes)
        expected[range(length), choices] = np.minimum(expected[range(length), choices], total)
    np.testing.assert_allclose(costs + context_costs(costs, kinds, spaced), expected)


def test_a_cluster_is_of_its_first_letters_kind():
    labels = ["ᄒᆞᆫ", "가ᇫ", "葛\U000e0100", "X\u0304"]
    assert list(map(kind_of, labels)) == [Kind.HANGUL, Kind.HANGUL, Kind.HAN, Kind.UPPER]
    assert [is_rare(label, Kind.HANGUL) for label in ("가", "가ᇫ")] == [False, True]
