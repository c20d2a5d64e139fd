"""Along one axis: where lines lie, and which of them are spaced like a given number of boxes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from charrec.imaging.arrays import Levels

SMALLEST_BOX = 10  # pixels
_WEAKEST_PEAK = 0.08  # of the highest
_PEAK_TOP = 0.65  # of a peak's height; a thick line has a flat, ragged top, all of which is one line
STRAY = 0.17  # of a box: how far a line may lie from where the boxes before it point
_ADAPTATION = 0.5  # how fast the expected size follows the boxes, which shrink with distance
_WIDEST_PITCH = 3  # boxes from one box to the next
_GROWTH = 1.6  # the most that the nearest box may exceed the average one by
_PEAKS = 6, 40  # how many of the strongest are used: for each box, and for other print
_UNEVEN = 2  # how much a change of size from box to box counts against a spacing
_SHORTLIST = 300  # ways to place the boxes that are worth checking

Places = NDArray[np.intp]


class Peaks(NamedTuple):
    places: Places
    strengths: Levels
    widths: Places


class Spacing(NamedTuple):
    """The lines `[boxes, 2]` before and after each box, and from 0 to 1 how evenly they are spaced."""

    lines: Places
    evenness: float

    @property
    def size(self) -> float:
        return float((self.lines[-1, 1] - self.lines[-1, 0] + self.lines[0, 1] - self.lines[0, 0]) / 2)


def find_peaks(profile: Levels) -> Peaks:
    """The lines in a profile across them, in order."""
    found: dict[int, tuple[float, int]] = {}
    taken = np.zeros(len(profile), bool)
    tops = np.flatnonzero((profile >= ndimage.maximum_filter1d(profile, 3)) & (profile > _WEAKEST_PEAK * profile.max()))
    for top in tops[np.argsort(-profile[tops], kind="stable")]:
        low = np.concatenate([[True], profile < _PEAK_TOP * profile[top], [True]])
        start, stop = top - low[top::-1].argmax(), top + low[top + 1 :].argmax()
        if not taken[start:stop].any():
            found[(start + stop - 1) // 2] = profile[top], stop - start
        taken[start:stop] = True
    places = sorted(found)
    strengths, widths = np.reshape([found[place] for place in places], (-1, 2)).T
    return Peaks(np.array(places, np.intp), strengths.astype(np.float32), widths.astype(np.intp))


def spacings(peaks: Peaks, count: int, gaps: bool = True) -> list[Spacing]:
    """The likeliest ways to place `count` boxes on the peaks, best first. A line without a peak is put where due."""
    strong = np.sort(np.argsort(-peaks.strengths, kind="stable")[: _PEAKS[0] * count + _PEAKS[1]])
    if len(strong) < max(2, count // 2):
        return []
    places, strengths = peaks.places[strong], peaks.strengths[strong]
    forwards = _chains(places, strengths, count, gaps)
    # Backwards too, in case the first line is the missing one.
    backwards = -_chains(-places[::-1], strengths[::-1], count, gaps)[:, ::-1, ::-1]
    lines = np.concatenate([forwards, backwards])
    lines = lines[np.diff(lines).min((1, 2)) >= SMALLEST_BOX]
    index = np.searchsorted(places, lines).clip(max=len(places) - 1)
    support = (np.sqrt(strengths)[index] * (places[index] == lines)).mean((1, 2))
    sizes, pitches = np.diff(lines)[..., 0], np.diff(lines[..., 0])
    changes = np.abs(np.diff(sizes)).sum(1) + np.abs(np.diff(pitches)).sum(1)
    evenness = np.exp(-_UNEVEN * changes / sizes.sum(1))
    scores = support**3 * evenness * np.sqrt(sizes.mean(1))
    best: dict[bytes, Spacing] = {}
    for way in np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)]:
        best.setdefault(lines[way].tobytes(), Spacing(lines[way], float(evenness[way])))
        if len(best) == _SHORTLIST:
            break
    return list(best.values())


def _chains(places: Places, strengths: Levels, count: int, gaps: bool) -> Places:
    """Lines `[ways, boxes, 2]`, from going on box by box from every possible first box and first gap."""
    apart = places - places[:, None]
    longest = _GROWTH * (places[-1] - places[0]) / max(1, count - 1)
    first, second = np.nonzero((apart >= SMALLEST_BOX) & (apart <= longest))
    pitches = apart[first] if gaps and count > 1 else apart[first, second][:, None]
    sizes = apart[first, second][:, None]
    way, third = np.nonzero((pitches >= sizes) & (pitches <= np.minimum(_WIDEST_PITCH * sizes, longest)))
    size = sizes[way, 0].astype(float)
    gap = pitches[way, third] / size - 1
    midpoints = (places[1:] + places[:-1]) / 2

    def settle(due: NDArray[np.float64], reach: NDArray[np.float64]) -> NDArray[np.float64]:
        """A strong line a little way off is likelier than a stroke right there."""
        near = (np.searchsorted(midpoints, due)[:, None] + np.arange(-2, 3)).clip(0, len(places) - 1)
        merit = strengths[near] * (1 - np.square((places[near] - due[:, None]) / (reach[:, None] + 1e-9)))
        return np.where(merit.max(1) > 0, places[near[np.arange(len(due)), merit.argmax(1)]], due)

    start, lines = places[first[way]].astype(float), []
    for _ in range(count):
        stop = settle(start + size, STRAY * size)
        lines.append(np.stack([start, stop], 1))
        size += _ADAPTATION * (stop - start - size)
        start = settle(stop + gap * size, np.minimum(STRAY, gap / 2) * size + (gap > 0))
    return np.stack(lines, 1).round().astype(np.intp)
