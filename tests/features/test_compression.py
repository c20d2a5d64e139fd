import pytest
import torch

from charrec.core.component import Signal
from charrec.errors import CharrecError
from charrec.features.compression import Compression


def test_the_papers_example(device):
    matrix = torch.tensor([[[1.0, 1, 0, 0], [1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 0]]], device=device)
    assert Compression(block=2)(matrix).tolist() == [[[1, 0], [1, 1]]]


def test_a_cell_is_ink_if_any_pixel_of_its_block_is(device):
    glyph, step = (torch.rand(9, 12) < 0.1).float(), Compression(block=3)
    assert step.build(Signal((9, 12), binary=True)) == Signal((3, 4), binary=True)
    expected = [[bool(glyph[i : i + 3, j : j + 3].any()) for j in range(0, 12, 3)] for i in range(0, 9, 3)]
    assert step(glyph[None].to(device)).tolist() == [expected]


@pytest.mark.parametrize(
    ("signal", "reason"), [(Signal((80, 80)), "binary glyph"), (Signal((50, 50), binary=True), "does not divide")]
)
def test_unsuitable_input_is_refused(signal, reason):
    with pytest.raises(CharrecError, match=reason):
        Compression().build(signal)
