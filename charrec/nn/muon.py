"""This module implements Muon (Jordan and others): momentum whose singular values are evened out before each step.

torch.optim.Muon takes neither convolution kernels nor biases, and uses bfloat16 even where that is emulated.
"""

import math
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM = 0.9
_SQUARES_MOMENTUM = 0.999  # of AdamW's mean of squared gradients
# The odd quintic of the Newton-Schulz iteration. It is steep at 0, so that few iterations lift small singular values.
_NEWTON_SCHULZ_COEFFICIENTS = (3.4445, -4.775, 2.0315)
_NEWTON_SCHULZ_ITERATIONS = 3
_ADAM_UPDATE_RMS = 0.2  # the usual root mean square of Adam's update: with it, one learning rate serves both rules


def orthogonalize(matrix: Tensor) -> Tensor:
    """Return `matrix` `[R, C]` with the same singular vectors, and all but its smallest singular values near 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalize(matrix.T).T

    linear, cubic, quintic = _NEWTON_SCHULZ_COEFFICIENTS
    matrix = matrix / matrix.norm().clamp(min=1e-7)
    for _ in range(_NEWTON_SCHULZ_ITERATIONS):
        gram = matrix @ matrix.T
        matrix = matrix.addmm(gram.addmm(gram, gram, beta=cubic, alpha=quintic), matrix, beta=linear)
    return matrix


class Muon(torch.optim.Optimizer):
    """This optimiser applies Muon, computed in `dtype`, to groups marked `"hidden": True`, and AdamW to the others."""

    def __init__(self, groups: Iterable[dict[str, Any]], lr: float, dtype: torch.dtype = torch.float32) -> None:
        super().__init__(groups, {"lr": lr, "weight_decay": 0.0, "hidden": False, "steps": 0})
        self.dtype = dtype

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        """Update every parameter that has a gradient."""
        for group in self.param_groups:
            group["steps"] += 1
            for parameter in group["params"]:
                if parameter.grad is None:
                    continue

                state = self.state[parameter]
                gradient = parameter.grad
                mean = _update_moving_average(state, "mean", gradient, _MOMENTUM)
                if group["hidden"]:
                    nesterov = gradient.lerp(mean, _MOMENTUM).flatten(1)
                    update = orthogonalize(nesterov.to(self.dtype)).reshape(parameter.shape)
                    scale = _ADAM_UPDATE_RMS * math.sqrt(max(nesterov.shape))
                else:
                    squares = _update_moving_average(state, "squares", gradient.square(), _SQUARES_MOMENTUM)
                    update = mean / (squares / (1 - _SQUARES_MOMENTUM ** group["steps"])).sqrt_().add_(1e-8)
                    scale = 1 / (1 - _MOMENTUM ** group["steps"])

                parameter.mul_(1 - group["lr"] * group["weight_decay"]).sub_(update, alpha=group["lr"] * scale)


def _update_moving_average(state: dict[str, Tensor], key: str, value: Tensor, momentum: float) -> Tensor:
    """Blend `value` into the exponential moving average `state[key]`, which starts at zero, and return it."""
    if key not in state:
        state[key] = torch.zeros_like(value)
    return state[key].lerp_(value, 1 - momentum)
