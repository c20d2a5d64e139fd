"""The directions of a skeleton, counted in a mesh that follows the ink."""

from typing import Annotated, ClassVar, Literal

import torch
from torch import Tensor

from charrec.core.component import Signal, Step
from charrec.core.settings import Between
from charrec.features.skeleton import neighbors, thin

Needs = Literal["both", "either"]


def direction_planes(skeletons: Tensor, needs: Needs) -> Tensor:
    """Binary `[N, H, W]` to bool `[N, 4, H, W]`: the pixels of H (一), S (丨), P (丿) and N (㇏) strokes.

    A pixel belongs to a direction if both, or either, of its two neighbours along it are ink.
    """
    ink = skeletons.bool().permute(1, 2, 0)
    ring = neighbors(ink)
    join = torch.logical_and if needs == "both" else torch.logical_or
    return torch.stack([(ink & join(ring[i], ring[i + 4])).permute(2, 0, 1) for i in (0, 2, 1, 3)], 1)


def shares_before_lines(profile: Tensor, cells: int) -> Tensor:
    """`[N, cells + 1, L]`: how much of each pixel lies before each line that cuts the ink `[N, L]` into equal parts."""
    through = profile.cumsum(1)[:, None]
    quotas = through[:, :, -1:] * torch.arange(cells + 1, device=profile.device)[:, None] / cells
    return ((quotas - through + profile[:, None]) / profile[:, None].clamp(min=1e-6)).clamp(0, 1)


class ElasticMesh(Step):
    """Binary glyphs `[N, H, W]` to `[N, 4, cells, cells]`: the share of the skeleton in each direction and cell.

    Every band of the mesh holds the same amount of the glyph's ink, measured before thinning. A line may pass
    through a pixel, which is then shared between two cells.
    """

    name: ClassVar[str] = "elastic_mesh"

    cells: Annotated[int, Between(1, 64)] = 8
    neighbors: Needs = "either"

    def build(self, signal: Signal) -> Signal:
        self.require_glyph(signal, binary=True)
        return Signal((4, self.cells, self.cells))

    def forward(self, glyphs: Tensor) -> Tensor:
        skeletons = thin(glyphs)
        rows, columns = (shares_before_lines(glyphs.sum(across), self.cells).diff(dim=1) for across in (2, 1))
        planes = direction_planes(skeletons, self.neighbors).float()
        counts = rows[:, None] @ (planes.flatten(1, 2) @ columns.mT).unflatten(1, (4, -1))
        return counts / skeletons.sum((1, 2)).clamp(min=1)[:, None, None, None]

    def planes(self, glyphs: Tensor) -> Tensor:
        """The H, S, P and N planes, bool `[N, 4, H, W]`, that the mesh is laid over."""
        return direction_planes(thin(glyphs), self.neighbors)

    def lines(self, glyphs: Tensor) -> tuple[Tensor, Tensor]:
        """Where the mesh's inner lines lie, in pixels from the top and from the left: each `[N, cells - 1]`."""
        rows, columns = (shares_before_lines(glyphs.sum(across), self.cells).sum(2)[:, 1:-1] for across in (2, 1))
        return rows, columns
