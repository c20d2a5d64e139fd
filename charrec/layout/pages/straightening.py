"""Cutting a line out of its page, along its path, so that it comes out straight and level."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn.functional import grid_sample

from charrec.imaging.arrays import Grey, Levels, median
from charrec.layout.lines.bands import Band
from charrec.layout.pages.pyramid import Pyramid
from charrec.layout.pages.selections import without_boxes
from charrec.layout.pages.tracing import Points, TextLine

_BAND, _ROWS, _MARGIN = 0.92, 1.5, 0.35  # ems: of a band's text, of all its rows, and beyond each end of the path
_LARGEST = 52  # pixels to the em: larger type is taken from a reduced page
_MIXED = 0.08  # of its length: a line with less of a polarity has none of it
_SMALL = 22  # pixels to the em: bilinear sampling would blur smaller type


class Way(NamedTuple):
    """To read a line."""

    backwards: bool = False  # against its path, and so upside down
    vertical: bool = False  # as a column of upright characters


def band_along(page: Pyramid, line: TextLine, way: Way, usually_dark: bool) -> Band:
    """A line that has ink of both polarities is taken to be of the page's usual one, with some words selected."""
    level = min(max(0, math.ceil(math.log2(line.size / _LARGEST))), len(page.levels) - 1)
    path, size = line.path[:: -1 if way.backwards else 1] / 2**level, line.size / 2**level
    middles, normals = _stations(path, _MARGIN * size)

    rows = math.ceil(_ROWS * size)
    tones = _sampled(page.levels[level], middles, normals, rows, "bicubic" if size < _SMALL else "bilinear")
    dark = usually_dark if np.mean(line.is_dark == usually_dark) > _MIXED else not usually_dark
    is_reversed = _at_columns(line.is_dark[:: -1 if way.backwards else 1] != dark, len(middles), _MARGIN * size)
    darkness = without_boxes(-tones if dark else tones, is_reversed, size)

    to_picture = partial(_in_page, middles * 2**level, normals * 2**level, rows)
    top, bottom = (rows - _BAND * size) / 2, (rows + _BAND * size) / 2
    return Band(darkness, top, bottom, to_picture, way.vertical)


def _at_columns(flags: NDArray[np.bool_], width: int, margin: float) -> NDArray[np.bool_]:
    """`[width]`, from flags at even steps between the margins."""
    shares = (np.arange(width) - margin) / (width - 2 * margin)
    return flags[(shares * len(flags)).astype(np.intp).clip(0, len(flags) - 1)]


def _stations(path: Points, margin: float) -> tuple[Points, Points]:
    """A point `[W, 2]` for each pixel of the way along `path` and its margins, and the unit vector down from each."""
    directions = np.diff(path, axis=0)
    lengths = np.hypot(*directions.T)
    ends = directions[[0, -1]] / lengths[[0, -1], None]
    knots = np.vstack([path[0] - margin * ends[0], path[1:-1], path[-1] + margin * ends[1]])
    distances = np.append(0, np.hypot(*np.diff(knots, axis=0).T).cumsum())

    places = np.arange(0.5, distances[-1])
    middles = np.stack([np.interp(places, distances, each) for each in knots.T], 1)
    # Over two knots each way, so that the letters do not sway.
    numbers = np.arange(len(knots))
    chords = knots[(numbers + 2).clip(max=len(knots) - 1)] - knots[(numbers - 2).clip(min=0)]
    angles = np.interp(places, distances, np.unwrap(np.arctan2(chords[:, 1], chords[:, 0])))
    return middles, np.stack([-np.sin(angles), np.cos(angles)], 1)


def _sampled(grey: Grey, middles: Points, normals: Points, rows: int, method: str) -> Levels:
    """`[rows, W]`: the tones less that of the paper, which is also taken to lie beyond the picture's edge."""
    sides = np.array(grey.shape[::-1])
    low = (middles.min(0) - rows / 2 - 2).astype(int).clip(0, sides - 1)
    high = (middles.max(0) + rows / 2 + 3).astype(int).clip(low + 1, sides)
    window = grey[low[1] : high[1], low[0] : high[0]].astype(np.float32)
    window -= median(window.ravel()[:: 1 + 2 * (window.size // 2000)])

    scale = 2 / (high - low)  # to the range from -1 to 1
    offsets = torch.arange(rows)[:, None] + (0.5 - rows / 2)
    starts, steps = (torch.from_numpy(each.ravel()).float() for each in ((middles - low) * scale - 1, normals * scale))
    grid = torch.addcmul(starts, offsets, steps).view(1, rows, -1, 2)
    return grid_sample(torch.from_numpy(window)[None, None], grid, method, align_corners=False)[0, 0].numpy()


def _in_page(middles: Points, normals: Points, rows: int, points: Points) -> Points:
    columns = points[..., 0].astype(np.intp).clip(0, len(middles) - 1)
    along, down = points[..., :1] - columns[..., None] - 0.5, points[..., 1:] - rows / 2
    return middles[columns] + down * normals[columns] + along * normals[columns][..., ::-1] * (1, -1)
