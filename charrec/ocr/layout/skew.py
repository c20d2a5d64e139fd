"""This module estimates a page's skew, first from its lines' own directions and then from its projection profile.

Places on the page are complex numbers, x + iy.
"""

import numpy as np
from numpy.typing import NDArray

Places = NDArray[np.complex128]

_ALIGNMENT_TOLERANCE = 0.3  # ems within which two places count as aligned, the more so the nearer they are
_MAX_ANGLES = 200  # that are tried on each side of the first estimate
_MAX_PLACES = 800  # that are aligned, for speed

# Ascenders and descenders tip a line by up to so many radians, over the square of its length in ems.
_CHORD_ERROR = 1.0
MAX_CHORD_ERROR = 0.15
_MAX_SHEAR = 0.04  # radians by which columns may lean, once the rows are level

# Another angle must align one pair of places more than the first estimate does, and this many more for each place.
_MIN_GAIN_PER_PLACE = 0.1


def text_direction(chords: Places, middles: Places, em: float) -> complex:
    """Return the unit vector along which most text runs, given each line's chord and middle `[L]`.

    Short lines say little of it by themselves, so it is then the direction in which their middles line up best.
    """
    main_chords = _main_chords(chords)
    lengths = np.abs(main_chords)
    direction = complex((main_chords * lengths).sum())  # a long line's direction is the more reliable
    direction /= abs(direction)

    max_error = min(MAX_CHORD_ERROR, _CHORD_ERROR * em**2 / np.average(lengths**2, weights=lengths))
    level = 1j ** round(np.angle(direction) / (np.pi / 2))
    if abs(np.angle(direction / level)) < max_error:  # as a screenshot is
        direction = level
    return direction * complex(np.exp(1j * _aligning_angle(middles[None] / direction / em, max_error)))


def column_shear(starts: Places, ends: Places, em: float) -> float:
    """Return how far a page's columns lean to the left for each pixel down it, given its level lines' ends `[L]`."""
    edges = np.stack([starts, (starts + ends) / 2, ends])
    return _aligning_angle(edges / 1j / em, _MAX_SHEAR)


def _main_chords(chords: Places) -> Places:
    """Return the `chords` of the quadrant in which most text runs."""
    quadrants = chords[np.abs(chords).argmax()] * np.array([1, 1j, -1, -1j])
    is_in_quadrant = np.abs(np.angle(chords[:, None] / quadrants)) < np.pi / 4
    return chords[is_in_quadrant[:, (np.abs(chords) @ is_in_quadrant).argmax()]]


def _aligning_angle(places: Places, max_angle: float) -> float:
    """Return the angle from level along which each of K sets of `places` `[K, N]`, in ems, lines up best.

    It is 0 unless another is clearly better.
    """
    places = places[:, np.argsort(places[0].imag)[:_MAX_PLACES]]
    max_drift = max_angle * np.ptp(places.real)
    count = min(_MAX_ANGLES, int(4 * max_drift / _ALIGNMENT_TOLERANCE))
    if not count:
        return 0.0

    slopes = np.linspace(-max_angle, max_angle, 2 * count + 1)
    heights = places.imag - slopes[:, None, None] * places.real
    scores = alignment_scores(heights.reshape(-1, places.shape[1]) / _ALIGNMENT_TOLERANCE)
    scores = scores.reshape(len(slopes), -1).sum(1)

    is_clear = scores.max() - scores[count] > 1 + _MIN_GAIN_PER_PLACE * places.shape[1]
    return float(np.arctan(slopes[scores.argmax()])) if is_clear else 0.0


def alignment_scores(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return for each row of `values` `[A, N]` the sum of 1 - distance, over its pairs that are less than 1 apart."""
    # Each row is moved to a range of its own, so that one search serves them all.
    shifts = (np.ptp(values) + 2) * np.arange(len(values))
    ordered = (np.sort(values) + shifts[:, None]).ravel()

    indices = np.arange(len(ordered))
    firsts = ordered.searchsorted(ordered - 1)
    sums = np.append(0, ordered.cumsum())
    closeness = (indices - firsts) * (1 - ordered) + sums[indices] - sums[firsts]
    return closeness.reshape(values.shape).sum(1)
