from itertools import combinations

import numpy as np
import pytest

from charrec.ocr.layout.columns import _SEPARATOR_COST, Vote, best_separators, is_figure


def score_of(separators, votes):
    won = sum(vote.weight for vote in votes if any(vote.start < x < vote.stop for x in separators))
    return won - _SEPARATOR_COST * len(separators)


@pytest.mark.parametrize("seed", range(10))
def test_the_separators_are_the_best_of_all_choices(seed):
    rng = np.random.default_rng(seed)
    votes = [Vote(*sorted(rng.choice(9, 2, replace=False)), rng.uniform(-0.6, 1)) for _ in range(12)]
    choices = (choice for count in range(9) for choice in combinations(np.arange(8) + 0.5, count))

    separators, score = best_separators(votes, step=1)
    assert score == pytest.approx(max(score_of(choice, votes) for choice in choices))
    assert score == pytest.approx(score_of(separators, votes))


def test_figures_are_told_from_words():
    assert all(map(is_figure, ["7", "-1,200.50", "$ 3", "12,5 %", "<.001", "1.2E-09", "3/5/2024", "18:40"]))
    assert not any(map(is_figure, ["", "-", "T4", "3 May", "12 (4.5)"]))
