"""This module runs the line recogniser over a strip, a tile at a time, and keeps the frames that are not blank."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import pad

from charrec.core.parallel import check_cancelled
from charrec.imaging.arrays import Integers
from charrec.models.line_recognizer import BLANK, FRAME_WIDTH, RECEPTIVE_RADIUS
from charrec.ocr.networks import FusedLineRecognizer
from charrec.ocr.recognition.strip import Boxes

MIN_FRAME_PRESENCE = 0.03  # a frame that is less likely than this to be other than blank is skipped

# A convolution is planned anew for each shape. A CPU gets one tile at a time, which fits its cache, and is a multiple
# of one step wide. An accelerator gets only the widest tiles, alone or in a full batch.
_MAX_TILE_WIDTH, _CPU_TILE_STEP = 8192, 512  # columns
_ACCELERATOR_BATCH_SIZE = 4

Probabilities = NDArray[np.float32]


class Frames(NamedTuple):
    """`Frames` hold the line recogniser's output for the F frames of a strip that are not clearly blank."""

    indices: Integers  # [F], among all the strip's frames
    presence: Probabilities  # [F]: the probability that a frame is not blank
    probabilities: Probabilities  # [F, classes], given that it is not
    edges: Boxes  # [F, 4], as the network gives them

    def between(self, first: int, stop: int) -> "Frames":
        """Return the frames from one column of the strip to another, numbered from the first."""
        span = slice(*self.indices.searchsorted([first // FRAME_WIDTH, stop // FRAME_WIDTH]))
        indices = self.indices[span] - first // FRAME_WIDTH
        return Frames(indices, self.presence[span], self.probabilities[span], self.edges[span])


def join_frames(parts: Sequence[Frames], first_columns: Integers) -> Frames:
    """Return the frames of a strip in which each of the `parts` starts at one of the `first_columns`."""
    shifted = [
        part._replace(indices=part.indices + column // FRAME_WIDTH)
        for part, column in zip(parts, first_columns, strict=False)
    ]
    return Frames._make(map(np.concatenate, zip(*shifted, strict=True)))


def predict_frames(network: FusedLineRecognizer, levels: Tensor) -> Frames:
    """Return the frames that are not blank in a strip's ink `levels` `[CROP_HEIGHT, W]`."""
    features = _frame_features(network, levels)
    presence = (-network.blank_head(features)[:, 0]).sigmoid()

    # The rest of the head is computed only for the frames that are not blank.
    indices = (presence > MIN_FRAME_PRESENCE).nonzero()[:, 0]
    features = features.index_select(0, indices)
    logits = network.class_head(features)
    logits[:, BLANK] = -math.inf
    edges = network.edge_head(features)

    # Each copy to the host waits for the device, so the narrow fields travel together.
    narrow = torch.column_stack([indices.float(), presence.index_select(0, indices), edges]).numpy(force=True)
    return Frames(narrow[:, 0].astype(np.intp), narrow[:, 1], logits.softmax(1).numpy(force=True), narrow[:, 2:])


def _frame_features(network: FusedLineRecognizer, levels: Tensor) -> Tensor:
    """Return the features `[W / FRAME_WIDTH, D]` of `levels` `[CROP_HEIGHT, W]`, computed in overlapping tiles."""
    length = levels.shape[1]
    tile_count = math.ceil(length / (_MAX_TILE_WIDTH - 2 * RECEPTIVE_RADIUS))
    if levels.device.type == "cpu":
        tile_width = _CPU_TILE_STEP * math.ceil((length / tile_count + 2 * RECEPTIVE_RADIUS) / _CPU_TILE_STEP)
        batch_size = 1
    else:
        tile_width = _MAX_TILE_WIDTH
        batch_size = 1 if tile_count == 1 else _ACCELERATOR_BATCH_SIZE

    inner_width = tile_width - 2 * RECEPTIVE_RADIUS
    padded = pad(levels, (RECEPTIVE_RADIUS, RECEPTIVE_RADIUS + -length % (batch_size * inner_width)))
    tiles = padded.unfold(1, tile_width, inner_width).transpose(0, 1)

    margin = RECEPTIVE_RADIUS // FRAME_WIDTH
    parts = []
    for batch in tiles.split(batch_size):
        check_cancelled()
        parts.append(network(batch)[:, margin:-margin].flatten(0, 1))
    return torch.cat(parts)[: length // FRAME_WIDTH]
