"""A picture with what was read in it marked."""

import io

from PIL import Image, ImageDraw, ImageFont

from charrec.imaging.arrays import Grey
from charrec.ocr.results import Page

DOUBTFUL = 0.5  # confidence
_LINE, _SURE, _DOUBTED = (0, 100, 220, 255), (0, 150, 70, 140), (230, 30, 30, 255)
_WASH = 70  # the opacity of the red over a doubtful character
_SMALLEST_NUMBER, _LARGEST_NUMBER = 9, 40  # pixels


def marked_png(grey: Grey, page: Page) -> bytes:
    """Each line in blue with its number in reading order, each character in green, and each doubtful one in red."""
    picture = Image.fromarray(grey).convert("RGB")
    draw = ImageDraw.Draw(picture, "RGBA")
    for number, line in enumerate(page.lines, 1):
        left, top, right, bottom = line.box
        draw.rectangle((left - 2, top - 2, right + 1, bottom + 1), outline=_LINE)
        size = min(max(min(bottom - top, right - left) // 2, _SMALLEST_NUMBER), _LARGEST_NUMBER)
        draw.text((left - 4, top), str(number), _LINE, ImageFont.load_default(size), anchor="ra")
        for _, (left, top, right, bottom), confidence in line.characters:
            colours = ((*_DOUBTED[:3], _WASH), _DOUBTED) if confidence < DOUBTFUL else (None, _SURE)
            draw.rectangle((left, top, right - 1, bottom - 1), *colours)
    content = io.BytesIO()
    from PIL.PngImagePlugin import PngInfo

    (info := PngInfo()).add_text("Software", "charrec")
    picture.save(content, "PNG", pnginfo=info, compress_level=3)
    return content.getvalue()
