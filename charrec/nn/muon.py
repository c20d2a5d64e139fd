"""This module implements Muon (Jordan and others): momentum whose singular values are evened out before each step.

torch.optim.Muon takes neither convolution kernels nor biases, and uses bfloat16 even where that is emulated.
"""

import math
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

Tensors = list[Tensor]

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
            parameters = [parameter for parameter in group["params"] if parameter.grad is not None]
            if not parameters:
                continue

            # On a GPU, a `_foreach` function launches one kernel for its whole list of tensors.
            gradients = [parameter.grad for parameter in parameters]
            means = self._moving_averages(parameters, "mean")
            torch._foreach_lerp_(means, gradients, 1 - _MOMENTUM)
            if group["weight_decay"]:
                torch._foreach_mul_(parameters, 1 - group["lr"] * group["weight_decay"])

            if group["hidden"]:
                self._muon_update(parameters, gradients, means, group["lr"])
            else:
                self._adam_update(parameters, gradients, means, group["lr"], group["steps"])

    def _muon_update(self, parameters: Tensors, gradients: Tensors, means: Tensors, rate: float) -> None:
        """Move each of `parameters` against its orthogonalised Nesterov momentum."""
        for parameter, nesterov in zip(parameters, torch._foreach_lerp(gradients, means, _MOMENTUM), strict=True):
            matrix = nesterov.flatten(1).to(self.dtype)
            scale = _ADAM_UPDATE_RMS * math.sqrt(max(matrix.shape))
            parameter.sub_(orthogonalize(matrix).reshape(parameter.shape), alpha=rate * scale)

    def _adam_update(self, parameters: Tensors, gradients: Tensors, means: Tensors, rate: float, steps: int) -> None:
        """Move each of `parameters` against its mean gradient, divided by the gradient's root mean square."""
        squares = self._moving_averages(parameters, "squares")
        torch._foreach_mul_(squares, _SQUARES_MOMENTUM)
        torch._foreach_addcmul_(squares, gradients, gradients, 1 - _SQUARES_MOMENTUM)

        # Both averages are corrected for having started at zero.
        denominators = torch._foreach_div(squares, 1 - _SQUARES_MOMENTUM**steps)
        torch._foreach_sqrt_(denominators)
        torch._foreach_add_(denominators, 1e-8)
        torch._foreach_addcdiv_(parameters, means, denominators, -rate / (1 - _MOMENTUM**steps))

    def _moving_averages(self, parameters: Tensors, key: str) -> Tensors:
        """Return the exponential moving average named `key` of each of `parameters`. A new one is zero."""
        for parameter in parameters:
            if key not in self.state[parameter]:
                self.state[parameter][key] = torch.zeros_like(parameter)
        return [self.state[parameter][key] for parameter in parameters]
