"""This module holds the text detector and the line recogniser in the fused form in which `read` runs them.

They compute in int8 on a CPU that is faster so, and otherwise in float32. Both are derived from the trained weights
alone, so they serve any model, whichever release trained it.
"""

import threading
from collections.abc import Sequence
from functools import partial, reduce
from typing import TypeVar
from weakref import WeakKeyDictionary

import torch
from torch import Tensor, nn
from torch.nn.functional import interpolate

from charrec.core.devices import float32_convolutions
from charrec.models.line_recognizer import BLANK, LineRecognizer
from charrec.models.text_detector import CELL_SIZE, GREY_UNIT, LOG_SIZE, MAP_COUNT, TextDetector
from charrec.nn.distances import dot_products
from charrec.nn.quantization import (
    MAX_BYTE,
    ZERO_BYTE,
    Convolution,
    Int8Convolution,
    Int8Linear,
    Layer,
    activation_steps,
    has_int8_convolution,
    saturating_add,
    to_patches,
)

# The detector's maps are stored as bytes, with `ZERO_BYTE` for zero.
STEPS_PER_LOGIT = 16
STEPS_PER_OCTAVE = 64  # in the `LOG_SIZE` map

_FULL_INK = 127  # steps from bare paper, in the line recogniser's input
_FEATURE_CLIP_DEVIATIONS = 10  # a feature of a rare letter is seldom active, and so lies far above its mean


class _FusedNetwork:
    """A `_FusedNetwork` has what the two networks share: the making of their layers, and a first layer for bytes."""

    clip_deviations: float  # standard deviations above its mean, at which an int8 activation is clipped

    def __init__(self, first_block: nn.Module, input_step: float, in_int8: bool) -> None:
        first = Convolution.of_block(first_block)
        self.device = first.weight.device
        self.in_int8 = in_int8

        self._padding = first.padding[0]
        first = first.in_steps(first.bias.new_tensor([input_step]), self._steps(first_block))
        self._first_layer = self._layer(first.for_patches())

    def _steps(self, *blocks: nn.Module) -> Tensor:
        return activation_steps(blocks, self.clip_deviations)

    def _layer(self, convolution: Convolution) -> Layer:
        return Int8Convolution(convolution) if self.in_int8 else convolution

    def _chain(self, blocks: Sequence[nn.Module], input_steps: Tensor, output_steps: Tensor) -> Layer:
        """Return `blocks` as one fused layer, whose input and output are counted in these steps."""
        steps = [input_steps, *map(self._steps, blocks[:-1]), output_steps]
        layers = [
            self._layer(Convolution.of_block(block).in_steps(steps[index], steps[index + 1]))
            for index, block in enumerate(blocks)
        ]
        return lambda values: reduce(lambda result, layer: layer(result), layers, values)

    def _first(self, pixels: Tensor) -> Tensor:
        """Return the first block's output for the bytes `[B, H, W]`."""
        patches = to_patches(pixels, self._padding)
        return self._first_layer(patches if self.in_int8 else patches.float())


class FusedDetector(_FusedNetwork):
    """A `FusedDetector` computes what a `TextDetector` does, from bytes to bytes."""

    clip_deviations = 12  # so many, because most of a page is bare paper

    def __init__(self, detector: TextDetector, in_int8: bool) -> None:
        first, *fine_blocks = detector.fine
        super().__init__(first, 1 / GREY_UNIT, in_int8)

        # Outputs that are added together must have the same steps.
        fine_steps = self._steps(detector.fine[-1], detector.back_to_middle)
        middle_steps = self._steps(detector.middle[-1], detector.coarse[-1])
        last_steps = self._steps(detector.back_to_fine)

        self.fine = self._chain(fine_blocks, self._steps(first), fine_steps)
        self.middle = self._chain(list(detector.middle), fine_steps, middle_steps)
        self.coarse = self._chain(list(detector.coarse), middle_steps, middle_steps)
        self.back_to_middle = self._chain([detector.back_to_middle], middle_steps, fine_steps)
        self.back_to_fine = self._chain([detector.back_to_fine], fine_steps, last_steps)

        map_steps = last_steps.new_tensor([1 / STEPS_PER_LOGIT] * LOG_SIZE + [1 / STEPS_PER_OCTAVE])
        head_steps = map_steps[:, None].expand(-1, 4).flatten()
        assert detector.head.bias is not None
        head = Convolution(detector.head.weight.detach(), detector.head.bias.detach() + ZERO_BYTE * head_steps)
        self.head = self._layer(head.in_steps(last_steps, head_steps))

    def __call__(self, grey: Tensor) -> Tensor:
        """Return the maps `[B, MAP_COUNT, H / 2, W / 2]` of the grey levels `[B, H, W]`."""
        with float32_convolutions(self.device):
            fine = self.fine(self._first(grey))
            middle = self.middle(fine)

            middle = self.back_to_middle(saturating_add(middle, interpolate(self.coarse(middle), scale_factor=2)))
            fine = self.back_to_fine(saturating_add(fine, interpolate(middle, scale_factor=2)))
            scores = self.head(fine)

        if not self.in_int8:
            scores = scores.round_().clamp_(max=MAX_BYTE).byte()

        # This is `pixel_shuffle`, with each map in one piece of memory.
        batch, height, width = grey.shape
        cells = scores.unflatten(1, (MAP_COUNT, 2, 2)).permute(0, 1, 4, 2, 5, 3)
        return cells.reshape(batch, MAP_COUNT, height // CELL_SIZE, width // CELL_SIZE)


class FusedLineRecognizer(_FusedNetwork):
    """A `FusedLineRecognizer` computes a `LineRecognizer`'s frame features. Each part of its head is a layer."""

    clip_deviations = 5

    def __init__(self, network: LineRecognizer, in_int8: bool) -> None:
        first, *shape_blocks = network.shapes
        super().__init__(first, 1 / _FULL_INK, in_int8)

        context_steps = self._steps(network.shapes[-1], *network.context)
        self.shapes = self._chain(shape_blocks, self._steps(first), context_steps)
        self.context = [self._chain([block], context_steps, context_steps) for block in network.context]

        # The last block gives the features of two frames at once, and one head takes both.
        self.feature_steps = activation_steps([network.frames], _FEATURE_CLIP_DEVIATIONS).view(2, -1).amax(0)
        self.frames = self._chain([network.frames], context_steps, self.feature_steps.repeat(2))

        weight, bias = network.head.weight.detach() * self.feature_steps, network.head.bias.detach()
        self.blank_head = self._linear(weight[BLANK, None], bias[BLANK, None])
        self.class_head = self._linear(weight[:-4], bias[:-4])
        self.edge_head = self._linear(weight[-4:], bias[-4:])
        self.alphabet = network.alphabet

    def _linear(self, weight: Tensor, bias: Tensor) -> Layer:
        return Int8Linear(weight, bias) if self.in_int8 else partial(dot_products, units=weight, offsets=bias)

    def __call__(self, levels: Tensor) -> Tensor:
        """Return the features `[B, W / FRAME_WIDTH, D]`, in `feature_steps`, of ink levels `[B, CROP_HEIGHT, W]`."""
        pixels = (levels * _FULL_INK).add_(ZERO_BYTE + 0.5).byte()
        with float32_convolutions(self.device):
            values = self.shapes(self._first(pixels))
            for layer in self.context:
                values = saturating_add(values, layer(values))
            pairs = self.frames(values)[:, :, 0].transpose(1, 2)

        return pairs.reshape(len(levels), 2 * pairs.shape[1], -1)


FusedT = TypeVar("FusedT", FusedDetector, FusedLineRecognizer)

_lock = threading.Lock()
_fused_networks: WeakKeyDictionary[nn.Module, tuple[object, _FusedNetwork]] = WeakKeyDictionary()


@torch.no_grad()
def fuse(network: nn.Module, kind: type[FusedT]) -> FusedT:
    """Return the fused form of `network`. It is made again only if the network has been trained further or moved."""
    tensors = [tensor for tensor in network.state_dict().values() if tensor.is_floating_point()]
    device = tensors[0].device
    in_int8 = has_int8_convolution(device)
    fingerprint = device, in_int8, torch.stack([tensor.sum() for tensor in tensors]).tolist()

    with _lock:
        known_fingerprint, fused = _fused_networks.get(network, (None, None))
        if known_fingerprint != fingerprint or not isinstance(fused, kind):
            fused = kind(network, in_int8)  # type: ignore[arg-type]
            _fused_networks[network] = fingerprint, fused
    return fused
