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
    claims = Image.new("I", [math.ceil(scale * side) for side in shape[::-1]])
    draw, kept = ImageDraw.Draw(claims), dict[int, TextLine]()

    for number, line in enumerate(lines, 1):
        probes = (scale * _probes(line)).astype(int).clip(0, np.subtract(claims.size, 1))
        met = Counter(other for other in _values_at(claims, probes) if other in kept)
        is_covered = met.total() > _OVERLAP * len(probes)  # if only by many lines together, which it crosses
        rivals = [
            other
            for other, count in met.items()
            if is_covered or count / len(probes) * _area(line) > _OVERLAP * _area(kept[other])
        ]
        if _worth(line) > _LEAD * sum(_worth(kept[other]) for other in rivals):
            for other in rivals:
                del kept[other]
            kept[number] = line
            draw.line((scale * line.path).ravel().tolist(), number, round(_BREADTH * scale * line.size))
    return [number - 1 for number in kept]


def _values_at(picture: Image.Image, points: NDArray[np.intp]) -> list[int]:
    low, high = points.min(0), points.max(0) + 1
    x, y = (points - low).T
    return np.asarray(picture.crop((*low, *high)))[y, x].tolist()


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
