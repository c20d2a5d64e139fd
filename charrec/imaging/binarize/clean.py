"""This module is the fast path: it finds the ink of glyphs on clean paper, a batch at a time.

A picture that fails any of its tests is not misrecognised. It only goes the slower way, through `candidates`.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from charrec.imaging.arrays import Grey, Integers, Mask, group_by_size, stack_borders, stack_padded
from charrec.imaging.binarize.components import max_gap
from charrec.imaging.canvas import INK_THRESHOLD, Ink, Polarity, bounding_boxes

_MIN_CONTRAST = 48  # grey levels
_MIN_SIDE = 12  # pixels
_MAX_MARKED_BORDER = 0.2  # of the border may differ from the paper
# Of the picture, if no ink touches the border and if some does: more may be a tight crop, in the wrong polarity.
_MAX_INK, _MAX_INK_AT_BORDER = 0.42, 0.3
# Ink that fills this fraction of a box of so many pixels to a side may be a card with the glyph on it.
_CARD_FILL, _CARD_SIDE = 0.8, 16
_MAX_MARKED_OVER_INKED = 2.5  # pixels off the paper's tone for each inked one: more may be a faint glyph by a speck
_DUST_PIXELS, _DUST_FRACTION = 4, 1 / 150  # ink no longer than so many pixels, or so much of the picture, is dust
_MAX_ISOLATED_PIXELS = 3
_SAFE_GAP_FRACTION = 0.4  # of a component's `max_gap`, beyond which it may be a speck
_MARGIN_FRACTION = 0.08  # of a picture's side: with so much bare paper all round, a glyph has a margin


class Original(NamedTuple):
    """An `Original` holds what is kept of a picture, so that it can be binarised in other ways."""

    grey: Grey  # [H, W]
    is_clean: bool  # the fast path accepted it, so it has a canvas already
    ink: Polarity  # as the user gave it

    @property
    def is_dark(self) -> bool:
        """Return whether the ink of a clean picture is darker than its paper."""
        if self.ink != "auto":
            return self.ink == "dark"
        paper = self.grey.item(0)
        return paper == 255 or (paper > 0 and paper > int(self.grey.min()))

    @property
    def has_margin(self) -> bool:
        """Return whether bare paper lies all round the ink, so that no neighbour or box's edge can be part of it."""
        rows, columns = (1 + int(_MARGIN_FRACTION * side) for side in self.grey.shape)
        inner = self.grey[rows:-rows, columns:-columns]
        paper = self.grey[0, 0]
        return np.count_nonzero(self.grey != paper) == np.count_nonzero(inner != paper)


def find_clean_ink(greys: Sequence[Grey], ink: Polarity = "auto") -> Iterator[tuple[int, Ink | None]]:
    """Yield each picture's index in `greys` and its ink, in no set order. The ink is None unless it is clean."""
    for indices in group_by_size(greys):
        yield from zip(indices, _find_in_batch([greys[index] for index in indices], ink), strict=True)


def _find_in_batch(greys: Sequence[Grey], ink: Polarity) -> list[Ink | None]:
    """Return the ink of each picture that is plainly a glyph on clean paper, and None for each other."""
    shapes = np.array([grey.shape for grey in greys])
    depth, full_depths = _subtract_corner_tone(greys, ink)
    if max(full_depths) < _MIN_CONTRAST:
        return [None] * len(greys)

    thresholds = np.array([int(INK_THRESHOLD * each) for each in full_depths], np.uint8)
    strokes = depth > thresholds[:, None, None]
    profiles = _projection_profiles(strokes)
    is_inked = profiles > 0

    marked_borders = (stack_borders(depth, shapes) > 0).sum(1)
    areas = profiles[0].sum(1)
    lengths = is_inked.sum(2).max(0)
    has_specks = _has_outlier(profiles, lengths) | (_count_isolated_pixels(strokes) > _MAX_ISOLATED_PIXELS)

    glyphs = map(Ink, depth, full_depths, bounding_boxes(*is_inked).tolist())
    columns = (column.tolist() for column in (shapes, marked_borders, areas, lengths, has_specks))
    rows = zip(glyphs, *columns, strict=True)
    return [glyph if _is_clean(glyph, *shape, *measures) else None for glyph, shape, *measures in rows]


def _is_clean(ink: Ink, height: int, width: int, marked_border: int, area: int, length: int, has_specks: bool) -> bool:
    """Return whether a picture's measures show a glyph on clean paper.

    `marked_border` counts the border's pixels that are not paper, `area` the pixels of strokes, and `length` the inked
    rows or columns, whichever are more.
    """
    top, bottom, left, right = ink.box
    return (
        not has_specks
        and ink.full_depth >= _MIN_CONTRAST
        and min(height, width) >= _MIN_SIDE
        and marked_border / (2 * (height + width)) <= _MAX_MARKED_BORDER
        and area < (_MAX_INK_AT_BORDER if marked_border else _MAX_INK) * height * width
        and (area < _CARD_FILL * ((bottom - top) * (right - left)) or min(bottom - top, right - left) < _CARD_SIDE)
        and length > max(_DUST_PIXELS, _DUST_FRACTION * max(height, width))
        and int(np.count_nonzero(ink.depth)) < _MAX_MARKED_OVER_INKED * area
    )


def _subtract_corner_tone(greys: Sequence[Grey], ink: Polarity) -> tuple[Grey, list[int]]:
    """Return how far each pixel's tone lies from the top left corner's, `[N, H, W]`, and each picture's maximum.

    The padding is zero. So is a whole picture, unless its corner is its lightest or darkest tone, as clean paper is,
    and as `ink` allows.
    """
    papers = np.array([grey[0, 0] for grey in greys])
    batch = stack_padded(greys, papers)

    gains, full_depths = [], []
    for paper, darkest, lightest in np.array([papers, batch.min((1, 2)), batch.max((1, 2))]).T.tolist():
        sign = (paper == darkest and ink != "dark") - (paper == lightest and ink != "light")
        gain = sign * (255 if lightest == 1 else 1)  # a mask of zeros and ones
        gains.append(gain % 256)  # bytes wrap around, so 255 negates
        full_depths.append(abs(gain) * (lightest - darkest))

    batch -= papers[:, None, None]
    batch *= np.array(gains, np.uint8)[:, None, None]
    return batch, full_depths


def _projection_profiles(strokes: Mask) -> NDArray[np.int32]:
    """Count the inked pixels in each row and each column of `[N, H, W]`, as `[2, N, max(H, W)]`, padded with zeros."""
    count, height, width = strokes.shape
    profiles = np.zeros((2, count, max(height, width)), np.int32)

    # `np.einsum` sums short rows several times faster than `sum`, and faster still in bytes.
    ones = strokes.view(np.uint8)
    sum_type = np.uint8 if max(height, width) < 256 else np.int32
    profiles[0, :, :height] = np.einsum("nhw->nh", ones, dtype=sum_type)
    profiles[1, :, :width] = np.einsum("nhw->nw", ones, dtype=sum_type)
    return profiles


def _has_outlier(profiles: NDArray[np.int32], lengths: Integers) -> Mask:
    """Return whether `[N]` a gap in a picture's `profiles` `[2, N, L]` is too wide for the little ink beyond it."""
    count = len(lengths)
    profiles = profiles.reshape(-1, profiles.shape[2])
    rows, lines = profiles.nonzero()

    # Find the first inked line after each gap of two lines or more.
    after_gap = np.flatnonzero((lines[1:] > lines[:-1] + 2) & (rows[1:] == rows[:-1])) + 1
    if not len(after_gap):
        return np.zeros(count, bool)
    gaps = lines[after_gap] - lines[after_gap - 1] - 1
    rows, lines = rows[after_gap], lines[after_gap]

    cumulative = profiles.cumsum(1)
    fraction_before = cumulative[rows, lines - 1] / cumulative[rows, -1]
    smaller_fraction = np.minimum(fraction_before, 1 - fraction_before)
    is_too_wide = gaps > _SAFE_GAP_FRACTION * max_gap(smaller_fraction) * lengths[rows % count]
    return np.bincount(rows[is_too_wide] % count, minlength=count) > 0


def _count_isolated_pixels(strokes: Mask) -> Integers:
    """Return how many inked pixels `[N]` of each picture `[N, H, W]` have no inked neighbour."""
    count, height, width = strokes.shape
    padded = np.zeros((count, height + 2, width + 1), bool)
    padded[:, 1:-1, 1:] = strokes

    # Shifts of one long line are much quicker than of many short ones.
    flat, stride = padded.ravel(), width + 1
    has_neighbor = np.zeros_like(flat)
    has_neighbor[1:-1] = flat[:-2] | flat[2:]
    widened = has_neighbor | flat
    has_neighbor[stride:] |= widened[:-stride]
    has_neighbor[:-stride] |= widened[stride:]
    return np.bincount(np.flatnonzero(flat > has_neighbor) // padded[0].size, minlength=count)
