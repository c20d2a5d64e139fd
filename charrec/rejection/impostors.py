"""Made-up pictures that are not a character of the set, for a judge of fit to learn from.

They are what people hand to a recogniser by mistake, and what a wrong reading of a picture's ink looks like.
"""

import string
from collections.abc import Callable, Collection, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from torch import Tensor

from charrec.data.fonts.drawing import draw_glyphs
from charrec.data.fonts.packaged import NOTO_FONTS, latin_faces, noto_face
from charrec.data.samples import Samples, concatenate
from charrec.data.text.charsets import resolve_characters
from charrec.data.text.graphemes import strip_variation_selectors
from charrec.imaging.canvas import CANVAS, INK_THRESHOLD, Box, Ink, draw_ink

Patch = NDArray[np.uint8]  # ink, [H, W] of any size
Glyphs = Callable[[], Patch]  # gives a random character of the set, cropped to its ink

_SYMBOLS = string.punctuation + "§©±×÷£¥€" + 3 * "★☆●■□▲△▼◆♥✓←↑→↓※"  # few faces have the shapes
_STRIDES = {"gb2312": 23, "hangul": 97}  # to take a few hundred of each
_SIZE = 48  # pixels to the em


def make_impostors(canvases: Tensor, labels: Collection[str], count: int, seed: int) -> tuple[Tensor, Tensor]:
    """Uint8 `[count, 64, 64]`, made from a set's `canvases` `[N, 64, 64]` and from characters not in `labels`.

    Also gives which of them `[count]` must be refused however like a character they are, as a line is like 一.
    """
    random = np.random.default_rng(seed)
    own = canvases.numpy()

    def glyph() -> Patch:
        return _cropped(own[random.integers(len(own))])

    known = set(map(strip_variation_selectors, labels))
    pools = [pool.select([row for row, text in enumerate(pool.labels) if text not in known]) for pool in _strangers()]
    kinds: list[Callable[[Generator, Glyphs], Patch]] = [partial(_stranger, pool) for pool in pools * 2 if len(pool)]
    kinds += [_word, _scribble, _blots] * 3 + [_inside_out, _boxed] * 2
    kinds += [_scribble, _crowded, _ruling, _fragment]
    drawn = [kinds[number % len(kinds)] for number in range(count)]
    patches = [kind(random, glyph) for kind in drawn]
    impostors = np.zeros((count, CANVAS, CANVAS), np.uint8)
    for patch, canvas in zip(patches, impostors, strict=True):
        draw_ink(Ink(patch, max(1, int(patch.max())), _box(patch)), canvas)
    return torch.from_numpy(impostors), torch.tensor([kind in (_word, _ruling) for kind in drawn])


@cache
def _strangers() -> list[Samples]:
    """Symbols; letters and digits; and Hanzi and Hangul."""
    noto = [noto_face(Path(path)) for paths in NOTO_FONTS.values() for path in paths]
    eastern = [each for name, stride in _STRIDES.items() for each in resolve_characters(name)[::stride]]
    western = [*noto[::2], *latin_faces()[1::4]]
    pools = [(western, _SYMBOLS), (western, string.ascii_letters + string.digits), (noto, eastern)]
    return [concatenate([draw_glyphs(face, characters, _SIZE) for face in faces]) for faces, characters in pools]


def _stranger(pool: Samples, random: Generator, glyph: Glyphs) -> Patch:
    """A character from outside the set."""
    return pool.inputs[random.integers(len(pool))].numpy()


def _word(random: Generator, glyph: Glyphs) -> Patch:
    """Several characters in a row, or sometimes in a column."""
    upright, gap = random.random() < 0.15, int(random.integers(14))
    glyphs = [
        glyph().T if upright else glyph() for _ in range(random.choice([2, 2, 2, 2, 2, 3, 3, 4, 6, 9, 14, 24, 36]))
    ]
    return _side_by_side(glyphs, gap).T if upright else _side_by_side(glyphs, gap)


def _crowded(random: Generator, glyph: Glyphs) -> Patch:
    """A character between slivers of its neighbours."""
    before, after = (int(random.integers(5, 18)) for _ in range(2))
    slivers = [glyph()[:, -before:], glyph(), glyph()[:, :after]]
    first, last = [(0, 3), (0, 3), (0, 2), (1, 3)][random.integers(4)]
    return _side_by_side(slivers[first:last], int(random.integers(3, 12)))


def _inside_out(random: Generator, glyph: Glyphs) -> Patch:
    """The paper round a character, or only some of what lies between its strokes."""
    patch = glyph()
    if random.random() < 0.5:
        return 255 - _padded(patch, random.integers(0, 12, 4))
    top, bottom, left, right = (random.random(4) * 0.15 * np.repeat(patch.shape, 2)).astype(int)
    return 255 - patch[top : len(patch) - bottom, left : patch.shape[1] - right]


def _fragment(random: Generator, glyph: Glyphs) -> Patch:
    """Half a character."""
    turns = int(random.integers(4))
    patch = np.rot90(glyph(), turns)
    return np.rot90(patch[: 1 + int(len(patch) * random.uniform(0.3, 0.55))], -turns)


def _boxed(random: Generator, glyph: Glyphs) -> Patch:
    """A character with a box, some of its edges or an underline."""
    patch = glyph()
    side = int(max(patch.shape) * random.uniform(1.25, 2))
    room = np.subtract(side, patch.shape)
    before = (room * random.uniform(0.3, 0.7, 2)).astype(int)
    return _ruled(random, _padded(patch, [before[0], room[0] - before[0], before[1], room[1] - before[1]]), 0.04)


def _ruling(random: Generator, glyph: Glyphs) -> Patch:
    """An empty box, or ruled paper."""
    return _ruled(random, np.zeros(random.integers(64, 90, 2), np.uint8), 0.03)


def _ruled(random: Generator, patch: Patch, thickest: float) -> Patch:
    height, width = patch.shape
    rows: Sequence[float]
    columns: Sequence[float]
    grid = [np.arange(random.uniform(0, pitch), 1, pitch).tolist() for pitch in [random.uniform(0.15, 0.5)] * 2]
    patterns = [([0, 1], [0, 1])] * 2 + [([0, 0.5, 1],) * 2, ([1], []), ([1], [0]), ([1], [0, 1]), (grid[0], []), grid]
    rows, columns = patterns[random.integers(len(patterns))]
    thickness, tone = 1 + int(random.random() * thickest * width), int(random.integers(110, 256))
    for lines, view, size in ((rows, patch, height), (columns, patch.T, width)):
        for place in lines:
            band = view[int(place * (size - thickness)) :][:thickness]
            np.maximum(band, tone, out=band)
    return patch


def _scribble(random: Generator, glyph: Glyphs) -> Patch:
    page, points = Image.new("L", (96, 96)), random.uniform(4, 92, (random.integers(5, 14), 2))
    if random.random() < 0.4:  # round off the corners
        for _ in range(3):
            points = np.stack([3 * points[:-1] + points[1:], points[:-1] + 3 * points[1:]], 1).reshape(-1, 2) / 4
    ImageDraw.Draw(page).line(points.ravel().tolist(), 255, int(random.integers(2, 9)))
    return np.asarray(page)


def _blots(random: Generator, glyph: Glyphs) -> Patch:
    """What is left of a photo, or of noise, when it is taken for ink."""
    coarse = Image.fromarray(
        random.standard_normal(random.choice([3, 4, 6, 8, 12, 20]) + random.integers(2, size=2), np.float32)
    )
    field = np.asarray(coarse.resize((CANVAS, CANVAS), Image.Resampling.BICUBIC))
    return (255 * ((field - random.uniform(-0.5, 1.5)) * random.uniform(0.5, 3) + 0.5).clip(0, 1)).astype(np.uint8)


def _side_by_side(patches: Sequence[Patch], gap: int) -> Patch:
    row, left = np.zeros((CANVAS, sum(patch.shape[1] + gap for patch in patches)), np.uint8), 0
    for patch in patches:
        top = (CANVAS - len(patch)) // 2
        row[top : top + len(patch), left : left + patch.shape[1]] = patch
        left += patch.shape[1] + gap
    return row


def _padded(patch: Patch, margins: Sequence[int] | NDArray[np.integer]) -> Patch:
    top, bottom, left, right = margins
    page = np.zeros((top + len(patch) + bottom, left + patch.shape[1] + right), np.uint8)
    page[top : top + len(patch), left : left + patch.shape[1]] = patch
    return page


def _cropped(patch: Patch) -> Patch:
    top, bottom, left, right = _box(patch)
    return patch[top:bottom, left:right]


def _box(patch: Patch) -> Box:
    inked = patch >= INK_THRESHOLD * patch.max()
    rows, columns = inked.any(1).nonzero()[0], inked.any(0).nonzero()[0]
    return int(rows[0]), int(rows[-1]) + 1, int(columns[0]), int(columns[-1]) + 1
