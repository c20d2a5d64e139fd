"""This module detects the lines of a page over an image pyramid, each at a level that suits the size of its type.

The whole page is searched at a base level and at every coarser one. A finer level is searched only where the detector
marks small print, which it does down to type of two pixels.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from charrec.imaging.arrays import Mask
from charrec.models.text_detector import CELL_SIZE, MAX_TYPE_SIZE, MIN_TYPE_SIZE, SMALL_PRINT
from charrec.ocr.detection.extension import extend_over_marks
from charrec.ocr.detection.maps import Maps, is_likelier_than, predict_maps
from charrec.ocr.detection.postprocessing import find_overlaps, join_fragments, non_maximum_suppression
from charrec.ocr.detection.pyramid import Pyramid
from charrec.ocr.detection.text_lines import JoinedPaths, Points, TextLine, runs_mostly_down
from charrec.ocr.detection.tracing import trace_lines
from charrec.ocr.networks import FusedDetector

_MIN_LEVEL, _MAX_LEVEL = -1, 6  # of the pyramid
_MAX_BASE_LEVEL = 2
_MAX_BASE_PIXELS = 600_000  # a finer level with no more pixels than this is cheap enough to be the base level
_MIN_BASE_SIDE = 250  # pixels: type goes by a page's width, so a long screenshot's would be lost in a narrower level

# Pixels to the em. A line of this size is searched for again at a finer level, but stays if less is detected there.
_MIN_KEPT_TYPE_SIZE = 7.5
_SMALL_PRINT_THRESHOLD = 0.35
# A lone label on a bare screen is marked faintly. So faint marks count too, if they take under this share of the cells.
_FAINT_MARK_THRESHOLD, _MAX_FAINT_MARK_SHARE = 0.2, 0.01
_MAX_BARE_LINES = 3  # a level on which more lines have been found is not bare
_BLOCK_SIZE = 8  # cells each way: small print is searched in whole blocks, with one more all round

_MIN_EMS_TO_EXTEND = 3  # a line that runs out of its search region is followed further only if it is longer
_MIN_COVERED_SHARE = 0.5  # nor is it followed if whole lines cover so much of it
_STRIP_MARGIN = 3  # ems on each side of such a line, within which the rest of it is searched for

Region = tuple[slice, slice]  # rows and columns


class _Detection(NamedTuple):
    """A `_Detection` is a line as it was detected at one level of the pyramid."""

    line: TextLine  # in the page's own pixels
    level: int
    is_truncated: bool  # by the edge of the region that was searched


def detect_lines(page: Pyramid, detector: FusedDetector) -> list[TextLine]:
    """Return the lines of text on `page`, in its own pixels and in no particular order."""
    large_levels = sum(level.size > _MAX_BASE_PIXELS for level in page.levels)
    wide_levels = sum(min(level.shape) >= _MIN_BASE_SIDE for level in page.levels[1:])
    base_level = min(_MAX_BASE_LEVEL, large_levels, wide_levels)

    detections: list[_Detection] = []
    for level, picture in enumerate(page.levels[base_level : _MAX_LEVEL + 1], base_level):
        if level == base_level or min(picture.shape) >= MIN_TYPE_SIZE:
            whole = slice(0, len(picture)), slice(0, picture.shape[1])
            detections += _search(page, detector, level, whole, min_level=_MIN_LEVEL if level == base_level else level)

    for line, level, _ in _detections_to_extend(detections):
        detections += _search(page, detector, level, _strip_along(line, level, page), min_level=level)

    lines = _rank(detections)
    whole_lines = join_fragments([lines[index] for index in non_maximum_suppression(lines)])
    return join_fragments(extend_over_marks(whole_lines, page))  # a mark may bridge two lines


def _search(page: Pyramid, detector: FusedDetector, level: int, region: Region, min_level: int) -> Iterator[_Detection]:
    """Yield the detections in `region` of `level`, and those of its small print at finer levels down to `min_level`."""
    rows, columns = region
    picture = page.window(level, rows, columns)
    if not picture.size:
        return
    scale, origin = 2.0**level, (columns.start, rows.start)
    maps = predict_maps(detector, picture)
    lines = trace_lines(maps, origin, scale)

    min_size = 0 if level == _MIN_LEVEL else _MIN_KEPT_TYPE_SIZE
    kept = [line for line in lines if min_size <= line.size / scale <= MAX_TYPE_SIZE]
    if kept:
        for line, is_truncated in zip(kept, _are_truncated(kept, region, scale, page).tolist(), strict=True):
            yield _Detection(line, level, is_truncated)

    if level > min_level:
        small_paths = [line.path for line in lines if line.size / scale < MIN_TYPE_SIZE]
        small_knots = np.concatenate([np.zeros((0, 2)), *small_paths]) / scale - origin
        for part in _small_print_regions(maps, small_knots, has_lines=len(kept) > _MAX_BARE_LINES):
            finer_region = _transform_region(part, rows.start, columns.start, 2)
            yield from _search(page, detector, level - 1, finer_region, min_level)


def _rank(detections: Sequence[_Detection]) -> list[TextLine]:
    """Return the lines with the best detected first: those that are whole, at a fine level and long."""
    ranked = sorted(detections, key=lambda detection: (detection.is_truncated, detection.level, -detection.line.ems))
    lines = [detection.line for detection in ranked]

    # A lone character takes the direction of the rest of the page.
    mostly_down = runs_mostly_down(lines)
    return [
        line.perpendicular() if line.is_lone_character and line.runs_down != mostly_down else line for line in lines
    ]


def _detections_to_extend(detections: Sequence[_Detection]) -> list[_Detection]:
    """Return the long detections that ran out of their regions, and that no other level has located well."""
    well_located = [
        detection
        for detection in detections
        if detection.level == _MIN_LEVEL or detection.line.size >= MIN_TYPE_SIZE * 2.0**detection.level
    ]
    whole = [each.line for each in well_located if not each.is_truncated]
    truncated = [each for each in well_located if each.is_truncated and each.line.ems > _MIN_EMS_TO_EXTEND]
    if not truncated:
        return []

    later, earlier, shares = find_overlaps([*whole, *(each.line for each in truncated)])
    covered_shares = np.bincount(later, shares * (earlier < len(whole)), len(whole) + len(truncated))
    return list(compress(truncated, covered_shares[len(whole) :] < _MIN_COVERED_SHARE))


def _are_truncated(lines: Sequence[TextLine], region: Region, scale: float, page: Pyramid) -> Mask:
    """Return which `lines` reach an edge of `region`, enlarged `scale` times, beyond which the page goes on."""
    rows, columns = region
    start = scale * np.array([columns.start, rows.start])
    stop = scale * np.array([columns.stop, rows.stop])

    low, high = JoinedPaths([line.path for line in lines]).bounds()
    margins = np.array([[line.size / 2] for line in lines])
    reaches_start = (start > 0) & (low - start < margins)
    reaches_stop = (stop < page.levels[0].shape[::-1]) & (stop - high < margins)
    return np.any(reaches_start | reaches_stop, 1)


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


def _small_print_marks(maps: Maps, has_lines: bool) -> Mask:
    """Return which cells `[H, W]` are marked as small print. On a bare level, a few faint marks count too."""
    if not has_lines:
        is_marked = is_likelier_than(maps[SMALL_PRINT], _FAINT_MARK_THRESHOLD)
        if np.count_nonzero(is_marked) <= _MAX_FAINT_MARK_SHARE * is_marked.size:
            return is_marked
    return is_likelier_than(maps[SMALL_PRINT], _SMALL_PRINT_THRESHOLD)


def _small_print_regions(maps: Maps, small_knots: Points, has_lines: bool) -> list[Region]:
    """Return disjoint rectangles, in pixels, round the small print that `maps` mark and round the `small_knots`."""
    blocks = np.zeros([math.ceil(side / _BLOCK_SIZE) for side in maps.shape[1:]], bool)
    y, x = np.divmod(np.flatnonzero(_small_print_marks(maps, has_lines)), maps.shape[2])
    blocks[y // _BLOCK_SIZE, x // _BLOCK_SIZE] = True
    x, y = (small_knots // (_BLOCK_SIZE * CELL_SIZE)).astype(np.intp).clip(0, np.subtract(blocks.shape[::-1], 1)).T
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
