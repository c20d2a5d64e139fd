"""Adam for a small network. Making any of torch's optimisers imports its compiler, which takes over a second."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.optim.adam import adam


class Adam:
    """Steps as `torch.optim.Adam` does with its default settings."""

    def __init__(self, parameters: list[Tensor]) -> None:
        self.parameters = parameters
        self.means = [torch.zeros_like(each) for each in parameters]
        self.squares = [torch.zeros_like(each) for each in parameters]

        device = parameters[0].device
        self.is_fused = device.type in ("cpu", "cuda")
        self.steps = [torch.zeros((), device=device if self.is_fused else "cpu") for _ in parameters]

    @torch.no_grad()
    def step(self, gradients: Sequence[Tensor], rate: float) -> None:
        # The fused kernel reads a gradient as though it were laid out like its parameter.
        dense = [each.contiguous() for each in gradients]
        adam(
            self.parameters, dense, self.means, self.squares, [], self.steps, fused=self.is_fused,
            lr=rate, beta1=0.9, beta2=0.999, eps=1e-8, weight_decay=0.0, amsgrad=False, maximize=False,
        )  # fmt: skip
