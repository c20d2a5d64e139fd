"""Where a picture's tones might be cut into paper and strokes, in rounds from the likeliest.

No rule that looks only at pixels knows which tone is the ink, or whether a line belongs to the glyph. So each such
doubt gives a branch here: polarity, lighting, ruling and the level of the ink.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from charrec.imaging.ink import Polarity
from charrec.imaging.levels import Mask
from charrec.imaging.views import CLEAR_OF_NOISE, Picture, Side, View


class Level(NamedTuple):
    """Shares of full ink: where a stroke's edge lies, and the tones that become bare paper and solid ink."""

    edge: float
    bare: float
    solid: float


USUAL, MIDDLE = Level(0.3, 0, 1), Level(0.5, 0, 1)
LOW, HIGH = Level(0.2, 0, 0.5), Level(0.72, 0.44, 1)  # for faded hairlines, and for strokes that run together
_SAME_AREA = 0.12  # levels whose strokes differ less in area are one reading
_CLEARLY_PAPER = 0.45  # a tone that has so much more of the border than its opposite is unlikely to be the ink


class Cut(NamedTuple):
    view: View
    level: Level
    strokes: Mask | None  # [H, W]; None: there is nothing but ruling


def rounds_of_cuts(picture: Picture, ink: Polarity = "auto", plain_only: bool = False) -> Iterator[list[Cut]]:
    """The quickest and likeliest come first. A blank picture has none. The plain ones are those at the usual level.

    A round's work is done only when it is asked for, so a caller saves time by stopping at a reading that fits.
    """
    likely, unlikely = likely_sides(picture, ink)
    unlikely = [] if plain_only else unlikely
    areas: dict[int, list[int]] = {}  # of the levels at which each view has been cut

    def cut(views: Sequence[View | None], *levels: Level) -> list[Cut]:
        pairs = ((view, level) for view in views if view for level in levels)
        return [each for view, level in pairs if (each := _cut(view, level, areas.setdefault(id(view), [])))]

    plain = [side.plain for side in likely]
    yield cut(plain, USUAL)
    yield cut([side.plain for side in unlikely], MIDDLE)

    amended = [view for side in likely for view in (side.evened, side.unruled)]
    yield cut(amended, USUAL)
    yield cut([side.evened for side in unlikely], MIDDLE)

    if not plain_only:
        yield cut(plain + amended, MIDDLE, LOW) + cut([side.evened or side.plain for side in likely], HIGH)


def likely_sides(picture: Picture, ink: Polarity) -> tuple[list[Side], list[Side]]:
    """The polarities that are likely to be the ink's, and those that only may be."""
    sides = picture.sides({"auto": (True, False), "dark": (True,), "light": (False,)}[ink])
    likely = [side for side in sides if side.border_share < sides[0].border_share + _CLEARLY_PAPER]
    return likely, sides[len(likely) :]


def _cut(view: View, level: Level, areas: list[int]) -> Cut | None:
    """None if the strokes' area is much like one of `areas`, which it otherwise joins."""
    if view.separation is None:
        return Cut(view, level, None) if level is USUAL else None

    depth, full = view.separation
    strokes = depth > max(level.edge * full, min(CLEAR_OF_NOISE * view.side.picture.grain, full / 2))
    area = int(np.count_nonzero(strokes))
    if any(abs(area - other) < _SAME_AREA * other for other in areas):
        return None

    areas.append(area)
    return Cut(view, level, strokes)
