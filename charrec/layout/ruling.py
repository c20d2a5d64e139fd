"""Finding a sheet's ruling: its skew, and the lines round a known number of evenly spaced boxes."""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from charrec.imaging.levels import Mask

MAX_SKEW = 10  # degrees
_SMALLEST_BOX = 10  # pixels
_SHORTLIST = 40  # ways to place the boxes on one axis that are checked against the other
_PARTS = 6  # of a box's side, checked separately since a glyph's strokes stop short of the corners

Places = NDArray[np.intp]


class Ruling(NamedTuple):
    """The lines of one direction: the middles `[boxes, 2]` of those before and after each box, and their widths."""

    lines: Places
    widths: Places

    @property
    def size(self) -> float:
        return float(np.diff(self.lines).mean())


def slope(marks: Mask) -> float:
    """Rows per column along the nearly level lines of `[H, W]`: the shear at which the marks pile up most sharply."""
    y, x = marks.nonzero()
    random = np.random.default_rng(0)
    chosen = random.integers(len(y), size=min(len(y), 40_000))
    heights, x = y[chosen] + random.random(len(chosen)), x[chosen]  # whole rows would favour no skew at all

    def sharpness(tangent: float, band: float) -> float:
        sheared = heights - tangent * x
        return np.square(np.diff(np.bincount(((sheared - sheared.min()) / band).astype(np.intp) + 1), append=0)).sum()

    best, span = 0.0, np.tan(np.radians(MAX_SKEW))
    for steps, band in ((50, max(2, marks.shape[1] / 300)), (20, 1.5)):
        best = max(best + np.linspace(-span, span, 2 * steps + 1), key=lambda tangent: sharpness(tangent, band))
        span *= 2 / steps
    return float(best)


def find_ruling(marks: Mask, rows: int, columns: int) -> tuple[Ruling, Ruling] | None:
    """The level and the upright lines of a straightened sheet `[H, W]`, if it has just so many boxes."""
    level, upright = _Lines(marks), _Lines(marks.T)
    pairs = product(level.placements(rows), upright.placements(columns))
    # The largest first, since a sheet of 口 holds a smaller grid in its boxes.
    for across, down in sorted(pairs, key=lambda pair: -pair[0].size * pair[1].size):
        if level.rule(across, down) and upright.rule(down, across):
            return across, down
    return None


class _Lines:
    """The level lines of `marks` `[H, W]`."""

    def __init__(self, marks: Mask) -> None:
        profile = ndimage.uniform_filter1d(marks.sum(1, dtype=np.float32), 3)
        profile -= ndimage.grey_opening(profile, max(15, len(profile) // 20), mode="constant")
        # A line is a peak's upper half; a thick one has a flat, ragged top, which gives many equal stretches.
        found: dict[int, tuple[float, int]] = {}
        taken = np.zeros(len(profile), bool)
        peaks = np.flatnonzero((profile >= ndimage.maximum_filter1d(profile, 3)) & (profile > 0.1 * profile.max()))
        for peak in peaks[np.argsort(-profile[peaks], kind="stable")]:
            low = np.pad(profile < 0.65 * profile[peak], 1, constant_values=True)
            start, stop = peak - low[peak::-1].argmax(), peak + low[peak + 1 :].argmax()
            if not taken[start:stop].any():
                found[(start + stop - 1) // 2] = profile[peak], stop - start
            taken[start:stop] = True
        self.places = np.array(sorted(found), np.intp)
        self.strengths = np.array([found[place][0] for place in self.places])
        self.widths = np.array([found[place][1] for place in self.places], np.intp)
        # Running totals along each row, forgiving a line that wanders a little.
        near = ndimage.maximum_filter1d(marks, 2 * max(1, max(marks.shape) // 600) + 1, axis=0)
        self.totals = np.pad(near, ((0, 0), (1, 0))).cumsum(1, dtype=np.int32)

    def placements(self, count: int) -> list[Ruling]:
        """The likeliest ways to choose lines for `count` equal boxes at equal steps, with or without gaps."""
        strong = np.sort(np.argsort(-self.strengths, kind="stable")[: 6 * count + 30])
        places, scores = self.places[strong], {}
        if len(places) <= count:
            return []
        nearest = np.abs(np.arange(len(self.totals))[:, None] - places).argmin(1)
        for index, first in enumerate(places):
            size, span = (each.ravel() for each in np.meshgrid(places[index:] - first, places[index:] - first))
            pitch = (span - size) / (count - 1) if count > 1 else span
            possible = (size >= _SMALLEST_BOX) & (pitch >= 0.85 * size) & (pitch <= (3 if count > 1 else 1) * size)
            size, span, pitch = size[possible], span[possible], pitch[possible]
            shared = pitch < 1.04 * size
            size, pitch = np.where(shared, span / count, size), np.where(shared, span / count, pitch)
            starts = first + pitch[:, None] * np.arange(count)
            expected = np.stack([starts, starts + size[:, None]], 2)  # [ways, boxes, 2]
            chosen = nearest[expected.round().astype(np.intp).clip(max=len(nearest) - 1)]
            error = np.abs(places[chosen] - expected).max((1, 2))
            for lines, side in zip(strong[chosen[error <= 0.12 * size]], size[error <= 0.12 * size], strict=True):
                scores[tuple(lines.ravel())] = self.strengths[lines].mean() * side
        best = [np.reshape(lines, (-1, 2)) for lines in sorted(scores, key=scores.__getitem__)[-_SHORTLIST:]]
        return [Ruling(self.places[lines], self.widths[lines]) for lines in best]

    def rule(self, own: Ruling, crossing: Ruling) -> bool:
        """Whether `own` lines run along every box between the `crossing` ones, and the grid has no more boxes."""
        lines, (starts, stops) = np.unique(own.lines), crossing.lines.T
        parts = self._coverage(lines, starts, stops)
        sides, usual = parts.mean(2), parts.mean()
        if usual < 0.35 or min(sides.mean(0).min(), sides.mean(1).min()) < 0.45 * usual:
            return False
        if parts.mean((0, 1)).min() < 0.45 * usual:
            return False

        def continues(starts: Places, stops: Places) -> bool:
            return bool(np.median(self._coverage(lines, starts, stops).mean((1, 2))) > 0.7 * usual)

        pitch = round(np.diff(starts).mean() if len(starts) > 1 else crossing.size)
        if continues(starts[:1] - pitch, stops[:1] - pitch) or continues(starts[-1:] + pitch, stops[-1:] + pitch):
            return False
        if pitch > 1.6 * crossing.size and continues(stops[:-1], starts[1:]):  # the gaps are boxes too
            return False
        ruled = self.places[(self._coverage(self.places, starts, stops).mean(1) > 0.75 * parts.mean((0, 1))).all(1)]
        clear = own.widths.max() / 2 + 2
        inside = ((ruled > own.lines[:, :1] + clear) & (ruled < own.lines[:, 1:] - clear)).any(1)
        return bool(inside.mean() <= (0 if len(starts) > 1 else 0.3))  # across a single box, it may be a stroke

    def _coverage(self, lines: Places, starts: Places, stops: Places) -> NDArray[np.float64]:
        """`[lines, stretches, parts]`: how much of each part of each stretch of each line is marked."""
        cuts = np.linspace(starts, stops, _PARTS + 1, axis=1).round().astype(np.intp)
        totals = self.totals[lines[:, None, None], cuts.clip(0, self.totals.shape[1] - 1)]
        return np.diff(totals) / np.diff(cuts).clip(min=1)
