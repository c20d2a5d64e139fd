"""This module cuts features into strips of columns or rows, which may overlap."""

import math
from typing import Literal

import torch
from torch import Tensor, nn

from charrec.core.component import Signal

Direction = Literal["columns", "rows"]


class Strips(nn.Module):
    """Cut features `[N, *signal.shape]` into evenly spaced strips of one width, in order: `[N, count, length]`.

    A strip is wide enough for `count` of them to cover the features, plus `overlap` lines, and spans all the planes.
    There are fewer strips if some would be the same. Each number of a vector counts as a line.
    """

    def __init__(self, signal: Signal, direction: Direction, count: int, overlap: int = 0) -> None:
        super().__init__()
        axis = -2 if direction == "rows" and len(signal.shape) > 1 else -1
        lines = torch.arange(signal.size).view(signal.shape).movedim(axis, 0)  # the features' indices, by line

        width = min(math.ceil(len(lines) / count) + overlap, len(lines))
        last_start = len(lines) - width
        self.count = min(count, last_start + 1)
        self.length = width * signal.size // len(lines)

        starts = [strip * last_start // max(self.count - 1, 1) for strip in range(self.count)]
        self.spans = [(start, start + width) for start in starts]  # each strip's lines
        self.index = nn.Buffer(torch.cat([lines[start:end].flatten() for start, end in self.spans]), persistent=False)

    def forward(self, features: Tensor) -> Tensor:
        return features.flatten(1).index_select(1, self.index).unflatten(1, (self.count, self.length))
