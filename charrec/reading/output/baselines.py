"""Where a line's characters stand along it, for the formats that lay text over a picture."""

import math
from collections.abc import Sequence

import numpy as np

from charrec.ocr.results import Character, Line


class Baseline:
    """The straight line that most characters of `line` stand on, in the picture's pixels."""

    def __init__(self, line: Line) -> None:
        angle = math.radians(line.angle)
        self.along, self.down = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])

        tops, bottoms = self._extents(line.characters, self.down)
        self.depth = float(np.median(bottoms))
        self.height = max(1.0, self.depth - float(np.quantile(tops, 0.1)))  # of its tall letters

    def span(self, characters: Sequence[Character]) -> tuple[float, float]:
        """How far along it these start and stop."""
        starts, stops = self._extents(characters, self.along)
        return float(starts.min()), float(stops.max())

    def point(self, distance: float) -> tuple[float, float]:
        x, y = distance * self.along + self.depth * self.down
        return float(x), float(y)

    @staticmethod
    def _extents(characters: Sequence[Character], direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        boxes = np.array([each.box for each in characters])
        middles = (boxes[:, :2] + boxes[:, 2:]) / 2 @ direction
        halves = ((boxes[:, 2:] - boxes[:, :2]) / 2 * np.abs(direction)).max(1)
        return middles - halves, middles + halves
