"""Cutting a line out of its page."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from charrec.imaging.levels import grow
from charrec.imaging.tones import Grey
from charrec.layout.pages.glyphs import Indices, Numbers, Runs

_MARGIN = 3  # pixels round the ink, for its soft edge
_CORE = 0.1  # this share of the ink, at least, has its full tone
_TAPS = 2  # pixels that bicubic sampling reads beyond a point


class Cutout(NamedTuple):
    picture: Grey  # [H, W]
    to_page: Numbers  # [2, 3]
    clutter: float  # the spread of the ground's tones, over their distance from the ink's


def owners_of_pixels(shape: tuple[int, ...], runs: Runs, owner: Indices) -> NDArray[np.int32]:
    """`[H, W]`: `owner [N]` of the piece at each pixel, and 0 elsewhere."""
    lengths = runs.stop - runs.start
    offsets = runs.y * shape[1] + runs.start - (np.cumsum(lengths) - lengths)
    owners = np.zeros(shape, np.int32)
    owners.ravel()[np.arange(lengths.sum()) + offsets.repeat(lengths)] = owner[runs.piece].repeat(lengths)
    return owners


def cut_out(page: Grey, owners: NDArray[np.int32], owner: int, box: Numbers, turn: Numbers) -> Cutout:
    """The level `box [4]` of `page [H, W]`, without the ink of other owners."""
    corner = np.floor(box[:2]) - _MARGIN
    width, height = (np.ceil(box[2:]) + _MARGIN - corner).astype(int).tolist()
    to_page = np.column_stack([turn.T, turn.T @ corner])
    corners = to_page @ np.array([[0, width, 0, width], [0, 0, height, height], [1, 1, 1, 1]])
    slack = _TAPS if turn[0, 1] else 0
    left, top = (np.floor(corners.min(1)).astype(int) - slack).clip(0)
    right, bottom = np.ceil(corners.max(1)).astype(int) + slack
    patch, whose = page[top:bottom, left:right].copy(), owners[top:bottom, left:right]
    own = whose == owner
    near = grow(own)
    foreign = (whose > 0) & ~own
    ground = patch[grow(grow(near)) & ~near & ~foreign]
    low, paper, high = _levels_at(ground if ground.size else patch, (0.25, 0.5, 0.75))
    contrast = max(1, *(abs(ink - paper) for ink in _levels_at(patch[own], (_CORE, 1 - _CORE))))
    if foreign.any():
        patch[foreign | (grow(foreign) & ~near)] = paper
    if slack:
        # Pillow counts from a pixel's corner, and `to_page` from its centre.
        shift = to_page[:, 2] - (left, top) + 0.5 - turn.T @ (0.5, 0.5)
        affine = np.column_stack([turn.T, shift]).ravel().tolist()
        level = Image.fromarray(patch).transform(
            (width, height), Image.Transform.AFFINE, affine, Image.Resampling.BICUBIC, fillcolor=paper
        )
        patch = np.array(level)
    return Cutout(patch, to_page, (high - low) / contrast)


def _levels_at(tones: Grey, shares: tuple[float, ...]) -> list[int]:
    return np.searchsorted(np.bincount(tones.ravel()).cumsum(), np.multiply(shares, tones.size)).tolist()
