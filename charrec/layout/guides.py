"""Removing the guide lines of practice paper (田字格, 米字格) from a stack of boxes."""

import numpy as np
from scipy import ndimage

from charrec.imaging.levels import Levels, Mask, quantile

_COURSES = ((0, 1), (1, 0), (1, 1), (1, -1))  # (down, right), through the middle of the box
_END = 0.13  # of a line: this near to the ruling there is a guide, but seldom a stroke
_REACH = 0.08  # of a box: how far to each side of its course a guide is looked for
_FAINTEST = 0.015  # the depth that a guide has on average, with the gaps between its dashes
_MOST_BOXES = 0.3  # a quantile over the boxes, low because every box has the guides and only some have a stroke there
_EDGE = 0.2  # of a guide's depth: where it ends at the sides
_LONGEST_DASH = 0.2  # of a box
_DEEPER = 1.2, 0.04  # the factor and the margin by which a stroke must exceed the guide that it lies on
_BESIDE = 0.05  # of a box: writing this near to a line is written across it
_CROSSED = 0.35  # of the boxes' mean ink: what lies so near to a guide, but not to a line between two boxes


def remove_guides(boxes: Levels, inside: Mask) -> Levels:
    """The boxes `[N, H, W]`, cut from line to line, without guides. `inside` is what their ruling leaves free."""
    found = [guide for course in _COURSES if (guide := _Guide(boxes, inside, course)).width]
    for guide in found:
        boxes = guide.erase(boxes)
    if len(found) > 1:  # where guides cross, each looks like a stroke to the others
        bands = np.sum([guide.band for guide in found], 0)
        crossing = ndimage.binary_dilation(bands > 1)
        around = ndimage.binary_dilation(crossing, iterations=2) & ~crossing
        boxes = np.where(crossing, np.minimum(boxes, boxes[:, around].max(1, initial=0)[:, None, None]), boxes)
    return boxes


def is_written_across(boxes: Levels, axis: int) -> bool:
    """Whether the writing in `[N, H, W]` crosses the middle of an axis (0 for y), as it would not cross ruling."""
    profile = boxes.mean((0, 2 - axis))
    near = np.abs(np.linspace(-0.5, 0.5, len(profile))) < _BESIDE
    return bool(profile[near].mean() >= _CROSSED * profile.mean())


class _Guide:
    """What the boxes have in common along one course. `width` is 0 if that is no line."""

    def __init__(self, boxes: Levels, inside: Mask, course: tuple[int, int]) -> None:
        _, height, width = boxes.shape
        self.upright = course == (1, 0)
        if self.upright:
            boxes, inside, height, width, course = boxes.swapaxes(1, 2), inside.swapaxes(1, 2), width, height, (0, 1)
        reach = max(4, round(_REACH * height))
        along = np.linspace(-0.5, 0.5, 2 * width + 1)[1::2]
        middle = (height * (0.5 + along * course[0] * course[1])).astype(np.intp)
        self.rows = (middle + np.arange(-reach, reach + 1)[:, None]).clip(0, height - 1)
        self.columns = np.arange(width)
        self.width = 0
        free = inside[:, middle, self.columns].mean(0) > 0.5
        ends = free & ~ndimage.binary_erosion(free, iterations=max(2, round(_END * width - free.argmax())))
        self.ends = ends
        if not ends.any():
            return
        strip = (boxes * inside)[:, self.rows, self.columns]
        profiles = strip[:, :, ends].mean(2)
        crests = profiles[:, reach // 2 : -(reach // 2)].max(1) - np.maximum(profiles[:, 0], profiles[:, -1])
        halves = [strip[:, :, ends & side].max((1, 2), initial=0) for side in (along < 0, along > 0)]
        if quantile(crests, _MOST_BOXES) < _FAINTEST or not halves:
            return
        profile = np.median(profiles, 0)
        profile -= profile.min()
        lit = np.flatnonzero(profile > _EDGE * profile.max())
        if not len(lit):
            return
        self.width = len(lit)
        self.near = slice(max(0, lit[0] - 1), lit[-1] + 2)
        band = np.zeros((height, width), bool)
        band[self.rows[self.near], self.columns] = True
        self.band = band.T if self.upright else band
        self.inside = inside
        self.limits = [
            _DEEPER[0] * quantile(view[:, self.near][:, :, ends].max((1, 2)), 0.5) + _DEEPER[1]
            for view in self._views(strip)
        ]

    def _views(self, strip: Levels) -> list[Levels]:
        """A stroke on a guide shows by being darker or thicker than it, or by being longer than its dashes."""
        mass = ndimage.uniform_filter1d(strip, self.width + 1, axis=1)
        return [strip, mass, ndimage.grey_opening(mass, (1, 1, max(3, round(_LONGEST_DASH * strip.shape[2]))))]

    def erase(self, boxes: Levels) -> Levels:
        erased = (boxes.swapaxes(1, 2) if self.upright else boxes).copy()
        strip = (erased * self.inside)[:, self.rows, self.columns]
        stroke = np.any([view > limit for view, limit in zip(self._views(strip), self.limits, strict=True)], 0)
        crossing = ndimage.grey_opening(strip, (1, self.width + 2, 1))
        erased[:, self.rows[self.near], self.columns] = np.where(stroke, strip, crossing)[:, self.near]
        return erased.swapaxes(1, 2) if self.upright else erased
