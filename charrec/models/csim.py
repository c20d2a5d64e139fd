"""Column-wise Segmentation of Image Matrix (Mandal and Manna): each column has its own perceptrons, and a vote."""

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

_START_SAMPLES = 4096
_LARGEST_BATCH, _FEWEST_BATCHES = 128, 64
# The mean and standard deviation of max(x, 0) for a standard normal x.
_RELU_MEAN, _RELU_DEVIATION = 1 / math.sqrt(2 * math.pi), math.sqrt(0.5 - 0.5 / math.pi)


class CSIM(Model):
    """Features are cut into `strips`, and `perceptron` has a group of outputs for each."""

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
        self.classes, self.binary = classes, signal.binary
        self.strips = Strips(signal, self.direction, self.segments, self.overlap)
        # Binary features become ±1 by these values. For others, training measures them.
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
        inputs = self.inputs(features)
        if self.vote == "sum":
            return self._by_class(self.perceptron.summed(inputs))
        return self._poll(inputs, quorum=self.strips.count // 2 + 1 if self.vote == "majority" else 1)

    def inputs(self, features: Tensor) -> Tensor:
        """What the perceptrons see: `[N, segments, inputs]`."""
        strips = self.strips((features - self.center) / self.spread)
        return (strips @ self.projection).relu_().sub_(_RELU_MEAN).div_(_RELU_DEVIATION) if self.hidden else strips

    def segment_votes(self, features: Tensor) -> Tensor:
        """The class `[N, segments]` that each segment votes for; -1 if its outputs are no class's code."""
        return self._ballots(self.perceptron(self.inputs(features)))

    def stages(self) -> list[Stage]:
        return [_ThreeValued(self) if self.rule == "three_valued" else _Averaged(self)]

    def checks(self, features: Tensor, targets: Tensor) -> dict[str, Tensor]:
        if self.vote != "majority":
            return {}
        scores, classes = self._poll(self.inputs(features), quorum=1).max(1)
        return {"plurality_accuracy": (classes == targets) & (scores > -math.inf)}

    def summary(self, labels: list[str]) -> dict[str, Any]:
        outputs, segments, inputs = self.perceptron.weights.shape
        return {"segments": segments, "inputs_per_segment": inputs, "outputs_per_segment": outputs}

    def _by_class(self, net: Tensor) -> Tensor:
        """Net outputs `[N, outputs]` to their agreement with each class `[N, classes]`."""
        return net @ self.codes.T if self.rule == "three_valued" else net

    def _ballots(self, net: Tensor) -> Tensor:
        if self.rule == "averaged":
            return net.argmax(2)
        digits = self.perceptron.activate(net)
        place_values = 2 ** torch.arange(net.shape[2] - 1, -1, -1, device=net.device)
        number = ((digits > 0) * place_values).sum(2)
        return number.where((digits != 0).all(2) & (number < self.classes), -1)

    def _poll(self, inputs: Tensor, quorum: int) -> Tensor:
        """Scores `[N, classes]` from the votes; all minus infinity, "not identified", if no class has `quorum`."""
        net = self.perceptron(inputs)
        slots = self._ballots(net) + 1
        votes = net.new_zeros(net.shape[0], self.classes + 1).scatter_add(1, slots, net.new_ones(slots.shape))[:, 1:]
        # Worth less than a vote: it settles ties and grades the scores.
        agreement = self._by_class(net.sum(1)) / net.abs().sum((1, 2))[:, None].clamp(min=1e-12)
        return (votes + 0.4 * agreement).where(votes.amax(1, keepdim=True) >= quorum, -math.inf)


class _Perceptrons(Stage):
    """What the two rules share: standardised inputs, and stopping after an epoch that changes nothing."""

    name = "perceptrons"
    validated = True

    def __init__(self, model: CSIM) -> None:
        self.model, self.epochs = model, model.epochs

    def start(self, data: TrainingSet) -> TrainingSet:
        self.data = data
        self.corrections = self.model.center.new_zeros(())
        if not self.model.binary:
            sample = data.sample(_START_SAMPLES)
            spread, center = torch.std_mean(sample, 0, correction=0)
            self.model.center.copy_(center)
            self.model.spread.copy_(spread.where(spread > 1e-6 * center.abs(), 1.0))
        return data

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        figures = {"corrections_per_sample": self.corrections / len(self.data)}
        self.corrections.zero_()
        return figures

    def converged(self, figures: Mapping[str, float]) -> bool:
        return figures["corrections_per_sample"] == 0


class _ThreeValued(_Perceptrons):
    """The paper's rule, a sample at a time."""

    on_host = True

    def order(self, count: int) -> Tensor:
        """The classes take turns, as the paper's A, B, C and D do: the rule forgets a class that it stops seeing."""
        targets = self.data.targets
        sizes = targets.new_zeros(self.data.classes).index_add_(0, targets, torch.ones_like(targets))
        rows = targets.argsort(stable=True)
        turns = torch.arange(count) - (sizes.cumsum(0) - sizes)[targets[rows]]
        return rows[((turns + 0.5) / sizes[targets[rows]]).argsort(stable=True)]

    def step(self, features: Tensor, targets: Tensor) -> None:
        model = self.model
        inputs, codes = model.inputs(features), model.codes[targets]
        self.corrections += model.perceptron.three_valued_update(inputs, codes, model.rate)


class _Averaged(_Perceptrons):
    """A working perceptron learns by the margin rule, and the model keeps the running average of its weights."""

    carried = ("working", "done")

    def start(self, data: TrainingSet) -> TrainingSet:
        outputs, segments, inputs = self.model.perceptron.weights.shape
        self.working = SegmentedPerceptron(segments, inputs, outputs, self.model.threshold).to(data.device)
        self.done = 0
        self.batch_size = min(_LARGEST_BATCH, math.ceil(len(data) / _FEWEST_BATCHES))
        return super().start(data)

    def order(self, count: int) -> Tensor:
        return torch.randperm(count)

    def step(self, features: Tensor, targets: Tensor) -> None:
        model, weights = self.model, self.working.weights
        # Over the inputs' squared length, so that a correction moves its sample's score by about `rate`.
        rate = model.rate / weights[0].numel()
        self.corrections += self.working.margin_update(model.inputs(features), targets, rate)
        self.done += 1
        # Step t counts in proportion to t (t + 1), so that the poor early weights fade.
        model.perceptron.weights.lerp_(weights, 3 / (self.done + 2))
