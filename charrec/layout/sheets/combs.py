"""Finding comb fields on a straightened page: rows of ticks that stand on a base line."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from charrec.imaging.arrays import Levels
from charrec.layout.sheets.lines import Floats, Lines
from charrec.layout.sheets.ruling import AS_SOLID, Grid
from charrec.layout.sheets.spacing import SMALLEST_BOX, STRAY, Places, find_peaks, spacings

_REACH = 6  # pixels from its straight course within which a base line is followed
_FOOT = 2  # pixels above the base line in which ticks are looked for; writing seldom stands there
_FAINTEST_TICK = 0.2  # of the base line's depth
_CHECKED = 10  # of the likeliest rows of ticks on a line
_RULED = 0.8  # the share of a base line or a top line that must be marked
_SOLID = 0.95  # the inked share of a base line; a line of text has less
_MOST_STRAYS = 0.5  # other marks on the base line for each tick; with more, the ticks are a chance choice
_UNEVEN = 1.5  # the most that one step from row to row may exceed another by
_TALLEST = 2.2  # widths of a box: how far above the base line the writing may reach
_LOWEST = 0.6  # widths of a box: a top line is no lower
_BLANK = 0.12  # widths of a box: so high a blank band ends the writing
_WRITTEN = 0.3  # of the field's darkest ink


class _Comb(NamedTuple):
    """The row of a base line, and the ticks `[columns, 2]` before and after each of its boxes."""

    line: int
    boxes: Places

    @property
    def width(self) -> float:
        return float(np.diff(self.boxes).mean())


def find_combs(level: Lines, rows: int, columns: int, span: float) -> Grid | None:
    """The boxes of the fields, if just `rows` lines carry `columns` boxes each, and they span at least `span`."""
    shortest = max(columns * SMALLEST_BOX, span / rows)
    lines = level.peaks.places[np.count_nonzero(level.ridges[level.peaks.places], axis=1) > shortest / 3]
    combs = [comb for line in lines.tolist() if (comb := _comb_on(level, line, columns, shortest))]
    if len(combs) != rows or max(combs[-1].line - combs[0].line, int(np.ptp(combs[0].boxes))) < span:
        return None
    if rows > 1 and not _is_whole_block(level, combs):
        return None
    sides = []
    for comb in combs:
        bases = level.follow(np.array([comb.line]), comb.boxes, _REACH)[0]
        sides.append(np.stack([np.stack([_tops(level, comb, bases), bases], 1), comb.boxes + 0.5], 1))
    return Grid(np.concatenate(sides))


def _is_whole_block(level: Lines, combs: list[_Comb]) -> bool:
    """Whether the combs stand one under the other, with none missed between, above or below them."""
    steps, width = np.diff([comb.line for comb in combs]), combs[0].width
    if np.abs(np.diff([comb.boxes for comb in combs], axis=0)).max() > width / 2:
        return False
    if steps.min() < max(SMALLEST_BOX, steps.max() / _UNEVEN):
        return False
    for comb, step in ((combs[0], -steps[0]), (combs[-1], steps[-1])):
        for line in level.peaks.places[np.abs(level.peaks.places - comb.line - step) < STRAY * abs(step)].tolist():
            feet = ndimage.maximum_filter1d(_feet(level, line), 2 * round(STRAY * width) + 1)
            if level.solidity(line, comb.boxes, width) > _RULED and np.mean(feet[comb.boxes] > 0) > _RULED:
                return False
    return True


def _comb_on(level: Lines, line: int, columns: int, shortest: float) -> _Comb | None:
    """The comb on a line, if it has just so many boxes."""
    ticks, lines = find_peaks(_feet(level, line)), np.array([line])
    for spacing in spacings(ticks, columns, gaps=False)[:_CHECKED]:
        boxes, places, size = spacing.lines, np.unique(spacing.lines), spacing.size
        between = np.count_nonzero((ticks.places >= places[0]) & (ticks.places <= places[-1]))
        if np.ptp(places) < shortest or between - len(places) > _MOST_STRAYS * columns:
            continue
        strength = level.strength(lines, boxes, size)
        ruled = level.coverage(lines, boxes, size, strength)
        if not np.isin(places, ticks.places).all() or ruled.mean() < _RULED or ruled.mean(2).min() < _RULED / 2:
            continue
        if strength[0] < level.faintest or level.solidity(line, boxes, size) < _SOLID:
            continue
        ends = places[[0, -1]]
        due = 2 * ends - places[[1, -2]]
        joined = level.coverage(lines, np.sort(np.stack([ends, due], 1)), size, strength)[0].mean(1) > _RULED
        if not (joined & (np.abs(ticks.places - due[:, None]).min(1) < STRAY * size)).any():
            return _Comb(line, boxes)
    return None


def _feet(level: Lines, line: int) -> Levels:
    """`[W]`: the depth of the thin marks that stand on a line."""
    rows, columns = np.arange(-3 * _REACH, _REACH + 1)[:, None], np.arange(level.depth.shape[1])
    strip = level.depth[(line + rows[:, 0]).clip(0, len(level.depth) - 1)]
    bare = ndimage.grey_opening(strip, (1, 2 * _REACH + 1))  # the line without its ticks
    ridges = level.ridges[max(0, line - _REACH) : line + _REACH + 1].max(0)
    # At the last tick the line ends, and is taken to go on as it was.
    along = ndimage.maximum_filter1d(ndimage.uniform_filter1d(bare, _REACH, axis=1), 2 * _REACH + 1, axis=1)
    middle = along[2 * _REACH :].argmax(0) + 2 * _REACH
    own = along[middle, columns]
    index = rows - rows[0]
    edge = np.where((along < own / 2) & (index < middle), index, 0).max(0)
    foot = (strip - bare)[(edge - np.arange(_FOOT + 1)[:, None]).clip(min=0), columns].min(0)
    on_line = ndimage.maximum_filter1d(ridges, _REACH) > _FAINTEST_TICK * ridges.max()
    return foot * (on_line & (foot > _FAINTEST_TICK * own))


def _tops(level: Lines, comb: _Comb, bases: Floats) -> Floats:
    """`[columns]`: the top line at each box or, if there is none, a height between the writing and what is above."""
    line, boxes, width = *comb, comb.width
    blank = max(2, round(_BLANK * width))
    field = level.depth[max(0, line - int(_TALLEST * width)) : line + 1, boxes.min() : boxes.max()][::-1]
    clear = ndimage.maximum_filter1d(field.max(1), 2 * blank + 1) < _WRITTEN * field.max()
    clear[: int(width)] = False
    height = clear.argmax() if clear.any() else len(clear)
    places = level.peaks.places
    solid = AS_SOLID * level.solidity(line, boxes, width)
    for top in places[(places <= line - _LOWEST * width) & (places >= line - height - width / 2)][::-1].tolist():
        strength = level.strength(np.array([top]), boxes, width)
        ruled = level.coverage(np.array([top]), boxes, width, strength).mean((0, 1)).min() > _RULED
        if ruled and level.solidity(top, boxes, width) > solid:
            return level.follow(np.array([top]), boxes, blank)[0]
    return bases - max(height, _LOWEST * width)
