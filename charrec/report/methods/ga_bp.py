"""This module shows GA-BP's elastic mesh over the direction planes, and the fitness of its genetic search."""

from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn.functional import adaptive_max_pool2d

from charrec.features.mesh import ElasticMesh
from charrec.models.ga_bp import GABP
from charrec.report.charts import plot_curves, render_chart
from charrec.report.diagnostics import sample_test_rows, trace_features
from charrec.report.elements import Panel, Picture, Table
from charrec.report.history import Curves, curves_by_stage
from charrec.report.rasters import render_indexed
from charrec.runs.experiment import Run

_MESH_EXAMPLES = 3
_PLANE_PIXELS = 112  # along a side of a plane, on the page
_PLANE_NAMES = ("H: horizontal", "S: vertical", "P: left-falling", "N: right-falling")
_PAPER, _GLYPH, _MESH_LINE, _STROKE = range(4)  # indices into the palette
_PALETTE: list[tuple[int, ...]] = [(255, 255, 255), (226, 229, 234), (238, 160, 120), (20, 50, 100)]


def panels(run: Run, model: GABP) -> Iterator[Panel]:
    """Yield the elastic mesh of a few samples if the features have one, and the fitness if the search ran."""
    for index, step in enumerate(run.recognizer.steps):
        if isinstance(step, ElasticMesh):
            rows = sample_test_rows(run)[:_MESH_EXAMPLES]
            yield _mesh_panel(step, trace_features(run, rows)[index])

    evolution = curves_by_stage(run.metrics["history"]).get("evolution")
    if evolution:
        yield _fitness_panel(evolution)


def _fitness_panel(evolution: Curves) -> Panel:
    names = {"best_error": "the best so far", "mean_error": "1 / the population's mean error"}
    fitness = {name: [1 / max(error, 1e-12) for error in evolution[key]] for key, name in names.items()}

    picture = render_chart("GA fitness", lambda axes: plot_curves(axes, fitness, "generation"))
    caption = "Fitness is one over the error. Back-propagation starts from the best individual."
    return Panel("GA fitness", picture, caption)


def _mesh_panel(step: ElasticMesh, glyphs: Tensor) -> Panel:
    rows = [
        [_render_plane(glyph, plane, ys, xs, name) for plane, name in zip(planes, _PLANE_NAMES, strict=True)]
        for glyph, planes, ys, xs in zip(glyphs, step.planes(glyphs), *step.lines(glyphs), strict=True)
    ]
    caption = "The skeleton's strokes in each direction. Each band of the mesh holds an equal share of the ink."
    return Panel("Elastic mesh", Table(_PLANE_NAMES, rows, "text"), caption)


def _render_plane(glyph: Tensor, plane: Tensor, ys: Tensor, xs: Tensor, name: str) -> Picture:
    """Draw a direction plane `[H, W]` over its glyph, with the mesh's lines at `ys` and `xs` in the glyph's pixels."""
    # It is drawn at its size on the page, since the browser's scaling would drop some of the thin lines.
    layers = torch.stack([glyph, plane.float()]).cpu()
    ink, strokes = adaptive_max_pool2d(layers, (_PLANE_PIXELS, _PLANE_PIXELS)) > 0

    def to_page_pixels(positions: Tensor) -> Tensor:
        return (positions.cpu() * _PLANE_PIXELS / len(glyph)).long().clamp(max=_PLANE_PIXELS - 1)

    indices = torch.where(ink, _GLYPH, _PAPER)
    indices[to_page_pixels(ys)] = _MESH_LINE
    indices[:, to_page_pixels(xs)] = _MESH_LINE
    return render_indexed(indices.masked_fill(strokes, _STROKE), _PALETTE, name, _PLANE_PIXELS)
