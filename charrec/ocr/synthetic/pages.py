"""This module generates patches of pages as scanners and cameras give them, at the scales that the detector meets."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from random import Random

import numpy as np
import torch
from PIL import Image
from scipy import ndimage
from torch.nn.functional import avg_pool2d, grid_sample

from charrec.imaging.arrays import Grey, Levels
from charrec.models.text_detector import (
    BASE_TYPE_SIZE,
    CELL_SIZE,
    HORIZONTAL,
    LIGHT_INK,
    LOG_SIZE,
    MAP_COUNT,
    MAX_TYPE_SIZE,
    MIN_TYPE_SIZE,
    VERTICAL,
)
from charrec.ocr.synthetic.blocks import TextBlock
from charrec.ocr.synthetic.degradation import bilevel_scan, gaussian_blur, photograph, rescale, scribbles, smooth_noise
from charrec.ocr.synthetic.fonts import Font
from charrec.ocr.synthetic.graphics import random_graphic, screen_furniture
from charrec.ocr.synthetic.lines import LineGenerator
from charrec.ocr.synthetic.strips import TextStrip, render_hand_printed_strip, render_strip

PATCH_SIDE = 176  # pixels
_PAGE_SIDE = 240  # of the page that a patch is cut from, which leaves room to rotate it
_MIN_ENLARGED_SIZE = 12  # pixels to the em: smaller type would be illegible at half its size
_MIN_RUBY_SIZE = 8  # pixels to the em of the characters under ruby
_STRIP_COUNT = 4000  # each is rendered when it is first needed
# Ranges of pixels to the em, and their sampling weights: too small for the detector, about right, and too large.
_SIZE_WEIGHTS = {
    (1.8, 0.8 * MIN_TYPE_SIZE): 13,
    (0.8 * MIN_TYPE_SIZE, 20): 64,
    (20, MAX_TYPE_SIZE): 14,
    (MAX_TYPE_SIZE, 150): 9,
}

Region = tuple[slice, slice]


class PageGenerator:
    """A `PageGenerator` draws the text detector's training patches, in the text and the fonts of a line generator.

    Its forms are filled in with `sample_fonts` too.
    """

    def __init__(self, line_generator: LineGenerator, sample_fonts: Sequence[Font] = ()) -> None:
        # Negative numbers give numeric strips.
        self._strip = cache(lambda number: render_strip(line_generator, number < 0, Random(f"strip {number}")))
        self._hand_printed_strip = cache(
            lambda number: render_hand_printed_strip(line_generator, sample_fonts, Random(f"hand {number}"))
        )

    def patch(self, random: Random) -> tuple[Grey, Levels]:
        """Return a random picture `[PATCH_SIDE, PATCH_SIDE]`, and the text detector's targets for it.

        The targets are `[MAPS, PATCH_SIDE / CELL, PATCH_SIDE / CELL]`.
        """
        ink, targets = self._draw_screen(random) if random.random() < 0.1 else self._draw_page(random)
        if random.random() < 0.12:  # light print on a dark page
            ink = 1 - ink
            targets[LIGHT_INK] = targets[HORIZONTAL] + targets[VERTICAL] - targets[LIGHT_INK]
        turns = random.choices(range(4), [74, 11, 4, 11])[0]
        ink, targets = _warp_and_crop(*_rotate(ink, targets, turns), random)

        # Polarity and size were multiplied by the centre lines for resampling.
        targets[LIGHT_INK:] /= (targets[HORIZONTAL] + targets[VERTICAL]).clip(min=1e-3)
        targets[: LIGHT_INK + 1] = targets[: LIGHT_INK + 1].clip(0, 1)

        # The finest level of the pyramid is an enlarged picture, in which type of 7 pixels is blurred to 14.
        grey = _degrade_page(ink, random)
        sizes = targets[LOG_SIZE][targets[HORIZONTAL] + targets[VERTICAL] > 0.5]
        if len(sizes) and sizes.min() > math.log2(_MIN_ENLARGED_SIZE / BASE_TYPE_SIZE) and random.random() < 0.25:
            halved = rescale(grey.astype(np.float32), 0.5, 0.5)
            grey = rescale(halved, 2, 2, Image.Resampling.BICUBIC).clip(0, 255).astype(np.uint8)
        return grey, targets

    def _draw_screen(self, random: Random) -> tuple[Levels, Levels]:
        """Return the ink `[H, W]` of a screen that is bare but for its panels and a few labels, and its targets."""
        block = TextBlock(_PAGE_SIDE, _PAGE_SIDE, random)
        strip = self._random_strip(random, random.choice([random.uniform(2, MIN_TYPE_SIZE), random.uniform(9, 24)]))
        if not strip.vertical:
            for y in random.sample(range(30, _PAGE_SIDE - 30, math.ceil(2 * strip.em)), random.randint(1, 3)):
                block.draw_line(strip, random.uniform(20, _PAGE_SIDE - 50), y, strip.em * random.uniform(1, 8), 0)

        has_text = ndimage.maximum_filter(block.ink, math.ceil(strip.em)) > 0
        furniture = screen_furniture((_PAGE_SIDE, _PAGE_SIDE), strip.em, has_text, random)
        return furniture + random.uniform(0.5, 1) * block.ink * (1 - furniture), block.targets

    def _draw_page(self, random: Random) -> tuple[Levels, Levels]:
        """Return the ink `[H, W]` of a flat page of text and graphics, and its targets `[MAPS, H, W]`."""
        ink = np.zeros((_PAGE_SIDE, _PAGE_SIDE), np.float32)
        targets = np.zeros((MAP_COUNT, _PAGE_SIDE, _PAGE_SIDE), np.float32)
        if random.random() < 0.2:
            ink += random.uniform(0.05, 0.3) * random_graphic((_PAGE_SIDE, _PAGE_SIDE), random)

        body = self._random_strip(random)
        has_text = random.random() < 0.93
        for region in _split_into_regions(slice(0, _PAGE_SIDE), slice(0, _PAGE_SIDE), body.em, random):
            if not has_text or random.random() < 0.11:
                ink[region] = random_graphic(ink[region].shape, random) * random.choice([1, 1, 1, 0])
            else:
                strip = body if random.random() < 0.6 else self._random_strip(random)
                self._draw_text(ink[region], targets[:, region[0], region[1]], strip, random)

        if targets.any():  # without real text beside them, they could not be told from faint print
            ink = np.maximum(ink, self._draw_distractors(body, random))
        return ink, targets

    def _random_strip(self, random: Random, em: float | None = None, numeric: bool = False) -> TextStrip:
        """Return one of the cached strips, at `em` pixels to the em or else at a random size."""
        min_em, max_em = random.choices(list(_SIZE_WEIGHTS), list(_SIZE_WEIGHTS.values()))[0]
        stretch = random.choices([1, random.uniform(0.6, 1.2), random.uniform(1.2, 2.1)], [75, 21, 4])[0]
        strip = self._strip(-random.randint(1, _STRIP_COUNT // 4) if numeric else random.randrange(_STRIP_COUNT))
        em = em or min_em * (max_em / min_em) ** random.random()
        return strip.rescale(em, 1 if strip.vertical else stretch, 3 * _PAGE_SIDE)

    def _draw_text(self, ink: Levels, targets: Levels, strip: TextStrip, random: Random) -> None:
        """Draw a block of text into a region's `ink` and `targets`, perhaps on a panel or over a graphic."""
        turns = 3 if strip.vertical else random.choices([0, 1, 3], [96, 3, 1])[0]
        height, width = ink.shape[:: -1 if turns else 1]
        block = self._random_block(height, width, strip, random)
        text_ink, text_targets = _rotate(block.ink, block.targets, turns)
        targets[:] = text_targets

        if random.random() < 0.22:
            ink[:] = random.random()
            ink += random.choice([0, 0, 0.15, 0.35]) * (random_graphic(ink.shape, random) - 0.5)

        background = float(ink.mean())
        is_light = background > random.uniform(0.35, 0.65)
        if strip.em > 11 and random.random() < 0.12:  # a subtitle, which its outline sets off from any scene
            is_light = random.random() < 0.9
            outline = ndimage.maximum_filter(text_ink, 1 + 2 * max(1, round(strip.em * random.uniform(0.04, 0.09))))
            ink[:] = gaussian_blur(random_graphic(ink.shape, random), random.uniform(0, random.choice([3, 10])))
            ink += outline * (is_light - ink)

        strength = random.choice([1, 1, 1, random.uniform(0.4, 1)])
        ink += strength * text_ink * ((0 if is_light else 1) - ink)
        if is_light:
            targets[LIGHT_INK] = targets[HORIZONTAL] + targets[VERTICAL] - targets[LIGHT_INK]

    def _random_block(self, height: int, width: int, strip: TextStrip, random: Random) -> TextBlock:
        block = TextBlock(height, width, random)
        roll = random.random()
        if strip.em < MIN_TYPE_SIZE and random.random() < 0.25:  # a lone line of small print is easily overlooked
            block.draw_labels(strip)
        elif strip.is_square and not strip.vertical and strip.em > _MIN_RUBY_SIZE and random.random() < 0.12:
            readings = self._random_strip(random, strip.em * random.uniform(0.4, 0.6))
            block.draw_ruby(strip, strip.rescale(readings.em, 1, 3 * _PAGE_SIDE) if readings.vertical else readings)
        elif roll < 0.11 and not strip.vertical and strip.em < MAX_TYPE_SIZE:
            entries = self._hand_printed_strip(random.randrange(_STRIP_COUNT // 4))
            entries = entries.rescale(strip.em * random.uniform(1, 1.6), 1, 3 * _PAGE_SIDE)
            block.draw_form(strip, entries if random.random() < 0.7 else strip)
        elif roll < 0.55:
            block.draw_prose(strip, self._random_strip(random, min(strip.em * random.uniform(1, 2.5), 150)))
        elif roll < 0.89:
            block.draw_table(strip, self._random_strip(random, strip.em, numeric=not strip.vertical))
        else:
            block.draw_labels(strip)
        return block

    def _draw_distractors(self, body: TextStrip, random: Random) -> Levels:
        """Return ink that the detector must ignore: the page's other side, a watermark, a seal, or often nothing."""
        roll = random.random()
        block = TextBlock(_PAGE_SIDE, _PAGE_SIDE, random)
        if roll < 0.14:
            block.draw_prose(body, body)
            return random.uniform(0.05, 0.22) * gaussian_blur(block.ink[:, ::-1], body.em * random.uniform(0.02, 0.08))
        if roll < 0.22:
            block.draw_labels(self._random_strip(random, min(body.em * random.uniform(1, 5), 150)))
            watermark = Image.fromarray(block.ink).rotate(random.uniform(20, 60), Image.Resampling.BILINEAR)
            return random.uniform(0.08, 0.35) * np.asarray(watermark)
        if roll < 0.32:
            return random.uniform(0.2, 0.9) * scribbles(block.ink.shape, random.uniform(8, 25), 3, random)
        return block.ink


def _split_into_regions(rows: slice, columns: slice, em: float, random: Random) -> Iterator[Region]:
    """Cut the page up at random, and yield the regions. Gaps lie between them, and a few are left out."""
    side_by_side = random.random() < 0.45
    start, stop = (columns.start, columns.stop) if side_by_side else (rows.start, rows.stop)
    gap = round(max(em, 8) * random.uniform(1.3 if side_by_side else 0.2, 3))
    if stop - start < gap + 60 or random.random() < 0.5:
        yield rows, columns
        return

    cut = random.randint(start + 30, stop - gap - 30)
    for part in (slice(start, cut), slice(cut + gap, stop)):
        if random.random() < 0.9:
            part_rows, part_columns = (rows, part) if side_by_side else (part, columns)
            yield from _split_into_regions(part_rows, part_columns, em, random)


def _rotate(ink: Levels, targets: Levels, turns: int) -> tuple[Levels, Levels]:
    """Rotate a picture and its targets anticlockwise by quarter `turns`, swapping the directions' maps if need be."""
    order = [VERTICAL, HORIZONTAL, *range(VERTICAL + 1, MAP_COUNT)] if turns % 2 else slice(None)
    return np.rot90(ink, turns), np.rot90(targets, turns, (1, 2))[order]


def _warp_and_crop(ink: Levels, targets: Levels, random: Random) -> tuple[Levels, Levels]:
    """Return a patch of the page, and its targets pooled into cells.

    The patch may be tilted, bent and creased, and may show what lies beyond the page's edge.
    """
    y, x = np.indices((PATCH_SIDE, PATCH_SIDE), np.float32) - np.float32(PATCH_SIDE / 2 - 0.5)
    if random.random() < 0.55:
        angle = math.radians(random.choices([2, 8, 35], [5, 4, 3])[0] * random.uniform(-1, 1))
        shear = random.choice([0, random.gauss(0, 0.1)])
        x, y = x * math.cos(angle) - y * (math.sin(angle) + shear), x * math.sin(angle) + y * math.cos(angle)
    if random.random() < 0.3:
        bend = random.uniform(0, 9) * smooth_noise((PATCH_SIDE, PATCH_SIDE), 128, random)
        y = y + bend + random.uniform(0, 2.5) * np.abs(smooth_noise((PATCH_SIDE, PATCH_SIDE), 48, random))

    max_shift = (_PAGE_SIDE - PATCH_SIDE) // 2 + random.choice([0, 0, 40])
    x = x + random.randint(-max_shift, max_shift)
    y = y + random.randint(-max_shift, max_shift)
    grid = np.stack([x, y], 2) / (_PAGE_SIDE / 2)

    # A plane of ones shows how much of each pixel lies on the page.
    planes = torch.from_numpy(np.concatenate([[ink, np.ones_like(ink)], targets]))
    patch = grid_sample(planes[None], torch.from_numpy(grid)[None], align_corners=False)[0]

    has_graphic = random.random() < 0.4
    surroundings = random_graphic((PATCH_SIDE, PATCH_SIDE), random) if has_graphic else np.median(ink[::8, ::8])
    return patch[0].numpy() + (1 - patch[1].numpy()) * surroundings, avg_pool2d(patch[2:], CELL_SIZE).numpy()


def _degrade_page(ink: Levels, random: Random) -> Grey:
    """Convert `ink` to a grey picture: a clean one, or one that is faded, shaded and photographed."""
    roll = random.random()
    if roll < 0.3:
        return (255 - 255 * ink.clip(0, 1) ** random.uniform(0.7, 1.3)).astype(np.uint8)
    if roll < 0.4 and np.mean((ink > 0.2) & (ink < 0.7)) < 0.25:  # a threshold would wipe out print on grey
        ink = np.maximum(ink, bilevel_scan(ink, 0, random))

    if random.random() < 0.3:  # faded here and there, or all over
        fading = random.uniform(0.1, 0.3) * (1 + smooth_noise(ink.shape, random.choice([3, 24]), random))
        ink = ink * (1 - fading).clip(0.3, 1)
    if random.random() < 0.2:
        ink = ink * random.uniform(0.3, 0.7)
    if random.random() < 0.35:  # shadows, and those of creases
        shade = np.tanh(random.choice([1, 1, 8]) * smooth_noise(ink.shape, random.choice([24, 48, 128]), random))
        ink = 1 - (1 - ink) * (1 - random.uniform(0.03, 0.25) * (1 + shade))
    return photograph(ink, 22, random)
