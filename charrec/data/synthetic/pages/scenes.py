"""Pieces of pages as scanners and cameras give them, at the scale at which the finder may meet them."""

import math
from collections.abc import Iterator
from functools import cache
from random import Random

import numpy as np
import torch
from PIL import Image
from torch.nn.functional import avg_pool2d, grid_sample

from charrec.data.synthetic.lines import Press
from charrec.data.synthetic.pages.blocks import Block
from charrec.data.synthetic.pages.galleys import Galley, set_galley
from charrec.data.synthetic.pages.pictures import picture
from charrec.data.synthetic.wear import bilevel, blurred, noise, photographed, scribbles
from charrec.imaging.arrays import Grey, Levels
from charrec.models.text_detector import (
    CELL_SIZE,
    HORIZONTAL,
    LIGHT_INK,
    MAP_COUNT,
    MAX_TYPE_SIZE,
    MIN_TYPE_SIZE,
    VERTICAL,
)

SIDE = 176  # pixels of a scene
_PAGE = 240  # of the page that it shows, which has room to turn
_GALLEYS = 2000  # so many are set, each when it is first needed; those of figures have negative numbers
# Pixels to the em, and their odds: too small to place, about right, and too large.
_SIZES = {
    (1.8, 0.8 * MIN_TYPE_SIZE): 13,
    (0.8 * MIN_TYPE_SIZE, 20): 64,
    (20, MAX_TYPE_SIZE): 14,
    (MAX_TYPE_SIZE, 150): 9,
}

Cell = tuple[slice, slice]


class Scenes:
    def __init__(self, press: Press) -> None:
        self._galley = cache(lambda number: set_galley(press, number < 0, Random(f"galley {number}")))

    def scene(self, random: Random) -> tuple[Grey, Levels]:
        """A picture `[SIDE, SIDE]`, and the finder's targets for it."""
        ink, marks = self._page(random)
        if random.random() < 0.12:  # light print on a dark page
            ink, marks[LIGHT_INK] = 1 - ink, marks[HORIZONTAL] + marks[VERTICAL] - marks[LIGHT_INK]
        turns = random.choices(range(4), [74, 11, 4, 11])[0]
        ink, marks = _warped(*_turned(ink, marks, turns), random)

        marks[LIGHT_INK:] /= (marks[HORIZONTAL] + marks[VERTICAL]).clip(min=1e-3)
        marks[: LIGHT_INK + 1] = marks[: LIGHT_INK + 1].clip(0, 1)
        return _pictured(ink, random), marks

    def _page(self, random: Random) -> tuple[Levels, Levels]:
        ink, marks = np.zeros((_PAGE, _PAGE), np.float32), np.zeros((MAP_COUNT, _PAGE, _PAGE), np.float32)
        if random.random() < 0.2:
            ink += random.uniform(0.05, 0.3) * picture((_PAGE, _PAGE), random)

        body, has_text = self._type(random), random.random() < 0.93
        for cell in _cells(slice(0, _PAGE), slice(0, _PAGE), body.size, random):
            if not has_text or random.random() < 0.11:
                ink[cell] = picture(ink[cell].shape, random) * random.choice([1, 1, 1, 0])
            else:
                galley = body if random.random() < 0.6 else self._type(random)
                self._print(ink[cell], marks[:, cell[0], cell[1]], galley, random)

        if marks.any():  # alone, these could not be told from faint print
            ink = np.maximum(ink, self._ghosts(body, random))
        return ink, marks

    def _type(self, random: Random, size: float | None = None, of_figures: bool = False) -> Galley:
        least, most = random.choices(list(_SIZES), list(_SIZES.values()))[0]
        stretch = random.choices([1, random.uniform(0.6, 1.2), random.uniform(1.2, 2.1)], [75, 21, 4])[0]
        galley = self._galley(-random.randint(1, _GALLEYS // 4) if of_figures else random.randrange(_GALLEYS))
        size = size or least * (most / least) ** random.random()
        return galley.scaled(size, 1 if galley.vertical else stretch, 3 * _PAGE)

    def _print(self, ink: Levels, marks: Levels, galley: Galley, random: Random) -> None:
        """Set a block of text in a cell's `ink` and `marks`, perhaps on a panel or over a picture."""
        turns = 3 if galley.vertical else random.choices([0, 1, 3], [96, 3, 1])[0]
        height, width = ink.shape[:: -1 if turns else 1]
        block = self._block(height, width, galley, random)
        printed, marks[:] = _turned(block.ink, block.marks, turns)

        if random.random() < 0.22:
            ink[:] = random.random()
            ink += random.choice([0, 0, 0.15, 0.35]) * (picture(ink.shape, random) - 0.5)
        ground = float(ink.mean())
        is_light = ground > random.uniform(0.35, 0.65)
        strength = random.choice([1, 1, 1, random.uniform(0.4, 1)])
        ink += strength * printed * ((0 if is_light else 1) - ink)
        if is_light:
            marks[LIGHT_INK] = marks[HORIZONTAL] + marks[VERTICAL] - marks[LIGHT_INK]

    def _block(self, height: int, width: int, galley: Galley, random: Random) -> Block:
        block, kind = Block(height, width, random), random.random()
        if galley.size < MIN_TYPE_SIZE and random.random() < 0.25:  # a lone line of small print is easily overlooked
            block.labels(galley)
        elif kind < 0.55:
            block.prose(galley, self._type(random, min(galley.size * random.uniform(1, 2.5), 150)))
        elif kind < 0.89:
            block.table(galley, self._type(random, galley.size, of_figures=not galley.vertical))
        else:
            block.labels(galley)
        return block

    def _ghosts(self, body: Galley, random: Random) -> Levels:
        """Print that is not the page's own: its other side, a watermark, or a seal."""
        chance, block = random.random(), Block(_PAGE, _PAGE, random)
        if chance < 0.1:
            block.prose(body, body)
            return random.uniform(0.05, 0.22) * blurred(block.ink[:, ::-1], body.size * random.uniform(0.02, 0.08))
        if chance < 0.18:
            block.labels(self._type(random, min(body.size * random.uniform(1, 5), 150)))
            turned = Image.fromarray(block.ink).rotate(random.uniform(20, 60), Image.Resampling.BILINEAR)
            return random.uniform(0.08, 0.35) * np.asarray(turned)
        if chance < 0.28:
            return random.uniform(0.2, 0.9) * scribbles(block.ink.shape, random.uniform(8, 25), 3, random)
        return block.ink


def _cells(rows: slice, columns: slice, em: float, random: Random) -> Iterator[Cell]:
    """The page, cut up at random, with margins and gaps."""
    is_upright = random.random() < 0.45
    start, stop = (columns.start, columns.stop) if is_upright else (rows.start, rows.stop)
    gap = round(max(em, 8) * random.uniform(1.3 if is_upright else 0.2, 3))
    if stop - start < gap + 60 or random.random() < 0.5:
        yield rows, columns
        return

    cut = random.randint(start + 30, stop - gap - 30)
    for part in (slice(start, cut), slice(cut + gap, stop)):
        if random.random() < 0.9:
            yield from _cells(rows, part, em, random) if is_upright else _cells(part, columns, em, random)


def _turned(ink: Levels, marks: Levels, turns: int) -> tuple[Levels, Levels]:
    """By quarter turns, anticlockwise."""
    order = [VERTICAL, HORIZONTAL, *range(VERTICAL + 1, MAP_COUNT)] if turns % 2 else slice(None)
    return np.rot90(ink, turns), np.rot90(marks, turns, (1, 2))[order]


def _warped(ink: Levels, marks: Levels, random: Random) -> tuple[Levels, Levels]:
    """The part that is seen: perhaps tilted, bent and creased, and with what lies beyond the page's edge."""
    y, x = np.indices((SIDE, SIDE), np.float32) - np.float32(SIDE / 2 - 0.5)
    if random.random() < 0.55:
        angle = math.radians(random.choices([2, 8, 35], [5, 4, 2])[0] * random.uniform(-1, 1))
        lean = random.choice([0, random.gauss(0, 0.1)])
        x, y = x * math.cos(angle) - y * (math.sin(angle) + lean), x * math.sin(angle) + y * math.cos(angle)
    if random.random() < 0.3:
        bend = random.uniform(0, 9) * noise((SIDE, SIDE), 128, random)
        y = y + bend + random.uniform(0, 2.5) * np.abs(noise((SIDE, SIDE), 48, random))

    reach = (_PAGE - SIDE) // 2 + random.choice([0, 0, 40])
    places = np.stack([x + random.randint(-reach, reach), y + random.randint(-reach, reach)], 2) / (_PAGE / 2)
    planes = torch.from_numpy(np.concatenate([[ink, np.ones_like(ink)], marks]))
    seen = grid_sample(planes[None], torch.from_numpy(places)[None], align_corners=False)[0]

    beyond = picture((SIDE, SIDE), random) if random.random() < 0.4 else np.median(ink[::8, ::8])
    return seen[0].numpy() + (1 - seen[1].numpy()) * beyond, avg_pool2d(seen[2:], CELL_SIZE).numpy()


def _pictured(ink: Levels, random: Random) -> Grey:
    chance = random.random()
    if chance < 0.3:
        return (255 - 255 * ink.clip(0, 1) ** random.uniform(0.7, 1.3)).astype(np.uint8)
    if chance < 0.4 and np.mean((ink > 0.2) & (ink < 0.7)) < 0.25:  # a threshold would wipe out print on grey
        ink = np.maximum(ink, bilevel(ink, 0, random))

    if random.random() < 0.3:  # faded here and there, or all over
        ink = ink * (1 - random.uniform(0.1, 0.3) * (1 + noise(ink.shape, random.choice([3, 24]), random))).clip(0.3, 1)
    if random.random() < 0.2:
        ink = ink * random.uniform(0.3, 0.7)
    if random.random() < 0.35:  # shadows, and those of creases
        shade = np.tanh(random.choice([1, 1, 8]) * noise(ink.shape, random.choice([24, 48, 128]), random))
        ink = 1 - (1 - ink) * (1 - random.uniform(0.03, 0.25) * (1 + shade))
    return photographed(ink, 22, random)
