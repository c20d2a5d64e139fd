"""This module runs the text detector over one picture, and traces lines of text in its probability maps.

Each connected component of a map of centre lines becomes one `TextLine`.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import ndimage

from charrec.imaging.arrays import Grey, border, median
from charrec.models.text_detector import (
    BASE_TYPE_SIZE,
    CELL_SIZE,
    HORIZONTAL,
    LIGHT_INK,
    LOG_SIZE,
    MAP_COUNT,
    RECEPTIVE_RADIUS,
    STRIDE,
    VERTICAL,
    TextDetector,
)
from charrec.nn.hardware import upload

_MAX_TILE_SIZE = 1024  # pixels each way, without the margins
_TILE_STEP = 4 * STRIDE  # tiles are padded to multiples of this, so that the network meets few shapes
_STEPS_PER_OCTAVE = 64  # of a type size that is stored in a byte

_CENTRE_LINE_THRESHOLD = 0.4 * 255  # a little under a half, since a broken line costs more than a stray fragment
_KNOT_SPACING = 2.5  # ems: close enough to follow a crease, and far enough to even out the letters' shapes

# [MAP_COUNT, H / CELL_SIZE, W / CELL_SIZE]: probabilities scaled to 255, and type sizes as `_decode_sizes` takes them.
Maps = NDArray[np.uint8]
Points = NDArray[np.float64]  # [..., 2]: x and y, from the top left corner of the first pixel


class TextLine(NamedTuple):
    """A `TextLine` is one detection: the centre line of a line of text, with the size and polarity of its type."""

    path: Points  # [K, 2]: the centre line from end to end, rightwards or downwards
    size: float  # pixels to the em
    is_dark: NDArray[np.bool_]  # the ink's polarity, at even steps along the path
    runs_down: bool
    confidence: float  # the detector's, from 0 to 1

    @property
    def ems(self) -> float:
        """Return the distance from the line's start to its end, in ems."""
        return math.dist(self.path[0], self.path[-1]) / self.size

    @property
    def is_mostly_dark(self) -> bool:
        """Return whether the ink is dark along at least half of the line."""
        return 2 * int(np.count_nonzero(self.is_dark)) >= len(self.is_dark)

    def transform(self, left: float, top: float, scale: float) -> "TextLine":
        """Return the line shifted by `left` and `top`, and then enlarged `scale` times."""
        return self._replace(path=(self.path + np.array([left, top])) * scale, size=self.size * scale)

    def perpendicular(self) -> "TextLine":
        """Return a line of one em through this one's middle, vertical if this one is horizontal and the reverse."""
        middle = self.path.mean(0)
        half = np.roll([0, self.size / 2], self.runs_down)
        return self._replace(path=np.array([middle - half, middle, middle + half]), runs_down=not self.runs_down)


def runs_mostly_down(lines: Iterable[TextLine]) -> bool:
    """Return whether the vertical lines hold more text than the horizontal ones."""
    return sum(line.ems * (1 if line.runs_down else -1) for line in lines) > 0


@torch.no_grad()
def predict_maps(detector: TextDetector, grey: Grey) -> Maps:
    """Return the detector's maps for a picture `[H, W]` of any size, computed a tile at a time."""
    maps = np.zeros((MAP_COUNT, *(math.ceil(side / CELL_SIZE) for side in grey.shape)), np.uint8)
    for rows, columns in product(*map(_tile_spans, grey.shape)):
        top = max(0, rows.start - RECEPTIVE_RADIUS)
        left = max(0, columns.start - RECEPTIVE_RADIUS)
        tile = grey[top : rows.stop + RECEPTIVE_RADIUS, left : columns.stop + RECEPTIVE_RADIUS]
        tile = np.pad(tile, [(0, -side % _TILE_STEP) for side in tile.shape], constant_values=median(border(tile)))

        scores = detector(upload(torch.from_numpy(tile), detector.head.weight.device)[None].float())[0]
        encoded = torch.cat([255 * scores[:LOG_SIZE].sigmoid(), 128.5 + _STEPS_PER_OCTAVE * scores[LOG_SIZE:]])
        tile_maps = encoded.clamp_(0, 255).byte().numpy(force=True)

        # Only the tile's own cells are stored, and not those of its margins.
        cell_rows = slice(rows.start // CELL_SIZE, rows.stop // CELL_SIZE)
        cell_columns = slice(columns.start // CELL_SIZE, columns.stop // CELL_SIZE)
        target = maps[:, cell_rows, cell_columns]
        tile_maps = tile_maps[:, (rows.start - top) // CELL_SIZE :, (columns.start - left) // CELL_SIZE :]
        target[:] = tile_maps[:, : target.shape[1], : target.shape[2]]
    return maps


def _tile_spans(length: int) -> list[slice]:
    """Split `length` pixels into as few spans as the largest tile allows, all of about one size."""
    step = STRIDE * math.ceil(length / math.ceil(length / _MAX_TILE_SIZE) / STRIDE)
    return [slice(start, start + step) for start in range(0, length, step)]


def _decode_sizes(encoded: NDArray[np.floating]) -> NDArray[np.floating]:
    """Convert values of the `LOG_SIZE` map to pixels to the em."""
    return BASE_TYPE_SIZE * 2 ** ((encoded - 128) / _STEPS_PER_OCTAVE)


def trace_lines(maps: Maps) -> list[TextLine]:
    """Return a line for each connected component of the centre lines in `maps`, in the pixels of their picture."""
    # A lone character may run either way, so the two probabilities count together.
    centre_map = maps[HORIZONTAL] + maps[VERTICAL].astype(np.uint16)
    is_centre = centre_map > _CENTRE_LINE_THRESHOLD
    is_vertical = maps[VERTICAL] > maps[HORIZONTAL]

    horizontal = _trace_horizontal(is_centre & ~is_vertical, centre_map, maps)
    transposed = _trace_horizontal((is_centre & is_vertical).T, centre_map.T, maps.swapaxes(1, 2))
    vertical = (line._replace(path=line.path[:, ::-1], runs_down=True) for line in transposed)
    return [*horizontal, *vertical]


def _trace_horizontal(is_centre: NDArray[np.bool_], centre_map: NDArray[np.uint16], maps: Maps) -> Iterator[TextLine]:
    """Yield a line for each connected component of `is_centre` `[H, W]`, with a knot (a centroid) every few ems."""
    if not is_centre.any():
        return
    labels, _ = ndimage.label(is_centre)
    y, x = np.nonzero(is_centre)
    components = labels[y, x] - 1
    weights = centre_map[y, x].astype(np.float64)

    def weighted_means(groups: NDArray[np.integer], values: np.ndarray) -> NDArray[np.float64]:
        return np.bincount(groups, weights * values) / np.bincount(groups, weights)

    sizes = _decode_sizes(weighted_means(components, maps[LOG_SIZE, y, x]))
    confidences = weighted_means(components, weights / 255).clip(max=1)

    # Each column of each component has a polarity of its own.
    lefts, rights = np.array([(span.start, span.stop) for _, span in ndimage.find_objects(labels)]).T
    widths = rights - lefts
    offsets = x - lefts[components]
    first_columns = np.append(0, widths.cumsum())
    lightness = weighted_means(first_columns[components] + offsets, maps[LIGHT_INK, y, x])
    is_dark = np.split(lightness < 128, first_columns[1:-1])

    knot_counts = np.maximum(1, np.rint(CELL_SIZE * widths / (_KNOT_SPACING * sizes)).astype(np.intp))
    first_knots = np.append(0, knot_counts.cumsum())
    knot_of_cell = first_knots[components] + offsets * knot_counts[components] // widths[components]
    knots = np.stack([weighted_means(knot_of_cell, x), weighted_means(knot_of_cell, y)], 1) + 0.5

    steps = np.delete(np.diff(knots, axis=0), first_knots[1:-1] - 1, 0)  # from knot to knot within one component
    median_slope = float(np.median(steps[:, 1] / steps[:, 0])) if len(steps) else 0

    for component, (first, last) in enumerate(pairwise(first_knots.tolist())):
        path = CELL_SIZE * _extend_path(knots[first:last], lefts[component], rights[component], median_slope)
        yield TextLine(path, float(sizes[component]), is_dark[component], False, float(confidences[component]))


def _extend_path(knots: Points, left: float, right: float, default_slope: float) -> Points:
    """Extrapolate the path `knots` `[K, 2]` to the columns `left` and `right`. A lone knot takes `default_slope`."""

    def extrapolate(column: float, end: Points, inner: Points) -> tuple[float, float]:
        slope = (end[1] - inner[1]) / (end[0] - inner[0]) if len(knots) > 1 else default_slope
        return column, end[1] + slope * (column - end[0])

    inset = min(2, len(knots) - 1)
    return np.vstack(
        [extrapolate(left, knots[0], knots[inset]), knots, extrapolate(right, knots[-1], knots[-1 - inset])]
    )
