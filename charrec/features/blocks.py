"""Cutting features into blocks that one map can code."""

from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from charrec.core.component import Signal
from charrec.errors import CharrecError

BlockMode = Literal["rows", "columns", "equal", "unequal"]


class Blocks(nn.Module):
    """Features `[N, *signal.shape]` to `[N, count, length]`. Shorter blocks are padded with zeros.

    `rows` and `columns` take `size` lines at a time and `equal` takes squares of side `size`; a vector is cut
    into runs of `size`. `unequal` cuts both axes at the fractions `cuts`. A block spans all the planes.
    """

    def __init__(self, signal: Signal, mode: BlockMode, size: int, cuts: list[float]) -> None:
        super().__init__()
        is_vector = len(signal.shape) == 1
        if is_vector and mode in ("rows", "columns"):
            raise CharrecError(f"model.blocks={mode} needs a glyph or planes, not {signal}; use equal blocks")
        height, width = (1, signal.size) if is_vector else signal.shape[-2:]
        places = torch.arange(signal.size).view(-1, height, width)
        if mode == "unequal":
            rows, columns = (sorted({round(cut * side) for cut in cuts} - {0, side}) for side in (height, width))
        else:
            rows = [] if mode == "columns" else list(range(size, height, size))
            columns = [] if mode == "rows" else list(range(size, width, size))
        blocks = [block.flatten() for band in places.tensor_split(rows, 1) for block in band.tensor_split(columns, 2)]
        index = nn.utils.rnn.pad_sequence(blocks, batch_first=True, padding_value=signal.size)
        self.count, self.length = index.shape
        self.index = nn.Buffer(index.flatten(), persistent=False)
        self._in_order = index.flatten().tolist() == list(range(signal.size))

    def forward(self, features: Tensor) -> Tensor:
        flat = features.flatten(1)
        if not self._in_order:
            flat = pad(flat, (0, 1)).index_select(1, self.index)
        return flat.unflatten(1, (self.count, self.length))
