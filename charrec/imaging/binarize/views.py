"""This module makes the views of a picture, which are the ways to split it into paper and ink before any threshold.

A `Picture` has a `PolarizedPicture` for dark ink and one for light ink. Each of those has up to three `View`s: the
picture as it is, with its illumination corrected, and with its rules removed. Each is computed only when asked for.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from charrec.imaging.arrays import Grey, Levels, blur, border, coverage, value_range
from charrec.imaging.binarize.background import (
    Foreground,
    correct_illumination,
    estimate_background,
    estimate_noise,
    extract_foreground,
    has_step,
    max_step,
)
from charrec.imaging.binarize.ruling import remove_rules

MIN_CONTRAST = 12.0  # grey levels: a picture with less is blank
MIN_SIGNAL_TO_NOISE = 2.4  # standard deviations of the noise that a mark must reach

_MAX_UNBLURRED_NOISE = 1 / 14  # of the range of tones: with more noise than this, the blurred picture is used
_BLURRED_NOISE, _BLURRED_CONTRAST = 0.375, 0.6  # what the blur leaves of white noise, and of a thin stroke

_MAX_FLAT_VARIATION = 0.15  # of the range of tones: a background that varies less is taken as flat
_MAX_SHADING_STEP = 0.4  # of the steepest edge: a background that changes more slowly is shading, not part of a glyph
_BOLD_CONTRAST = 128  # grey levels: ink that is all broad or along the border needs so much, or it is a shadow
_PAPER_COVERAGE = 0.9  # a tone that covers more of a picture than this is its paper
_TONE_TOLERANCE = 0.1  # of the range of tones: what lies so near one end has that end's tone

_MIN_RULE_DEPTH = 0.06  # of full ink
_MIN_DEPTH_WITHOUT_RULES = 0.25  # of full ink: what is fainter, once the rules are erased, is only their remains

_MIN_STRIP_ASPECT = 2.5  # so many times as long as it is wide, a picture may be a tight crop of 一, - or l
# A strip is one solid bar if it is this even and dark, in grey levels, and either this few pixels wide or this long.
_MAX_BAR_RANGE, _MAX_BAR_TONE = 48, 160
_MAX_BAR_WIDTH, _LONG_BAR_ASPECT = 12, 6
_BAR_END_LENGTH = 0.15  # of a strip, at each end, where a bar may be rounded


class View(NamedTuple):
    """A `View` holds one way to split a picture into paper and ink."""

    polarized: "PolarizedPicture"
    foreground: Foreground | None  # None: there was nothing but rules
    penalty_terms: dict[str, float]  # the amount of each assumption that it makes, which `candidates` weighs


class Picture:
    """A `Picture` holds what the two polarities of a small picture `[H, W]` have in common.

    One that `is_clean` is not searched for noise or shading.
    """

    def __init__(self, grey: Grey, min_contrast: float = MIN_CONTRAST, is_clean: bool = False) -> None:
        darkest, lightest = int(grey.min()), int(grey.max())
        gain = 255 if lightest == 1 else 1  # a mask of zeros and ones
        self.tones = self._raw = np.multiply(grey, gain, dtype=np.float32)
        self.darkest, self.lightest = float(gain * darkest), float(gain * lightest)
        self.tone_range = self.lightest - self.darkest

        self.is_strip = max(grey.shape) >= _MIN_STRIP_ASPECT * min(grey.shape)
        self.is_clean = is_clean

        self.noise = 0.0 if is_clean else estimate_noise(self.tones)
        self.min_contrast = max(min_contrast, MIN_SIGNAL_TO_NOISE * self.noise)
        if self.noise > _MAX_UNBLURRED_NOISE * self.tone_range:
            self.tones = self.blurred
            self.noise = _BLURRED_NOISE * self.noise
            self.darkest, self.lightest = float(self.blurred.min()), float(self.blurred.max())

        self._polarized: dict[bool, PolarizedPicture] = {}

    @cached_property
    def blurred(self) -> Levels:
        """Return the tones `[H, W]`, blurred to suppress noise."""
        return blur(self._raw)

    @cached_property
    def max_step(self) -> float:
        """Return the height of the steepest edge in the blurred picture."""
        return max_step(self.blurred)

    def possible_polarities(self, allowed: tuple[bool, ...]) -> list["PolarizedPicture"]:
        """Return the picture in each `allowed` polarity (true for dark ink) in which it may hold a glyph.

        The one with the least ink on the border comes first.
        """
        if self._is_solid_bar(allowed[0]):
            bar = PolarizedPicture(self, allowed[0])  # its one view is of solid ink, which may well reach the border
            bar.raw_view = View(bar, Foreground(np.ones_like(self.tones), 1.0), {})
            bar.corrected_view = bar.unruled_view = None
            bar.is_bar = True
            return [bar]
        if self.tone_range < self.min_contrast:
            return []

        polarities = sorted(map(self._polarize, allowed), key=lambda each: each.border_coverage)
        polarities = [each for each in polarities if self.is_strip or not each.is_paper]
        if self.is_clean:
            return polarities

        # Only the right polarity has a smooth background: the other leaves the strokes in it, as steep edges.
        may_be_shaded = not self.is_strip and value_range(border(self.blurred)) > _MAX_FLAT_VARIATION * self.tone_range
        shaded = next((each for each in polarities if may_be_shaded and each.is_shaded), None)
        if shaded:
            shaded.raw_view = shaded.make_corrected_view({})  # gentle shading is always removed, with no penalty
            shaded.corrected_view = None
            shaded.border_coverage = 0.0
            return [shaded]

        is_bold = value_range(self.blurred) >= _BOLD_CONTRAST or self.is_strip
        return polarities if is_bold or any(each.has_marks for each in polarities) else []

    def _polarize(self, is_dark: bool) -> "PolarizedPicture":
        """Return the picture in one polarity, which is made only once."""
        if is_dark not in self._polarized:
            self._polarized[is_dark] = PolarizedPicture(self, is_dark)
        return self._polarized[is_dark]

    def _is_solid_bar(self, is_dark: bool) -> bool:
        """Return whether the picture is all ink: a stroke, cropped so tightly that no paper shows."""
        shorter, longer = sorted(self.tones.shape)
        palest = self.lightest if is_dark else 255 - self.darkest
        is_thin = self.is_strip and (shorter <= _MAX_BAR_WIDTH or longer >= _LONG_BAR_ASPECT * shorter)
        return bool(is_thin and self.tone_range < _MAX_BAR_RANGE and palest < _MAX_BAR_TONE)


class PolarizedPicture:
    """A `PolarizedPicture` holds the views of a picture whose ink is taken to be dark, or else light."""

    def __init__(self, picture: Picture, is_dark: bool) -> None:
        self.picture, self.is_dark = picture, is_dark

        middle = (picture.darkest + picture.lightest) / 2
        self.ink_mask = picture.tones < middle if is_dark else picture.tones > middle
        self.is_bar = picture.is_strip and self._has_center_line()  # then ink at the border is to be expected
        self.border_coverage = 0.0 if self.is_bar else coverage(border(self.ink_mask))

    @cached_property
    def tones(self) -> Levels:
        """Return the picture's tones `[H, W]`, with the ink high."""
        return 255 - self.picture.tones if self.is_dark else self.picture.tones

    @cached_property
    def raw_view(self) -> View | None:
        """Return the view that takes the paper to have one tone, or None if no ink stands out."""
        return self._make_view(self.tones, {})

    @cached_property
    def corrected_view(self) -> View | None:
        """Return the view without the background, or None if that is flat or leaves no ink.

        The background is what is broad or along the border, which may be a desk, a hard shadow, or the glyph itself.
        """
        variation = self._background_range / self.picture.tone_range
        return self.make_corrected_view({"variation": variation}) if variation > _MAX_FLAT_VARIATION else None

    @cached_property
    def unruled_view(self) -> View | None:
        """Return the corrected view, or else the raw one, without its rules; or None if it has none."""
        view = self.corrected_view or self.raw_view
        if view is None or view.foreground is None:
            return None

        depth, full_depth = view.foreground
        noise = self.picture.noise
        erased = remove_rules(depth, max(_MIN_RULE_DEPTH * full_depth, noise))
        if erased is None:
            return None

        min_contrast = max(self.picture.min_contrast, _MIN_DEPTH_WITHOUT_RULES * full_depth)
        remainder = extract_foreground(erased, min_contrast, noise)
        erased_fraction = 1 - float(np.maximum(erased, 0).sum() / np.maximum(depth, 0).sum())
        return View(self, remainder, {**view.penalty_terms, "ruled": 1, "erased": erased_fraction})

    @cached_property
    def has_marks(self) -> bool:
        """Return whether any narrow ink stands clear of the border."""
        min_contrast = _BLURRED_CONTRAST * self.picture.min_contrast
        noise = _BLURRED_NOISE * self.picture.noise
        return extract_foreground(self._blurred - self._background, min_contrast, noise) is not None

    @property
    def is_paper(self) -> bool:
        """Return whether this polarity's ink is one even tone over nearly all the picture, and so is really paper."""
        if coverage(self.ink_mask) <= _PAPER_COVERAGE:
            return False
        return coverage(self.tones >= self.tones.max() - _TONE_TOLERANCE * self.picture.tone_range) > _PAPER_COVERAGE

    @property
    def is_shaded(self) -> bool:
        """Return whether the background is uneven, but has no steep edge."""
        is_uneven = self._background_range > _MAX_FLAT_VARIATION * self.picture.tone_range
        return is_uneven and not has_step(self._background, _MAX_SHADING_STEP * self.picture.max_step)

    def make_corrected_view(self, penalty_terms: dict[str, float]) -> View | None:
        """Return the view with its illumination corrected and these `penalty_terms`, or None if it has no ink."""
        if not self.has_marks:
            return None
        return self._make_view(correct_illumination(self.tones, self._background, self.is_dark), penalty_terms)

    @cached_property
    def _blurred(self) -> Levels:
        return 255 - self.picture.blurred if self.is_dark else self.picture.blurred

    @cached_property
    def _background(self) -> Levels:
        return estimate_background(self._blurred)

    @cached_property
    def _background_range(self) -> float:
        return value_range(self._background)

    def _has_center_line(self) -> bool:
        """Return whether unbroken ink runs along the middle of a strip, apart from its ends."""
        lines = self.ink_mask if len(self.ink_mask) < self.ink_mask.shape[1] else self.ink_mask.T
        thickness, length = lines.shape
        end = int(_BAR_END_LENGTH * length)
        middle_lines = lines[(thickness - 1) // 2 : thickness // 2 + 1, end : length - end]
        return bool(middle_lines.all(1).any())

    def _make_view(self, tones: Levels, penalty_terms: dict[str, float]) -> View | None:
        """Return the view of `tones` `[H, W]`, with a further term for faint ink; or None if no ink stands out."""
        foreground = extract_foreground(tones, self.picture.min_contrast, self.picture.noise)
        if foreground is None:
            return None

        faintness = max(0, math.log(self.picture.tone_range / foreground.full_depth))
        return View(self, foreground, {**penalty_terms, "faint": faintness})
