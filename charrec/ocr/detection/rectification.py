"""This module cuts a detected line out of its page along its centre line, so that it comes out straight and level.

It also inverts highlighted words, such as those selected on a screen, to match the rest of their line.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import ndimage
from torch.nn.functional import grid_sample

from charrec.imaging.arrays import Grey, Levels, median, quantile
from charrec.ocr.detection.bands import Band
from charrec.ocr.detection.multiscale import Pyramid
from charrec.ocr.detection.tracing import Points, TextLine

_TEXT_EMS = 0.92  # the height of a band's text
_BAND_EMS = 1.5  # the height of all its rows
_MARGIN_EMS = 0.35  # beyond each end of the centre line

_MAX_SAMPLED_SIZE = 52  # pixels to the em: larger type is sampled from a coarser level of the pyramid
_MIN_BILINEAR_SIZE = 22  # pixels to the em: bilinear sampling would blur smaller type
_MIN_POLARITY_SHARE = 0.08  # of a line's length: a line with less of one polarity counts as having none of it

_MIN_HIGHLIGHT_EMS = 0.5  # a shorter stretch of the other polarity is the detector's mistake
_MIN_HIGHLIGHT_CONTRAST = 30  # grey levels between a highlight and the paper


class Orientation(NamedTuple):
    """An `Orientation` says how the text lies along a detected line."""

    backwards: bool = False  # it runs against the line's path, and so is upside down
    vertical: bool = False  # it is a column of upright characters


def rectify_line(page: Pyramid, line: TextLine, orientation: Orientation, page_has_dark_ink: bool) -> Band:
    """Return the band of `line`, sampled from `page` so that its text runs level and from left to right.

    A line with ink of both polarities is taken to have the page's usual polarity, with some words highlighted.
    """
    level = min(max(0, math.ceil(math.log2(line.size / _MAX_SAMPLED_SIZE))), len(page.levels) - 1)
    direction = -1 if orientation.backwards else 1
    path = line.path[::direction] / 2**level
    size = line.size / 2**level

    centres, normals = _resample_path(path, _MARGIN_EMS * size)
    rows = math.ceil(_BAND_EMS * size)
    interpolation = "bicubic" if size < _MIN_BILINEAR_SIZE else "bilinear"
    tones = _sample_band(page.levels[level], centres, normals, rows, interpolation)

    has_page_polarity = np.mean(line.is_dark == page_has_dark_ink) > _MIN_POLARITY_SHARE
    dark = page_has_dark_ink if has_page_polarity else not page_has_dark_ink
    is_highlighted = _flags_per_column(line.is_dark[::direction] != dark, len(centres), _MARGIN_EMS * size)
    darkness = _invert_highlights(-tones if dark else tones, is_highlighted, size)

    to_picture = partial(_band_to_page, centres * 2**level, normals * 2**level, rows)
    top, bottom = (rows - _TEXT_EMS * size) / 2, (rows + _TEXT_EMS * size) / 2
    return Band(darkness, top, bottom, to_picture, orientation.vertical)


def _flags_per_column(flags: NDArray[np.bool_], width: int, margin: float) -> NDArray[np.bool_]:
    """Resample `flags`, which lie at even steps between a band's margins, to one for each column `[width]`."""
    fractions = (np.arange(width) - margin) / (width - 2 * margin)
    return flags[(fractions * len(flags)).astype(np.intp).clip(0, len(flags) - 1)]


def _resample_path(path: Points, margin: float) -> tuple[Points, Points]:
    """Return a point `[W, 2]` for each pixel along `path` and its margins, and the downward unit normals `[W, 2]`."""
    segments = np.diff(path, axis=0)
    lengths = np.hypot(*segments.T)
    end_directions = segments[[0, -1]] / lengths[[0, -1], None]
    knots = np.vstack([path[0] - margin * end_directions[0], path[1:-1], path[-1] + margin * end_directions[1]])
    distances = np.append(0, np.hypot(*np.diff(knots, axis=0).T).cumsum())

    positions = np.arange(0.5, distances[-1])
    centres = np.stack([np.interp(positions, distances, coordinates) for coordinates in knots.T], 1)

    # The direction is taken over two knots each way, so that the letters do not sway.
    indices = np.arange(len(knots))
    chords = knots[(indices + 2).clip(max=len(knots) - 1)] - knots[(indices - 2).clip(min=0)]
    angles = np.interp(positions, distances, np.unwrap(np.arctan2(chords[:, 1], chords[:, 0])))
    return centres, np.stack([-np.sin(angles), np.cos(angles)], 1)


def _sample_band(grey: Grey, centres: Points, normals: Points, rows: int, interpolation: str) -> Levels:
    """Return the tones `[rows, W]` along the `normals`, less the paper's tone. Beyond the picture's edge is paper."""
    sides = np.array(grey.shape[::-1])
    low = (centres.min(0) - rows / 2 - 2).astype(int).clip(0, sides - 1)
    high = (centres.max(0) + rows / 2 + 3).astype(int).clip(low + 1, sides)
    window = grey[low[1] : high[1], low[0] : high[0]].astype(np.float32)
    window -= median(window.ravel()[:: 1 + 2 * (window.size // 2000)])

    scale = 2 / (high - low)  # to `grid_sample`'s range, from -1 to 1
    offsets = torch.arange(rows)[:, None] + (0.5 - rows / 2)
    starts = torch.from_numpy(((centres - low) * scale - 1).ravel()).float()
    steps = torch.from_numpy((normals * scale).ravel()).float()
    grid = torch.addcmul(starts, offsets, steps).view(1, rows, -1, 2)
    return grid_sample(torch.from_numpy(window)[None, None], grid, interpolation, align_corners=False)[0, 0].numpy()


def _band_to_page(centres: Points, normals: Points, rows: int, points: Points) -> Points:
    """Map `points` `[..., 2]` of a band to the places on the page from which they were sampled."""
    columns = points[..., 0].astype(np.intp).clip(0, len(centres) - 1)
    along = points[..., :1] - columns[..., None] - 0.5
    down = points[..., 1:] - rows / 2
    return centres[columns] + down * normals[columns] + along * normals[columns][..., ::-1] * (1, -1)


def _invert_highlights(darkness: Levels, is_highlighted: NDArray[np.bool_], size: float) -> Levels:
    """Return the band `darkness` `[H, W]` with its highlighted words as ordinary ink, and their boxes erased.

    `is_highlighted` `[W]` says roughly where the boxes are, and `size` is in pixels to the em.
    """
    if is_highlighted.all() or not is_highlighted.any():
        return darkness
    darkness = darkness - median(darkness[:, ~is_highlighted])
    ink = quantile(darkness[:, ~is_highlighted], 0.99)

    for (stretch,) in ndimage.find_objects(ndimage.label(is_highlighted)[0]):
        width = stretch.stop - stretch.start
        row_backgrounds = np.sort(darkness[:, stretch], 1)[:, 3 * width // 4]
        box_tone = quantile(row_backgrounds, 0.7)

        if width >= _MIN_HIGHLIGHT_EMS * size and box_tone >= _MIN_HIGHLIGHT_CONTRAST:
            top, bottom = np.flatnonzero(row_backgrounds > 0.8 * box_tone)[[0, -1]]
            left, right = _box_columns(np.maximum(darkness[top], darkness[bottom]) > box_tone / 4, stretch)
            inside = slice(top + 1, bottom), slice(left + 1, right - 1)

            letters = (box_tone - darkness[inside]).clip(min=0) * max(1, ink / box_tone)
            darkness[:, left:right] = 0
            darkness[inside] = letters
    return darkness


def _box_columns(is_box: NDArray[np.bool_], stretch: slice) -> tuple[int, int]:
    """Return the start and the stop of the run of `is_box` `[W]` round the middle of `stretch`."""
    middle = (stretch.start + stretch.stop) // 2
    outside = np.flatnonzero(~is_box)
    return int(outside[outside < middle].max(initial=-1)) + 1, int(outside[outside > middle].min(initial=len(is_box)))
