"""Where a map's units lie."""

import math
from typing import Literal

import torch
from torch import Tensor, nn

from charrec.errors import CharrecError

Topology = Literal["rectangular", "hexagonal"]


class Grid(nn.Module):
    """`rows × columns` units, numbered row by row, with nearest neighbours at distance 1.

    A hexagonal grid shifts its odd rows right by a half. A toroidal one joins opposite edges.
    """

    def __init__(self, rows: int, columns: int, topology: Topology = "rectangular", toroidal: bool = False) -> None:
        super().__init__()
        if rows < 1 or columns < 1:
            raise CharrecError(f"a map needs at least one row and one column, not {rows}×{columns}")
        if topology not in ("rectangular", "hexagonal"):
            raise CharrecError(f"topology must be rectangular or hexagonal, not {topology!r}")
        self.rows, self.columns, self.toroidal = rows, columns, toroidal
        self.hexagonal = topology == "hexagonal"
        if self.hexagonal and toroidal and rows % 2:
            raise CharrecError(f"a hexagonal torus needs an even number of rows to close, not {rows}")
        unit = torch.arange(rows * columns)
        row, column = unit // columns, unit % columns
        # Rows are kept whole and scaled after squaring, so that squared distances are exact.
        self.row = nn.Buffer(row.float(), persistent=False)
        self.column = nn.Buffer(column + 0.5 * (row % 2) * self.hexagonal, persistent=False)
        self._row_scale = 0.75 if self.hexagonal else 1.0

    def __len__(self) -> int:
        return self.rows * self.columns

    def positions(self) -> Tensor:
        """Each unit's `(y, x)` in the plane: `[U, 2]`."""
        return torch.stack([self.row * math.sqrt(self._row_scale), self.column], 1)

    def squared_distance(self, first: Tensor, second: Tensor) -> Tensor:
        """Between unit numbers of any two shapes that broadcast."""
        return self._squared_length(self.row[first] - self.row[second], self.column[first] - self.column[second])

    def squared_offsets(self) -> Tensor:
        """`[2, 2·rows - 1, 2·columns - 1]`: squared distances about a unit in the middle, in an even or odd row."""
        down = torch.arange(1 - self.rows, self.rows, device=self.row.device)[:, None].to(self.row)
        across = torch.arange(1 - self.columns, self.columns, device=self.row.device)
        shift = 0.5 * (down % 2) * self.hexagonal
        return self._squared_length(down, torch.stack([across + shift, across - shift]))

    def squared_distances_from(self, units: Tensor) -> Tensor:
        """From each of `units` `[N]` to every unit: `[N, U]`."""
        return self.squared_distance(units[:, None], torch.arange(len(self), device=units.device))

    def adjacent(self, first: Tensor, second: Tensor) -> Tensor:
        """Whether units touch: eight do on a rectangular grid, corners included, and six on a hexagonal one."""
        return (self.squared_distance(first, second) <= 2) & (first != second)

    def neighbors(self) -> tuple[Tensor, Tensor]:
        """The units `[U, at most 9]` around each unit, and which of them touch it."""
        units = torch.arange(len(self), device=self.row.device)[:, None, None]
        down, across = (torch.arange(min(side, 3), device=units.device) - 1 for side in (self.rows, self.columns))
        rows, columns = (units // self.columns + down[:, None]) % self.rows, (units + across) % self.columns
        others = (rows * self.columns + columns).flatten(1)
        return others, self.adjacent(units[:, 0], others)

    def _squared_length(self, down: Tensor, across: Tensor) -> Tensor:
        down, across = down.abs(), across.abs()
        if self.toroidal:
            down, across = down.minimum(self.rows - down), across.minimum(self.columns - across)
        return self._row_scale * down.square() + across.square()
