"""This module cuts features into blocks of one length, so that a single map can code them all."""

from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from charrec.core.component import Signal
from charrec.errors import CharrecError

BlockMode = Literal["rows", "columns", "equal", "unequal"]


class Blocks(nn.Module):
    """Cut features `[N, *signal.shape]` into blocks `[N, count, length]`. Shorter blocks are padded with zeros.

    `rows` and `columns` take `size` lines at a time and `equal` takes squares of side `size`; a vector is cut
    into runs of `size`. `unequal` cuts both axes at the fractions `cuts`. A block spans all the planes.
    """

    def __init__(self, signal: Signal, mode: BlockMode, size: int, cuts: list[float]) -> None:
        super().__init__()
        is_vector = len(signal.shape) == 1
        if is_vector and mode in ("rows", "columns"):
            raise CharrecError(f"model.blocks={mode} needs a glyph or planes, not {signal}; use equal blocks")

        # The indices come first: a forged model file's absurd size is refused there, before any list grows with it.
        height, width = (1, signal.size) if is_vector else signal.shape[-2:]
        indices = torch.arange(signal.size).view(-1, height, width)

        if mode == "unequal":
            row_cuts = sorted({round(cut * height) for cut in cuts} - {0, height})
            column_cuts = sorted({round(cut * width) for cut in cuts} - {0, width})
        else:
            row_cuts = [] if mode == "columns" else list(range(size, height, size))
            column_cuts = [] if mode == "rows" else list(range(size, width, size))

        # The features' indices are cut once, here. The padding points at a zero that `forward` appends.
        bands = indices.tensor_split(row_cuts, 1)
        blocks = [block.flatten() for band in bands for block in band.tensor_split(column_cuts, 2)]
        index = nn.utils.rnn.pad_sequence(blocks, batch_first=True, padding_value=signal.size)

        self.count, self.length = index.shape
        self.index = nn.Buffer(index.flatten(), persistent=False)
        self._is_in_order = index.flatten().tolist() == list(range(signal.size))

    def forward(self, features: Tensor) -> Tensor:
        values = features.flatten(1)
        if not self._is_in_order:
            values = pad(values, (0, 1)).index_select(1, self.index)
        return values.unflatten(1, (self.count, self.length))
