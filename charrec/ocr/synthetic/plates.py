"""This module draws what surrounds the number of a plate: small print, emblems, bolts, a frame and the car."""

import string
from collections.abc import Callable
from random import Random

import numpy as np
from PIL import Image, ImageDraw

from charrec.imaging.arrays import Levels
from charrec.ocr.synthetic.field_photos import Field
from charrec.ocr.synthetic.fonts import CAP_HEIGHT, EM
from charrec.ocr.synthetic.graphics import random_graphic


def mount_on_plate(field: Field, make_small_print: Callable[[], Field | None], random: Random) -> Field:
    """Return `field` as the number of a plate. `make_small_print` returns a few words to print above or below it."""
    left, top, right, bottom = field.box
    ink = field.ink + random.choice([0, 0, 0.15, 0.35]) * random_graphic(field.ink.shape, random) * (1 - field.ink)

    edges = []  # the plate's top and bottom
    for row, direction, print_probability in ((top, -1, 0.5), (bottom, 1, 0.35)):
        row += direction * round(CAP_HEIGHT * random.uniform(0.06, 0.22))
        if random.random() < print_probability and (words := make_small_print()):
            height = round(CAP_HEIGHT * random.uniform(0.15, 0.42))
            _paste_small_print(ink[min(row, row + direction * height) :][:height, left:right], words, random)
            row += direction * (height + random.randint(1, 6))
        edges.append(row)

    picture = Image.fromarray((255 * ink.clip(0, 1)).astype(np.uint8))
    draw = ImageDraw.Draw(picture)
    for character, (space_left, _, space_right, _) in zip(field.characters, field.boxes.tolist(), strict=True):
        if character == " " and space_right - space_left > 0.3 * EM and random.random() < 0.6:
            _draw_emblem(draw, (space_left + 2, top, space_right - 2, bottom), random)
    for share in random.choice([(), (0.2, 0.8), (0.1, 0.9)]):  # bolts
        x, y = left + share * (right - left), random.choice(edges)
        draw.ellipse((x - 3, y - 3, x + 3, y + 3), random.randint(80, 255))

    left, right = left - random.randint(3, 22), right + random.randint(3, 22)
    if random.random() < 0.35:  # a band for the country, as on a European plate
        band_width = random.randint(12, 24)
        left -= band_width
        draw.rectangle((left, edges[0], left + band_width, edges[1]), random.randint(110, 255))
        draw.text((left + 2, bottom - 11), "".join(random.choices(string.ascii_uppercase, k=2)), 0)

    outline, radius = (left, edges[0], right, edges[1]), random.randint(0, 9)
    draw.rounded_rectangle(outline, radius, None, random.randint(60, 255), random.randint(0, 4))
    mask = Image.new("L", picture.size)
    ImageDraw.Draw(mask).rounded_rectangle(outline, radius, 255)

    car = random.uniform(-0.3, 1.2) + random.uniform(0, 0.7) * (random_graphic(ink.shape, random) - 0.5)
    return field._replace(ink=np.where(np.asarray(mask), np.asarray(picture) / np.float32(255), car))


def _paste_small_print(region: Levels, words: Field, random: Random) -> None:
    """Draw `words` in the middle of `region`, as high as it is."""
    left, top, right, bottom = words.box
    picture = Image.fromarray(words.ink[top:bottom, left:right])
    height, room = region.shape
    width = max(1, min(room, round(picture.width * height / picture.height * random.uniform(1, 1.6))))

    region = region[:, (room - width) // 2 :][:, :width]
    np.maximum(region, random.uniform(0.5, 1) * np.asarray(picture.resize((width, height))), out=region)


def _draw_emblem(draw: ImageDraw.ImageDraw, box: tuple[float, float, float, float], random: Random) -> None:
    """Draw one or two seals or coats of arms in `box`, which is a space of a plate."""
    left, top, right, bottom = box
    radius = min(right - left, (bottom - top) / 2) / 2 * random.uniform(0.6, 1)
    x = (left + right) / 2
    for share in random.choice([(0.5,), (0.25, 0.75), (0.25,)]):
        y = top + share * (bottom - top)
        shape = random.choice([draw.ellipse, draw.ellipse, draw.rectangle])
        shape((x - radius, y - radius, x + radius, y + radius), random.randint(0, 200), random.randint(100, 255), 2)
        draw.line((x - radius / 2, y + random.uniform(-radius, radius), x + radius / 2, y), random.randrange(256), 2)
