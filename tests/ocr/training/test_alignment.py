from itertools import combinations

import numpy as np
import pytest

from charrec.ocr.training.alignment import AlignedLine, are_familiar, best_alignment


@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (4, 2), (4, 5), (5, 5)])
def test_the_pairs_are_the_best_of_all_that_keep_their_order(shape):
    scores = np.random.default_rng(sum(shape)).random(shape) ** 3
    best = max(
        scores[rows, columns].sum()
        for count in range(1, min(shape) + 1)
        for rows in combinations(range(shape[0]), count)
        for columns in combinations(range(shape[1]), count)
    )
    pairs = best_alignment(scores)
    assert (np.diff(pairs, axis=0) > 0).all()
    assert scores[*pairs.T].sum() == pytest.approx(best)


def test_lines_are_familiar_only_if_nearly_all_their_characters_are_read():
    def aligned(agreements):
        return AlignedLine(None, None, list("ab cd"), None, np.array(agreements, np.float32))

    assert are_familiar([aligned([1, 1, 1, 0.9])])
    assert not are_familiar([aligned([1, 1, 1, 0.9]), aligned([1, 1, 1])])
    assert not are_familiar([])
