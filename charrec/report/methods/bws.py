"""This module shows BWS's codebook, and the test samples' distances to the winner sequences in its library."""

from collections.abc import Iterator

import torch
from matplotlib.axes import Axes
from torch import Tensor
from torch.nn.functional import adaptive_avg_pool2d

from charrec.core.component import Signal
from charrec.models.bws import BWS
from charrec.report.charts import BLUE, render_chart
from charrec.report.diagnostics import distance_panels, evenly_spaced_indices, feature_chunks, sample_test_rows
from charrec.report.elements import Panel
from charrec.report.rasters import arrange_2d, join_tiles, render_heatmap
from charrec.runs.experiment import Run

_MAX_TILES_PER_SIDE = 16
_MAX_LATTICE_UNITS_PER_SIDE = 32
_CODEBOOK_PIXELS = 400  # along a side of the picture
_DENSITY_SAMPLES = 128
_DENSITY_BINS = 48


def panels(run: Run, model: BWS) -> Iterator[Panel]:
    """Yield a picture of the codebook, and the histograms of distances."""
    if model.cut.length == 2:
        yield _lattice_panel(run, model)
    else:
        yield _tiles_panel(model, run.recognizer.signals[-1])

    xlabel = "summed distance on the map" if model.matching == "grid" else "summed squared distance"
    yield from distance_panels(run, xlabel, torch.neg)


def block_shape(model: BWS, signal: Signal) -> tuple[int, ...]:
    """Return the shape that one block has within the features, or just its length if the blocks differ in shape."""
    if model.blocks == "unequal":
        return (model.cut.length,)

    first_block = model.cut.index[: model.cut.length].cpu()
    return tuple(int(coordinates.max()) + 1 for coordinates in torch.unravel_index(first_block, signal.shape))


def _subsample_units(model: BWS, max_per_side: int) -> tuple[Tensor, str]:
    """Return the weights `[rows, columns, length]` of evenly spaced units, and a note if any units are left out."""
    weights = model.som.weights.cpu().unflatten(0, (model.rows, model.columns))
    rows = evenly_spaced_indices(model.rows, max_per_side)
    columns = evenly_spaced_indices(model.columns, max_per_side)

    subset = weights[rows][:, columns]
    note = "" if subset.shape == weights.shape else f" {len(rows)}×{len(columns)} of them are shown."
    return subset, note


def _tiles_panel(model: BWS, signal: Signal) -> Panel:
    """Draw the codebook as a grid, with a picture of each unit's weights."""
    weights, note = _subsample_units(model, _MAX_TILES_PER_SIDE)
    tiles = arrange_2d(weights.flatten(0, 1).unflatten(1, block_shape(model, signal)))

    # Scaling by whole multiples keeps the edges sharp. A single row or column is stretched until it can be seen.
    cell_size = _CODEBOOK_PIXELS // max(weights.shape[:2])
    longest_side = max(tiles.shape[1:])
    cell_size = longest_side * (cell_size // longest_side) or cell_size
    height, width = (side * (cell_size // side) or cell_size for side in tiles.shape[1:])
    tiles = adaptive_avg_pool2d(tiles, (height, width)).unflatten(0, weights.shape[:2])

    picture = render_heatmap(join_tiles(tiles, gap=max(2, cell_size // 6)), "The codebook")
    caption = f"The block that each of the map's {model.rows}×{model.columns} units represents.{note}"
    return Panel("Codebook", picture, caption)


def _lattice_panel(run: Run, model: BWS) -> Panel:
    """Draw the map as a lattice over the density of the blocks. Blocks of two values are points in a plane."""
    weights, note = _subsample_units(model, _MAX_LATTICE_UNITS_PER_SIDE)
    low, high = float(weights.min()), float(weights.max())
    margin = 0.15 * (high - low) or 1.0
    limits = (low - margin, high + margin)

    features = torch.cat(feature_chunks(run, sample_test_rows(run)[:_DENSITY_SAMPLES]))
    blocks = model.cut(features).flatten(0, 1).cpu()
    density = torch.histogramdd(blocks.double(), [_DENSITY_BINS] * 2, range=limits * 2).hist.T.sqrt().numpy()

    def draw(axes: Axes) -> None:
        extent = (*limits, *limits)
        axes.imshow(density, "Greys", aspect="auto", vmax=2.5 * density.max(), origin="lower", extent=extent)
        for lines in (weights, weights.transpose(0, 1)):
            axes.plot(lines[..., 0].numpy(), lines[..., 1].numpy(), color=BLUE, linewidth=0.7)

        axes.set(xlabel="first value of a block", ylabel="second value of a block")
        axes.grid(False)

    caption = (
        f"The map's {model.rows}×{model.columns} units, each joined to its neighbours. "
        f"The grey background shows where the blocks of test samples lie.{note}"
    )
    return Panel("Codebook", render_chart("The codebook", draw, aspect=0.85), caption)
