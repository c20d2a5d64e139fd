"""This module runs the steps that cut a sheet: straighten the page, find the grid, extract the writing and check it."""

import math

import numpy as np
from PIL import Image

from charrec.errors import CharrecError
from charrec.imaging.arrays import Grey, Levels, Mask
from charrec.sheets.combs import find_combs
from charrec.sheets.contents import box_interiors, deblur, extract_writing
from charrec.sheets.grids import Grid, find_grid
from charrec.sheets.guides import remove_guides
from charrec.sheets.lines import MIN_BOX_SIDE, Floats, HorizontalLines
from charrec.sheets.ridges import horizontal_ridges, ink_darkness
from charrec.sheets.straightening import MAX_SKEW, PageWarp

# A picture is reduced to the first number of pixels, as long as that leaves the second for each box.
_CUTTING_RESOLUTION = 2400, 100
_SEARCH_RESOLUTION = 1000, 44
_MIN_SHORT_SIDE = 0.4  # of that second number: what a box's shorter side must keep

_SKEW_DRIFT = 2  # rows each way that a short line may climb before the page is straightened
_MIN_GRID_SPAN = 0.2  # of the picture's shorter side; anything less may be a glyph such as 田
_NEIGHBOR_REACH = 0.07  # of a box: how far past the ruling a neighbour's stroke is looked for
_MARGIN = 8  # pixels of white round each box

# Writing keeps within the ruling but ignores guide lines, which tells the two apart.
_MIDLINE_REACH = 0.05  # of a box: writing this near to a line is written across it
_MIN_MIDLINE_INK = 0.35  # of the boxes' mean ink: so much lies near a guide, but not near a line between two boxes
_STROKE_THRESHOLD = 0.4  # of a box's darkest ink
_MAX_JOINED_SHARE = 0.4  # of the pairs of written neighbours; even a careless hand joins fewer
_MAX_JOINED_PAIRS = 4  # so few joined pairs prove nothing, whatever their share


def cut_boxes(grey: Grey, rows: int, columns: int) -> list[Grey | None]:
    """Return each box of the sheet `[H, W]`, row by row, as dark ink on white, or None for an empty box."""
    reduction = _reduction_factor(grey.shape, rows, columns, _CUTTING_RESOLUTION)
    levels = np.asarray(Image.fromarray(grey).reduce(reduction), np.float32)
    max_box_side = int(min(len(levels) / rows, levels.shape[1] / columns))  # a bound on a box's shorter side
    if max_box_side < MIN_BOX_SIDE:
        raise _no_grid_error(rows, columns)

    darkness = Image.fromarray(ink_darkness(levels, max_box_side))
    coarsest = _reduction_factor(levels.shape, rows, columns, _SEARCH_RESOLUTION)
    for factor in sorted({coarsest, math.ceil(coarsest / 2)}, reverse=True):  # a small grid needs a closer look
        warp, grid = _locate_grid(np.asarray(darkness.reduce(factor)), rows, columns, max_box_side // factor)
        if not grid:
            continue

        ink, interiors = _crop_writing(darkness, factor * warp.to_picture(_corners(grid.sides)))
        shape = rows, columns, *ink.shape[1:]
        if _has_one_glyph_per_box(ink.reshape(shape), interiors.reshape(shape), grid.has_midlines):
            return _to_pictures(deblur(ink))
    raise _no_grid_error(rows, columns)


def _no_grid_error(rows: int, columns: int) -> CharrecError:
    return CharrecError(
        f"no grid of {rows} × {columns} boxes (rows × columns) was found; it needs exactly that many evenly spaced "
        f"boxes, ruled or parted by ticks on a line, and skewed by less than {MAX_SKEW}°"
    )


def _reduction_factor(shape: tuple[int, ...], rows: int, columns: int, resolution: tuple[int, int]) -> int:
    """Return the whole factor by which a picture of `shape` is reduced to `resolution`."""
    picture_side, box_side = resolution
    factor = math.ceil(max(shape) / max(picture_side, box_side * max(rows, columns)))
    max_factor = int(min(shape[0] / rows, shape[1] / columns) / (_MIN_SHORT_SIDE * box_side))
    return max(1, min(factor, max_factor))


def _locate_grid(darkness: Levels, rows: int, columns: int, max_box_side: int) -> tuple[PageWarp, Grid | None]:
    """Return the warp that straightens the page `[H, W]`, and the ruled grid or the comb fields on it, if any."""
    warp = PageWarp(
        horizontal_ridges(darkness, max_box_side, _SKEW_DRIFT),
        horizontal_ridges(darkness.T, max_box_side, _SKEW_DRIFT).T,
        max_box_side,
    )
    straight = warp.straighten(darkness)
    visible = warp.straighten(np.ones_like(darkness)) > 0

    horizontal = HorizontalLines(straight, visible, max_box_side)
    vertical = HorizontalLines(straight.T, visible.T, max_box_side)
    min_span = _MIN_GRID_SPAN * min(darkness.shape)
    grid = find_grid(horizontal, vertical, rows, columns, min_span) or find_combs(horizontal, rows, columns, min_span)
    return warp, grid


def _corners(sides: Floats) -> Floats:
    """Convert a grid's `sides` to corners `[boxes, 4, (x, y)]`, anticlockwise from the top left."""
    return np.stack([sides[:, 1, [0, 0, 1, 1]], sides[:, 0, [0, 1, 1, 0]]], 2)


def _crop_writing(darkness: Image.Image, corners: Floats) -> tuple[Levels, Mask]:
    """Return each box's writing and the mask of its interior, both `[boxes, H, W]` at the median box's size."""
    lengths = np.linalg.norm(corners[:, [3, 1]] - corners[:, :1], axis=2)
    width, height = np.median(lengths, 0).round().astype(int).clip(min=MIN_BOX_SIDE).tolist()

    def crop(quads: Floats, method: Image.Resampling) -> Levels:
        mesh = [((0, n * height, width, (n + 1) * height), quad.ravel().tolist()) for n, quad in enumerate(quads)]
        stacked = darkness.transform((width, len(mesh) * height), Image.Transform.MESH, mesh, method)
        return np.asarray(stacked).reshape(-1, height, width)

    boxes = crop(corners, Image.Resampling.BILINEAR)
    outer_corners = corners + 2 * _NEIGHBOR_REACH * (corners - corners.mean(1, keepdims=True))
    surroundings = crop(outer_corners, Image.Resampling.NEAREST)

    interiors = box_interiors(boxes)
    return extract_writing(remove_guides(boxes, interiors), interiors, surroundings), interiors


def _has_one_glyph_per_box(ink: Levels, interiors: Mask, has_midlines: tuple[bool, bool]) -> bool:
    """Return whether the writing `[rows, columns, H, W]` has one glyph to a box, and not several or a part of one.

    `has_midlines` says whether a horizontal and a vertical line run through the middle of each box.
    """
    if not ink.any():
        return has_midlines[0] == has_midlines[1]

    for axes, has_midline in zip(((0, 1, 2, 3), (1, 0, 3, 2)), has_midlines, strict=True):
        if has_midline and not _crosses_midline(ink.transpose(axes)):
            return False
        if _strokes_join_boxes(ink.transpose(axes), interiors.transpose(axes)):
            return False
    return True


def _crosses_midline(ink: Levels) -> bool:
    """Return whether the writing `[rows, columns, H, W]` runs across the boxes' middle rows."""
    profile = ink.mean((0, 1, 3))
    is_near = np.abs(np.linspace(-0.5, 0.5, len(profile))) < max(_MIDLINE_REACH, 1 / len(profile))
    return bool(profile[is_near].mean() >= _MIN_MIDLINE_INK * profile.mean())


def _strokes_join_boxes(ink: Levels, interiors: Mask) -> bool:
    """Return whether strokes run on from many boxes into the one below, at every line or at every second one."""
    interior_rows = interiors[..., interiors.shape[3] // 2]
    peaks = ink.max((2, 3))

    def strokes_at_edge(direction: int) -> Mask:
        """Return where strokes meet the first (1) or the last (-1) row of each interior, `[rows, columns, W]`."""
        edge_rows = interior_rows[..., ::direction].argmax(2)[..., None, None]
        return np.take_along_axis(ink[:, :, ::direction], edge_rows, 2)[:, :, 0] > _STROKE_THRESHOLD * peaks[..., None]

    is_joined = np.any(strokes_at_edge(-1)[:-1] & strokes_at_edge(1)[1:], axis=2)
    both_written = (peaks[:-1] > 0) & (peaks[1:] > 0)
    return any(
        is_joined[first::2].sum() > max(_MAX_JOINED_PAIRS, _MAX_JOINED_SHARE * both_written[first::2].sum())
        for first in (0, 1)
    )


def _to_pictures(boxes: Levels) -> list[Grey | None]:
    """Convert writing `[N, H, W]` to dark ink on white. The sheet's median ink becomes black; fainter ink stays so."""
    peaks = boxes.max((1, 2))
    median_peak = np.median(peaks[peaks > 0]) if peaks.any() else 1

    pictures = list[Grey | None]()
    for box, peak in zip(boxes, peaks, strict=True):
        grey = 255 - (255 / max(peak, median_peak) * box).round().astype(np.uint8)
        pictures.append(np.pad(grey, _MARGIN, constant_values=255) if peak else None)
    return pictures
