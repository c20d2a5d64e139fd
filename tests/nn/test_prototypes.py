from collections import Counter

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from charrec.nn.prototypes import (
    _KMEANS_ITERATIONS,
    _STEEPNESS,
    assign_missing_classes,
    class_centers,
    class_distances,
    glvq_totals,
    glvq_update,
    list_members,
)

winners_and_targets = st.lists(st.tuples(st.integers(0, 5), st.integers(0, 3)), min_size=1, max_size=40)


def plain_centers(samples, max_centers, squared_radius):
    centers = samples.mean(0, keepdim=True)
    for clusters in range(2, max_centers + 1):
        distances = torch.cdist(samples, centers).square().amin(1)
        if distances.max() > squared_radius:
            centers = torch.cat([centers, samples[distances.argmax()][None]])
        for _ in range(_KMEANS_ITERATIONS if clusters == max_centers else 1):
            nearest = torch.cdist(samples, centers).argmin(1)
            centers = torch.stack([samples[nearest == number].mean(0) for number in nearest.unique()])
    return centers


@pytest.mark.parametrize(("max_centers", "squared_radius"), [(1, 0.0), (3, 0.0), (5, 6.0), (5, 1e9)])
def test_clustering_all_classes_at_once_equals_one_at_a_time(max_centers, squared_radius, device):
    if device.type == "mps":
        pytest.skip("MPS has no float64")
    samples, targets = torch.randn(60, 4).double(), torch.arange(60) % 5
    squared_radii = torch.full((5,), squared_radius, device=device)
    centers, owners = class_centers(samples.to(device), targets.to(device), 5, max_centers, squared_radii)
    expected = [plain_centers(samples[targets == number], max_centers, squared_radius) for number in range(5)]
    assert owners.tolist() == [number for number, each in enumerate(expected) for _ in each]
    torch.testing.assert_close(centers.cpu(), torch.cat(expected))


@given(winners_and_targets, st.integers(1, 5))
def test_members_are_listed_commonest_first(device, pairs, max_members):
    members, support = list_members(*torch.tensor(pairs, device=device).T, 6, 4, max_members)
    for unit in range(6):
        counts = Counter(target for winner, target in pairs if winner == unit)
        expected = sorted(counts.elements(), key=lambda target: (-counts[target], target))
        assert members[unit].tolist() == (expected + [-1] * max_members)[:max_members]
        assert support[unit] == max(counts.values(), default=0)


@given(winners_and_targets)
def test_every_class_gets_a_prototype_and_nothing_else_moves(device, pairs):
    members, support = list_members(*torch.tensor(pairs, device=device).T, 6, 6, 1)
    owners, before = members[:, 0], members[:, 0].clone()
    weights, means = torch.zeros(6, 2, device=device), torch.rand(6, 2, device=device) + 1
    assign_missing_classes(weights, owners, support, means)
    assert sorted(owners.tolist()) == list(range(6))
    moved = owners != before
    assert set(owners[moved].tolist()) == set(range(6)) - set(before.tolist())
    assert torch.equal(weights, means[owners] * moved[:, None])


def test_class_distances_skip_unowned_prototypes(device):
    distances, owners = torch.tensor([[3.0, 0, 2, 5]], device=device), torch.tensor([0, -1, 0, 2], device=device)
    assert class_distances(distances, owners, 3).tolist() == [[2, torch.inf, 5]]


def test_moves_descend_the_glvq_loss(device):
    samples, targets = torch.randn(30, 4), torch.arange(30) % 3
    weights, owners = torch.randn(7, 4, requires_grad=True), torch.tensor([0, 1, 2, -1, 0, 1, 2])
    expected, errors = torch.zeros(7, 4), 0
    for sample, target in zip(samples, targets, strict=True):
        distances = (sample - weights).square().sum(1)
        a, b = distances[owners == target].min(), distances[(owners != target) & (owners >= 0)].min()
        (gradient,) = torch.autograd.grad(torch.sigmoid(_STEEPNESS * (a - b) / (a + b)), weights)
        expected -= gradient * (a + b).detach() / _STEEPNESS  # this factor makes a move scale with the data
        errors += int(a >= b)
    totals, error_count = glvq_totals(*(each.to(device) for each in (samples, targets, weights.detach(), owners)))
    torch.testing.assert_close(totals[:, :-1].cpu(), expected, rtol=1e-4, atol=1e-4)
    assert error_count == errors


def test_many_pulls_do_not_overshoot(device):
    weights, owners = torch.tensor([[-1.0], [1.0]], device=device), torch.arange(2, device=device)
    totals, _ = glvq_totals(torch.zeros(500, 1, device=device), owners[:1].repeat(500), weights, owners)
    glvq_update(weights, totals, 1.0)
    torch.testing.assert_close(weights.cpu(), torch.tensor([[0.0], [2.0]]))


def test_no_samples_or_no_other_class_moves_nothing(device):
    weights, owners = torch.randn(2, 3, device=device), torch.tensor([0, -1], device=device)
    for count in (0, 2):
        totals, _ = glvq_totals(torch.ones(count, 3, device=device), owners[:1].repeat(count), weights, owners)
        assert not totals.any()
