"""What is written in each box: its ink without ruling, dirt or bits of its neighbours, or nothing."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from charrec.imaging.levels import DIAGONALS_TOO, Levels, Mask, blur, grow, quantile
from charrec.imaging.tones import Grey
from charrec.layout.marks import rough_quantile

_THICKEST_RULING = 0.16  # of a box, from the middle of a line to its edge
_RULING_EDGE = 0.3  # of a line's depth: where it ends at the sides
_FAINTEST_RULING = 0.02
_FAINTEST_INK = 0.06  # the share of the paper's light that writing takes at least
_NOISE_MARGIN = 6  # times the grain of the paper
_SHOW_THROUGH = 0.4  # of the sheet's usual ink: anything fainter is dirt, or is printed on the back
_PIECE_EDGE = 0.3  # of a box's darkest ink: where a piece ends
_REMNANT = 0.08  # of a box: a piece that hugs the ruling this closely is part of it
_INTRUDER = 0.2  # of a box: a stroke from beyond the ruling that ends this soon is a neighbour's
_SPECK = 1 / 14  # of a box
_MARGIN = 8  # pixels of white round each picture


def clear_of_ruling(boxes: Levels) -> Mask:
    """Which pixels of the boxes `[N, H, W]`, cut from the middle of one line to the next, lie inside the ruling."""
    inside = np.ones(boxes.shape, bool)
    for view, free in zip(_from_each_side(boxes), _from_each_side(inside), strict=True):
        edge = view[:, : max(3, round(_THICKEST_RULING * min(boxes.shape[1:])))]
        solid = _thickness(np.quantile(edge, 0.25, axis=2, method="lower"))
        broken = _thickness(np.median(edge.mean(2), 0)[None])  # dashes and ticks show in the usual box
        free &= (np.arange(view.shape[1]) > np.maximum(solid, broken)[:, None])[:, :, None]
    return inside


def _from_each_side(boxes: NDArray[Any]) -> list[NDArray[Any]]:
    return [boxes, boxes[:, ::-1], boxes.swapaxes(1, 2), boxes.swapaxes(1, 2)[:, ::-1]]


def _thickness(profiles: Levels) -> Levels:
    """`[N]`: the first place at which the line that each of `[N, places]` begins with has faded."""
    crests = profiles[:, :3]
    faded = profiles < np.maximum(_RULING_EDGE * crests.max(1), _FAINTEST_RULING)[:, None]
    faded &= np.arange(profiles.shape[1]) >= crests.argmax(1)[:, None]
    return np.where(faded.any(1), faded.argmax(1), profiles.shape[1] // 2).astype(np.float32)


def writing(boxes: Levels, inside: Mask, beyond: Levels) -> Levels:
    """The boxes `[N, H, W]` with only their writing. `beyond` `[N, H, W]` has at its edges what lies just outside."""
    paper = np.sort(boxes[:, ::2, ::2].reshape(len(boxes), -1))[:, boxes[0, ::2, ::2].size // 4]
    ink = np.where(inside, boxes - paper[:, None, None], 0).astype(np.float32)
    grain = -rough_quantile(ink, 0.03)
    floor = max(_FAINTEST_INK, _NOISE_MARGIN * grain)
    ink = np.stack([_own_ink(*each, floor) for each in zip(ink, inside, beyond, strict=True)])
    peaks = np.array([blur(box).max() for box in ink])
    if peaks.any():
        ink[peaks < _SHOW_THROUGH * quantile(peaks[peaks > 0], 0.85)] = 0
    return ink


def _own_ink(ink: Levels, inside: Mask, beyond: Levels, floor: float) -> Levels:
    size = min(ink.shape)
    rows, columns = np.flatnonzero(inside.any(1)), np.flatnonzero(inside.any(0))
    if ink.max() < floor:
        return np.zeros_like(ink)
    window = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    level = max(floor / 2, _PIECE_EDGE * ink.max())
    labels, count = ndimage.label(ink[window] > level, DIAGONALS_TOO)
    rim = max(2, round(_REMNANT * size))
    dropped = _among(labels, count) & ~_among(labels[rim:-rim, rim:-rim], count)
    outside = beyond[0, window[1]], beyond[-1, window[1]], beyond[window[0], 0], beyond[window[0], -1]
    for view, past in zip((labels, labels[::-1], labels.T, labels.T[::-1]), outside, strict=True):
        dropped |= _among(view[0][grow(past[None] > level)[0]], count) & ~_among(view[int(_INTRUDER * size) :], count)
    dropped[0] = True
    kept = np.zeros(ink.shape, bool)
    kept[window] = ~dropped[labels]
    pieces = ndimage.find_objects(labels * kept[window])
    if not any(side.stop - side.start > max(2, _SPECK * size) for piece in pieces if piece for side in piece):
        return np.zeros_like(ink)
    return np.where(grow(grow(kept)), ink.clip(min=0), 0)


def _among(labels: NDArray[np.int32], count: int) -> Mask:
    """`[count + 1]`: which labels occur."""
    return np.bincount(labels.ravel(), minlength=count + 1) > 0


def on_white(ink: Levels) -> Grey | None:
    """A box's writing `[H, W]` at full contrast and with a margin; None if there is none."""
    if not ink.any():
        return None
    return np.pad(255 - (255 / ink.max() * ink).round().astype(np.uint8), _MARGIN, constant_values=255)
