"""The fast path: finding the ink of glyphs on spotless paper, a batch at a time."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from charrec.imaging.ink import EDGE, Ink, Polarity, boxes, reach
from charrec.imaging.stacks import borders, like_sized, stacked
from charrec.imaging.tones import Grey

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
    for rows in like_sized(greys):
        yield from zip(rows, _clean_ink([greys[row] for row in rows], ink), strict=True)


def _clean_ink(greys: Sequence[Grey], ink: Polarity) -> list[Ink | None]:
    """The ink of each picture that is plainly a glyph on spotless paper; None for the others."""
    shapes = np.array([grey.shape for grey in greys])
    depth, full = _depth_below_corner(greys, ink)
    if max(full) < _LEAST_CONTRAST:
        return [None] * len(greys)
    strokes = depth > np.array([int(EDGE * tone) for tone in full], np.uint8)[:, None, None]
    profiles = _profiles(strokes)
    inked = profiles > 0
    length = inked.sum(2).max(0)
    specked = _has_outlier(profiles, length) | (_lone_pixels(strokes) > _MOST_LONE_PIXELS)
    measures = (borders(depth, shapes) > 0).sum(1), profiles[0].sum(1), length, specked
    inks = map(Ink, depth, full, boxes(*inked).tolist())
    measured = zip(inks, shapes.tolist(), *(measure.tolist() for measure in measures), strict=True)
    return [found if _is_spotless(found, *shape, *rest) else None for found, shape, *rest in measured]


def _is_spotless(ink: Ink, height: int, width: int, soiled: int, area: int, length: int, specked: bool) -> bool:
    """`soiled` counts the border's pixels that are not paper, `area` those of strokes, and `length` inked lines."""
    top, bottom, left, right = ink.box
    return (
        not specked
        and ink.full >= _LEAST_CONTRAST
        and min(height, width) >= _LEAST_SIDE
        and soiled / (2 * (height + width)) <= _MOST_SOILED
        and area < (_MOST_INK_AT_BORDER if soiled else _MOST_INK) * height * width
        and (area < _CARD_FILL * ((bottom - top) * (right - left)) or min(bottom - top, right - left) < _CARD_SIDE)
        and length > max(_DUST, _DUST_SHARE * max(height, width))
        and int(np.count_nonzero(ink.depth)) < _MOST_HAZE * area
    )


def _depth_below_corner(greys: Sequence[Grey], ink: Polarity) -> tuple[Grey, list[int]]:
    """How far each pixel's tone lies from the first corner's, which pads it too, `[N, H, W]`; and the most it does.

    All zero unless the corner is the lightest or darkest tone, as spotless paper is, and as `ink` allows.
    """
    papers = np.array([grey[0, 0] for grey in greys])
    batch = stacked(greys, papers)
    gains, full = [], []
    for paper, darkest, lightest in np.array([papers, batch.min((1, 2)), batch.max((1, 2))]).T.tolist():
        sign = (paper == darkest and ink != "dark") - (paper == lightest and ink != "light")
        gain = sign * (255 if lightest == 1 else 1)  # a mask of zeros and ones
        gains.append(gain % 256)  # bytes wrap around, so 255 negates
        full.append(abs(gain) * (lightest - darkest))
    batch -= papers[:, None, None]
    batch *= np.array(gains, np.uint8)[:, None, None]
    return batch, full


def _profiles(strokes: NDArray[np.bool_]) -> NDArray[np.int32]:
    """The ink of each row and of each column of `[N, H, W]`: `[2, N, the greater]`, padded with zeros."""
    count, height, width = strokes.shape
    profiles = np.zeros((2, count, max(height, width)), np.int32)
    # `np.einsum` sums short rows several times faster than `sum`, and faster still in bytes.
    ones, total = strokes.view(np.uint8), np.uint8 if max(height, width) < 256 else np.int32
    profiles[0, :, :height] = np.einsum("nhw->nh", ones, dtype=total)
    profiles[1, :, :width] = np.einsum("nhw->nw", ones, dtype=total)
    return profiles


def _has_outlier(profiles: NDArray[np.int32], length: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Whether a gap in a picture's profiles, `[2, N, L]`, is too wide for the little that lies beyond it."""
    profile, count = profiles.reshape(-1, profiles.shape[2]), len(length)
    picture, line = profile.nonzero()
    after = np.flatnonzero((line[1:] > line[:-1] + 2) & (picture[1:] == picture[:-1])) + 1
    if not len(after):
        return np.zeros(count, bool)
    picture, gap, line = picture[after], line[after] - line[after - 1] - 1, line[after]
    running = profile.cumsum(1)
    before = running[picture, line - 1] / running[picture, -1]
    too_wide = gap > _CAUTION * reach(np.minimum(before, 1 - before)) * length[picture % count]
    return np.bincount(picture[too_wide] % count, minlength=count) > 0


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
