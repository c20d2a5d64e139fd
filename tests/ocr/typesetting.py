"""This module makes synthetic pages, with the true boxes of their lines."""

from functools import cache

import numpy as np
import pylopdf_fonts_ko
import pylopdf_fonts_zh_cn
from PIL import Image, ImageDraw, ImageFont

from charrec.ocr.layout.reading_order import BOX_HEIGHT_EMS
from charrec.ocr.recognition.view_proposals import LinePicture
from tests.drawing import line

HANZI = (
    "的一是在不了有和人这中大为上个国我以要他时来用们生到作地于出就分对成会可主发年动同工也能下过子说产种面而"
    "方后多定行学法所民得经十三之进着等部度家电力里如水化高自二理起小物现实加量都两体制机当使点从业本去把性好"
    "应开它合还因由其些然前外天政四日那社义事平形相全表间样与关各重新线内数正心反你明看原又么利比或但质气第向"
    "道命此变条只没结解问意建月公无系军很情者最立代想已通并提直题党程展五果料象员革位入常文总次品式活设及管特"
    "件长求老头基资边流路级少图山统接知较将组见计别她手角期根论运农指几九区强放决西被干做必战先回则任取据处"
)
HANGUL = "이다는의에을하고가지로한기서은도사리자어대를수나시아인그정있것들으라해전일적보부게국상주만과제스소장우구동"
WORDS = "a quick brown fox was seen jumping over some lazy dogs, in a minimum of time. It is no mere Typography"


def view_of_line(text):
    """Return the view of a clean picture of `text`."""
    (view,) = LinePicture(np.array(line(text).convert("L")), "dark", allow_vertical=False).views_of_ink()
    return view


@cache
def _font(script, size, serif):
    package = pylopdf_fonts_ko if script == "korean" else pylopdf_fonts_zh_cn
    return ImageFont.truetype(str(package.serif_path() if serif else package.sans_path()), size)


class Page:
    """Write lines in reading order; `boxes` then holds their ink's left, top, right and bottom."""

    def __init__(self, width, height, paper=255, serif=False, seed=0):
        self.picture = Image.new("L", (width, height), paper)
        self.draw = ImageDraw.Draw(self.picture)
        self.rng, self.serif, self.boxes = np.random.default_rng(seed), serif, []

    @property
    def grey(self):
        return np.array(self.picture)

    def prose(self, count, script="chinese"):
        if script == "latin":
            return " ".join(self.rng.choice(WORDS.split(), count))
        text = self.rng.choice(list(HANZI if script == "chinese" else HANGUL), count)
        stops = np.flatnonzero(self.rng.random(max(0, count // 2 - 1)) < 0.25) * 2 + 2
        text[stops] = self.rng.choice(list("，，。、“”" if script == "chinese" else " "), len(stops))
        return "".join(text)

    def line(self, x, y, text, size, ink=0, script="chinese"):
        font = _font(script, size, self.serif)
        mask, (left, top) = font.getmask2(text, "L", anchor="ls")
        self.draw.text((x, y + size), text, ink, font, anchor="ls")
        self.boxes.append(np.add(mask.getbbox(), (x + left, y + size + top) * 2))

    def block(self, x, y, width, rows, size, leading=1.5, ink=0, script="chinese"):
        font = _font(script, size, self.serif)
        for row in range(rows):
            text = self.prose(width // size, script)
            while font.getlength(text) > width:
                text = text[:-1]
            self.line(x, y + round(row * leading * size), text.strip(), size, ink, script)

    def column(self, x, y, count, size):
        for row, character in enumerate(self.rng.choice(list(HANZI), count)):
            self.line(x, y + row * size, character, size)
        boxes = np.array(self.boxes[-count:])
        self.boxes[-count:] = [np.concatenate([boxes[:, :2].min(0), boxes[:, 2:].max(0)])]

    def halftone(self, left, top, right, bottom, pitch=5):
        y, x = np.mgrid[top:bottom, left:right]
        screen = np.cos(2 * np.pi * x / pitch) + np.cos(2 * np.pi * y / pitch)
        dots = screen > 1.5 * np.sin(x / 40) * np.cos(y / 55)
        self.picture.paste(Image.fromarray(np.where(dots, 0, 255).astype(np.uint8)), (left, top))


def line_boxes(left, top, lengths, pitch=1.3, size=1):
    """Return the boxes, in ems, of lines that lie one under another."""
    return [
        (left, top + pitch * row, left + each, top + pitch * row + BOX_HEIGHT_EMS * size)
        for row, each in enumerate(lengths)
    ]
