"""This module traces lines of text in the detector's maps. Each connected component of centre lines is one line."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from charrec.imaging.arrays import Integers, concatenated_ranges
from charrec.imaging.binarize.components import label_runs
from charrec.models.text_detector import BASE_TYPE_SIZE, CELL_SIZE, HORIZONTAL, LIGHT_INK, LOG_SIZE, VERTICAL
from charrec.nn.quantization import ZERO_BYTE
from charrec.ocr.detection.maps import PROBABILITY_OF_BYTE, Maps, is_likelier_than
from charrec.ocr.detection.text_lines import Points, TextLine
from charrec.ocr.networks import STEPS_PER_OCTAVE

_CENTRE_LINE_THRESHOLD = 0.4  # a little under a half, since a broken line costs more than a stray fragment
_KNOT_SPACING = 2.5  # ems: close enough to follow a crease, and far enough to even out the letters' shapes


def trace_lines(maps: Maps, origin: tuple[int, int] = (0, 0), scale: float = 1) -> list[TextLine]:
    """Return the lines in `maps`, in their picture's pixels shifted by `origin` and then enlarged `scale` times."""
    # A lone character may run either way, so the two probabilities count together. One of them has at least half.
    cells = np.flatnonzero(is_likelier_than(np.maximum(maps[HORIZONTAL], maps[VERTICAL]), _CENTRE_LINE_THRESHOLD / 2))
    horizontal, vertical = maps[HORIZONTAL].take(cells), maps[VERTICAL].take(cells)
    weights = PROBABILITY_OF_BYTE.take(horizontal) + PROBABILITY_OF_BYTE.take(vertical)

    lines = []
    for runs_down in (False, True):
        is_centre = (weights > _CENTRE_LINE_THRESHOLD) & ((vertical > horizontal) == runs_down)
        if is_centre.any():
            lines += _trace_cells(maps, cells[is_centre], weights[is_centre], runs_down, origin, scale)
    return lines


def _trace_cells(
    maps: Maps, cells: Integers, weights: NDArray[np.float64], runs_down: bool, origin: tuple[int, int], scale: float
) -> list[TextLine]:
    """Return a line for each connected component of `cells`, which are ascending indices into a flattened map.

    A line has a knot, which is a centroid of its cells, every few ems.
    """
    y, x = np.divmod(cells, maps.shape[2])
    components, count = _connected_components(cells + y, maps.shape[2] + 1)
    along, across = (y, x) if runs_down else (x, y)

    def weighted_means(groups: Integers, values: np.ndarray) -> NDArray[np.float64]:
        return np.bincount(groups, weights * values) / np.bincount(groups, weights)

    octaves = (weighted_means(components, maps[LOG_SIZE].take(cells)) - ZERO_BYTE) / STEPS_PER_OCTAVE
    sizes = BASE_TYPE_SIZE * 2**octaves
    confidences = weighted_means(components, weights).clip(max=1)

    starts, stops = np.full(count, along.max()), np.zeros(count, np.intp)
    np.minimum.at(starts, components, along)
    np.maximum.at(stops, components, along + 1)
    lengths = stops - starts
    offsets = along - starts[components]

    # Each step along each component has a polarity of its own.
    first_steps = np.append(0, lengths.cumsum())
    lightness = PROBABILITY_OF_BYTE.take(maps[LIGHT_INK].take(cells))
    is_dark = np.bincount(first_steps[components] + offsets, weights * (lightness - 0.5)) < 0

    knot_counts = np.maximum(1, np.rint(CELL_SIZE * lengths / (_KNOT_SPACING * sizes)).astype(np.intp))
    first_knots = np.append(0, knot_counts.cumsum())
    knot_of_cell = first_knots[components] + offsets * knot_counts[components] // lengths[components]
    knots = np.stack([weighted_means(knot_of_cell, along), weighted_means(knot_of_cell, across)], 1) + 0.5

    knots = _add_end_knots(knots, first_knots, starts, stops)
    knots = (CELL_SIZE * (knots[:, ::-1] if runs_down else knots) + origin) * scale
    paths = [knots[first:last] for first, last in pairwise((first_knots + 2 * np.arange(count + 1)).tolist())]
    polarities = [is_dark[first:last] for first, last in pairwise(first_steps.tolist())]

    fields = zip(paths, (scale * sizes).tolist(), polarities, confidences.tolist(), strict=True)
    return [TextLine(path, size, polarity, runs_down, confidence) for path, size, polarity, confidence in fields]


def _connected_components(cells: Integers, width: int) -> tuple[Integers, int]:
    """Return the component of each of `cells`, which index a map whose last column is blank, and how many there are."""
    firsts = np.append(0, np.flatnonzero(np.diff(cells) > 1) + 1)
    lengths = np.diff(firsts, append=len(cells))
    components, count = label_runs(cells[firsts], cells[firsts] + lengths, width, diagonal=False)
    return components.repeat(lengths), count


def _add_end_knots(knots: Points, first_knots: Integers, starts: Integers, stops: Integers) -> Points:
    """Extrapolate each of L paths to its `starts` and `stops` `[L]`, and return all the knots `[K + 2 L, 2]`.

    Path i has the `knots` from `first_knots[i]` up to `first_knots[i + 1]`. A lone knot takes the others' median slope.
    """
    steps = np.delete(np.diff(knots, axis=0), first_knots[1:-1] - 1, 0)  # from knot to knot within one path
    median_slope = np.median(steps[:, 1] / steps[:, 0]) if len(steps) else 0.0

    firsts, lasts = first_knots[:-1], first_knots[1:] - 1
    insets = np.minimum(2, lasts - firsts)
    extended = knots[concatenated_ranges(firsts - 1, lasts + 2).clip(0, len(knots) - 1)]
    added_before = 2 * np.arange(len(firsts))

    for ends, inner, limits, rows in (
        (firsts, firsts + insets, starts, firsts + added_before),
        (lasts, lasts - insets, stops, lasts + added_before + 2),
    ):
        run, rise = (knots[ends] - knots[inner]).T
        slopes = np.divide(rise, run, out=np.full(len(ends), median_slope), where=insets > 0)
        extended[rows, 0] = limits
        extended[rows, 1] = knots[ends, 1] + slopes * (limits - knots[ends, 0])
    return extended
