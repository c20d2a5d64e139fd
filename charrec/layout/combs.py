"""Finding comb fields on a straightened page: rows of ticks that stand on a base line."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from charrec.imaging.levels import Levels, quantile
from charrec.layout.ruling import Grid, Lines
from charrec.layout.spacing import SMALLEST_BOX, Places, find_peaks, spacings

_FOOT = 3  # pixels above the base line in which ticks are looked for; writing seldom stands there
_FAINTEST_TICK = 0.25  # of the base line's depth
_RULED = 0.85  # the share of a base line or a top line that must be marked
_STRAY = 0.17  # of a box: how near to where it is due a further tick must stand
_MOST_STRAYS = 0.5  # other marks on the base line for each tick; with more, the ticks are a chance choice
_TALLEST = 2.2  # widths of a box: how far above the base line the writing may reach
_LOWEST = 0.6  # widths of a box: a top line, or the top of the writing, is no lower
_BLANK = 0.12  # widths of a box: so high a blank band ends the writing
_WRITTEN = 0.3  # of the field's darkest ink


def find_combs(depth: Levels, level: Lines, rows: int, columns: int, span: float) -> Grid | None:
    """The boxes of `depth` `[H, W]`, if just `rows` base lines of `span` pixels or more have `columns` boxes each."""
    shortest = max(columns * SMALLEST_BOX, span / rows)
    lines = level.peaks.places[level.peaks.strengths > shortest / 4]
    found = [(line, boxes) for line in lines.tolist() if (boxes := _ticks(depth, level, line, columns)) is not None]
    found = [(line, boxes) for line, boxes in found if np.ptp(boxes) >= shortest]
    if len(found) != rows or max(np.ptp([line for line, _ in found]), np.ptp(found[0][1])) < span:
        return None
    sides = []
    for line, boxes in found:
        width = float(np.diff(boxes).mean())
        bases = level.follow(np.array([line]), boxes, max(1, round(_BLANK * width)))[0]
        tops = _tops(depth, level, line, boxes, bases)
        sides.append(np.stack([np.stack([tops, bases], 1), boxes + 0.5], 1))
    return Grid(np.concatenate(sides))


def _ticks(depth: Levels, level: Lines, line: int, columns: int) -> Places | None:
    """The ticks `[columns, 2]` before and after each box on the base line at row `line`, if there are just so many."""
    profile = _feet(depth, level, line)
    ticks = find_peaks(profile)
    for spacing in spacings(ticks, columns, gaps=False):
        boxes, places = spacing.lines, np.unique(spacing.lines)
        ruled = level.coverage(np.array([line]), boxes, spacing.size)
        if not spacing.score or ruled.mean() < _RULED or ruled.mean((0, 1)).min() < _RULED / 2:
            continue
        missing = ~np.isin(places, ticks.places)
        others = ((ticks.places > places[0]) & (ticks.places < places[-1])).sum() + 2 - len(places)
        if missing.any() or others > _MOST_STRAYS * columns:
            continue
        for end, inner in (places[:2], places[:-3:-1]):
            due = 2 * end - inner
            joined = level.coverage(np.array([line]), np.sort([[end, due]]), spacing.size).min() > _RULED / 2
            if joined and np.abs(ticks.places - due).min() < _STRAY * spacing.size:
                break
        else:
            return boxes
    return None


def _feet(depth: Levels, level: Lines, line: int) -> Levels:
    """`[W]`: the depth of the thin marks that stand on a line, as a share of the line's own."""
    reach = SMALLEST_BOX
    columns = np.arange(depth.shape[1])
    strip = depth[np.arange(line - 2 * reach, line + reach).clip(0, len(depth) - 1)]
    along = ndimage.median_filter(strip, (1, 2 * reach + 1))  # the line without its ticks
    middle = along[3 * reach // 2 : 5 * reach // 2].argmax(0) + 3 * reach // 2
    own = along[middle, columns]
    rows = np.arange(len(strip))[:, None]
    edge = np.where((along < own / 2) & (rows < middle), rows, 0).max(0)
    foot = (strip - along)[(edge - np.arange(1, _FOOT + 1)[:, None]).clip(min=0), columns].min(0)
    marked = ndimage.maximum_filter1d(level.marks[max(0, line - reach // 2) : line + reach // 2].any(0), reach)
    usual = quantile(own[marked], 0.5) if marked.any() else 1
    return np.where(marked & (foot > _FAINTEST_TICK * usual), foot, 0).astype(np.float32)


def _tops(depth: Levels, level: Lines, line: int, boxes: Places, bases: NDArray[np.float64]) -> NDArray[np.float64]:
    """`[columns]`: the top line at each box or, if there is none, a height between the writing and what is above."""
    width = float(np.diff(boxes).mean())
    lowest, blank = int(_LOWEST * width), max(2, round(_BLANK * width))
    places = level.peaks.places
    above = places[(places <= line - lowest) & (places >= line - _TALLEST * width)]
    ruled = above[level.coverage(above, boxes, width).mean(1).min(1) > _RULED]
    field = depth[max(0, line - int(_TALLEST * width)) : line - blank, boxes.min() : boxes.max()][::-1]
    inked = (field > _WRITTEN * field.max(initial=0)).sum(1)
    clear = ndimage.maximum_filter1d(inked, 2 * blank + 1) == 0
    clear[: max(lowest, int(width) - blank)] = False
    height = blank + (clear.argmax() if clear.any() else len(clear))
    if len(ruled) and line - ruled[-1] < height + width / 2:
        return level.follow(ruled[-1:], boxes, blank)[0]
    return bases - max(height, lowest)
