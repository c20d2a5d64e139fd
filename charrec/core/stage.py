"""This module defines the stages by which a component tells the training loop what to do, and the data they get."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import torch
from torch import Tensor

from charrec.core.contract import missing_method, require_result
from charrec.errors import CharrecError
from charrec.nn.hardware import upload


class TrainingSet:
    """A training set holds features and class numbers, which reach the device a chunk at a time."""

    def __init__(
        self, targets: Tensor, classes: int, device: torch.device, chunk_size: int, origins: Tensor | None = None
    ) -> None:
        self.targets = targets  # [N], on the host
        # [N], on the host: the row of which each is a distorted copy, or its own. The originals come first.
        self.origins = torch.arange(len(targets)) if origins is None else origins
        self.classes = classes
        self.device = device
        self.chunk_size = chunk_size

    def __len__(self) -> int:
        return len(self.targets)

    def features(self, rows: Tensor) -> Tensor:
        """Return float32 features `[B, ...]` on the device, for row numbers `[B]` on the host."""
        raise NotImplementedError

    def on_host(self) -> "TrainingSet":
        """Return the same set, for a recogniser that has moved to the host."""
        raise NotImplementedError

    def batch(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        """Return features `[B, ...]` and targets `[B]`, both on the device."""
        return self.features(rows), upload(self.targets[rows], self.device)

    def batches(self, rows: Tensor | None = None) -> Iterator[tuple[Tensor, Tensor]]:
        """Yield the features and the targets of `rows` a chunk at a time, by default of every row in order."""
        return map(self.batch, (torch.arange(len(self)) if rows is None else rows).split(self.chunk_size))

    def sample(self, count: int) -> Tensor:
        """Return the features `[at most count, ...]` of distinct random rows."""
        return self.features(torch.randperm(len(self))[:count])

    @cached_property
    def class_means(self) -> "FeatureTable":
        """Return a table with one row for each class, which is the mean of its features."""
        return self._means(self.targets, torch.arange(self.classes))

    @cached_property
    def origin_means(self) -> "FeatureTable":
        """Return a table with one row for each original sample, which is its mean with its distorted copies."""
        return self._means(self.origins, self.targets[: int(self.origins.max()) + 1])

    def _means(self, groups: Tensor, targets: Tensor) -> "FeatureTable":
        shape = self.features(torch.arange(1)).shape[1:]
        sums = torch.zeros(len(targets), *shape, device=self.device)
        for rows in torch.arange(len(self)).split(self.chunk_size):
            sums.index_add_(0, upload(groups[rows], self.device), self.features(rows))
        counts = upload(groups.bincount(minlength=len(targets)).clamp(min=1), self.device)
        means = sums / counts.view(-1, *[1] * len(shape))
        return FeatureTable(means, targets, self.classes, self.device, self.chunk_size)


class FeatureTable(TrainingSet):
    """This is a training set whose features `[N, ...]` are already computed, in any dtype and on any device."""

    def __init__(
        self,
        table: Tensor,
        targets: Tensor,
        classes: int,
        device: torch.device,
        chunk_size: int,
        origins: Tensor | None = None,
    ) -> None:
        super().__init__(targets, classes, device, chunk_size, origins)
        self.table = table

    def features(self, rows: Tensor) -> Tensor:
        return upload(self.table.index_select(0, upload(rows, self.table.device)), self.device).float()

    def on_host(self) -> "FeatureTable":
        host = torch.device("cpu")
        return FeatureTable(self.table.to(host), self.targets, self.classes, host, self.chunk_size, self.origins)


class Stage:
    """A stage is one phase of training. The loop calls

        data = start(data)
        for each epoch: step(batch) for the batches of order(), then end_epoch(), then converged()
        finish()

    with gradients off. It seeds torch's global generator before `start` and before each epoch, the same on
    every rank, so a stage draws random numbers freely and still resumes exactly.
    """

    name: str  # in messages and in the history; by default, that of its class in lower case
    epochs: int = 1  # at most
    batch_size: int | None = None  # None: the result does not depend on it, so the loop chooses
    validated: bool = False  # whether the model can be scored after each epoch, for curves and early stopping
    # Under torchrun. "samples": each rank is given its share of every batch (perhaps empty) and the stage combines
    # the results. "own": each rank sees all the data and the stage divides the work. "none": every rank repeats it.
    parallel: Literal["samples", "own", "none"] = "none"
    # True if it learns a sample at a time. A GPU would spend that time on launching, so the stage runs on the host.
    on_host: bool = False
    # Attributes that last from epoch to epoch, for checkpoints: tensors, numbers or objects with a state_dict.
    carried: tuple[str, ...] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        require_result(cls, "start", "the data to run over", lambda data: isinstance(data, TrainingSet))
        require_result(cls, "order", "a tensor of row numbers", lambda rows: isinstance(rows, Tensor))
        require_result(cls, "end_epoch", "a dict of metrics, perhaps empty", lambda row: isinstance(row, Mapping))

    if not TYPE_CHECKING:  # or mypy would accept any attribute

        def __getattr__(self, key: str) -> Any:
            # A class attribute would become the default of a subclass that is a dataclass.
            return type(self).__name__.strip("_").lower() if key == "name" else object.__getattribute__(self, key)

    def start(self, data: TrainingSet) -> TrainingSet:
        """Set up, and return the data to run over. Also called before a checkpoint is restored."""
        return data

    def order(self, count: int) -> Tensor:
        """Return the rows `[any]` that one epoch visits, out of `count`."""
        return torch.arange(count)

    def step(self, features: Tensor, targets: Tensor) -> None:
        """Learn from features `[B, ...]` and targets `[B]`."""
        raise missing_method(self, "step(features, targets)")

    def end_epoch(self, epoch: int) -> Mapping[str, Tensor | float]:
        """Close epoch number `epoch` (from 0), and return scalar metrics for the history."""
        return {}

    def converged(self, figures: Mapping[str, float]) -> bool:
        """Return whether to stop, given the metrics that `end_epoch` returned."""
        return False

    def finish(self) -> None:
        """Leave the result in the component's parameters and buffers."""

    def state_dict(self) -> dict[str, Any]:
        """Return the `carried` attributes, for a checkpoint."""
        if not all(hasattr(self, key) for key in self.carried):
            raise CharrecError(f"{type(self).__name__}.carried must be a tuple of its attributes, not {self.carried!r}")

        values = {key: getattr(self, key) for key in self.carried}
        return {key: value.state_dict() if hasattr(value, "state_dict") else value for key, value in values.items()}

    def load_state_dict(self, state: Mapping[str, Any], device: torch.device) -> None:
        """Restore the `carried` attributes from a checkpoint, with their tensors on `device`."""
        for key in self.carried:
            if hasattr(getattr(self, key, None), "load_state_dict"):
                getattr(self, key).load_state_dict(state[key])
            else:
                setattr(self, key, state[key].to(device) if isinstance(state[key], Tensor) else state[key])
