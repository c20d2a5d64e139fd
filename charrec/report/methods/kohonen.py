"""The labelled map and its U-matrix."""

import colorsys
from collections import Counter, defaultdict
from collections.abc import Iterator

import torch
from torch import Tensor

from charrec.models.kohonen import Kohonen
from charrec.report.parts import LabelledMap, Panel
from charrec.report.rasters import png, shaded
from charrec.report.sampling import spread
from charrec.report.wording import number
from charrec.training.experiment import Run

_NODES, _LABELS = 128, 25  # along a side of the U-matrix, and of the labelled map
_HUES = 60
_GOLDEN_TURN = 0.381966  # of the colour wheel: classes with near numbers get far hues


def panels(run: Run, model: Kohonen) -> Iterator[Panel]:
    side = model.som.grid.rows
    yield _labelled_map(model.owners.cpu().view(side, side), run.recognizer.labels)
    shown = spread(side, _NODES)
    gaps = model.som.u_matrix()[shown][:, shown]
    least, most = (number(float(gap)) for gap in gaps.aminmax())
    caption = f"Each node's mean distance to its neighbours, from {least} (pale) to {most} (dark)."
    yield Panel("U-matrix", shaded(gaps - gaps.min(), "The U-matrix", colormap="YlGnBu"), caption)


def _labelled_map(owners: Tensor, names: list[str]) -> Panel:
    side, cells = len(owners), min(len(owners), _LABELS)
    hues = [colorsys.hls_to_rgb(hue * _GOLDEN_TURN % 1, (0.82, 0.74, 0.89)[hue % 3], 0.65) for hue in range(_HUES)]
    palette = [(246, 247, 249), *(tuple(round(255 * part) for part in color) for color in hues)]
    colors, labels = torch.zeros(cells, cells), {}
    for cell, owner in commonest_owners(owners, cells).items():
        colors[cell], labels[cell] = 1 + owner % _HUES, names[owner]
    each = "" if cells == side else f"{cells}×{cells} patches of "
    caption = f"The commonest class on each of {each}the {side}×{side} nodes. Blank areas have no training samples."
    return Panel("Labelled map", LabelledMap(png(colors, palette, "The labelled map"), cells, labels), caption)


def commonest_owners(owners: Tensor, cells: int) -> dict[tuple[int, int], int]:
    """The commonest class among the nodes `[side, side]` in each of `cells × cells` squares that has any."""
    places = (owners >= 0).nonzero()
    votes: dict[tuple[int, int], Counter[int]] = defaultdict(Counter)
    for (row, column), owner in zip(
        (places * cells // len(owners)).tolist(), owners[owners >= 0].tolist(), strict=True
    ):
        votes[row, column][owner] += 1
    return {cell: counts.most_common(1)[0][0] for cell, counts in votes.items()}
