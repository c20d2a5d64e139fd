"""This module implements a real-coded genetic algorithm whose population is one tensor."""

import math
from collections.abc import Callable
from typing import Any, Literal, get_args

import numpy as np
import torch
from torch import Tensor, nn

from charrec.errors import CharrecError
from charrec.nn.distributed import rank, sum_over_ranks, world_size
from charrec.nn.hardware import upload

ErrorFunction = Callable[[Tensor], Tensor]
Crossover = Literal["all_genes", "one_gene"]


def select_by_roulette(errors: Tensor, spins: Tensor) -> Tensor:
    """Return the individuals `[S]` on which the roulette wheel stops for `spins` `[S]` from 0 to 1.

    The width of an individual's slot is in inverse proportion to its entry in `errors` `[P]`.
    """
    limits = torch.finfo(errors.dtype)
    errors = errors.clamp(limits.tiny, limits.max)
    wheel = (errors.min() / errors).cumsum(0)  # scaled by the minimum, so that an error of 0 does not overflow
    return torch.searchsorted(wheel, spins * wheel[-1], right=True).clamp_(max=len(errors) - 1)


def cross_all_genes(first: Tensor, second: Tensor, blend: Tensor) -> None:
    """Apply arithmetic crossover in place: the parents `[C, G]` each move the share `blend` `[C, 1]` to the other."""
    difference = second - first
    first.addcmul_(difference, blend)
    second.addcmul_(difference, blend, value=-1)


def cross_one_gene(parents: Tensor, blend: Tensor, indices: Tensor) -> None:
    """Apply arithmetic crossover in place to one gene, at `indices` `[C, 1]`, of each pair of `parents` `[2, C, G]`."""
    indices = indices.expand(2, -1, -1)
    genes = parents.gather(2, indices)
    cross_all_genes(genes[0], genes[1], blend)
    parents.scatter_(2, indices, genes)  # both at once: before macOS 15, MPS drops a scatter into the second alone


def mutate(genes: Tensor, is_upward: Tensor, shares: Tensor, low: float, high: float) -> Tensor:
    """Return `genes` after non-uniform mutation: each moves by its share towards `high` if upward, or else `low`."""
    bounds = torch.full_like(genes, low).masked_fill_(is_upward, high)
    return genes.lerp(bounds, shares)


class GeneticSearch(nn.Module):
    """A `GeneticSearch` looks for the `genes` numbers from `low` to `high` that have the lowest error.

        best = GeneticSearch(10).minimize(lambda population: population.square().sum(1), generations=100)

    The error function maps individuals `[any, genes]` to errors `[any]` of 0 or more; NaN counts as infinite. It
    must give an individual the same error each time, because only those that changed are evaluated again.

    Parents are drawn by roulette. A pair crosses with the probability `crossover_rate`, and `crossover` says whether
    it blends all its genes or one drawn at random. An individual mutates with the probability `mutation_rate`, in
    `mutated_share` of its genes (one at least). The `elites` best individuals pass on unchanged.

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

        self.low = float(low)
        self.high = float(high)
        self.elites = elites
        self.crossover = crossover
        self.crossover_rate = crossover_rate
        self.mutation_rate = mutation_rate
        self.mutated_share = mutated_share

        # Random numbers are drawn on the host. A seed then means the same on every device, and the host knows which
        # individuals changed without waiting for the device.
        self.random = np.random.default_rng(seed)
        self.population: Tensor = nn.Buffer(self._draw_uniform(size, genes).mul_(high - low).add_(low))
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
        """Compute the errors of the individuals `rows` `[any]`, by default all. Call it once before `evolve`."""
        rows = upload(torch.arange(len(self.errors)) if rows is None else rows, self.errors.device)

        # Each rank fills in its own share and leaves zeros elsewhere, so a sum over the ranks joins the shares.
        errors = self.errors.new_zeros(len(rows))
        own_share = slice(rank(), None, world_size())
        count = len(rows[own_share])
        if count:
            own_errors = error(self.population.index_select(0, rows[own_share]))
            if own_errors.shape != (count,):
                raise CharrecError(f"the error function must return shape [{count}], not {list(own_errors.shape)}")
            errors[own_share] = own_errors
        self.errors.index_copy_(0, rows, sum_over_ranks(errors).nan_to_num_(math.inf, math.inf, -math.inf))

        min_error, best_row = self.errors.min(0, keepdim=True)
        self.best = self.population.index_select(0, best_row)[0].where(min_error < self.best_error, self.best)
        self.best_error = self.best_error.minimum(min_error[0])

    @torch.no_grad()
    def evolve(self, error: ErrorFunction, progress: float) -> None:
        """Breed and evaluate one generation. Mutations shrink to nothing as `progress` goes from 0 to 1."""
        children = len(self.errors) - self.elites
        parent_rows = select_by_roulette(self.errors, upload(self._draw_uniform(children), self.errors))
        elite_rows = self.errors.argsort(stable=True)[: self.elites]
        rows = torch.cat([parent_rows, elite_rows])
        self.population = self.population.index_select(0, rows)
        self.errors = self.errors.index_select(0, rows)

        # Parents are drawn independently, so the pairs that cross may as well be the first, and cross in place.
        pairs = int(self.random.binomial(children // 2, self.crossover_rate))
        self._cross(pairs)

        mutants = np.flatnonzero(self.random.random(children) < self.mutation_rate)
        self._mutate(mutants, progress)

        changed_rows = np.union1d(np.arange(2 * pairs), mutants)
        self.evaluate(error, torch.tensor(changed_rows))

    def get_extra_state(self) -> Any:
        """Return the random generator's state, which torch adds to the `state_dict`."""
        return self.random.bit_generator.state

    def set_extra_state(self, state: Any) -> None:
        """Restore the random generator's state."""
        self.random.bit_generator.state = state

    def _cross(self, pairs: int) -> None:
        """Cross the first `pairs` individuals with the next `pairs`, in place."""
        parents = self.population[: 2 * pairs].unflatten(0, (2, pairs))
        blend = upload(self._draw_uniform(pairs, 1), self.errors)
        if self.crossover == "all_genes":
            cross_all_genes(parents[0], parents[1], blend)
        else:
            indices = torch.tensor(self.random.integers(parents.shape[2], size=(pairs, 1)))
            cross_one_gene(parents, blend, upload(indices, parents.device))

    def _mutate(self, mutants: np.ndarray, progress: float) -> None:
        """Mutate randomly chosen genes of the individuals `mutants`, in place."""
        genes = self.population.shape[1]
        all_genes = self.population.view(-1)

        count = max(1, round(self.mutated_share * genes))
        indices_by_mutant = [mutant * genes + self.random.choice(genes, count, replace=False) for mutant in mutants]
        indices = upload(torch.tensor(np.array(indices_by_mutant, np.int64)).flatten(), all_genes.device)

        directions, shares = upload(self._draw_uniform(2, len(indices)), all_genes)
        old_genes = all_genes.index_select(0, indices)
        new_genes = mutate(old_genes, directions >= 0.5, shares * (1 - progress), self.low, self.high)
        all_genes.index_copy_(0, indices, new_genes)

    def _draw_uniform(self, *shape: int) -> Tensor:
        """Return uniform float32 numbers from 0 to 1, on the host."""
        return torch.tensor(self.random.random(shape, np.float32))
