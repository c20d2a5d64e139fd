"""The codebook, and the distances to the library's sequences."""

from collections.abc import Iterator

import torch
from matplotlib.axes import Axes
from torch import Tensor
from torch.nn.functional import adaptive_avg_pool2d

from charrec.core.component import Signal
from charrec.models.bws import BWS
from charrec.report.charts import BLUE, chart
from charrec.report.distances import distance_panels
from charrec.report.parts import Panel
from charrec.report.rasters import laid_flat, mosaic, shaded
from charrec.report.sampling import measured_rows, model_inputs, spread
from charrec.training.experiment import Run

_UNITS = 16  # shown along a side of the map
_PIXELS = 400  # along a side of the picture
_NET_UNITS = 32
_CLOUD_SAMPLES, _CLOUD_BINS = 128, 48


def panels(run: Run, model: BWS) -> Iterator[Panel]:
    yield _net(run, model) if model.cut.length == 2 else _tiles(model, run.recognizer.signals[-1])
    measure = "summed distance on the map" if model.matching == "grid" else "summed squared distance"
    yield from distance_panels(run, measure, torch.neg)


def block_shape(model: BWS, signal: Signal) -> tuple[int, ...]:
    """The shape that a unit's weights have in the features; a plain run of numbers where blocks differ in shape."""
    if model.blocks == "unequal":
        return (model.cut.length,)
    first = model.cut.index[: model.cut.length].cpu()
    return tuple(int(places.max()) + 1 for places in torch.unravel_index(first, signal.shape))


def _shown_units(model: BWS, most: int) -> tuple[Tensor, str]:
    """Weights `[rows, columns, length]`, and a sentence if some units are left out."""
    weights = model.som.weights.cpu().unflatten(0, (model.rows, model.columns))
    shown = weights[spread(model.rows, most)][:, spread(model.columns, most)]
    return shown, "" if shown.shape == weights.shape else f" {len(shown)}×{shown.shape[1]} of them are shown."


def _tiles(model: BWS, signal: Signal) -> Panel:
    weights, omitted = _shown_units(model, _UNITS)
    tiles = laid_flat(weights.flatten(0, 1).unflatten(1, block_shape(model, signal)))
    cell = _PIXELS // max(weights.shape[:2])
    # Whole multiples keep the edges sharp. A single row or column is stretched until it can be seen.
    longest = max(tiles.shape[1:])
    cell = longest * (cell // longest) or cell
    height, width = (side * (cell // side) or cell for side in tiles.shape[1:])
    tiles = adaptive_avg_pool2d(tiles, (height, width)).unflatten(0, weights.shape[:2])
    caption = f"The block that each of the map's {model.rows}×{model.columns} units stands for.{omitted}"
    return Panel("Codebook", shaded(mosaic(tiles, gap=max(2, cell // 6)), "The codebook"), caption)


def _net(run: Run, model: BWS) -> Panel:
    """Blocks of two numbers are points in a plane, so the map can be drawn lying among them."""
    weights, omitted = _shown_units(model, _NET_UNITS)
    features = torch.cat(model_inputs(run, measured_rows(run)[:_CLOUD_SAMPLES]))
    blocks = model.cut(features).flatten(0, 1).cpu()
    low, high = float(weights.min()), float(weights.max())
    margin = 0.15 * (high - low) or 1.0
    limits = (low - margin, high + margin)
    density = torch.histogramdd(blocks.double(), [_CLOUD_BINS] * 2, range=limits * 2).hist.T.sqrt().numpy()

    def draw(axes: Axes) -> None:
        axes.imshow(
            density, "Greys", aspect="auto", vmax=2.5 * density.max(), origin="lower", extent=(*limits, *limits)
        )
        for lines in (weights, weights.transpose(0, 1)):
            axes.plot(lines[..., 0].numpy(), lines[..., 1].numpy(), color=BLUE, linewidth=0.7)
        axes.set(xlabel="first value of a block", ylabel="second value of a block")
        axes.grid(False)

    caption = (
        f"The map's {model.rows}×{model.columns} units, each joined to its neighbours. "
        f"The grey background shows where the blocks of test samples lie.{omitted}"
    )
    return Panel("Codebook", chart("The codebook", draw, shape=0.85), caption)
