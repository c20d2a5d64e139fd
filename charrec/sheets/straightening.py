"""This module undoes skew, perspective and bending, by the warp that makes a page's projection profiles sharpest."""

from itertools import product

import numpy as np
from PIL import Image

from charrec.imaging.arrays import Levels
from charrec.sheets.lines import Floats
from charrec.sheets.ridges import line_votes

MAX_SKEW = 20  # degrees

_FAN_STEPS = 14  # each way; enough for a far side half as long as the near one
_COARSE_BIN_WIDTH = 1 / 70  # of half the picture's side: how far a line may stray in the first, exhaustive search
_MIN_BIN_WIDTH = 1.2  # pixels
_POINTS_PER_PIXEL = 5  # of the picture's side; more only cost time, and the first search needs only half
_STEP_DECAY = 0.65  # the steps shrink slowly, so that the coefficients can make up for one another
_COEFFICIENT_PENALTIES = np.array([0.5, 0.5, 2, 2])  # so that a few strokes do not warp a page of short lines
_MIN_LINE_SPREAD = 0.3  # lines converge to no less than this share of their usual distance
_BATCH_SIZE = 32  # warps that are tried at once, and still fit the cache
_INTERSECTION_ITERATIONS = 12  # each finds the crossing of a horizontal and a vertical line more exactly
_MESH_TILES = 16  # each way; within one, the warp is as good as bilinear


class PageWarp:
    """A `PageWarp` maps the straightened page to the picture. It is fitted to the picture's ridges `[H, W]`.

    About the centre, the horizontal line at height u runs along y = u + (slope + fan·u)·x + (bow + flare·u)·x², and
    the vertical lines likewise. Perspective still leaves the lines unevenly spaced.
    """

    def __init__(self, horizontal_ridges: Levels, vertical_ridges: Levels, max_box_side: int) -> None:
        picture_size = np.array(horizontal_ridges.shape[::-1])
        horizontal_points = _sample_points(horizontal_ridges)
        vertical_points = _sample_points(vertical_ridges.T)[:, ::-1]

        # Coordinates are measured from the points' centre, in halves of the picture's longer side.
        self.center = np.concatenate([horizontal_points, vertical_points]).mean(0)
        self.unit = picture_size.max() / 2
        horizontal_points = (horizontal_points - self.center) / self.unit
        vertical_points = (vertical_points - self.center) / self.unit

        self.horizontal = _fit_coefficients(horizontal_points, self.unit, max_box_side, slope=0)
        self.vertical = _fit_coefficients(vertical_points[:, ::-1], self.unit, max_box_side, slope=-self.horizontal[0])

        # The straightened page holds the picture's outline, and a margin: an outer line may lie just beyond it.
        x, y = (np.array(list(product((0, 0.5, 1), repeat=2))) * picture_size - self.center).T / self.unit
        outline = np.concatenate([_line_heights(self.vertical[None], y, x), _line_heights(self.horizontal[None], x, y)])
        outline = (self.unit * outline).clip(-2 * self.unit, 2 * self.unit)  # towards a horizon there is no end
        self.origin = np.floor(outline.min(1)) - max_box_side // 2
        self.size = np.ceil(outline.max(1) + max_box_side // 2 - self.origin).astype(int)

    def to_picture(self, points: Floats) -> Floats:
        """Return where the points `[..., (x, y)]` of the straightened page lie in the picture."""
        v, u = np.moveaxis((points + self.origin) / self.unit, -1, 0)
        x, y = v, u
        for _ in range(_INTERSECTION_ITERATIONS):
            y = _line_curve(self.horizontal, u, x).clip(-3, 3)
            x = _line_curve(self.vertical, v, y).clip(-3, 3)
        return np.stack([x, y], -1) * self.unit + self.center

    def straighten(self, levels: Levels) -> Levels:
        """Return the picture `[H, W]` straightened, with 0 beyond its edges."""
        xs, ys = (np.unique(np.linspace(0, side, _MESH_TILES + 1).astype(int)).tolist() for side in self.size)
        knots = self.to_picture(np.stack(np.meshgrid(xs, ys), -1))
        mesh = [
            ((xs[j], ys[i], xs[j + 1], ys[i + 1]), knots[[i, i + 1, i + 1, i], [j, j, j + 1, j + 1]].ravel().tolist())
            for i, j in product(range(len(ys) - 1), range(len(xs) - 1))
        ]
        picture = Image.fromarray(levels)
        return np.asarray(picture.transform(self.size.tolist(), Image.Transform.MESH, mesh, Image.Resampling.BILINEAR))


def _line_curve(coefficients: Floats, height: Floats, x: Floats) -> Floats:
    """Return the y at `x` of the line that has `height` on the straightened page."""
    slope, fan, bow, flare = coefficients
    return height + x * (slope + fan * height + x * (bow + flare * height))


def _line_heights(warps: Floats, x: Floats, y: Floats, bin_width: float | None = None) -> Floats:
    """Return the heights `[warps, points]` of the lines through the points, under each of `warps` `[warps, 4]`.

    This inverts `_line_curve`. If `bin_width` is given, the heights are measured in bins.
    """
    slope, fan, bow, flare = warps.T[:, :, None].astype(x.dtype)
    spread = np.maximum(1 + x * (fan + flare * x), _MIN_LINE_SPREAD)
    heights = (y - x * (slope + bow * x)) / spread

    # The bins shrink with the page, or merely squeezing it would sharpen the profile.
    return heights * (spread.mean(1, keepdims=True) / bin_width) if bin_width else heights


def _sample_points(ridges: Levels) -> Floats:
    """Return random points `[N, (x, y)]` on the lines of `[H, W]`, or anywhere if it has none."""
    votes = (line_votes(ridges) if ridges.any() else np.ones_like(ridges)).ravel()
    pixels = np.flatnonzero(votes)
    weights = votes[pixels].astype(float)

    random = np.random.default_rng(0)
    count = _POINTS_PER_PIXEL * max(ridges.shape)
    y, x = np.divmod(random.choice(pixels, count, p=weights / weights.sum()), ridges.shape[1])
    return np.stack([x, y], 1) + random.random((count, 2))  # whole rows would favour no skew at all


def _fit_coefficients(points: Floats, unit: float, max_box_side: int, slope: float) -> Floats:
    """Return the slope, fan, bow and flare of horizontal lines through `points` `[N, (x, y)]`.

    The lines are expected to have about this `slope`. `unit` is the number of pixels in a unit of the points.
    """
    expected = np.array([slope, 0, 0, 0])
    x, y = np.ascontiguousarray(points.T, np.float32)

    def best_warp(warps: Floats, bin_width: float, count: int) -> Floats:
        batches = np.array_split(warps, 1 + len(warps) // _BATCH_SIZE)
        sharpness = [_profile_sharpness(_line_heights(batch, x[:count], y[:count], bin_width)) for batch in batches]
        scores = np.concatenate(sharpness) * (1 - np.abs(warps - expected) @ _COEFFICIENT_PENALTIES)
        return warps[scores.argmax()]

    # Try every slope and fan on a coarse grid.
    bin_width = max(min(_COARSE_BIN_WIDTH, max_box_side / 4 / unit), _MIN_BIN_WIDTH / unit)
    slope_steps = int(np.tan(np.radians(MAX_SKEW)) / (2 * bin_width)) + 1
    coarse_grid = product(range(-slope_steps, slope_steps + 1), range(-_FAN_STEPS, _FAN_STEPS + 1), [0], [0])
    best = best_warp(np.array(list(coarse_grid)) * 2 * bin_width, bin_width, len(x) // 2)

    # Refine all four coefficients by a pattern search.
    moves = np.array(list(product((0, -1, 1), repeat=4))) * [1, 1.5, 1.5, 3]
    step = bin_width
    while step * unit > _MIN_BIN_WIDTH / 3:
        best = best_warp(best + moves * step, max(step, _MIN_BIN_WIDTH / unit), len(x))
        step *= _STEP_DECAY
    return best


def _profile_sharpness(heights: Floats) -> Floats:
    """Return how sharply `[warps]` each row of `heights` `[warps, points]` piles up in bins one unit wide."""
    half_bins = (2 * (heights - heights.min())).astype(np.intp) + 4  # so that the bins' phase matters little
    warp_count = len(half_bins)
    length = int(half_bins.max()) + 5
    counts = np.bincount((half_bins + length * np.arange(warp_count)[:, None]).ravel(), minlength=length * warp_count)
    counts = counts.reshape(warp_count, length)

    profiles = counts[:, 1:] + counts[:, :-1]
    return np.square(profiles[:, 3:] - profiles[:, :-3]).sum(1).astype(float)
