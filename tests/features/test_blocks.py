import pytest
import torch

from charrec import CharrecError
from charrec.core.component import Signal
from charrec.features.blocks import Blocks


@pytest.mark.parametrize(
    ("shape", "mode", "size", "blocks"),
    [
        ((2, 3), "rows", 1, [[1, 2, 3], [4, 5, 6]]),
        ((2, 3), "columns", 1, [[1, 4], [2, 5], [3, 6]]),
        ((2, 4), "equal", 2, [[1, 2, 5, 6], [3, 4, 7, 8]]),
        ((3, 3), "unequal", 1, [[1, 0, 0, 0], [2, 3, 0, 0], [4, 7, 0, 0], [5, 6, 8, 9]]),
        ((2, 2, 2), "rows", 1, [[1, 2, 5, 6], [3, 4, 7, 8]]),
        ((5,), "equal", 2, [[1, 2], [3, 4], [5, 0]]),
    ],
)
def test_blocks_by_hand(shape, mode, size, blocks, device):
    signal = Signal(shape)
    features = torch.arange(1.0, signal.size + 1, device=device).view(1, *shape)
    assert Blocks(signal, mode, size, [1 / 3]).to(device)(features)[0].tolist() == blocks


def test_a_vector_has_no_rows():
    with pytest.raises(CharrecError, match="use equal blocks"):
        Blocks(Signal((8,)), "rows", 1, [])
