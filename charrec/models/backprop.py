"""Back-propagation, for every model that learns by it."""

import logging
import math
import sys
from collections.abc import Mapping
from inspect import signature
from typing import Annotated, Literal

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy
from torch.nn.parallel import DistributedDataParallel

from charrec.core.component import Model
from charrec.core.settings import Amount, Between, Count, Share
from charrec.core.stage import Stage, TrainingSet
from charrec.errors import CharrecError
from charrec.nn.collective import sum_over_ranks, world_size
from charrec.nn.hardware import has_fast_bfloat16
from charrec.nn.muon import Muon

log = logging.getLogger(__name__)

_MOMENTUM = 0.9
# torch 2.13 renamed it.
_SYNC_BUFFERS = next(
    filter(signature(DistributedDataParallel).parameters.__contains__, ("forward_sync_buffers", "broadcast_buffers"))
)
# The limit under `max_steps=auto`: a few minutes' work on a CPU, but enough passes to learn a large set.
_AUTO_STEPS, _AUTO_PASSES = 2300, 6
_WARM_UP = 0.1  # the share of the steps over which a scheduled rate rises


class Network(Model):
    """A model whose parameters follow the gradient of a loss. conf/model/backprop.yaml explains the settings."""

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

    def errors(self, scores: Tensor, targets: Tensor) -> Tensor:
        """The loss `[..., N]` of scores `[..., N, classes]` for the classes `targets` `[N]`."""
        if self.loss == "cross_entropy":
            wanted = targets.expand(scores.shape[:-1])
            losses = cross_entropy(
                scores.flatten(0, -2), wanted.flatten(), reduction="none", label_smoothing=self.smoothing
            )
            return losses.view(wanted.shape)
        floor = self.smoothing / scores.shape[-1]
        wanted = scores.new_full(scores.shape[-2:], floor).scatter_(1, targets[:, None], 1 - self.smoothing + floor)
        # Outputs start at chance. From 1/2, the many wrong classes drive every sigmoid to 0, where it stops learning.
        outputs = (scores - math.log(max(scores.shape[-1] - 1, 1))).sigmoid_()
        gaps = outputs - wanted if outputs.requires_grad else outputs.sub_(wanted)
        return (gaps * gaps).sum(-1)

    def step_limit(self, a_pass: int) -> int:
        """The most steps in all, for data of which a pass takes `a_pass` steps."""
        if self.max_steps == "auto":
            return max(_AUTO_STEPS, _AUTO_PASSES * a_pass, self.min_steps)
        return self.max_steps or sys.maxsize

    def training_dtype(self, device: torch.device) -> torch.dtype:
        """What training multiplies in. Weights and prediction are always float32."""
        return torch.bfloat16 if self.mixed_precision and has_fast_bfloat16(device) else torch.float32


class BackPropagation(Stage):
    """Mini-batch descent. An epoch is one shuffled pass, made longer or shorter to fit the budget of steps."""

    name = "backprop"
    validated = True
    parallel = "samples"
    carried = ("optimizer", "steps_done")
    batch_size: int

    def __init__(self, model: Network) -> None:
        self.model = model
        self.steps_done = 0

    def start(self, data: TrainingSet) -> TrainingSet:
        self._plan(len(data))
        self.optimizer = _optimizer(self.model, data.device)
        self.mixed = self.model.training_dtype(data.device) == torch.bfloat16
        self.network: nn.Module = self.model
        if world_size() > 1:
            with torch.enable_grad():
                self.network = DistributedDataParallel(self.model, **{_SYNC_BUFFERS: False})  # type: ignore[arg-type]
        self.totals = torch.zeros(2, device=data.device)  # this rank's loss and right answers
        self.seen = 0
        return data

    def order(self, count: int) -> Tensor:
        # Every batch is whole: a last batch of one sample would make a wild step.
        rows = self.steps_per_epoch * self.batch_size
        return torch.cat([torch.randperm(count) for _ in range(math.ceil(rows / count))])[:rows]

    def step(self, features: Tensor, targets: Tensor) -> None:
        with torch.enable_grad():
            if self.mixed:
                with torch.autocast(features.device.type, torch.bfloat16):
                    scores = self.network(features).float()
            else:
                scores = self.network(features)
            loss = self.model.errors(scores, targets).sum()
            # Ranks' gradients are averaged as equals, but their shares of the batch may be uneven, or empty.
            (loss * (world_size() / self.batch_size)).backward()
        for group in self.optimizer.param_groups:
            group["lr"] = self._rate()
        self.optimizer.step()
        self.optimizer.zero_grad()
        self.steps_done += 1
        self.seen += len(targets)
        self.totals += torch.stack([loss, self.right_answers(scores, targets)])

    def right_answers(self, scores: Tensor, targets: Tensor) -> Tensor:
        """How many of a batch's samples are right, for the history."""
        return (scores.argmax(1) == targets).sum().float()

    def end_epoch(self, epoch: int) -> dict[str, Tensor | float]:
        rows = self.steps_per_epoch * self.batch_size
        if world_size() > 1:
            self._pool_statistics(self.seen / rows)
        error, accuracy = sum_over_ranks(self.totals) / rows
        self.totals.zero_()
        self.seen = 0
        return {"error": error, "training_accuracy": accuracy, "steps": self.steps_done}

    def converged(self, figures: Mapping[str, float]) -> bool:
        return figures["error"] < self.model.goal

    def _plan(self, count: int) -> None:
        model = self.model
        self.batch_size = min(model.batch_size, count)
        a_pass = math.ceil(count / self.batch_size)
        wanted, limit = model.epochs * a_pass, model.step_limit(a_pass)

        steps = min(max(wanted, model.min_steps), limit)
        self.epochs = min(model.epochs, steps)
        self.steps_per_epoch = min(math.ceil(steps / self.epochs), limit // self.epochs)
        if steps < wanted:
            passes = self.epochs * self.steps_per_epoch * self.batch_size / count
            log.info("model.max_steps allows %.1f passes over the data, of the %d asked for", passes, model.epochs)

    def _rate(self) -> float:
        if self.model.schedule == "constant":
            return self.model.rate
        progress = (self.steps_done + 0.5) / (self.epochs * self.steps_per_epoch)
        return self.model.rate * min(progress / _WARM_UP, (1 - progress) / (1 - _WARM_UP))

    def _pool_statistics(self, share: float) -> None:
        """Give all ranks the same batch-norm statistics, or their validation might stop them at different epochs."""
        for layer in self.model.modules():
            if isinstance(layer, nn.BatchNorm2d):
                for statistic in layer.buffers():
                    if statistic.is_floating_point():
                        sum_over_ranks(statistic.mul_(share))


def _optimizer(model: Network, device: torch.device) -> torch.optim.Optimizer:
    *hidden, output = (each for each in model.parameters() if each.ndim > 1)
    groups: list[dict] = [
        {"params": hidden, "weight_decay": model.weight_decay, "hidden": True},
        {"params": [output], "weight_decay": model.weight_decay},
        {"params": [each for each in model.parameters() if each.ndim == 1], "weight_decay": 0.0},
    ]
    if model.optimizer == "sgd":
        return torch.optim.SGD(groups, model.rate, momentum=_MOMENTUM)
    if model.optimizer == "muon":
        return Muon(groups, model.rate, model.training_dtype(device))
    return torch.optim.AdamW(groups, model.rate, fused=device.type in ("cpu", "cuda"))
