"""This module finds a ruled grid with a known number of boxes on a straightened page.

Most functions work on one axis: `parallel` spaces the lines that `lines` measures, and `crossing` those across them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from charrec.sheets.lines import Floats, HorizontalLines, Positions, Spacing, candidate_spacings

MIN_TOP_SOLIDITY = 0.85  # of the bottom line's solidity: a top line has this much, and the tops of glyphs have not

_MAX_CANDIDATES = 80  # of the likeliest grids are checked
_SUPPORT_EXPONENT = 3  # in a grid's score, so that support outweighs size
_TRACE_REACH = 0.2  # of a box: how far from a line's straight path a side is looked for
_MIN_COVERAGE = 0.8  # the share of all the sides that must be ruled
_MIN_RELATIVE_STRENGTH = 0.1  # of the median line's; a fainter one is a crease, or shows through from the back

# These are shares of the grid's mean coverage.
_MIN_LOCAL_COVERAGE = 0.65  # what any one line, row of boxes or part of a side must still have
_EXTRA_LINE_COVERAGE = 0.7  # what shows that the lines go on, or that there is another
_MAX_CLUTTER = 0.75  # beside a line there is less, unlike in text or noise

_CLUTTER_OFFSET = 0.22  # of a box: how far beside a line that is measured
_EXTRA_BOX_OFFSET = 0.8  # of a step: the search for a further box starts so far beyond the outer one
_EXTRA_BOX_WANDER = 1.5  # how much more the lines may wander there, as the page may curl
_WIDE_PITCH = 1.4  # boxes from one box to the next, from which the gap may be a box too
_MIN_INNER_LINE_SHARE = 0.4  # of the rows of boxes; a line through fewer is a fold or a stroke
_MAX_MIDLINE_OFFSET = 0.08  # of a box: how far from its middle a guide line may lie


class Grid(NamedTuple):
    """A `Grid` holds where each box lies on the straightened page."""

    sides: Floats  # [boxes, (y, x), (before, after)], row by row
    has_midlines: tuple[bool, bool] = (False, False)  # whether a horizontal, and a vertical, line halves the boxes


def find_grid(
    horizontal: HorizontalLines, vertical: HorizontalLines, rows: int, columns: int, min_span: float
) -> Grid | None:
    """Return the best supported grid of exactly `rows` by `columns` boxes, at least `min_span` pixels high or wide."""
    for row_spacing, column_spacing in _candidate_grids(horizontal, vertical, rows, columns):
        if max(np.ptp(row_spacing.lines), np.ptp(column_spacing.lines)) < min_span:
            continue
        if not (
            _is_ruled(horizontal, row_spacing, column_spacing)
            and _is_ruled(vertical, column_spacing, row_spacing)
            and _has_top_line(horizontal, row_spacing, column_spacing)
        ):
            continue

        # A box may have one guide line through its middle. A pair of lines is a gap between two boxes.
        inner_rows = _inner_lines(horizontal, row_spacing, column_spacing)
        inner_columns = _inner_lines(vertical, column_spacing, row_spacing)
        are_single = len(inner_rows) <= rows and len(inner_columns) <= columns
        if are_single and (np.abs(np.concatenate([inner_rows, inner_columns]) - 0.5) < _MAX_MIDLINE_OFFSET).all():
            y_sides = _trace_sides(horizontal, row_spacing, column_spacing)
            x_sides = _trace_sides(vertical, column_spacing, row_spacing).swapaxes(0, 1)
            sides = np.stack([y_sides, x_sides], 2).reshape(-1, 2, 2)
            return Grid(sides, (inner_rows.size > 0, inner_columns.size > 0))
    return None


def _candidate_grids(
    horizontal: HorizontalLines, vertical: HorizontalLines, rows: int, columns: int
) -> Iterator[tuple[Spacing, Spacing]]:
    """Yield the pairs of a row spacing and a column spacing that support each other best."""
    row_spacings = candidate_spacings(horizontal.peaks, rows)
    column_spacings = candidate_spacings(vertical.peaks, columns)
    pairs = _rank_pairs(horizontal, vertical, row_spacings, column_spacings)
    yield from pairs

    if pairs:  # print beside the grid may have hidden a line, so look again within the best candidate's bounds
        ys, xs = (spacing.lines for spacing in pairs[0])
        row_spacings = candidate_spacings(horizontal.peaks_between(xs.min(), xs.max()), rows)
        column_spacings = candidate_spacings(vertical.peaks_between(ys.min(), ys.max()), columns)
        yield from _rank_pairs(horizontal, vertical, row_spacings, column_spacings)


def _rank_pairs(
    horizontal: HorizontalLines, vertical: HorizontalLines, row_spacings: list[Spacing], column_spacings: list[Spacing]
) -> list[tuple[Spacing, Spacing]]:
    """Return the best pairs of a row spacing and a column spacing, best first."""
    if not row_spacings or not column_spacings:
        return []

    ys = np.array([spacing.lines for spacing in row_spacings])
    xs = np.array([spacing.lines for spacing in column_spacings])
    support = horizontal.support(ys.reshape(len(ys), -1), xs) * vertical.support(xs.reshape(len(xs), -1), ys).T

    # Larger is better, since a sheet of 口 holds a smaller grid in its boxes.
    row_scores = [spacing.evenness * np.sqrt(spacing.box_size) for spacing in row_spacings]
    column_scores = [spacing.evenness * np.sqrt(spacing.box_size) for spacing in column_spacings]
    scores = support**_SUPPORT_EXPONENT * np.outer(row_scores, column_scores)

    best = np.argsort(-scores, axis=None)[:_MAX_CANDIDATES].tolist()
    return [(row_spacings[index // len(xs)], column_spacings[index % len(xs)]) for index in best]


def _is_ruled(lines: HorizontalLines, parallel: Spacing, crossing: Spacing) -> bool:
    """Return whether the `parallel` lines run along every box between the `crossing` ones, and along no further box."""
    positions = np.unique(parallel.lines)
    spans = crossing.lines
    box_size = parallel.box_size

    # A tight photo loses an outer line; the crossing lines must then show that its boxes are there.
    lost_first, lost_last = (lines.is_cut_off(line, spans, box_size) for line in positions[[0, -1]].tolist())
    if len(positions) > 3:
        positions = positions[int(lost_first) : len(positions) - lost_last]

    strengths = lines.strength(positions, spans, box_size)
    median_strength = float(np.median(strengths))
    if median_strength < lines.min_strength or strengths.min() <= _MIN_RELATIVE_STRENGTH * median_strength:
        return False

    coverage = lines.coverage(positions, spans, box_size, strengths)
    mean_coverage = coverage.mean()
    worst_coverage = min(coverage.mean(axes).min() for axes in ((0, 1), (0, 2), (1, 2)))
    if mean_coverage < _MIN_COVERAGE or worst_coverage < _MIN_LOCAL_COVERAGE * mean_coverage:
        return False

    for extra_spans in _extra_box_spans(crossing):
        extra_coverage = lines.coverage(positions, extra_spans, _EXTRA_BOX_WANDER * box_size, strengths)
        if extra_coverage.mean((0, 1)).min() > _EXTRA_LINE_COVERAGE * mean_coverage:
            return False

    offset_lines = (parallel.lines + round(_CLUTTER_OFFSET * box_size) * np.array([1, -1])).T
    clutter = [lines.coverage(each, spans, box_size, median_strength).mean((0, 1)).min() for each in offset_lines]
    return bool(max(clutter) < _MAX_CLUTTER * mean_coverage)


def _extra_box_spans(spacing: Spacing) -> list[Positions]:
    """Return the spans `[N, 2]` where a box that `spacing` missed would lie: before it, after it, or in its gaps."""
    spans = spacing.lines
    steps = np.diff(spans[:, 0]) if len(spans) > 1 else np.diff(spans[0])

    # The far end of a further box is left out, since its width is only a guess.
    extra_spans = [
        spans[:1] - np.array([_EXTRA_BOX_OFFSET * steps[0], steps[0]], np.intp),
        spans[-1:] + np.array([steps[-1], _EXTRA_BOX_OFFSET * steps[-1]], np.intp),
    ]
    if steps.mean() > _WIDE_PITCH * spacing.box_size:
        gaps = np.stack([spans[:-1, 1], spans[1:, 0]], 1)
        extra_spans.append(gaps + np.diff(gaps) // 3 * np.array([1, -1]))  # the middle third of each
    return extra_spans


def _has_top_line(horizontal: HorizontalLines, row_spacing: Spacing, column_spacing: Spacing) -> bool:
    """Return whether the top line is real. If not, the grid is a comb, and that line runs along its glyphs' tops."""
    top, bottom = int(row_spacing.lines.min()), int(row_spacing.lines.max())
    spans, box_size = column_spacing.lines, row_spacing.box_size
    if len(row_spacing.lines) > 2 and horizontal.is_cut_off(top, spans, box_size):
        return True
    return horizontal.solidity(top, spans, box_size) > MIN_TOP_SOLIDITY * horizontal.solidity(bottom, spans, box_size)


def _inner_lines(lines: HorizontalLines, parallel: Spacing, crossing: Spacing) -> Floats:
    """Return where further lines run through the boxes, as shares of a box; none unless that is so in many boxes."""
    ruling = np.unique(parallel.lines)
    spans = crossing.lines
    strength = float(np.median(lines.strength(ruling, spans, parallel.box_size)))
    ruling_coverage = lines.coverage(ruling, spans, parallel.box_size, strength).mean((0, 1))

    positions = lines.peaks.positions
    coverage = lines.coverage(positions, spans, parallel.box_size / 3, strength / 2).mean(1)
    is_line = (coverage > _EXTRA_LINE_COVERAGE * ruling_coverage).all(1)

    starts, stops = parallel.lines.T[:, :, None]
    clearance = lines.peaks.widths / 2 + 2
    is_inner = is_line & (positions > starts + clearance) & (positions < stops - clearance)  # [boxes, peaks]
    if is_inner.any(1).mean() > _MIN_INNER_LINE_SHARE:
        return ((positions - starts) / (stops - starts))[is_inner]
    return np.zeros(0)


def _trace_sides(lines: HorizontalLines, parallel: Spacing, crossing: Spacing) -> Floats:
    """Return where the two parallel sides of each box really lie, `[parallel boxes, crossing boxes, 2]`."""
    gaps = parallel.lines[1:, 0] - parallel.lines[:-1, 1]
    reach = max(1, int(min([_TRACE_REACH * parallel.box_size, *gaps[gaps > 0] / 2])))
    return np.stack([lines.trace(each, crossing.lines, reach) for each in parallel.lines.T], 2)
