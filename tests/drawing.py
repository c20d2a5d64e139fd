"""Synthetic scans for the tests of images, ink and sheets."""

import io

import numpy as np
import torch
from PIL import Image, ImageDraw, ImageFont

from charrec.imaging.binarize.candidates import likeliest_binarization
from charrec.imaging.binarize.zoom import working_copy
from charrec.imaging.canvas import make_canvas
from charrec.imaging.io.files import EncodedImage
from charrec.imaging.pictures import read_pictures
from tests.support import SANS_SC


def as_bytes(levels):
    return np.clip(levels, 0, 255).round().astype(np.uint8)


def noisy(levels, sigma):
    return as_bytes(levels + np.random.default_rng(0).normal(0, sigma, np.shape(levels)))


def encoded(picture, kind, **options):
    buffer = io.BytesIO()
    picture.save(buffer, kind, **options)
    return buffer.getvalue()


def in_memory(picture):
    return EncodedImage("sheet.png", encoded(picture, "BMP"))


def guessed(chunk):
    """The canvases, with the cheapest reading in the place of each picture that is not spotless."""
    canvases = torch.tensor(chunk.canvases)
    for original, canvas in zip(chunk.originals, canvases.numpy(), strict=True):
        if original and not original.is_clean:
            found = likeliest_binarization(working_copy(original.grey, original.ink), original.ink)
            canvas[:] = make_canvas(found and found.ink)
    return canvases


def to_canvases(images, ink="auto"):
    """The best guess at each picture's ink, with no recogniser to choose."""
    return torch.cat([guessed(chunk) for chunk in read_pictures(images, ink=ink)])


def likeness(first, second):
    """The cosine of two canvases, blurred a little: near 1 for one glyph in one place, and 0 if either is blank."""
    first, second = (torch.nn.functional.avg_pool2d(each[None].float(), 4).flatten() for each in (first, second))
    return float(torch.cosine_similarity(first, second, 0))


def line(text, size=28, font=SANS_SC, ink="black", paper="white", **options):
    """`text`, which may have several lines, with a margin of half its size."""
    face = ImageFont.truetype(font, size)
    *_, right, bottom = ImageDraw.Draw(Image.new("L", (1, 1))).textbbox((0, 0), text, face, **options)
    picture = Image.new("RGB", (int(right) + size, int(bottom) + size), paper)
    ImageDraw.Draw(picture).text((size // 2, size // 3), text, ink, face, **options)
    return picture


def sheet(lines, box=64, gap=(0, 0), width=2, tone=0, dashed=False, skew=0.0, size=0.62, shift=(0, 0), title=True):
    """A page with a box for each character of `lines`, under a title and with uneven margins."""
    left, top = box // 2, 3 * box // 2
    page = Image.new("L", (len(lines[0]) * (box + gap[1]) + 2 * box, len(lines) * (box + gap[0]) + 2 * box), 255)
    draw, font = ImageDraw.Draw(page), ImageFont.truetype(SANS_SC, round(size * box))
    places = [
        (left + column * (box + gap[1]), top + row * (box + gap[0]), character)
        for row, line in enumerate(lines)
        for column, character in enumerate(line)
    ]
    for x, y, _ in places:
        out = width // 2
        draw.rectangle((x - out, y - out, x + box + width - 1 - out, y + box + width - 1 - out), None, tone, width)
    if dashed:
        y, x = np.indices(page.size[::-1])
        page.paste(255, mask=Image.fromarray((x + y) % 13 < 5))
    for x, y, character in places:
        draw.text((x + box / 2 + shift[1], y + 0.47 * box + shift[0]), character, 0, font, anchor="mm")
    if title:
        draw.text((left, box // 4), "Name: ____", 0, ImageFont.truetype(SANS_SC, box // 3))
    return page.rotate(skew, Image.Resampling.BICUBIC, expand=True, fillcolor=255)
