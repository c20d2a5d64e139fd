"""This module works along one axis of a straightened page.

It finds where lines lie, measures them, and proposes which of them are spaced like a given number of boxes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from charrec.imaging.arrays import Levels, Mask
from charrec.sheets.ridges import MAX_LINE_THICKNESS, horizontal_ridges, line_votes, paper_noise

MIN_BOX_SIDE = 10  # pixels
POSITION_TOLERANCE = 0.17  # of a box: how far a line may lie from where the boxes before it point

# Finding lines.
_MIN_PEAK_HEIGHT = 0.08  # of the highest peak
_PEAK_TOP = 0.65  # of a peak's height; a thick line has a flat, ragged top, all of which is one line
_MAX_PEAK_WIDTH = 1 / 20  # of the page; a broader rise in the profile is a block of print

# Measuring lines.
_PARTS_PER_SIDE = 6  # they are checked separately, since a glyph's strokes stop short of the corners
_SAMPLES_PER_SIDE = 20
_MAX_WANDER = 0.07  # of a box: how far a line may leave its straight path and still count
_MIN_SIGNAL_TO_NOISE = 3  # of ruling against the paper's grain, or noise would pass for a small grid
_PRESENCE_THRESHOLD = 0.3  # of a line's usual darkness: where it is fainter than this, it is not there
_INK_QUANTILE = 0.6  # along a line: this is ink, even if the line is dashed
_TRACE_QUANTILE = 0.35  # along a side: low enough to pass over a stroke that runs beside it
_DISTANCE_PENALTY = 0.5  # how much less a line counts at the limit of the search than on its straight path
_CREST_THRESHOLD = 0.7  # of the best match: what is averaged to find a line's centre

# Proposing spacings.
_SIZE_ADAPTATION = 0.5  # how fast the expected size follows the boxes, which shrink with distance
_MAX_PITCH = 3  # boxes from one box to the next
_MAX_SIZE_RATIO = 1.6  # of the nearest box to the average one
_PEAKS_PER_BOX, _EXTRA_PEAKS = 6, 40  # only so many of the strongest are used; the extra ones allow for other print
_UNEVENNESS_PENALTY = 2  # how much a change of size from box to box counts against a spacing
_MAX_SPACINGS = 300  # that are worth checking

Floats = NDArray[np.float64]
Positions = NDArray[np.intp]  # rows or columns of the straightened page


class Peaks(NamedTuple):
    """`Peaks` holds the lines `[N]` that show in a projection profile, in order."""

    positions: Positions
    heights: Levels
    widths: NDArray[np.intp]


class Spacing(NamedTuple):
    """A `Spacing` is one candidate for where the boxes lie along an axis."""

    lines: Positions  # [boxes, 2]: the line before and the line after each box
    evenness: float  # from 0 to 1

    @property
    def box_size(self) -> float:
        """Return the mean size of the first and the last box, in pixels."""
        return float((self.lines[-1, 1] - self.lines[-1, 0] + self.lines[0, 1] - self.lines[0, 0]) / 2)


class HorizontalLines:
    """`HorizontalLines` measures the lines of a straightened page `[H, W]`. Transpose the page for vertical ones.

    `visible` is the part of the page that the picture shows. In every method, `lines` are rows of the page,
    `spans` `[N, (start, stop)]` are ranges of its columns, and `box_size` is a box's height.
    """

    def __init__(self, darkness: Levels, visible: Mask, max_box_side: int) -> None:
        self.darkness = darkness
        self.visible = visible
        self.ridges = horizontal_ridges(darkness, max_box_side)
        self.min_strength = _MIN_SIGNAL_TO_NOISE * paper_noise(darkness, visible)
        self.votes = line_votes(self.ridges)
        self.peaks = self.peaks_between(0, darkness.shape[1])
        self._band_maxima: dict[tuple[int, int], Levels] = {}

    def peaks_between(self, start: int, stop: int) -> Peaks:
        """Return the rows in which lines run between the columns `start` and `stop`."""
        profile = ndimage.uniform_filter1d(self.votes[:, max(0, start) : stop].sum(1), 3)
        max_width = max(MAX_LINE_THICKNESS, int(_MAX_PEAK_WIDTH * len(profile)))
        return find_peaks(profile - ndimage.grey_opening(profile, max_width, mode="constant"))

    def support(self, lines: Positions, spans: Positions) -> Floats:
        """Return a quick score `[A, B]`, from 0 to 1, for each set of `lines` `[A, N]` along each set of `spans`.

        `spans` is `[B, M, 2]`.
        """
        rows, inverse = np.unique(lines, return_inverse=True)
        votes = self.votes[(rows[:, None] + np.arange(-2, 3)).clip(0, len(self.votes) - 1)].max(1)

        # A running sum of +1 at each start and -1 at each stop marks the columns of each set.
        edges = np.zeros((len(spans), votes.shape[1] + 1), np.float32)
        np.add.at(edges, (np.arange(len(edges))[:, None, None], spans.clip(0, votes.shape[1])), [1, -1])
        shares = np.sqrt(votes) @ edges.cumsum(1)[:, :-1].T / np.diff(spans).sum((1, 2))
        return shares[inverse.reshape(lines.shape)].mean(1)

    def strength(self, lines: Positions, spans: Positions, box_size: float) -> Levels:
        """Return the median darkness `[lines]` of each line along the spans."""
        samples = np.sort(self._nearby_ridges(lines, box_size)[:, self._sample_columns(spans)])
        return samples[:, samples.shape[1] // 2]

    def coverage(self, lines: Positions, spans: Positions, box_size: float, strength: Levels | float) -> Floats:
        """Return the share `[lines, spans, parts]` of each part of a span that has a line of about this `strength`."""
        is_present = self._nearby_ridges(lines, box_size) > _PRESENCE_THRESHOLD * np.reshape(strength, (-1, 1))
        totals = np.zeros((len(lines), is_present.shape[1] + 1), np.int32)
        is_present.cumsum(1, out=totals[:, 1:])

        starts, stops = spans.T[:, :, None]
        bounds = starts + (stops - starts) * np.arange(_PARTS_PER_SIDE + 1) // _PARTS_PER_SIDE
        return np.diff(totals[:, bounds.clip(0, is_present.shape[1])]) / np.diff(bounds).clip(min=1)

    def solidity(self, line: int, spans: Positions, box_size: float) -> float:
        """Return the inked share of a line, with no gap bridged. The tops of glyphs have much less than ruling."""
        columns = self._sample_columns(spans)
        is_visible = self.visible[_band_around(line, 0), columns].any(0)
        samples = self.darkness[_band_around(line, box_size), columns].max(0, initial=0)[is_visible]
        if not len(samples):
            return 0
        return float((samples > _PRESENCE_THRESHOLD * np.quantile(samples, _INK_QUANTILE)).mean())

    def is_cut_off(self, line: int, spans: Positions, box_size: float) -> bool:
        """Return whether most of a line lies on the picture's edge, or beyond it."""
        band = self.visible[_band_around(line, box_size)]
        return not len(band) or bool(band[:, self._sample_columns(spans)].all(0).mean() < 0.5)

    def trace(self, lines: Positions, spans: Positions, reach: int) -> Floats:
        """Return the centre `[lines, spans]` of each line along each span, within `reach` rows of its straight path."""
        offsets = np.arange(-reach, reach + 1)
        rows = (lines[:, None] + offsets).clip(0, len(self.ridges) - 1)
        columns = self._sample_columns(spans).reshape(len(spans), -1)
        samples = self.ridges[rows[:, :, None, None], columns]  # [lines, offsets, spans, samples]

        sustained = np.quantile(ndimage.maximum_filter1d(samples, 3, axis=1), _TRACE_QUANTILE, axis=3)
        scores = np.minimum(sustained, samples.mean(3)) * (1 - _DISTANCE_PENALTY * (offsets[:, None] / reach) ** 2)
        weights = (scores - _CREST_THRESHOLD * scores.max(1, keepdims=True)).clip(min=0)
        shifts = (weights * offsets[:, None]).sum(1) / (weights.sum(1) + 1e-9)

        # A stroke beside a faint line may mislead one box, but hardly its neighbours too.
        return lines[:, None] + ndimage.median_filter(shifts, (1, 3), mode="nearest") + 0.5

    def _nearby_ridges(self, lines: Positions, box_size: float) -> Levels:
        """Return the darkest ridge `[lines, W]` that is near enough to each line to be part of it."""
        bands = [_band_around(line, box_size) for line in lines.tolist()]
        for band in bands:
            if (band.start, band.stop) not in self._band_maxima:
                self._band_maxima[band.start, band.stop] = self.ridges[band].max(0, initial=0)
        return np.reshape([self._band_maxima[band.start, band.stop] for band in bands], (-1, self.ridges.shape[1]))

    def _sample_columns(self, spans: Positions) -> Positions:
        """Return evenly spaced columns of each span, in one flat array."""
        starts, stops = spans.T[:, :, None]
        columns = starts + (stops - starts) * np.arange(1, 2 * _SAMPLES_PER_SIDE, 2) // (2 * _SAMPLES_PER_SIDE)
        return columns.ravel().clip(0, self.ridges.shape[1] - 1)


def _band_around(line: int, box_size: float) -> slice:
    reach = max(1, round(_MAX_WANDER * box_size))
    return slice(max(0, line - reach), max(0, line + reach + 1))


def find_peaks(profile: Levels) -> Peaks:
    """Return the peaks of a projection profile. A lower maximum whose top overlaps a higher one's is suppressed."""
    is_maximum = profile >= ndimage.maximum_filter1d(profile, 3)
    maxima = np.flatnonzero(is_maximum & (profile > _MIN_PEAK_HEIGHT * profile.max()))

    peaks: dict[int, tuple[float, int]] = {}
    is_taken = np.zeros(len(profile), bool)
    for maximum in maxima[np.argsort(-profile[maxima], kind="stable")]:
        is_low = np.concatenate([[True], profile < _PEAK_TOP * profile[maximum], [True]])
        start = maximum - is_low[maximum::-1].argmax()
        stop = maximum + is_low[maximum + 1 :].argmax()
        if not is_taken[start:stop].any():
            peaks[(start + stop - 1) // 2] = profile[maximum], stop - start
        is_taken[start:stop] = True

    positions = sorted(peaks)
    heights, widths = np.reshape([peaks[position] for position in positions], (-1, 2)).T
    return Peaks(np.array(positions, np.intp), heights.astype(np.float32), widths.astype(np.intp))


def candidate_spacings(peaks: Peaks, count: int, allow_gaps: bool = True) -> list[Spacing]:
    """Return the likeliest ways to place `count` boxes on `peaks`, best first.

    A line without a peak is put where it is expected. With `allow_gaps`, the boxes need not share their lines.
    """
    strongest = np.sort(np.argsort(-peaks.heights, kind="stable")[: _PEAKS_PER_BOX * count + _EXTRA_PEAKS])
    if len(strongest) < max(2, count // 2):
        return []
    positions, heights = peaks.positions[strongest], peaks.heights[strongest]

    # Chain backwards too, in case the first line is the missing one.
    forwards = _chain_boxes(positions, heights, count, allow_gaps)
    backwards = -_chain_boxes(-positions[::-1], heights[::-1], count, allow_gaps)[:, ::-1, ::-1]
    lines = np.concatenate([forwards, backwards])
    lines = lines[np.diff(lines).min((1, 2)) >= MIN_BOX_SIDE]

    index = np.searchsorted(positions, lines).clip(max=len(positions) - 1)
    support = (np.sqrt(heights)[index] * (positions[index] == lines)).mean((1, 2))
    sizes = np.diff(lines)[..., 0]
    pitches = np.diff(lines[..., 0])
    changes = np.abs(np.diff(sizes)).sum(1) + np.abs(np.diff(pitches)).sum(1)
    evenness = np.exp(-_UNEVENNESS_PENALTY * changes / sizes.sum(1))
    scores = support**3 * evenness * np.sqrt(sizes.mean(1))

    spacings: dict[bytes, Spacing] = {}
    for candidate in np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)]:
        spacings.setdefault(lines[candidate].tobytes(), Spacing(lines[candidate], float(evenness[candidate])))
        if len(spacings) == _MAX_SPACINGS:
            break
    return list(spacings.values())


def _chain_boxes(positions: Positions, heights: Levels, count: int, allow_gaps: bool) -> Positions:
    """Return lines `[candidates, boxes, 2]`, by going on box by box from every possible first box and first gap."""
    distances = positions - positions[:, None]
    max_distance = _MAX_SIZE_RATIO * (positions[-1] - positions[0]) / max(1, count - 1)

    # The first and the second peak bound the first box, and the third starts the next box.
    first, second = np.nonzero((distances >= MIN_BOX_SIDE) & (distances <= max_distance))
    sizes = distances[first, second][:, None]
    pitches = distances[first] if allow_gaps and count > 1 else sizes
    pair, third = np.nonzero((pitches >= sizes) & (pitches <= np.minimum(_MAX_PITCH * sizes, max_distance)))
    size = sizes[pair, 0].astype(float)
    gap = pitches[pair, third] / size - 1  # as a share of a box
    midpoints = (positions[1:] + positions[:-1]) / 2

    def snap_to_peak(expected: Floats, reach: Floats) -> Floats:
        """Move each position to the best peak in `reach`: a strong one a little way off beats a stroke right there."""
        nearby = (np.searchsorted(midpoints, expected)[:, None] + np.arange(-2, 3)).clip(0, len(positions) - 1)
        scores = heights[nearby] * (1 - np.square((positions[nearby] - expected[:, None]) / (reach[:, None] + 1e-9)))
        best = nearby[np.arange(len(expected)), scores.argmax(1)]
        return np.where(scores.max(1) > 0, positions[best], expected)

    lines = []
    start = positions[first[pair]].astype(float)
    for _ in range(count):
        stop = snap_to_peak(start + size, POSITION_TOLERANCE * size)
        lines.append(np.stack([start, stop], 1))
        size += _SIZE_ADAPTATION * (stop - start - size)
        start = snap_to_peak(stop + gap * size, np.minimum(POSITION_TOLERANCE, gap / 2) * size + (gap > 0))
    return np.stack(lines, 1).round().astype(np.intp)
