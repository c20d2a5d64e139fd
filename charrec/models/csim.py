"""This module implements Column-wise Segmentation of Image Matrix (CSIM), by Mandal and Manna.

Each column of the glyph has its own perceptrons, and the columns vote on the character.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import torch
from torch import Tensor, nn

from charrec.core.component import Model, Signal
from charrec.core.settings import Amount, Between, Count
from charrec.core.stage import Stage, TrainingSet
from charrec.features.strips import Direction, Strips
from charrec.nn.perceptron import SegmentedPerceptron, binary_codes

_STANDARDIZATION_SAMPLES = 4096
_TIE_BREAK_WEIGHT = 0.4  # of an agreement from -1 to 1, so that it never outweighs a vote

# The averaged rule takes small enough batches for an epoch to have about `_MIN_BATCHES` of them, or more.
_MAX_BATCH_SIZE = 128
_MIN_BATCHES = 64

# These are the mean and the standard deviation of max(x, 0) for a standard normal x.
_RELU_MEAN = 1 / math.sqrt(2 * math.pi)
_RELU_DEVIATION = math.sqrt(0.5 - 0.5 / math.pi)


class CSIM(Model):
    """A `CSIM` model cuts its features into segments with `strips`, and has a group of perceptrons for each segment.

    conf/model/csim.yaml explains the settings.
    """

    name: ClassVar[str] = "csim"

    direction: Direction = "columns"
    segments: Annotated[int, Between(1, 256)] = 10
    overlap: Annotated[int, Between(0, 256)] = 0
    hidden: Annotated[int, Between(0, 8192)] = 0
    rule: Literal["three_valued", "averaged"] = "three_valued"
    threshold: Amount = 0.2
    rate: Annotated[float, Between(1e-6, 1e6)] = 1.0
    epochs: Count = 20
    vote: Literal["majority", "plurality", "sum"] = "majority"

    def build(self, signal: Signal, classes: int) -> None:
        self.classes = classes
        self.binary = signal.binary
        self.strips = Strips(signal, self.direction, self.segments, self.overlap)

        # These values turn binary features into ±1. For other features, training measures the mean and the deviation.
        self.center = nn.Buffer(torch.full(signal.shape, 0.5))
        self.spread = nn.Buffer(torch.full(signal.shape, 0.5))

        length = self.strips.length
        if self.hidden:
            self.projection = nn.Buffer(torch.randn(length, self.hidden) / math.sqrt(length))

        outputs = classes
        if self.rule == "three_valued":
            self.codes = nn.Buffer(binary_codes(classes), persistent=False)
            outputs = self.codes.shape[1]
        self.perceptron = SegmentedPerceptron(self.strips.count, self.hidden or length, outputs, self.threshold)

    def forward(self, features: Tensor) -> Tensor:
        """Return scores `[N, classes]`, from the segments' votes or from the sum of their net outputs."""
        inputs = self.perceptron_inputs(features)
        if self.vote == "sum":
            return self._class_scores(self.perceptron.summed_outputs(inputs))

        min_votes = self.strips.count // 2 + 1 if self.vote == "majority" else 1
        return self._vote_scores(inputs, min_votes)

    def perceptron_inputs(self, features: Tensor) -> Tensor:
        """Return `features` standardised, cut into segments and passed through any hidden units.

        The result is `[N, segments, inputs]`.
        """
        segments = self.strips((features - self.center) / self.spread)
        if not self.hidden:
            return segments
        return (segments @ self.projection).relu_().sub_(_RELU_MEAN).div_(_RELU_DEVIATION)

    def segment_votes(self, features: Tensor) -> Tensor:
        """Return the class `[N, segments]` that each segment votes for, or -1 if its outputs are no class's code."""
        return self._decode_votes(self.perceptron(self.perceptron_inputs(features)))

    def stages(self) -> list[Stage]:
        return [_ThreeValuedStage(self) if self.rule == "three_valued" else _AveragedStage(self)]

    def checks(self, features: Tensor, targets: Tensor) -> dict[str, Tensor]:
        """Return, for a model that needs a majority, whether a plurality of the votes gets each sample `[N]` right."""
        if self.vote != "majority":
            return {}

        scores, classes = self._vote_scores(self.perceptron_inputs(features), min_votes=1).max(1)
        return {"plurality_accuracy": (classes == targets) & (scores > -math.inf)}

    def summary(self, labels: list[str]) -> dict[str, Any]:
        outputs, segments, inputs = self.perceptron.weights.shape
        return {"segments": segments, "inputs_per_segment": inputs, "outputs_per_segment": outputs}

    def _class_scores(self, net_outputs: Tensor) -> Tensor:
        """Return how well `net_outputs` `[N, outputs]` agree with each class: `[N, classes]`."""
        return net_outputs @ self.codes.T if self.rule == "three_valued" else net_outputs

    def _decode_votes(self, net_outputs: Tensor) -> Tensor:
        """Return the classes `[N, segments]` that `net_outputs` `[N, segments, outputs]` stand for, or -1 for none."""
        if self.rule == "averaged":
            return net_outputs.argmax(2)

        digits = self.perceptron.activate(net_outputs)
        place_values = 2 ** torch.arange(net_outputs.shape[2] - 1, -1, -1, device=net_outputs.device)
        numbers = ((digits > 0) * place_values).sum(2)
        return numbers.where((digits != 0).all(2) & (numbers < self.classes), -1)

    def _vote_scores(self, inputs: Tensor, min_votes: int) -> Tensor:
        """Return scores `[N, classes]` that count the votes for `inputs` `[N, segments, inputs]`.

        If no class has `min_votes`, all the scores are minus infinity: the paper's "not identified".
        """
        net_outputs = self.perceptron(inputs)
        columns = self._decode_votes(net_outputs) + 1  # column 0 takes the votes for no class
        votes = net_outputs.new_zeros(net_outputs.shape[0], self.classes + 1)
        votes = votes.scatter_add(1, columns, net_outputs.new_ones(columns.shape))[:, 1:]

        # The net outputs' agreement breaks ties and grades the scores.
        magnitudes = net_outputs.abs().sum((1, 2))[:, None].clamp(min=1e-12)
        agreement = self._class_scores(net_outputs.sum(1)) / magnitudes
        return (votes + _TIE_BREAK_WEIGHT * agreement).where(votes.amax(1, keepdim=True) >= min_votes, -math.inf)


class _PerceptronStage(Stage):
    """Standardise the inputs, and stop after an epoch that changes nothing. Both rules have this in common."""

    name = "perceptrons"
    validated = True

    def __init__(self, model: CSIM) -> None:
        self.model = model
        self.epochs = model.epochs

    def start(self, data: TrainingSet) -> TrainingSet:
        self.data = data
        self.corrections = self.model.center.new_zeros(())

        if not self.model.binary:
            deviations, means = torch.std_mean(data.sample(_STANDARDIZATION_SAMPLES), 0, correction=0)
            self.model.center.copy_(means)
            # A feature that is constant, apart from rounding, is not scaled.
            self.model.spread.copy_(deviations.where(deviations > 1e-6 * means.abs(), 1.0))
        return data

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        metrics = {"corrections_per_sample": self.corrections / len(self.data)}
        self.corrections.zero_()
        return metrics

    def converged(self, figures: Mapping[str, float]) -> bool:
        return figures["corrections_per_sample"] == 0


class _ThreeValuedStage(_PerceptronStage):
    """Train by the paper's rule, a sample at a time."""

    on_host = True

    def order(self, count: int) -> Tensor:
        """Return the rows in an order in which the classes take turns, as the paper's A, B, C and D do.

        The rule forgets a class that it stops seeing.
        """
        targets = self.data.targets
        class_sizes = targets.new_zeros(self.data.classes).index_add_(0, targets, torch.ones_like(targets))
        class_starts = class_sizes.cumsum(0) - class_sizes

        # Each class's samples are spread evenly from 0 to 1, and all are then sorted by that position.
        rows = targets.argsort(stable=True)
        indices_in_class = torch.arange(count) - class_starts[targets[rows]]
        positions = (indices_in_class + 0.5) / class_sizes[targets[rows]]
        return rows[positions.argsort(stable=True)]

    def step(self, features: Tensor, targets: Tensor) -> None:
        model = self.model
        inputs = model.perceptron_inputs(features)
        self.corrections += model.perceptron.three_valued_update(inputs, model.codes[targets], model.rate)


class _AveragedStage(_PerceptronStage):
    """Train a working perceptron by the margin rule, and keep the running average of its weights in the model."""

    carried = ("working", "done")

    def start(self, data: TrainingSet) -> TrainingSet:
        outputs, segments, inputs = self.model.perceptron.weights.shape
        self.working = SegmentedPerceptron(segments, inputs, outputs, self.model.threshold).to(data.device)
        self.done = 0  # steps
        self.batch_size = min(_MAX_BATCH_SIZE, math.ceil(len(data) / _MIN_BATCHES))
        return super().start(data)

    def order(self, count: int) -> Tensor:
        return torch.randperm(count)

    def step(self, features: Tensor, targets: Tensor) -> None:
        model = self.model
        # Dividing by the inputs' squared length makes a correction move its sample's score by about `model.rate`.
        rate = model.rate / self.working.weights[0].numel()
        self.corrections += self.working.margin_update(model.perceptron_inputs(features), targets, rate)
        self.done += 1

        # Step t counts in proportion to t (t + 1), so that the poor early weights fade.
        model.perceptron.weights.lerp_(self.working.weights, 3 / (self.done + 2))
