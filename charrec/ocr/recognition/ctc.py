"""This module runs the line recogniser over many crops at once, and decodes its frames into characters by CTC.

The decoding is greedy, but keeps each character's probabilities over all the classes, for the later steps.
"""

import math
from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from charrec.imaging.arrays import Levels, quantile
from charrec.models.line_recognizer import (
    ANY_HANGUL,
    ANY_HANZI,
    BLANK,
    CROP_HEIGHT,
    EDGE_UNIT,
    FRAME_WIDTH,
    RECEPTIVE_RADIUS,
    SPACE,
    STRIDE,
    LineRecognizer,
)
from charrec.nn.distances import dot_products
from charrec.nn.hardware import upload
from charrec.ocr.detection.bands import Band
from charrec.ocr.recognition.crops import Boxes, Crop, normalize_contrast

# Crops are joined end to end and cut into tiles, so that the network meets few shapes, and none that is huge.
_MAX_TILE_WIDTH, _TILE_STEP = 4096, 128  # columns
_TILES_ON_CPU, _TILES_ON_ACCELERATOR = 1, 32  # at once: what fits the cache, and what keeps a GPU busy

_MIN_FRAME_PRESENCE = 0.03  # a frame that is less likely than this to be other than blank is skipped
_MIN_PRESENCE = 0.5  # the probability that a character or a space needs to be written
_MAX_DIP_PRESENCE = 0.8  # within one character, the presence does not fall below this and rise again

_MAX_SPACE_PROBABILITY = 0.999  # keeps a logarithm finite
_MAX_VISIBLE_GAP = 0.6 * RECEPTIVE_RADIUS  # a wider gap is a space, though the network cannot see both its sides
_LETTER_GAP_QUANTILE = 0.4  # this quantile of a line's gaps lies within words, even if its words are short
_WIDE_GAP_EXCESS = 5  # columns beyond the gaps within words, from which a gap is wide
_MIN_SPACE_IN_WIDE_GAP = 0.15  # the probability that a space needs to be written in a wide gap

# Two runs are alternatives for one character if either gives the other's class this probability, and if their centres
# are within this share of its width, or within so many columns.
_MIN_ALTERNATIVE_PROBABILITY = 0.1
_SAME_CENTRE_SHARE, _SAME_CENTRE_COLUMNS = 0.25, 2.5

# A square character is a Hanzi or a Hangul syllable.
_MAX_SQUARE_ASPECT = 1.15  # width over height: two square characters together are wider, however condensed
_MIN_SEPARATE_CONFIDENCE = 0.85  # such a run stays a character of its own, though it fits in its neighbour's square

Probabilities = NDArray[np.float32]


class DecodedLine(NamedTuple):
    """A `DecodedLine` holds the N decoded characters of one crop, from left to right, without the spaces."""

    crop: Crop
    probabilities: Probabilities  # [N, classes], given that there is a character: the blank and the space have 0
    presence: Probabilities  # [N]: the probability that there is a character at all
    boxes: Boxes  # [N, 4], in the crop
    follows_space: NDArray[np.bool_]  # [N]
    edge_coverage: float = 1.0  # the share of the crop's vertical edges that lie within the boxes

    @property
    def score(self) -> float:
        """Return the expected number of right characters, less that of wrong ones."""
        return float((2 * self.presence * self.probabilities.max(1, initial=0) - 1).sum())


class Frames(NamedTuple):
    """`Frames` hold the line recogniser's output for the F frames of a strip that are not clearly blank."""

    indices: NDArray[np.intp]  # [F], among all the strip's frames
    probabilities: Probabilities  # [F, classes], with 0 in place of the blank's
    edges: Boxes  # [F, 4], as the network gives them


def decode_best_bands(network: LineRecognizer, lines: Sequence[Sequence[Band]]) -> list[DecodedLine | None]:
    """Decode all the candidate bands of each line, and return its best-scoring result; None if none has a character."""
    decoded = iter(decode_crops(network, [Crop(band) for bands in lines for band in bands]))

    best = []
    for bands in lines:
        candidates = [line for line in islice(decoded, len(bands)) if len(line.boxes)]
        best.append(max(candidates, key=lambda line: line.score, default=None))
    return best


def decode_crops(network: LineRecognizer, crops: Sequence[Crop]) -> list[DecodedLine]:
    """Return the decoded characters of each crop.

    The crops share one strip, but lie beyond each other's receptive fields, so that none affects another's result.
    """
    if not crops:
        return []
    slot_widths = [STRIDE * math.ceil((crop.width + RECEPTIVE_RADIUS) / STRIDE) for crop in crops]
    slot_starts = np.cumsum([0, *slot_widths])
    crop_starts = slot_starts[:-1] + STRIDE

    strip = np.zeros((CROP_HEIGHT, slot_starts[-1]), np.float32)
    for crop, start in zip(crops, crop_starts, strict=True):
        strip[:, start : start + crop.width] = normalize_contrast(crop.darkness())

    frames = _predict_frames(network, strip)
    bounds = frames.indices.searchsorted(slot_starts // FRAME_WIDTH)

    lines = []
    for crop, start, first, last in zip(crops, crop_starts, bounds[:-1], bounds[1:], strict=True):
        line = ctc_decode(crop, Frames._make(field[first:last] for field in frames), start)
        coverage = _edge_coverage(strip[:, start : start + crop.width], line.boxes)
        lines.append(line._replace(edge_coverage=coverage))
    return lines


@torch.no_grad()
def _predict_frames(network: LineRecognizer, strip: Levels) -> Frames:
    """Run the network over `strip` `[CROP_HEIGHT, W]` in overlapping tiles, and return its non-blank frames."""
    length = strip.shape[1]
    tile_count = math.ceil(length / (_MAX_TILE_WIDTH - 2 * RECEPTIVE_RADIUS))
    tile_width = _TILE_STEP * math.ceil((length / tile_count + 2 * RECEPTIVE_RADIUS) / _TILE_STEP)
    inner_width = tile_width - 2 * RECEPTIVE_RADIUS
    padded = np.pad(strip, [(0, 0), (RECEPTIVE_RADIUS, RECEPTIVE_RADIUS + -length % inner_width)])
    tiles = sliding_window_view(padded, tile_width, 1)[:, ::inner_width].swapaxes(0, 1)

    weights, biases = network.head.weight.detach(), network.head.bias.detach()
    batch_size = _TILES_ON_CPU if weights.device.type == "cpu" else _TILES_ON_ACCELERATOR
    margin_frames = RECEPTIVE_RADIUS // FRAME_WIDTH

    batches = []
    for first in range(0, len(tiles), batch_size):
        levels = upload(torch.from_numpy(tiles[first : first + batch_size].copy()), weights.device)
        features = network.frame_features(levels)[:, margin_frames:-margin_frames].flatten(0, 1)
        presence = (-features @ weights[BLANK] - biases[BLANK]).sigmoid()

        # The rest of the head is computed only for the frames that are not blank.
        indices = (presence > _MIN_FRAME_PRESENCE).nonzero()[:, 0]
        scores = dot_products(features.index_select(0, indices), weights, biases)
        scores[:, BLANK] = -math.inf
        probabilities = scores[:, :-4].softmax(1) * presence.index_select(0, indices)[:, None]

        fields = (indices + first * inner_width // FRAME_WIDTH, probabilities, scores[:, -4:])
        batches.append([field.numpy(force=True) for field in fields])
    return Frames(*map(np.concatenate, zip(*batches, strict=True)))


def _edge_coverage(levels: Levels, boxes: Boxes) -> float:
    """Return the share of the energy of the vertical edges in a crop `[CROP_HEIGHT, W]` that lies within `boxes`.

    Horizontal rules have no such edges, and only the middle rows count, which neighbouring lines hardly reach.
    """
    quarter = CROP_HEIGHT // 4
    vertical_rules = np.minimum(levels[:quarter].mean(0), levels[-quarter:].mean(0))  # they reach the top and bottom
    gradients = np.diff(levels[quarter:-quarter] - vertical_rules, axis=1)
    energy = np.append(0, np.einsum("rc,rc->c", gradients, gradients).cumsum())  # up to each column

    lefts, rights = (boxes[:, [0, 2]] + (-FRAME_WIDTH, FRAME_WIDTH)).astype(int).clip(0, len(energy) - 1).T
    return min(float((energy[rights] - energy[lefts]).sum() / energy[-1]), 1.0) if energy[-1] > 1 else 1.0


class _Runs(NamedTuple):
    """`_Runs` are N groups of neighbouring frames, each of which may be a character."""

    first_frames: NDArray[np.intp]  # [N], as positions in the line's `Frames`
    probabilities: Probabilities  # [N, classes], summed over each run's frames
    presence: Probabilities  # [N]
    boxes: Boxes

    def merge(self, is_start: NDArray[np.bool_], merge_boxes: "_BoxMerger") -> "_Runs":
        """Merge each run that `is_start` `[N]` marks with the unmarked ones after it. Their presence adds up."""
        starts = np.flatnonzero(is_start)
        presence = 1 - np.multiply.reduceat(1 - self.presence, starts)

        probabilities = self.probabilities[starts]
        groups = is_start.cumsum() - 1
        for index in np.flatnonzero(~is_start):  # far quicker than `reduceat` over so many classes
            probabilities[groups[index]] += self.probabilities[index]
        return _Runs(self.first_frames[starts], probabilities, presence, merge_boxes(self, starts))


_BoxMerger = Callable[[_Runs, NDArray[np.intp]], Boxes]  # gives one box for the runs from each start to the next


def ctc_decode(crop: Crop, frames: Frames, start: int) -> DecodedLine:
    """Collapse the `frames` of `crop`, which begins at column `start` of their strip, into characters and spaces."""
    space_probabilities = frames.probabilities[:, SPACE]
    presence = frames.probabilities[:, SPACE + 1 :].sum(1).clip(max=1)

    positions = np.flatnonzero(presence > _MIN_FRAME_PRESENCE)
    indices, probabilities, edges = Frames._make(field[positions] for field in frames)
    probabilities[:, SPACE] = 0
    columns = (indices + 0.5) * FRAME_WIDTH - start
    boxes = edges * EDGE_UNIT + np.stack([columns, np.full_like(columns, CROP_HEIGHT / 2)] * 2, 1)

    # First comes CTC's own rule, which merges repeated frames.
    runs = _Runs(positions, probabilities, presence[positions], boxes)
    runs = runs.merge(_starts_run(runs, indices), _mean_boxes)

    # Then runs that are alternatives for one character, or parts of one, are merged too.
    is_start = ~_is_alternative(runs)
    if not crop.band.vertical:  # in a column, 一 and 二 together fit in one square
        is_start &= ~_is_in_same_square(runs)
    runs = runs.merge(is_start, _union_boxes)

    characters = _Runs._make(field[runs.presence > _MIN_PRESENCE] for field in runs)
    probabilities = characters.probabilities / characters.probabilities.sum(1, keepdims=True)
    follows_space = _find_spaces(space_probabilities, characters.first_frames, characters.boxes)
    return DecodedLine(crop, probabilities, characters.presence, characters.boxes, follows_space)


def _starts_run(frames: _Runs, indices: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Return which single frames `[F]` start a character: after a blank or a dip towards one, or with a new class."""
    is_start = np.ones(len(indices), bool)
    is_start[1:] = (np.diff(indices) > 1) | (np.diff(frames.probabilities.argmax(1)) != 0)

    presence = frames.presence
    is_start[2:] |= presence[1:-1] < np.minimum(np.minimum(presence[:-2], presence[2:]), _MAX_DIP_PRESENCE)
    return is_start


def _is_alternative(runs: _Runs) -> NDArray[np.bool_]:
    """Return which runs `[N]` are only another guess at the character of the run before.

    The letters of a ligature share a centre too, but neither gives the other's class any probability.
    """
    classes = runs.probabilities.argmax(1)
    totals = runs.probabilities.sum(1)
    later = np.arange(1, len(classes))
    for_previous = runs.probabilities[later, classes[:-1]] / totals[1:]
    for_next = runs.probabilities[later - 1, classes[1:]] / totals[:-1]

    is_alternative = np.zeros(len(classes), bool)
    is_confusable = np.maximum(for_previous, for_next) >= _MIN_ALTERNATIVE_PROBABILITY
    is_alternative[1:] = is_confusable & _shares_centre_with_next(runs.boxes)
    return is_alternative


def _shares_centre_with_next(boxes: Boxes) -> NDArray[np.bool_]:
    """Return whether each box but the last `[N - 1]` has about the same horizontal centre as the next."""
    centres = (boxes[:, 0] + boxes[:, 2]) / 2
    widths = boxes[:, 2] - boxes[:, 0]
    tolerances = np.maximum(_SAME_CENTRE_SHARE * np.maximum(widths[:-1], widths[1:]), _SAME_CENTRE_COLUMNS)
    return np.abs(np.diff(centres)) < tolerances


def _is_in_same_square(runs: _Runs) -> NDArray[np.bool_]:
    """Return which runs `[N]` are a further part of the square character before them, as a stroke of 川 may be."""
    totals = runs.probabilities.sum(1)
    may_be_square = runs.probabilities[:, [ANY_HANZI, ANY_HANGUL]].sum(1) >= _MIN_ALTERNATIVE_PROBABILITY * totals
    left, top, right, bottom = runs.boxes.T

    # An uncertain run within a square's columns is one of its strokes. A full stop tucked under it is not uncertain.
    is_uncertain = runs.presence * runs.probabilities.max(1) < _MIN_SEPARATE_CONFIDENCE * totals
    is_pair = may_be_square[1:] & may_be_square[:-1]
    is_pair |= may_be_square[:-1] & is_uncertain[1:] & (right[1:] <= right[:-1] + 1)
    is_pair |= may_be_square[1:] & is_uncertain[:-1] & (left[:-1] >= left[1:] - 1)

    pair_widths = right[1:] - left[:-1]
    pair_heights = np.maximum(bottom[1:] - top[1:], bottom[:-1] - top[:-1])
    is_part = np.zeros(len(left), bool)
    is_part[1:] = is_pair & (pair_widths <= _MAX_SQUARE_ASPECT * pair_heights)
    return is_part


def _mean_boxes(runs: _Runs, starts: NDArray[np.intp]) -> Boxes:
    """Return the mean of the boxes from each of the `starts` to the next, weighted by presence."""
    weights = runs.presence[:, None]
    return (np.add.reduceat(runs.boxes * weights, starts) / np.add.reduceat(weights, starts)).astype(np.float32)


def _union_boxes(runs: _Runs, starts: NDArray[np.intp]) -> Boxes:
    """Return the box that encloses those from each of the `starts` to the next."""
    return np.hstack([np.minimum.reduceat(runs.boxes[:, :2], starts), np.maximum.reduceat(runs.boxes[:, 2:], starts)])


def _find_spaces(space_probabilities: Probabilities, first_frames: NDArray[np.intp], boxes: Boxes) -> NDArray[np.bool_]:
    """Return which characters `[N]` follow a space, which may come in any of the frames `[F]` between two."""
    follows_space = np.zeros(len(first_frames), bool)
    if len(first_frames) > 1:
        log_no_space = np.log1p(-space_probabilities.clip(max=_MAX_SPACE_PROBABILITY)).cumsum()
        probabilities = -np.expm1(np.diff(log_no_space[first_frames]))

        gaps = boxes[1:, 0] - boxes[:-1, 2]
        is_wide = gaps > quantile(gaps, _LETTER_GAP_QUANTILE) + _WIDE_GAP_EXCESS
        thresholds = np.where(is_wide, _MIN_SPACE_IN_WIDE_GAP, _MIN_PRESENCE)
        follows_space[1:] = (probabilities > thresholds) | (gaps > _MAX_VISIBLE_GAP)
    return follows_space
