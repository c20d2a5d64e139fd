"""This module runs the text detector over a picture of any size, a tile at a time, and returns its maps as bytes."""

import math
from itertools import product

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn.functional import pad

from charrec.core.parallel import check_cancelled
from charrec.imaging.arrays import Grey, Mask, border, median
from charrec.models.text_detector import CELL_SIZE, MAP_COUNT, RECEPTIVE_RADIUS, STRIDE
from charrec.nn.hardware import upload
from charrec.nn.quantization import ZERO_BYTE
from charrec.ocr.networks import STEPS_PER_LOGIT, FusedDetector

_MAX_TILE_SIZE = 1024  # pixels each way, without the margins

# Tiles are padded, since a convolution is planned anew for each shape. A CPU gets multiples of one step. An
# accelerator, on which planning costs more and pixels less, gets only these two squares.
_CPU_TILE_STEP = 4 * STRIDE
_MIN_CPU_TILE_SIZE = 192  # the int8 layers are slower on a smaller one
_ACCELERATOR_TILE_SIZES = (256, _MAX_TILE_SIZE + 2 * RECEPTIVE_RADIUS)

Maps = NDArray[np.uint8]  # [MAP_COUNT, H / CELL_SIZE, W / CELL_SIZE], as `FusedDetector` gives them

PROBABILITY_OF_BYTE = 1 / (1 + np.exp((ZERO_BYTE - np.arange(256)) / STEPS_PER_LOGIT))


def is_likelier_than(cells: NDArray[np.uint8], probability: float) -> Mask:
    """Return which `cells` of a map stand for more than this `probability`."""
    return cells >= np.uint8(PROBABILITY_OF_BYTE.searchsorted(probability, "right"))


def predict_maps(detector: FusedDetector, grey: Grey) -> Maps:
    """Return the detector's maps for the picture `[H, W]`."""
    maps = np.empty((MAP_COUNT, *(math.ceil(side / CELL_SIZE) for side in grey.shape)), np.uint8)
    for rows, columns in product(*map(_tile_spans, grey.shape)):
        check_cancelled()
        top = max(0, rows.start - RECEPTIVE_RADIUS)
        left = max(0, columns.start - RECEPTIVE_RADIUS)
        tile = grey[top : rows.stop + RECEPTIVE_RADIUS, left : columns.stop + RECEPTIVE_RADIUS]
        tile_maps = detector(_padded_tile(tile, detector.device)[None])[0]

        # Only the tile's own cells are stored, and not those of its margins.
        cell_rows = slice(rows.start // CELL_SIZE, rows.stop // CELL_SIZE)
        cell_columns = slice(columns.start // CELL_SIZE, columns.stop // CELL_SIZE)
        target = maps[:, cell_rows, cell_columns]
        tile_maps = tile_maps[:, (rows.start - top) // CELL_SIZE :, (columns.start - left) // CELL_SIZE :]
        target[:] = tile_maps[:, : target.shape[1], : target.shape[2]].numpy(force=True)
    return maps


def _tile_spans(length: int) -> list[slice]:
    """Split `length` pixels into as few spans as the largest tile allows, all of about one size."""
    step = STRIDE * math.ceil(length / math.ceil(length / _MAX_TILE_SIZE) / STRIDE)
    return [slice(start, start + step) for start in range(0, length, step)]


def _padded_tile(tile: Grey, device: torch.device) -> torch.Tensor:
    """Return `tile` on `device`, padded below and to the right with the tone of its border."""
    rows, columns = _padded_shape(tile.shape, device)
    pixels = upload(torch.from_numpy(tile.copy()), device)
    return pad(pixels, (0, columns - tile.shape[1], 0, rows - len(tile)), value=int(median(border(tile))))


def _padded_shape(shape: tuple[int, ...], device: torch.device) -> tuple[int, ...]:
    if device.type == "cpu":
        return tuple(max(_MIN_CPU_TILE_SIZE, side + -side % _CPU_TILE_STEP) for side in shape)
    return (next(size for size in _ACCELERATOR_TILE_SIZES if size >= max(shape)),) * 2
