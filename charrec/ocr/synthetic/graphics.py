"""This module draws what a page has beside its text: photos, drawings, charts, codes and dirt."""

from random import Random

import numpy as np
from PIL import Image, ImageDraw

from charrec.imaging.arrays import Levels, Mask
from charrec.ocr.synthetic.degradation import gaussian_blur, rescale, scribbles, smooth_noise

_GRAINS = (1, 2, 3, 6, 12, 24, 48)

Shape = tuple[int, int]


def random_graphic(shape: Shape, random: Random) -> Levels:
    """Return the ink `[H, W]`, from 0 to 1, of a random graphic without legible text.

    No kind is an intricate motif in rows, as wicker is: the text detector would learn to ignore evenly set Chinese.
    """
    weights = {_photo: 6, _wood: 2, _shapes: 3, _bars: 2, _pattern: 3, _speckle: 2, _strokes: 1, _distant_text: 4}
    kind = random.choices(list(weights), list(weights.values()))[0]
    return np.clip(kind(shape, random), 0, 1).astype(np.float32)


def screen_furniture(shape: Shape, em: float, has_text: Mask, random: Random) -> Levels:
    """Return the ink `[H, W]` of a program's window: pale panels, and borders and icons that keep clear of the text."""
    panels, details = (Image.new("L", shape[::-1]) for _ in range(2))
    for _ in range(random.randint(0, 3)):
        x, y = random.uniform(-50, shape[1]), random.uniform(-50, shape[0])
        box = x, y, x + random.uniform(2 * em, 300), y + random.uniform(2 * em, 200)
        ImageDraw.Draw(panels).rounded_rectangle(box, em / 3, random.randint(0, 60))
        ImageDraw.Draw(details).rounded_rectangle(box, em / 3, None, random.randint(0, 130))

    for _ in range(random.choice([0, 0, 2, 6])):
        x, y = random.uniform(0, shape[1]), random.uniform(0, shape[0])
        side = em * random.uniform(1.2, 2.5)
        ImageDraw.Draw(details).rounded_rectangle((x, y, x + side, y + side), side / 4, random.randint(60, 255))
    return np.maximum(np.asarray(panels), np.asarray(details) * ~has_text) / np.float32(255)


def _photo(shape: Shape, random: Random) -> Levels:
    """Draw regions with sharp outlines, each of its own tone and grain, which may run one way as in wood or hair."""

    def texture() -> Levels:
        stretch = random.choice([1, 1, 1, 3, 8])
        x_scale, y_scale = random.choice([(1, stretch), (stretch, 1)])
        coarse_shape = shape[0] // y_scale + 1, shape[1] // x_scale + 1
        grains = random.sample(_GRAINS, 3)
        noise = sum(random.uniform(0, 0.15) * smooth_noise(coarse_shape, grain, random) for grain in grains)
        return random.random() + rescale(np.asarray(noise), x_scale, y_scale)[: shape[0], : shape[1]]

    ink = texture()
    for _ in range(random.randint(0, 3)):
        outline = smooth_noise(shape, random.choice([6, 12, 24, 48]), random) + 0.3 * smooth_noise(shape, 6, random)
        ink = np.where(outline > random.uniform(0, 1.2), texture(), ink)
    return ink


def _wood(shape: Shape, random: Random) -> Levels:
    """Draw rows of short pores that follow a wandering grain."""
    rows = np.indices(shape, np.float32)[0] + random.uniform(0, 12) * smooth_noise(shape, 128, random)
    grain = np.cos(rows * np.float32(2 * np.pi / random.uniform(3, 24)) + smooth_noise(shape, 24, random))

    length = random.randint(1, 6)
    pores = rescale(smooth_noise((shape[0], shape[1] // length + 1), random.choice([1, 2, 3]), random), length, 1)
    return random.uniform(0.1, 0.8) + random.uniform(0.02, 0.12) * (1 + grain) * pores[:, : shape[1]]


def _shapes(shape: Shape, random: Random) -> np.ndarray:
    """Draw overlapping polygons, ellipses and rectangles."""
    picture = Image.new("L", (2 * shape[1], 2 * shape[0]))
    draw = ImageDraw.Draw(picture)
    max_side = random.choice([30, 80, 300])
    for _ in range(random.randint(1, 25)):
        x, y = random.uniform(-20, picture.width), random.uniform(-20, picture.height)
        box = x, y, x + random.uniform(6, max_side), y + random.uniform(6, max_side)
        fill = random.choice([None, random.randrange(256)])
        outline = random.randrange(256)
        if random.random() < 0.3:
            corners = [(random.uniform(*box[::2]), random.uniform(*box[1::2])) for _ in range(random.randint(3, 6))]
            draw.polygon(corners, fill, outline)
        else:
            random.choice([draw.ellipse, draw.rectangle])(box, fill, outline, random.randint(1, 5))
    return np.asarray(picture.reduce(2), np.float32) / 255


def _bars(shape: Shape, random: Random) -> Levels:
    """Draw a bar code or a bar chart."""
    is_rotated = random.random() < 0.3
    height, width = shape[::-1] if is_rotated else shape
    ink = np.zeros((height, width), np.float32)
    is_barcode = random.random() < 0.5
    unit = 1 if is_barcode else random.randint(2, 14)
    max_height = random.randint(min(8, height), height)

    x = 0
    while x < width:
        if is_barcode:
            bar_width = unit * random.randint(1, 3)
            gap = unit * random.randint(1, 3)
            bar_height = max_height
        else:
            bar_width = unit
            gap = unit // 2 + 1
            bar_height = random.randint(1, max_height)
        ink[height - bar_height :, x : x + bar_width] = 1
        x += bar_width + gap
    return gaussian_blur(np.rot90(ink, -is_rotated), random.uniform(0, 0.8))


def _pattern(shape: Shape, random: Random) -> np.ndarray:
    """Draw a halftone, ruled paper, or the squares of a two-dimensional code."""
    y, x = np.indices(shape, np.float32) * np.float32(2 * np.pi / random.uniform(2.5, 14))
    if random.random() < 0.25:
        side = random.randint(2, 6)
        squares = smooth_noise((shape[0] // side + 1, shape[1] // side + 1), 1, random) > 0
        return np.kron(squares, np.ones((side, side), np.float32))[: shape[0], : shape[1]]

    screen = random.choice([np.cos(x) + np.cos(y), np.cos(x + y) + np.cos(x - y), 2 * np.cos(y), 2 * np.cos(x)])
    return screen - random.uniform(0, 1.5) - random.choice([0, 1]) * smooth_noise(shape, 24, random)


def _speckle(shape: Shape, random: Random) -> Levels:
    grains = smooth_noise(shape, random.choice([1, 1, 2, 3, 6]), random)
    return random.choice([0.5 + grains / 3, 3 * (grains - random.uniform(0, 3))])


def _strokes(shape: Shape, random: Random) -> Levels:
    return scribbles(shape, random.uniform(5, 30), random.randint(1, 14), random)


def _distant_text(shape: Shape, random: Random) -> np.ndarray:
    """Draw columns of text from so far off that their lines run together, and each might pass for one huge line."""
    zoom = 4
    picture = Image.new("L", (zoom * shape[1], zoom * shape[0]))
    draw = ImageDraw.Draw(picture)
    pitch = random.uniform(2.5, 9)
    tone = random.randint(60, 200)
    width = random.uniform(30, 300)
    min_fill = random.choice([1, 0.8, 0.2])

    for left in np.arange(random.uniform(0, 100), picture.width, width + random.uniform(6, 120)):
        y = random.uniform(0, 100)
        while y < picture.height:
            ends_paragraph = random.random() < 0.12
            length = width * (random.random() if ends_paragraph else random.uniform(min_fill, 1))
            draw.rectangle((left, y, left + length, y + pitch * 0.4), tone)
            y += pitch * (1 + ends_paragraph * random.choice([0, 0, 1, 1, 8]))

    ink = np.asarray(picture.reduce(zoom), np.float32) / 255
    return ink * (1 + random.uniform(0.05, 0.3) * smooth_noise(shape, 1, random))
