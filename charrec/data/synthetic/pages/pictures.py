"""What a page has beside its text: photos, drawings, charts, codes and dirt. Ink is `[H, W]`, from 0 to 1."""

from random import Random

import numpy as np
from PIL import Image, ImageDraw

from charrec.data.synthetic.wear import blurred, noise, resized, scribbles
from charrec.imaging.arrays import Levels

_GRAINS = (1, 2, 3, 6, 12, 24, 48)

Shape = tuple[int, int]


def picture(shape: Shape, random: Random) -> Levels:
    """None is an intricate motif in rows, as wicker is: the finder would learn to pass over evenly set Chinese."""
    odds = {_photo: 6, _wood: 2, _shapes: 3, _bars: 2, _pattern: 3, _speckle: 2, _strokes: 1, _afar: 4}
    kind = random.choices(list(odds), list(odds.values()))[0]
    return np.clip(kind(shape, random), 0, 1).astype(np.float32)


def _photo(shape: Shape, random: Random) -> Levels:
    """Regions with sharp outlines, each of its own tone and grain, which may run one way as in wood or hair."""

    def texture() -> Levels:
        stretch = random.choice([1, 1, 1, 3, 8])
        across, down = random.choice([(1, stretch), (stretch, 1)])
        coarse = shape[0] // down + 1, shape[1] // across + 1
        grains = sum(random.uniform(0, 0.15) * noise(coarse, each, random) for each in random.sample(_GRAINS, 3))
        return random.random() + resized(np.asarray(grains), across, down)[: shape[0], : shape[1]]

    ink = texture()
    for _ in range(random.randint(0, 3)):
        outline = noise(shape, random.choice([6, 12, 24, 48]), random) + 0.3 * noise(shape, 6, random)
        ink = np.where(outline > random.uniform(0, 1.2), texture(), ink)
    return ink


def _wood(shape: Shape, random: Random) -> Levels:
    """Rows of short pores that follow a wandering grain."""
    rows = np.indices(shape, np.float32)[0] + random.uniform(0, 12) * noise(shape, 128, random)
    grain = np.cos(rows * np.float32(2 * np.pi / random.uniform(3, 24)) + noise(shape, 24, random))

    length = random.randint(1, 6)
    pores = resized(noise((shape[0], shape[1] // length + 1), random.choice([1, 2, 3]), random), length, 1)
    return random.uniform(0.1, 0.8) + random.uniform(0.02, 0.12) * (1 + grain) * pores[:, : shape[1]]


def _shapes(shape: Shape, random: Random) -> np.ndarray:
    canvas = Image.new("L", (2 * shape[1], 2 * shape[0]))
    draw, largest = ImageDraw.Draw(canvas), random.choice([30, 80, 300])
    for _ in range(random.randint(1, 25)):
        x, y = random.uniform(-20, canvas.width), random.uniform(-20, canvas.height)
        box = x, y, x + random.uniform(6, largest), y + random.uniform(6, largest)
        fill, outline = random.choice([None, random.randrange(256)]), random.randrange(256)
        if random.random() < 0.3:
            corners = [(random.uniform(*box[::2]), random.uniform(*box[1::2])) for _ in range(random.randint(3, 6))]
            draw.polygon(corners, fill, outline)
        else:
            random.choice([draw.ellipse, draw.rectangle])(box, fill, outline, random.randint(1, 5))
    return np.asarray(canvas.reduce(2), np.float32) / 255


def _bars(shape: Shape, random: Random) -> Levels:
    """A bar code, or a bar chart."""
    is_turned = random.random() < 0.3
    height, width = shape[::-1] if is_turned else shape
    ink, is_code = np.zeros((height, width), np.float32), random.random() < 0.5
    x, unit, tall = 0, 1 if is_code else random.randint(2, 14), random.randint(min(8, height), height)
    while x < width:
        breadth, gap = (unit * random.randint(1, 3), unit * random.randint(1, 3)) if is_code else (unit, unit // 2 + 1)
        ink[height - (tall if is_code else random.randint(1, tall)) :, x : x + breadth] = 1
        x += breadth + gap
    return blurred(np.rot90(ink, -is_turned), random.uniform(0, 0.8))


def _pattern(shape: Shape, random: Random) -> np.ndarray:
    """A halftone, ruled paper, or the squares of a two-dimensional code."""
    y, x = np.indices(shape, np.float32) * np.float32(2 * np.pi / random.uniform(2.5, 14))
    if random.random() < 0.25:
        side = random.randint(2, 6)
        squares = noise((shape[0] // side + 1, shape[1] // side + 1), 1, random) > 0
        return np.kron(squares, np.ones((side, side), np.float32))[: shape[0], : shape[1]]
    screen = random.choice([np.cos(x) + np.cos(y), np.cos(x + y) + np.cos(x - y), 2 * np.cos(y), 2 * np.cos(x)])
    return screen - random.uniform(0, 1.5) - random.choice([0, 1]) * noise(shape, 24, random)


def _speckle(shape: Shape, random: Random) -> Levels:
    grains = noise(shape, random.choice([1, 1, 2, 3, 6]), random)
    return random.choice([0.5 + grains / 3, 3 * (grains - random.uniform(0, 3))])


def _strokes(shape: Shape, random: Random) -> Levels:
    return scribbles(shape, random.uniform(5, 30), random.randint(1, 14), random)


def _afar(shape: Shape, random: Random) -> np.ndarray:
    """Columns of print from so far off that their lines run together, and each might pass for one huge line."""
    zoom = 4
    canvas = Image.new("L", (zoom * shape[1], zoom * shape[0]))
    draw, pitch, tone = ImageDraw.Draw(canvas), random.uniform(2.5, 9), random.randint(60, 200)
    width, shortest = random.uniform(30, 300), random.choice([1, 0.8, 0.2])
    for left in np.arange(random.uniform(0, 100), canvas.width, width + random.uniform(6, 120)):
        y = random.uniform(0, 100)
        while y < canvas.height:
            is_last = random.random() < 0.12
            length = width * (random.random() if is_last else random.uniform(shortest, 1))
            draw.rectangle((left, y, left + length, y + pitch * 0.4), tone)
            y += pitch * (1 + is_last * random.choice([0, 0, 1, 1, 8]))
    ink = np.asarray(canvas.reduce(zoom), np.float32) / 255
    return ink * (1 + random.uniform(0.05, 0.3) * noise(shape, 1, random))
