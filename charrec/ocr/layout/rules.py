"""This module finds a page's rules: the long, straight edges of its ruled lines and of its shaded cells."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from charrec.imaging.arrays import Grey, Mask
from charrec.ocr.layout.pitch import Floats
from charrec.ocr.layout.words import UprightPage

_MIN_WORKING_EM = 10  # pixels: a page of larger type is reduced, for speed
_MAX_PIXELS = 2**24  # of the reduced page
_MARGIN = 2  # ems round the text, within which rules are looked for
_MIN_CONTRAST = 10  # grey levels from one pixel to the next, which a spreadsheet's pale grid exceeds
_STRIDE = 4  # pixels along a rule that are averaged, which evens out noise and bridges the crossings
_MIN_LENGTH = 1.8  # ems, which is more than any stroke of a character that was not read
_INK_HALF_HEIGHT = 0.45  # ems on each side of a word's centre line
_MAX_THICKNESS = 0.7  # ems: nearer edges are the sides of one rule, or of a double one


class Rules(NamedTuple):
    """`Rules` lie on the upright page. Each has its place across its length, its start and its stop."""

    horizontal: Floats  # [3, H], from top to bottom
    vertical: Floats  # [3, V], from left to right
    em: float

    def running_down(self, top: float, bottom: float) -> list[float]:
        """Return the places of the vertical rules that run all the way from `top` to `bottom`, from left to right."""
        places, starts, stops = self.vertical
        places = places[(starts < top) & (bottom < stops)]
        return [float(places[group].mean()) for group in self._group(places)]

    def count_between(self, top: float, bottom: float, left: float, right: float, min_share: float = 0.5) -> int:
        """Return how many horizontal rules between `top` and `bottom` cover `min_share` of `left` to `right`."""
        places, starts, stops = self.horizontal[:, slice(*self.horizontal[0].searchsorted([top, bottom]))]
        probes = np.linspace(left, right, 32)
        covers = (starts[:, None] <= probes) & (probes <= stops[:, None])
        return sum(covers[group].any(0).mean() >= min_share for group in self._group(places))

    def _group(self, places: Floats) -> Sequence[np.ndarray]:
        """Return the indices of the ascending `places`, in a group for each rule."""
        breaks = np.flatnonzero(np.diff(places) > _MAX_THICKNESS * self.em) + 1
        return np.split(np.arange(len(places)), breaks) if len(places) else []


def find_rules(grey: Grey, page: UprightPage) -> Rules:
    """Return the rules among the text of `page`, whose picture is `grey` `[H, W]`."""
    low = np.floor(page.boxes[:2].min(1) - _MARGIN * page.em)
    sides = page.boxes[2:].max(1) + _MARGIN * page.em - low
    factor = max(1, int(page.em / _MIN_WORKING_EM), math.ceil(math.sqrt(sides.prod() / _MAX_PIXELS)))

    inverse = np.linalg.inv(page.transform)
    coefficients = np.column_stack([inverse, inverse @ low / factor]).ravel().tolist()
    width, height = np.ceil(sides / factor).astype(int).tolist()
    picture = Image.fromarray(grey).reduce(factor)
    picture = picture.transform((width, height), Image.Transform.AFFINE, coefficients, fillcolor=255)

    def pixels(start: float, stop: float, origin: float) -> slice:
        return slice(*(max(0, round((each - origin) / factor)) for each in (start, stop)))

    is_paper = np.ones((height, width), bool)
    for words, y, size in zip(page.words, page.heights.tolist(), page.sizes.tolist(), strict=True):
        rows = pixels(y - _INK_HALF_HEIGHT * size, y + _INK_HALF_HEIGHT * size, low[1])
        for word in words:
            is_paper[rows, pixels(word.left, word.right, low[0])] = False

    length = _MIN_LENGTH * page.em / factor
    transposed = picture.transpose(Image.Transpose.TRANSPOSE)
    horizontal = factor * _level_edges(picture, is_paper, length) + low[[1, 0, 0], None]
    vertical = factor * _level_edges(transposed, is_paper.T, length) + low[[0, 1, 1], None]
    return Rules(horizontal, vertical, page.em)


def _level_edges(picture: Image.Image, is_paper: Mask, min_length: float) -> Floats:
    """Return the height, start and stop `[3, N]` of each level edge on the paper of `picture`, from top to bottom."""
    steps = np.diff(np.asarray(picture.reduce((_STRIDE, 1)), np.int16), axis=0)
    is_edge = (np.abs(steps) >= _MIN_CONTRAST) & is_paper[1:, ::_STRIDE] & is_paper[:-1, ::_STRIDE]
    is_edge[1:] |= is_edge[:-1]  # a rule may step from one row of pixels to the next

    count = max(2, math.ceil(min_length / _STRIDE))
    is_long = ndimage.minimum_filter1d(is_edge, count, 1, mode="constant")
    edges = [
        ((rows.start + rows.stop) / 2, columns.start - count // 2, columns.stop + (count - 1) // 2)
        for rows, columns in ndimage.find_objects(ndimage.label(is_long)[0])
    ]
    return (np.reshape(sorted(edges), (-1, 3)) * (1.0, _STRIDE, _STRIDE)).T
