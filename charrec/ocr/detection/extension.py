"""This module extends detected lines over the lone marks beside their ends, which the detector tends to miss.

A full stop, a check box or a | in source code is little like text when it stands apart. If it is in a line's crop, the
line recogniser decides what it is. All lengths here are in ems, outwards from a line's end or across from its centre.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from charrec.imaging.arrays import Mask
from charrec.ocr.detection.postprocessing import find_overlaps
from charrec.ocr.detection.pyramid import Pyramid
from charrec.ocr.detection.text_lines import MIN_SHORT_LINE_SCORE, JoinedPaths, Points, TextLine

# The page is sampled at these places round each end. Those inside the line show how dark its ink is.
_STEP = 1 / 16
_ALONG = np.arange(-0.625, 2.375, _STEP, dtype=np.float32)
_ACROSS = np.array([-0.88, -0.8, *np.linspace(-0.55, 0.55, 15), 0.8, 0.88], np.float32)
_ABOVE, _IN_LINE, _BELOW = slice(2), slice(2, -2), slice(-2, None)  # the parts of `_ACROSS`
_MAX_SAMPLED_SIZE = 24  # pixels to the em: larger type is sampled from a coarser level, or a thin stroke would be lost

_PAPER_QUANTILE = 0.16  # of the columns beyond the end: so many are bare, even if text follows
_MIN_RELATIVE_CONTRAST = 0.5  # of the line's own ink: what is fainter may show through from the other side
_MIN_CONTRAST = 40  # grey levels
_CROP_MARGIN = 0.25  # a crop takes in what lies nearer than this anyway
_MAX_GAP = 1.1  # before a mark: a space of fixed pitch, and the bare side of a narrow character
_MAX_WIDTH = 1.3
_MIN_CLEARANCE = 0.4  # of bare paper after a mark, which a rule, a leader or a picture does not leave
_OVERHANG = 0.1  # by which a line runs past its ink, as the detector's lines do
_MAX_COVERED_SHARE = 0.15  # of a mark: if another line covers more, the mark is a part of that line


def extend_over_marks(lines: Sequence[TextLine], page: Pyramid) -> list[TextLine]:
    """Return the `lines` of `page`, each lengthened over any lone mark that lies next to one of its ends."""
    numbers = [number for number, line in enumerate(lines) if not line.is_lone_character]
    if not numbers:
        return list(lines)

    # These arrays have a row for each line's start, and then one for its end.
    owners = np.repeat(numbers, 2)
    is_start = np.tile([True, False], len(numbers))
    ends, outwards = _ends_and_directions([lines[number] for number in numbers])
    steps = outwards * np.array([lines[owner].size for owner in owners])[:, None]
    signs = np.where([lines[owner].is_mostly_dark for owner in owners], -1, 1).astype(np.int16)
    has_mark, starts, stops = _find_marks(signs[:, None, None] * _sample(page, ends, steps))

    marked = np.flatnonzero(has_mark).tolist()
    if not marked:
        return list(lines)

    spans = ends[:, None] + steps[:, None] * np.stack([starts, stops + _OVERHANG], 1)[:, :, None]
    paths = np.where(is_start[:, None, None], spans[:, ::-1], spans)  # in the direction of their lines
    marks = [replace(lines[owners[end]], path=paths[end]) for end in marked]

    extended = list(lines)
    for end in compress(marked, _are_uncovered(marks, owners[marked], lines)):
        extended[owners[end]] = _with_end(extended[owners[end]], spans[end, 1], is_start[end])
    return extended


def _ends_and_directions(lines: Sequence[TextLine]) -> tuple[Points, Points]:
    """Return the start and the end `[2 L, 2]` of each of L `lines`, and the unit vectors that point outwards there."""
    paths = JoinedPaths([line.path for line in lines])
    insets = np.minimum(3, paths.lasts - paths.firsts)  # knots: over so many, the letters do not sway the direction
    ends = paths.knots[np.stack([paths.firsts, paths.lasts], 1).ravel()]
    inner = paths.knots[np.stack([paths.firsts + insets, paths.lasts - insets], 1).ravel()]
    return ends, (ends - inner) / np.linalg.norm(ends - inner, axis=1, keepdims=True)


def _sample(page: Pyramid, ends: Points, steps: Points) -> NDArray[np.int16]:
    """Return the page's tones `[E, across, along]` round the `ends` `[E, 2]`. Their `steps` lead an em outwards."""
    sizes = np.linalg.norm(steps, axis=1)
    levels = np.ceil(np.log2(sizes / _MAX_SAMPLED_SIZE)).clip(0, len(page.levels) - 1).astype(int)

    tones = np.empty((len(ends), len(_ACROSS), len(_ALONG)), np.int16)
    for level in np.unique(levels).tolist():
        grey, is_here = page.levels[level], levels == level
        x, y, dx, dy = (np.hstack([ends, steps])[is_here] / 2**level).astype(np.float32).T[:, :, None, None]
        columns = (x + dx * _ALONG - dy * _ACROSS[:, None]).clip(0, grey.shape[1] - 1).astype(np.intp)
        rows = (y + dy * _ALONG + dx * _ACROSS[:, None]).clip(0, len(grey) - 1).astype(np.intp)
        tones[is_here] = grey[rows, columns]
    return tones


def _find_marks(darkness: NDArray[np.int16]) -> tuple[Mask, np.ndarray, np.ndarray]:
    """Return which ends `[E]` have a mark in their `darkness` `[E, across, along]`, and where it starts and stops."""
    in_line = darkness[:, _IN_LINE].max(1)
    paper = np.quantile(in_line[:, _ALONG > 0], _PAPER_QUANTILE, 1, method="nearest", keepdims=True)
    contrast = in_line[:, _ALONG <= 0].max(1, keepdims=True) - paper
    threshold = paper + np.maximum(_MIN_RELATIVE_CONTRAST * contrast, _MIN_CONTRAST)
    is_ink = (in_line > threshold) & (_ALONG > _CROP_MARGIN)

    # The mark runs from the first ink up to the first ink that has bare paper after it.
    clearance = round(_MIN_CLEARANCE / _STEP)
    counts = is_ink.cumsum(1)
    is_last = is_ink[:, :-clearance] & (counts[:, clearance:] == counts[:, :-clearance])
    starts, stops = _ALONG[is_ink.argmax(1)], _ALONG[is_last.argmax(1)]

    # A table's rule, or a picture, runs on above or below the line.
    is_within = (starts[:, None] <= _ALONG) & (stops[:, None] >= _ALONG)
    above, below = ((darkness[:, rows].min(1) > threshold) & is_within for rows in (_ABOVE, _BELOW))
    runs_on = above.any(1) | below.any(1)
    return is_last.any(1) & (starts < _MAX_GAP) & (stops - starts < _MAX_WIDTH) & ~runs_on, starts, stops


def _are_uncovered(marks: Sequence[TextLine], owners: np.ndarray, lines: Sequence[TextLine]) -> Mask:
    """Return which `marks` lie on none of the readable `lines`, apart from those whose indices their `owners` give."""
    later, earlier, shares = find_overlaps([*lines, *marks])
    is_mark_on_line = (later >= len(lines)) & (earlier < len(lines))
    indices, earlier, shares = later[is_mark_on_line] - len(lines), earlier[is_mark_on_line], shares[is_mark_on_line]

    is_readable = np.array([not line.is_lone_character or line.confidence > MIN_SHORT_LINE_SCORE for line in lines])
    covered_shares = np.bincount(indices, shares * is_readable[earlier] * (earlier != owners[indices]), len(marks))
    return covered_shares <= _MAX_COVERED_SHARE


def _with_end(line: TextLine, knot: Points, is_start: bool) -> TextLine:
    """Return `line` with its start or its end moved outwards to `knot`."""
    path = line.path.copy()
    path[0 if is_start else -1] = knot
    longer = replace(line, path=path)

    # The polarities lie at even steps, so the new part needs some too.
    added = max(0, round(len(line.is_dark) * (longer.ems / line.ems - 1)))
    longer.is_dark = np.pad(line.is_dark, (added, 0) if is_start else (0, added), constant_values=line.is_mostly_dark)
    return longer
