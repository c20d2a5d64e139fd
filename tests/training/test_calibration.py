import math

import pytest
import torch

from charrec.training.calibration import fit_temperature


def test_the_true_temperature_and_ceiling_are_found():
    scores = 30 * torch.randn(6000, 5)
    true_scores = scores.gather(1, (scores / 8).softmax(1).multinomial(1))[:, 0]
    true_scores[:600] = -math.inf  # a tenth are ruled out, whatever the margin
    temperature, ceiling = fit_temperature(scores.sort(descending=True).values, true_scores)
    assert temperature == pytest.approx(8, rel=0.15)
    assert ceiling == pytest.approx(0.9, abs=0.03)


def test_a_few_right_answers_do_not_give_certainty():
    top_scores = torch.tensor([[5.0, 0.0]]).repeat(18, 1)
    temperature, ceiling = fit_temperature(top_scores, top_scores[:, 0])
    assert ceiling * (top_scores[0] / temperature).softmax(0)[0] == pytest.approx(19 / 20, abs=0.01)


def test_a_model_that_rejects_everything_is_left_as_it_is():
    assert fit_temperature(torch.full((3, 2), -math.inf), torch.full((3,), -math.inf)) == (1, 1)
