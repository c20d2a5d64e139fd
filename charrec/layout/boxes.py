"""Cutting a scanned sheet into its boxes: levelled, straightened and without the ruling."""

import math

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from charrec.errors import CharrecError
from charrec.imaging.levels import DIAGONALS_TOO, Levels, Mask, blur, grow, quantile
from charrec.imaging.tones import Grey
from charrec.layout.ruling import MAX_SKEW, Places, find_ruling, slope

_WORKING_SIDE = 2400  # a larger scan is reduced, as long as that leaves each box `_BOX_SIDE` pixels of the page
_BOX_SIDE = 100
_MIN_DEPTH = 0.04  # the share of the paper's light that the faintest ruling takes


def cut_boxes(grey: Grey, rows: int, columns: int) -> list[Grey | None]:
    """Each box of the sheet `[H, W]`, row by row, as dark ink on white; None for an empty one."""
    factor = math.ceil(max(grey.shape) / max(_WORKING_SIDE, _BOX_SIDE * max(rows, columns)))
    levels = np.asarray(Image.fromarray(grey).reduce(factor), np.float32)
    room = int(min(len(levels) / rows, levels.shape[1] / columns))  # the most that a box's shorter side can be
    if room >= 10:
        depth, floor = _ink_depth(levels, room)
        if (depth > floor).any():
            depth = _straighten(depth, depth > floor)
            marks = depth > floor
            if ruling := find_ruling(marks, rows, columns):
                across, down = ruling
                return _on_white(
                    [
                        _contents(depth, floor, np.stack([row, column]), np.stack([heights, widths]))
                        for row, heights in zip(*across, strict=True)
                        for column, widths in zip(*down, strict=True)
                    ]
                )
    raise CharrecError(
        f"no grid of {rows} × {columns} boxes (rows × columns) was found; "
        f"it needs exactly that many evenly spaced, ruled boxes, skewed by less than {MAX_SKEW}°"
    )


def _ink_depth(levels: Levels, room: int) -> tuple[Levels, float]:
    """The share of the paper's light that ink takes at each pixel, and the least share that is not noise."""
    window = max(9, room // 2)
    detail = levels - ndimage.uniform_filter(levels, min(window, 31))
    if (detail * detail * detail).sum() > 0:  # thin marks are lighter than what surrounds them
        levels = 255 - levels
    calm = blur(levels)
    if quantile(np.abs(levels - calm)[::3, ::3], 0.5) > 3:
        levels = calm
    paper = ndimage.grey_closing(calm, window)
    depth = (paper - levels) / np.maximum(paper, 32)
    sample = depth[::3, ::3]
    bare = quantile(sample, 0.4)
    return depth - bare, max(_MIN_DEPTH, 4 * (bare - quantile(sample, 0.1)))


def _straighten(depth: Levels, marks: Mask) -> Levels:
    """Undo the slopes of the level and of the upright lines, each by itself, since a feeder may also shear."""
    height, width = depth.shape
    to_sheet = np.array([[1, slope(marks.T)], [slope(marks), 1]])  # acts on (x, y)
    corners = np.linalg.solve(to_sheet, [[0, width, 0, width], [0, 0, height, height]])
    origin, size = np.floor(corners.min(1)) - 4, np.ceil(np.ptp(corners, axis=1)).astype(int) + 8
    affine = np.column_stack([to_sheet, to_sheet @ origin]).ravel().tolist()
    return np.asarray(
        Image.fromarray(depth).transform(size.tolist(), Image.Transform.AFFINE, affine, Image.Resampling.BILINEAR)
    )


def _contents(depth: Levels, floor: float, lines: Places, widths: Places) -> Levels | None:
    """What is written between `lines` `[axis, side]` of the given widths, without bits of ruling or of neighbours."""
    size = int(np.diff(lines).min())
    margin = int(widths.max()) + size // 8 + 2
    start = (lines[:, 0] - margin).clip(min=0)
    around = depth[start[0] : lines[0, 1] + margin, start[1] : lines[1, 1] + margin]
    marks, lines = around > floor, lines - start[:, None]
    (above, top), (bottom, below) = _bands(marks[:, slice(*lines[1])], lines[0], widths[0], size)
    (before, left), (right, after) = _bands(marks[slice(*lines[0])].T, lines[1], widths[1], size)
    inside = around[top:bottom, left:right]
    if not inside.size:
        return None
    labels, _ = ndimage.label(inside > max(floor, 0.15 * inside.max()), DIAGONALS_TOO)
    outside = np.pad(marks, 2)  # two pixels beyond each line
    beyond = [
        outside[above, left + 2 : right + 2],
        outside[below + 3, left + 2 : right + 2],
        outside[top + 2 : bottom + 2, before],
        outside[top + 2 : bottom + 2, after + 3],
    ]
    kept = labels > 0
    for view, crossing in zip((labels, labels[::-1], labels.T, labels.T[::-1]), beyond, strict=True):
        remnants = np.setdiff1d(view[:2], view[2 + size // 40 :])
        intruders = np.setdiff1d(view[0][crossing], view[size // 5 :])
        kept &= ~np.isin(labels, np.concatenate([remnants, intruders]))
    pieces = ndimage.find_objects(labels * kept)
    if not any(side.stop - side.start > max(2, size / 18) for piece in pieces if piece for side in piece):
        return None
    return np.where(grow(kept), inside, 0)


def _bands(marks: Mask, lines: Places, widths: Places, size: int) -> list[tuple[int, int]]:
    """The first row of each of a box's two level lines, and the row after its last, as they lie at this box."""
    ruled: NDArray[np.bool_] = marks.mean(1) > 0.85
    bands = []
    for line, width in zip(lines.tolist(), widths.tolist(), strict=True):
        slack = width // 2 + 1 + size // 12
        first = max(line - slack, 0)
        near = first + np.flatnonzero(ruled[first : line + slack + 1])
        if len(near):  # a solid line can be followed where it bends
            runs = np.split(near, np.flatnonzero(np.diff(near) > 1) + 1)
            run = min(runs, key=lambda run: np.abs(run - line).min())
            start, stop = int(run[0]), int(run[-1]) + 1
        else:
            start, stop = line - (width - 1) // 2, line + width // 2 + 1
        bands.append((max(start - 1, 0), min(stop + 1, len(marks))))
    return bands


def _on_white(contents: list[Levels | None]) -> list[Grey | None]:
    """A box is empty, too, if its ink is much fainter than the sheet's, as what shows through from the back is."""
    peaks = np.array([0 if depth is None else depth.max() for depth in contents])
    faintest = max(2 * _MIN_DEPTH, 0.25 * quantile(peaks[peaks > 0], 0.75)) if peaks.any() else 1
    return [
        None
        if depth is None or peak < faintest
        else np.pad(255 - (255 / peak * depth.clip(min=0)).round().astype(np.uint8), 8, constant_values=255)
        for depth, peak in zip(contents, peaks, strict=True)
    ]
