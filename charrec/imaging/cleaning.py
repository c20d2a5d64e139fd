"""Recovering the ink of a picture that is noisy, unevenly lit, specked, tightly cropped or blank."""

import math

import numpy as np
from PIL import Image
from scipy import ndimage

from charrec.imaging.ink import EDGE, Box, Ink, boxes
from charrec.imaging.levels import DIAGONALS_TOO, Levels, Mask, blur, grow, quantile
from charrec.imaging.lighting import paper_tone
from charrec.imaging.polarity import ink_is_dark
from charrec.imaging.specks import glyph_pixels
from charrec.imaging.tones import Grey

_MIN_CONTRAST = 12  # grey levels
_WORKING_SIDE = 400  # a larger picture is searched at about this size


def recover_ink(grey: Grey) -> Ink | None:
    """The glyph in a picture `[H, W]` of either polarity, or None if it is blank."""
    if grey.max() == 1:  # a mask of zeros and ones
        grey = grey * np.uint8(255)
    if bar := _bar(grey):
        return bar
    if np.ptp(grey) < _MIN_CONTRAST:
        return None
    side = max(grey.shape)
    while (factor := math.ceil(max(grey.shape) / _WORKING_SIDE)) > 1:
        # Thin strokes fade in the reduced copy, so it is searched for fainter ink.
        ink = _separate(np.asarray(Image.fromarray(grey).reduce(factor), np.float32), _MIN_CONTRAST / 3)
        if ink is None or _length(ink) >= _WORKING_SIDE / 4:
            return ink if ink and ink.full >= _MIN_CONTRAST else None
        margin = _length(ink) // 3 + 4
        top, bottom, left, right = (factor * (np.add(ink.box, [-margin, margin] * 2))).clip(min=0)
        grey = grey[top:bottom, left:right]
    ink = _separate(grey.astype(np.float32), _MIN_CONTRAST)
    is_dust = ink is not None and side >= 32 and _length(ink) <= max(2, side / 150)
    return None if is_dust else ink


def _bar(grey: Grey) -> Ink | None:
    """The ink of a picture that is all ink: a crop of 一, - or l so tight that no paper shows."""
    short, long = sorted(grey.shape)
    if long < 2.2 * short:
        return None
    depth, spread = np.ones(grey.shape, np.float32), np.ptp(grey)
    core = grey[1:-1, 1:-1]
    if core.size and spread > 3 * int(np.ptp(core)) + _MIN_CONTRAST:  # only its outermost pixels are softer
        tone = float(core.mean())
        depth -= np.abs(grey - tone) / max(tone, 255 - tone)
        return Ink(depth, 1, _box(depth > EDGE))
    is_solid = grey.max() < 160 and spread < 48 and long >= (2.5 if short <= 12 else 6) * short
    is_sliver = len(grey) <= np.clip(long / 6, 2, 4) and spread >= _MIN_CONTRAST  # an upright one may be an i or a !
    return Ink(depth, 1, _box(depth > EDGE)) if is_solid or is_sliver else None


def _separate(levels: Levels, min_contrast: float) -> Ink | None:
    paper = paper_tone(levels)
    relief = levels - paper
    calm = blur(relief)
    noise = _noise(calm)
    if np.ptp(relief) < min_contrast or not (np.abs(calm).max() > 7 * noise or _is_patterned(relief)):
        return None
    if _is_shading(calm, paper):
        return None
    is_grainy = noise < np.ptp(calm) / 15 < _noise(relief)
    if not ink_is_dark(calm if is_grainy else relief):
        relief, paper = -relief, 255 - paper
    # Ink takes a share of the light, so it stands out less where there is less.
    depth = -relief * ((paper.max() + 32) / (paper.clip(min=0) + 32))
    depth, noise = _level(depth)
    return _isolate(depth, noise, min_contrast)


def _level(depth: Levels) -> tuple[Levels, float]:
    """The depth with bare paper at zero, and the paper's noise."""
    inked = depth > (depth.min() + depth.max()) / 2
    bare = depth[~grow(inked)]
    if len(bare) < max(16, depth.size / 10):  # too little shows to tell noise from the strokes' soft edges
        return depth - quantile(depth[~inked], 0.25), 0.0
    low, middle, high = (quantile(bare, below) for below in (0.16, 0.5, 0.84))
    return depth - middle, max(middle - low, min(high - middle, 4))  # the high side may be faint ink


def _isolate(depth: Levels, noise: float, min_contrast: float) -> Ink | None:
    """The glyph alone, without specks and with the paper wiped clean."""
    if noise > depth.max() / 16:
        depth, noise = blur(depth), noise * 0.5
    floor = max(3 * noise, min_contrast / 2)
    # The heaviest mark sets the scale, so that a black speck does not outshine a faint glyph.
    marks, count = ndimage.label(depth > max(floor, depth.max() / 12), DIAGONALS_TOO)
    if not count:
        return None
    heaviest = np.bincount(marks.ravel(), np.sqrt(np.abs(depth)).ravel())[1:].argmax() + 1
    tones = depth[marks == heaviest]
    full = min(float(tones.max()), 1.5 * quantile(tones, 0.8))
    if full < min_contrast:
        return None
    strokes = depth > max(floor, EDGE * full)
    glyph = glyph_pixels(strokes, np.minimum(depth, full))
    if not glyph.any():
        return None
    full = float(np.clip(depth[glyph].max() - 2 * noise, full / 2, 1.5 * full))
    depth = np.where(grow(glyph), depth.clip(noise, full) - noise, 0)
    return Ink(depth, full - noise, _box(glyph))


def _noise(relief: Levels) -> float:
    """The standard deviation of what is not near a strong mark; infinite if nearly everything is."""
    size = np.abs(relief)
    rest = size[~grow(size > size.max() / 2)]
    return quantile(rest, 0.7) if len(rest) > size.size / 10 else math.inf


def _is_shading(relief: Levels, paper: Levels) -> bool:
    """Whether all that stands out is what the estimate of the light missed: weak beside it, and too broad to blur."""
    peak = np.abs(relief).max()
    if peak > 0.2 * np.ptp(paper):
        return False
    return bool(np.abs(ndimage.uniform_filter(relief, max(7, min(relief.shape) // 8))).max() > 0.45 * peak)


def _is_patterned(relief: Levels) -> bool:
    """Whether a picture with no quiet paper is a crowded glyph and not noise: it has two tones, and runs of them."""
    centered = relief - relief.mean()
    variance = np.square(centered).mean()
    pairs = (centered[1:] * centered[:-1], centered[:, 1:] * centered[:, :-1])
    runs = max((pair.mean() for pair in pairs if pair.size), default=0) / variance
    two_toned = np.abs(centered).mean() ** 2 > 0.7 * variance  # Gaussian noise gives 0.64
    enough = 32 if two_toned else 64 if runs > 0.45 and relief.size < 1600 else 128
    return bool((runs > 0.2 or relief.size < 400) and np.ptp(relief) >= enough)


def _box(glyph: Mask) -> Box:
    return boxes(glyph.max(1)[None], glyph.max(0)[None])[0].tolist()


def _length(ink: Ink) -> int:
    top, bottom, left, right = ink.box
    return max(bottom - top, right - left)
