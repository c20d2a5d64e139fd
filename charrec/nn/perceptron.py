"""This module implements perceptrons that each see one segment of the input."""

import torch
from torch import Tensor, nn

from charrec.errors import CharrecError


class SegmentedPerceptron(nn.Module):
    """A `SegmentedPerceptron` has `outputs` perceptrons, without bias, for each of `segments` runs of `inputs` numbers.

    All of them share one tensor, `weights` `[outputs, segments, inputs]`, which starts at zero.
    """

    def __init__(self, segments: int, inputs: int, outputs: int, threshold: float = 0.2) -> None:
        super().__init__()
        self.threshold = threshold
        self.weights = nn.Buffer(torch.zeros(outputs, segments, inputs))

    def forward(self, samples: Tensor) -> Tensor:
        """Return each segment's net outputs `[N, segments, outputs]` for `samples` `[N, segments, inputs]`."""
        return torch.einsum("nsi,osi->nso", samples, self.weights)

    def summed_outputs(self, samples: Tensor) -> Tensor:
        """Return the net outputs summed over the segments, `[N, outputs]`, computed in one product."""
        return samples.flatten(1) @ self.weights.flatten(1).T

    def activate(self, net_outputs: Tensor) -> Tensor:
        """Return 1 where `net_outputs` are above the threshold, -1 where they are below its negative, and 0 between."""
        return net_outputs.sign() * (net_outputs.abs() > self.threshold)

    def three_valued_update(self, samples: Tensor, targets: Tensor, rate: float = 1.0) -> int:
        """Apply the perceptron rule for each of `samples` in turn, and return how many outputs were wrong.

        Every segment learns the ±1 `targets` `[N, outputs]`. The rule runs on the host, wherever the weights are.
        """
        from charrec.nn.perceptron_rule import apply_three_valued_rule  # it imports Numba

        weights = self.weights.cpu()
        inputs = samples.detach().to(weights).contiguous().numpy()
        signs = targets.to(weights).contiguous().numpy()
        if inputs.shape[1:] != weights.shape[1:] or signs.shape != (len(inputs), len(weights)):
            raise CharrecError(f"samples {inputs.shape} and targets {signs.shape} do not fit these perceptrons")

        number = inputs.dtype.type
        corrections = apply_three_valued_rule(weights.numpy(), inputs, signs, number(self.threshold), number(rate))

        self.weights.copy_(weights)
        return corrections

    def margin_update(self, samples: Tensor, targets: Tensor, rate: float = 1.0) -> Tensor:
        """Apply the multi-class perceptron rule to a batch, and return how many samples missed the margin.

        There is one summed output for each class, and `targets` `[N]` are classes. A sample whose class leads by no
        more than the threshold is added, times `rate`, to that class's weights and subtracted from those of the best
        other class. The whole batch is scored before any weights change.
        """
        scores = self.summed_outputs(samples)
        own_scores = scores.gather(1, targets[:, None])[:, 0]
        other_scores, other_classes = scores.scatter(1, targets[:, None], -torch.inf).max(1)
        misses_margin = own_scores - other_scores <= self.threshold

        changes = samples * (rate * misses_margin)[:, None, None]
        self.weights.index_add_(0, targets, changes)
        self.weights.index_add_(0, other_classes, changes.neg_())
        return misses_margin.sum()


def binary_codes(classes: int) -> Tensor:
    """Return each class's number in binary, highest digit first and with -1 for 0: `[classes, ⌈log2 classes⌉]`."""
    exponents = torch.arange(max(classes - 1, 1).bit_length()).flip(0)
    return (torch.arange(classes)[:, None] // 2**exponents % 2) * 2.0 - 1
