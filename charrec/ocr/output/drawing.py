"""This module draws the recognised lines and characters over their picture."""

import io

from PIL import Image, ImageDraw, ImageFont
from PIL.PngImagePlugin import PngInfo

from charrec.core.ownership import PNG_SIGNATURE
from charrec.imaging.arrays import Grey
from charrec.ocr.results import Page

_LOW_CONFIDENCE = 0.5  # below this, a character is likelier wrong than right
_LINE_COLOR = (0, 100, 220, 255)
_CHARACTER_COLOR = (0, 150, 70, 140)
_LOW_CONFIDENCE_COLOR = (230, 30, 30, 255)
_LOW_CONFIDENCE_FILL = (230, 30, 30, 70)
_MIN_FONT_SIZE, _MAX_FONT_SIZE = 9, 40  # pixels, for the lines' numbers


def annotated_png(grey: Grey, page: Page) -> bytes:
    """Return a PNG file of the picture `[H, W]`, with the boxes of `page` drawn on it.

    A line is blue, with its number in reading order. A character is green, or red if its confidence is low.
    """
    picture = Image.fromarray(grey).convert("RGB")
    draw = ImageDraw.Draw(picture, "RGBA")
    for number, line in enumerate(page.lines, 1):
        left, top, right, bottom = line.box
        draw.rectangle((left - 2, top - 2, right + 1, bottom + 1), outline=_LINE_COLOR)
        font_size = min(max(min(bottom - top, right - left) // 2, _MIN_FONT_SIZE), _MAX_FONT_SIZE)
        draw.text((left - 4, top), str(number), _LINE_COLOR, ImageFont.load_default(font_size), anchor="ra")

        for _, (left, top, right, bottom), confidence in line.characters:
            box = left, top, right - 1, bottom - 1
            if confidence < _LOW_CONFIDENCE:
                draw.rectangle(box, _LOW_CONFIDENCE_FILL, _LOW_CONFIDENCE_COLOR)
            else:
                draw.rectangle(box, outline=_CHARACTER_COLOR)

    signature = PngInfo()
    for key, value in PNG_SIGNATURE.items():
        signature.add_text(key, value)

    content = io.BytesIO()
    picture.save(content, "PNG", pnginfo=signature, compress_level=3)
    return content.getvalue()
