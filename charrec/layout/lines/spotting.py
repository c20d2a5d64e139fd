"""Running the line network over many lines at once, and gathering its frames into characters."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from charrec.imaging.arrays import Levels, quantile
from charrec.layout.lines.bands import Band
from charrec.layout.lines.crops import Boxes, Crop, ink_levels
from charrec.layout.lines.network import (
    BLANK,
    EDGE_UNIT,
    FRAME,
    HEIGHT,
    REACH,
    SOME_HANGUL,
    SOME_HANZI,
    SPACE,
    STRIDE,
    LineNetwork,
)
from charrec.nn.distances import dot_products
from charrec.nn.hardware import upload

# Columns. Lines are joined end to end and cut into tiles, so that the network meets few shapes, and none that is huge.
_WIDEST_TILE, _TILE_STEP = 4096, 128
_TILES_ON_CPU, _TILES_ON_ACCELERATOR = 1, 32  # at once: what fits the cache, and what keeps a GPU busy

_FAINT = 0.03  # a frame with less chance of having anything is passed over
_PRESENT = 0.5  # the least chance of a character or a space that is written
_DIP = 0.8  # within one character, the chance does not fall so low and rise again
_CERTAIN = 0.999  # keeps a logarithm finite
_FAR_APART = 0.6 * REACH  # a wider gap is a space, though the network cannot see both its sides
_WITHIN_WORDS = 0.4  # a quantile of a line's gaps, which lies among those within words even if its words are short
_WIDE_GAP, _SPACE_IF_WIDE = 5, 0.15  # columns beyond the gaps within words; and the chance that then makes a space

# Two answers are of one character if either gives the other this chance, and their middles are within this share of
# its width, or within so many columns.
_RIVAL, _SAME_PLACE, _SAME_COLUMNS = 0.1, 0.25, 2.5
_WIDEST_SQUARE = 1.15  # of its height: two square characters are wider, however condensed
_SURE = 0.85  # the chance of a mark that stays a character of its own, though it would fit in such a square

Chances = NDArray[np.float32]


class Spots(NamedTuple):
    """The characters `[N]` of one crop, from left to right, without the spaces."""

    crop: Crop
    chances: Chances  # [N, classes], where the blank and the space have none
    presence: Chances  # [N]: the chance that there is a character at all
    boxes: Boxes  # in the crop
    spaced: NDArray[np.bool_]  # [N]: whether a space comes before it
    explained: float = 1.0  # the share of the crop's upright edges that lie within the boxes

    @property
    def sureness(self) -> float:
        """How many characters the network is sure of, less those that it doubts."""
        return float((2 * self.presence * self.chances.max(1, initial=0) - 1).sum())


class _Frames(NamedTuple):
    """Those `[F]` that have something."""

    numbers: NDArray[np.intp]
    chances: Chances  # [F, classes], which leave out the blank's
    edges: Boxes


def spot_best(network: LineNetwork, lines: Sequence[Sequence[Band]]) -> list[Spots | None]:
    """For each line, the spots of that one of its ways to be seen which reads best; None if none has a character."""
    every = iter(spot(network, [Crop(band) for ways in lines for band in ways]))
    found = [[spots for _ in ways if len((spots := next(every)).boxes)] for ways in lines]
    return [max(ways, key=lambda spots: spots.sureness, default=None) for ways in found]


def spot(network: LineNetwork, crops: Sequence[Crop]) -> list[Spots]:
    """A crop's result does not depend on the others, which lie beyond the network's reach."""
    if not crops:
        return []
    room = [STRIDE * math.ceil((crop.width + REACH) / STRIDE) for crop in crops]
    starts = np.cumsum([0, *room])
    strip = np.zeros((HEIGHT, starts[-1]), np.float32)
    for crop, start in zip(crops, starts + STRIDE, strict=False):
        strip[:, start : start + crop.width] = ink_levels(crop.darkness())

    frames = _run(network, strip)
    bounds = frames.numbers.searchsorted(starts // FRAME)
    found = []
    for crop, start, first, last in zip(crops, starts + STRIDE, bounds, bounds[1:], strict=False):
        spots = _gather(crop, _Frames._make(each[first:last] for each in frames), start)
        found.append(spots._replace(explained=_explained(strip[:, start : start + crop.width], spots.boxes)))
    return found


def _explained(levels: Levels, boxes: Boxes) -> float:
    """Level rules have no upright edges, and neighbouring lines hardly reach the middle rows."""
    upright_rules = np.minimum(levels[: HEIGHT // 4].mean(0), levels[-HEIGHT // 4 :].mean(0))  # they reach both edges
    middle = levels[HEIGHT // 4 : -HEIGHT // 4] - upright_rules
    steps = np.diff(middle, axis=1)
    totals = np.append(0, np.einsum("rc,rc->c", steps, steps).cumsum())
    lefts, rights = (boxes[:, [0, 2]] + (-FRAME, FRAME)).astype(int).clip(0, len(totals) - 1).T
    return min(float((totals[rights] - totals[lefts]).sum() / totals[-1]), 1.0) if totals[-1] > 1 else 1.0


@torch.no_grad()
def _run(network: LineNetwork, strip: Levels) -> _Frames:
    length, device = strip.shape[1], network.head.weight.device
    count = math.ceil(length / (_WIDEST_TILE - 2 * REACH))
    tile = _TILE_STEP * math.ceil((length / count + 2 * REACH) / _TILE_STEP)
    inner = tile - 2 * REACH
    padded = np.pad(strip, [(0, 0), (REACH, REACH + -length % inner)])
    tiles = sliding_window_view(padded, tile, 1)[:, ::inner].swapaxes(0, 1)

    parts, at_once = [], _TILES_ON_CPU if device.type == "cpu" else _TILES_ON_ACCELERATOR
    for first in range(0, len(tiles), at_once):
        described = network.describe(upload(torch.from_numpy(tiles[first : first + at_once].copy()), device))
        frames = described[:, REACH // FRAME : -REACH // FRAME].flatten(0, 1)
        weights, biases = network.head.weight.detach(), network.head.bias.detach()
        presence = (-frames @ weights[BLANK] - biases[BLANK]).sigmoid()

        wanted = (presence > _FAINT).nonzero()[:, 0]
        scores = dot_products(frames.index_select(0, wanted), weights, biases)
        scores[:, BLANK] = -math.inf
        chances = scores[:, :-4].softmax(1) * presence.index_select(0, wanted)[:, None]
        fetched = (wanted + first * inner // FRAME, chances, scores[:, -4:])
        parts.append([each.numpy(force=True) for each in fetched])
    return _Frames(*map(np.concatenate, zip(*parts, strict=True)))


class _Marks(NamedTuple):
    """Frames, or runs of them, that may be characters."""

    places: NDArray[np.intp]  # of the first frame of each, among the line's
    chances: Chances  # [N, classes], summed over the frames
    presence: Chances
    boxes: Boxes

    def pooled(self, begins: NDArray[np.bool_], box_rule: "_BoxRule") -> "_Marks":
        """One for each that `begins`, with those that follow it. Several unsure marks may make a sure one."""
        firsts = np.flatnonzero(begins)
        presence = 1 - np.multiply.reduceat(1 - self.presence, firsts)

        chances, owners = self.chances[firsts], begins.cumsum() - 1
        for later in np.flatnonzero(~begins):  # far quicker than `reduceat` over so many classes
            chances[owners[later]] += self.chances[later]
        return _Marks(self.places[firsts], chances, presence, box_rule(self, firsts))


_BoxRule = Callable[[_Marks, NDArray[np.intp]], Boxes]  # one box for the marks from each first to the next


def _gather(crop: Crop, frames: _Frames, start: int) -> Spots:
    spaces, presence = frames.chances[:, SPACE], frames.chances[:, SPACE + 1 :].sum(1).clip(max=1)
    places = np.flatnonzero(presence > _FAINT)
    numbers, chances, edges = _Frames._make(each[places] for each in frames)
    chances[:, SPACE] = 0
    columns = (numbers + 0.5) * FRAME - start
    boxes = edges * EDGE_UNIT + np.stack([columns, np.full_like(columns, HEIGHT / 2)] * 2, 1)

    marks = _Marks(places, chances, presence[places], boxes)
    marks = marks.pooled(_begins_run(marks, numbers), _means)
    begins = ~_is_rival(marks)
    if not crop.band.vertical:  # in a column, 一 and 二 together fit in one square
        begins &= ~_is_in_same_square(marks)
    marks = marks.pooled(begins, _unions)
    places, chances, presence, boxes = _Marks._make(each[marks.presence > _PRESENT] for each in marks)

    return Spots(crop, chances / chances.sum(1, keepdims=True), presence, boxes, _spaced(spaces, places, boxes))


def _spaced(spaces: Chances, places: NDArray[np.intp], boxes: Boxes) -> NDArray[np.bool_]:
    """Which characters, at these `places` among the frames, follow a space. It may come in any frame between two."""
    spaced = np.zeros(len(places), bool)
    if len(places) > 1:
        chances = -np.expm1(np.diff(np.log1p(-spaces.clip(max=_CERTAIN)).cumsum()[places]))
        gaps = boxes[1:, 0] - boxes[:-1, 2]
        is_wide = gaps > quantile(gaps, _WITHIN_WORDS) + _WIDE_GAP
        spaced[1:] = (chances > np.where(is_wide, _SPACE_IF_WIDE, _PRESENT)) | (gaps > _FAR_APART)
    return spaced


def _begins_run(frames: _Marks, numbers: np.ndarray) -> NDArray[np.bool_]:
    """As CTC has it, a character ends at a blank, or at a dip towards one, or where the answer changes."""
    begins, presence = np.ones(len(numbers), bool), frames.presence
    begins[1:] = (np.diff(numbers) > 1) | (np.diff(frames.chances.argmax(1)) != 0)
    begins[2:] |= presence[1:-1] < np.minimum(np.minimum(presence[:-2], presence[2:]), _DIP)
    return begins


def _is_rival(runs: _Marks) -> NDArray[np.bool_]:
    """Which runs are only another answer for the character before them.

    The letters of a ligature share a place too, but neither is in doubt.
    """
    answers, totals, later = runs.chances.argmax(1), runs.chances.sum(1), np.arange(1, len(runs.places))
    backwards = runs.chances[later, answers[:-1]] / totals[1:]
    forwards = runs.chances[later - 1, answers[1:]] / totals[:-1]

    is_rival = np.zeros(len(answers), bool)
    is_rival[1:] = (np.maximum(backwards, forwards) >= _RIVAL) & _in_same_place(runs.boxes)
    return is_rival


def _is_in_same_square(runs: _Marks) -> NDArray[np.bool_]:
    """Which runs are a further part of the square character before them, as a stroke of 川 may seem to be."""
    may_be_square = runs.chances[:, [SOME_HANZI, SOME_HANGUL]].sum(1) >= _RIVAL * runs.chances.sum(1)
    left, top, right, bottom = runs.boxes.T
    widths, heights = right[1:] - left[:-1], np.maximum(bottom[1:] - top[1:], bottom[:-1] - top[:-1])

    # A doubtful mark within its columns is one of its strokes. A full stop that is tucked under it is not in doubt.
    is_doubtful = runs.presence * runs.chances.max(1) < _SURE * runs.chances.sum(1)
    is_pair = may_be_square[1:] & may_be_square[:-1]
    is_pair |= may_be_square[:-1] & is_doubtful[1:] & (right[1:] <= right[:-1] + 1)
    is_pair |= may_be_square[1:] & is_doubtful[:-1] & (left[:-1] >= left[1:] - 1)

    is_part = np.zeros(len(left), bool)
    is_part[1:] = is_pair & (widths <= _WIDEST_SQUARE * heights)
    return is_part


def _means(frames: _Marks, firsts: NDArray[np.intp]) -> Boxes:
    weights = frames.presence[:, None]
    return (np.add.reduceat(frames.boxes * weights, firsts) / np.add.reduceat(weights, firsts)).astype(np.float32)


def _unions(marks: _Marks, firsts: NDArray[np.intp]) -> Boxes:
    boxes = marks.boxes
    return np.hstack([np.minimum.reduceat(boxes[:, :2], firsts), np.maximum.reduceat(boxes[:, 2:], firsts)])


def _in_same_place(boxes: Boxes) -> NDArray[np.bool_]:
    """`[N - 1]`: whether each box has about the middle of the next."""
    middles, widths = (boxes[:, 0] + boxes[:, 2]) / 2, boxes[:, 2] - boxes[:, 0]
    return np.abs(np.diff(middles)) < np.maximum(_SAME_PLACE * np.maximum(widths[:-1], widths[1:]), _SAME_COLUMNS)
