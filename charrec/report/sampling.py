"""The few samples that pictures are drawn from, so that a report's cost does not grow with the data."""

import torch
from torch import Tensor

from charrec.training.experiment import Run

_MEASURED = 512


def spread(total: int, count: int) -> Tensor:
    """`count` evenly spaced numbers below `total`, or all of them."""
    return torch.linspace(0, total - 1, min(count, total), dtype=torch.float64).round().long()


def measured_rows(run: Run) -> Tensor:
    """Test samples for statistics. Random, since even spacing could fall in step with the order of the classes."""
    order = torch.randperm(len(run.evaluation.samples), generator=torch.Generator().manual_seed(0))
    return order[:_MEASURED]


def traced(run: Run, rows: Tensor) -> list[Tensor]:
    """The test samples `rows` as each feature step receives them, and last as the model does: each `[N, ...]`."""
    signals = [run.recognizer.admit(run.evaluation.samples.inputs[rows])]
    for step in run.recognizer.steps:
        signals.append(step(signals[-1]))
    return signals


def model_inputs(run: Run, rows: Tensor) -> list[Tensor]:
    """The features of the test samples `rows`, in chunks."""
    return [traced(run, chunk)[-1] for chunk in rows.split(run.recognizer.chunk_size)]
