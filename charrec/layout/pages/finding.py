"""Finding the lines of a page, each at a scale that suits its type."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage

from charrec.layout.pages.joining import joined
from charrec.layout.pages.maps import Maps, map_lines
from charrec.layout.pages.network import CELL, LARGEST, SMALL_PRINT, SMALLEST, Finder
from charrec.layout.pages.pyramid import Pyramid
from charrec.layout.pages.rivals import distinct
from charrec.layout.pages.tracing import TextLine, trace_lines

# The whole page is searched at the level of its survey and above. A finer level is searched only where the finder
# sees small print, which it does down to two pixels.
_COARSEST_SURVEY, _CHEAP = 2, 250_000  # a level; and the pixels of a finer one that is searched whole, all the same
_FINEST, _COARSEST = -1, 6
_SMALL_PRINT = 0.35 * 255
_BLOCK = 8  # cells each way: small print is followed in whole blocks, with one more all round
_IF_CUT = 0.5  # of its sureness, for a line that runs out of its region: one that was seen whole must oust it

Region = tuple[slice, slice]


def find_lines(page: Pyramid, finder: Finder) -> list[TextLine]:
    """In no particular order."""
    sizes = [level.size for level in page.levels]
    survey = min(_COARSEST_SURVEY, sum(size > _CHEAP for size in sizes), len(sizes) - 1)

    found = list[tuple[int, TextLine]]()
    for level, picture in enumerate(page.levels[survey : _COARSEST + 1], survey):
        if level == survey or min(picture.shape) >= SMALLEST:
            whole = slice(0, len(picture)), slice(0, picture.shape[1])
            found += _search(page, finder, level, whole, finest=_FINEST if level == survey else level)
    found.sort(key=lambda each: (each[0], -each[1].ems))
    return joined(distinct([line for _, line in found], page.levels[0].shape))


def _search(page: Pyramid, finder: Finder, level: int, region: Region, finest: int) -> Iterator[tuple[int, TextLine]]:
    """Each line with the level at which it was found."""
    picture, (rows, columns) = page.window(level, *region), region
    if not picture.size:
        return
    maps = map_lines(finder, picture)
    lines = trace_lines(maps)
    too_small = [line for line in lines if line.size < SMALLEST]

    for line in lines:
        if (level == _FINEST or line.size >= SMALLEST) and line.size <= LARGEST:
            placed = line.moved(columns.start, rows.start, 2.0**level)
            is_cut = _meets_edge(placed, region, level, page)
            yield level, placed._replace(sureness=placed.sureness * (_IF_CUT if is_cut else 1))

    for part in _small_print(maps, too_small) if level > finest else ():
        yield from _search(page, finder, level - 1, _moved(part, rows.start, columns.start, 2), finest)


def _meets_edge(line: TextLine, region: Region, level: int, page: Pyramid) -> bool:
    """Whether the page goes on beyond an edge of the region at which the line ends."""
    axis = int(line.runs_down)
    span, side = region[1 - axis], page.levels[0].shape[1 - axis]
    start, stop = span.start * 2.0**level, span.stop * 2.0**level
    first, last = line.path[[0, -1], axis]
    return bool((start > 0 and first - start < line.size / 2) or (stop < side and stop - last < line.size / 2))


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
