"""What presses, tills, paper, scanners and cameras do to print. Ink is float32 `[H, W]`, from 0 to 1."""

import io
import math
from functools import cache
from random import Random

import numpy as np
from PIL import Image, ImageDraw, ImageFilter

from charrec.imaging.arrays import Grey, Levels

_NOISE_SIDES = (512, 4096)


def worn(ink: Levels, em: float, stretch: float, dots: int, random: Random) -> Grey:
    """Type of `em` pixels as a picture shows it: dark on light, at a resolution of its own, `stretch` times as wide.

    `dots` are those to the em, if the type is made of them.
    """
    is_clean = random.random() < 0.3
    is_dotted = bool(dots) or (not is_clean and random.random() < 0.08)
    if random.random() < (0.25 if is_clean or is_dotted else 0.7):
        ink = pressed(ink, em, 0 if is_clean else random.choice([0, 0.04, 0.08, 0.15]), random)
    if is_dotted and not is_clean:
        ink = dotted(ink, em, dots, random)

    least = 0.36 if is_dotted else 0.21
    seen_em = em * random.choices([1, random.uniform(0.45, 1), random.uniform(least, 0.5)], [3, 4, 2])[0]
    ink = resized(ink, seen_em / em * max(stretch, 0.8 if seen_em < 16 else 0), seen_em / em)
    if is_clean:
        return _exposed(ink ** random.uniform(0.7, 1.4), random)

    if seen_em > 19 and not is_dotted and random.random() < 0.35:
        return _exposed(bilevel(ink, seen_em, random), random)
    return photographed(on_paper(ink, seen_em, random), seen_em, random)


def pressed(ink: Levels, em: float, roughness: float, random: Random) -> Levels:
    """Heavier or lighter strokes, whose edges are ragged by `roughness`."""
    is_bold = random.random() < 0.06
    soft = blurred(ink, em * (0.035 if is_bold else random.uniform(0.012, 0.032)))
    inked = soft[ink > 0.5]
    peak = float(inked.mean()) if inked.size else 1.0
    if roughness:
        soft = soft * (1 + 1.5 * roughness * noise(ink.shape, random.choice([1, 2, 3]), random))
        soft *= 1 + roughness * noise(ink.shape, 12, random)

    level = peak * (random.uniform(0.22, 0.35) if is_bold else random.triangular(0.2, 0.85, 0.55))
    return ((soft - level) * (random.uniform(3, 7) / peak) + 0.5).clip(0, 1) * (soft > 0.02)


def on_paper(ink: Levels, em: float, random: Random) -> Levels:
    """Faded here and there, on a ground that is not plain."""
    printed = ink
    if random.random() < 0.22:
        printed = ink * (1 - random.uniform(0.1, 0.3) * (1 + noise(ink.shape, random.choice([2, 6, 24]), random))).clip(
            0.25, 1
        )
    if random.random() < 0.1:  # a thermal head's dead dots
        printed = printed * np.where(noise((1, ink.shape[1]), 1, random) > random.uniform(1.2, 2), 0.25, 1)

    ground = np.zeros_like(ink)
    if random.random() < 0.35:
        ground += random.uniform(0.01, 0.06) * noise(ink.shape, random.choice([1, 2, 6, 24]), random)
    if random.random() < 0.2:
        ground += random.uniform(-0.5, 0.5) * np.linspace(-1, 1, ink.shape[1], dtype=np.float32)
    if random.random() < 0.1:  # the other side shows through
        behind = np.roll(ink[:, ::-1], random.randrange(len(ink)), 0)
        ground += random.uniform(0.08, 0.3) * blurred(behind, em * random.uniform(0.02, 0.06))
    if random.random() < 0.06:  # a highlighted word, or a table's shaded cell
        start = random.randrange(ink.shape[1])
        ground[random.randint(0, len(ink) // 6) :, start : start + round(em * random.uniform(2, 9))] += random.uniform(
            0.15, 0.45
        )
    if random.random() < 0.08:
        ground += random.uniform(0.15, 0.7) * scribbles(ink.shape, em, random.randint(1, 2), random)
    return (printed + ground * (1 - printed)).astype(np.float32)


def scribbles(shape: tuple[int, ...], em: float, count: int, random: Random) -> Levels:
    """Arcs and strokes, as of a pen, a seal or a crease."""
    height, width = shape
    picture = Image.new("L", (width, height))
    draw = ImageDraw.Draw(picture)
    for _ in range(count):
        x, y, radius = random.uniform(0, width), random.uniform(-height, 2 * height), em * random.uniform(1, 6)
        thickness = max(1, round(em * random.uniform(0.02, 0.1)))
        if random.random() < 0.6:
            draw.ellipse((x - radius, y - radius, x + radius, y + radius), outline=255, width=thickness)
        else:
            draw.line((x, -1, x + random.uniform(-5, 5) * em, height), 255, thickness)
    return _levels(picture)


def noise(shape: tuple[int, ...], grain: int, random: Random) -> Levels:
    """Standard normal noise that is smooth over about `grain` pixels."""
    field = _noise_field(grain)
    if any(wanted > side for wanted, side in zip(shape, field.shape, strict=True)):
        field = np.pad(field, [(0, side) for side in shape], "wrap")
    top, left = (random.randint(0, side - wanted) for wanted, side in zip(shape, field.shape, strict=True))
    return field[top : top + shape[0], left : left + shape[1]]


def resized(ink: Levels, across: float, down: float, method: Image.Resampling = Image.Resampling.BILINEAR) -> Levels:
    size = max(1, round(ink.shape[1] * across)), max(1, round(len(ink) * down))
    return np.asarray(Image.fromarray(ink.astype(np.float32)).resize(size, method))


def leaning(ink: Levels, slant: float) -> Levels:
    """Sheared about its middle row, by `slant` columns to a row."""
    terms = (1, slant, -slant * len(ink) / 2, 0, 1, 0)
    picture = Image.fromarray(ink.astype(np.float32))
    return np.asarray(picture.transform(picture.size, Image.Transform.AFFINE, terms, Image.Resampling.BILINEAR))


def blurred(ink: Levels, radius: float) -> Levels:
    picture = Image.fromarray((ink.clip(0, 1) * 255).astype(np.uint8))
    return _levels(picture.filter(ImageFilter.GaussianBlur(radius)))


def _levels(picture: Image.Image) -> Levels:
    return np.asarray(picture, np.float32) / np.float32(255)


@cache
def _noise_field(grain: int) -> Levels:
    coarse = np.random.default_rng(grain).standard_normal([side // grain for side in _NOISE_SIDES], np.float32)
    field = resized(coarse, grain, grain, Image.Resampling.BICUBIC)
    return field / field.std()


def dotted(ink: Levels, em: float, dots: int, random: Random) -> Levels:
    """As a till or a dot-matrix printer makes it: on a coarse grid, whose dots are uneven."""
    down = (dots or random.uniform(14, 28)) / em
    cells = resized(ink, down * (1 if dots else random.uniform(0.9, 1.4)), down, Image.Resampling.BOX)
    size = ink.shape[::-1]
    if not dots:
        level = min(float(cells.max()), 1) * random.uniform(0.28, 0.5)
        cells = ((cells - level) * random.choice([5, 50]) + 0.5).clip(0, 1) * (cells > 0.05)
        ink = np.asarray(Image.fromarray(cells.astype(np.float32)).resize(size, Image.Resampling.NEAREST))

    printed = ink * (1 - random.choice([0, 0.1, 0.25]) * noise(ink.shape, 3, random)).clip(0.15, 1)
    for axis in random.choice([(), (), (), (0,), (0, 1)]):  # gaps between the pins
        phases = (np.arange(ink.shape[axis], dtype=np.float32) + 0.5) * (cells.shape[axis] / ink.shape[axis])
        printed = printed * np.expand_dims(0.25 + 0.75 * np.sin(math.pi * phases) ** 2, 1 - axis)
    return printed / max(float(printed.max()), 0.1)


def bilevel(ink: Levels, em: float, random: Random) -> Levels:
    """As a fax or an office scanner gives it. Grey type, or a grey ground, is dithered."""
    if em > 24 and random.random() < 0.3:
        ground = random.choice([0, 0, random.uniform(0.02, 0.15)])
        tones = ground + ink * ((random.uniform(0.4, 0.8) if not ground else 1) - ground)
        return np.asarray(Image.fromarray((tones.clip(0, 1) * 255).astype(np.uint8)).convert("1"), np.float32)

    black = ink + random.uniform(0, 0.12) * noise(ink.shape, 1, random) * (ink > 0.05) > random.uniform(0.3, 0.55)
    if random.random() < 0.3:
        black |= noise(ink.shape, random.choice([1, 2]), random) > random.uniform(2.6, 3.6)
    return black.astype(np.float32)


def photographed(ink: Levels, em: float, random: Random) -> Grey:
    picture = Image.fromarray(_exposed(ink + random.choice([0, 0.015, 0.035]) * noise(ink.shape, 1, random), random))
    if random.random() < 0.45:
        picture = picture.filter(ImageFilter.GaussianBlur(em * random.triangular(0.01, 0.05, 0.015)))
    if random.random() < 0.12:
        picture = picture.filter(ImageFilter.UnsharpMask(random.uniform(1, 3), random.randint(60, 200), 0))
    if random.random() < 0.35:
        content = io.BytesIO()
        picture.save(content, "JPEG", quality=random.randint(25, 85))
        return np.asarray(Image.open(content))
    return np.asarray(picture)


def _exposed(ink: Levels, random: Random) -> Grey:
    paper = random.choice([255, random.uniform(170, 255)])
    contrast = paper * random.choice([1, random.uniform(0.35, 1)])
    return (paper - contrast * ink).clip(0, 255).astype(np.uint8)
