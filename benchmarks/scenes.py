"""Synthetic pictures of the kinds that trouble a recogniser: characters among other marks, and no character at all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont, ImageOps

_RED, _BLUE = (225, 90, 90), (150, 180, 225)
_SYMBOLS = "★●■▲✓#@?+%&"


@dataclass
class Scene:
    """What one picture is drawn from. `text` is its character, and `characters` are all that the model knows."""

    text: str
    characters: Sequence[str]
    font: Path
    random: Random

    def face(self, size: int) -> ImageFont.FreeTypeFont:
        return ImageFont.truetype(self.font, size, layout_engine=ImageFont.Layout.BASIC)

    def others(self, count: int) -> str:
        return "".join(self.random.choices(self.characters, k=count))

    def page(self, paper: Any = "white") -> Image.Image:
        return Image.new("RGB", (self.random.randint(48, 96),) * 2, paper)

    def write(self, page: Image.Image, fill: Any = "black", shift: int = 0, **style: Any) -> Image.Image:
        """Centre the character on the page, at about two thirds of its height."""
        face = self.face(round(page.height * (0.6 + 0.02 * (page.height % 7))))
        left, top, right, bottom = face.getbbox(self.text)
        at = ((page.width - left - right) // 2 + shift, (page.height - top - bottom) // 2 + shift)
        ImageDraw.Draw(page).text(at, self.text, fill, face, **style)
        return page


def clean(scene: Scene) -> Image.Image:
    return scene.write(scene.page())


def tight(scene: Scene) -> Image.Image:
    """Of either polarity, and sometimes emboldened."""
    page = scene.write(Image.new("L", (240, 240)), 255, stroke_width=scene.random.choice([0, 0, 2]))
    page = page.reduce(scene.random.randint(2, 6))
    page = page.crop(page.getbbox())
    return ImageOps.invert(page) if scene.random.random() < 0.5 else page


def neighbours(scene: Scene) -> Image.Image:
    size = scene.random.randint(28, 56)
    face, before, page = scene.face(size), scene.others(1), Image.new("L", (4 * size, size * 7 // 5), 255)
    ImageDraw.Draw(page).text((0, page.height // 2), before + scene.text + scene.others(1), 0, face, anchor="lm")
    start, width = face.getlength(before), face.getlength(scene.text)
    left, right = (scene.random.uniform(0.08, 0.22) * size for _ in range(2))
    return page.crop((round(start - left), 0, round(start + width + right), page.height))


def _lines(edges: str, colour: Any, scene: Scene, written: bool = True) -> Image.Image:
    """`edges` has t, b, l and r for the sides of a box, and + for dashed guide lines."""
    page, near, width = scene.page(), scene.random.randint(0, 3), scene.random.randint(1, 2)
    draw, far, middle = ImageDraw.Draw(page), page.width - near - width, page.width // 2
    for edge, at in (("t", near), ("b", far), ("l", near), ("r", far)):
        if edge in edges:
            ends = (near, at, far + width - 1, at + width - 1)
            draw.rectangle(ends if edge in "tb" else (ends[1], ends[0], ends[3], ends[2]), colour)
    for start in range(near, far - 2, 7) if "+" in edges else ():
        draw.line((start, middle, start + 3, middle), colour)
        draw.line((middle, start, middle, start + 3), colour)
    return scene.write(page) if written else page


def notebook(stroke: Image.Image, squared: bool, random: Random) -> Image.Image:
    """A photo of handwriting, `stroke` (white on black), in pencil or biro on ruled or squared paper."""
    side, pitch = 240, random.randint(30, 44) if squared else random.randint(55, 80)
    paper = Image.new("RGB", (2 * side, 2 * side), (238, 234, 222))
    for at in range(random.randrange(pitch), 2 * side, pitch):
        ImageDraw.Draw(paper).line((0, at, 2 * side, at), (175, 195, 220), 2)
        if squared:
            ImageDraw.Draw(paper).line((at, 0, at, 2 * side), (175, 195, 220), 2)
    page = paper.rotate(random.uniform(-3, 3), Image.Resampling.BICUBIC).crop((120, 120, 360, 360))
    thinned = stroke.resize((180, 180), Image.Resampling.BICUBIC).point(lambda tone: 255 * (tone > 128))
    thinned = thinned.filter(ImageFilter.MinFilter(5)).filter(ImageFilter.GaussianBlur(1))
    page.paste(random.choice([(110, 110, 112), (35, 45, 140)]), (30, 30), thinned)
    light = np.linspace(random.uniform(0.55, 0.8), 1, side)[:: random.choice([-1, 1]), None]
    grain = np.random.default_rng(random.getrandbits(32)).normal(0, 3, (side, side, 1))
    return Image.fromarray((np.asarray(page) * light + grain).clip(0, 255).astype(np.uint8))


def shadowed(scene: Scene) -> Image.Image:
    page = scene.page(tuple(scene.random.randint(70, 190) for _ in range(3)))
    return scene.write(scene.write(page, "black", scene.random.randint(2, 3)), "white")


def outlined(scene: Scene) -> Image.Image:
    page = scene.page(tuple(scene.random.randint(70, 200) for _ in range(3)))
    return scene.write(page, "white", stroke_width=scene.random.randint(1, 3), stroke_fill="black")


def word(scene: Scene) -> Image.Image:
    text, face = scene.others(scene.random.choice([2, 2, 3, 8, 30])), scene.face(scene.random.randint(24, 40))
    page = Image.new("L", (round(face.getlength(text)) + 16, 56), 255)
    ImageDraw.Draw(page).text((8, 28), text, 0, face, anchor="lm")
    return page


def scribble(scene: Scene) -> Image.Image:
    page = scene.page()
    points = [scene.random.uniform(0.1, 0.9) * page.width for _ in range(2 * scene.random.randint(7, 12))]
    ImageDraw.Draw(page).line(points, "black", scene.random.randint(1, 3))
    return page


def colours(scene: Scene) -> Image.Image:
    """A stand-in for a photo of anything else."""
    side = scene.random.randint(5, 12)
    coarse = Image.frombytes("RGB", (side, side), scene.random.randbytes(3 * side * side))
    return coarse.resize((64, 64), Image.Resampling.BICUBIC)


def empty_box(scene: Scene) -> Image.Image:
    edges, colour = scene.random.choice(["tblr", "bl", "b", "tblr+"]), scene.random.choice(["black", _RED, _BLUE])
    return _lines(edges, colour, scene, written=False)


def foreign(others: Sequence[str], font: Path, scene: Scene) -> Image.Image:
    return clean(Scene(scene.random.choice(others), others, font, scene.random))


Drawer = Callable[[Scene], Image.Image]

CHARACTERS: dict[str, Drawer] = {
    "clean": clean,
    "tight crop": tight,
    "slivers of neighbours": neighbours,
    "box": partial(_lines, "tblr", "black"),
    "pale box": partial(_lines, "tblr", _RED),
    "two box edges": partial(_lines, "bl", "black"),
    "underline": partial(_lines, "b", "black"),
    "田字格": partial(_lines, "tblr+", _RED),
    "drop shadow": shadowed,
    "outline": outlined,
}


def non_characters(other_script: Sequence[str], its_font: Path, symbol_font: Path) -> dict[str, Drawer]:
    return {
        "word or line": word,
        "scribble": scribble,
        "patches of colour": colours,
        "empty box": empty_box,
        "symbol": partial(foreign, _SYMBOLS, symbol_font),
        "another script": partial(foreign, other_script, its_font),
    }


def draw_all(
    drawer: Drawer, characters: Sequence[str], fonts: Sequence[Path], count: int, seed: int = 0
) -> tuple[list[Image.Image], list[str]]:
    """`count` pictures and their characters, in each of `fonts` by turns."""
    random = Random(seed)
    scenes = [Scene(random.choice(characters), characters, fonts[n % len(fonts)], random) for n in range(count)]
    return [drawer(scene) for scene in scenes], [scene.text for scene in scenes]
