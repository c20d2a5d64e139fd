from itertools import product

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from charrec.nn.perceptron import SegmentedPerceptron, binary_codes


def three_valued_rule(samples, targets, threshold, rate):
    """Apply equations 1 and 2 a number at a time, and return the weights `[outputs][segments][inputs]` and errors."""
    weights = [[[0.0] * len(segment) for segment in samples[0]] for _ in targets[0]]
    errors = 0
    for sample, target in zip(samples, targets, strict=True):
        for (j, t), (k, x) in product(enumerate(target), enumerate(sample)):
            net_output = sum(x_i * w_i for x_i, w_i in zip(x, weights[j][k], strict=True))
            y = 1 if net_output > threshold else -1 if net_output < -threshold else 0
            if y != t:
                weights[j][k] = [w_i + rate * t * x_i for x_i, w_i in zip(x, weights[j][k], strict=True)]
                errors += 1
    return weights, errors


@given(
    st.integers(0, 999), st.integers(1, 4), st.integers(1, 6), st.sampled_from([0, 0.2, 2]), st.sampled_from([0.5, 1])
)
def test_three_valued_update_is_the_sequential_rule(device, seed, segments, inputs, threshold, rate):
    torch.manual_seed(seed)
    samples, targets = torch.randn(25, segments, inputs).sign(), torch.randn(25, 3).sign()
    perceptron = SegmentedPerceptron(segments, inputs, 3, threshold).to(device)
    errors = perceptron.three_valued_update(samples.to(device), targets.to(device), rate)
    expected = three_valued_rule(samples.tolist(), targets.tolist(), threshold, rate)
    assert (perceptron.weights.tolist(), int(errors)) == expected


def test_margin_update_moves_the_class_and_the_best_other_class(device):
    perceptron, samples, targets = SegmentedPerceptron(2, 3, 4, 1.0), torch.randn(40, 2, 3), torch.arange(40) % 4
    before = perceptron.weights.normal_().clone()
    expected, violations = before.clone(), 0
    for sample, target in zip(samples, targets.tolist(), strict=True):
        scores = [float((sample * weights).sum()) for weights in before]
        other = max(set(range(4)) - {target}, key=scores.__getitem__)
        if scores[target] - scores[other] <= 1:
            expected[target] += 0.5 * sample
            expected[other] -= 0.5 * sample
            violations += 1
    assert perceptron.to(device).margin_update(samples.to(device), targets.to(device), 0.5) == violations < 40
    torch.testing.assert_close(perceptron.weights.cpu(), expected)


def test_each_group_sees_only_its_own_segment(device):
    perceptron, samples = SegmentedPerceptron(3, 4, 2).to(device), torch.randn(5, 3, 4, device=device)
    perceptron.weights.normal_()
    expected = torch.stack([samples[:, k] @ perceptron.weights[:, k].T for k in range(3)], 1)
    torch.testing.assert_close(perceptron(samples), expected)
    torch.testing.assert_close(perceptron.summed_outputs(samples), expected.sum(1))


def test_the_dead_zone_includes_its_edges(device):
    net_output = torch.tensor([-0.6, -0.5, 0, 0.5, 0.6], device=device)
    assert SegmentedPerceptron(1, 1, 1, threshold=0.5).activate(net_output).tolist() == [-1, 0, 0, 0, 1]


def test_the_papers_codes():
    assert binary_codes(4).tolist() == [[-1, -1], [-1, 1], [1, -1], [1, 1]]


@pytest.mark.parametrize(("classes", "digits"), [(2, 1), (5, 3), (8, 3), (9, 4), (11172, 14)])
def test_codes_are_distinct_and_as_short_as_can_be(classes, digits):
    assert binary_codes(classes).unique(dim=0).shape == (classes, digits)
