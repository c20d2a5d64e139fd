"""What is written in each box: its ink without ruling, dirt or bits of its neighbours, or nothing."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from charrec.imaging.arrays import EIGHT_CONNECTED, Levels, Mask, blur, dilate, quantile
from charrec.layout.sheets.marks import rough_quantile

_THICKEST_RULING = 0.16  # of a box, from the middle of a line to its edge
_RULING_EDGE = 0.3  # of a line's depth: where it ends at the sides
_FAINTEST_RULING = 0.02  # the share of the paper's light below which a line needs no cutting off
_FAINTEST_INK = 0.06  # the share of the paper's light that writing takes at least
_GRAIN = 0.03, 3  # a quantile of the boxes that shows the paper's grain, and the factor by which ink exceeds that
_USUAL_INK = 0.85  # a quantile over the marked boxes, high because most of them may hold only dirt
_SHOW_THROUGH = 0.33  # of the usual ink: anything fainter is dirt, or is printed on the back
_FAINT = 0.5  # of the usual ink: anything fainter is writing only if it has a stroke
_STROKE = 0.25  # of a box
_SPECK = 1 / 14  # of a box: dust, however dark
_PIECE_EDGE = 0.3  # of a box's darkest ink: where a piece ends
_REMNANT = 0.08  # of a box: a piece that hugs the ruling this closely is part of it
_INTRUDER = 0.22  # of a box: a stroke from beyond the ruling that ends this soon is a neighbour's
_FOLD_WANDER = 0.1  # of a box: how far a fold strays from level within it
_DARKER = 2  # times the least depth of a fold: a stroke that lies on it


def clear_of_ruling(boxes: Levels) -> Mask:
    """Which pixels of the boxes `[N, H, W]`, cut from the middle of one line to the next, lie inside the ruling."""
    inside = np.ones(boxes.shape, bool)
    for view, free in zip(_from_each_side(boxes), _from_each_side(inside), strict=True):
        edge = view[:, : max(3, round(_THICKEST_RULING * min(boxes.shape[1:])))]
        solid = _thickness(np.sort(edge)[..., edge.shape[2] // 4])
        broken = _thickness(np.median(edge.mean(2), 0)[None])  # dashes and ticks show in the usual box
        free &= (np.arange(view.shape[1]) > np.maximum(solid, broken)[:, None])[:, :, None]
    return inside


def _from_each_side(pictures: NDArray[Any]) -> list[NDArray[Any]]:
    """Views of `[..., H, W]` whose first rows are its top, bottom, left and right."""
    turned = pictures.swapaxes(-1, -2)
    return [pictures, pictures[..., ::-1, :], turned, turned[..., ::-1, :]]


def _thickness(profiles: Levels) -> NDArray[np.intp]:
    """`[N]`: the first place at which the line that each of `[N, places]` begins with has faded."""
    crests = profiles[:, :3]
    faded = profiles < np.maximum(_RULING_EDGE * crests.max(1), _FAINTEST_RULING)[:, None]
    faded &= np.arange(profiles.shape[1]) >= crests.argmax(1)[:, None]
    return np.where(faded.any(1), faded.argmax(1), profiles.shape[1] // 2)


def writing(boxes: Levels, inside: Mask, beyond: Levels) -> Levels:
    """The boxes `[N, H, W]` with only their writing. `beyond` `[N, H, W]` has at its edges what lies just outside."""
    sample = np.sort(boxes[:, ::3, ::3].reshape(len(boxes), -1))
    ink = boxes - sample[:, sample.shape[1] // 4, None, None]  # a box may be tinted
    floor = max(_FAINTEST_INK, -_GRAIN[1] * rough_quantile(ink * inside, _GRAIN[0]))
    ink = np.stack([_own_ink(*each, floor) for each in zip(ink, inside, beyond, strict=True)])
    peaks = np.array([blur(box).max() for box in ink])
    usual = quantile(peaks[peaks > 0], _USUAL_INK) if peaks.any() else 0
    for box, peak in zip(ink, peaks, strict=True):
        if 0 < peak < _FAINT * usual:
            pieces, _ = ndimage.label(blur(box) > peak / 2, EIGHT_CONNECTED)
            if peak < _SHOW_THROUGH * usual or _longest(pieces) < _STROKE * min(box.shape):
                box[:] = 0
    return ink


def _own_ink(ink: Levels, inside: Mask, beyond: Levels, floor: float) -> Levels:
    ink = _unfolded(_unfolded(ink, beyond, floor).T, beyond.T, floor).T * inside
    if ink.max() < floor:
        return np.zeros_like(ink)
    rows, columns = np.flatnonzero(inside.any(1)), np.flatnonzero(inside.any(0))
    window = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    size, level = min(ink.shape), max(floor / 2, _PIECE_EDGE * ink.max())
    labels, count = ndimage.label(ink[window] > level, EIGHT_CONNECTED)

    def among(some: NDArray[np.int32]) -> Mask:
        return np.bincount(some.ravel(), minlength=count + 1) > 0

    rim = max(2, round(_REMNANT * size))
    own = among(labels[rim:-rim, rim:-rim])
    for view, outside, along in zip(_from_each_side(labels), _from_each_side(beyond), (1, 1, 0, 0), strict=True):
        if view[0].any():
            crossing = ndimage.maximum_filter1d(outside[0], 2 * rim + 1)[window[along]] > level
            own &= ~among(view[0][crossing]) | among(view[int(_INTRUDER * size) :])
    own[0] = False
    kept = np.zeros(ink.shape, bool)
    kept[window] = own[labels]
    if _longest(labels * kept[window]) <= max(2, _SPECK * size):
        return np.zeros_like(ink)
    return ink.clip(min=0) * dilate(dilate(kept))


def _unfolded(ink: Levels, beyond: Levels, floor: float) -> Levels:
    """A box `[H, W]` without the level lines that run right through it and on, as a fold does."""
    wander = max(3, round(_FOLD_WANDER * len(ink)))
    rows = np.minimum(ink[:, 1 :: ink.shape[1] // 4].max(1), np.maximum(beyond[:, 0], beyond[:, -1]))
    if rows[wander : len(ink) - wander].max(initial=0) < floor:
        return ink
    through = ndimage.maximum_filter1d(ink, wander, axis=0).min(1)
    through = np.minimum(through, ndimage.maximum_filter1d(np.maximum(beyond[:, 0], beyond[:, -1]), 2 * wander))
    through -= ndimage.grey_opening(through, 4 * wander)  # a broad band is a shadow
    if through[wander:-wander].max(initial=0) < floor:
        return ink
    darker = ink > _DARKER * ndimage.maximum_filter1d(through, wander)[:, None]
    clear = ~ndimage.binary_dilation(through > floor, iterations=2)[:, None]
    return np.where(clear | darker, ink, ndimage.grey_opening(ink, (2 * wander, 1)))  # what crosses it stays


def _longest(labels: NDArray[np.int32]) -> int:
    """The greatest height or width of a labelled piece."""
    return max((side.stop - side.start for piece in ndimage.find_objects(labels) if piece for side in piece), default=0)
