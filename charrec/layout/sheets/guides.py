"""Removing the guide lines of practice paper (田字格, 米字格) from a stack of boxes.

A guide is known by running up to the ruling in nearly every box, which a stroke does not.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from charrec.imaging.arrays import Levels, Mask, quantile
from charrec.layout.sheets.spacing import Places

_COURSES = ((False, 0), (True, 0), (False, 1), (False, -1))  # whether transposed, and the slope through the middle
_END = 0.13  # of a line: this near to the ruling there is a guide, but seldom a stroke
_REACH = 0.1  # of a box: how far to each side of its course a guide is looked for
_LEAST_REACH = 6  # pixels, to see past a blurred guide
_FAINTEST = 0.015  # the depth that a guide has on average, with the gaps between its dashes
_MOST_BOXES = 0.3  # a quantile over the boxes, low because every box has the guides and only some have a stroke there
_EDGE = 0.2  # of a guide's depth: where it ends at the sides
_LONGEST_DASH = 0.2  # of a box
_REGROWTH = 0.35  # of what sifting out the dashes took off a stroke; all would bring back a dash that touches its end
_DEEPER = 1.2, 0.04  # the factor and the margin by which a stroke must exceed the guide that it lies on


class _Guide(NamedTuple):
    """A guide lies in the part `near` of the `rows` `[strip, W]` about its course, and is `width` of them thick."""

    rows: Places
    near: slice
    width: int
    limits: list[float]  # the most that it shows in each of `_views`


def remove_guides(boxes: Levels, inside: Mask) -> Levels:
    """The boxes `[N, H, W]`, cut from line to line, without guides. `inside` is what their ruling leaves free."""
    printed = boxes * inside
    erased, bands = printed.copy(), np.zeros_like(boxes[0], np.intp)
    for transposed, slope in _COURSES:
        axes, band = ((0, 2, 1), bands.T) if transposed else ((0, 1, 2), bands)
        if guide := _find(printed.transpose(axes), inside.transpose(axes), slope):
            _erase(erased.transpose(axes), guide)
            band[guide.rows[guide.near], np.arange(band.shape[1])] += 1
    if (bands > 1).any():  # where guides cross, each looks like a stroke to the others
        crossing = ndimage.binary_dilation(bands > 1, iterations=2)
        around = ndimage.binary_dilation(crossing, iterations=2) & ~crossing
        erased[:, crossing] = np.minimum(erased[:, crossing], erased[:, around].max(1, keepdims=True, initial=0))
    return np.where(inside, erased, boxes)


def _find(boxes: Levels, inside: Mask, slope: int) -> _Guide | None:
    height, width = boxes.shape[1:]
    reach, columns = max(_LEAST_REACH, round(_REACH * height)), np.arange(width)
    course = (height * (0.5 + slope * ((columns + 0.5) / width - 0.5))).astype(np.intp)
    free = inside[:, course, columns].mean(0) > 1 - _MOST_BOXES / 2
    ends = free & ~ndimage.binary_erosion(free, iterations=max(3, round(_END * width - free.argmax())))
    if not ends.any():
        return None
    rows = (course + np.arange(-reach, reach + 1)[:, None]).clip(0, height - 1)
    profiles = boxes[:, rows[:, ends], columns[ends]].mean(2)
    crests = profiles[:, reach // 2 : -(reach // 2)].max(1) - np.maximum(profiles[:, 0], profiles[:, -1])
    profile = np.median(profiles, 0)
    lit = np.flatnonzero(profile - profile.min() > _EDGE * np.ptp(profile))
    if quantile(crests, _MOST_BOXES) < _FAINTEST or not len(lit):
        return None
    near = slice(max(0, lit[0] - 1), lit[-1] + 2)
    views = _views(boxes[:, rows, columns], len(lit), regrowth=1)
    usual = [quantile(view[:, near, ends].max((1, 2)), 0.5) for view in views]
    return _Guide(rows, near, len(lit), [_DEEPER[0] * each + _DEEPER[1] for each in usual])


def _views(strip: Levels, width: int, regrowth: float) -> list[Levels]:
    """A stroke on a guide shows by being darker or thicker than it, or by being longer than its dashes."""
    mass = ndimage.uniform_filter1d(strip, width + 1, axis=1)
    length = max(3, round(_LONGEST_DASH * strip.shape[2]))
    return [strip, mass, ndimage.maximum_filter1d(ndimage.minimum_filter1d(mass, length), round(regrowth * length))]


def _erase(boxes: Levels, guide: _Guide) -> None:
    """In place, leaving the strokes that lie on the guide and those that cross it."""
    columns = np.arange(boxes.shape[2])
    strip = boxes[:, guide.rows, columns]
    views = _views(strip, guide.width, _REGROWTH)
    on_it = np.any([view > limit for view, limit in zip(views, guide.limits, strict=True)], 0)
    crossing = ndimage.grey_opening(strip, (1, guide.width + 2, 1))
    boxes[:, guide.rows[guide.near], columns] = np.where(on_it, strip, crossing)[:, guide.near]
