"""Running the line network over many lines at once, and gathering its frames into characters."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from charrec.imaging.levels import Levels
from charrec.layout.lines.bands import Band
from charrec.layout.lines.crops import Boxes, Crop, ink_levels
from charrec.layout.lines.network import BLANK, EDGE_UNIT, FRAME, HEIGHT, REACH, SPACE, STRIDE, LineNetwork
from charrec.nn.search import products
from charrec.nn.transfers import upload

# Columns. Lines are joined end to end and cut into tiles, so that the network meets few shapes, and none that is huge.
_WIDEST_TILE, _TILE_STEP = 4096, 128
_TILES_ON_CPU, _TILES_ON_ACCELERATOR = 1, 32  # at once: what fits the cache, and what keeps a GPU busy
_PRESENT = 0.5  # the least chance of a character or a space in a frame that is taken to have one
_SAME_PLACE = 0.7  # two answers whose columns overlap by this share of their union are of one character

Chances = NDArray[np.float32]


class Spots(NamedTuple):
    """The characters `[N]` of one crop, from left to right, without the spaces."""

    crop: Crop
    chances: Chances  # [N, classes], where the blank and the space have none
    presence: Chances  # [N]: the chance that there is a character at all
    boxes: Boxes  # in the crop
    spaced: NDArray[np.bool_]  # [N]: whether a space comes before it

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
    return [
        _gather(crop, _Frames._make(each[first:last] for each in frames), start)
        for crop, start, first, last in zip(crops, starts + STRIDE, bounds, bounds[1:], strict=False)
    ]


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

        wanted = (presence > _PRESENT).nonzero()[:, 0]
        scores = products(frames.index_select(0, wanted), weights, biases)
        scores[:, BLANK] = -math.inf
        chances = scores[:, :-4].softmax(1) * presence.index_select(0, wanted)[:, None]
        fetched = (wanted + first * inner // FRAME, chances, scores[:, -4:])
        parts.append([each.numpy(force=True) for each in fetched])
    return _Frames(*map(np.concatenate, zip(*parts, strict=True)))


def _gather(crop: Crop, frames: _Frames, start: int) -> Spots:
    """As CTC has it, a run of frames with one answer is one character."""
    numbers, chances, edges = frames
    columns = (numbers + 0.5) * FRAME - start
    boxes = edges * EDGE_UNIT + np.stack([columns, np.full_like(columns, HEIGHT / 2)] * 2, 1)
    answers = chances.argmax(1)
    is_space = answers == SPACE

    begins = np.ones(len(numbers), bool)
    begins[1:] = (np.diff(numbers) > 1) | (np.diff(answers) != 0)
    begins[1:] &= (_overlaps(boxes) < _SAME_PLACE) | is_space[1:] | is_space[:-1]
    follows_space = np.append(False, is_space[:-1])[: len(numbers)]

    chances, boxes, begins, follows_space = (each[~is_space] for each in (chances, boxes, begins, follows_space))
    chances[:, SPACE] = 0
    firsts, weights = np.flatnonzero(begins), chances.sum(1, keepdims=True)
    totals = np.add.reduceat(weights, firsts)
    presence = 1 - np.multiply.reduceat(1 - weights[:, 0].clip(max=1), firsts)
    boxes = (np.add.reduceat(boxes * weights, firsts) / totals).astype(np.float32)
    merged = chances[firsts]
    owners = begins.cumsum() - 1
    for later in np.flatnonzero(~begins):  # far quicker than `reduceat` over so many classes
        merged[owners[later]] += chances[later]
    merged /= totals
    return Spots(crop, merged, presence, boxes, follows_space[firsts] & (firsts > 0))


def _overlaps(boxes: Boxes) -> NDArray[np.float32]:
    """`[N - 1]`: the columns that each box shares with the next, over those that either has."""
    lefts, rights = (np.sort([boxes[:-1, side], boxes[1:, side]], 0) for side in (0, 2))
    return (rights[0] - lefts[1]) / (rights[1] - lefts[0]).clip(min=1)
