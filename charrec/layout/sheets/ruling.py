"""Finding a known number of ruled boxes on a straightened page."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from charrec.layout.sheets.lines import Floats, Lines
from charrec.layout.sheets.spacing import Spacing, spacings

_CHECKED = 80  # of the likeliest grids
_TRUST = 3  # the power of the marked share in a grid's rank, so that it outweighs size
_SNAP = 0.2  # of a box: how far from a line's straight course a side is looked for
_RULED = 0.8  # the share of all the sides that must be marked
_WORN = 0.65  # of that share: what any one line, row of boxes or part of a side must still have
_CONTINUED = 0.7  # of that share: what shows that the lines go on, or that there is another
_NEAR_END = 0.8  # of a further box
_LOOSER = 1.5  # how much more the lines may wander there, as the page may curl
_CLEAR = 0.75  # of that share: beside a line there is less, unlike in text or noise
_BESIDE = 0.22  # of a box
_FAINTEST = 0.1  # of the median line's depth: a fainter one is a crease, or shows through from the back
_WIDE_GAP = 1.4  # boxes from one box to the next, from which the gap may be a box too
_MANY = 0.4  # of the rows of boxes; a line through fewer is a fold or a stroke
_OFF_MIDDLE = 0.08  # of a box: how far from its middle a guide line may lie
AS_SOLID = 0.85  # of the base line's solidity: what a top line has, and the tops of glyphs have not


class Grid(NamedTuple):
    """`sides` `[boxes, (y, x), (before, after)]`, row by row; `halved` if a line runs through the boxes' middles."""

    sides: Floats
    halved: tuple[bool, bool] = (False, False)


def find_boxes(level: Lines, upright: Lines, rows: int, columns: int, span: float) -> Grid | None:
    """The grid of just so many boxes that is best supported, and at least `span` pixels high or wide."""
    for across, down in _likeliest(level, upright, rows, columns):
        if max(np.ptp(across.lines), np.ptp(down.lines)) < span:
            continue
        if not (_rules(level, across, down) and _rules(upright, down, across) and _has_top(level, across, down)):
            continue
        inner = _inner(level, across, down), _inner(upright, down, across)
        single = len(inner[0]) <= rows and len(inner[1]) <= columns  # a pair of lines is a gap between two boxes
        if single and (np.abs(np.concatenate(inner) - 0.5) < _OFF_MIDDLE).all():
            heights, widths = _sides(level, across, down), _sides(upright, down, across).swapaxes(0, 1)
            return Grid(np.stack([heights, widths], 2).reshape(-1, 2, 2), (inner[0].size > 0, inner[1].size > 0))
    return None


def _likeliest(level: Lines, upright: Lines, rows: int, columns: int) -> Iterator[tuple[Spacing, Spacing]]:
    """The spacings of rows and of columns that bear each other out best."""
    pairs = _ranked(level, upright, spacings(level.peaks, rows), spacings(upright.peaks, columns))
    yield from pairs
    if pairs:  # print beside the grid may have hidden a line, so look again without it
        across, down = (each.lines for each in pairs[0])
        heights, widths = level.peaks_between(down.min(), down.max()), upright.peaks_between(across.min(), across.max())
        yield from _ranked(level, upright, spacings(heights, rows), spacings(widths, columns))


def _ranked(level: Lines, upright: Lines, across: list[Spacing], down: list[Spacing]) -> list[tuple[Spacing, Spacing]]:
    if not across or not down:
        return []
    heights, widths = (np.array([each.lines for each in ways]) for ways in (across, down))
    support = level.support(heights.reshape(len(across), -1), widths)
    support = support * upright.support(widths.reshape(len(down), -1), heights).T
    # Larger is better, since a sheet of 口 holds a smaller grid in its boxes.
    merits = [[each.evenness * np.sqrt(each.size) for each in ways] for ways in (across, down)]
    best = np.argsort(-(support**_TRUST * np.outer(merits[0], merits[1])), axis=None)[:_CHECKED].tolist()
    return [(across[pair // len(down)], down[pair % len(down)]) for pair in best]


def _rules(lines: Lines, own: Spacing, crossing: Spacing) -> bool:
    """Whether `own` lines run along every box between the `crossing` ones, and the grid has no more boxes."""
    places, boxes, size = np.unique(own.lines), crossing.lines, own.size
    # A tight photo loses an outer line; the crossing lines must then show that its boxes are there.
    first, last = (lines.is_cut_off(place, boxes, size) for place in places[[0, -1]].tolist())
    places = places[int(first) : len(places) - last] if len(places) > 3 else places
    strength = lines.strength(places, boxes, size)
    median = float(np.median(strength))
    if median < lines.faintest or strength.min() <= _FAINTEST * median:
        return False
    parts = lines.coverage(places, boxes, size, strength)
    usual = parts.mean()
    if usual < _RULED or min(parts.mean(axes).min() for axes in ((0, 1), (0, 2), (1, 2))) < _WORN * usual:
        return False
    steps = np.diff(boxes[:, 0]) if len(boxes) > 1 else np.diff(boxes[0])
    # The far end of a further box is left out, since its width is only a guess.
    further = [
        boxes[:1] - np.array([_NEAR_END * steps[0], steps[0]], np.intp),
        boxes[-1:] + np.array([steps[-1], _NEAR_END * steps[-1]], np.intp),
    ]
    if steps.mean() > _WIDE_GAP * crossing.size:  # the middle of each gap, where a box that was passed over would lie
        gaps = np.stack([boxes[:-1, 1], boxes[1:, 0]], 1)
        further.append(gaps + np.diff(gaps) // 3 * np.array([1, -1]))
    for stretches in further:
        if lines.coverage(places, stretches, _LOOSER * size, strength).mean((0, 1)).min() > _CONTINUED * usual:
            return False
    beside = (own.lines + round(_BESIDE * size) * np.array([1, -1])).T
    clutter = [lines.coverage(each, boxes, size, median).mean((0, 1)).min() for each in beside]
    return bool(max(clutter) < _CLEAR * usual)


def _has_top(level: Lines, across: Spacing, down: Spacing) -> bool:
    """Without a top line the grid is a comb, and what was taken for one runs along its glyphs."""
    top, base = int(across.lines.min()), int(across.lines.max())
    if len(across.lines) > 2 and level.is_cut_off(top, down.lines, across.size):
        return True
    return level.solidity(top, down.lines, across.size) > AS_SOLID * level.solidity(base, down.lines, across.size)


def _inner(lines: Lines, own: Spacing, crossing: Spacing) -> Floats:
    """Where further lines run through the boxes, as shares of a box; none unless that is so in many boxes."""
    ruling, boxes, places = np.unique(own.lines), crossing.lines, lines.peaks.places
    strength = float(np.median(lines.strength(ruling, boxes, own.size)))
    usual = lines.coverage(ruling, boxes, own.size, strength).mean((0, 1))
    ruled = (lines.coverage(places, boxes, own.size / 3, strength / 2).mean(1) > _CONTINUED * usual).all(1)
    starts, stops = own.lines.T[:, :, None]
    clear = lines.peaks.widths / 2 + 2
    inside = ruled & (places > starts + clear) & (places < stops - clear)
    return ((places - starts) / (stops - starts))[inside] if inside.any(1).mean() > _MANY else np.zeros(0)


def _sides(lines: Lines, own: Spacing, crossing: Spacing) -> Floats:
    """`[own boxes, crossing boxes, 2]`: where the two lines lie at each box."""
    gaps = own.lines[1:, 0] - own.lines[:-1, 1]
    reach = max(1, int(min([_SNAP * own.size, *gaps[gaps > 0] / 2])))
    return np.stack([lines.follow(each, crossing.lines, reach) for each in own.lines.T], 2)
