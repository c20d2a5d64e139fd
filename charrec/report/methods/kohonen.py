"""This module shows a Kohonen map with its class labels, and its U-matrix."""

import colorsys
from collections import Counter, defaultdict
from collections.abc import Iterator

import torch
from torch import Tensor

from charrec.models.kohonen import Kohonen
from charrec.report.diagnostics import evenly_spaced_indices
from charrec.report.elements import LabeledMap, Panel
from charrec.report.formatting import format_number
from charrec.report.rasters import render_heatmap, render_indexed
from charrec.runs.experiment import Run

_MAX_U_MATRIX_SIDE = 128
_MAX_LABELS_PER_SIDE = 25
_HUE_COUNT = 60
_GOLDEN_ANGLE = 0.381966  # in turns of the colour wheel; it gives distant hues to classes with close numbers
_BLANK_COLOR = (246, 247, 249)


def panels(run: Run, model: Kohonen) -> Iterator[Panel]:
    """Yield the labelled map and the U-matrix."""
    side = model.som.grid.rows
    yield _labeled_map_panel(model.owners.cpu().view(side, side), run.recognizer.labels)

    indices = evenly_spaced_indices(side, _MAX_U_MATRIX_SIDE)
    distances = model.som.u_matrix()[indices][:, indices]
    picture = render_heatmap(distances - distances.min(), "The U-matrix", colormap="YlGnBu")

    low, high = (format_number(float(distance)) for distance in distances.aminmax())
    caption = f"Each node's mean distance to its neighbours, from {low} (pale) to {high} (dark)."
    yield Panel("U-matrix", picture, caption)


def majority_classes(node_classes: Tensor, cells: int) -> dict[tuple[int, int], int]:
    """Divide a map into `cells × cells` squares, and return the most frequent class in each square that has one.

    `node_classes` `[side, side]` holds each node's class, which is negative if it has none.
    """
    has_class = node_classes >= 0
    node_cells = has_class.nonzero() * cells // len(node_classes)

    votes: dict[tuple[int, int], Counter[int]] = defaultdict(Counter)
    for (row, column), class_index in zip(node_cells.tolist(), node_classes[has_class].tolist(), strict=True):
        votes[row, column][class_index] += 1
    return {cell: counts.most_common(1)[0][0] for cell, counts in votes.items()}


def _labeled_map_panel(node_classes: Tensor, class_names: list[str]) -> Panel:
    side = len(node_classes)
    cells = min(side, _MAX_LABELS_PER_SIDE)

    color_indices = torch.zeros(cells, cells)
    labels = {}
    for cell, class_index in majority_classes(node_classes, cells).items():
        color_indices[cell] = 1 + class_index % _HUE_COUNT
        labels[cell] = class_names[class_index]
    picture = render_indexed(color_indices, _palette(), "The labelled map")

    patches = "" if cells == side else f"{cells}×{cells} patches of "
    caption = (
        f"The most frequent class on each of {patches}the {side}×{side} nodes. Blank areas have no training samples."
    )
    return Panel("Labelled map", LabeledMap(picture, cells, labels), caption)


def _palette() -> list[tuple[int, ...]]:
    """Return the colour of blank cells, followed by the classes' colours, which are pale enough to write on."""
    palette: list[tuple[int, ...]] = [_BLANK_COLOR]
    for index in range(_HUE_COUNT):
        lightness = (0.82, 0.74, 0.89)[index % 3]
        color = colorsys.hls_to_rgb(index * _GOLDEN_ANGLE % 1, lightness, 0.65)
        palette.append(tuple(round(255 * channel) for channel in color))
    return palette
