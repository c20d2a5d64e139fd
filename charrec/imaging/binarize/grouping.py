"""This module groups connected components into the glyphs that they might make up, for many pictures at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from charrec.imaging.arrays import Integers, Mask
from charrec.imaging.binarize.components import Bitsets, Components, longer_sides, max_gap, to_bitsets

# Pictures that hold only dust.
_MAX_DUST_LENGTH = 2  # pixels: a lone component no longer than this is not a full stop
_TINY_PICTURE_SIDE = 16  # pixels: in a picture so small, a speck may be all there is
_MAX_DOT_LENGTH = 4  # stroke widths
_MIN_FULL_STOP_FRACTION = 0.25  # if the heaviest component is a dot with less than this of the ink, all are dust

# Growing a glyph.
_MIN_DOT_MASS = 0.5  # of the stroke width squared: a true dot is no lighter
_MAX_DOT_GAP = 0.35  # glyph lengths that a true dot may lie away
# Of the ink: a lighter component may join the glyph but not widen it, or a trail of dust would lead anywhere.
_MIN_WIDENING_FRACTION = 0.02

# Neighbours and frames.
_MAX_NEIGHBOR_DEPTH = 0.45  # of the picture: a component that comes this far in from an edge is not a neighbour's
_MIN_FRAME_OVERHANG = 1.1  # a frame or an underline is so many times as long as what it goes with
_MAX_FRAME_WIDTH = 0.06  # of its own length

# What the next character of a word reaches, as fractions of the glyph's own measures.
_MIN_NEIGHBOR_SIZE = 0.75  # of its height, and of its width
_MIN_NEIGHBOR_ASPECT = 0.47  # of its height, in width
_MIN_NEIGHBOR_MASS = 0.35  # of its ink


class Groups(NamedTuple):
    """A `Groups` table lists K sets of components that may each be a glyph. Those of one picture are adjacent."""

    pictures: Integers  # [K]: the picture that each is in
    members: Bitsets  # [K]: its components
    boxes: Integers  # [4, K]
    mass_fractions: NDArray[np.float64]  # [K]: of all the picture's ink
    in_word: Mask  # [K]: what is left out beside it seems to be a whole character, and no sliver


def group_components(components: Components, shapes: Integers) -> Groups:
    """List the ways to take one glyph from each picture: without dust, and with or without neighbours and frames.

    `shapes` `[N, 2]` are the pictures' own, without padding. A picture that has only dust gets no group.
    """
    subsets = _candidate_subsets(components, shapes) & ~_is_all_dust(components, shapes)[:, None, None]
    pictures, variants = _unique_subsets(subsets)
    subsets[pictures, variants] = _grow_glyphs(components.take(pictures), subsets[pictures, variants])

    # Different subsets may grow into the same glyph.
    is_grown = np.zeros(subsets.shape[:2], bool)
    is_grown[pictures, variants] = True
    pictures, variants = _unique_subsets(subsets & is_grown[:, :, None])

    table, glyphs = components.take(pictures), subsets[pictures, variants]
    mass_fractions = table.mass(glyphs) / table.total_masses
    in_word = _is_in_word(table, glyphs, shapes[pictures, 1])
    return Groups(pictures, to_bitsets(glyphs), table.bounding_box(glyphs), mass_fractions, in_word)


def _is_all_dust(components: Components, shapes: Integers) -> Mask:
    """Return whether even the heaviest component of each picture `[N]` is only a speck."""
    length, mass = longer_sides(components.boxes[:, :, 0]), components.masses[:, 0]
    is_dot = length <= np.maximum(_MAX_DOT_LENGTH * components.stroke_widths, _MAX_DUST_LENGTH)

    is_one_of_many = is_dot & (mass < _MIN_FULL_STOP_FRACTION * components.total_masses)
    is_too_small = (length <= _MAX_DUST_LENGTH) & (shapes.min(1) > _TINY_PICTURE_SIDE)
    return is_one_of_many | is_too_small


def _unique_subsets(subsets: Mask) -> tuple[Integers, ...]:
    """Return the first two indices of each of `subsets` `[N, S, C]` that is neither empty nor a repeat in its row."""
    bitsets = to_bitsets(subsets)
    is_repeat = np.tril(bitsets[:, :, None] == bitsets[:, None], -1).any(2)
    return ((bitsets > 0) & ~is_repeat).nonzero()


def _candidate_subsets(components: Components, shapes: Integers) -> Mask:
    """Return seven subsets `[N, 7, C]`: all the components, five without neighbours, and those inside a frame."""
    present = components.masses > 0
    top, bottom, left, right = _neighbor_fragments(components, shapes)
    exclusions = [top | bottom | left | right, left | right, top | bottom, left, right]
    return np.stack([present, *(present & ~each for each in exclusions), _inside_frame(components)], 1)


def _neighbor_fragments(components: Components, shapes: Integers) -> Mask:
    """Mark `[4, N, C]` the components that the top, bottom, left and right edge cut off, and any no farther in."""
    top, bottom, left, right = components.boxes
    height, width = shapes.T[:, :, None]
    nearest = np.array([top, height - bottom, left, width - right])
    farthest = np.array([bottom, height - top, right, width - left])

    is_shallow = farthest < _MAX_NEIGHBOR_DEPTH * np.array([height, height, width, width])
    is_cut_off = (components.masses > 0) & (nearest == 0) & is_shallow
    return farthest <= (farthest * is_cut_off).max(2, keepdims=True)


def _inside_frame(components: Components) -> Mask:
    """Mark `[N, C]` all but the longest component, if that is a frame or an underline, and else none.

    A frame or an underline is a thin line that reaches past both ends of the rest.
    """
    rows = np.arange(len(components.masses))
    longest = longer_sides(components.boxes).argmax(1)
    rest = components.masses > 0
    rest[rows, longest] = False
    box = components.bounding_box(_grow_glyphs(components._replace(stroke_widths=np.ones(len(rest))), rest))

    frame = components.boxes[:, rows, longest]
    top, bottom, left, right = frame
    length = longer_sides(frame)
    perimeter = 2 * (bottom - top + right - left)

    spans_rest = ((top < box[0]) & (bottom > box[1])) | ((left < box[2]) & (right > box[3]))
    is_thin = components.masses[rows, longest] < _MAX_FRAME_WIDTH * length * perimeter
    is_long = length > _MIN_FRAME_OVERHANG * longer_sides(box)
    return rest & (spans_rest & is_thin & is_long)[:, None]


def _grow_glyphs(components: Components, allowed: Mask) -> Mask:
    """Grow each glyph `[N, C]` from the heaviest component `allowed` `[N, C]`, adding each that lies near enough."""
    glyphs = allowed & (allowed.cumsum(1) == 1)
    mass_fractions = components.masses / np.maximum(components.mass(allowed), 1e-9)[:, None]
    is_true_dot = components.masses >= _MIN_DOT_MASS * components.stroke_widths[:, None] ** 2
    max_gaps = np.maximum(max_gap(mass_fractions), _MAX_DOT_GAP * is_true_dot)
    may_widen = glyphs | (mass_fractions > _MIN_WIDENING_FRACTION)

    tops, bottoms, lefts, rights = components.boxes
    remaining = allowed & ~glyphs
    while remaining.any():
        box = components.bounding_box(glyphs & may_widen)[:, :, None]
        top, bottom, left, right = box
        vertical_gaps = np.maximum(tops - bottom, top - bottoms)
        horizontal_gaps = np.maximum(lefts - right, left - rights)
        gaps = np.maximum(vertical_gaps, 0) + np.maximum(horizontal_gaps, 0)

        is_near = remaining & (gaps <= np.maximum(max_gaps * longer_sides(box), 1))
        if not is_near.any():
            break
        glyphs |= is_near
        remaining = allowed & ~glyphs
    return glyphs


def _is_in_word(components: Components, glyphs: Mask, picture_widths: Integers) -> Mask:
    """Return whether each of `glyphs` `[N, C]` seems to be one character of a word, `[N]`.

    It does if the components to one side of it are as large as a character, or share a tight crop with it.
    """
    top, bottom, left, right = components.bounding_box(glyphs)
    rest = (components.masses > 0) & ~glyphs
    middle = (left + right)[:, None] / 2
    to_left = rest & (components.boxes[3] <= middle)
    to_right = rest & (components.boxes[2] >= middle)

    in_word = np.zeros(len(glyphs), bool)
    for neighbor, is_tight in ((to_left, right >= picture_widths - 1), (to_right, left <= 1)):
        is_heavy = components.mass(neighbor) >= _MIN_NEIGHBOR_MASS * components.mass(glyphs)
        if not is_heavy.any():
            continue

        neighbor_top, neighbor_bottom, neighbor_left, neighbor_right = components.bounding_box(neighbor)
        height_ratio = (neighbor_bottom - neighbor_top) / (bottom - top)
        is_as_tall = (height_ratio > _MIN_NEIGHBOR_SIZE) & (height_ratio < 1 / _MIN_NEIGHBOR_SIZE)
        min_width = np.maximum(_MIN_NEIGHBOR_ASPECT * (bottom - top), _MIN_NEIGHBOR_SIZE * (right - left))
        is_wide = neighbor_right - neighbor_left >= min_width
        in_word |= is_heavy & is_as_tall & (is_wide | is_tight)
    return in_word
