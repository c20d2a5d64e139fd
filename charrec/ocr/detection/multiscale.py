"""This module detects the lines of a page over an image pyramid, each at a level that suits the size of its type.

The whole page is searched at a base level and at every coarser one. A finer level is searched only where the detector
marks small print, which it does down to type of two pixels.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from charrec.imaging.arrays import Grey
from charrec.models.text_detector import CELL_SIZE, MAX_TYPE_SIZE, MIN_TYPE_SIZE, SMALL_PRINT, TextDetector
from charrec.ocr.detection.postprocessing import join_fragments, non_maximum_suppression
from charrec.ocr.detection.tracing import Maps, TextLine, predict_maps, runs_mostly_down, trace_lines

_MIN_LEVEL, _MAX_LEVEL = -1, 6  # of the pyramid
_MAX_BASE_LEVEL = 2
_MAX_BASE_PIXELS = 600_000  # a finer level with no more pixels than this is cheap enough to be the base level

# Pixels to the em. A line of this size is searched for again at a finer level, but stays if less is detected there.
_MIN_KEPT_TYPE_SIZE = 7.5
_SMALL_PRINT_THRESHOLD = 0.35 * 255
_BLOCK_SIZE = 8  # cells each way: small print is searched in whole blocks, with one more all round

_MIN_EMS_TO_EXTEND = 3  # a line that runs out of its search region is followed further only if it is longer
_STRIP_MARGIN = 3  # ems on each side of such a line, within which the rest of it is searched for
_MIN_EMS_FOR_DIRECTION = 1.6  # a shorter line does not show whether it is horizontal or vertical

Region = tuple[slice, slice]  # rows and columns


class Pyramid:
    """A `Pyramid` holds a page at every scale. Level 0 is the page, and each higher level halves the one before."""

    def __init__(self, grey: Grey) -> None:
        self.levels = [np.ascontiguousarray(grey)]
        while min(self.levels[-1].shape) > 1:
            self.levels.append(np.asarray(Image.fromarray(self.levels[-1]).reduce(2)))

    def window(self, level: int, rows: slice, columns: slice) -> Grey:
        """Return a part of a level. Level -1 is the page at twice its size, and its windows start at even numbers."""
        if level >= 0:
            return self.levels[level][rows, columns]
        part = self.levels[0][rows.start // 2 : rows.stop // 2, columns.start // 2 : columns.stop // 2]
        return np.asarray(Image.fromarray(part).resize((2 * part.shape[1], 2 * len(part)), Image.Resampling.BICUBIC))


class _Detection(NamedTuple):
    """A `_Detection` is a line as it was detected at one level of the pyramid."""

    line: TextLine  # in the page's own pixels
    level: int
    is_truncated: bool  # by the edge of the region that was searched


def detect_lines(page: Pyramid, detector: TextDetector) -> list[TextLine]:
    """Return the lines of text on `page`, in its own pixels and in no particular order."""
    large_levels = sum(level.size > _MAX_BASE_PIXELS for level in page.levels)
    base_level = min(_MAX_BASE_LEVEL, large_levels, len(page.levels) - 1)

    detections: list[_Detection] = []
    for level, picture in enumerate(page.levels[base_level : _MAX_LEVEL + 1], base_level):
        if level == base_level or min(picture.shape) >= MIN_TYPE_SIZE:
            whole = slice(0, len(picture)), slice(0, picture.shape[1])
            detections += _search(page, detector, level, whole, min_level=_MIN_LEVEL if level == base_level else level)

    for line, level, _ in _truncated_detections(detections, page):
        detections += _search(page, detector, level, _strip_along(line, level, page), min_level=level)

    return join_fragments([detection.line for detection in _suppress_duplicates(detections, page)])


def _search(page: Pyramid, detector: TextDetector, level: int, region: Region, min_level: int) -> Iterator[_Detection]:
    """Yield the detections in `region` of `level`, and those of its small print at finer levels down to `min_level`."""
    rows, columns = region
    picture = page.window(level, rows, columns)
    if not picture.size:
        return
    maps = predict_maps(detector, picture)
    lines = trace_lines(maps)

    for line in lines:
        if (level == _MIN_LEVEL or line.size >= _MIN_KEPT_TYPE_SIZE) and line.size <= MAX_TYPE_SIZE:
            on_page = line.transform(columns.start, rows.start, 2.0**level)
            yield _Detection(on_page, level, _is_truncated(on_page, region, level, page))

    if level > min_level:
        for part in _small_print_regions(maps, [line for line in lines if line.size < MIN_TYPE_SIZE]):
            finer_region = _transform_region(part, rows.start, columns.start, 2)
            yield from _search(page, detector, level - 1, finer_region, min_level)


def _suppress_duplicates(detections: Sequence[_Detection], page: Pyramid) -> list[_Detection]:
    """Apply non-maximum suppression, preferring detections that are whole, at a fine level and long."""
    mostly_down = runs_mostly_down([detection.line for detection in detections])
    ranked = sorted(detections, key=lambda detection: (detection.is_truncated, detection.level, -detection.line.ems))

    # A lone character takes the direction of the rest of the page.
    for index, detection in enumerate(ranked):
        if detection.line.ems < _MIN_EMS_FOR_DIRECTION and detection.line.runs_down != mostly_down:
            ranked[index] = detection._replace(line=detection.line.perpendicular())

    indices = non_maximum_suppression([detection.line for detection in ranked], page.levels[0].shape)
    return [ranked[index] for index in indices]


def _truncated_detections(detections: Sequence[_Detection], page: Pyramid) -> list[_Detection]:
    """Return the long detections that ran out of their regions, and that no other level has located well."""

    def needs_extending(detection: _Detection) -> bool:
        return detection.is_truncated and detection.line.ems > _MIN_EMS_TO_EXTEND

    if not any(map(needs_extending, detections)):
        return []
    well_located = [
        detection
        for detection in detections
        if detection.level == _MIN_LEVEL or detection.line.size >= MIN_TYPE_SIZE * 2.0**detection.level
    ]
    return list(filter(needs_extending, _suppress_duplicates(well_located, page)))


def _is_truncated(line: TextLine, region: Region, level: int, page: Pyramid) -> bool:
    """Return whether `line` reaches an edge of `region` beyond which the page goes on."""
    for coordinates, span, side in zip(line.path.T[::-1].tolist(), region, page.levels[0].shape, strict=True):
        start, stop = span.start * 2.0**level, span.stop * 2.0**level
        reaches_start = start > 0 and min(coordinates) - start < line.size / 2
        reaches_stop = stop < side and stop - max(coordinates) < line.size / 2
        if reaches_start or reaches_stop:
            return True
    return False


def _strip_along(line: TextLine, level: int, page: Pyramid) -> Region:
    """Return the region of `level` that holds `line` and runs on from one side of the page to the other."""
    across = line.path[:, int(not line.runs_down)]
    thickness = max(0, across.min() - _STRIP_MARGIN * line.size), across.max() + _STRIP_MARGIN * line.size
    length = 0, page.levels[0].shape[int(not line.runs_down)]

    cell = CELL_SIZE * 2.0**level  # in the page's own pixels
    across_span, along_span = (
        slice(CELL_SIZE * int(start / cell), CELL_SIZE * math.ceil(stop / cell)) for start, stop in (thickness, length)
    )
    return (along_span, across_span) if line.runs_down else (across_span, along_span)


def _small_print_regions(maps: Maps, small_lines: Sequence[TextLine]) -> list[Region]:
    """Return disjoint rectangles, in pixels, round the small print that `maps` mark and round the `small_lines`."""
    blocks = np.zeros([math.ceil(side / _BLOCK_SIZE) for side in maps.shape[1:]], bool)
    y, x = np.nonzero(maps[SMALL_PRINT] > _SMALL_PRINT_THRESHOLD)
    blocks[y // _BLOCK_SIZE, x // _BLOCK_SIZE] = True
    for line in small_lines:
        x, y = (line.path // (_BLOCK_SIZE * CELL_SIZE)).astype(np.intp).clip(0, np.subtract(blocks.shape[::-1], 1)).T
        blocks[y, x] = True
    blocks = ndimage.maximum_filter(blocks, 3)

    # Each connected component is filled out to its bounding box, until no two of them merge any more.
    while True:
        regions = ndimage.find_objects(ndimage.label(blocks)[0])
        if all(blocks[region].all() for region in regions):
            return [_transform_region(region, 0, 0, _BLOCK_SIZE * CELL_SIZE) for region in regions]
        for region in regions:
            blocks[region] = True


def _transform_region(region: Region, top: int, left: int, scale: int) -> Region:
    """Return `region` shifted by `top` and `left`, and then enlarged `scale` times."""
    rows, columns = region
    return (
        slice(scale * (top + rows.start), scale * (top + rows.stop)),
        slice(scale * (left + columns.start), scale * (left + columns.stop)),
    )
