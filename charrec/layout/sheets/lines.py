"""The lines of one direction on a straightened page, and what can be measured along them."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from charrec.imaging.arrays import Levels, Mask
from charrec.layout.sheets.marks import THICKEST_LINE, grain, level_ridges, line_votes
from charrec.layout.sheets.spacing import Peaks, Places, find_peaks

_PARTS = 6  # of a box's side, checked separately since a glyph's strokes stop short of the corners
_SAMPLES = 20  # along a side
_WANDER = 0.07  # of a box: how far a line may leave its straight course and still count
_ABOVE_GRAIN = 3  # times the paper's grain: the least depth of ruling, or noise would pass for a small grid
_FADED = 0.3  # of a line's usual depth: where it is fainter than this, it is not there
_INKED = 0.6  # a quantile along a line that is ink, even if the line is dashed
_BROADEST_PEAK = 1 / 20  # of the page; a broader rise in the profile is a block of print
_SIDE = 0.35  # a quantile along a side, low enough to pass over a stroke that runs beside it
_NEARNESS = 0.5  # how much less a line counts at the limit of the search than on its course
_CREST = 0.7  # of the best match: what is averaged to find a line's middle

Floats = NDArray[np.float64]


class Lines:
    """The level lines of `depth` `[H, W]`, of which the picture shows the part `seen`.

    `lines` are always rows, `stretches` `[N, (start, stop)]` are columns, and `size` is a box's height.
    """

    def __init__(self, depth: Levels, seen: Mask, room: int) -> None:
        self.depth, self.seen = depth, seen
        self.ridges = level_ridges(depth, room)
        self.faintest = _ABOVE_GRAIN * grain(depth, seen)
        self.votes = line_votes(self.ridges)
        self.peaks = self.peaks_between(0, depth.shape[1])
        self._bands: dict[tuple[int, int], Levels] = {}

    def peaks_between(self, start: int, stop: int) -> Peaks:
        """The rows in which lines run between two columns."""
        profile = ndimage.uniform_filter1d(self.votes[:, max(0, start) : stop].sum(1), 3)
        broad = ndimage.grey_opening(profile, max(THICKEST_LINE, int(_BROADEST_PEAK * len(profile))), mode="constant")
        return find_peaks(profile - broad)

    def support(self, lines: Places, stretches: Places) -> Floats:
        """`[A, B]`, from 0 to 1: a quick look at each set of `lines` `[A, N]` along each of `stretches` `[B, M, 2]`."""
        rows, which = np.unique(lines, return_inverse=True)
        near = self.votes[(rows[:, None] + np.arange(-2, 3)).clip(0, len(self.votes) - 1)].max(1)
        edges = np.zeros((len(stretches), near.shape[1] + 1), np.float32)
        np.add.at(edges, (np.arange(len(edges))[:, None, None], stretches.clip(0, near.shape[1])), [1, -1])
        shares = np.sqrt(near) @ edges.cumsum(1)[:, :-1].T / np.diff(stretches).sum((1, 2))
        return shares[which.reshape(lines.shape)].mean(1)

    def strength(self, lines: Places, stretches: Places, size: float) -> Levels:
        """`[lines]`: the usual depth of each line along the stretches."""
        along = np.sort(self._near(lines, size)[:, self._columns(stretches)])
        return along[:, along.shape[1] // 2]

    def coverage(self, lines: Places, stretches: Places, size: float, strength: Levels | float) -> Floats:
        """`[lines, stretches, parts]`: the share along which there is a line of about the given strength."""
        marked = self._near(lines, size) > _FADED * np.reshape(strength, (-1, 1))
        totals = np.zeros((len(lines), marked.shape[1] + 1), np.int32)
        marked.cumsum(1, out=totals[:, 1:])
        starts, stops = stretches.T[:, :, None]
        cuts = starts + (stops - starts) * np.arange(_PARTS + 1) // _PARTS
        return np.diff(totals[:, cuts.clip(0, marked.shape[1])]) / np.diff(cuts).clip(min=1)

    def solidity(self, line: int, stretches: Places, size: float) -> float:
        """The inked share of a line, with no gap bridged. The tops of a row of glyphs have much less than ruling."""
        columns = self._columns(stretches)
        seen = self.seen[_band(line, 0), columns].any(0)
        along = self.depth[_band(line, size), columns].max(0, initial=0)[seen]
        return float((along > _FADED * np.quantile(along, _INKED)).mean()) if len(along) else 0

    def is_cut_off(self, line: int, stretches: Places, size: float) -> bool:
        """Whether most of a line lies on the picture's edge, or beyond it."""
        band = self.seen[_band(line, size)]
        return not len(band) or bool(band[:, self._columns(stretches)].all(0).mean() < 0.5)

    def follow(self, lines: Places, stretches: Places, reach: int) -> Floats:
        """`[lines, stretches]`: the middle of each line along each stretch, within `reach` of its straight course."""
        offsets = np.arange(-reach, reach + 1)
        rows = (lines[:, None] + offsets).clip(0, len(self.ridges) - 1)
        columns = self._columns(stretches).reshape(len(stretches), -1)
        samples = self.ridges[rows[:, :, None, None], columns]  # [lines, offsets, stretches, samples]
        steady = np.quantile(ndimage.maximum_filter1d(samples, 3, axis=1), _SIDE, axis=3)
        match = np.minimum(steady, samples.mean(3)) * (1 - _NEARNESS * (offsets[:, None] / reach) ** 2)
        weights = (match - _CREST * match.max(1, keepdims=True)).clip(min=0)
        shifts = (weights * offsets[:, None]).sum(1) / (weights.sum(1) + 1e-9)
        # A stroke beside a faint line may mislead one box, but hardly its neighbours too.
        return lines[:, None] + ndimage.median_filter(shifts, (1, 3), mode="nearest") + 0.5

    def _near(self, lines: Places, size: float) -> Levels:
        """`[lines, W]`: the deepest ridge that is near enough to each line to be part of it."""
        bands = [_band(line, size) for line in lines.tolist()]
        for band in bands:
            if (band.start, band.stop) not in self._bands:
                self._bands[band.start, band.stop] = self.ridges[band].max(0, initial=0)
        return np.reshape([self._bands[band.start, band.stop] for band in bands], (-1, self.ridges.shape[1]))

    def _columns(self, stretches: Places) -> Places:
        """A sample of the columns in the stretches."""
        starts, stops = stretches.T[:, :, None]
        columns = starts + (stops - starts) * np.arange(1, 2 * _SAMPLES, 2) // (2 * _SAMPLES)
        return columns.ravel().clip(0, self.ridges.shape[1] - 1)


def _band(line: int, size: float) -> slice:
    reach = max(1, round(_WANDER * size))
    return slice(max(0, line - reach), max(0, line + reach + 1))
