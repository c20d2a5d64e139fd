"""Readings of a picture's ink, for a recogniser to choose among.

No rule that looks only at pixels knows which tone is the ink, or whether a line or a sliver belongs to the glyph.
So each such doubt gives a branch here: polarity, lighting, ruling, the level of the ink, and which pieces to keep.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from charrec.imaging.ink import Ink, Polarity
from charrec.imaging.levels import border, grow, share
from charrec.imaging.pieces import selections
from charrec.imaging.tones import Grey
from charrec.imaging.views import CLEAR_OF_NOISE, Picture, View


class _Level(NamedTuple):
    """Shares of full ink: where a stroke's edge lies, and the tones that become bare paper and solid ink."""

    edge: float
    bare: float
    solid: float


ROUNDS = 3
MIN_CONTRAST = 12.0  # grey levels
_USUAL, _MIDDLE = _Level(0.3, 0, 1), _Level(0.5, 0, 1)
_LOW, _HIGH = _Level(0.2, 0, 0.5), _Level(0.72, 0.44, 1)  # for faded hairlines, and for strokes that run together
_SAME_AREA = 0.12  # levels whose strokes differ less in area are one reading
_CLEARLY_PAPER = 0.45  # a tone that has so much more of the border than its opposite is tried as ink only last
_SOME = 0.05  # of the ink: leaving out less is only dusting

# What each liberty that a reading takes costs it, in log odds for one unit. Fitted on photos and synthetic scenes.
_COSTS = {
    "border": 3.5,  # the share of the picture's border that is taken for ink
    "light": 0.1,  # it only settles ties
    "faint": 0.5,  # the logarithm of the picture's range of tones over the ink's contrast
    "variation": 4.0,  # the light is evened out, by this share of that range
    "ruled": 0.5,  # rules are erased...
    "erased": 2.0,  # ...which held this share of the ink
    "low": 0.3,  # the level
    "high": 2.0,
    "partial": 1.5,  # pieces are left out...
    "dropped": 3.5,  # ...which held this share of the ink
    "in_word": 0.0,  # ...and may be a whole character, which does not make this one less likely the one meant
    "small": 1.0,  # the logarithm of the picture's size over the glyph's
    "off_centre": 6.0,  # in halves of the picture, summed over both axes
}


class Proposal(NamedTuple):
    ink: Ink | None  # None: there is nothing but ruling
    dark: bool
    liberties: dict[str, float]

    @property
    def cost(self) -> float:
        """How unlikely this reading is before any recogniser has seen it, in log odds."""
        return sum(_COSTS[name] * amount for name, amount in self.liberties.items())


def propose(grey: Grey, ink: Polarity = "auto", min_contrast: float = MIN_CONTRAST) -> Iterator[list[Proposal]]:
    """The readings of a small picture `[H, W]` in `ROUNDS` rounds, the plainest first. A blank picture has none.

    A round's work is done only when it is asked for, so a caller saves time by stopping at a reading that fits.
    """
    picture = Picture(grey, min_contrast)
    if picture.is_bar(dark=ink != "light"):
        yield [Proposal(Ink(np.ones(grey.shape, np.float32), 1, (0, len(grey), 0, grey.shape[1])), ink != "light", {})]
        return
    sides = picture.sides({"auto": (True, False), "dark": (True,), "light": (False,)}[ink])
    likely = [side for side in sides if side.border_share < sides[0].border_share + _CLEARLY_PAPER]
    areas: dict[int, list[int]] = {}  # of the levels at which each view has been read

    def read(views: Sequence[View | None], *levels: _Level) -> list[Proposal]:
        pairs = ((view, level) for view in views if view for level in levels)
        return [each for view, level in pairs for each in _readings(view, level, areas.setdefault(id(view), []))]

    plain = [side.plain for side in likely]
    yield read(plain, _USUAL)
    amended = [view for side in likely for view in (side.evened, side.unruled)]
    yield read(amended, _USUAL)
    last = read(plain + amended, _MIDDLE, _LOW) + read([side.evened or side.plain for side in likely], _HIGH)
    yield last + read([view for side in sides[len(likely) :] for view in (side.plain, side.evened)], _MIDDLE)


def likeliest(grey: Grey, ink: Polarity = "auto", min_contrast: float = MIN_CONTRAST) -> list[Proposal]:
    """The readings that are worth a look without a recogniser, the cheapest first."""
    rounds = propose(grey, ink, min_contrast)
    proposals = list(chain(*islice(rounds, ROUNDS - 1))) or list(chain(*rounds))
    return sorted(proposals, key=lambda proposal: proposal.cost)


def cheapest(grey: Grey, ink: Polarity = "auto", min_contrast: float = MIN_CONTRAST) -> Proposal | None:
    return next(iter(likeliest(grey, ink, min_contrast)), None)


def _readings(view: View, level: _Level, areas: list[int]) -> Iterator[Proposal]:
    """A reading for each choice of pieces, unless the strokes' area is much like one of `areas`, which it joins."""
    side = view.side
    if view.separation is None:
        if level is _USUAL:
            yield Proposal(None, side.dark, view.liberties)
        return
    depth, full = view.separation
    strokes = depth > max(level.edge * full, min(CLEAR_OF_NOISE * side.picture.grain, full / 2))
    area = int(np.count_nonzero(strokes))
    if any(abs(area - other) < _SAME_AREA * other for other in areas):
        return
    areas.append(area)
    ink = ((depth - level.bare * full) / ((level.solid - level.bare) * full)).clip(0, 1)
    common = {**view.liberties, "light": not side.dark, "low": level is _LOW, "high": level is _HIGH}
    common["border"] = 0 if side.is_spine else share(border(strokes))
    height, width = depth.shape
    for pixels, box, kept, in_word in selections(strokes, ink):
        top, bottom, left, right = box
        own = {
            "partial": min(1, (1 - kept) / _SOME),
            "dropped": 1 - kept,
            "in_word": in_word,
            "small": -math.log(max((bottom - top) / height, (right - left) / width)),
            "off_centre": (abs(left + right - width) + abs(top + bottom - height)) / max(height, width),
        }
        yield Proposal(Ink(ink * grow(pixels), 1, box), side.dark, common | own)
