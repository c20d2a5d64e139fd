"""Where paragraphs begin, among lines that are in reading order."""

import numpy as np
from numpy.typing import NDArray

from charrec.layout.pages.order import CORE, Numbers

_WIDEST_PITCH, _WIDER_THAN_NEIGHBOURS = 2.8, 1.25  # ems, as in a double-spaced text; and times the pitch next to it
_OTHER_SIZE = 1.25  # times
_INDENT = 0.7  # ems
_SHORT = 0.3  # of the next line's length: the room that a paragraph's last line leaves


def paragraph_starts(boxes: Numbers) -> NDArray[np.bool_]:
    """`[L]`, for the boxes `[4, L]` that `reading_order` takes."""
    left, top, right, bottom = boxes
    ems, pitches = (bottom - top) / CORE, np.diff(top + bottom) / 2
    em = np.minimum(ems[1:], ems[:-1])
    follows = (pitches > 0) & (pitches < _WIDEST_PITCH * em) & (left[1:] < right[:-1]) & (right[1:] > left[:-1])
    follows &= np.maximum(ems[1:], ems[:-1]) < _OTHER_SIZE * em

    usual = np.pad(np.where(follows, pitches, np.inf), 1, constant_values=np.inf)
    follows &= pitches < _WIDER_THAN_NEIGHBOURS * np.minimum(usual[:-2], usual[2:])

    # A first line is set in from the lines on both sides of it, which a hanging or a centred one is not.
    shifts, reach = np.diff(left) / em, np.diff(right)
    is_indented = (shifts > _INDENT) & (np.append(shifts[1:], 0) < -_INDENT) & (reach > -shifts * em / 2)
    is_after_short = (reach > _SHORT * (right - left)[1:]) & (shifts > -_INDENT)
    return np.append(True, ~follows | is_indented | is_after_short)
