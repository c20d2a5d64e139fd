"""The elastic mesh over the direction planes, and the genetic search's fitness."""

from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn.functional import adaptive_max_pool2d

from charrec.features.mesh import ElasticMesh
from charrec.models.ga_bp import GABP
from charrec.report.charts import chart, plot_curves
from charrec.report.history import by_stage
from charrec.report.parts import Panel, Picture, Table
from charrec.report.rasters import png
from charrec.report.sampling import measured_rows, traced
from charrec.training.experiment import Run

_SAMPLES = 3
_PIXELS = 112  # along a side of a plane, on the page
_PLANES = ("H: horizontal", "S: vertical", "P: left-falling", "N: right-falling")
_PAPER, _GLYPH, _LINE, _STROKE = range(4)
_PALETTE: list[tuple[int, ...]] = [(255, 255, 255), (226, 229, 234), (238, 160, 120), (20, 50, 100)]


def panels(run: Run, model: GABP) -> Iterator[Panel]:
    for place, step in enumerate(run.recognizer.steps):
        if isinstance(step, ElasticMesh):
            yield _mesh(step, traced(run, measured_rows(run)[:_SAMPLES])[place])
    if evolution := by_stage(run.metrics["history"]).get("evolution"):
        names = {"best_error": "the best so far", "mean_error": "1 / the population's mean error"}
        fitness = {name: [1 / max(error, 1e-12) for error in evolution[key]] for key, name in names.items()}
        picture = chart("GA fitness", lambda axes: plot_curves(axes, fitness, "generation"))
        yield Panel(
            "GA fitness", picture, "Fitness is one over the error. Back-propagation starts from the best individual."
        )


def _mesh(step: ElasticMesh, glyphs: Tensor) -> Panel:
    rows = [
        [_overlay(glyph, plane, down, across, name) for plane, name in zip(planes, _PLANES, strict=True)]
        for glyph, planes, down, across in zip(glyphs, step.planes(glyphs), *step.lines(glyphs), strict=True)
    ]
    caption = "The skeleton's strokes in each direction. Each band of the mesh holds an equal share of the ink."
    return Panel("Elastic mesh", Table(_PLANES, rows, "text"), caption)


def _overlay(glyph: Tensor, plane: Tensor, down: Tensor, across: Tensor, name: str) -> Picture:
    """A plane `[H, W]` over its glyph, with the mesh's lines at `down` and `across`, in the glyph's pixels."""
    # Drawn at its size on the page, where any scaling would drop some of the thin lines.
    ink, strokes = adaptive_max_pool2d(torch.stack([glyph, plane.float()]).cpu(), (_PIXELS, _PIXELS)) > 0
    rows, columns = ((lines.cpu() * _PIXELS / len(glyph)).long().clamp(max=_PIXELS - 1) for lines in (down, across))
    colors = torch.where(ink, _GLYPH, _PAPER)
    colors[rows] = colors[:, columns] = _LINE
    return png(colors.masked_fill(strokes, _STROKE), _PALETTE, name, _PIXELS)
