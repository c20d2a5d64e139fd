"""This module generates fields: plates, signs, subtitles, displays, hand-printing and the lines of passports.

A field is drawn as a whole picture, with its surroundings and in perspective. Its crop is then sampled as `--line`
samples one, from a view that is about right. A few views are far off, and teach the network to read nothing there.
"""

import math
import string
from collections.abc import Callable, Sequence
from dataclasses import replace
from random import Random
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

from charrec.imaging.arrays import Grey, Levels
from charrec.models.line_recognizer import TEXT_HEIGHT
from charrec.ocr.recognition.crops import View
from charrec.ocr.recognition.strip import Boxes, Places
from charrec.ocr.synthetic.degradation import gaussian_blur, photograph, smooth_noise, vary_stroke_width
from charrec.ocr.synthetic.drawn_fonts import SegmentFont
from charrec.ocr.synthetic.families import DISPLAY, PLATE
from charrec.ocr.synthetic.field_text import FieldText
from charrec.ocr.synthetic.fonts import CAP_HEIGHT, EM, Cluster, Font, FontEffects, Glyph
from charrec.ocr.synthetic.graphics import random_graphic
from charrec.ocr.synthetic.hand_printing import hand_printing_style
from charrec.ocr.synthetic.lines import BaselineDistortion, LineGenerator, LineSample, render_line
from charrec.ocr.synthetic.marks import add_outline, draw_comb, draw_rule
from charrec.ocr.synthetic.typesetting import LineStyle, PlacedCluster, plain_style, set_in_comb, typeset_line

_MARGIN = 2 * EM  # columns on each side of the text, before the picture is cut out
_MAX_LENGTH = 16 * EM


class _Field(NamedTuple):
    """A `_Field` is text among its surroundings, as it looks from straight ahead."""

    ink: Levels  # [H, W]: 0 is the background and 1 the text, so an outline that is lighter still is negative
    characters: list[str]
    boxes: Boxes

    @property
    def box(self) -> tuple[int, int, int, int]:
        """Return the left, the top, the right and the bottom of all the text."""
        left, top = self.boxes[:, :2].min(0).astype(int).tolist()
        right, bottom = self.boxes[:, 2:].max(0).astype(int).tolist()
        return left, top, right, bottom


class _Shot(NamedTuple):
    """A `_Shot` says how a field is photographed and cut out. Margins are in heights of the text."""

    side_margins: tuple[float, float]  # the least and the most, on the left and on the right
    vertical_margins: tuple[float, float]
    stretch: float = 1
    perspective: float = 0  # the standard deviation of each corner's shift, in heights of the text
    min_text_height: float = 11  # pixels
    threshold_probability: float = 0


Kind = Callable[[Random], tuple[_Field | None, _Shot]]


class FieldGenerator:
    """A `FieldGenerator` draws fields in the words and the fonts of `lines`, and hand-printing in `sample_fonts` too."""

    def __init__(self, lines: LineGenerator, sample_fonts: Sequence[Font] = ()) -> None:
        self.lines = lines
        self.sample_fonts = sample_fonts
        self.kinds: dict[Kind, float] = {
            self._plate: 24, self._sign: 28, self._subtitle: 6, self._display: 6, self._hand_printing: 30,
            self._passport_line: 6,
        }  # fmt: skip

    def line(self, max_width: int, random: Random) -> LineSample:
        """Return the crop of a random field, at most `max_width` columns wide. It is empty if the field is wider."""
        (kind,) = random.choices(list(self.kinds), list(self.kinds.values()))
        field, shot = kind(random)
        if field is None:
            return LineSample.empty()

        grey, corners = _photograph(field, shot, random)
        is_far_off = random.random() < 0.04
        view = _random_view(grey, corners, is_far_off, random)
        if view.width > max_width:
            return LineSample.empty()

        crop = (200 - view.darkness() * 200 / 255).clip(0, 255).astype(np.uint8)  # with room for what is lighter
        if is_far_off:
            return LineSample(crop, [], np.zeros((0, 4), np.float32))
        places = view.to_crop(corners)
        boxes = np.stack([places.real.min(1), places.imag.min(1), places.real.max(1), places.imag.max(1)], 1)
        return LineSample(crop, field.characters, boxes.astype(np.float32))

    def _plate(self, random: Random) -> tuple[_Field | None, _Shot]:
        font = self.lines.choose_latin_font(PLATE, random)
        style = plain_style(font, tracking=EM * random.uniform(0, 0.12), space_width=EM * random.uniform(0.2, 0.65))
        field = _typeset(self._text(random).plate(), style, random)
        if field:
            ink = vary_stroke_width(field.ink, EM, 0, random) if random.random() < 0.5 else field.ink
            field = self._mount_on_plate(field._replace(ink=ink), random)

        # Plates are narrow, whatever the font.
        aspect = np.median(np.diff(field.boxes[:, ::2]) / np.diff(field.boxes[:, 1::2])) if field else 1
        stretch = min(1.25, random.uniform(0.33, 0.7) / float(aspect))
        return field, _Shot((0.1, 1.1), (0.1, 0.8), stretch, random.choice([0.04, 0.1, 0.16]), min_text_height=10)

    def _mount_on_plate(self, field: _Field, random: Random) -> _Field:
        """Add a plate's frame, its small print, its bolts and emblems, and the car round it."""
        left, top, right, bottom = field.box
        small_print = [(top, -1, random.random() < 0.5), (bottom, 1, random.random() < 0.35)]
        ink = field.ink + random.choice([0, 0, 0.15, 0.35]) * random_graphic(field.ink.shape, random) * (1 - field.ink)

        edges = []
        for row, direction, has_print in small_print:
            height = round(CAP_HEIGHT * random.uniform(0.15, 0.42)) * has_print
            gap = round(CAP_HEIGHT * random.uniform(0.06, 0.22))
            if has_print:
                self._add_small_print(ink, left, right, row + direction * (gap + height // 2), height, random)
            edges.append(row + direction * (height + gap + has_print * random.randint(1, 6)))

        picture = Image.fromarray((255 * ink.clip(0, 1)).astype(np.uint8))
        draw = ImageDraw.Draw(picture)
        for character, (space_left, _, space_right, _) in zip(field.characters, field.boxes.tolist(), strict=True):
            if character == " " and space_right - space_left > 0.3 * EM and random.random() < 0.6:
                _draw_emblem(draw, (space_left + 2, top, space_right - 2, bottom), random)
        for share in random.choice([(), (0.2, 0.8), (0.1, 0.9)]):
            x, y = left + share * (right - left), random.choice(edges)
            draw.ellipse((x - 3, y - 3, x + 3, y + 3), random.randint(80, 255))

        has_band = random.random() < 0.35  # for the country, as on a European plate
        inner_left = left - random.randint(3, 22)
        plate = inner_left - has_band * random.randint(12, 24), edges[0], right + random.randint(3, 22), edges[1]
        if has_band:
            draw.rectangle((plate[0], plate[1], inner_left, plate[3]), random.randint(110, 255))
            draw.text((plate[0] + 2, bottom - 11), "".join(random.choices(string.ascii_uppercase, k=2)), 0)

        mask = Image.new("L", picture.size)
        radius = random.randint(0, 9)
        ImageDraw.Draw(mask).rounded_rectangle(plate, radius, 255)
        draw.rounded_rectangle(plate, radius, None, random.randint(60, 255), random.randint(0, 4))

        car = random.uniform(-0.3, 1.2) + random.uniform(0, 0.7) * (random_graphic(ink.shape, random) - 0.5)
        return field._replace(ink=np.where(np.asarray(mask), np.asarray(picture) / np.float32(255), car))

    def _add_small_print(self, ink: Levels, left: int, right: int, middle: int, height: int, random: Random) -> None:
        """Draw a few words of this `height` into `ink`, centred between two columns and on the row `middle`."""
        words = _typeset(self._text(random).sign(), plain_style(self.lines.choose_latin_font(DISPLAY, random)), random)
        if words is None:
            return
        words_left, top, words_right, bottom = words.box
        picture = Image.fromarray(words.ink[top:bottom, words_left:words_right])
        width = max(1, min(right - left, round(picture.width * height / picture.height * random.uniform(1, 1.6))))

        region = ink[middle - height // 2 :, (left + right - width) // 2 :][:height, :width]
        np.maximum(region, random.uniform(0.5, 1) * np.asarray(picture.resize(region.shape[::-1])), out=region)

    def _sign(self, random: Random) -> tuple[_Field | None, _Shot]:
        font = self.lines.choose_latin_font(DISPLAY if random.random() < 0.4 else None, random)
        tracking = EM * random.choice([0, random.uniform(-0.05, 0.05), random.uniform(0, 0.25)])
        bend = random.choice([0, 0, 0, random.gauss(0, 0.25)]) * EM
        field = _typeset(self._text(random).sign(), plain_style(font, tracking), random, BaselineDistortion(bend=bend))
        if field:
            ink = _add_neighbours(field, random)
            ink = add_outline(ink, EM, random) if random.random() < 0.25 else ink
            background = random.choice([0, 0.1, 0.25, 0.45]) * (random_graphic(ink.shape, random) - 0.3)
            field = field._replace(ink=ink + background * (1 - np.abs(ink).clip(max=1)))

        stretch = random.lognormvariate(0, 0.2)
        return field, _Shot((-0.02, 0.4), (-0.03, 0.35), stretch, random.choice([0.02, 0.06, 0.14]), min_text_height=9)

    def _subtitle(self, random: Random) -> tuple[_Field | None, _Shot]:
        script = self.lines.choose_script(random)
        words = self.lines.choose_words(script, random)[: random.randint(1, 5)]
        style = replace(self.lines.choose_style(script, words, random), vertical=False, tab_probability=0)
        field = _render(typeset_line(words, style, random), random)
        if field:
            # Behind an outline, the scene may be as bright as the letters.
            outline = ndimage.maximum_filter(field.ink, random.choice([3, 5, 5, 7, 9]))
            scene = random.uniform(0.5, 1) * gaussian_blur(random_graphic(outline.shape, random), random.uniform(0, 4))
            field = field._replace(ink=np.maximum(field.ink, scene * (1 - outline)))
        return field, _Shot((0.1, 0.8), (0.2, 0.6), min_text_height=14)

    def _display(self, random: Random) -> tuple[_Field | None, _Shot]:
        field = _typeset(self._text(random).reading(), plain_style(SegmentFont(random)), random)
        if field:
            left, top, right, bottom = field.box
            ink = vary_stroke_width(field.ink, EM, 0.15, random) if random.random() < 0.4 else field.ink.copy()
            ink += random.choice([0, 0.1, 0.25]) * smooth_noise(ink.shape, 48, random).clip(0, 1)  # glare

            # The window's edge is ragged once the picture has been thresholded.
            bezel = np.ones_like(ink)
            rows = slice(top - random.randint(2, 12), bottom + random.randint(2, 12))
            bezel[rows, max(0, left - random.randint(4, 2 * EM)) : right + random.randint(3, 30)] = 0
            bezel = gaussian_blur(bezel, 2) * (1 + random.uniform(0, 0.6) * smooth_noise(ink.shape, 6, random))
            field = field._replace(ink=np.maximum(ink, random.choice([0, random.random(), 1]) * bezel))
        return field, _Shot((0.05, 1.6), (0.03, 0.5), random.uniform(0.8, 1.25), 0.06, 15, threshold_probability=0.4)

    def _hand_printing(self, random: Random) -> tuple[_Field | None, _Shot]:
        style = hand_printing_style(self.lines, self.sample_fonts, random)
        clusters = typeset_line([list(word) for word in self._text(random).entry().split()], style, random)
        pitch = EM * random.uniform(0.8, 1.45)
        is_in_comb = random.random() < 0.45
        if is_in_comb:
            clusters = set_in_comb(clusters, pitch, random)

        field = _render(clusters, random, BaselineDistortion(jitter=random.uniform(0, 0.05) * EM))
        if field and is_in_comb and random.random() < 0.6:  # the other combs are printed in a colour that drops out
            draw_comb(field.ink, _MARGIN, pitch, field.box[1::2], random)
        elif field and random.random() < 0.25:
            draw_rule(field.ink, field.box[3] + random.randint(-4, 8), 0, field.ink.shape[1], random)
        return field, _Shot((0.1, 1.5), (0.1, 0.9), 1, 0.04, threshold_probability=0.15)

    def _passport_line(self, random: Random) -> tuple[_Field | None, _Shot]:
        font = self.lines.choose_latin_font(PLATE, random)
        font = font if font.is_monospaced else font.with_effects(FontEffects(typewriter=True))
        style = plain_style(font, tracking=EM * random.uniform(0, 0.2))
        clusters = typeset_line([list(self._text(random).passport_line())], style, random)

        # In OCR-B, the filler is as tall as a capital.
        filler_height = round(CAP_HEIGHT * random.uniform(0.65, 1))
        clusters = [
            placed._replace(cluster=_with_height(placed.cluster, filler_height))
            if list(placed.cluster.characters) == ["<"]
            else placed
            for placed in clusters
        ]

        field = _render(clusters, random)
        if field:
            ink = gaussian_blur(_add_neighbours(field, random), random.uniform(0, 1.5))
            field = field._replace(ink=(ink * random.uniform(1, 3)).clip(max=1))
        return field, _Shot((0.05, 0.5), (0.05, 0.5), random.uniform(0.85, 1.3), 0.03, threshold_probability=0.5)

    def _text(self, random: Random) -> FieldText:
        return FieldText(self.lines.text_generator, random)


def _typeset(
    text: str, style: LineStyle, random: Random, distortion: BaselineDistortion | None = None
) -> _Field | None:
    return _render(typeset_line([list(word) for word in text.split()], style, random), random, distortion)


def _render(
    clusters: list[PlacedCluster], random: Random, distortion: BaselineDistortion | None = None
) -> _Field | None:
    """Return the field of those `clusters` that fit in a row, or None if there are none."""
    clusters = [each for each in clusters if each.x < _MAX_LENGTH]
    if not clusters:
        return None
    width = round(clusters[-1].x + clusters[-1].cluster.advance) + 2 * _MARGIN
    return _Field(*render_line(clusters, _MARGIN, width, distortion or BaselineDistortion(), random))


def _with_height(cluster: Cluster, height: int) -> Cluster:
    """Return `cluster` with its glyphs stretched to this `height`, and centred on the height of a capital."""
    top = round(-(CAP_HEIGHT + height) / 2)
    pictures = [(Image.fromarray(ink).resize((ink.shape[1], height)), left) for ink, left, _ in cluster.glyphs]
    return cluster._replace(glyphs=[Glyph(np.asarray(picture), left, top) for picture, left in pictures])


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


def _add_neighbours(field: _Field, random: Random) -> Levels:
    """Return the field's ink, perhaps with shifted copies of it as the lines above and below."""
    _, top, _, bottom = field.box
    ink = field.ink.copy()
    for direction in (-1, 1):
        if random.random() < 0.25 and bottom - top < 1.2 * EM:
            shift = direction * round((bottom - top) * random.uniform(1.08, 1.4)), random.randrange(ink.shape[1])
            np.maximum(ink, np.roll(field.ink, shift, (0, 1)), out=ink)
    return ink


def _photograph(field: _Field, shot: _Shot, random: Random) -> tuple[Grey, Places]:
    """Return a picture of `field`, dark on light, and the four corners `[N, 4]` of each character in it."""
    left, top, right, bottom = field.box
    height = max(bottom - top, 0.45 * EM)
    left, right = (x + sign * height * random.uniform(*shot.side_margins) for x, sign in ((left, -1), (right, 1)))
    top, bottom = (y + sign * height * random.uniform(*shot.vertical_margins) for y, sign in ((top, -1), (bottom, 1)))

    # The picture shows a parallelogram round that box. It leans and rises, as from a camera that is held askew.
    rise = random.gauss(0, 3 * shot.perspective) * height
    lean = random.gauss(0, 1.2 * shot.perspective) * (bottom - top)
    across = complex(max(right - left, 2) + abs(lean), rise)
    down = complex(lean, max(bottom - top, 2) + abs(rise))
    origin = complex(left + right, top + bottom) / 2 - (across + down) / 2

    width, rows = max(2, round(across.real * shot.stretch)), round(down.imag)
    matrix = np.array([[across.real / width, down.real / rows], [across.imag / width, down.imag / rows]])
    affine = *matrix[0], origin.real, *matrix[1], origin.imag
    picture = Image.fromarray(field.ink.astype(np.float32))
    picture = picture.transform((width, rows), Image.Transform.AFFINE, affine, Image.Resampling.BILINEAR)

    scale = min(1, random.choice([1, random.uniform(shot.min_text_height, 34) / height]))
    size = max(2, round(width * scale)), max(2, round(rows * scale))
    grey = _expose(np.asarray(picture.resize(size, Image.Resampling.BILINEAR)), height * scale, shot, random)

    corners = field.boxes[:, [[0, 1], [2, 1], [2, 3], [0, 3]]] - (origin.real, origin.imag)
    corners = corners @ np.linalg.inv(matrix).T * (size[0] / width, size[1] / rows)
    return grey, corners[..., 0] + 1j * corners[..., 1]


def _expose(ink: Levels, text_height: float, shot: _Shot, random: Random) -> Grey:
    """Return `ink` as grey levels: under uneven light, and blurred and noisy or else thresholded."""
    if random.random() < shot.threshold_probability and text_height > 16:
        noisy = ink + random.uniform(0, 0.1) * smooth_noise(ink.shape, random.choice([1, 2, 3]), random)
        return np.where(noisy > random.uniform(0.3, 0.5), 0, 255).astype(np.uint8)

    lightest = min(0, float(ink.min()))
    ink = (ink - lightest) / (1 - lightest)
    if random.random() < 0.35:  # a shadow, whose edge may be sharp
        shade = np.tanh(random.choice([1, 6]) * smooth_noise(ink.shape, random.choice([48, 128]), random))
        ink = 1 - (1 - ink) * (1 - random.uniform(0.05, 0.25) * (1 + shade))
    return photograph(ink * random.choice([1, 1, random.uniform(0.35, 1)]), 1.6 * text_height, random)


def _random_view(grey: Grey, corners: Places, is_far_off: bool, random: Random) -> View:
    """Return a view of the characters that have these `corners` `[N, 4]`, with the errors that a guess has."""
    centres = corners.mean(1)
    slope = 0.0
    if len(centres) > 2 and random.random() < 0.4:
        slope = float(np.polyfit(centres.real, centres.imag, 1)[0])

    rows = corners.imag - slope * corners.real
    top, bottom = float(rows.min()), float(rows.max())
    height = max(bottom - top, 6) * random.triangular(0.85, 1.4, 1.03)
    middle = (top + bottom) / 2 + random.gauss(0, 0.06) * height
    if is_far_off:
        height, middle = random.choice(
            [(height * random.uniform(0.25, 0.38), middle), (height, middle + random.choice([-1, 1]) * 0.85 * height)]
        )

    width = grey.shape[1]
    height = max(height, math.ceil(TEXT_HEIGHT / 8))
    return View(grey, complex(0, middle), complex(width, middle + slope * width), height, is_dark=True)
