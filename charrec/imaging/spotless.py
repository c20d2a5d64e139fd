"""The fast path: finding the ink of glyphs on spotless paper, a batch at a time."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from charrec.imaging.ink import EDGE, Ink, Polarity, boxes, reach
from charrec.imaging.tones import Grey

_PIXELS_PER_BATCH = 2**19
# A picture that fails any of these is not misread: it only goes the slower way, through the proposals.
_LEAST_CONTRAST, _LEAST_SIDE = 48, 12  # grey levels, pixels
_MOST_SOILED = 0.2  # of the border
_MOST_INK, _MOST_INK_AT_BORDER = 0.42, 0.3  # of the picture: more may be a tight crop, inside out
_CARD_FILL, _CARD_SIDE = 0.8, 16  # ink that fills so much of so large a box may be a card with the glyph on it
_MOST_HAZE = 2.5  # pixels off the paper's tone for each inked one: more may be a faint glyph beside a dark speck
_DUST, _DUST_SHARE = 4, 1 / 150  # pixels, and of the picture
_MOST_LONE_PIXELS = 3
_CAUTION = 0.4  # of a piece's reach, beyond which it may be a speck


def spotless_ink(greys: Sequence[Grey], ink: Polarity = "auto") -> Iterator[tuple[int, Ink | None]]:
    """Each picture's place in `greys`, in no set order, and its ink; None unless it is plainly on spotless paper."""
    for rows in _batches(greys):
        yield from zip(rows, _clean_ink([greys[row] for row in rows], ink), strict=True)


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


def _clean_ink(greys: Sequence[Grey], ink: Polarity) -> list[Ink | None]:
    """The ink of each picture that is plainly a glyph on spotless paper; None for the others."""
    height, width = np.array([grey.shape for grey in greys]).T
    depth = _depth_below_corner(greys, height.max(), width.max(), ink)
    full = depth.max((1, 2))
    each = np.arange(len(greys))
    border = np.concatenate([depth[:, 0], depth[each, height - 1], depth[:, :, 0], depth[each, :, width - 1]], 1)
    soiled = (border > 0).sum(1) / (2 * (height + width))
    clean = (full >= _LEAST_CONTRAST) & (soiled <= _MOST_SOILED) & (np.minimum(height, width) >= _LEAST_SIDE)
    if not clean.any():
        return [None] * len(greys)

    strokes = depth > (full * EDGE).astype(np.uint8)[:, None, None]
    rows, columns = (_count(strokes, along) for along in ("nhw->nh", "nhw->nw"))
    inked_rows, inked_columns = rows > 0, columns > 0
    box, area = boxes(inked_rows, inked_columns), rows.sum(1)
    sides = box[:, 1::2] - box[:, ::2]
    length = np.maximum(inked_rows.sum(1), inked_columns.sum(1))
    clean &= area < np.where(soiled > 0, _MOST_INK_AT_BORDER, _MOST_INK) * height * width
    clean &= (area < _CARD_FILL * sides.prod(1)) | (sides.min(1) < _CARD_SIDE)
    clean &= _total(depth > 0) < _MOST_HAZE * area
    clean &= length > np.maximum(_DUST, _DUST_SHARE * np.maximum(height, width))
    clean &= ~_has_outlier(rows, length) & ~_has_outlier(columns, length) & (_lone_pixels(strokes) <= _MOST_LONE_PIXELS)
    found = zip(depth, full.tolist(), box.tolist(), strict=True)
    return [Ink(*each) if is_clean else None for each, is_clean in zip(found, clean.tolist(), strict=True)]


def _depth_below_corner(greys: Sequence[Grey], height: int, width: int, ink: Polarity) -> Grey:
    """`[N, height, width]`: how far each pixel's tone lies from the first corner's, which pads the picture too.

    All zero unless the corner is the lightest or darkest tone, as spotless paper is, and as `ink` allows.
    """
    batch = np.empty((len(greys), height, width), np.uint8)
    batch[:] = np.array([grey[0, 0] for grey in greys])[:, None, None]
    for place, grey in zip(batch, greys, strict=True):
        place[: grey.shape[0], : grey.shape[1]] = grey
    paper, darkest, lightest = batch[:, :1, :1].copy(), batch.min((1, 2)), batch.max((1, 2))
    sign = (paper[:, 0, 0] == darkest).astype(np.int16) - (paper[:, 0, 0] == lightest)
    sign[sign == {"auto": 0, "dark": 1, "light": -1}[ink]] = 0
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
    after = np.flatnonzero((line[1:] > line[:-1] + 2) & (picture[1:] == picture[:-1])) + 1
    if not len(after):
        return np.zeros(len(profile), bool)
    picture, gap, line = picture[after], line[after] - line[after - 1] - 1, line[after]
    running = profile.cumsum(1)
    before = running[picture, line - 1] / running[picture, -1]
    too_wide = gap > _CAUTION * reach(np.minimum(before, 1 - before)) * length[picture]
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
