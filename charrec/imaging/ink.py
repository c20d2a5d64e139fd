"""A glyph's ink, and the box that holds it."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from charrec.errors import CharrecError

EDGE = 0.25  # the share of full ink from which a pixel counts towards the glyph's box

Polarity = Literal["auto", "dark", "light"]  # of the ink
Box = Sequence[int]  # top, bottom, left, right; the ends are exclusive


class Ink(NamedTuple):
    """A glyph: `depth` `[H, W]` runs from 0 (paper) to `full`, and `box` holds its strokes."""

    depth: NDArray[Any]
    full: float
    box: Box


def check_polarity(ink: str) -> None:
    if ink not in get_args(Polarity):
        raise CharrecError(f"ink must be auto, dark or light, not {ink!r}")


def boxes(rows: NDArray[np.bool_], columns: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Boxes `[N, 4]` from which rows `[N, H]` and columns `[N, W]` hold ink."""
    ends = [(lines.argmax(1), lines.shape[1] - lines[:, ::-1].argmax(1)) for lines in (rows, columns)]
    return np.array([*ends[0], *ends[1]]).T


def reach(share: Any) -> Any:
    """How far from the rest of a glyph, in its lengths, a piece with this share of the ink may lie.

    A speck must almost touch; the dot of an i may be half a length away, and that of a colon several.
    """
    return share * (6 + 100 * share**2)
