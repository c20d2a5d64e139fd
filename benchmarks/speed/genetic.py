"""This module times a genetic search for the weights of a 256-128-160 perceptron on 2,000 samples."""

import math
from functools import partial
from typing import Any

import torch
from torch import Tensor

from benchmarks.speed.harness import Case, Contender, Setup, Trial
from charrec.core.component import Signal
from charrec.models.ga_bp import GABP
from charrec.nn import GeneticSearch

POPULATION_SIZE, GENERATIONS, BOUND = 50, 100, 0.2


class Problem:
    """A `Problem` holds synthetic samples, and the perceptron whose error on them is to be minimised."""

    def __init__(self, device: str, mixed_precision: bool = False) -> None:
        targets = torch.arange(2000) % 160
        self.inputs = (0.25 * (torch.randn(160, 256)[targets] + torch.randn(2000, 256))).to(device)
        self.targets, self.one_hot_targets = targets.to(device), torch.eye(160)[targets].to(device)
        self.model = GABP(hidden=128, loss="squared", mixed_precision=mixed_precision)
        self.model.build(Signal((256,)), 160)
        self.genes = sum(parameter.numel() for parameter in self.model.parameters())

    def batched_errors(self, population: Tensor) -> Tensor:
        """Return the error `[P]` of each individual in `population` `[P, genes]`, as charrec computes it."""
        return self.model.population_losses(population, self.inputs, self.targets)

    def looped_errors(self, population: Tensor) -> Tensor:
        """Return the same errors in float32, one individual at a time and in place: the fastest plain way on a CPU."""
        errors = []
        for first, first_bias, second, second_bias in zip(*self.model.decode(population), strict=True):
            # tanh(x) is 2·sigmoid(2x) - 1, and torch's sigmoid is several times quicker than its tanh.
            hidden = torch.addmm(first_bias, self.inputs, first.T, beta=2, alpha=2).sigmoid_().mul_(2).sub_(1)
            outputs = torch.addmm(second_bias - math.log(159), hidden, second.T).sigmoid_()
            errors.append(outputs.sub_(self.one_hot_targets).square_().sum())
        return torch.stack(errors) / len(self.inputs)

    def quality(self, best: Any) -> str:
        """Describe the error of the individual `best`."""
        return f"least error {float(self.looped_errors(torch.as_tensor(best).to(self.inputs)[None])):.4f}"


def charrec_search(mixed_precision: bool, setup: Setup) -> Trial:
    """Return a trial of charrec's genetic search."""
    problem = Problem(setup.device, mixed_precision)

    def search(generations: int) -> Tensor:
        population = GeneticSearch(problem.genes, POPULATION_SIZE, low=-BOUND, high=BOUND).to(setup.device)
        return population.minimize(problem.batched_errors, generations)

    return Trial(partial(search, GENERATIONS), problem.quality, partial(search, 2))


def fitness_only(batched: bool, setup: Setup) -> Trial:
    """Return a trial of only the fitness evaluations of a search, with no genetic operators."""
    problem = Problem(setup.device)
    errors = problem.batched_errors if batched else problem.looped_errors
    population = BOUND * (2 * torch.rand(POPULATION_SIZE, problem.genes, device=setup.device) - 1)

    def evaluate(generations: int) -> Tensor:
        return population[[errors(population) for _ in range(generations)][-1].argmin()]

    return Trial(partial(evaluate, GENERATIONS), problem.quality, partial(evaluate, 2))


def pygad_search(setup: Setup) -> Trial:
    """Return a trial of three generations of PyGAD's search, whose time is scaled up to the whole search."""
    import pygad

    problem = Problem(setup.device)
    population = (BOUND * (2 * torch.rand(POPULATION_SIZE, problem.genes) - 1)).numpy()

    def fitness(search: Any, solutions: Any, indices: Any) -> list[float]:
        return (1 / problem.looped_errors(torch.as_tensor(solutions).to(problem.inputs))).tolist()

    search = pygad.GA(
        num_generations=3,
        num_parents_mating=POPULATION_SIZE // 2,
        fitness_func=fitness,
        fitness_batch_size=POPULATION_SIZE,
        initial_population=population,
        parent_selection_type="rws",
        mutation_percent_genes=1,  # as many as charrec mutates on average
        random_mutation_min_val=-BOUND,
        random_mutation_max_val=BOUND,
        suppress_warnings=True,
    )
    warm_up = partial(fitness, None, population, None)
    return Trial(search.run, lambda _: problem.quality(search.best_solution()[0]), warm_up, scale=GENERATIONS / 3)


CASES = [
    Case(
        "genetic",
        "GA, 50 × 100 generations, 256-128-160 MLP, 2,000 synthetic samples",
        [
            Contender("charrec", partial(charrec_search, True)),
            Contender("charrec, float32 only", partial(charrec_search, False)),
            Contender("float32 fitness alone, looped", partial(fitness_only, False)),
            Contender("float32 fitness alone, batched", partial(fitness_only, True)),
            Contender("PyGAD", pygad_search, "pygad"),
        ],
    )
]
