"""Muon (Jordan and others): momentum whose singular values are evened out before each step.

torch.optim.Muon takes neither convolution kernels nor biases, and uses bfloat16 even where that is emulated.
"""

import math
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM, _SQUARES_MOMENTUM = 0.9, 0.999
_QUINTIC = (3.4445, -4.775, 2.0315)  # steep at 0, so that few iterations lift small singular values
_ITERATIONS = 3
_ADAM_SIZE = 0.2  # the usual root mean square of Adam's update: one learning rate then serves both rules


def orthogonalize(matrix: Tensor) -> Tensor:
    """`[R, C]` with the same singular vectors, and all but its least singular values near 1 (Newton-Schulz)."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalize(matrix.T).T
    linear, cubic, quintic = _QUINTIC
    matrix = matrix / matrix.norm().clamp(min=1e-7)
    for _ in range(_ITERATIONS):
        gram = matrix @ matrix.T
        matrix = matrix.addmm(gram.addmm(gram, gram, beta=cubic, alpha=quintic), matrix, beta=linear)
    return matrix


class Muon(torch.optim.Optimizer):
    """Muon, computed in `dtype`, for the groups marked `"hidden": True`, and AdamW for the others."""

    def __init__(self, groups: Iterable[dict[str, Any]], lr: float, dtype: torch.dtype = torch.float32) -> None:
        super().__init__(groups, {"lr": lr, "weight_decay": 0.0, "hidden": False, "steps": 0})
        self.dtype = dtype

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        for group in self.param_groups:
            group["steps"] += 1
            for parameter in group["params"]:
                if parameter.grad is None:
                    continue
                state, gradient = self.state[parameter], parameter.grad
                mean = _moving_average(state, "mean", gradient, _MOMENTUM)
                if group["hidden"]:
                    ahead = gradient.lerp(mean, _MOMENTUM).flatten(1)
                    update = orthogonalize(ahead.to(self.dtype)).reshape(parameter.shape)
                    size = _ADAM_SIZE * math.sqrt(max(ahead.shape))
                else:
                    squares = _moving_average(state, "squares", gradient.square(), _SQUARES_MOMENTUM)
                    update = mean / (squares / (1 - _SQUARES_MOMENTUM ** group["steps"])).sqrt_().add_(1e-8)
                    size = 1 / (1 - _MOMENTUM ** group["steps"])
                parameter.mul_(1 - group["lr"] * group["weight_decay"]).sub_(update, alpha=group["lr"] * size)


def _moving_average(state: dict[str, Tensor], key: str, latest: Tensor, momentum: float) -> Tensor:
    if key not in state:
        state[key] = torch.zeros_like(latest)
    return state[key].lerp_(latest, 1 - momentum)
