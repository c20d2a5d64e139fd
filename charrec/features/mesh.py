"""This module counts the directions of a glyph's skeleton in an elastic mesh, whose lines follow the ink."""

from typing import Annotated, ClassVar, Literal

import torch
from torch import Tensor

from charrec.core.component import Signal, Step
from charrec.core.settings import Between
from charrec.imaging.thinning import neighbor_planes, thin

NeighborRule = Literal["both", "either"]


def direction_planes(skeletons: Tensor, rule: NeighborRule) -> Tensor:
    """Split binary `skeletons` `[N, H, W]` into bool `[N, 4, H, W]`: the H (一), S (丨), P (丿) and N (㇏) strokes.

    A pixel belongs to a direction if both, or either, of its two neighbours along it are ink, as `rule` says.
    """
    ink = skeletons.bool().permute(1, 2, 0)
    neighbors = neighbor_planes(ink)
    combine = torch.logical_and if rule == "both" else torch.logical_or
    planes = [ink & combine(neighbors[i], neighbors[i + 4]) for i in (0, 2, 1, 3)]  # i + 4 lies opposite i
    return torch.stack([plane.permute(2, 0, 1) for plane in planes], 1)


def shares_before_lines(profile: Tensor, cells: int) -> Tensor:
    """Return the share `[N, cells + 1, L]` of each pixel that lies before each line of a mesh, outer lines included.

    The lines cut the ink `profile` `[N, L]` into `cells` equal parts.
    """
    cumulative_ink = profile.cumsum(1)[:, None]
    ink_before_lines = cumulative_ink[:, :, -1:] * torch.arange(cells + 1, device=profile.device)[:, None] / cells
    return ((ink_before_lines - cumulative_ink + profile[:, None]) / profile[:, None].clamp(min=1e-6)).clamp(0, 1)


class ElasticMesh(Step):
    """Measure the share of binary glyphs' skeletons `[N, H, W]` in each direction and cell: `[N, 4, cells, cells]`.

    Every band of the mesh holds the same amount of the glyph's ink, measured before thinning. A line may pass
    through a pixel, which is then shared between two cells.
    """

    name: ClassVar[str] = "elastic_mesh"

    cells: Annotated[int, Between(1, 64)] = 8
    neighbors: NeighborRule = "either"

    def build(self, signal: Signal) -> Signal:
        self.require_glyph(signal, binary=True)
        return Signal((4, self.cells, self.cells))

    def forward(self, glyphs: Tensor) -> Tensor:
        skeletons = thin(glyphs)
        planes = direction_planes(skeletons, self.neighbors).to(glyphs.dtype)

        # These are the shares of each row and of each column that lie in each band.
        row_shares = shares_before_lines(glyphs.sum(2), self.cells).diff(dim=1)
        column_shares = shares_before_lines(glyphs.sum(1), self.cells).diff(dim=1)

        counts = row_shares[:, None] @ (planes.flatten(1, 2) @ column_shares.mT).unflatten(1, (4, -1))
        return counts / skeletons.sum((1, 2)).clamp(min=1)[:, None, None, None]

    def planes(self, glyphs: Tensor) -> Tensor:
        """Return the H, S, P and N planes, bool `[N, 4, H, W]`, that the mesh is laid over."""
        return direction_planes(thin(glyphs), self.neighbors)

    def lines(self, glyphs: Tensor) -> tuple[Tensor, Tensor]:
        """Return where the mesh's inner lines lie, in pixels from the top and from the left: each `[N, cells - 1]`."""
        rows = shares_before_lines(glyphs.sum(2), self.cells).sum(2)
        columns = shares_before_lines(glyphs.sum(1), self.cells).sum(2)
        return rows[:, 1:-1], columns[:, 1:-1]
