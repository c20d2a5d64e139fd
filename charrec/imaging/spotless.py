"""The fast path: finding the ink of glyphs on spotless paper, a batch at a time."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from charrec.imaging.ink import EDGE, Ink, boxes, reach
from charrec.imaging.tones import Grey

_PIXELS_PER_BATCH = 2**19


def spotless_ink(greys: Sequence[Grey]) -> Iterator[tuple[int, Ink | None]]:
    """Each picture's place in `greys`, in no set order, and its ink; None unless it is plainly on spotless paper."""
    for rows in _batches(greys):
        yield from zip(rows, _clean_ink([greys[row] for row in rows]), strict=True)


def _batches(greys: Sequence[Grey]) -> Iterator[list[int]]:
    """Pictures of like size, few enough to stay in the cache when padded to the largest."""
    shapes = [grey.shape for grey in greys]
    rows: list[int] = []
    height = width = 0
    for row in sorted(range(len(greys)), key=[max(shape) for shape in shapes].__getitem__):
        height, width = max(height, shapes[row][0]), max(width, shapes[row][1])
        if rows and (len(rows) + 1) * height * width > _PIXELS_PER_BATCH:
            yield rows
            rows, (height, width) = [], shapes[row]
        rows.append(row)
    if rows:
        yield rows


def _clean_ink(greys: Sequence[Grey]) -> list[Ink | None]:
    """The ink of each picture that is plainly a glyph on spotless paper; None for the others."""
    height, width = np.array([grey.shape for grey in greys]).T
    depth = _depth_below_corner(greys, height.max(), width.max())
    full = depth.max((1, 2))
    each = np.arange(len(greys))
    border = np.concatenate([depth[:, 0], depth[each, height - 1], depth[:, :, 0], depth[each, :, width - 1]], 1)
    soiled = np.count_nonzero(border, 1) / (2 * (height + width))
    clean = (full >= 48) & (soiled <= 0.2) & (np.minimum(height, width) >= 12)
    if not clean.any():
        return [None] * len(greys)

    strokes = depth > (full * EDGE).astype(np.uint8)[:, None, None]
    rows, columns = (_count(strokes, along) for along in ("nhw->nh", "nhw->nw"))
    box, area = boxes(rows > 0, columns > 0), rows.sum(1)
    sides = box[:, 1::2] - box[:, ::2]
    length = np.maximum(np.count_nonzero(rows, 1), np.count_nonzero(columns, 1))
    clean &= area < np.where(soiled > 0, 0.3, 0.42) * height * width  # else perhaps a tight crop, inside out
    clean &= (area < 0.8 * sides.prod(1)) | (sides.min(1) < 16)  # a card with the glyph on it
    clean &= _total(depth > 0) < 2.5 * area  # haze, or a faint glyph beside a dark speck
    clean &= (length > 4) & (150 * length > np.maximum(height, width))  # dust
    clean &= ~_has_outlier(rows, length) & ~_has_outlier(columns, length) & (_lone_pixels(strokes) < 4)
    found = zip(depth, full.tolist(), box.tolist(), strict=True)
    return [Ink(*ink) if is_clean else None for ink, is_clean in zip(found, clean.tolist(), strict=True)]


def _depth_below_corner(greys: Sequence[Grey], height: int, width: int) -> Grey:
    """`[N, height, width]`: how far each pixel's tone lies from the first corner's, which pads the picture too.

    All zero unless the corner is the lightest or darkest tone, as spotless paper is.
    """
    batch = np.empty((len(greys), height, width), np.uint8)
    batch[:] = np.array([grey[0, 0] for grey in greys])[:, None, None]
    for place, grey in zip(batch, greys, strict=True):
        place[: grey.shape[0], : grey.shape[1]] = grey
    paper, darkest, lightest = batch[:, :1, :1].copy(), batch.min((1, 2)), batch.max((1, 2))
    sign = (paper[:, 0, 0] == darkest).astype(np.int16) - (paper[:, 0, 0] == lightest)
    gain = np.where((lightest == 1) & (sign != 0), 255, 1)  # a mask of zeros and ones
    batch -= paper
    batch *= (sign * gain).astype(np.uint8)[:, None, None]  # bytes wrap around, so 255 negates
    return batch


def _count(marked: NDArray[np.bool_], along: str) -> NDArray[np.int32]:
    """`np.einsum` sums short rows several times faster than `sum`, and faster still in bytes."""
    counted = np.einsum(along, marked.view(np.uint8), dtype=np.uint8 if max(marked.shape[1:]) < 256 else np.int32)
    return counted.astype(np.int32)


def _total(marked: NDArray[np.bool_]) -> NDArray[np.intp]:
    return np.array([np.count_nonzero(picture) for picture in marked])


def _has_outlier(profile: NDArray[np.int32], length: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Whether a gap in the ink of each row or column, `[N, L]`, is too wide for the little that lies beyond it."""
    inked = profile > 0
    picture, line = inked.nonzero()
    after = np.flatnonzero((np.diff(line) > 2) & (np.diff(picture) == 0)) + 1
    picture, gap, line = picture[after], line[after] - line[after - 1] - 1, line[after]
    running = profile.cumsum(1)
    before = running[picture, line - 1] / running[picture, -1]
    too_wide = gap > 0.4 * reach(np.minimum(before, 1 - before)) * length[picture]
    return np.bincount(picture[too_wide], minlength=len(profile)) > 0


def _lone_pixels(strokes: NDArray[np.bool_]) -> NDArray[np.intp]:
    """How many pixels of each picture `[N, H, W]` have no inked neighbour."""
    count, height, width = strokes.shape
    padded = np.zeros((count, height + 2, width + 1), bool)
    padded[:, 1:-1, 1:] = strokes
    flat, row = padded.ravel(), width + 1  # shifts of one long line are much quicker than of many short ones
    near = np.zeros_like(flat)
    near[1:-1] = flat[:-2] | flat[2:]
    wide = near | flat
    near[row:] |= wide[:-row]
    near[:-row] |= wide[row:]
    return np.bincount(np.flatnonzero(flat > near) // padded[0].size, minlength=count)
