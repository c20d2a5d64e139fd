"""Finding the lines of a page, each at a scale that suits its type."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from charrec.layout.pages.joining import joined
from charrec.layout.pages.maps import Maps, map_lines
from charrec.layout.pages.network import CELL, LARGEST, SMALL_PRINT, SMALLEST, Finder
from charrec.layout.pages.pyramid import Pyramid
from charrec.layout.pages.rivals import distinct
from charrec.layout.pages.tracing import TextLine, runs_mostly_down, trace_lines

# The whole page is searched at the level of its survey and above. A finer level is searched only where the finder
# sees small print, which it does down to two pixels.
_COARSEST_SURVEY, _CHEAP = 2, 600_000  # a level; and the pixels of a finer one that is searched whole, all the same
_FINEST, _COARSEST = -1, 6
_TINIEST = 7.5  # pixels to the em: such a line is looked for again at a finer level, but stays if less is found there
_SMALL_PRINT = 0.35 * 255
_BLOCK = 8  # cells each way: small print is followed in whole blocks, with one more all round
_WORTH_FOLLOWING = 3  # ems, of a line that runs out of its region
_STRIP = 3  # ems on each side of such a line, in which to look for the rest
_LONE = 1.6  # ems: so short a line does not show which way it runs

Region = tuple[slice, slice]


class _Sighting(NamedTuple):
    line: TextLine  # in the page's own pixels
    level: int
    is_cut: bool


def find_lines(page: Pyramid, finder: Finder) -> list[TextLine]:
    """In no particular order."""
    sizes = [level.size for level in page.levels]
    survey = min(_COARSEST_SURVEY, sum(size > _CHEAP for size in sizes), len(sizes) - 1)

    seen = list[_Sighting]()
    for level, picture in enumerate(page.levels[survey : _COARSEST + 1], survey):
        if level == survey or min(picture.shape) >= SMALLEST:
            whole = slice(0, len(picture)), slice(0, picture.shape[1])
            seen += _search(page, finder, level, whole, finest=_FINEST if level == survey else level)

    seen += [each for cut in _unfinished(seen, page) for each in _follow(cut, page, finder)]
    return joined([each.line for each in _best(seen, page)])


def _best(seen: Sequence[_Sighting], page: Pyramid) -> list[_Sighting]:
    mostly_down = runs_mostly_down([each.line for each in seen])
    seen = sorted(seen, key=lambda each: (each.is_cut, each.level, -each.line.ems))

    for place, each in enumerate(seen):
        if each.line.ems < _LONE and each.line.runs_down != mostly_down:
            seen[place] = each._replace(line=each.line.crossed())
    return [seen[place] for place in distinct([each.line for each in seen], page.levels[0].shape)]


def _unfinished(seen: Sequence[_Sighting], page: Pyramid) -> list[_Sighting]:
    """The lines that were cut, and that no other level has placed well."""
    if not any(each.is_cut and each.line.ems > _WORTH_FOLLOWING for each in seen):
        return []
    placed = [each for each in seen if each.level == _FINEST or each.line.size >= SMALLEST * 2.0**each.level]
    return [each for each in _best(placed, page) if each.is_cut and each.line.ems > _WORTH_FOLLOWING]


def _follow(cut: _Sighting, page: Pyramid, finder: Finder) -> Iterator[_Sighting]:
    return _search(page, finder, cut.level, _strip_along(cut.line, cut.level, page), finest=cut.level)


def _search(page: Pyramid, finder: Finder, level: int, region: Region, finest: int) -> Iterator[_Sighting]:
    picture, (rows, columns) = page.window(level, *region), region
    if not picture.size:
        return
    maps = map_lines(finder, picture)
    lines = trace_lines(maps)

    for line in lines:
        if (level == _FINEST or line.size >= _TINIEST) and line.size <= LARGEST:
            placed = line.moved(columns.start, rows.start, 2.0**level)
            yield _Sighting(placed, level, _meets_edge(placed, region, level, page))

    if level > finest:
        for part in _small_print(maps, [line for line in lines if line.size < SMALLEST]):
            yield from _search(page, finder, level - 1, _moved(part, rows.start, columns.start, 2), finest)


def _meets_edge(line: TextLine, region: Region, level: int, page: Pyramid) -> bool:
    """Whether it reaches an edge of the region beyond which the page goes on."""
    for places, span, side in zip(line.path.T[::-1].tolist(), region, page.levels[0].shape, strict=True):
        start, stop = span.start * 2.0**level, span.stop * 2.0**level
        if (start > 0 and min(places) - start < line.size / 2) or (stop < side and stop - max(places) < line.size / 2):
            return True
    return False


def _strip_along(line: TextLine, level: int, page: Pyramid) -> Region:
    """From one side of the page to the other."""
    across, axis = line.path[:, int(not line.runs_down)], int(line.runs_down)
    start, stop = max(0, across.min() - _STRIP * line.size), across.max() + _STRIP * line.size
    spans = [(start, stop), (0, page.levels[0].shape[1 - axis])]

    cell = CELL * 2.0**level
    rows, columns = (slice(CELL * int(start / cell), CELL * math.ceil(stop / cell)) for start, stop in spans)
    return (columns, rows) if line.runs_down else (rows, columns)


def _small_print(maps: Maps, too_small: Sequence[TextLine]) -> list[Region]:
    """Rectangles round it, in pixels, that do not overlap."""
    blocks = np.zeros([math.ceil(side / _BLOCK) for side in maps.shape[1:]], bool)
    y, x = np.nonzero(maps[SMALL_PRINT] > _SMALL_PRINT)
    blocks[y // _BLOCK, x // _BLOCK] = True
    for line in too_small:
        x, y = (line.path // (_BLOCK * CELL)).astype(np.intp).clip(0, np.subtract(blocks.shape[::-1], 1)).T
        blocks[y, x] = True
    blocks = ndimage.maximum_filter(blocks, 3)

    while True:
        regions = ndimage.find_objects(ndimage.label(blocks)[0])
        if all(blocks[region].all() for region in regions):
            return [_moved(region, 0, 0, _BLOCK * CELL) for region in regions]
        for region in regions:
            blocks[region] = True


def _moved(region: Region, top: int, left: int, scale: int) -> Region:
    rows, columns = region
    return (
        slice(scale * (top + rows.start), scale * (top + rows.stop)),
        slice(scale * (left + columns.start), scale * (left + columns.stop)),
    )
