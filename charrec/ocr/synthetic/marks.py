"""This module draws what belongs to a line of text but is no character: rules, combs of boxes, outlines and shadows.

Ink is a float32 array `[H, W]`, from 0 (paper) to 1.
"""

from random import Random

import numpy as np
from scipy import ndimage

from charrec.imaging.arrays import Levels
from charrec.ocr.synthetic.degradation import smooth_noise


def draw_rule(ink: Levels, row: int, left: int, right: int, random: Random) -> None:
    """Draw a level rule into `ink`: a solid one, a dotted one, or one of a typewriter's underscores."""
    rule = ink[max(0, row) : row + random.randint(1, 4), max(0, left) : right]
    pitch, gap = random.choices([(1, 0), (random.randint(5, 12), 3), (random.randint(24, 30), 2)], [7, 1.5, 1.5])[0]
    is_inked = np.arange(rule.shape[1]) % pitch >= gap
    np.maximum(rule, random.choice([1, 1, random.uniform(0.4, 1)]) * is_inked, out=rule)


def draw_comb(ink: Levels, left: float, pitch: float, text_rows: tuple[int, ...], random: Random) -> None:
    """Draw a row of boxes into `ink`, from the column `left` on. They may be joined, apart, or only ticks on a rule."""
    top = max(0, text_rows[0] - random.randint(-1, 14))
    bottom = text_rows[1] + random.randint(-1, 12)
    thickness = random.randint(1, 3)
    gap = random.choice([0, 0, 0, random.uniform(0.08, 0.16) * pitch])
    has_ticks = random.random() < 0.25

    comb = np.zeros_like(ink)
    for box_left in np.arange(left, ink.shape[1], pitch):
        box = comb[top : bottom + thickness, round(box_left + gap / 2) : round(box_left + pitch - gap / 2) + thickness]
        sides = box[len(box) * 2 // 3 :] if has_ticks else box
        sides[:, :thickness] = sides[:, -thickness:] = box[-thickness:] = 1
        box[:thickness] = not has_ticks
    np.maximum(ink, random.choice([1, random.uniform(0.25, 1)]) * comb, out=ink)


def draw_blots(ink: Levels, text_box: tuple[int, ...], random: Random) -> None:
    """Draw ragged blots into `ink`, as dirt or glare leaves them. They hardly reach into `text_box`."""
    left, top, right, bottom = text_box
    rows, columns = np.ogrid[: len(ink), : ink.shape[1]]
    distances = np.maximum(np.maximum(left - columns, columns - right), np.maximum(top - rows, rows - bottom))

    coarse = smooth_noise(ink.shape, random.choice([12, 24]), random)
    fine = smooth_noise(ink.shape, random.choice([2, 3]), random)
    heights = coarse + random.uniform(0.2, 0.7) * fine + (distances / random.uniform(8, 30)).clip(-1.2, 1.2)
    np.maximum(ink, 3 * (heights - random.uniform(1.3, 2.4)).clip(max=1 / 3), out=ink)


def add_outline(ink: Levels, em: float, random: Random) -> Levels:
    """Return the letters of `ink` with an outline or a shadow, or hollow. What is lighter than paper is negative."""
    grown = ndimage.maximum_filter(ink, 1 + 2 * max(1, round(em * random.uniform(0.02, 0.08))))
    offset = [round(em * random.uniform(0.03, 0.09)) * random.choice([1, 1, -1]) for _ in range(2)]
    surround = random.choice([grown, grown, np.roll(ink, offset, (0, 1))])

    if surround is grown and random.random() < 0.25:
        return grown - random.uniform(0.5, 1) * ink
    return ink + random.choice([random.uniform(-1, -0.2), random.uniform(0.2, 0.5)]) * surround * (1 - ink)
