"""A real-coded genetic algorithm on a population held as one tensor."""

import math
from collections.abc import Callable
from typing import Any, Literal, get_args

import numpy as np
import torch
from torch import Tensor, nn

from charrec.errors import CharrecError
from charrec.nn.collective import rank, sum_over_ranks, world_size
from charrec.nn.transfers import upload

ErrorFunction = Callable[[Tensor], Tensor]
Crossover = Literal["all_genes", "one_gene"]


def roulette(errors: Tensor, spins: Tensor) -> Tensor:
    """The individuals `[S]` on which `spins` `[S]`, from 0 to 1, stop. Each one's slot is 1 / its error `[P]` wide."""
    limits = torch.finfo(errors.dtype)
    errors = errors.clamp(limits.tiny, limits.max)
    wheel = (errors.min() / errors).cumsum(0)  # scaled, so that an error of 0 does not overflow
    return torch.searchsorted(wheel, spins * wheel[-1], right=True).clamp_(max=len(errors) - 1)


def cross(first: Tensor, second: Tensor, blend: Tensor) -> None:
    """Arithmetic crossover, in place: the parents `[C, G]` each move `blend` `[C, 1]` of the way to the other."""
    gap = second - first
    first.addcmul_(gap, blend)
    second.addcmul_(gap, blend, value=-1)


def cross_one_gene(parents: Tensor, blend: Tensor, places: Tensor) -> None:
    """`cross`, but each pair of `parents` `[2, C, G]` blends only its gene at `places` `[C, 1]`."""
    places = places.expand(2, -1, -1)
    genes = parents.gather(2, places)
    cross(genes[0], genes[1], blend)
    parents.scatter_(2, places, genes)  # both at once: before macOS 15, MPS drops a scatter into the second alone


def mutate(genes: Tensor, upward: Tensor, reach: Tensor, low: float, high: float) -> Tensor:
    """Non-uniform mutation: each gene moves the share `reach` of the way to `high` if `upward`, or else to `low`."""
    return genes.lerp(torch.full_like(genes, low).masked_fill_(upward, high), reach)


class GeneticSearch(nn.Module):
    """Looks for the `genes` numbers from `low` to `high` that have the least error.

        best = GeneticSearch(10).minimize(lambda population: population.square().sum(1), generations=100)

    The error function maps individuals `[any, genes]` to errors `[any]` of 0 or more; NaN counts as infinite. It
    must give an individual the same error each time, because only those that changed are evaluated again.

    Parents are drawn by roulette. A pair crosses with the chance `crossover_rate`. An individual mutates with the
    chance `mutation_rate`, in `mutated_share` of its genes (one at least). The `elites` best pass on unchanged.
    `crossover` says whether a pair blends all its genes, or one drawn at random.

    Under torch.distributed, every rank makes the same calls with the same `seed` and evaluates its share of the
    population; only errors are exchanged. Nothing but `minimize` waits for the device.
    """

    def __init__(
        self,
        genes: int,
        size: int = 50,
        *,
        low: float = -1.0,
        high: float = 1.0,
        crossover_rate: float = 0.7,
        mutation_rate: float = 0.2,
        mutated_share: float = 0.05,
        elites: int = 0,
        seed: int = 0,
        crossover: Crossover = "all_genes",
    ) -> None:
        super().__init__()
        if genes < 1 or size < 2:
            raise CharrecError(f"a search needs a gene and two individuals at least, not {genes} and {size}")
        if not 0 <= elites < size:
            raise CharrecError(f"elites must be from 0 to {size - 1}, fewer than the population, not {elites}")
        if not -math.inf < low < high < math.inf:
            raise CharrecError(f"low and high must be finite and in that order, not {low} and {high}")
        shares = {"crossover_rate": crossover_rate, "mutation_rate": mutation_rate, "mutated_share": mutated_share}
        for key, share in shares.items():
            if not 0 <= share <= 1:
                raise CharrecError(f"{key} must be from 0 to 1, not {share}")
        if crossover not in get_args(Crossover):
            raise CharrecError(f"crossover must be one of {', '.join(get_args(Crossover))}, not {crossover!r}")
        self.crossover = crossover
        self.low, self.high, self.elites = float(low), float(high), elites
        self.crossover_rate, self.mutation_rate, self.mutated_share = crossover_rate, mutation_rate, mutated_share
        # On the host: a seed then means the same on every device, and who changed is known without asking it.
        self.random = np.random.default_rng(seed)
        self.population: Tensor = nn.Buffer(self._uniform(size, genes).mul_(high - low).add_(low))
        self.errors: Tensor = nn.Buffer(torch.full((size,), math.inf))
        self.best: Tensor = nn.Buffer(self.population[0].clone())  # of all generations so far
        self.best_error: Tensor = nn.Buffer(torch.tensor(math.inf))

    def minimize(self, error: ErrorFunction, generations: int) -> Tensor:
        """Evolve the population for `generations`, and return the best individual `[genes]` ever seen."""
        self.evaluate(error)
        for generation in range(generations):
            self.evolve(error, generation / generations)
        if not 0 <= self.best_error < math.inf:
            raise CharrecError(f"roulette needs finite errors of 0 or more, but the least was {float(self.best_error)}")
        return self.best

    @torch.no_grad()
    def evaluate(self, error: ErrorFunction, rows: Tensor | None = None) -> None:
        """Find the errors of the individuals `rows` `[any]`, by default all. Call it once before `evolve`."""
        rows = upload(torch.arange(len(self.errors)) if rows is None else rows, self.errors.device)
        found = self.errors.new_zeros(len(rows))
        own = slice(rank(), None, world_size())
        if count := len(rows[own]):
            errors = error(self.population.index_select(0, rows[own]))
            if errors.shape != (count,):
                raise CharrecError(f"the error function must return shape [{count}], not {list(errors.shape)}")
            found[own] = errors
        self.errors.index_copy_(0, rows, sum_over_ranks(found).nan_to_num_(math.inf, math.inf, -math.inf))
        least, leader = self.errors.min(0, keepdim=True)
        self.best = self.population.index_select(0, leader)[0].where(least < self.best_error, self.best)
        self.best_error = self.best_error.minimum(least[0])

    @torch.no_grad()
    def evolve(self, error: ErrorFunction, progress: float) -> None:
        """Breed and evaluate one generation. Mutations shrink to nothing as `progress` goes from 0 to 1."""
        children = len(self.errors) - self.elites
        drawn = roulette(self.errors, upload(self._uniform(children), self.errors))
        parents = torch.cat([drawn, self.errors.argsort(stable=True)[: self.elites]])
        self.population, self.errors = self.population.index_select(0, parents), self.errors.index_select(0, parents)

        # Parents are drawn independently, so the pairs that cross may as well be the first, and cross in place.
        pairs = int(self.random.binomial(children // 2, self.crossover_rate))
        self._cross(pairs)
        mutants = np.flatnonzero(self.random.random(children) < self.mutation_rate)
        self._mutate(mutants, progress)
        self.evaluate(error, torch.tensor(np.union1d(np.arange(2 * pairs), mutants)))

    def get_extra_state(self) -> Any:
        return self.random.bit_generator.state

    def set_extra_state(self, state: Any) -> None:
        self.random.bit_generator.state = state

    def _cross(self, pairs: int) -> None:
        parents = self.population[: 2 * pairs].unflatten(0, (2, pairs))
        blend = upload(self._uniform(pairs, 1), self.errors)
        if self.crossover == "all_genes":
            cross(parents[0], parents[1], blend)
        else:
            places = torch.tensor(self.random.integers(parents.shape[2], size=(pairs, 1)))
            cross_one_gene(parents, blend, upload(places, parents.device))

    def _mutate(self, mutants: np.ndarray, progress: float) -> None:
        genes, flat = self.population.shape[1], self.population.view(-1)
        count = max(1, round(self.mutated_share * genes))
        chosen = [mutant * genes + self.random.choice(genes, count, replace=False) for mutant in mutants]
        places = upload(torch.tensor(np.array(chosen, np.int64)).flatten(), flat.device)
        side, reach = upload(self._uniform(2, len(places)), flat)
        changed = mutate(flat.index_select(0, places), side >= 0.5, reach * (1 - progress), self.low, self.high)
        flat.index_copy_(0, places, changed)

    def _uniform(self, *shape: int) -> Tensor:
        return torch.tensor(self.random.random(shape, np.float32))
