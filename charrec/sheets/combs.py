"""This module finds comb fields on a straightened page: rows of ticks that stand on a base line."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from charrec.imaging.arrays import Levels
from charrec.sheets.grids import MIN_TOP_SOLIDITY, Grid
from charrec.sheets.lines import (
    MIN_BOX_SIDE,
    POSITION_TOLERANCE,
    Floats,
    HorizontalLines,
    Positions,
    candidate_spacings,
    find_peaks,
)

_TRACE_REACH = 6  # pixels from its straight path within which a base line is traced
_TICK_SEARCH_HEIGHT = 2  # pixels above the base line in which ticks are looked for; writing seldom stands there
_MIN_TICK_DARKNESS = 0.2  # of the base line's darkness
_MAX_CANDIDATES = 10  # of the likeliest rows of ticks on a line are checked
_MIN_COVERAGE = 0.8  # the share of a base line or a top line that must be ruled
_MIN_SOLIDITY = 0.95  # the inked share of a base line; a line of text has less
_MAX_STRAY_MARKS = 0.5  # on the base line, for each tick; with more, the ticks may be a coincidence
_MAX_STEP_RATIO = 1.5  # of one step from row to row to another
_WRITING_THRESHOLD = 0.3  # of the field's darkest ink

# These are in widths of a box.
_MAX_FIELD_HEIGHT = 2.2  # how far above the base line the writing may reach
_MIN_FIELD_HEIGHT = 0.6  # a top line is no lower
_BLANK_BAND_HEIGHT = 0.12  # so high a blank band ends the writing


class _Comb(NamedTuple):
    """A `_Comb` holds where one comb field lies."""

    line: int  # the row of its base line
    spans: Positions  # [columns, 2]: the ticks before and after each box

    @property
    def box_width(self) -> float:
        return float(np.diff(self.spans).mean())


def find_combs(lines: HorizontalLines, rows: int, columns: int, min_span: float) -> Grid | None:
    """Return the boxes of the comb fields, if exactly `rows` lines carry `columns` boxes each.

    Together they must be at least `min_span` pixels high or wide.
    """
    min_length = max(columns * MIN_BOX_SIDE, min_span / rows)
    positions = lines.peaks.positions
    long_lines = positions[np.count_nonzero(lines.ridges[positions], axis=1) > min_length / 3]
    candidates = [_find_comb(lines, line, columns, min_length) for line in long_lines.tolist()]
    combs = [comb for comb in candidates if comb]

    if len(combs) != rows or max(combs[-1].line - combs[0].line, int(np.ptp(combs[0].spans))) < min_span:
        return None
    if rows > 1 and not _is_whole_block(lines, combs):
        return None

    sides = []
    for comb in combs:
        bottoms = lines.trace(np.array([comb.line]), comb.spans, _TRACE_REACH)[0]
        y_sides = np.stack([_box_tops(lines, comb, bottoms), bottoms], 1)
        sides.append(np.stack([y_sides, comb.spans + 0.5], 1))
    return Grid(np.concatenate(sides))


def _is_whole_block(lines: HorizontalLines, combs: list[_Comb]) -> bool:
    """Return whether the combs stand one under the other, with none missed between, above or below them."""
    width = combs[0].box_width
    if np.abs(np.diff([comb.spans for comb in combs], axis=0)).max() > width / 2:
        return False

    steps = np.diff([comb.line for comb in combs])
    if steps.min() < max(MIN_BOX_SIDE, steps.max() / _MAX_STEP_RATIO):
        return False

    positions = lines.peaks.positions
    for comb, step in ((combs[0], -steps[0]), (combs[-1], steps[-1])):
        for line in positions[np.abs(positions - comb.line - step) < POSITION_TOLERANCE * abs(step)].tolist():
            ticks = ndimage.maximum_filter1d(_tick_profile(lines, line), 2 * round(POSITION_TOLERANCE * width) + 1)
            is_solid = lines.solidity(line, comb.spans, width) > _MIN_COVERAGE
            if is_solid and np.mean(ticks[comb.spans] > 0) > _MIN_COVERAGE:
                return False
    return True


def _find_comb(lines: HorizontalLines, line: int, columns: int, min_length: float) -> _Comb | None:
    """Return the comb on the row `line`, if there is one with exactly `columns` boxes."""
    peaks = find_peaks(_tick_profile(lines, line))
    marks = peaks.positions
    base_line = np.array([line])
    for spacing in candidate_spacings(peaks, columns, allow_gaps=False)[:_MAX_CANDIDATES]:
        spans, width = spacing.lines, spacing.box_size
        ticks = np.unique(spans)
        stray_marks = np.count_nonzero((marks >= ticks[0]) & (marks <= ticks[-1])) - len(ticks)
        if np.ptp(ticks) < min_length or stray_marks > _MAX_STRAY_MARKS * columns or not np.isin(ticks, marks).all():
            continue

        strength = lines.strength(base_line, spans, width)
        coverage = lines.coverage(base_line, spans, width, strength)
        if coverage.mean() < _MIN_COVERAGE or coverage.mean(2).min() < _MIN_COVERAGE / 2:
            continue
        if strength[0] < lines.min_strength or lines.solidity(line, spans, width) < _MIN_SOLIDITY:
            continue

        # The comb has more boxes if its base line goes on to another tick at either end.
        ends = ticks[[0, -1]]
        next_ticks = 2 * ends - ticks[[1, -2]]
        next_spans = np.sort(np.stack([ends, next_ticks], 1))
        line_goes_on = lines.coverage(base_line, next_spans, width, strength)[0].mean(1) > _MIN_COVERAGE
        has_next_tick = np.abs(marks - next_ticks[:, None]).min(1) < POSITION_TOLERANCE * width
        if not (line_goes_on & has_next_tick).any():
            return _Comb(line, spans)
    return None


def _tick_profile(lines: HorizontalLines, line: int) -> Levels:
    """Return the darkness `[W]` of the thin marks that stand on the row `line`."""
    reach = _TRACE_REACH
    offsets = np.arange(-3 * reach, reach + 1)
    columns = np.arange(lines.darkness.shape[1])
    strip = lines.darkness[(line + offsets).clip(0, len(lines.darkness) - 1)]
    without_ticks = ndimage.grey_opening(strip, (1, 2 * reach + 1))

    # Find the line's centre and upper edge in each column. Past the last tick, it is taken to go on as it was.
    smooth = ndimage.maximum_filter1d(ndimage.uniform_filter1d(without_ticks, reach, axis=1), 2 * reach + 1, axis=1)
    center = smooth[2 * reach :].argmax(0) + 2 * reach
    line_darkness = smooth[center, columns]
    rows = np.arange(len(strip))[:, None]
    edge = np.where((smooth < line_darkness / 2) & (rows < center), rows, 0).max(0)

    # A tick is dark in all the rows just above that edge.
    rows_above = (edge - np.arange(_TICK_SEARCH_HEIGHT + 1)[:, None]).clip(min=0)
    ticks = (strip - without_ticks)[rows_above, columns].min(0)
    ridges = lines.ridges[max(0, line - reach) : line + reach + 1].max(0)
    is_on_line = ndimage.maximum_filter1d(ridges, reach) > _MIN_TICK_DARKNESS * ridges.max()
    return ticks * (is_on_line & (ticks > _MIN_TICK_DARKNESS * line_darkness))


def _box_tops(lines: HorizontalLines, comb: _Comb, bottoms: Floats) -> Floats:
    """Return each box's top `[columns]`: the top line, or else a height between the writing and what is above it."""
    line, spans = comb
    width = comb.box_width

    # Going up from the base line, the writing ends at the first blank band.
    blank_height = max(2, round(_BLANK_BAND_HEIGHT * width))
    field = lines.darkness[max(0, line - int(_MAX_FIELD_HEIGHT * width)) : line + 1, spans.min() : spans.max()][::-1]
    is_blank = ndimage.maximum_filter1d(field.max(1), 2 * blank_height + 1) < _WRITING_THRESHOLD * field.max()
    is_blank[: int(width)] = False
    height = is_blank.argmax() if is_blank.any() else len(is_blank)

    positions = lines.peaks.positions
    in_range = (positions <= line - _MIN_FIELD_HEIGHT * width) & (positions >= line - height - width / 2)
    min_solidity = MIN_TOP_SOLIDITY * lines.solidity(line, spans, width)
    for top in positions[in_range][::-1].tolist():
        strength = lines.strength(np.array([top]), spans, width)
        is_ruled = lines.coverage(np.array([top]), spans, width, strength).mean((0, 1)).min() > _MIN_COVERAGE
        if is_ruled and lines.solidity(top, spans, width) > min_solidity:
            return lines.trace(np.array([top]), spans, blank_height)[0]
    return bottoms - max(height, _MIN_FIELD_HEIGHT * width)
