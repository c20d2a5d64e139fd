"""Choosing among lines that claim the same place.

A line may be found at two scales, or in pieces at one of them, and from afar a column of figures looks like a line.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from charrec.layout.pages.tracing import TextLine

_MOST_PIXELS = 2**22  # of the map of claims
_BREADTH = 0.8  # ems, of a line's claim
_STEP = 0.25  # ems between the points at which a claim is tested
_OVERLAP = 0.3  # of the smaller of two claims: with so much in common, they are rivals
_COST_OF_A_LINE = 0.8  # ems, so that a whole line is worth more than its pieces
_LEAD = 1.2  # times the worth of its rivals, which a line must have, since they were seen better


def distinct(lines: Sequence[TextLine], shape: tuple[int, ...]) -> list[int]:
    """The places of those that stay. Those that were seen best come first: whole, and at the finest scale.

    A line ousts its rivals if it holds clearly more text than they do together.
    """
    scale = min(0.5, math.sqrt(_MOST_PIXELS / math.prod(shape)))
    claims = np.zeros([math.ceil(scale * side) for side in shape], np.int32)  # the number of a line, from 1
    is_kept = np.zeros(len(lines) + 1, bool)

    for number, line in enumerate(lines, 1):
        x, y = (scale * _probes(line)).astype(int).clip(0, np.subtract(claims.shape[::-1], 1)).T
        owners = claims[y, x]
        met = Counter(owners[is_kept[owners]].tolist())
        is_covered = met.total() > _OVERLAP * len(owners)  # if only by many lines together, which it crosses
        rivals = [
            other
            for other, count in met.items()
            if is_covered or count / len(owners) * _area(line) > _OVERLAP * _area(lines[other - 1])
        ]

        if _worth(line) > _LEAD * sum(_worth(lines[other - 1]) for other in rivals):
            is_kept[rivals], is_kept[number] = False, True
            window, is_on_line = _place_of(line.moved(0, 0, scale), claims)
            window[is_on_line & ~is_kept[window]] = number  # or a huge stray line would wipe out the others' claims
    return (np.flatnonzero(is_kept) - 1).tolist()


def _place_of(line: TextLine, claims: NDArray[np.int32]) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
    """A view of the `claims` round it, and which of those it covers."""
    left, top = (line.path.min(0) - line.size).clip(min=0).astype(int)
    right, bottom = (line.path.max(0) + line.size + 1).clip(min=0).astype(int)
    window = claims[top:bottom, left:right]

    mask = Image.new("1", window.shape[::-1])
    ImageDraw.Draw(mask).line((line.path - (left, top)).ravel().tolist(), 1, round(_BREADTH * line.size))
    return window, np.asarray(mask, bool)


def _probes(line: TextLine) -> NDArray[np.float64]:
    """Points `[N, 2]` that are spread evenly over its claim."""
    along, across = line.path.T[:: -1 if line.runs_down else 1]
    places = np.arange(along[0], along[-1], _STEP * line.size)[:, None]
    sides = np.interp(places, along, across) + _STEP * line.size * np.array([-1, 0, 1])
    return np.stack(np.broadcast_arrays(places, sides)[:: -1 if line.runs_down else 1], 2).reshape(-1, 2)


def _area(line: TextLine) -> float:
    return line.ems * line.size**2


def _worth(line: TextLine) -> float:
    return max(line.ems - _COST_OF_A_LINE, line.ems / 10) * line.sureness
