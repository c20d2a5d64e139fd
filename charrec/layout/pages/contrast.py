"""Parting a page into what is darker and what is lighter than its surroundings, at any size of type."""

import numpy as np
from scipy import ndimage

from charrec.imaging.levels import Mask, border, quantile
from charrec.imaging.tones import Grey

CELL = 4  # tones are compared within 3 × 3 cells of this many pixels: less than a character, more than an edge
PAD = 3 * CELL  # enough paper round the page to make a flat ring
_LEAST_STEP = 24  # grey levels; less is shading, show-through or JPEG ringing
_MOST_STEP = 72  # where no cell is quiet, the busiest are text and not noise
_QUIET_SHARE = 0.15  # at least this share of the cells is bare paper
_STEP_OVER_NOISE = 2.6  # nine cells span more of the noise than one quiet cell does
_INK_LEVEL = 0.4  # of the way from paper to ink; under a half, so that hairlines hold
_CLEAR_MAJORITY = 0.8  # of a flat area's rim, to settle which side it is on


def padded(grey: Grey) -> Grey:
    """`[H, W]` in whole cells, with at least `PAD` of its paper all round, so that ink at the edge is enclosed too."""
    rim = border(grey)
    inside = grey.ravel()[np.linspace(0, grey.size - 1, len(rim)).astype(int)]
    paper = int(quantile(np.concatenate([rim, rim, inside]), 0.5))
    return np.pad(grey, [(PAD, PAD + -side % CELL) for side in grey.shape], constant_values=paper)


def darker_and_lighter(page: Grey) -> tuple[Mask, Mask]:
    """Two masks `[H, W]` of a padded page. A flat area goes with its rim, and into both if that is of both kinds."""
    least, most = _of_cells(page, np.minimum), _of_cells(page, np.maximum)
    inner = slice(PAD // CELL, -PAD // CELL)
    noise = quantile((most - least)[inner, inner], _QUIET_SHARE)
    step = np.clip(_STEP_OVER_NOISE * noise, _LEAST_STEP, _MOST_STEP)
    low, high = (ndimage.minimum_filter(least, 3).astype(np.float32), ndimage.maximum_filter(most, 3))
    span = high - low
    flat = span <= step
    depth = np.maximum(_INK_LEVEL * span, step)

    areas, count = ndimage.label(flat)
    beside = ndimage.maximum_filter(areas, 3)
    rim = ~flat & (beside > 0)
    rim_is_dark = (least.astype(np.float32) + most < low + high)[rim]
    votes = np.bincount(beside[rim], minlength=count + 1).clip(1)
    darkness = np.bincount(beside[rim], rim_is_dark, count + 1) / votes
    dark_below = np.where(flat, 256 * (darkness > 1 - _CLEAR_MAJORITY)[areas], high - depth)
    light_above = np.where(flat, 256 * (darkness >= _CLEAR_MAJORITY)[areas] - 1, low + depth)

    rows = page.reshape(len(flat), CELL, -1)
    darker = rows < dark_below.astype(np.int16).repeat(CELL, 1)[:, None]
    lighter = rows > light_above.astype(np.int16).repeat(CELL, 1)[:, None]
    return darker.reshape(page.shape), lighter.reshape(page.shape)


def _of_cells(page: Grey, extreme: np.ufunc) -> Grey:
    for _ in range(2):
        page = np.ascontiguousarray(extreme.reduce(page.reshape(-1, CELL, page.shape[1]), 1).T)
    return page
