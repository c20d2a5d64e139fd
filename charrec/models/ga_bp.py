"""GA-BP (Chen, Huang, Cheng and Xu): a genetic search picks the weights from which back-propagation starts."""

import math
from typing import Annotated, ClassVar, Literal

import torch
from torch import Tensor, nn

from charrec.core.component import Signal
from charrec.core.settings import Between, Count, Share
from charrec.core.stage import FeatureTable, Stage, TrainingSet
from charrec.errors import CharrecError
from charrec.models.backprop import BackPropagation, Network
from charrec.nn.chunks import gather
from charrec.nn.genetic import Crossover, GeneticSearch
from charrec.nn.hardware import rows_per_chunk


def stacked_linear(inputs: Tensor, weights: Tensor, biases: Tensor) -> Tensor:
    """A layer for each individual: inputs `[P or 1, N, D]`, weights `[P, H, D]` and biases `[P, H]` to `[P, N, H]`."""
    if len(weights) == 1:  # the plain kernel adds the bias as it goes, and copies nothing
        return nn.functional.linear(inputs[0], weights[0], biases[0])[None]
    return torch.baddbmm(biases[:, None], inputs.expand(len(weights), -1, -1), weights.mT)


class GABP(Network):
    """A perceptron with one hidden layer. Its scores are the output units' sums, before any squashing."""

    name: ClassVar[str] = "ga_bp"

    hidden: Annotated[int, Between(1, 8192)] = 256
    activation: Literal["tanh", "relu"] = "tanh"
    dropout: Annotated[float, Between(0, 0.9)] = 0.0
    bound: Annotated[float, Between(1e-6, 100)] = 0.1
    generations: Annotated[int, Between(0)] = 100
    population: Annotated[int, Between(2, 10_000)] = 50
    crossover_rate: Share = 0.7
    mutation_rate: Share = 0.2
    mutated_share: Share = 0.05
    elites: Annotated[int, Between(0)] = 0
    fitness_samples: Count = 1000
    crossover: Crossover = "all_genes"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.elites >= self.population:
            raise CharrecError(f"elites must be fewer than the population, {self.population}, not {self.elites}")

    def build(self, signal: Signal, classes: int) -> None:
        self.center: Tensor = nn.Buffer(torch.zeros(signal.size))
        self.gain: Tensor = nn.Buffer(torch.ones(signal.size))
        self.hidden_layer = nn.Linear(signal.size, self.hidden)
        self.output_layer = nn.Linear(self.hidden, classes)
        # Plain back-propagation starts as any member of the first generation does.
        for parameter in self.parameters():
            nn.init.uniform_(parameter, -self.bound, self.bound)

    def forward(self, features: Tensor) -> Tensor:
        inputs = nn.functional.dropout(self.scale(features), self.dropout, self.training)
        return self.output_layer(self._activate(self.hidden_layer(inputs)))

    def scale(self, features: Tensor) -> Tensor:
        """The network's inputs `[N, D]`: over the training set, each has a mean of 0 and a range of 2."""
        return (features.flatten(1) - self.center) * self.gain

    def decode(self, population: Tensor) -> list[Tensor]:
        """Chromosomes `[P, genes]` as views `[P, *shape]` of each parameter, in order."""
        shapes = [parameter.shape for parameter in self.parameters()]
        parts = population.split([shape.numel() for shape in shapes], 1)
        return [part.unflatten(1, shape) for part, shape in zip(parts, shapes, strict=True)]

    @torch.no_grad()
    def population_errors(self, population: Tensor, inputs: Tensor, targets: Tensor) -> Tensor:
        """Equation 8 over the sample count, `[P]`, for chromosomes `[P, genes]` on scaled `inputs` `[N, D]`."""
        dtype = self.training_dtype(inputs.device)
        inputs = inputs.to(dtype)
        on_host = inputs.device.type == "cpu"
        rows = rows_per_chunk(max(self.hidden, self.output_layer.out_features), inputs.device)
        totals = []
        # One individual's activations fill a CPU's cache; an accelerator takes many at once.
        for chromosomes in population.split(1 if on_host else max(1, rows // len(inputs))):
            hidden_weights, hidden_bias, output_weights, output_bias = self.decode(chromosomes.to(dtype))
            total = population.new_zeros(len(chromosomes))
            for some, wanted in zip(inputs.split(rows), targets.split(rows), strict=True):
                hidden = self._activate(stacked_linear(some[None], hidden_weights, hidden_bias))
                scores = stacked_linear(hidden, output_weights, output_bias)
                total += self.errors(scores, wanted).sum(1, dtype=total.dtype)
            totals.append(total)
        return torch.cat(totals) / len(inputs)

    def stages(self) -> list[Stage]:
        return [_Scaling(self), *([_Evolution(self)] if self.generations else []), BackPropagation(self)]

    def _activate(self, sums: Tensor) -> Tensor:
        return sums.tanh_() if self.activation == "tanh" else sums.relu_()


class _Scaling(Stage):
    """One pass for each feature's mean and range."""

    name = "scaling"

    def __init__(self, model: GABP) -> None:
        self.model = model

    def start(self, data: TrainingSet) -> TrainingSet:
        self.count = len(data)
        self.total = torch.zeros_like(self.model.center)
        self.least, self.most = self.total + math.inf, self.total - math.inf
        return data

    def step(self, features: Tensor, targets: Tensor) -> None:
        features = features.flatten(1)
        self.total += features.sum(0)
        self.least, self.most = self.least.minimum(features.amin(0)), self.most.maximum(features.amax(0))

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        spread = self.most - self.least
        self.model.center.copy_(self.total / self.count)
        self.model.gain.copy_(torch.where(spread > 1e-30, 2 / spread, 0))
        return {}


class _Evolution(Stage):
    """An epoch is a generation, judged on one fixed sample of the training set."""

    name = "evolution"
    parallel = "own"
    carried = ("search", "generation")

    def __init__(self, model: GABP) -> None:
        self.model = model
        self.epochs, self.batch_size = model.generations, model.fitness_samples
        self.generation = 0

    def start(self, data: TrainingSet) -> TrainingSet:
        model = self.model
        rows = torch.randperm(len(data))[: model.fitness_samples]
        inputs = gather((model.scale(features) for features, _ in data.batches(rows)), len(rows))
        self.search = GeneticSearch(
            sum(parameter.numel() for parameter in model.parameters()),
            model.population,
            low=-model.bound,
            high=model.bound,
            crossover=model.crossover,
            crossover_rate=model.crossover_rate,
            mutation_rate=model.mutation_rate,
            mutated_share=model.mutated_share,
            elites=model.elites,
            seed=torch.initial_seed(),
        ).to(data.device)
        return FeatureTable(inputs, data.targets[rows], data.classes, data.device, data.chunk_size)

    def step(self, features: Tensor, targets: Tensor) -> None:
        def error(population: Tensor) -> Tensor:
            return self.model.population_errors(population, features, targets)

        if self.generation == 0:
            self.search.evaluate(error)
        self.search.evolve(error, self.generation / self.epochs)
        self.generation += 1

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        return {"best_error": self.search.best_error, "mean_error": self.search.errors.mean()}

    def finish(self) -> None:
        for parameter, genes in zip(self.model.parameters(), self.model.decode(self.search.best[None]), strict=True):
            parameter.copy_(genes[0])
