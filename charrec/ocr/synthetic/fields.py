"""This module generates fields: plates, signs, subtitles, displays, hand-printing and the lines of passports.

Each is drawn as a whole picture, with its surroundings, and is then photographed.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from random import Random

import numpy as np
from PIL import Image
from scipy import ndimage

from charrec.imaging.arrays import Levels
from charrec.ocr.synthetic.degradation import gaussian_blur, smooth_noise, vary_stroke_width
from charrec.ocr.synthetic.drawn_fonts import SegmentFont
from charrec.ocr.synthetic.families import DISPLAY, PLATE
from charrec.ocr.synthetic.field_photos import Field, Shot, crop_of_photo
from charrec.ocr.synthetic.field_text import FieldText
from charrec.ocr.synthetic.fonts import CAP_HEIGHT, EM, Cluster, Font, FontEffects, Glyph
from charrec.ocr.synthetic.graphics import random_graphic
from charrec.ocr.synthetic.hand_printing import hand_printing_style
from charrec.ocr.synthetic.lines import BaselineDistortion, LineGenerator, LineSample, render_line
from charrec.ocr.synthetic.marks import add_outline, draw_blots, draw_comb, draw_rule
from charrec.ocr.synthetic.plates import mount_on_plate
from charrec.ocr.synthetic.typesetting import LineStyle, PlacedCluster, plain_style, set_in_comb, typeset_line

_MARGIN = 2 * EM  # columns on each side of the text, before the picture is cut out
_MAX_LENGTH_PER_COLUMN = 1.35  # pixels of a field to each column of its crop, where its text is in capitals


Kind = Callable[[float, Random], tuple[Field | None, Shot]]  # given the most pixels that its text may take


class FieldGenerator:
    """A `FieldGenerator` draws fields in the words and the fonts of `lines`, and in the hand of `sample_fonts`."""

    def __init__(self, lines: LineGenerator, sample_fonts: Sequence[Font] = ()) -> None:
        self.lines = lines
        self.sample_fonts = sample_fonts
        self.kinds: dict[Kind, float] = {
            self._plate: 24, self._sign: 24, self._subtitle: 10, self._display: 10, self._hand_printing: 42,
            self._passport_line: 6,
        }  # fmt: skip

    def line(self, max_width: int, random: Random) -> LineSample:
        """Return the crop of a random field, at most `max_width` columns wide. It is empty if the field is wider."""
        (kind,) = random.choices(list(self.kinds), list(self.kinds.values()))
        field, shot = kind(_MAX_LENGTH_PER_COLUMN * max_width - EM, random)
        return crop_of_photo(field, shot, max_width, random) if field else LineSample.empty()

    def _plate(self, max_length: float, random: Random) -> tuple[Field | None, Shot]:
        font = self.lines.choose_latin_font(PLATE, random)
        style = plain_style(font, tracking=EM * random.uniform(0, 0.12), space_width=EM * random.uniform(0.2, 0.65))
        field = _typeset(self._text(random).plate(), style, 1.4 * max_length, random)
        if field:
            ink = vary_stroke_width(field.ink, EM, 0, random) if random.random() < 0.5 else field.ink
            field = mount_on_plate(field._replace(ink=ink), lambda: self._small_print(random), random)

        # Plates are narrow, whatever the font.
        aspect = np.median(np.diff(field.boxes[:, ::2]) / np.diff(field.boxes[:, 1::2])) if field else 1
        stretch = min(1.25, random.uniform(0.33, 0.7) / float(aspect))
        return field, Shot((0.1, 1.1), (0.1, 0.8), stretch, random.choice([0.04, 0.1, 0.16]), min_text_height=10)

    def _small_print(self, random: Random) -> Field | None:
        style = plain_style(self.lines.choose_latin_font(DISPLAY, random))
        return _typeset(self._text(random).sign(), style, math.inf, random)

    def _sign(self, max_length: float, random: Random) -> tuple[Field | None, Shot]:
        font = self.lines.choose_latin_font(DISPLAY if random.random() < 0.4 else None, random)
        tracking = EM * random.choice([0, random.uniform(-0.05, 0.05), random.uniform(0, 0.25)])
        distortion = BaselineDistortion(bend=random.choice([0, 0, 0, random.gauss(0, 0.25)]) * EM)
        field = _typeset(self._text(random).sign(), plain_style(font, tracking), max_length, random, distortion)
        if field:
            ink = _add_neighbours(field, random)
            ink = add_outline(ink, EM, random) if random.random() < 0.25 else ink
            background = random.choice([0, 0.1, 0.25, 0.45]) * (random_graphic(ink.shape, random) - 0.3)
            field = field._replace(ink=ink + background * (1 - np.abs(ink).clip(max=1)))

        stretch = random.lognormvariate(0, 0.2)
        return field, Shot((-0.02, 0.4), (-0.03, 0.35), stretch, random.choice([0.02, 0.06, 0.14]), min_text_height=9)

    def _subtitle(self, max_length: float, random: Random) -> tuple[Field | None, Shot]:
        script = self.lines.choose_script(random)
        words = self.lines.choose_words(script, random)[: random.randint(1, 5)]
        style = replace(self.lines.choose_style(script, words, random), vertical=False, tab_probability=0)
        field = _render(typeset_line(words, style, random), max_length, random)
        if field:
            # Behind an outline, the scene may be as bright as the letters.
            outline = ndimage.maximum_filter(field.ink, random.choice([3, 5, 5, 7, 9]))
            blur = random.uniform(0, random.choice([4, 16]))
            scene = random.uniform(0.5, 1) * gaussian_blur(random_graphic(outline.shape, random), blur)
            ink = np.maximum(field.ink, scene * (1 - outline))

            # The outline may be taken for the ink, and the letters are then hollow.
            field = field._replace(ink=1 - ink if random.random() < 0.25 else ink)
        return field, Shot((0.1, 0.8), (0.2, 0.6), min_text_height=14)

    def _display(self, max_length: float, random: Random) -> tuple[Field | None, Shot]:
        field = _typeset(self._text(random).reading(), plain_style(SegmentFont(random)), max_length, random)
        if field:
            left, top, right, bottom = field.box
            ink = vary_stroke_width(field.ink, EM, 0.15, random) if random.random() < 0.4 else field.ink.copy()
            ink += random.choice([0, 0.1, 0.25]) * smooth_noise(ink.shape, 48, random).clip(0, 1)  # glare
            if random.random() < 0.5:
                draw_blots(ink, field.box, random)

            # The window's edge is ragged once the picture has been thresholded.
            bezel = np.ones_like(ink)
            rows = slice(top - random.randint(2, 12), bottom + random.randint(2, 12))
            bezel[rows, max(0, left - random.randint(4, 2 * EM)) : right + random.randint(3, 30)] = 0
            grain = random.choice([3, 6, 24])
            bezel = gaussian_blur(bezel, random.uniform(2, 8)) * (
                1 + random.uniform(0, 0.6) * smooth_noise(ink.shape, grain, random)
            )
            field = field._replace(ink=np.maximum(ink, random.choice([0, random.random(), 1]) * bezel))
        return field, Shot((0.05, 1.6), (0.03, 0.5), random.uniform(0.8, 1.25), 0.06, 15, threshold_probability=0.4)

    def _hand_printing(self, max_length: float, random: Random) -> tuple[Field | None, Shot]:
        style = hand_printing_style(self.lines, self.sample_fonts, random)
        clusters = typeset_line([list(word) for word in self._text(random).entry().split()], style, random)
        pitch = EM * random.uniform(0.8, 1.45)
        is_in_comb = random.random() < 0.45
        has_label = not is_in_comb and random.random() < 0.35
        if is_in_comb:
            clusters = set_in_comb(clusters, pitch, random)
        elif has_label:
            clusters = self._after_printed_label(clusters, random)

        field = _render(clusters, max_length, random, BaselineDistortion(jitter=random.uniform(0, 0.05) * EM))
        if field and is_in_comb and random.random() < 0.6:  # the other combs are printed in a colour that drops out
            draw_comb(field.ink, _MARGIN, pitch, field.box[1::2], random)
        elif field and random.random() < 0.25:
            draw_rule(field.ink, field.box[3] + random.randint(-4, 8), 0, field.ink.shape[1], random)
        if field and random.random() < (0.4 if has_label else 0.1):
            self._print_in_margin(field, random)
        return field, Shot((0.1, 1.5), (0.1, 0.9), 1, 0.04, threshold_probability=0.15)

    def _print_in_margin(self, field: Field, random: Random) -> None:
        """Draw sideways print at one end of `field`, as a scanner or a fax stamps it. It may hide a little text."""
        style = plain_style(self.lines.choose_latin_font(None, random))
        stamp = _typeset(self._text(random).stamp(), style, math.inf, random)
        if not stamp:
            return

        left, top, right, bottom = stamp.box
        sideways = np.rot90(stamp.ink[top:bottom, left:right], random.choice([1, 3]))[: len(field.ink)]
        gap = round(EM * random.uniform(-0.25, 0.25))
        start = field.box[0] - gap - sideways.shape[1] if random.random() < 0.7 else field.box[2] + gap

        region = field.ink[: len(sideways), max(0, start) : start + sideways.shape[1]]
        region *= random.choice([0, 1])  # a fax blanks the strip that it prints on
        np.maximum(region, sideways[:, : region.shape[1]], out=region)

    def _after_printed_label(self, entry: list[PlacedCluster], random: Random) -> list[PlacedCluster]:
        """Return the clusters of a printed label, and after them those of the `entry`."""
        font = self.lines.choose_latin_font(None, random).with_effects(FontEffects(scale=random.choice([0.7, 1])))
        words = [list(word) for word in (self._text(random).sign() + random.choice([":", " :", ""])).split()]
        label = typeset_line(words, plain_style(font), random)
        if not label or not entry:
            return entry

        shift = label[-1].x + label[-1].cluster.advance + EM * random.uniform(0.4, 1.5)
        first, *rest = (placed._replace(x=placed.x + shift) for placed in entry)
        return [*label, first._replace(follows_space=True), *rest]

    def _passport_line(self, max_length: float, random: Random) -> tuple[Field | None, Shot]:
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

        field = _render(clusters, max_length, random)
        if field:
            ink = gaussian_blur(_add_neighbours(field, random), random.uniform(0, 1.5))
            field = field._replace(ink=(ink * random.uniform(1, 3)).clip(max=1))
        return field, Shot((0.05, 0.5), (0.05, 0.5), random.uniform(0.85, 1.3), 0.03, threshold_probability=0.5)

    def _text(self, random: Random) -> FieldText:
        return FieldText(self.lines.text_generator, random)


def _typeset(
    text: str, style: LineStyle, max_length: float, random: Random, distortion: BaselineDistortion | None = None
) -> Field | None:
    return _render(typeset_line([list(word) for word in text.split()], style, random), max_length, random, distortion)


def _render(
    clusters: list[PlacedCluster], max_length: float, random: Random, distortion: BaselineDistortion | None = None
) -> Field | None:
    """Return the field of those `clusters` that fit in `max_length` pixels, or None if there are none."""
    clusters = [each for each in clusters if each.x + each.cluster.advance < max_length]
    if not clusters:
        return None
    width = round(clusters[-1].x + clusters[-1].cluster.advance) + 2 * _MARGIN
    return Field(*render_line(clusters, _MARGIN, width, distortion or BaselineDistortion(), random))


def _with_height(cluster: Cluster, height: int) -> Cluster:
    """Return `cluster` with its glyphs stretched to this `height`, and centred on the height of a capital."""
    top = round(-(CAP_HEIGHT + height) / 2)
    pictures = [(Image.fromarray(ink).resize((ink.shape[1], height)), left) for ink, left, _ in cluster.glyphs]
    return cluster._replace(glyphs=[Glyph(np.asarray(picture), left, top) for picture, left in pictures])


def _add_neighbours(field: Field, random: Random) -> Levels:
    """Return the field's ink, perhaps with shifted copies of it as the lines above and below."""
    _, top, _, bottom = field.box
    ink = field.ink.copy()
    for direction in (-1, 1):
        if random.random() < 0.25 and bottom - top < 1.2 * EM:
            shift = direction * round((bottom - top) * random.uniform(1.08, 1.4)), random.randrange(ink.shape[1])
            np.maximum(ink, np.roll(field.ink, shift, (0, 1)), out=ink)
    return ink
