"""Telling guide lines from ruling by the writing, which keeps within the one and pays no heed to the other."""

import numpy as np

from charrec.imaging.arrays import Levels, Mask

_BESIDE = 0.05  # of a box: writing this near to a line is written across it
_ACROSS = 0.35  # of the boxes' mean ink: what lies so near to a guide, but not to a line between two boxes
_STROKE = 0.4  # of a box's darkest ink
_MOSTLY = 0.4  # of the pairs of written neighbours; even a careless hand joins fewer
_FEWEST_PAIRS = 4  # that tell anything


def agrees(ink: Levels, inside: Mask, halved: tuple[bool, bool]) -> bool:
    """Whether the writing `[rows, columns, H, W]` has one glyph to a box, and not several or a part of one.

    `inside` is what the ruling leaves free, and `halved` says if a level and an upright line run through each box.
    """
    if not ink.any():
        return halved[0] == halved[1]
    return all(
        (not divided or _crosses_middle(ink.transpose(axes)))
        and not _joined(ink.transpose(axes), inside.transpose(axes))
        for axes, divided in zip(((0, 1, 2, 3), (1, 0, 3, 2)), halved, strict=True)
    )


def _crosses_middle(ink: Levels) -> bool:
    profile = ink.mean((0, 1, 3))
    near = np.abs(np.linspace(-0.5, 0.5, len(profile))) < max(_BESIDE, 1 / len(profile))
    return bool(profile[near].mean() >= _ACROSS * profile.mean())


def _joined(ink: Levels, inside: Mask) -> bool:
    """Whether strokes run on from most boxes into the one below, at every line or at every second one."""
    free, peaks = inside[..., inside.shape[3] // 2], ink.max((2, 3))
    tops, bottoms = (
        np.take_along_axis(ink[:, :, ::way], free[..., ::way].argmax(2)[..., None, None], 2)[:, :, 0]
        > _STROKE * peaks[..., None]
        for way in (1, -1)
    )
    joined, written = (bottoms[:-1] & tops[1:]).any(2), (peaks[:-1] > 0) & (peaks[1:] > 0)
    return any(joined[first::2].sum() > max(_FEWEST_PAIRS, _MOSTLY * written[first::2].sum()) for first in (0, 1))
