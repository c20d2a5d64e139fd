"""Which of the separate pieces of ink might make up the glyph, for many pictures at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from charrec.imaging.ink import reach
from charrec.imaging.levels import Mask
from charrec.imaging.pieces import Pieces, Sets, as_sets, longer_sides
from charrec.imaging.runs import Integers

_DUST = 2  # pixels: a lone piece no longer than this is not a full stop
_CROWD = 0.25  # if the heaviest piece is a dot with less than this share of the ink, all are dust
_DOT = 0.5  # of the pen's tip: a true dot is no smaller...
_DOT_REACH = 0.35  # ...and may lie this many glyph lengths away
_CRUMB = 0.02  # of the ink: a lighter piece may join the glyph but not widen it, or a trail of dust would lead anywhere
_CORE = 0.45  # of the picture: a piece that comes this far in from an edge is not a neighbour's
_ALIKE = 0.75  # of a glyph's height and width, which the next character of a word reaches...
_NARROWEST, _LIGHTEST = 0.47, 0.35  # ...as it does this share of that height in width, and this share of its ink
_DOT_LENGTH, _TINY = 4, 16  # pen widths; and pixels of a picture so small that a speck may be all there is
_OVERHANG = 1.1  # a frame or an underline is so many times as long as what it goes with
_FRAME_WIDTH = 0.06  # of its own length, at most


class Selections(NamedTuple):
    """K ways to take a glyph, those of one picture together."""

    pictures: Integers  # [K]
    sets: Sets  # [K]: the pieces that are taken
    boxes: Integers  # [4, K]
    shares: NDArray[np.float64]  # [K]: of all the ink
    in_word: Mask  # [K]: what is left out beside it seems to be a whole character, and no sliver


def select(pieces: Pieces, shapes: Integers) -> Selections:
    """Ways to take one glyph from each picture: without dust, and with or without neighbours and frames.

    `shapes` `[N, 2]` are the pictures' own. One that has only dust has none.
    """
    subsets = _subsets(pieces, shapes) & ~_is_all_dust(pieces, shapes)[:, None, None]
    pictures, ways = _distinct(subsets)
    subsets[pictures, ways] = _gathered(pieces.rows(pictures), subsets[pictures, ways])

    # Different subsets may gather to one glyph.
    is_tried = np.zeros(subsets.shape[:2], bool)
    is_tried[pictures, ways] = True
    pictures, ways = _distinct(subsets & is_tried[:, :, None])

    own, glyphs = pieces.rows(pictures), subsets[pictures, ways]
    in_word = _in_word(own, glyphs, shapes[pictures, 1])
    return Selections(pictures, as_sets(glyphs), own.union(glyphs), own.mass(glyphs) / own.totals, in_word)


def _is_all_dust(pieces: Pieces, shapes: Integers) -> Mask:
    length, mass = longer_sides(pieces.boxes[:, :, 0]), pieces.masses[:, 0]
    is_dot = length <= np.maximum(_DOT_LENGTH * pieces.pens, _DUST)
    return (is_dot & (mass < _CROWD * pieces.totals)) | ((length <= _DUST) & (shapes.min(1) > _TINY))


def _distinct(subsets: Mask) -> tuple[Integers, ...]:
    """The picture and the place of each of `subsets` `[N, S, P]` that is neither empty nor like one before it."""
    sets = as_sets(subsets)
    is_repeat = np.tril(sets[:, :, None] == sets[:, None], -1).any(2)
    return ((sets > 0) & ~is_repeat).nonzero()


def _subsets(pieces: Pieces, shapes: Integers) -> Mask:
    """`[N, 7, P]`: all the pieces; those that are not a neighbour's, in five ways; and those inside a frame."""
    present = pieces.masses > 0
    top, bottom, left, right = _intruders(pieces, shapes)
    intruders = [top | bottom | left | right, left | right, top | bottom, left, right]
    return np.stack([present, *(present & ~each for each in intruders), _framed(pieces)], 1)


def _intruders(pieces: Pieces, shapes: Integers) -> Mask:
    """`[4, N, P]`: the pieces that the top, bottom, left and right edge cut off, and any that lie no farther in."""
    top, bottom, left, right = pieces.boxes
    height, width = shapes.T[:, :, None]
    nearest = np.array([top, height - bottom, left, width - right])
    farthest = np.array([bottom, height - top, right, width - left])

    is_cut_off = (pieces.masses > 0) & (nearest == 0) & (farthest < _CORE * np.array([height, height, width, width]))
    return farthest <= (farthest * is_cut_off).max(2, keepdims=True)


def _framed(pieces: Pieces) -> Mask:
    """`[N, P]`: all but the longest piece, if it is a thin line past both their ends: a frame or an underline."""
    each, longest = np.arange(len(pieces.masses)), longer_sides(pieces.boxes).argmax(1)
    rest = pieces.masses > 0
    rest[each, longest] = False
    box = pieces.union(_gathered(pieces._replace(pens=np.ones(len(rest))), rest))

    top, bottom, left, right = frame = pieces.boxes[:, each, longest]
    length, outline = longer_sides(frame), 2 * (bottom - top + right - left)
    spans = ((top < box[0]) & (bottom > box[1])) | ((left < box[2]) & (right > box[3]))
    is_thin = pieces.masses[each, longest] < _FRAME_WIDTH * length * outline
    return rest & (spans & is_thin & (length > _OVERHANG * longer_sides(box)))[:, None]


def _gathered(pieces: Pieces, allowed: Mask) -> Mask:
    """Grow each glyph from the heaviest piece `allowed` `[N, P]`, taking in each that lies within its own reach."""
    glyphs = allowed & (allowed.cumsum(1) == 1)
    shares = pieces.masses / np.maximum(pieces.mass(allowed), 1e-9)[:, None]
    reaches = np.maximum(reach(shares), _DOT_REACH * (pieces.masses >= _DOT * pieces.pens[:, None] ** 2))
    widens = glyphs | (shares > _CRUMB)

    above, below, before, after = pieces.boxes
    while (waiting := allowed & ~glyphs).any():
        top, bottom, left, right = box = pieces.union(glyphs & widens)[:, :, None]
        down, across = np.maximum(above - bottom, top - below), np.maximum(before - right, left - after)
        gaps = np.maximum(down, 0) + np.maximum(across, 0)

        joining = waiting & (gaps <= np.maximum(reaches * longer_sides(box), 1))
        if not joining.any():
            break
        glyphs |= joining
    return glyphs


def _in_word(pieces: Pieces, glyphs: Mask, widths: Integers) -> Mask:
    """`[N]`: whether the pieces to one side of a glyph are as large as a character, or share a tight crop with it."""
    top, bottom, left, right = pieces.union(glyphs)
    rest, middle = (pieces.masses > 0) & ~glyphs, (left + right)[:, None] / 2
    before, after = rest & (pieces.boxes[3] <= middle), rest & (pieces.boxes[2] >= middle)

    in_word = np.zeros(len(glyphs), bool)
    for side, is_tight in ((before, right >= widths - 1), (after, left <= 1)):
        if (is_heavy := pieces.mass(side) >= _LIGHTEST * pieces.mass(glyphs)).any():
            above, below, start, stop = pieces.union(side)
            tallness = (below - above) / (bottom - top)
            is_wide = stop - start >= np.maximum(_NARROWEST * (bottom - top), _ALIKE * (right - left))
            in_word |= is_heavy & (tallness > _ALIKE) & (tallness < 1 / _ALIKE) & (is_wide | is_tight)
    return in_word
