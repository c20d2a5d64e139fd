"""Perceptrons that each see one segment of the input."""

import torch
from torch import Tensor, nn


class SegmentedPerceptron(nn.Module):
    """A group of `outputs` perceptrons, without bias, for each of `segments` runs of `inputs` numbers.

    All groups are one tensor, `weights` `[outputs, segments, inputs]`, which starts at zero.
    """

    def __init__(self, segments: int, inputs: int, outputs: int, threshold: float = 0.2) -> None:
        super().__init__()
        self.threshold = threshold
        self.weights = nn.Buffer(torch.zeros(outputs, segments, inputs))

    def forward(self, samples: Tensor) -> Tensor:
        """Samples `[N, segments, inputs]` to each group's net outputs `[N, segments, outputs]`."""
        return torch.einsum("nsi,osi->nso", samples, self.weights)

    def summed(self, samples: Tensor) -> Tensor:
        """The net outputs added over the segments, `[N, outputs]`, in one product."""
        return samples.flatten(1) @ self.weights.flatten(1).T

    def activate(self, net: Tensor) -> Tensor:
        """1 above the threshold, -1 below its negative and 0 between."""
        return net.sign() * (net.abs() > self.threshold)

    def three_valued_update(self, samples: Tensor, targets: Tensor, rate: float = 1.0) -> Tensor:
        """The perceptron rule for each of `samples` in turn; every group learns the ±1 `targets` `[N, outputs]`.

        An output that differs from its target t has `rate × t × input` added. Returns how many differed.
        """
        errors = self.weights.new_zeros(*self.weights.shape[:2], 1)
        for sample, target in zip(samples, targets[:, :, None, None], strict=True):
            signed = sample * target
            wrong = (signed * self.weights).sum(2, keepdim=True).le_(self.threshold)
            self.weights.addcmul_(signed, wrong, value=rate)
            errors += wrong
        return errors.sum()

    def margin_update(self, samples: Tensor, targets: Tensor, rate: float = 1.0) -> Tensor:
        """The multi-class perceptron rule on the summed outputs, one a class, for a batch of classes `targets` `[N]`.

        A sample whose class leads by no more than the threshold is added, times `rate`, to that class and taken from
        its best rival. The whole batch is judged by the weights as they were. Returns how many samples fell short.
        """
        scores, own = self.summed(samples), targets[:, None]
        rival_scores, rivals = scores.scatter(1, own, -torch.inf).max(1)
        short = scores.gather(1, own)[:, 0] - rival_scores <= self.threshold
        change = samples * (rate * short)[:, None, None]
        self.weights.index_add_(0, targets, change).index_add_(0, rivals, change.neg_())
        return short.sum()


def binary_codes(classes: int) -> Tensor:
    """Each class's number in binary, highest digit first, with -1 for 0: `[classes, ⌈log2 classes⌉]`."""
    places = torch.arange(max(classes - 1, 1).bit_length()).flip(0)
    return (torch.arange(classes)[:, None] // 2**places % 2) * 2.0 - 1
