import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from charrec.errors import CharrecError
from charrec.nn.genetic import GeneticSearch, cross_all_genes, cross_one_gene, mutate, select_by_roulette


def sphere(population):
    return (population - 0.3).square().sum(1)


def test_roulette_equals_walking_round_the_wheel(device):
    errors, spins = torch.rand(9) + 0.1, torch.rand(200)
    probabilities = [1 / error / sum(1 / errors) for error in errors]
    expected = []
    for spin in spins:
        index = 0
        while sum(probabilities[: index + 1]) <= spin:
            index += 1
        expected.append(index)
    assert select_by_roulette(errors.to(device), spins.to(device)).tolist() == expected


@pytest.mark.parametrize(
    ("errors", "selected"), [([1.0, 0.0, 2.0], {1}), ([math.inf, 3.0, 3.0], {1, 2}), ([math.inf, math.inf], {0, 1})]
)
def test_roulette_takes_errors_of_zero_and_infinity(device, errors, selected):
    assert set(select_by_roulette(torch.tensor(errors, device=device), torch.rand(50).to(device)).tolist()) == selected


def test_crossover_reads_both_parents_old_genes(device):
    first, second, blend = torch.randn(3, 5).to(device), torch.randn(3, 5).to(device), torch.rand(3, 1).to(device)
    expected = first * (1 - blend) + second * blend, second * (1 - blend) + first * blend
    cross_all_genes(first, second, blend)
    torch.testing.assert_close((first, second), expected)


def test_mutation_moves_towards_a_bound(device):
    genes, upward, shares = (torch.tensor(each, device=device) for each in ([1.0, 1.0], [True, False], [0.5, 0.25]))
    assert mutate(genes, upward, shares, -3, 2).tolist() == [1.5, 0]


@pytest.mark.parametrize(("share", "count"), [(0, 1), (0.1, 10), (1, 100)])
def test_a_mutant_changes_in_its_share_of_genes_by_less_as_time_passes(device, share, count):
    search = GeneticSearch(100, 40, crossover_rate=0, mutation_rate=1, mutated_share=share).to(device)
    search.population.zero_()
    search.evolve(sphere, 0.75)
    assert (search.population != 0).sum(1).tolist() == [count] * 40
    assert 0.2 < search.population.abs().max() <= 0.25


@given(st.integers(2, 9), st.integers(1, 6), st.floats(0, 1), st.floats(0, 1), st.integers(0, 1), st.integers(0, 99))
def test_errors_stay_true_and_genes_in_bounds(size, genes, crossover, mutation, elites, seed):
    rates = {"crossover_rate": crossover, "mutation_rate": mutation}
    search = GeneticSearch(genes, size, low=-2, high=0.5, elites=elites, seed=seed, **rates)
    search.evaluate(sphere)
    min_error = search.errors.min()
    for generation in range(4):
        search.evolve(sphere, generation / 4)
        assert torch.equal(search.errors, sphere(search.population))
        assert search.population.shape == (size, genes)
        assert -2 <= search.population.min() <= search.population.max() <= 0.5
        assert not elites or search.errors.min() <= min_error
        min_error = min_error.minimum(search.errors.min())
        assert search.best_error == min_error == sphere(search.best[None])


def test_only_changed_individuals_are_evaluated(device):
    counts = []

    def counting_sphere(population):
        counts.append(len(population))
        return sphere(population)

    GeneticSearch(3, 50, crossover_rate=0.5, mutation_rate=0.2).to(device).minimize(counting_sphere, 100)
    assert counts[0] == 50
    assert sum(counts[1:]) / 5000 == pytest.approx(1 - 0.5 * 0.8, abs=0.03)


def test_finds_a_minimum_beside_a_region_of_nan(device):
    def error(population):
        return sphere(population).where(population[:, 0] > -0.5, math.nan)

    best = GeneticSearch(8, elites=1).to(device).minimize(error, 150)
    assert (best - 0.3).abs().max() < 0.03


def test_randomness_comes_from_the_seed_alone():
    before = torch.get_rng_state()
    first, again, other = (GeneticSearch(5, seed=seed).minimize(sphere, 5) for seed in (1, 1, 2))
    assert torch.equal(first, again)
    assert not torch.equal(first, other)
    assert torch.equal(torch.get_rng_state(), before)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"size": 1}, "two individuals"), ({"elites": 50}, "elites"), ({"low": 1}, "low"), ({"mutation_rate": 2}, "rate")],
)
def test_refuses_bad_settings(settings, message):
    with pytest.raises(CharrecError, match=message):
        GeneticSearch(3, **settings)


@pytest.mark.parametrize(("error", "message"), [(lambda p: -sphere(p), "0 or more"), (torch.sum, "shape")])
def test_refuses_a_bad_error_function(error, message):
    with pytest.raises(CharrecError, match=message):
        GeneticSearch(3).minimize(error, 2)


def test_one_gene_crossover_equals_a_loop_over_the_pairs(device):
    parents, blend, indices = torch.randn(2, 3, 5), torch.rand(3, 1), torch.tensor([[4], [0], [2]])
    expected = parents.clone()
    for pair, (b, j) in enumerate(zip(blend[:, 0], indices[:, 0], strict=True)):
        for side in (0, 1):
            expected[side, pair, j] = parents[side, pair, j] * (1 - b) + parents[1 - side, pair, j] * b
    parents = parents.to(device)
    cross_one_gene(parents, blend.to(device), indices.to(device))
    torch.testing.assert_close(parents.cpu(), expected)


def test_a_child_of_one_gene_crossover_differs_from_a_parent_in_one_gene(device):
    search = GeneticSearch(30, 20, crossover="one_gene", crossover_rate=1, mutation_rate=0).to(device)
    parents = search.population.clone()
    search.evolve(sphere, 0)
    assert (search.population[:, None] != parents).sum(2).amin(1).max() == 1
