"""Finding a known number of ruled boxes on a straightened page."""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from charrec.imaging.levels import Mask
from charrec.layout.spacing import Places, Spacing, find_peaks, spacings

_PARTS = 6  # of a box's side, checked separately since a glyph's strokes stop short of the corners
_WANDER = 0.06  # of a box: how far a line may leave its straight course and still count
_SNAP = 0.14  # of a box: how far from that course a side is looked for
_RULED = 0.6  # the share of all the sides that must be marked
_WORN = 0.45  # of that share: what any one line, row of boxes or part of a side must still have
_CONTINUED = 0.7  # of that share: what shows that the lines go on, or that there is another
_CLEAR = 0.7  # of that share: somewhere in the boxes there is less, unlike in text or noise
_OFF_MIDDLE = 0.08  # of a box: how far from its middle a guide line may lie

Shares = NDArray[np.float64]


class Grid(NamedTuple):
    """`sides` `[boxes, (y, x), (before, after)]`, row by row; `halved` if a line runs through the boxes' middles."""

    sides: NDArray[np.float64]
    halved: tuple[bool, bool] = (False, False)


class Lines:
    """The level lines among `marks` `[H, W]`, of which the picture shows the part `seen`."""

    def __init__(self, marks: Mask, seen: Mask) -> None:
        profile = ndimage.uniform_filter1d(marks.sum(1, dtype=np.float32), 3)
        self.peaks = find_peaks(profile - ndimage.grey_opening(profile, max(15, len(profile) // 20), mode="constant"))
        self.marks, self.seen = marks, seen
        self._near: dict[tuple[int, int], tuple[Places, Places]] = {}

    def coverage(self, lines: Places, stretches: Places, size: float, unseen: bool = False) -> Shares:
        """`[lines, stretches, parts]`: the marked share, which includes what is beyond the picture if `unseen`."""
        reach = max(1, round(_WANDER * size))
        starts, stops = stretches.T[:, :, None]
        cuts = starts + (stops - starts) * np.arange(_PARTS + 1) // _PARTS
        columns = cuts.clip(0, self.marks.shape[1])
        totals = np.array([self._totals(line, reach)[unseen][columns] for line in lines.tolist()])
        return np.diff(totals.reshape(len(lines), *cuts.shape)) / np.diff(cuts).clip(min=1)

    def _totals(self, line: int, reach: int) -> tuple[Places, Places]:
        if (line, reach) not in self._near:
            band = slice(max(0, line - reach), max(0, line + reach + 1))
            marked = np.append(False, self.marks[band].any(0))
            self._near[line, reach] = marked.cumsum(), (marked | np.append(False, ~self.seen[band].all(0))).cumsum()
        return self._near[line, reach]

    def rule(self, own: Spacing, crossing: Spacing) -> bool:
        """Whether `own` lines run along every box between the `crossing` ones, and the grid has no more boxes."""
        lines, boxes = np.unique(own.lines), crossing.lines
        parts = self.coverage(lines, boxes, own.size)
        usual = parts.mean()
        if usual < _RULED or min(parts.mean((0, 2)).min(), parts.mean((0, 1)).min()) < _WORN * usual:
            return False
        if self.coverage(lines, boxes, own.size, unseen=True).mean((1, 2)).min() < _WORN * usual:
            return False
        steps = np.diff(boxes[:, 0]) if len(boxes) > 1 else np.diff(boxes[0])
        further = [boxes[:1] - steps[0], boxes[-1:] + steps[-1]]
        if steps.mean() > 1.6 * crossing.size:  # gaps this wide may be boxes too
            further.append(np.stack([boxes[:-1, 1], boxes[1:, 0]], 1))
        for stretches in further:
            if self.coverage(lines, stretches, own.size).mean((0, 1)).min() > _CONTINUED * usual:
                return False
        within = np.linspace(*own.lines.T, 9)[1:-1].round().astype(np.intp)
        return min(self.coverage(each, boxes, 0).mean() for each in within) < _CLEAR * usual

    def inner(self, own: Spacing, crossing: Spacing) -> Shares:
        """Where further lines run through the boxes, as shares of a box; none unless that is so in many boxes."""
        usual = self.coverage(np.unique(own.lines), crossing.lines, own.size).mean((0, 1))
        places, (starts, stops) = self.peaks.places, own.lines.T[:, :, None]
        ruled = (self.coverage(places, crossing.lines, 0).mean(1) > _CONTINUED * usual).all(1)
        clear = self.peaks.widths / 2 + 2
        inside = ruled & (places > starts + clear) & (places < stops - clear)
        shares = (places - starts) / (stops - starts)
        return shares[inside] if inside.any(1).mean() > 0.4 else np.zeros(0)

    def follow(self, lines: Places, stretches: Places, reach: int) -> Shares:
        """`[lines, stretches]`: the middle of each line along each stretch, within `reach` of its straight course."""
        offsets = np.arange(-reach, reach + 1)
        rows = self.marks[(lines[:, None] + offsets).clip(0, len(self.marks) - 1)]
        totals = np.pad(rows, ((0, 0), (0, 0), (1, 0))).cumsum(2)[:, :, stretches.clip(0, rows.shape[2])]
        marked = np.diff(totals)[..., 0] / np.diff(stretches)[:, 0] * (1 - 0.3 * (offsets[:, None] / reach) ** 2)
        weights = (marked - np.maximum(_WORN, 0.8 * marked.max(1, keepdims=True))).clip(min=0)
        shifts = (weights * offsets[:, None]).sum(1) / (weights.sum(1) + 1e-6)
        # A stroke beside a faint line may mislead one box, but hardly its neighbours too.
        return lines[:, None] + ndimage.median_filter(shifts, (1, 3), mode="nearest") + 0.5


def find_boxes(level: Lines, upright: Lines, rows: int, columns: int, span: float) -> Grid | None:
    """The grid of just so many boxes that is best supported, and at least `span` pixels high or wide."""
    pairs = product(spacings(level.peaks, rows), spacings(upright.peaks, columns))
    for across, down in sorted(pairs, key=lambda pair: -pair[0].score * pair[1].score):
        if max(np.ptp(across.lines), np.ptp(down.lines)) < span or not across.score * down.score:
            continue
        if level.rule(across, down) and upright.rule(down, across):
            inner = level.inner(across, down), upright.inner(down, across)
            if all((np.abs(each - 0.5) < _OFF_MIDDLE).all() for each in inner):
                heights, widths = _sides(level, across, down), _sides(upright, down, across).swapaxes(0, 1)
                return Grid(np.stack([heights, widths], 2).reshape(-1, 2, 2), (inner[0].size > 0, inner[1].size > 0))
    return None


def _sides(lines: Lines, own: Spacing, crossing: Spacing) -> Shares:
    """`[own boxes, crossing boxes, 2]`: where the two lines lie at each box."""
    gaps = own.lines[1:, 0] - own.lines[:-1, 1]
    reach = max(1, int(min([_SNAP * own.size, *gaps[gaps > 0] / 2])))
    return np.stack([lines.follow(each, crossing.lines, reach) for each in own.lines.T], 2)
