"""This module draws practice paper, comb fields and phone photos, and checks what is cut from them."""

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont
from scipy import ndimage

from charrec.sheets.cutting import read_sheet
from tests.drawing import in_memory, likeness, noisy, to_canvases
from tests.support import SANS_SC, glyph


def assert_shows(picture, lines, size=40, min_likeness=0.85):
    """Assert that the boxes cut from `picture` show the characters of `lines`, where a space is an empty box."""
    boxes = read_sheet(in_memory(picture), len(lines), len(lines[0]))
    assert [box is None for box in boxes] == [text == " " for text in "".join(lines)]
    for box, text in zip(boxes, "".join(lines), strict=True):
        if box is not None:
            assert likeness(*to_canvases([box, np.array(glyph(text, size))])) > min_likeness, text


def practice_paper(lines, box=64, diagonals=False, tone=0, dash=4, width=2, guide=1, font=SANS_SC, size=0.7):
    """Draw 田字格, or 米字格 with `diagonals`. The guides are solid if `dash` is 0."""
    page = Image.new("L", ((len(lines[0]) + 1) * box, (len(lines) + 1) * box), 255)
    draw, face = ImageDraw.Draw(page), ImageFont.truetype(font, round(size * box))
    for row, line in enumerate(lines):
        for column, character in enumerate(line):
            x, y, half = (column + 1) * box, (row + 1) * box, box // 2
            for right, down in [(1, 0), (0, 1), (1, 1), (1, -1)][: 4 if diagonals else 2]:
                for start in range(-half, half, 2 * dash or box):
                    stop = min(half, start + (dash - 1 if dash else box))
                    draw.line((x + right * start, y + down * start, x + right * stop, y + down * stop), tone, guide)
            out = half + width // 2
            draw.rectangle((x - out, y - out, x - out + box + width - 1, y - out + box + width - 1), None, tone, width)
            draw.text((x, y), character, 0, face, anchor="mm")
    return page


def comb(lines, box=48, tick=0.3, top=False, width=2, tone=0, label=True, font=SANS_SC, size=0.8):
    """Draw a comb field for each line, with ticks of a share `tick` of its height, under a label."""
    height, pitch = round(1.2 * box), 2 * box
    page = Image.new("L", ((len(lines[0]) + 2) * box, len(lines) * pitch + box), 255)
    draw, face = ImageDraw.Draw(page), ImageFont.truetype(font, round(size * box))
    for row, line in enumerate(lines):
        base, end = (row + 1) * pitch + box // 3, (len(line) + 1) * box
        for y in [base, base - height][: 1 + top]:
            draw.line((box, y, end, y), tone, width)
        for x in range(box, end + 1, box):
            draw.line((x, base, x, base - tick * height), tone, width)
        for column, character in enumerate(line):
            draw.text(((column + 1.5) * box, base - 0.5 * height), character, 0, face, anchor="mm")
    if label:
        draw.text((box, box // 3), "Account number", 0, ImageFont.truetype(SANS_SC, box // 3))
    return page


def add_surrounding_print(sheet):
    """Put the sheet on a larger page, beside a column of text and under a rule."""
    page = Image.new("L", (sheet.width + 150, sheet.height + 40), 255)
    page.paste(sheet, (0, 40))
    draw, face = ImageDraw.Draw(page), ImageFont.truetype(SANS_SC, 15)
    draw.line((10, 25, page.width - 10, 25), 0, 3)
    for y in range(40, page.height - 20, 19):
        draw.text((sheet.width, y), "Fill in all the little boxes"[y % 7 :], 0, face)
    return page


def photograph(page, turn=0.0, tilt=(0.0, 0.0), bend=0.0, blur=0.8):
    """Rotate the page by `turn` degrees, tilt it, bend it by a share of its size, and add a shadow, blur and noise."""
    unit = max(page.size) / 2
    y, x = np.indices((page.height + round(0.6 * unit), page.width + round(0.6 * unit)), float)
    y, x = (y - y.mean()) / unit, (x - x.mean()) / unit
    cosine, sine, distance = np.cos(np.radians(turn)), np.sin(np.radians(turn)), 1 + tilt[0] * y + tilt[1] * x
    v, u = (cosine * x - sine * y) / distance, (sine * x + cosine * y) / distance
    u, v = u + bend * np.cos(2.2 * v + 0.4), v + bend / 2 * np.cos(2 * u)
    places = [u * unit + page.height / 2, v * unit + page.width / 2]
    seen = Image.fromarray(ndimage.map_coordinates(np.array(page), places, order=1, cval=255))
    light = 0.7 + 0.2 * np.tanh(8 * (x + 0.5 * y))
    return Image.fromarray(noisy(light * (30 + 0.85 * np.array(seen.filter(ImageFilter.GaussianBlur(blur)))), 2))
