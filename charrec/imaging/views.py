"""The ways to see a picture as paper and ink: by polarity, with its light evened out, and without its rules."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from charrec.imaging.levels import Levels, blur, border, share, spread
from charrec.imaging.lighting import evenly_lit, paper_tone
from charrec.imaging.rules import without_rules
from charrec.imaging.separation import Separation, grain, has_step, separate, steepest_step
from charrec.imaging.tones import Grey

MIN_CONTRAST = 12.0  # grey levels
CLEAR_OF_NOISE = 2.4  # standard deviations of the grain that a mark must reach
_GRAINY = 1 / 14  # of the range of tones: with more grain than this, the blurred picture is used
_BLURRED_GRAIN, _BLURRED_CONTRAST = 0.375, 0.6  # what the blur leaves of white noise, and of a thin stroke
_UNEVEN = 0.15  # of the range of tones: paper that varies less is taken as flat
_GENTLE = 0.4  # of the steepest edge: paper that changes more slowly is shaded, and cannot be part of a glyph
_BOLD_CONTRAST = 128  # grey levels: ink that is all broad or along the border needs so much, or it is a shadow
_GROUND, _SAME_TONE = 0.9, 0.1  # so much of a picture, within this share of the range of one end, is its paper
_FAINTEST_RULE = 0.06  # of full ink
_FAINTEST_REST = 0.25  # of full ink: what is fainter, once the rules are erased, is only their remains
_STRIP = 2.5  # times as long as it is wide, a picture may be a tight crop of 一, - or l...
_BAR_SPREAD, _BAR_TONE = 48, 160  # ...and is nothing else if it is so even and dark...
_BAR_WIDTH, _LONG_BAR = 12, 6  # ...and so few pixels wide, or so many times as long
_SPINE_ENDS = 0.15  # of a strip, where a bar may be rounded


class View(NamedTuple):
    side: "Side"
    separation: Separation | None  # None: there was nothing but ruling
    liberties: dict[str, float]  # as `proposals` prices them


class Picture:
    """What the two polarities of a small picture `[H, W]` have in common.

    One that `is_spotless` is not searched for grain or shading.
    """

    def __init__(self, grey: Grey, min_contrast: float = MIN_CONTRAST, is_spotless: bool = False) -> None:
        darkest, lightest = int(grey.min()), int(grey.max())
        gain = 255 if lightest == 1 else 1  # a mask of zeros and ones
        self.tones = self._raw = np.multiply(grey, gain, dtype=np.float32)
        self.darkest, self.lightest = float(gain * darkest), float(gain * lightest)
        self.spread = self.lightest - self.darkest

        self.is_strip, self.is_spotless = max(grey.shape) >= _STRIP * min(grey.shape), is_spotless
        self.grain = 0.0 if is_spotless else grain(self.tones)
        self.least = max(min_contrast, CLEAR_OF_NOISE * self.grain)  # the least contrast that ink may have
        if self.grain > _GRAINY * self.spread:
            self.tones, self.grain = self.calm, _BLURRED_GRAIN * self.grain
            self.darkest, self.lightest = float(self.calm.min()), float(self.calm.max())
        self._sides: dict[bool, Side] = {}

    @cached_property
    def calm(self) -> Levels:
        return blur(self._raw)

    @cached_property
    def steepest(self) -> float:
        return steepest_step(self.calm)

    def _side(self, dark: bool) -> "Side":
        if dark not in self._sides:
            self._sides[dark] = Side(self, dark)
        return self._sides[dark]

    def _is_bar(self, dark: bool) -> bool:
        """Whether it is all ink: a stroke, cropped so tightly that no paper shows."""
        short, long = sorted(self.tones.shape)
        palest = self.lightest if dark else 255 - self.darkest
        is_thin = self.is_strip and (short <= _BAR_WIDTH or long >= _LONG_BAR * short)
        return bool(is_thin and self.spread < _BAR_SPREAD and palest < _BAR_TONE)

    def sides(self, polarities: tuple[bool, ...]) -> list["Side"]:
        """Those polarities that may hold a glyph, the one with the least of the border first."""
        if self._is_bar(polarities[0]):
            bar = Side(self, polarities[0])  # its one view is of solid ink, which may well reach the border
            bar.plain, bar.evened, bar.unruled = View(bar, Separation(np.ones_like(self.tones), 1.0), {}), None, None
            bar.is_spine = True
            return [bar]
        if self.spread < self.least:
            return []
        sides = sorted(map(self._side, polarities), key=lambda side: side.border_share)
        sides = [side for side in sides if self.is_strip or not side.is_ground]
        if self.is_spotless:
            return sides

        # Under any other polarity, the strokes themselves would be left in the paper as steep edges.
        may_be_shaded = not self.is_strip and spread(border(self.calm)) > _UNEVEN * self.spread
        if shaded := next((side for side in sides if may_be_shaded and side.is_shaded), None):
            shaded.plain, shaded.evened, shaded.border_share = shaded.even_out({}), None, 0.0
            return [shaded]
        is_bold = spread(self.calm) >= _BOLD_CONTRAST or self.is_strip
        return sides if is_bold or any(side.has_marks for side in sides) else []


class Side:
    """The views of a picture in which the ink is `dark`, or in which it is light."""

    def __init__(self, picture: Picture, dark: bool) -> None:
        self.picture, self.dark = picture, dark
        middle = (picture.darkest + picture.lightest) / 2
        self.inked = picture.tones < middle if dark else picture.tones > middle
        self.is_spine = picture.is_strip and self._runs_down_the_middle()  # then ink at the border is to be expected
        self.border_share = 0.0 if self.is_spine else share(border(self.inked))

    @cached_property
    def tones(self) -> Levels:
        """With the ink high."""
        return 255 - self.picture.tones if self.dark else self.picture.tones

    @cached_property
    def plain(self) -> View | None:
        return self._view(self.tones, {})

    @cached_property
    def evened(self) -> View | None:
        """Without what is broad or along the border, which may be a desk, a hard shadow, or the glyph itself."""
        variation = self._paper_spread / self.picture.spread
        return self.even_out({"variation": variation}) if variation > _UNEVEN else None

    @cached_property
    def unruled(self) -> View | None:
        view, noise = self.evened or self.plain, self.picture.grain
        if view is None or view.separation is None:
            return None
        depth, full = view.separation
        erased = without_rules(depth, max(_FAINTEST_RULE * full, noise))
        if erased is None:
            return None
        rest = separate(erased, max(self.picture.least, _FAINTEST_REST * full), noise)
        lost = 1 - float(np.maximum(erased, 0).sum() / np.maximum(depth, 0).sum())
        return View(self, rest, {**view.liberties, "ruled": 1, "erased": lost})

    @cached_property
    def has_marks(self) -> bool:
        """Whether anything narrow stands clear of the border."""
        least, noise = _BLURRED_CONTRAST * self.picture.least, _BLURRED_GRAIN * self.picture.grain
        return separate(self._calm - self._paper, least, noise) is not None

    @property
    def is_ground(self) -> bool:
        if share(self.inked) <= _GROUND:
            return False
        return share(self.tones >= self.tones.max() - _SAME_TONE * self.picture.spread) > _GROUND

    @property
    def is_shaded(self) -> bool:
        is_uneven = self._paper_spread > _UNEVEN * self.picture.spread
        return is_uneven and not has_step(self._paper, _GENTLE * self.picture.steepest)

    def even_out(self, liberties: dict[str, float]) -> View | None:
        return self._view(evenly_lit(self.tones, self._paper, self.dark), liberties) if self.has_marks else None

    @cached_property
    def _calm(self) -> Levels:
        return 255 - self.picture.calm if self.dark else self.picture.calm

    @cached_property
    def _paper(self) -> Levels:
        return paper_tone(self._calm)

    @cached_property
    def _paper_spread(self) -> float:
        return spread(self._paper)

    def _runs_down_the_middle(self) -> bool:
        lines = self.inked if len(self.inked) < self.inked.shape[1] else self.inked.T
        ends = int(_SPINE_ENDS * lines.shape[1])
        return bool(lines[(len(lines) - 1) // 2 : len(lines) // 2 + 1, ends : lines.shape[1] - ends].all(1).any())

    def _view(self, tones: Levels, liberties: dict[str, float]) -> View | None:
        separation = separate(tones, self.picture.least, self.picture.grain)
        if separation is None:
            return None
        return View(self, separation, {**liberties, "faint": max(0, math.log(self.picture.spread / separation.full))})
