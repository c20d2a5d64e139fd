"""Running the finder over a picture of any size."""

import math
from itertools import product

import numpy as np
import torch
from numpy.typing import NDArray

from charrec.imaging.arrays import Grey, border, median
from charrec.layout.pages.network import CELL, LOG_SIZE, MAPS, REACH, STRIDE, USUAL_SIZE, Finder
from charrec.nn.hardware import upload

_TILE = 1024  # pixels each way, at most, without the margins
_TILE_STEP = 4 * STRIDE  # so that the network meets few shapes
_STEPS_PER_OCTAVE = 64  # of a size that is kept in a byte

Maps = NDArray[np.uint8]  # [MAPS, H / CELL, W / CELL]: chances up to 255, and sizes as `sizes_of` reads them


@torch.no_grad()
def map_lines(finder: Finder, grey: Grey) -> Maps:
    """The maps of a picture `[H, W]`, made a tile at a time."""
    maps = np.zeros((MAPS, *(math.ceil(side / CELL) for side in grey.shape)), np.uint8)
    for rows, columns in product(*map(_spans, grey.shape)):
        top, left = max(0, rows.start - REACH), max(0, columns.start - REACH)
        tile = grey[top : rows.stop + REACH, left : columns.stop + REACH]
        tile = np.pad(tile, [(0, -side % _TILE_STEP) for side in tile.shape], constant_values=median(border(tile)))

        scores = finder(upload(torch.from_numpy(tile), finder.head.weight.device)[None].float())[0]
        coded = torch.cat([255 * scores[:LOG_SIZE].sigmoid(), 128.5 + _STEPS_PER_OCTAVE * scores[LOG_SIZE:]])
        found = coded.clamp_(0, 255).byte().numpy(force=True)

        inner = maps[:, rows.start // CELL : rows.stop // CELL, columns.start // CELL : columns.stop // CELL]
        found = found[:, (rows.start - top) // CELL :, (columns.start - left) // CELL :]
        inner[:] = found[:, : inner.shape[1], : inner.shape[2]]
    return maps


def sizes_of(coded: NDArray[np.floating]) -> NDArray[np.floating]:
    """Pixels to the em, from values of the `LOG_SIZE` map."""
    return USUAL_SIZE * 2 ** ((coded - 128) / _STEPS_PER_OCTAVE)


def _spans(length: int) -> list[slice]:
    """As few as will do, and about equal."""
    step = STRIDE * math.ceil(length / math.ceil(length / _TILE) / STRIDE)
    return [slice(start, start + step) for start in range(0, length, step)]
