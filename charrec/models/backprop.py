"""This module holds the base class and the training stage of every model that learns by back-propagation."""

import logging
import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from inspect import signature
from typing import Annotated, Literal, cast

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy
from torch.nn.parallel import DistributedDataParallel

from charrec.core.component import Model
from charrec.core.settings import Amount, Between, Count, Share
from charrec.core.stage import Stage, TrainingSet
from charrec.errors import CharrecError
from charrec.nn.distributed import sum_over_ranks, world_size
from charrec.nn.hardware import has_fast_bfloat16
from charrec.nn.muon import Muon

log = logging.getLogger(__name__)

_SGD_MOMENTUM = 0.9
_WARM_UP_SHARE = 0.1  # the share of the steps over which a scheduled rate rises

# `max_steps=auto` allows the larger of these: a few minutes' work on a CPU, or enough passes to learn a large set.
_AUTO_STEPS = 2300
_AUTO_PASSES = 6

# This argument of DistributedDataParallel has the first name from torch 2.13 on, and the second before.
_SYNC_BUFFERS_ARGUMENT = next(
    name
    for name in ("forward_sync_buffers", "broadcast_buffers")
    if name in signature(DistributedDataParallel).parameters
)


class Network(Model):
    """A `Network` is a model whose parameters follow the gradient of a loss.

    conf/model/backprop.yaml explains the settings.
    """

    loss: Literal["squared", "cross_entropy"] = "cross_entropy"
    smoothing: Share = 0.0
    optimizer: Literal["sgd", "adamw", "muon"] = "adamw"
    rate: Annotated[float, Between(1e-9)] = 0.003
    schedule: Literal["constant", "triangle"] = "triangle"
    weight_decay: Amount = 0.0
    batch_size: Count = 128
    epochs: Count = 10
    min_steps: Count = 1
    max_steps: Count | Literal["auto"] | None = None
    goal: Amount = 0.0
    mixed_precision: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.max_steps, int) and self.max_steps < self.min_steps:
            raise CharrecError(f"max_steps must be at least min_steps, {self.min_steps}, not {self.max_steps}")

    def compute_loss(self, scores: Tensor, targets: Tensor) -> Tensor:
        """Return each sample's loss `[..., N]`, for `scores` `[..., N, classes]` and the classes `targets` `[N]`."""
        if self.loss == "cross_entropy":
            targets = targets.expand(scores.shape[:-1])
            losses = cross_entropy(
                scores.flatten(0, -2), targets.flatten(), reduction="none", label_smoothing=self.smoothing
            )
            return losses.view(targets.shape)

        classes = scores.shape[-1]
        off_value = self.smoothing / classes
        on_value = 1 - self.smoothing + off_value
        one_hot = scores.new_full(scores.shape[-2:], off_value).scatter_(1, targets[:, None], on_value)

        # The shift makes the outputs start at 1 / classes. From 1/2, the many wrong classes would drive every sigmoid
        # to 0, where it stops learning.
        outputs = (scores - math.log(max(classes - 1, 1))).sigmoid_()
        differences = outputs - one_hot if outputs.requires_grad else outputs.sub_(one_hot)
        return (differences * differences).sum(-1)

    def step_limit(self, steps_per_pass: int) -> int:
        """Return the maximum number of training steps, given how many one pass over the data takes."""
        if self.max_steps == "auto":
            return max(_AUTO_STEPS, _AUTO_PASSES * steps_per_pass, self.min_steps)
        return self.max_steps or sys.maxsize

    def training_dtype(self, device: torch.device) -> torch.dtype:
        """Return the dtype in which training multiplies on `device`. Weights and prediction are always float32."""
        return torch.bfloat16 if self.mixed_precision and has_fast_bfloat16(device) else torch.float32


class BackPropagation(Stage):
    """Train a `Network` by mini-batch gradient descent.

    An epoch is one shuffled pass over the data, made longer or shorter to fit the budget of steps.
    """

    name = "backprop"
    validated = True
    parallel = "samples"
    carried = ("optimizer", "steps_done")
    batch_size: int
    compiled = False  # whether the network's passes go through `torch.compile`; the trainer sets it before `start`

    def __init__(self, model: Network) -> None:
        self.model = model
        self.steps_done = 0

    def start(self, data: TrainingSet) -> TrainingSet:
        self._plan(len(data))
        self.optimizer = _make_optimizer(self.model, data.device)
        self.uses_autocast = self.model.training_dtype(data.device) == torch.bfloat16

        self.network = _compile(self.model, data.device) if self.compiled else self.model
        if world_size() > 1:
            options: dict = {_SYNC_BUFFERS_ARGUMENT: False}
            with torch.enable_grad():
                self.network = DistributedDataParallel(self.network, **options)

        # These count what this rank has seen in the present epoch.
        self.totals = torch.zeros(2, device=data.device)  # the summed loss, and the number of correct samples
        self.samples_seen = 0
        return data

    def order(self, count: int) -> Tensor:
        # Every batch is full, because a last batch of one sample would make a wild step.
        rows = self.steps_per_epoch * self.batch_size
        return torch.cat([torch.randperm(count) for _ in range(math.ceil(rows / count))])[:rows]

    def step(self, features: Tensor, targets: Tensor) -> None:
        if self.compiled:
            # CUDA graphs now overwrite the last step's scores and gradients, so nothing may have kept them.
            torch.compiler.cudagraph_mark_step_begin()

        with torch.enable_grad(), _explaining_compile_errors() if self.compiled else nullcontext():
            if self.uses_autocast:
                with torch.autocast(features.device.type, torch.bfloat16):
                    scores = self.network(features).float()
            else:
                scores = self.network(features)
            loss = self.model.compute_loss(scores, targets).sum()
            # Ranks' gradients are averaged as equals, but their shares of the batch may be uneven, or empty.
            (loss * (world_size() / self.batch_size)).backward()

        for group in self.optimizer.param_groups:
            group["lr"] = self._learning_rate()
        self.optimizer.step()
        self.optimizer.zero_grad()

        self.steps_done += 1
        self.samples_seen += len(targets)
        self.totals += torch.stack([loss, self.count_correct(scores, targets)])

    def count_correct(self, scores: Tensor, targets: Tensor) -> Tensor:
        """Return how many of a batch's samples are predicted correctly, as a float scalar for the history."""
        return (scores.argmax(1) == targets).sum().float()

    def end_epoch(self, epoch: int) -> dict[str, Tensor | float]:
        rows = self.steps_per_epoch * self.batch_size
        if world_size() > 1:
            self._average_batch_norms(self.samples_seen / rows)

        loss, accuracy = sum_over_ranks(self.totals) / rows
        self.totals.zero_()
        self.samples_seen = 0
        return {"error": loss, "training_accuracy": accuracy, "steps": self.steps_done}

    def converged(self, figures: Mapping[str, float]) -> bool:
        return figures["error"] < self.model.goal

    def finish(self) -> None:
        if self.compiled:
            # This frees the graphs' memory. Without it, torch would also stop compiling after eight jobs of a sweep.
            torch.compiler.reset()

    def _plan(self, count: int) -> None:
        """Set `batch_size`, `epochs` and `steps_per_epoch` for `count` samples, within the model's budget of steps."""
        model = self.model
        self.batch_size = min(model.batch_size, count)
        steps_per_pass = math.ceil(count / self.batch_size)
        requested_steps = model.epochs * steps_per_pass
        max_steps = model.step_limit(steps_per_pass)

        steps = min(max(requested_steps, model.min_steps), max_steps)
        self.epochs = min(model.epochs, steps)
        self.steps_per_epoch = min(math.ceil(steps / self.epochs), max_steps // self.epochs)

        if steps < requested_steps:
            passes = self.epochs * self.steps_per_epoch * self.batch_size / count
            log.info("model.max_steps allows %.1f passes over the data, of the %d asked for", passes, model.epochs)

    def _learning_rate(self) -> float:
        """Return the learning rate for the next step. The triangle rises during the warm-up, then falls to zero."""
        if self.model.schedule == "constant":
            return self.model.rate

        progress = (self.steps_done + 0.5) / (self.epochs * self.steps_per_epoch)
        return self.model.rate * min(progress / _WARM_UP_SHARE, (1 - progress) / (1 - _WARM_UP_SHARE))

    def _average_batch_norms(self, share: float) -> None:
        """Average the batch-norm statistics over the ranks, each weighted by its `share` of the samples.

        With different statistics, the ranks' validation might stop them at different epochs.
        """
        for layer in self.model.modules():
            if isinstance(layer, nn.BatchNorm2d):
                for statistic in layer.buffers():
                    if statistic.is_floating_point():
                        sum_over_ranks(statistic.mul_(share))


def _compile(model: Network, device: torch.device) -> nn.Module:
    """Return a module that shares the state of `model`, and compiles its passes when they are first run.

    A CUDA graph needs fixed shapes, and every batch has the same. The loss is left out, because the line recogniser's
    targets vary in length and are read on the host.
    """
    options: dict = {
        "triton.cudagraphs": device.type == "cuda",
        "fallback_random": True,  # dropout draws from torch's own generator, as it does when it is not compiled
    }
    with _explaining_compile_errors():
        return cast(nn.Module, torch.compile(model, dynamic=False, options=options))


@contextmanager
def _explaining_compile_errors() -> Iterator[None]:
    """Raise a `RuntimeError` of the block, as the compiler's errors are, as a `CharrecError` that says what to do."""
    try:
        yield
    except RuntimeError as error:
        cause = " ".join(str(error).split("\n\n")[0].split())  # the later paragraphs are for torch's developers
        raise CharrecError(
            f"trainer.compile failed: {cause}. It needs a C++ compiler, and on a GPU also Triton; "
            "trainer.compile=false trains without it"
        ) from error


def _make_optimizer(model: Network, device: torch.device) -> torch.optim.Optimizer:
    """Return the optimiser that the model's settings ask for. Biases and norms get no weight decay."""
    *hidden_weights, output_weights = (parameter for parameter in model.parameters() if parameter.ndim > 1)
    vectors = [parameter for parameter in model.parameters() if parameter.ndim == 1]
    groups: list[dict] = [
        {"params": hidden_weights, "weight_decay": model.weight_decay, "hidden": True},
        {"params": [output_weights], "weight_decay": model.weight_decay},
        {"params": vectors, "weight_decay": 0.0},
    ]

    if model.optimizer == "sgd":
        return torch.optim.SGD(groups, model.rate, momentum=_SGD_MOMENTUM)
    if model.optimizer == "muon":
        return Muon(groups, model.rate, model.training_dtype(device))
    return torch.optim.AdamW(groups, model.rate, fused=device.type in ("cpu", "cuda"))
