"""This module measures the shipped `handwriting` model on MNIST and NIST, as they are and drawn again in other ways."""

from collections.abc import Callable, Sequence
from random import Random
from statistics import mean

import numpy as np
import torch
from PIL import Image, ImageDraw, ImageFilter, ImageOps

import charrec
from benchmarks import scenes, typefaces
from benchmarks.bench import Bench, calibration_table, mean_percent
from benchmarks.pages import markdown_table
from charrec.data.samples import Samples
from charrec.data.text.charsets import resolve_characters
from charrec.imaging.thinning import thin

_SETS = {"mnist": ("MNIST", "digits"), "nist_capitals": ("NIST", "uppercase")}  # by folder: a title and the characters
_PICTURES_PER_KIND = 1000
_NON_CHARACTERS_PER_KIND = 200


def handwriting_model(bench: Bench) -> str:
    """Return a table of the accuracy and the confidence on the test files, with and without their characters."""
    model, rows = charrec.load("handwriting", bench.device), []
    for folder, (title, characters) in _SETS.items():
        for name, told in ((f"`--characters {characters}`", characters), ("all 36 characters", None)):
            rows.append((f"{title}, {name}", model.evaluate(bench.data / folder, characters=told).metrics()))
    return calibration_table(rows)


def _draw_plain(ink: Image.Image, random: Random) -> Image.Image:
    """Draw the white-on-black `ink` in black, with a margin."""
    return ImageOps.invert(ImageOps.expand(ink, ink.width // 5))


def _draw_with_ballpoint(ink: Image.Image, random: Random) -> Image.Image:
    """Draw the skeleton of the enlarged ink, in strokes of a fortieth of the glyph's height."""
    strokes = np.asarray(ink.resize((128, 128), Image.Resampling.BICUBIC).filter(ImageFilter.GaussianBlur(2))) > 100
    skeleton = Image.fromarray(255 * thin(torch.from_numpy(strokes)[None])[0].byte().numpy())
    return _draw_plain(skeleton.filter(ImageFilter.MaxFilter(3)).filter(ImageFilter.GaussianBlur(0.6)), random)


def _draw_with_marker(ink: Image.Image, random: Random) -> Image.Image:
    """Draw the ink in black and white, with strokes about half as wide again."""
    strokes = ImageOps.expand(ink, 4).point(lambda tone: 255 * (tone > 127))
    return _draw_plain(strokes.filter(ImageFilter.MaxFilter(5)), random)


def _draw_reduced(ink: Image.Image, random: Random) -> Image.Image:
    """Draw the ink in white on black, 15 pixels high."""
    return ImageOps.expand(ink.reduce(4), 3)


def _draw_boxed(ink: Image.Image, random: Random) -> Image.Image:
    """Draw the ink somewhere inside a black box."""
    page = Image.new("L", (104, 104), 255)
    ImageDraw.Draw(page).rectangle((3, 3, 100, 100), outline=0, width=2)
    page.paste(0, (random.randint(12, 28), random.randint(12, 28)), ink)
    return page


def _draw_photographed(ink: Image.Image, random: Random) -> Image.Image:
    """Draw the ink as a photo of ruled or squared paper."""
    return scenes.draw_on_notebook(ImageOps.expand(ink, 10), random.random() < 0.5, random)


_KINDS: dict[str, Callable[[Image.Image, Random], Image.Image]] = {
    "Plain": _draw_plain,
    "Enlarged, in a thin ballpoint": _draw_with_ballpoint,
    "In a thick marker": _draw_with_marker,
    "15 pixels high, light on dark": _draw_reduced,
    "In a box": _draw_boxed,
    "Photographed on ruled or squared paper": _draw_photographed,
}


def handwriting_pens(bench: Bench) -> str:
    """Return a table of the accuracy on samples of the test files, drawn in each kind of picture."""
    model = charrec.load("handwriting", bench.device)
    data_sets = [model.evaluate(bench.data / folder).samples for folder in _SETS]  # these are binarised
    return _kinds_table(model, data_sets, _PICTURES_PER_KIND)


def _kinds_table(model: charrec.Recognizer, data_sets: Sequence[Samples], count: int) -> str:
    """Return the accuracies on `count` of the digits and of the capitals in `data_sets`, for each kind of picture."""
    lines = [[kind] for kind in _KINDS]
    for samples, (_, characters) in zip(data_sets, _SETS.values(), strict=True):
        chosen = samples.select(Random(0).sample(range(len(samples)), count))
        for line, draw in zip(lines, _KINDS.values(), strict=True):
            random = Random(0)
            pictures = [draw(Image.fromarray(canvas), random) for canvas in chosen.inputs.numpy()]

            for told in (characters, None):
                result = model.evaluate(pictures, chosen.labels, characters=told)
                line.append(f"{result.accuracy:.1%} ({result.calibration_error():.3f})")
    return markdown_table(["", "Digits, told so", "… not told", "Capitals, told so", "… not told"], lines)


def handwriting_non_characters(bench: Bench) -> str:
    """Return a table of the shares of non-characters that get a confidence under 0.5."""
    model = charrec.load("handwriting", bench.device)
    fonts = [typefaces.find_font(bench.fonts, name) for name in typefaces.LATIN]
    hanzi_font, symbol_font = (
        typefaces.find_font(bench.fonts, name) for name in ("WenQuanYi Zen Hei", "DejaVuSans.ttf")
    )
    drawers = scenes.non_characters(resolve_characters("gb2312_level1"), hanzi_font, symbol_font)

    lines = [["All 36 characters"], ["`--characters digits`"]]
    for drawer in drawers.values():
        pictures, _ = scenes.draw_all(drawer, model.labels, fonts, _NON_CHARACTERS_PER_KIND)
        for line, told in zip(lines, (None, "digits"), strict=True):
            rejected = mean(each.confidence < 0.5 for each in model.predict(pictures, characters=told))
            line.append(mean_percent([rejected], 1))
    return markdown_table(["", *(kind.capitalize() for kind in drawers)], lines)
