"""This module generates synthetic lines, cropped as a text detector would crop them, with each character's box."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import cache
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from charrec.core.scripts import LATIN, SQUARE
from charrec.data.text.direction import reorder_bidi
from charrec.imaging.arrays import Grey, Levels
from charrec.models.line_recognizer import CROP_HEIGHT
from charrec.ocr.recognition.strip import Boxes
from charrec.ocr.synthetic.degradation import (
    degrade,
    render_small,
    scribbles,
    shear,
    show_through,
    smooth_noise,
)
from charrec.ocr.synthetic.families import TYPEWRITER, FontFamily
from charrec.ocr.synthetic.fonts import EM, SQUARE_CENTER, Font
from charrec.ocr.synthetic.marks import draw_rule
from charrec.ocr.synthetic.text import TextGenerator, Word
from charrec.ocr.synthetic.typescript import misalign, typed_words, typewrite, typewriter_style
from charrec.ocr.synthetic.typesetting import LineStyle, PlacedCluster, random_style, typeset_line

BASELINE_ROW = 2 * EM  # of a rendered line
_RENDER_HEIGHT = 7 * EM // 2
_MIN_EM, _MIN_SQUARE_EM = 6.5, 9  # pixels: the smallest type that is drawn, in an alphabet and in CJK
_TYPESCRIPT_SHARE = 0.11  # of the Latin lines
_SMALL_PRINT_SHARE = 0.14  # of the other lines of an alphabet in proportional type
_OVERRUN_SHARE = 0.03  # of the crops, which run on over paper on which the other side shows through
_SMALL_PRINT_EMS = (6.6, 10, 7)  # pixels: the least, the most and the commonest
_MIN_SCRIPT_COVERAGE = 0.3  # of a script's characters: a family that has fewer is not used for that script
_COVERAGE_SAMPLE_SIZE = 60  # characters on which that is measured


class LineSample(NamedTuple):
    """A `LineSample` holds the picture of a line, and the targets that the line recogniser learns from it."""

    grey: Grey  # [H, W], dark on light
    characters: list[str]  # from left to right, with the spaces
    boxes: Boxes  # [characters, 4]

    @classmethod
    def empty(cls) -> "LineSample":
        """Return one column of bare paper, in place of a line that does not fit."""
        return cls(np.full((CROP_HEIGHT, 1), 255, np.uint8), [], np.zeros((0, 4), np.float32))


class _Medium(Enum):
    """A `_Medium` is a way in which a line gets onto its picture."""

    PRINT = auto()
    TYPESCRIPT = auto()
    SMALL_PRINT = auto()  # as on a page of 72 dpi


class BaselineDistortion(NamedTuple):
    """A `BaselineDistortion` says how far the glyphs of a line stray from a straight baseline, in pixels."""

    tilt: float = 0
    bend: float = 0
    jitter: float = 0
    curl: float = 0  # at the line's start, as where a page runs into its binding


class LineGenerator:
    """A `LineGenerator` draws lines of `characters` in the fonts of `families`.

    `scripts` gives each script's sampling weight, and the characters in `focus` come up often.
    A crop is `height` pixels high, and its line's ink about `text_height`.
    """

    def __init__(
        self,
        characters: Collection[str],
        families: Sequence[FontFamily],
        scripts: Mapping[str, float],
        height: int,
        text_height: int,
        focus: Collection[str] = (),
    ) -> None:
        self.text_generator = TextGenerator(characters, focus)
        self.families = families
        self.height = height
        self.text_height = text_height
        self.families_for = cache(self._find_families)
        self._fonts_with = cache(self._find_fonts_with)
        self.scripts = {script: weight for script, weight in scripts.items() if self.families_for(script)}

    def line(self, max_width: int, random: Random) -> LineSample:
        """Return a random line that is at most `max_width` pixels wide. A few lines have no text."""
        script = self.choose_script(random)
        words = self.choose_words(script, random)
        if random.random() < 0.3:
            words = words[: random.choice([1, 1, 2, 3])]

        if script == LATIN and random.random() < _TYPESCRIPT_SHARE:
            medium = _Medium.TYPESCRIPT
            words = self.text_generator.known_words(typed_words(words, random))
            style = typewriter_style(self._choose_typewriter_font(random), random)
            clusters = misalign(typeset_line(words, style, random), random)
        else:
            style = self.choose_style(script, words, random)
            is_small = script not in SQUARE and _is_proportional(style.font) and random.random() < _SMALL_PRINT_SHARE
            medium = _Medium.SMALL_PRINT if is_small else _Medium.PRINT
            clusters = typeset_line(words, style, random)

        if not clusters or random.random() < 0.035:
            return self._draw_background(min(max_width, random.randint(24, 200)), random)
        min_em = _MIN_SQUARE_EM if script in SQUARE else _MIN_EM
        return self._draw_text(clusters, style, medium, min_em, max_width, random)

    def choose_script(self, random: Random) -> str:
        """Return one of the scripts, at random by their weights."""
        return random.choices(list(self.scripts), list(self.scripts.values()))[0]

    def choose_words(self, script: str, random: Random) -> list[Word]:
        """Return the words of a random line of `script`, in the order in which they stand from the left."""
        return _to_visual_order(self.text_generator.line(script, random))

    def choose_style(self, script: str, words: list[Word], random: Random) -> LineStyle:
        """Return a random style that suits `words` of `script`."""
        fonts = self._choose_fonts(script, random)
        western_font = random.choice(self._choose_fonts(LATIN, random, fallback_script=script))

        # Only words of letters are letterspaced, or 12345 would look like 1 2 3 4 5.
        is_letter = [each.isalpha() for word in words for each in word]
        allow_letterspacing = sum(is_letter) > max(0.8 * len(is_letter), 2.5 * len(words), 4)
        style = random_style(fonts, western_font, script, allow_letterspacing, random)

        lacking = sorted({each for word in words for each in word if not style.font.has(each)})
        fallbacks = [random.choice(fonts).for_line(random) for fonts in map(self._fonts_with, lacking) if fonts]
        return replace(style, fallback_fonts=fallbacks)

    def choose_latin_font(self, use: str | None, random: Random) -> Font:
        """Return a Latin font that suits `use`, or any Latin font if none does. All families are equally likely."""
        latin = self.families_for(LATIN)
        families = [family for family in latin if use in family.uses] or latin
        return random.choice(random.choice(families).fonts)

    def _choose_typewriter_font(self, random: Random) -> Font:
        """Return a font that a typewriter might have: mostly one with slab serifs, and seldom a bold or an italic."""
        if random.random() < 0.7:
            candidates = [self.choose_latin_font(TYPEWRITER, random) for _ in range(3)]
        else:
            candidates = random.choices(self._choose_fonts(LATIN, random), k=3)
        return max(candidates, key=lambda font: font.is_regular).for_line(random)

    def _find_fonts_with(self, character: str) -> list[Font]:
        """Return the first font of each family that has `character`."""
        return [family.fonts[0] for family in self.families if family.fonts[0].has(character)]

    def _find_families(self, script: str) -> list[FontFamily]:
        """Return the families that have enough of the characters of `script`."""
        characters = self.text_generator.by_script.get(script, [])
        step = len(characters) // _COVERAGE_SAMPLE_SIZE + 1
        sample = [each for each in characters if each.isascii()] or characters[::step]
        min_count = _MIN_SCRIPT_COVERAGE * len(sample)
        return [family for family in self.families if sum(map(family.fonts[0].has, sample)) > min_count]

    def _choose_fonts(self, script: str, random: Random, fallback_script: str | None = None) -> Sequence[Font]:
        families = self.families_for(script) or self.families_for(fallback_script)
        return random.choices(families, [family.sampling_weight for family in families])[0].fonts

    def _draw_text(
        self,
        clusters: list[PlacedCluster],
        style: LineStyle,
        medium: _Medium,
        min_em: float,
        max_width: int,
        random: Random,
    ) -> LineSample:
        """Render as many of `clusters` as fit, then crop, degrade and resize the picture."""
        stretch = _random_stretch(style, random) if medium is _Medium.PRINT else random.uniform(0.92, 1.05)
        center, rows = self._random_crop_window(clusters, random)
        x_scale = stretch * self.height / rows

        before, after = (random.choice([random.uniform(0, 0.15), random.uniform(0, 0.8)]) * EM for _ in range(2))
        overrun = random.uniform(1.5, 5) * EM * (random.random() < _OVERRUN_SHARE)
        margins = before + after + overrun
        clusters = [each for each in clusters if (margins + each.x + each.cluster.advance) * x_scale < max_width]
        if not clusters:
            return self._draw_background(min(max_width, self.height), random)

        width = math.ceil(margins + clusters[-1].x + clusters[-1].cluster.advance)
        distortion = _random_distortion(width, random)
        small_scale = random.triangular(*_SMALL_PRINT_EMS) / EM
        if medium is _Medium.SMALL_PRINT:
            distortion = BaselineDistortion()
            clusters = _snap_to_pixels(clusters, small_scale, random)

        ink, characters, boxes = render_line(clusters, before, width, distortion, random)
        top = round(BASELINE_ROW + center - rows / 2)
        ink = _add_surroundings(ink, boxes, style.vertical, random)[top : top + rows]
        if overrun:
            ink = np.maximum(ink, show_through(ink, EM, random))

        if medium is _Medium.SMALL_PRINT:
            picture = render_small(ink, small_scale, random)
        elif medium is _Medium.TYPESCRIPT:
            picture = typewrite(ink, boxes[:, 0], random)
        else:
            if random.random() < 0.07:  # a camera that is held askew makes the letters lean
                ink = shear(ink, random.uniform(-0.22, 0.22))
            picture = degrade(ink, EM, stretch, style.font.effects.pixels_per_em, min_em, random)

        crop_width = min(max_width, max(1, round(width * x_scale)))
        boxes = (boxes - (0, top, 0, top)) * np.tile([crop_width / width, self.height / rows], 2)
        return LineSample(self._sample_crop(picture, crop_width, boxes, random), characters, boxes.astype(np.float32))

    def _sample_crop(self, picture: Grey, width: int, boxes: Boxes, random: Random) -> Grey:
        """Resize `picture` to a crop of this `width`, in which its characters have these `boxes`."""
        # A page's lines are sampled bilinearly, and a picture of one line bicubically.
        method = random.choice([Image.Resampling.BILINEAR, Image.Resampling.BICUBIC])
        method = method if len(picture) < self.height else Image.Resampling.BICUBIC
        crop = np.array(Image.fromarray(picture).resize((width, self.height), method))

        if random.random() < 0.4:
            _imitate_tight_crop(crop, boxes, random)
        return crop

    def _random_crop_window(self, clusters: list[PlacedCluster], random: Random) -> tuple[float, int]:
        """Return how far the crop's centre lies below the baseline, and the crop's height.

        A text detector may go by the ink of the whole line or by the size of the type, and is never exact.
        """
        glyphs = [glyph for each in clusters for glyph in each.cluster.glyphs if glyph.ink.size]
        top = min(glyph.top for glyph in glyphs)
        bottom = max(glyph.top + len(glyph.ink) for glyph in glyphs)
        if random.random() < 0.15 and top < -0.5 * EM and bottom < 0.3 * EM:  # a few descenders may be overlooked
            bottom = min(bottom, 2)

        ink_weight = random.choice([0, 1, 1, random.random()]) if bottom - top > 0.4 * EM else 0
        size = ink_weight * (bottom - top) + (1 - ink_weight) * EM
        center = ink_weight * (top + bottom) / 2 - (1 - ink_weight) * 0.8 * SQUARE_CENTER

        rows = size * self.height / self.text_height * random.triangular(0.82, 1.18, 1)
        center += size * random.gauss(0, 0.04)
        return min(max(center, -EM * 0.7), 0), round(min(rows, 2.4 * EM))

    def _draw_background(self, width: int, random: Random) -> LineSample:
        """Return a sample without text: bare paper, a rule, or part of an illustration."""
        shape = 2 * self.height, 2 * width
        blots = smooth_noise(shape, random.choice([1, 2, 6, 12, 24]), random)
        rule = np.zeros(shape, np.float32)
        row = random.randrange(shape[0])
        rule[row : row + random.randint(1, 6)] = width > 2 * self.height
        strokes = scribbles(shape, EM, random.randint(1, 5), random)

        kinds: list[np.ndarray] = [0 * blots, 0.5 + blots / 4, blots > random.uniform(0, 2), rule, strokes]
        ink = np.clip(random.choice(kinds), 0, 1).astype(np.float32)
        picture = Image.fromarray(degrade(ink, EM, 1, 0, _MIN_EM, random))
        return LineSample(np.asarray(picture.resize((width, self.height))), [], np.zeros((0, 4), np.float32))


def render_line(
    clusters: list[PlacedCluster], left_margin: float, width: int, distortion: BaselineDistortion, random: Random
) -> tuple[Levels, list[str], Boxes]:
    """Return the clean ink `[H, width]` of a typeset line, its characters with the spaces, and their boxes `[N, 4]`.

    The baseline is at `BASELINE_ROW`. The characters of a ligature share its box equally.
    """
    tilt, bend, jitter, curl = distortion
    bitmap = np.zeros((_RENDER_HEIGHT, width + 4 * EM), np.uint8)  # with spare columns for glyphs that overhang
    characters = list[str]()
    boxes = list[tuple[float, ...]]()
    for cluster, pen, follows_space in clusters:
        along = 2 * pen / width - 1
        drop = tilt * along + bend * (along**2 - 0.4) + curl * math.exp(-pen / EM / 2)
        x = round(EM + left_margin + pen + random.gauss(0, jitter))
        y = round(BASELINE_ROW + drop + random.gauss(0, jitter))

        extents = [_paste_glyph(bitmap, ink, x + left, y + top) for ink, left, top in cluster.glyphs if ink.size]
        lefts, tops, rights, bottoms = zip(*extents, strict=True)
        left, top, right, bottom = min(lefts) - EM, min(tops), max(rights) - EM, max(bottoms)

        if follows_space:
            characters.append(" ")
            boxes.append((min(boxes[-1][2], left), top, max(boxes[-1][2], left), bottom))
        share = (right - left) / len(cluster.characters)
        characters += cluster.characters
        boxes += [(left + share * n, top, left + share * (n + 1), bottom) for n in range(len(cluster.characters))]
    return bitmap[:, EM : EM + width].astype(np.float32) / np.float32(255), characters, np.array(boxes, np.float32)


def _is_proportional(font: Font) -> bool:
    """Return whether `font` has neither a fixed pitch nor a coarse grid."""
    return not (font.is_monospaced or font.effects.typewriter or font.effects.pixels_per_em)


def _snap_to_pixels(clusters: list[PlacedCluster], scale: float, random: Random) -> list[PlacedCluster]:
    """Move the `clusters` to whole pixels or fractions of them at this `scale`, as a viewer's glyph cache does."""
    step = random.choice([1, 1, 0.5, 0.25]) / scale
    return [each._replace(x=step * math.floor(each.x / step)) for each in clusters]


def _paste_glyph(bitmap: NDArray[np.uint8], ink: NDArray[np.uint8], left: int, top: int) -> tuple[int, int, int, int]:
    """Draw `ink` into `bitmap`, and return its box there."""
    left, top = max(left, 0), max(top, 0)
    region = bitmap[top : top + len(ink), left : left + ink.shape[1]]
    np.maximum(region, ink[: len(region), : region.shape[1]], out=region)
    return left, top, left + ink.shape[1], top + len(ink)


def _add_surroundings(line_ink: Levels, boxes: Boxes, vertical: bool, random: Random) -> Levels:
    """Return a copy of `line_ink` `[H, W]`, perhaps with neighbouring lines, rules and a selection added."""
    top, bottom = int(boxes[:, 1].min()), int(boxes[:, 3].max())
    width = line_ink.shape[1]
    ink = line_ink.copy()

    # The lines above and below are shifted copies of this one.
    leading = round(max(EM * random.uniform(0.82, 1.35), 0.88 * (bottom - top)))
    for direction in (-1, 1):
        if random.random() < 0.4 and leading < _RENDER_HEIGHT - (bottom - top):
            np.maximum(ink, np.roll(line_ink, (direction * leading, random.randrange(width)), (0, 1)), out=ink)

    # A form's blank starts after a word and runs on through a wide gap, in which it is no underscore.
    wide = np.flatnonzero(boxes[:, 2] - boxes[:, 0] > 1.05 * EM)  # hardly anything but a space is so wide
    starts = [boxes[random.choice(wide), 0]] if len(wide) and random.random() < 0.45 else []
    if random.random() < 0.07:  # the crop of a label may show the start of its blank
        starts.append(boxes[-1, 2])
    if starts and not vertical:
        row = BASELINE_ROW + random.randint(-1, 8)
        draw_rule(ink, row, int(starts[0] + random.uniform(0, 0.4) * EM), width, random)

    # The letters may stand on an underline. A line through them strikes them out.
    for probability, rows in ((0.11, (0, 10)), (0.025 * (not vertical), (-15, -10))):
        if random.random() < probability:
            start = random.choice([0, int(random.choice(boxes)[0])])
            length = max(2 * EM, random.choice([width, random.randrange(width)]))
            draw_rule(ink, BASELINE_ROW + random.randint(*rows), start, start + length, random)

    thickness = random.randint(1, 4)
    # A table has rules on all four sides. In vertical text, one at the line's end would look like 一.
    for row in (top - thickness - random.randint(2, 12), bottom + random.randint(2, 12)):
        if random.random() < 0.05 and row > 0:
            ink[row : row + thickness] = np.arange(width) % random.choice([width + 1, 8, 20]) >= 3
    for column, margin in ((0, boxes[0, 0]), (width - thickness, width - boxes[-1, 2])):
        if random.random() < 0.08 and margin > 3 * thickness and not vertical:
            ink[:, column : column + thickness] = 1

    if random.random() < 0.012 and len(boxes) > 8:  # text that is selected on a screen
        first = random.randrange(len(boxes) - 6)
        last = first + random.randint(2, 6)
        columns = slice(max(0, int(boxes[first, 0]) - 2), int(boxes[last, 2]) + 2)
        selection = ink[max(0, top - 4) : bottom + 4, columns]
        selection[:] = random.uniform(0.5, 1) * (1 - selection)
    return ink


def _to_visual_order(words: list[Word]) -> list[Word]:
    """Reorder the words and characters of a line from logical order to the order in which they stand, from the left."""
    logical = [each for word in words for each in (*word, " ")][:-1]
    visual: list[Word] = [[]]
    for _, character in reorder_bidi(logical):
        if character == " ":
            visual.append([])
        else:
            visual[-1].append(character)
    return visual


def _random_distortion(width: int, random: Random) -> BaselineDistortion:
    tilt, bend = (random.choice([0, 0, random.gauss(0, 0.07)]) * EM * min(1, width / (6 * EM)) for _ in range(2))
    jitter = random.choice([0, 0, 0, 0.008, 0.018]) * EM
    curl = random.gauss(0, 0.15) * EM * (random.random() < 0.06)
    return BaselineDistortion(tilt, bend, jitter, curl)


def _random_stretch(style: LineStyle, random: Random) -> float:
    """Return the factor by which a line is made wider."""
    if style.font.is_monospaced and random.random() < 0.7:  # receipts have condensed type, and double-width headings
        return random.choices([random.uniform(0.5, 1), random.uniform(1, 2.3)], [6, 1])[0]
    if random.random() < 0.02:  # a fax has half as many rows as it should
        return random.uniform(1.3, 2.2)
    if random.random() < 0.04:  # the narrow type of old directories and timetables
        return random.uniform(0.6, 0.8)
    return math.exp(random.gauss(0, random.choice([0.04, 0.09, 0.15])))


def _imitate_tight_crop(grey: Grey, boxes: Boxes, random: Random) -> None:
    """Fill the rows above and below the text with the paper's tone, in place.

    The page reader pads a tightly cropped picture of one line in the same way.
    """
    paper = np.partition(grey, -5, 0)[-5].mean()
    grey[: max(0, round(boxes[:, 1].min() - random.uniform(-0.7, 3)))] = paper
    grey[max(1, round(boxes[:, 3].max() + random.uniform(-0.7, 3))) :] = paper
