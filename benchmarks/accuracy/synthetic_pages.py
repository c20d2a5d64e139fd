"""This module measures the accuracy on synthetic pages of many kinds.

Pillow draws them, not the generator on which the text detector was trained.
"""

import io
from collections.abc import Callable
from typing import Any

import numpy as np
from PIL import Image, ImageChops, ImageDraw, ImageFilter, ImageFont, ImageOps

import charrec
from benchmarks import typefaces
from benchmarks.accuracy.synthetic_text import HANZI_FONTS, PROSE, TEXT_FONTS, accuracy_with_spaces
from benchmarks.bench import Bench, mean_percent
from benchmarks.pages import markdown_table

Font = ImageFont.FreeTypeFont

_CHINESE = """果园在山的南面，春天开满了白花。
到了秋天，大家一起把苹果装进纸箱，
再用卡车运到镇上的市场去卖。
今年雨水充足，收成比往年更好。"""
_RECEIPT = "Dessert apples, large box\t14.20\nPressed juice in bottles\t8.75\nPear chutney\t3.10\nTotal to pay\t26.05"
_SIZES, _LEADING = (24, 36), 1.5


def _draw_plain(text: str, font: Font, paper: Any = "white") -> Image.Image:
    """Draw `text` as a plain page. What follows a tab is aligned to the right margin."""
    em, lines = font.size, text.split("\n")
    width = max(map(font.getlength, lines)) + em * (12 if "\t" in text else 2)
    page = Image.new("RGB", (round(width), round(em * (_LEADING * len(lines) + 2))), paper)
    for number, line in enumerate(lines):
        left, _, right = line.partition("\t")
        ImageDraw.Draw(page).text((em, em * (2 + _LEADING * number)), left, "black", font, anchor="ls")
        ImageDraw.Draw(page).text((width - em, em * (2 + _LEADING * number)), right, "black", font, anchor="rs")
    return page


def _rotated_drawer(degrees: float) -> Callable[[str, Font], Image.Image]:
    return lambda text, font: _draw_plain(text, font).rotate(degrees, Image.Resampling.BICUBIC, True, fillcolor="white")


def _resized_drawer(size: int) -> Callable[[str, Font], Image.Image]:
    return lambda text, font: _draw_plain(text, font.font_variant(size=size))


def _draw_bent(text: str, font: Font) -> Image.Image:
    page = np.array(ImageOps.expand(_draw_plain(text, font), round(font.size), "white"))
    offsets = font.size * 0.9 * np.sin(np.linspace(0, 4, page.shape[1]))
    return Image.fromarray(np.stack([np.roll(page[:, x], round(offset), 0) for x, offset in enumerate(offsets)], 1))


def _draw_fax(text: str, font: Font) -> bytes:
    page = _draw_plain(text, font.font_variant(size=font.size + 8)).convert("L")
    page = page.resize((page.width, page.height * 98 // 204), Image.Resampling.BOX)
    page.point(lambda tone: 255 * (tone > 150), "1").save(content := io.BytesIO(), "TIFF", dpi=(204, 98))
    return content.getvalue()


def _highlighted_drawer(ink: str, background: str) -> Callable[[str, Font], Image.Image]:
    """Return a function that draws a page on which some words have the colours `ink` and `background`."""

    def draw(text: str, font: Font) -> Image.Image:
        page, em = _draw_plain(text, font), font.size
        for number, line in list(enumerate(text.split("\n")))[::2]:
            words, gap = (line.split(), " ") if " " in line else (list(line), "")
            left = em + font.getlength(gap.join(words[: number + 1]) + gap)
            right, baseline = em + font.getlength(gap.join(words[: number + 4])), em * (2 + _LEADING * number)
            box = round(left), round(baseline - em), round(right), round(baseline + 0.3 * em)
            page.paste(ImageOps.colorize(page.crop(box).convert("L"), ink, background), box)
        return page

    return draw


def _draw_show_through(text: str, font: Font) -> Image.Image:
    back = ImageOps.mirror(_draw_plain(f"{text}\n{text}", font)).filter(ImageFilter.GaussianBlur(font.size / 30))
    front = Image.new("RGB", back.size, "white")
    front.paste(_draw_plain(text, font), (0, -round(0.4 * font.size)))
    return ImageChops.multiply(front, back.point(lambda tone: 205 + tone // 7))


def _draw_watermark(text: str, font: Font) -> Image.Image:
    page = _draw_plain(text, font)
    mark = Image.new("RGB", page.size, "white")
    for left in range(0, page.width, round(9 * font.size)):
        ImageDraw.Draw(mark).text((left, page.height / 3), "SAMPLE", "#c8c8c8", font.font_variant(size=2 * font.size))
    return ImageChops.multiply(page, mark.rotate(28, Image.Resampling.BICUBIC, fillcolor="white"))


def _draw_seal(text: str, font: Font) -> Image.Image:
    page = _draw_plain(text, font)
    seal, (x, y), radius = Image.new("RGB", page.size, "white"), np.divide(page.size, 2), 3 * font.size
    draw = ImageDraw.Draw(seal)
    draw.ellipse((x - radius, y - radius, x + radius, y + radius), outline="#dc2830", width=round(font.size / 7))
    draw.regular_polygon((x, y, font.size), 5, fill="#dc2830")
    for angle, letter in zip(np.linspace(0, 2 * np.pi, 9, endpoint=False), text, strict=False):
        draw.text((x + 0.7 * radius * np.cos(angle), y + 0.7 * radius * np.sin(angle)), letter, "#dc2830", font, "mm")
    return ImageChops.multiply(page, seal)


def _draw_small_pdf(text: str, font: Font) -> bytes:
    """Return a PDF file whose page is about an inch wide, preceded by an email header."""
    _draw_plain(text, font).save(content := io.BytesIO(), "PDF", resolution=700, quality=95)
    return b"Content-Type: application/pdf\r\n\r\n" + content.getvalue()


_KINDS: dict[str, Callable[[str, Font], Any]] = {
    "Plain": _draw_plain,
    "Turned by 90°": _rotated_drawer(90),
    "Turned by 180°": _rotated_drawer(180),
    "Turned by 270°": _rotated_drawer(270),
    "Tilted by 25°": _rotated_drawer(25),
    "Bent": _draw_bent,
    "Type of 9 px": _resized_drawer(9),
    "Type of 300 px": _resized_drawer(300),
    "Fax, 204 × 98 dpi": _draw_fax,
    "Selected words": _highlighted_drawer("white", "#1a6fd0"),
    "Highlighted words": _highlighted_drawer("black", "#ffe94a"),
    "Show-through": _draw_show_through,
    "Watermark": _draw_watermark,
    "Red seal": _draw_seal,
    "A tiny PDF page": _draw_small_pdf,
}


def page_kinds(bench: Bench) -> str:
    """Return a table of the shipped models' accuracy on each kind of page, in English and in Chinese."""

    def accuracy(draw: Callable[[str, Font], Any], model: str, names: list[str], text: str) -> str:
        files = [typefaces.find_font(bench.fonts, name) for name in names]
        fonts = [ImageFont.truetype(file, _SIZES[number % 2]) for number, file in enumerate(files)]
        pages = charrec.load(model, bench.device).read(draw(text, font) for font in fonts)
        truths = [text.replace("\t", " ")] * len(pages)
        return mean_percent([accuracy_with_spaces([page.text for page in pages], truths)], 1)

    scripts = ("latin", TEXT_FONTS, PROSE), ("chinese", HANZI_FONTS, _CHINESE)
    rows = [[kind, *(accuracy(draw, *script) for script in scripts)] for kind, draw in _KINDS.items()]
    rows.append(["Items and prices", accuracy(_draw_plain, "latin", TEXT_FONTS, _RECEIPT), ""])
    return markdown_table(["", "English", "Chinese"], rows)
