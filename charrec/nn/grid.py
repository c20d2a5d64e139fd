"""This module lays out the units of a self-organising map, and measures distances between them on the map."""

import math
from typing import Literal

import torch
from torch import Tensor, nn

from charrec.errors import CharrecError

Topology = Literal["rectangular", "hexagonal"]


class Grid(nn.Module):
    """A `Grid` has `rows × columns` units, numbered row by row, with nearest neighbours at a distance of 1.

    A hexagonal grid shifts its odd rows right by a half. A toroidal one joins opposite edges.
    """

    def __init__(self, rows: int, columns: int, topology: Topology = "rectangular", toroidal: bool = False) -> None:
        super().__init__()
        if rows < 1 or columns < 1:
            raise CharrecError(f"a map needs at least one row and one column, not {rows}×{columns}")
        if topology not in ("rectangular", "hexagonal"):
            raise CharrecError(f"topology must be rectangular or hexagonal, not {topology!r}")
        if topology == "hexagonal" and toroidal and rows % 2:
            raise CharrecError(f"a hexagonal torus needs an even number of rows to close, not {rows}")

        self.rows = rows
        self.columns = columns
        self.toroidal = toroidal
        self.hexagonal = topology == "hexagonal"

        units = torch.arange(rows * columns)
        row, column = units // columns, units % columns
        self.row = nn.Buffer(row.float(), persistent=False)
        self.column = nn.Buffer(column + 0.5 * (row % 2) * self.hexagonal, persistent=False)
        # Rows stay whole numbers and are scaled after squaring, so that squared distances are exact.
        self._squared_row_spacing = 0.75 if self.hexagonal else 1.0

    def __len__(self) -> int:
        return self.rows * self.columns

    def positions(self) -> Tensor:
        """Return each unit's `(y, x)` in the plane: `[U, 2]`."""
        return torch.stack([self.row * math.sqrt(self._squared_row_spacing), self.column], 1)

    def squared_distance(self, first: Tensor, second: Tensor) -> Tensor:
        """Return the squared distances between the units `first` and `second`, whose shapes must broadcast."""
        return self._squared_length(self.row[first] - self.row[second], self.column[first] - self.column[second])

    def squared_distances_from(self, units: Tensor) -> Tensor:
        """Return the squared distances `[N, U]` from each of `units` `[N]` to every unit."""
        return self.squared_distance(units[:, None], torch.arange(len(self), device=units.device))

    def adjacent(self, first: Tensor, second: Tensor) -> Tensor:
        """Return whether the units `first` and `second` touch.

        A unit touches eight others on a rectangular grid, corners included, and six on a hexagonal one.
        """
        return (self.squared_distance(first, second) <= 2) & (first != second)

    def neighbors(self) -> tuple[Tensor, Tensor]:
        """Return the units `[U, at most 9]` around each unit, and a bool mask of those that touch it."""
        units = torch.arange(len(self), device=self.row.device)[:, None, None]
        down = torch.arange(min(self.rows, 3), device=units.device) - 1
        across = torch.arange(min(self.columns, 3), device=units.device) - 1

        rows = (units // self.columns + down[:, None]) % self.rows
        columns = (units + across) % self.columns
        neighbors = (rows * self.columns + columns).flatten(1)
        return neighbors, self.adjacent(units[:, 0], neighbors)

    def _squared_length(self, down: Tensor, across: Tensor) -> Tensor:
        """Return the squared length of offsets in rows and columns. On a torus it takes the shorter route."""
        down, across = down.abs(), across.abs()
        if self.toroidal:
            down = down.minimum(self.rows - down)
            across = across.minimum(self.columns - across)
        return self._squared_row_spacing * down.square() + across.square()
