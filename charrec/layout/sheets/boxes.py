"""Cutting a scan or a photo of a sheet into its boxes."""

import math

import numpy as np
from PIL import Image

from charrec.errors import CharrecError
from charrec.imaging.arrays import Grey, Levels, Mask
from charrec.layout.sheets.agreement import agrees
from charrec.layout.sheets.combs import find_combs
from charrec.layout.sheets.contents import clear_of_ruling, writing
from charrec.layout.sheets.focus import refocus
from charrec.layout.sheets.guides import remove_guides
from charrec.layout.sheets.lines import Floats, Lines
from charrec.layout.sheets.marks import ink_depth, level_ridges
from charrec.layout.sheets.ruling import Grid, find_boxes
from charrec.layout.sheets.spacing import SMALLEST_BOX
from charrec.layout.sheets.straightening import MAX_SKEW, Straightening

# A picture is reduced to the first number of pixels, as long as that leaves the second for each box.
_CUTTING_SIDES = 2400, 100
_FINDING_SIDES = 1000, 44
_NARROWEST = 0.4  # of that second number: what is left, at least, of a box's shorter side
_SKEW_DRIFT = 2  # rows each way that a short line may climb before the page is straightened
_SMALLEST_GRID = 0.2  # of the picture's shorter side; anything less may be a glyph such as 田
_BEYOND = 0.07  # of a box: how far past the ruling a neighbour's stroke is looked for
_MARGIN = 8  # pixels of white round each box


def cut_boxes(grey: Grey, rows: int, columns: int) -> list[Grey | None]:
    """Each box of the sheet `[H, W]`, row by row, as dark ink on white; None for an empty one."""
    levels = np.asarray(Image.fromarray(grey).reduce(_factor(grey.shape, rows, columns, _CUTTING_SIDES)), np.float32)
    room = int(min(len(levels) / rows, levels.shape[1] / columns))  # the most that a box's shorter side can be
    if room >= SMALLEST_BOX:
        depth = Image.fromarray(ink_depth(levels, room))
        coarse = _factor(levels.shape, rows, columns, _FINDING_SIDES)
        for factor in sorted({coarse, math.ceil(coarse / 2)}, reverse=True):  # a small grid needs a closer look
            page, grid = _find(np.asarray(depth.reduce(factor)), rows, columns, room // factor)
            if grid:
                ink, inside = _ink(depth, factor * page.to_picture(_corners(grid.sides)))
                shape = rows, columns, *ink.shape[1:]
                if agrees(ink.reshape(shape), inside.reshape(shape), grid.halved):
                    return _on_white(refocus(ink))
    raise CharrecError(
        f"no grid of {rows} × {columns} boxes (rows × columns) was found; it needs exactly that many evenly spaced "
        f"boxes, ruled or parted by ticks on a line, and skewed by less than {MAX_SKEW}°"
    )


def _factor(shape: tuple[int, ...], rows: int, columns: int, sides: tuple[int, int]) -> int:
    factor = math.ceil(max(shape) / max(sides[0], sides[1] * max(rows, columns)))
    return max(1, min(factor, int(min(shape[0] / rows, shape[1] / columns) / (_NARROWEST * sides[1]))))


def _find(depth: Levels, rows: int, columns: int, room: int) -> tuple[Straightening, Grid | None]:
    page = Straightening(level_ridges(depth, room, _SKEW_DRIFT), level_ridges(depth.T, room, _SKEW_DRIFT).T, room)
    straight, seen = page.apply(depth), page.apply(np.ones_like(depth)) > 0
    level, upright = Lines(straight, seen, room), Lines(straight.T, seen.T, room)
    span = _SMALLEST_GRID * min(depth.shape)
    return page, find_boxes(level, upright, rows, columns, span) or find_combs(level, rows, columns, span)


def _corners(sides: Floats) -> Floats:
    """`[boxes, 4, (x, y)]`, anticlockwise from the top left."""
    return np.stack([sides[:, 1, [0, 0, 1, 1]], sides[:, 0, [0, 1, 1, 0]]], 2)


def _ink(depth: Image.Image, corners: Floats) -> tuple[Levels, Mask]:
    """`[boxes, H, W]`, at the usual box's size: the writing between each box's corners, and the room that it has."""
    lengths = np.linalg.norm(corners[:, [3, 1]] - corners[:, :1], axis=2)
    width, height = np.median(lengths, 0).round().astype(int).clip(min=SMALLEST_BOX).tolist()

    def cut(quads: Floats, how: Image.Resampling) -> Levels:
        mesh = [((0, n * height, width, (n + 1) * height), quad.ravel().tolist()) for n, quad in enumerate(quads)]
        column = depth.transform((width, len(mesh) * height), Image.Transform.MESH, mesh, how)
        return np.asarray(column).reshape(-1, height, width)

    boxes = cut(corners, Image.Resampling.BILINEAR)
    beyond = cut(corners + 2 * _BEYOND * (corners - corners.mean(1, keepdims=True)), Image.Resampling.NEAREST)
    inside = clear_of_ruling(boxes)
    return writing(remove_guides(boxes, inside), inside, beyond), inside


def _on_white(boxes: Levels) -> list[Grey | None]:
    """The sheet's usual ink becomes black, and what is fainter stays so."""
    peaks = boxes.max((1, 2))
    usual = np.median(peaks[peaks > 0]) if peaks.any() else 1
    greys = (
        255 - (255 / max(peak, usual) * box).round().astype(np.uint8) for box, peak in zip(boxes, peaks, strict=True)
    )
    return [
        np.pad(grey, _MARGIN, constant_values=255) if peak else None for grey, peak in zip(greys, peaks, strict=True)
    ]
