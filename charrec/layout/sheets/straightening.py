"""Undoing skew, perspective and bending, by the warp under which a page's lines pile up most sharply."""

from itertools import product

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from charrec.imaging.arrays import Levels
from charrec.layout.sheets.marks import line_votes

MAX_SKEW = 20  # degrees
_FAN_STEPS = 14  # each way; enough for a far side half as long as the near one
_COARSE_BAND = 1 / 70  # of half the picture's side: how far a line may stray in the first, exhaustive search
_FINEST_BAND = 1.2  # pixels
_POINTS_PER_PIXEL = 5  # of the picture's side; more only cost time, and the first search needs only half
_REFINING = 0.65  # by which the steps shrink; slowly, so that the terms can make up for one another
_RELUCTANCE = np.array([0.5, 0.5, 2, 2])  # to use each term, so that a few strokes do not warp a page of short lines
_NEAREST_HORIZON = 0.3  # the least share of their usual distance that lines converge to
_BATCH = 32  # warps that are tried at once, and still fit the cache
_ROUNDS = 12  # each finds the crossing of a level and an upright line more exactly
_TILES = 16  # each way; within one, the warp is as good as bilinear

Floats = NDArray[np.float64]


class Straightening:
    """A map from the straightened page to the picture, fitted to the ridges `[H, W]` of its level and upright lines.

    About the middle, the line at height u runs along y = u + (slope + fan·u)·x + (bow + flare·u)·x², and the upright
    lines likewise. Perspective still leaves the lines unevenly spaced.
    """

    def __init__(self, level: Levels, upright: Levels, room: int) -> None:
        size = np.array(level.shape[::-1])
        across, down = _sample(level), _sample(upright.T)[:, ::-1]
        self.middle, self.unit = np.concatenate([across, down]).mean(0), size.max() / 2
        across, down = (across - self.middle) / self.unit, (down - self.middle) / self.unit
        self.level = _fit(across, self.unit, room, slope=0)
        self.upright = _fit(down[:, ::-1], self.unit, room, slope=-self.level[0])
        x, y = (np.array(list(product((0, 0.5, 1), repeat=2))) * size - self.middle).T / self.unit
        outline = self.unit * np.concatenate([_heights(self.upright[None], y, x), _heights(self.level[None], x, y)])
        outline = outline.clip(-2 * self.unit, 2 * self.unit)  # towards a horizon there is no end
        self.origin = np.floor(outline.min(1)) - room // 2  # an outer line may lie just beyond the picture
        self.size = np.ceil(outline.max(1) + room // 2 - self.origin).astype(int)

    def to_picture(self, points: Floats) -> Floats:
        """Where the points `[..., (x, y)]` of the straightened page lie in the picture."""
        v, u = np.moveaxis((points + self.origin) / self.unit, -1, 0)
        x, y = v, u
        for _ in range(_ROUNDS):
            y = _course(self.level, u, x).clip(-3, 3)
            x = _course(self.upright, v, y).clip(-3, 3)
        return np.stack([x, y], -1) * self.unit + self.middle

    def apply(self, levels: Levels) -> Levels:
        """The picture `[H, W]` straightened, with 0 beyond its edges."""
        xs, ys = (np.unique(np.linspace(0, side, _TILES + 1).astype(int)).tolist() for side in self.size)
        knots = self.to_picture(np.stack(np.meshgrid(xs, ys), -1))
        mesh = [
            ((xs[j], ys[i], xs[j + 1], ys[i + 1]), knots[[i, i + 1, i + 1, i], [j, j, j + 1, j + 1]].ravel().tolist())
            for i, j in product(range(len(ys) - 1), range(len(xs) - 1))
        ]
        picture = Image.fromarray(levels)
        return np.asarray(picture.transform(self.size.tolist(), Image.Transform.MESH, mesh, Image.Resampling.BILINEAR))


def _course(terms: Floats, height: Floats, along: Floats) -> Floats:
    slope, fan, bow, flare = terms
    return height + along * (slope + fan * height + along * (bow + flare * height))


def _heights(terms: Floats, x: Floats, y: Floats, band: float | None = None) -> Floats:
    """`[warps, points]`: the inverse of `_course`, for each of `terms` `[warps, 4]`; in bands, if one is given."""
    slope, fan, bow, flare = terms.T[:, :, None].astype(x.dtype)
    spread = np.maximum(1 + x * (fan + flare * x), _NEAREST_HORIZON)
    heights = (y - x * (slope + bow * x)) / spread
    # The bands shrink with the page, or merely squeezing it would pile the points up.
    return heights * (spread.mean(1, keepdims=True) / band) if band else heights


def _sample(ridges: Levels) -> Floats:
    """Points `[N, (x, y)]` on the lines of `[H, W]`, or anywhere if it has none."""
    votes = (line_votes(ridges) if ridges.any() else np.ones_like(ridges)).ravel()
    places, random, count = np.flatnonzero(votes), np.random.default_rng(0), _POINTS_PER_PIXEL * max(ridges.shape)
    chances = votes[places].astype(float)
    y, x = np.divmod(random.choice(places, count, p=chances / chances.sum()), ridges.shape[1])
    return np.stack([x, y], 1) + random.random((count, 2))  # whole rows would favour no skew at all


def _fit(places: Floats, unit: float, room: int, slope: float) -> Floats:
    """The four terms for level lines through `places` `[N, (x, y)]`, which are expected to have about this slope."""
    expected = np.array([slope, 0, 0, 0])
    x, y = np.ascontiguousarray(places.T, np.float32)

    def sharpest(warps: Floats, band: float, points: int) -> Floats:
        batches = np.array_split(warps, 1 + len(warps) // _BATCH)
        sharpness = np.concatenate([_sharpness(_heights(each, x[:points], y[:points], band)) for each in batches])
        return warps[(sharpness * (1 - np.abs(warps - expected) @ _RELUCTANCE)).argmax()]

    band = max(min(_COARSE_BAND, room / 4 / unit), _FINEST_BAND / unit)
    steps = int(np.tan(np.radians(MAX_SKEW)) / (2 * band)) + 1
    coarse = product(range(-steps, steps + 1), range(-_FAN_STEPS, _FAN_STEPS + 1), [0], [0])
    best = sharpest(np.array(list(coarse)) * 2 * band, band, len(x) // 2)
    neighbours, step = np.array(list(product((0, -1, 1), repeat=4))) * [1, 1.5, 1.5, 3], band
    while step * unit > _FINEST_BAND / 3:
        best = sharpest(best + neighbours * step, max(step, _FINEST_BAND / unit), len(x))
        step *= _REFINING
    return best


def _sharpness(heights: Floats) -> Floats:
    """`[warps]`: how sharply each row of `[warps, points]` piles up in bands one unit high."""
    bins = (2 * (heights - heights.min())).astype(np.intp) + 4  # half bands, so that their phase matters little
    length = int(bins.max()) + 5
    counts = np.bincount((bins + length * np.arange(len(bins))[:, None]).ravel(), minlength=length * len(bins))
    counts = counts.reshape(len(bins), length)
    bands = counts[:, 1:] + counts[:, :-1]
    return np.square(bands[:, 3:] - bands[:, :-3]).sum(1).astype(float)
