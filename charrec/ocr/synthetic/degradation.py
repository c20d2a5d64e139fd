"""This module degrades clean ink as printers, paper, scanners and cameras do.

Ink is a float32 array `[H, W]`, from 0 (paper) to 1. An argument `em` is the size of the type, in pixels.
"""

import io
import math
from functools import cache
from random import Random

import numpy as np
from PIL import Image, ImageDraw, ImageFilter

from charrec.imaging.arrays import Grey, Levels

_NOISE_FIELD_SHAPE = (512, 4096)


def degrade(ink: Levels, em: float, stretch: float, dots_per_em: int, min_em: float, random: Random) -> Grey:
    """Return `ink` as a picture might show it: dark on light, at a random resolution, and `stretch` times as wide.

    `dots_per_em` is 0 unless the type is already made of dots. Other type is reduced to no less than `min_em`.
    """
    is_clean = random.random() < 0.3
    is_dotted = bool(dots_per_em) or (not is_clean and random.random() < 0.08)
    if random.random() < (0.25 if is_clean or is_dotted else 0.7):
        roughness = 0 if is_clean else random.choice([0, 0.04, 0.08, 0.15])
        ink = vary_stroke_width(ink, em, roughness, random)
    if is_dotted and not is_clean:
        ink = dot_matrix(ink, em, dots_per_em, random)

    min_scale = 0.36 if is_dotted else min_em / em
    small_scale = min_scale * (0.5 / min_scale) ** random.random()
    new_em = em * random.choices([1, random.uniform(0.45, 1), small_scale], [3, 3.5, 2.5])[0]
    ink = rescale(ink, new_em / em * max(stretch, 1 if new_em < 9 else 0.8 if new_em < 16 else 0), new_em / em)

    if is_clean:
        return _to_random_tones(ink ** random.uniform(0.7, 1.4), random)
    if new_em > 19 and not is_dotted and random.random() < 0.35:
        return _to_random_tones(bilevel_scan(ink, new_em, random), random)
    return photograph(_add_paper_defects(ink, new_em, random), new_em, random)


def render_small(ink: Levels, scale: float, random: Random) -> Grey:
    """Return `ink` as a PDF viewer draws it at this small `scale`: sharp, and with its thin strokes in grey."""
    if random.random() < 0.5:  # a light weight of the same type
        ink = ink * gaussian_blur(ink, random.uniform(0.8, 1.4)) ** random.uniform(1, 2)

    method = random.choice([Image.Resampling.BOX, Image.Resampling.BOX, Image.Resampling.LANCZOS])
    small = rescale(ink, scale, scale, method).clip(0, 1) ** random.uniform(0.75, 1.25)
    grey = (255 - 255 * small).astype(np.uint8)
    return _compress(grey, random.randint(60, 95)) if random.random() < 0.25 else grey


def vary_stroke_width(ink: Levels, em: float, roughness: float, random: Random) -> Levels:
    """Make the strokes heavier or lighter by blurring and thresholding them, with edges as ragged as `roughness`."""
    is_bold = random.random() < 0.06
    soft = gaussian_blur(ink, em * (0.035 if is_bold else random.uniform(0.012, 0.032)))
    stroke_levels = soft[ink > 0.5]
    peak = float(stroke_levels.mean()) if stroke_levels.size else 1.0
    if roughness:
        soft = soft * (1 + 1.5 * roughness * smooth_noise(ink.shape, random.choice([1, 2, 3]), random))
        soft *= 1 + roughness * smooth_noise(ink.shape, 12, random)

    threshold = peak * (random.uniform(0.22, 0.35) if is_bold else random.triangular(0.2, 0.85, 0.55))
    steepness = random.uniform(3, 7) / peak
    return ((soft - threshold) * steepness + 0.5).clip(0, 1) * (soft > 0.02)


def dot_matrix(ink: Levels, em: float, dots_per_em: int, random: Random) -> Levels:
    """Return `ink` as a receipt or dot-matrix printer prints it: on a coarse grid of uneven dots.

    If `dots_per_em` is 0, the ink is not on a grid yet, and one is chosen at random.
    """
    y_scale = (dots_per_em or random.uniform(14, 28)) / em
    x_scale = y_scale * (1 if dots_per_em else random.uniform(0.9, 1.4))
    dots = rescale(ink, x_scale, y_scale, Image.Resampling.BOX)
    if not dots_per_em:
        threshold = min(float(dots.max()), 1) * random.uniform(0.28, 0.5)
        dots = ((dots - threshold) * random.choice([5, 50]) + 0.5).clip(0, 1) * (dots > 0.05)
        ink = np.asarray(Image.fromarray(dots.astype(np.float32)).resize(ink.shape[::-1], Image.Resampling.NEAREST))

    ink = ink * (1 - random.choice([0, 0.1, 0.25]) * smooth_noise(ink.shape, 3, random)).clip(0.15, 1)
    for axis in random.choice([(), (), (), (0,), (0, 1)]):  # gaps between the pins
        phases = (np.arange(ink.shape[axis], dtype=np.float32) + 0.5) * (dots.shape[axis] / ink.shape[axis])
        ink = ink * np.expand_dims(0.25 + 0.75 * np.sin(math.pi * phases) ** 2, 1 - axis)
    return ink / max(float(ink.max()), 0.1)


def bilevel_scan(ink: Levels, em: float, random: Random) -> Levels:
    """Reduce `ink` to 0 and 1, as a fax or an office scanner does. Grey type, or a grey background, is dithered."""
    if em > 24 and random.random() < 0.3:
        background = random.choice([0, 0, random.uniform(0.02, 0.15)])
        foreground = 1 if background else random.uniform(0.4, 0.8)
        tones = background + ink * (foreground - background)
        return np.asarray(Image.fromarray((tones.clip(0, 1) * 255).astype(np.uint8)).convert("1"), np.float32)

    noisy_ink = ink + random.uniform(0, 0.12) * smooth_noise(ink.shape, 1, random) * (ink > 0.05)
    black = noisy_ink > random.uniform(0.3, 0.55)
    if random.random() < 0.3:  # specks
        black |= smooth_noise(ink.shape, random.choice([1, 2]), random) > random.uniform(2.6, 3.6)
    return black.astype(np.float32)


def photograph(ink: Levels, em: float, random: Random) -> Grey:
    """Return `ink` as a grey picture from a camera, perhaps noisy, blurred, sharpened and compressed as a JPEG."""
    noisy_ink = ink + random.choice([0, 0.015, 0.035]) * smooth_noise(ink.shape, 1, random)
    picture = Image.fromarray(_to_random_tones(noisy_ink, random))

    if random.random() < 0.45:
        picture = picture.filter(ImageFilter.GaussianBlur(em * random.triangular(0.01, 0.05, 0.015)))
    if random.random() < 0.12:
        picture = picture.filter(ImageFilter.UnsharpMask(random.uniform(1, 3), random.randint(60, 200), 0))
    if random.random() < 0.35:
        return _compress(np.asarray(picture), random.randint(25, 85))
    return np.asarray(picture)


def show_through(ink: Levels, em: float, random: Random) -> Levels:
    """Return what shows of the page's other side, if that has print like `ink`: a faint, blurred mirror image."""
    verso = np.roll(ink[:, ::-1], random.choice([random.randrange(len(ink)), round(random.gauss(0, 0.25) * em)]), 0)
    return random.uniform(0.08, 0.3) * gaussian_blur(verso, em * random.uniform(0.02, 0.06))


def scribbles(shape: tuple[int, ...], em: float, count: int, random: Random) -> Levels:
    """Return ink of `shape` with `count` arcs and strokes, such as a pen, a seal or a crease leaves."""
    height, width = shape
    picture = Image.new("L", (width, height))
    draw = ImageDraw.Draw(picture)
    for _ in range(count):
        x, y = random.uniform(0, width), random.uniform(-height, 2 * height)
        radius = em * random.uniform(1, 6)
        thickness = max(1, round(em * random.uniform(0.02, 0.1)))
        if random.random() < 0.6:
            draw.ellipse((x - radius, y - radius, x + radius, y + radius), outline=255, width=thickness)
        else:
            draw.line((x, -1, x + random.uniform(-5, 5) * em, height), 255, thickness)
    return _to_levels(picture)


def smooth_noise(shape: tuple[int, ...], grain: int, random: Random) -> Levels:
    """Return standard normal noise that is smooth over about `grain` pixels.

    It is a view into a cached field, so it must not be changed in place.
    """
    field = _noise_field(grain)
    if any(side > field_side for side, field_side in zip(shape, field.shape, strict=True)):
        field = np.pad(field, [(0, side) for side in shape], "wrap")
    top, left = (random.randint(0, field_side - side) for side, field_side in zip(shape, field.shape, strict=True))
    return field[top : top + shape[0], left : left + shape[1]]


def rescale(
    ink: Levels, x_scale: float, y_scale: float, method: Image.Resampling = Image.Resampling.BILINEAR
) -> Levels:
    """Resize `ink` by a factor for each axis."""
    size = max(1, round(ink.shape[1] * x_scale)), max(1, round(len(ink) * y_scale))
    return np.asarray(Image.fromarray(ink.astype(np.float32)).resize(size, method))


def shear(ink: Levels, slant: float) -> Levels:
    """Shear `ink` about its middle row, by `slant` columns for each row."""
    matrix = (1, slant, -slant * len(ink) / 2, 0, 1, 0)
    picture = Image.fromarray(ink.astype(np.float32))
    return np.asarray(picture.transform(picture.size, Image.Transform.AFFINE, matrix, Image.Resampling.BILINEAR))


def gaussian_blur(ink: Levels, radius: float) -> Levels:
    """Blur `ink`, which is first clipped to the range from 0 to 1 and reduced to eight bits."""
    picture = Image.fromarray((ink.clip(0, 1) * 255).astype(np.uint8))
    return _to_levels(picture.filter(ImageFilter.GaussianBlur(radius)))


def _add_paper_defects(ink: Levels, em: float, random: Random) -> Levels:
    """Fade `ink` here and there, and lay it over a background that is not plain."""
    height, width = ink.shape
    foreground = ink
    if random.random() < 0.22:
        fading = random.uniform(0.1, 0.3) * (1 + smooth_noise(ink.shape, random.choice([2, 6, 24]), random))
        foreground = ink * (1 - fading).clip(0.25, 1)
    if random.random() < 0.1:  # a thermal print head's dead dots
        foreground = foreground * np.where(smooth_noise((1, width), 1, random) > random.uniform(1.2, 2), 0.25, 1)

    background = np.zeros_like(ink)
    if random.random() < 0.35:  # the paper's grain
        background += random.uniform(0.01, 0.06) * smooth_noise(ink.shape, random.choice([1, 2, 6, 24]), random)
    if random.random() < 0.2:  # uneven light
        background += random.uniform(-0.5, 0.5) * np.linspace(-1, 1, width, dtype=np.float32)
    if random.random() < 0.1:
        background += show_through(ink, em, random)
    if random.random() < 0.06:  # a highlighted word, or a table's shaded cell
        left = random.randrange(width)
        top = random.randint(0, height // 6)
        right = left + round(em * random.uniform(2, 9))
        background[top:, left:right] += random.uniform(0.15, 0.45)
    if random.random() < 0.08:
        background += random.uniform(0.15, 0.7) * scribbles(ink.shape, em, random.randint(1, 2), random)
    return (foreground + background * (1 - foreground)).astype(np.float32)


def _to_random_tones(ink: Levels, random: Random) -> Grey:
    """Convert `ink` to grey levels, dark on light, with a random brightness and contrast."""
    paper = random.choice([255, random.uniform(170, 255)])
    contrast = paper * random.choice([1, random.uniform(0.35, 1)])
    return (paper - contrast * ink).clip(0, 255).astype(np.uint8)


def _compress(grey: Grey, quality: int) -> Grey:
    """Return `grey` as it comes back from a JPEG of this `quality`."""
    jpeg = io.BytesIO()
    Image.fromarray(grey).save(jpeg, "JPEG", quality=quality)
    return np.asarray(Image.open(jpeg))


def _to_levels(picture: Image.Image) -> Levels:
    return np.asarray(picture, np.float32) / np.float32(255)


@cache
def _noise_field(grain: int) -> Levels:
    coarse = np.random.default_rng(grain).standard_normal([side // grain for side in _NOISE_FIELD_SHAPE], np.float32)
    field = rescale(coarse, grain, grain, Image.Resampling.BICUBIC)
    return field / field.std()
