"""This module turns blocks of convolution, batch norm and ReLU into fused layers for inference, in int8 or float32.

Each channel of an activation is measured in steps of its own, so that it ranges from 0 to 255. The steps come from the
batch norm's parameters, as in Nagel and others' data-free quantisation (2019), so no pictures are needed to find them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import conv2d, pad, pixel_unshuffle

from charrec.nn.hardware import has_onednn_vectors

Layer = Callable[[Tensor], Tensor]

MAX_BYTE = 255
ZERO_BYTE = 128  # stands for zero in a signed input or output

# Without VNNI, the processor adds the products of two neighbouring channels in 16 bits. So this limit holds for their
# weights together, with room for rounding, and then every processor gives the same answer.
_MAX_WEIGHT = 126
# The weights are laid out for inputs of this size. A far smaller one has them laid out anew, which takes milliseconds.
_TYPICAL_INPUT_SIZE = (128, 128)
_LINEAR_ROW_STEP = 256  # rows are padded to a multiple of this, since a kernel is planned anew for each shape
_MIN_LIMIT = 1e-3  # of a channel that is never active, so that its step is not zero


@dataclass(frozen=True)
class Convolution:
    """A `Convolution` is a float32 convolution with a bias, followed by a ReLU."""

    weight: Tensor  # [outputs, inputs, rows, columns]
    bias: Tensor  # [outputs]
    stride: Sequence[int] = (1, 1)
    padding: Sequence[int] = (0, 0)
    dilation: Sequence[int] = (1, 1)

    @classmethod
    def of_block(cls, block: nn.Module) -> "Convolution":
        """Return a block of convolution, batch norm and ReLU, with the batch norm folded into the weights."""
        convolution: Any
        norm: Any
        convolution, norm, _ = block.children()
        weight, bias = nn.utils.fuse_conv_bn_weights(
            convolution.weight, None, norm.running_mean, norm.running_var, norm.eps, norm.weight, norm.bias
        )
        return cls(weight.detach(), bias.detach(), convolution.stride, convolution.padding, convolution.dilation)

    def __call__(self, values: Tensor) -> Tensor:
        return conv2d(values, self.weight, self.bias, self.stride, self.padding, self.dilation).relu_()

    def in_steps(self, input_steps: Tensor, output_steps: Tensor) -> "Convolution":
        """Return the same function for values that are counted in these steps, `[inputs]` and `[outputs]`."""
        weight = self.weight * input_steps[:, None, None] / output_steps[:, None, None, None]
        return replace(self, weight=weight, bias=self.bias / output_steps)

    def for_patches(self) -> "Convolution":
        """Return the same function for the output of `to_patches`. It must have one input channel and a stride of 2."""
        rows, columns = self.weight.shape[2:]
        weight = pixel_unshuffle(pad(self.weight, (0, columns % 2, 0, rows % 2)), 2)
        return Convolution(weight, self.bias - ZERO_BYTE * weight.sum((1, 2, 3)))


def to_patches(pixels: Tensor, padding: int) -> Tensor:
    """Pad bytes `[B, H, W]` with `ZERO_BYTE`, and make each 2 × 2 patch four channels: `[B, 4, H' / 2, W' / 2]`.

    An int8 kernel multiplies four channels at once, so it would waste three quarters of its work on a grey picture.
    """
    pairs = pad(pixels, [padding] * 4, value=ZERO_BYTE).view(torch.int16)
    patches = torch.stack([pairs[:, 0::2], pairs[:, 1::2]], 3)
    return patches.view(torch.uint8).permute(0, 3, 1, 2)


def activation_steps(blocks: Sequence[nn.Module], clip_deviations: float) -> Tensor:
    """Return the steps `[channels]` for the sum of the outputs of `blocks`.

    A byte then reaches up to so many standard deviations above the mean.
    """
    norms = [norm for block in blocks for norm in block.children() if isinstance(norm, nn.BatchNorm2d)]
    means = torch.stack([norm.bias for norm in norms]).clamp(min=0).sum(0)
    deviations = torch.stack([norm.weight for norm in norms]).norm(dim=0)

    limits = means + clip_deviations * deviations
    return limits.detach().clamp(min=_MIN_LIMIT) / MAX_BYTE


def saturating_add(first: Tensor, second: Tensor) -> Tensor:
    """Return the sum of two activations. A sum of bytes stops at 255, where it would otherwise wrap round."""
    if first.dtype == torch.uint8:
        second = torch.minimum(second, ~first)
    return first + second


def quantize_weights(weight: Tensor) -> tuple[Tensor, Tensor]:
    """Return `weight` `[outputs, inputs, rows, columns]` as int8, and the step `[outputs]` of each output's weights."""
    pairs = pad(weight, (0, 0, 0, 0, 0, weight.shape[1] % 2)).unflatten(1, (-1, 2))
    limits = torch.maximum(pairs.sum(2).abs(), pairs.abs().amax(2)).amax((1, 2, 3))
    steps = limits.clamp(min=1e-20) / _MAX_WEIGHT
    exact = (weight / steps[:, None, None, None]).flatten(2)

    # A kernel's inputs are alike, and so are the channels' means. So rounding errors matter least if they sum to zero.
    kernel_sums = _round_to_sum(exact.sum(2), exact.sum((1, 2)).round())
    return _round_to_sum(exact, kernel_sums).view(weight.shape).to(torch.int8).contiguous(), steps


def _round_to_sum(values: Tensor, sums: Tensor) -> Tensor:
    """Round each of `values` `[..., N]` up or down, by the largest remainders, so that they have these `sums`."""
    floors = values.floor()
    ranks = (floors - values).argsort(stable=True).argsort()
    return floors + (ranks < (sums - floors.sum(-1))[..., None])


class Int8Convolution:
    """An `Int8Convolution` computes a `Convolution` on bytes, on the CPU. It returns bytes or float32, as asked."""

    def __init__(self, convolution: Convolution, output_dtype: torch.dtype = torch.uint8, relu: bool = True) -> None:
        self.activation = "relu" if relu else "none"
        self.output_dtype = None if output_dtype == torch.uint8 else output_dtype
        self.geometry = list(convolution.stride), list(convolution.padding), list(convolution.dilation), 1
        self.bias = convolution.bias

        weight, self.weight_steps = quantize_weights(convolution.weight)
        self.zero_points = torch.zeros(len(self.bias), dtype=torch.long)
        input_shape = [1, weight.shape[1], *_TYPICAL_INPUT_SIZE]
        self.weight = torch.ops.onednn.qconv_prepack(weight, self.weight_steps, 1.0, 0, *self.geometry, input_shape)

    def __call__(self, values: Tensor) -> Tensor:
        weights = self.weight, self.weight_steps, self.zero_points, self.bias
        return torch.ops.onednn.qconv2d_pointwise.default(
            values, 1.0, 0, *weights, *self.geometry, 1.0, 0, self.output_dtype, self.activation, [], ""
        )


class Int8Linear:
    """An `Int8Linear` computes a linear layer with a `weight` `[outputs, inputs]` from bytes to float32, on the CPU."""

    def __init__(self, weight: Tensor, bias: Tensor) -> None:
        self.convolution = Int8Convolution(Convolution(weight[:, :, None, None], bias), torch.float32, relu=False)

    def __call__(self, values: Tensor) -> Tensor:
        """Return the outputs `[N, outputs]` for `values` `[N, inputs]`."""
        count, inputs = values.shape
        rows = pad(values, (0, 0, 0, _LINEAR_ROW_STEP - count % _LINEAR_ROW_STEP))
        picture = rows.view(1, -1, _TYPICAL_INPUT_SIZE[1], inputs).permute(0, 3, 1, 2)
        return self.convolution(picture).permute(0, 2, 3, 1).flatten(0, 2)[:count]


def has_int8_convolution(device: torch.device) -> bool:
    """Return whether `Int8Convolution` works on `device`, and is faster there than float32."""
    return device.type == "cpu" and has_onednn_vectors() and _probe_int8()


@cache
def _probe_int8() -> bool:
    """Return whether the int8 operators, which are private to torch, exist and are right at their range's limit."""
    convolution = Convolution(torch.full((4, 4, 3, 3), 1 / 72), torch.ones(4), padding=(1, 1))
    values = torch.full((1, 4, 4, 4), MAX_BYTE, dtype=torch.uint8).contiguous(memory_format=torch.channels_last)
    expected = convolution(values.float())
    try:
        results = [Int8Convolution(convolution, dtype)(values) for dtype in (torch.uint8, torch.float32)]
        return all(torch.allclose(result.float(), expected, atol=1) for result in results)
    except (AttributeError, RuntimeError, TypeError):
        return False
