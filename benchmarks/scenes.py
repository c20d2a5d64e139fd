"""This module draws synthetic pictures that trouble a classifier: characters among other marks, and non-characters."""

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
    """A `Scene` holds the inputs of one picture. `text` is its character, and `characters` are the model's labels."""

    text: str
    characters: Sequence[str]
    font: Path
    random: Random

    def face(self, size: int) -> ImageFont.FreeTypeFont:
        """Load the scene's font at `size` pixels."""
        return ImageFont.truetype(self.font, size, layout_engine=ImageFont.Layout.BASIC)

    def random_text(self, count: int) -> str:
        """Return `count` random characters of the model's."""
        return "".join(self.random.choices(self.characters, k=count))

    def page(self, paper: Any = "white") -> Image.Image:
        """Return a blank square page of a random size."""
        return Image.new("RGB", (self.random.randint(48, 96),) * 2, paper)

    def write(self, page: Image.Image, fill: Any = "black", shift: int = 0, **style: Any) -> Image.Image:
        """Draw the character in the centre of `page`, at about two thirds of its height, and return the page."""
        face = self.face(round(page.height * (0.6 + 0.02 * (page.height % 7))))
        left, top, right, bottom = face.getbbox(self.text)
        position = ((page.width - left - right) // 2 + shift, (page.height - top - bottom) // 2 + shift)
        ImageDraw.Draw(page).text(position, self.text, fill, face, **style)
        return page


def draw_clean(scene: Scene) -> Image.Image:
    """Draw the character in black on white."""
    return scene.write(scene.page())


def draw_tight_crop(scene: Scene) -> Image.Image:
    """Draw the character with no margin, in either polarity, and sometimes emboldened."""
    page = scene.write(Image.new("L", (240, 240)), 255, stroke_width=scene.random.choice([0, 0, 2]))
    page = page.reduce(scene.random.randint(2, 6))
    page = page.crop(page.getbbox())
    return ImageOps.invert(page) if scene.random.random() < 0.5 else page


def draw_with_neighbors(scene: Scene) -> Image.Image:
    """Draw the character as cut from a line, with slivers of its two neighbours."""
    size = scene.random.randint(28, 56)
    face, before, page = scene.face(size), scene.random_text(1), Image.new("L", (4 * size, size * 7 // 5), 255)
    ImageDraw.Draw(page).text((0, page.height // 2), before + scene.text + scene.random_text(1), 0, face, anchor="lm")
    start, width = face.getlength(before), face.getlength(scene.text)
    left, right = (scene.random.uniform(0.08, 0.22) * size for _ in range(2))
    return page.crop((round(start - left), 0, round(start + width + right), page.height))


def _draw_ruled(edges: str, color: Any, scene: Scene, with_character: bool = True) -> Image.Image:
    """Draw ruled lines, and the character if asked. `edges` has t, b, l and r for a box's sides, and + for guides."""
    page, near, width = scene.page(), scene.random.randint(0, 3), scene.random.randint(1, 2)
    draw, far, middle = ImageDraw.Draw(page), page.width - near - width, page.width // 2
    for edge, position in (("t", near), ("b", far), ("l", near), ("r", far)):
        if edge in edges:
            ends = (near, position, far + width - 1, position + width - 1)
            draw.rectangle(ends if edge in "tb" else (ends[1], ends[0], ends[3], ends[2]), color)
    for start in range(near, far - 2, 7) if "+" in edges else ():
        draw.line((start, middle, start + 3, middle), color)
        draw.line((middle, start, middle, start + 3), color)
    return scene.write(page) if with_character else page


def draw_on_notebook(stroke: Image.Image, squared: bool, random: Random) -> Image.Image:
    """Draw the white-on-black handwriting `stroke` as a photo of pencil or biro on ruled or squared paper."""
    side, pitch = 240, random.randint(30, 44) if squared else random.randint(55, 80)
    paper = Image.new("RGB", (2 * side, 2 * side), (238, 234, 222))
    for position in range(random.randrange(pitch), 2 * side, pitch):
        ImageDraw.Draw(paper).line((0, position, 2 * side, position), (175, 195, 220), 2)
        if squared:
            ImageDraw.Draw(paper).line((position, 0, position, 2 * side), (175, 195, 220), 2)
    page = paper.rotate(random.uniform(-3, 3), Image.Resampling.BICUBIC).crop((120, 120, 360, 360))
    thinned = stroke.resize((180, 180), Image.Resampling.BICUBIC).point(lambda tone: 255 * (tone > 128))
    thinned = thinned.filter(ImageFilter.MinFilter(5)).filter(ImageFilter.GaussianBlur(1))
    page.paste(random.choice([(110, 110, 112), (35, 45, 140)]), (30, 30), thinned)
    light = np.linspace(random.uniform(0.55, 0.8), 1, side)[:: random.choice([-1, 1]), None]
    grain = np.random.default_rng(random.getrandbits(32)).normal(0, 3, (side, side, 1))
    return Image.fromarray((np.asarray(page) * light + grain).clip(0, 255).astype(np.uint8))


def draw_shadowed(scene: Scene) -> Image.Image:
    """Draw the character in white with a drop shadow, on a coloured background."""
    page = scene.page(tuple(scene.random.randint(70, 190) for _ in range(3)))
    return scene.write(scene.write(page, "black", scene.random.randint(2, 3)), "white")


def draw_outlined(scene: Scene) -> Image.Image:
    """Draw the character in white with a black outline, on a coloured background."""
    page = scene.page(tuple(scene.random.randint(70, 200) for _ in range(3)))
    return scene.write(page, "white", stroke_width=scene.random.randint(1, 3), stroke_fill="black")


def draw_word(scene: Scene) -> Image.Image:
    """Draw a word or a line of several characters."""
    text, face = scene.random_text(scene.random.choice([2, 2, 3, 8, 30])), scene.face(scene.random.randint(24, 40))
    page = Image.new("L", (round(face.getlength(text)) + 16, 56), 255)
    ImageDraw.Draw(page).text((8, 28), text, 0, face, anchor="lm")
    return page


def draw_scribble(scene: Scene) -> Image.Image:
    """Draw a random polyline."""
    page = scene.page()
    points = [scene.random.uniform(0.1, 0.9) * page.width for _ in range(2 * scene.random.randint(7, 12))]
    ImageDraw.Draw(page).line(points, "black", scene.random.randint(1, 3))
    return page


def draw_color_patches(scene: Scene) -> Image.Image:
    """Draw smooth patches of random colour, which stand for a photo of something that is not text."""
    side = scene.random.randint(5, 12)
    coarse = Image.frombytes("RGB", (side, side), scene.random.randbytes(3 * side * side))
    return coarse.resize((64, 64), Image.Resampling.BICUBIC)


def draw_empty_box(scene: Scene) -> Image.Image:
    """Draw ruled lines with no character in them."""
    edges, color = scene.random.choice(["tblr", "bl", "b", "tblr+"]), scene.random.choice(["black", _RED, _BLUE])
    return _draw_ruled(edges, color, scene, with_character=False)


def draw_unknown_character(characters: Sequence[str], font: Path, scene: Scene) -> Image.Image:
    """Draw one of `characters`, which the model does not know, in `font`."""
    return draw_clean(Scene(scene.random.choice(characters), characters, font, scene.random))


Drawer = Callable[[Scene], Image.Image]

CHARACTERS: dict[str, Drawer] = {
    "clean": draw_clean,
    "tight crop": draw_tight_crop,
    "slivers of neighbours": draw_with_neighbors,
    "box": partial(_draw_ruled, "tblr", "black"),
    "pale box": partial(_draw_ruled, "tblr", _RED),
    "two box edges": partial(_draw_ruled, "bl", "black"),
    "underline": partial(_draw_ruled, "b", "black"),
    "田字格": partial(_draw_ruled, "tblr+", _RED),
    "drop shadow": draw_shadowed,
    "outline": draw_outlined,
}


def non_characters(other_script: Sequence[str], script_font: Path, symbol_font: Path) -> dict[str, Drawer]:
    """Return, by name, the functions that draw pictures which a model should reject."""
    return {
        "word or line": draw_word,
        "scribble": draw_scribble,
        "patches of colour": draw_color_patches,
        "empty box": draw_empty_box,
        "symbol": partial(draw_unknown_character, _SYMBOLS, symbol_font),
        "another script": partial(draw_unknown_character, other_script, script_font),
    }


def draw_all(
    drawer: Drawer, characters: Sequence[str], fonts: Sequence[Path], count: int, seed: int = 0
) -> tuple[list[Image.Image], list[str]]:
    """Return `count` pictures and their characters, drawn in each of `fonts` in turn."""
    random = Random(seed)
    scenes = [Scene(random.choice(characters), characters, fonts[n % len(fonts)], random) for n in range(count)]
    return [drawer(scene) for scene in scenes], [scene.text for scene in scenes]
