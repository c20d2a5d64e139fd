"""Readings of a picture's ink, for a recogniser to choose among.

No rule that looks only at pixels knows which tone is the ink, or whether a line or a sliver belongs to the glyph.
So each such doubt gives a branch here: polarity, lighting, ruling, the level of the ink, and which pieces to keep.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from charrec.imaging.ink import Ink, Polarity
from charrec.imaging.levels import Levels, blur, border, grow, share
from charrec.imaging.lighting import relief
from charrec.imaging.pieces import selections
from charrec.imaging.rules import without_rules
from charrec.imaging.separation import Separation, grain, separate
from charrec.imaging.tones import Grey

ROUNDS = 3
MIN_CONTRAST = 12.0  # grey levels
_CLEAR_OF_NOISE = 2.4  # standard deviations of the grain that a mark must reach
_GRAINY = 1 / 14  # of the range of tones: with more grain than this, the blurred picture is used
_UNEVEN = 0.15  # of that range: paper that varies less is taken as flat
_BOLD_CONTRAST = 128  # grey levels: ink that is all broad or along the border needs so much, or it is a shadow
_FAINTEST_RULE = 0.06  # of full ink
_FAINTEST_REST = 0.25  # of full ink: what is fainter, once the rules are erased, is only their remains
_MIDDLE, _LOW, _HIGH = 0.5, 0.25, 0.72  # where a stroke's edge lies, from paper to full ink
_SAME_AREA = 0.12  # levels whose strokes differ less in area are one reading
_CLEARLY_PAPER = 0.45  # a tone that has so much more of the border than its opposite is tried as ink only last
_BAR_LENGTH, _BAR_SPREAD, _BAR_TONE = 2.5, 48, 160  # a strip so long, even and dark is a tightly cropped 一, - or l

# What each liberty that a reading takes costs it, in log odds for one unit. Fitted on photos and synthetic scenes.
_COSTS = {
    "border": 3.5,  # the share of the picture's border that is taken for ink
    "faint": 0.5,  # the logarithm of the picture's range of tones over the ink's contrast
    "variation": 4.0,  # the light is evened out, by this share of that range
    "ruled": 0.5,  # rules are erased...
    "erased": 2.0,  # ...which held this share of the ink
    "low": 0.3,  # the level
    "high": 2.0,
    "partial": 1.5,  # pieces are left out...
    "dropped": 3.5,  # ...which held this share of the ink
    "small": 1.0,  # the logarithm of the picture's size over the glyph's
    "off_centre": 6.0,  # in halves of the picture, summed over both axes
}

Liberties = dict[str, float]


class Proposal(NamedTuple):
    ink: Ink | None  # None: there is nothing but ruling
    dark: bool
    liberties: Liberties

    @property
    def cost(self) -> float:
        """How unlikely this reading is before any recogniser has seen it, in log odds."""
        return sum(_COSTS[name] * amount for name, amount in self.liberties.items())


def propose(grey: Grey, ink: Polarity = "auto", min_contrast: float = MIN_CONTRAST) -> Iterator[list[Proposal]]:
    """The readings of a small picture `[H, W]` in `ROUNDS` rounds, the plainest first. A blank picture has none.

    A round's work is done only when it is asked for, so a caller saves time by stopping at a reading that fits.
    """
    picture = _Picture(grey, min_contrast)
    if picture.is_bar:
        yield [Proposal(Ink(np.ones(grey.shape, np.float32), 1, (0, len(grey), 0, grey.shape[1])), True, {})]
    if picture.is_bar or picture.spread < min_contrast:
        return
    sides = [_Side(picture, dark) for dark in {"auto": (True, False), "dark": (True,), "light": (False,)}[ink]]
    if picture.spread < _BOLD_CONTRAST and not any(side.has_marks for side in sorted(sides, key=_Side.border_share)):
        return
    least = min(side.border_share() for side in sides)
    likely = [side for side in sides if side.border_share() < least + _CLEARLY_PAPER]
    others = [side for side in sides if side not in likely]
    yield [each for side in likely if side.flat for each in side.flat.readings(_MIDDLE)]
    yield [each for side in likely for view in side.amended for each in view.readings(_MIDDLE)]
    last = [(view, _LOW) for side in likely for view in side.views] + [
        (side.views[-1], _HIGH) for side in likely if side.views
    ]
    last += [(view, _MIDDLE) for side in others for view in (side.flat, side.evened) if view]
    yield [each for view, level in last for each in view.readings(level)]


def likeliest(grey: Grey, ink: Polarity = "auto", min_contrast: float = MIN_CONTRAST) -> list[Proposal]:
    """The readings that are worth a look without a recogniser, the cheapest first."""
    rounds = propose(grey, ink, min_contrast)
    proposals = list(chain(*islice(rounds, ROUNDS - 1))) or list(chain(*rounds))
    return sorted(proposals, key=lambda proposal: proposal.cost)


def cheapest(grey: Grey, ink: Polarity = "auto", min_contrast: float = MIN_CONTRAST) -> Proposal | None:
    return next(iter(likeliest(grey, ink, min_contrast)), None)


class _Picture:
    def __init__(self, grey: Grey, min_contrast: float) -> None:
        self.tones = grey.astype(np.float32) * (255 if grey.max() == 1 else 1)  # a mask of zeros and ones
        self.spread = float(np.ptp(self.tones))
        is_strip = max(grey.shape) >= _BAR_LENGTH * min(grey.shape)
        self.is_bar = is_strip and self.spread < _BAR_SPREAD and grey.max() < _BAR_TONE
        self.calm = blur(self.tones)
        self.grain = grain(self.tones)
        self.least = max(min_contrast, _CLEAR_OF_NOISE * self.grain)
        if self.grain > _GRAINY * self.spread:
            self.tones = self.calm


class _View:
    """One way to see a picture as paper and ink; `separation` is None if nothing is left of it but paper."""

    def __init__(self, side: "_Side", separation: Separation | None, liberties: Liberties) -> None:
        self.dark, self.grain, self.separation, self.liberties = side.dark, side.picture.grain, separation, liberties
        self.areas: list[int] = []  # of the levels that have been read

    def readings(self, level: float) -> Iterator[Proposal]:
        if self.separation is None:
            yield from [Proposal(None, self.dark, self.liberties)] * (level == _MIDDLE)
            return
        depth, full = self.separation
        strokes = depth > level * full
        area = int(np.count_nonzero(strokes))
        in_noise = level == _LOW and level * full < _CLEAR_OF_NOISE * self.grain
        if in_noise or any(abs(area - other) < _SAME_AREA * other for other in self.areas):
            return
        self.areas.append(area)
        ink = ((depth - level * full) / (2 * min(level, 1 - level) * full) + 0.5).clip(0, 1)  # edges stay soft
        common = {**self.liberties, "border": share(border(strokes)), "low": level == _LOW, "high": level == _HIGH}
        height, width = depth.shape
        for pixels, box, kept in selections(strokes, ink):
            top, bottom, left, right = box
            own = {
                "partial": min(1, 20 * (1 - kept)),
                "dropped": 1 - kept,
                "small": -math.log(max((bottom - top) / height, (right - left) / width)),
                "off_centre": abs(left + right - width) / width + abs(top + bottom - height) / height,
            }
            yield Proposal(Ink(ink * grow(pixels), 1, box), self.dark, common | own)


class _Side:
    """The views of a picture in which the ink is `dark`, or in which it is light."""

    def __init__(self, picture: _Picture, dark: bool) -> None:
        self.picture, self.dark = picture, dark
        self.tones = 255 - picture.tones if dark else picture.tones
        self.flat = self._view(self.tones, {})

    def border_share(self) -> float:
        """How much of the border lies nearer to this ink than to its paper."""
        return share(border(self.tones) > (self.tones.min() + self.tones.max()) / 2)

    @property
    def has_marks(self) -> bool:
        """Whether anything narrow stands clear of the border."""
        return separate(self._relief[0], self.picture.least) is not None

    @cached_property
    def evened(self) -> _View | None:
        """With the light evened out, if it is uneven."""
        depth, variation = self._relief[0], self._relief[1] / self.picture.spread
        return self._view(depth, {"variation": variation}) if variation > _UNEVEN else None

    @cached_property
    def amended(self) -> list[_View]:
        """The views that take something out of the picture: uneven light, its rules, or both."""
        views = [self.evened] if self.evened else []
        lit = self.evened or self.flat
        if lit and lit.separation:
            depth, full = lit.separation
            erased = without_rules(depth, max(_FAINTEST_RULE * full, self.picture.grain))
            if erased is not None:
                rest = separate(erased, max(self.picture.least, _FAINTEST_REST * full))
                lost = 1 - float(erased.clip(min=0).sum() / depth.clip(min=0).sum())
                views.append(_View(self, rest, {**lit.liberties, "ruled": 1, "erased": lost}))
        return views

    @property
    def views(self) -> list[_View]:
        return [*([self.flat] if self.flat else []), *self.amended]

    @cached_property
    def _relief(self) -> tuple[Levels, float]:
        return relief(self.tones, 255 - self.picture.calm if self.dark else self.picture.calm, self.dark)

    def _view(self, tones: Levels, liberties: Liberties) -> _View | None:
        separation = separate(tones, self.picture.least)
        if separation is None:
            return None
        return _View(self, separation, {**liberties, "faint": max(0, math.log(self.picture.spread / separation.full))})
