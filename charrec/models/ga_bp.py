"""This module implements GA-BP, by Chen, Huang, Cheng and Xu.

A genetic algorithm (GA) picks the weights from which back-propagation (BP) starts.
"""

import math
from typing import Annotated, ClassVar, Literal

import torch
from torch import Tensor, nn

from charrec.core.component import Signal
from charrec.core.settings import Between, Count, Share
from charrec.core.stage import FeatureTable, Stage, TrainingSet
from charrec.errors import CharrecError
from charrec.models.backprop import BackPropagation, Network
from charrec.nn.genetic import Crossover, GeneticSearch
from charrec.nn.hardware import concatenate_chunks, rows_per_chunk


def stacked_linear(inputs: Tensor, weights: Tensor, biases: Tensor) -> Tensor:
    """Apply a linear layer for each of P individuals, and return the outputs `[P, N, H]`.

    `inputs` is `[P or 1, N, D]`, `weights` is `[P, H, D]` and `biases` is `[P, H]`.
    """
    if len(weights) == 1:  # the plain kernel adds the bias as it goes, and copies nothing
        return nn.functional.linear(inputs[0], weights[0], biases[0])[None]
    return torch.baddbmm(biases[:, None], inputs.expand(len(weights), -1, -1), weights.mT)


class GABP(Network):
    """A `GABP` model is a perceptron with one hidden layer, whose initial weights come from a genetic search.

    conf/model/ga_bp.yaml explains the settings.
    """

    name: ClassVar[str] = "ga_bp"

    hidden: Annotated[int, Between(1, 8192)] = 256
    activation: Literal["tanh", "relu"] = "tanh"
    dropout: Annotated[float, Between(0, 0.9)] = 0.0
    bound: Annotated[float, Between(1e-6, 100)] = 0.1
    generations: Annotated[int, Between(0)] = 100
    population: Annotated[int, Between(2, 10_000)] = 50
    crossover_rate: Share = 0.7
    mutation_rate: Share = 0.2
    mutated_share: Share = 0.0
    elites: Annotated[int, Between(0)] = 0
    fitness_samples: Count = 1000
    crossover: Crossover = "one_gene"

    # The paper trains sigmoid outputs on the squared error, by gradient descent with momentum.
    loss: Literal["squared", "cross_entropy"] = "squared"
    optimizer: Literal["sgd", "adamw", "muon"] = "sgd"
    rate: Annotated[float, Between(1e-9)] = 1.0
    schedule: Literal["constant", "triangle"] = "constant"
    batch_size: Count = 64
    epochs: Count = 30
    min_steps: Count = 1500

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
        """Return scores `[N, classes]`: the output units' sums, before any sigmoid or softmax."""
        inputs = nn.functional.dropout(self.scale(features), self.dropout, self.training)
        return self.output_layer(self._activate(self.hidden_layer(inputs)))

    def scale(self, features: Tensor) -> Tensor:
        """Return the network's inputs `[N, D]`. Over the training set, each has a mean of 0 and a range of 2."""
        return (features.flatten(1) - self.center) * self.gain

    def decode(self, population: Tensor) -> list[Tensor]:
        """Split the chromosomes `[P, genes]` into a view `[P, *shape]` for each parameter, in order."""
        shapes = [parameter.shape for parameter in self.parameters()]
        parts = population.split([shape.numel() for shape in shapes], 1)
        return [part.unflatten(1, shape) for part, shape in zip(parts, shapes, strict=True)]

    @torch.no_grad()
    def population_losses(self, population: Tensor, inputs: Tensor, targets: Tensor) -> Tensor:
        """Return the mean loss `[P]` of each chromosome `[P, genes]` on scaled `inputs` `[N, D]` of `targets` `[N]`.

        This is the error of the paper's equation 8, divided by the number of samples.
        """
        dtype = self.training_dtype(inputs.device)
        inputs = inputs.to(dtype)

        # One individual's activations fill a CPU's cache, but an accelerator takes many at once.
        rows = rows_per_chunk(max(self.hidden, self.output_layer.out_features), inputs.device)
        individuals = 1 if inputs.device.type == "cpu" else max(1, rows // len(inputs))

        totals = []
        for chromosomes in population.split(individuals):
            hidden_weights, hidden_biases, output_weights, output_biases = self.decode(chromosomes.to(dtype))
            total = population.new_zeros(len(chromosomes))
            for chunk, chunk_targets in zip(inputs.split(rows), targets.split(rows), strict=True):
                hidden = self._activate(stacked_linear(chunk[None], hidden_weights, hidden_biases))
                scores = stacked_linear(hidden, output_weights, output_biases)
                total += self.compute_loss(scores, chunk_targets).sum(1, dtype=total.dtype)
            totals.append(total)
        return torch.cat(totals) / len(inputs)

    def stages(self) -> list[Stage]:
        stages: list[Stage] = [_ScalingStage(self)]
        if self.generations:
            stages.append(_EvolutionStage(self))
        return [*stages, BackPropagation(self)]

    def _activate(self, sums: Tensor) -> Tensor:
        """Apply the hidden units' activation function to `sums`, in place."""
        return sums.tanh_() if self.activation == "tanh" else sums.relu_()


class _ScalingStage(Stage):
    """Measure each feature's mean and range in one pass."""

    name = "scaling"

    def __init__(self, model: GABP) -> None:
        self.model = model

    def start(self, data: TrainingSet) -> TrainingSet:
        self.count = len(data)
        self.sums = torch.zeros_like(self.model.center)
        self.minima = self.sums + math.inf
        self.maxima = self.sums - math.inf
        return data

    def step(self, features: Tensor, targets: Tensor) -> None:
        features = features.flatten(1)
        self.sums += features.sum(0)
        self.minima = self.minima.minimum(features.amin(0))
        self.maxima = self.maxima.maximum(features.amax(0))

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        ranges = self.maxima - self.minima
        self.model.center.copy_(self.sums / self.count)
        self.model.gain.copy_(torch.where(ranges > 1e-30, 2 / ranges, 0))  # a constant feature becomes 0
        return {}


class _EvolutionStage(Stage):
    """Search for the initial weights. An epoch is a generation, and all are evaluated on the same training samples."""

    name = "evolution"
    parallel = "own"
    carried = ("search", "generation")

    def __init__(self, model: GABP) -> None:
        self.model = model
        self.epochs = model.generations
        self.batch_size = model.fitness_samples
        self.generation = 0

    def start(self, data: TrainingSet) -> TrainingSet:
        model = self.model
        rows = torch.randperm(len(data))[: model.fitness_samples]
        inputs = concatenate_chunks((model.scale(features) for features, _ in data.batches(rows)), len(rows))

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
        def losses(population: Tensor) -> Tensor:
            return self.model.population_losses(population, features, targets)

        if self.generation == 0:
            self.search.evaluate(losses)
        self.search.evolve(losses, self.generation / self.epochs)
        self.generation += 1

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        return {"best_error": self.search.best_error, "mean_error": self.search.errors.mean()}

    def finish(self) -> None:
        """Copy the best individual into the network's parameters."""
        for parameter, genes in zip(self.model.parameters(), self.model.decode(self.search.best[None]), strict=True):
            parameter.copy_(genes[0])
