"""This module fits a line's baseline, for the formats that lay text over a picture."""

import math
from collections.abc import Sequence

import numpy as np

from charrec.ocr.results import Character, Line


class Baseline:
    """A `Baseline` is the straight line that most characters of `line` stand on, in the picture's pixels.

    `along` and `down` are unit vectors along it and across it.
    """

    def __init__(self, line: Line) -> None:
        angle = math.radians(line.angle)
        self.along, self.down = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])

        tops, bottoms = self._extents(line.characters, self.down)
        self.offset = float(np.median(bottoms))  # from the picture's origin, along `down`
        self.height = max(1.0, self.offset - float(np.quantile(tops, 0.1)))  # of the tall letters

    def span(self, characters: Sequence[Character]) -> tuple[float, float]:
        """Return how far along the baseline `characters` start and stop."""
        starts, stops = self._extents(characters, self.along)
        return float(starts.min()), float(stops.max())

    def point(self, distance: float) -> tuple[float, float]:
        """Return the point (x, y) at `distance` along the baseline."""
        x, y = distance * self.along + self.offset * self.down
        return float(x), float(y)

    @staticmethod
    def _extents(characters: Sequence[Character], direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return where each character's box starts and stops along the unit vector `direction`."""
        boxes = np.array([each.box for each in characters])
        centers = (boxes[:, :2] + boxes[:, 2:]) / 2 @ direction
        half_lengths = ((boxes[:, 2:] - boxes[:, :2]) / 2 * np.abs(direction)).max(1)
        return centers - half_lengths, centers + half_lengths
