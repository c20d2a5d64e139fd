import pytest
import torch

from charrec.nn import quantization
from charrec.nn.quantization import (
    Convolution,
    Int8Convolution,
    Int8Linear,
    quantize_weights,
    saturating_add,
    to_patches,
)

CPU = torch.device("cpu")


@pytest.mark.parametrize("shape", [(6, 8, 3, 3), (5, 3, 1, 3), (4, 16, 1, 1)])
def test_rounding_errors_cancel_and_no_pair_of_weights_can_overflow(shape):
    weight = torch.randn(shape, generator=torch.Generator().manual_seed(0))
    rounded, steps = quantize_weights(weight)
    errors = rounded - weight / steps[:, None, None, None]

    assert errors.abs().max() < 1
    assert errors.sum((2, 3)).abs().max() < 1
    assert errors.sum((1, 2, 3)).abs().max() < 0.501
    for first in range(0, shape[1], 2):
        assert 255 * rounded[:, first : first + 2].sum(1).abs().max() < 2**15


@pytest.mark.parametrize("kernel", [5, 6])
def test_a_convolution_of_patches_equals_the_strided_one(kernel):
    torch.manual_seed(0)
    convolution = Convolution(torch.randn(3, 1, kernel, kernel), torch.randn(3), stride=(2, 2), padding=(2, 2))
    pixels = torch.randint(256, (2, 8, 12), dtype=torch.uint8)
    expected = convolution(pixels[:, None] - 128.0)
    torch.testing.assert_close(convolution.for_patches()(to_patches(pixels, 2).float()), expected, atol=1e-2, rtol=0)


def test_a_sum_of_bytes_stops_at_255():
    first, second = torch.cartesian_prod(torch.arange(256), torch.arange(256)).T
    assert saturating_add(first.byte(), second.byte()).tolist() == (first + second).clamp(max=255).tolist()


@pytest.mark.parametrize("fault", [lambda *_: torch.zeros(1), lambda *_: torch.ops.onednn.no_such_operator()])
def test_int8_is_not_used_where_its_operator_is_wrong_or_missing(fault, monkeypatch):
    monkeypatch.setattr(Int8Convolution, "__call__", fault)
    monkeypatch.setattr(quantization, "_probe_int8", quantization._probe_int8.__wrapped__)
    assert not quantization.has_int8_convolution(CPU)


@pytest.mark.skipif(not quantization.has_int8_convolution(CPU), reason="this processor has no fast int8 convolution")
@pytest.mark.parametrize("count", [0, 1, 256, 300])
def test_the_int8_linear_layer_gives_the_float_ones_outputs_of_either_sign(count):
    torch.manual_seed(0)
    weight, bias, values = torch.randn(7, 24) / 255, torch.randn(7), torch.randint(256, (count, 24), dtype=torch.uint8)
    torch.testing.assert_close(Int8Linear(weight, bias)(values), values.float() @ weight.T + bias, atol=0.1, rtol=0)
