"""This module draws negatives for the rejection head: synthetic pictures that are no character of the set.

They are what people hand to a classifier by mistake, and what a wrong binarisation of a picture looks like.
"""

import math
import string
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache, partial
from itertools import cycle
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
GlyphSampler = Callable[[], Patch]  # returns a random character of the set, cropped to its ink

_SYMBOLS = string.punctuation + "§©±×÷£¥€" + 3 * "★☆●■□▲△▼◆♥✓←↑→↓※"  # few faces have the shapes
_CHARSET_STRIDES = {"gb2312": 23, "hangul": 97}  # these take a few hundred characters of each
_FONT_SIZE = 48  # pixels to the em
_WORD_LENGTHS = [2, 2, 2, 2, 2, 3, 3, 4, 6, 9, 14, 24, 36]


def make_negatives(canvases: Tensor, labels: Collection[str], count: int, seed: int) -> tuple[Tensor, Tensor]:
    """Return uint8 negatives `[count, 64, 64]`, made from `canvases` `[N, 64, 64]` and characters not in `labels`.

    Also return which of them `[count]` must be rejected however like a character they are, as a line is like 一.
    """
    random = np.random.default_rng(seed)
    glyphs = canvases.numpy()

    @cache
    def cropped_glyph(row: int) -> Patch:
        return _crop_to_ink(glyphs[row])

    def sample_glyph() -> Patch:
        return cropped_glyph(int(random.integers(len(glyphs))))

    known_labels = set(map(strip_variation_selectors, labels))
    pools = [
        pool.select([row for row, label in enumerate(pool.labels) if label not in known_labels])
        for pool in character_pools()
    ]

    # The kinds take turns, so one that is listed more often gets a larger share.
    kinds: list[Callable[[Generator, GlyphSampler], Patch]] = []
    kinds += [partial(_draw_other_character, _shuffled_glyphs(pool, random)) for pool in pools if len(pool)] * 2
    kinds += [_draw_word, _draw_scribble, _draw_blots, _draw_boxed_glyph] * 3 + [_draw_inverted_glyph] * 2
    kinds += [_draw_scribble, _draw_glyph_with_neighbors, _draw_ruling, _draw_fragment]
    kind_of_each = [kinds[number % len(kinds)] for number in range(count)]

    negatives = np.zeros((count, CANVAS, CANVAS), np.uint8)
    for kind, canvas in zip(kind_of_each, negatives, strict=True):
        patch = kind(random, sample_glyph)
        draw_ink(Ink(patch, max(1, int(patch.max())), _ink_box(patch)), canvas)
    return torch.from_numpy(negatives), torch.tensor([kind in (_draw_word, _draw_ruling) for kind in kind_of_each])


@cache
def character_pools() -> list[Samples]:
    """Return three pools of glyphs in the packaged fonts: symbols; letters and digits; and Hanzi and Hangul."""
    noto_faces = [noto_face(Path(path)) for paths in NOTO_FONTS.values() for path in paths]
    western_faces = [*noto_faces[::2], *latin_faces()[1::4]]
    eastern = [each for name, stride in _CHARSET_STRIDES.items() for each in resolve_characters(name)[::stride]]

    pools = [(western_faces, _SYMBOLS), (western_faces, string.ascii_letters + string.digits), (noto_faces, eastern)]
    return [concatenate([draw_glyphs(face, characters, _FONT_SIZE) for face in faces]) for faces, characters in pools]


def _shuffled_glyphs(pool: Samples, random: Generator) -> Iterator[Patch]:
    """Return the glyphs of `pool` in a random order without end, none of them twice before all have come."""
    return cycle(pool.inputs.numpy()[random.permutation(len(pool))])


def _draw_other_character(glyphs: Iterator[Patch], random: Generator, sample_glyph: GlyphSampler) -> Patch:
    """Return the next of `glyphs`, which are characters from outside the set."""
    return next(glyphs)


def _draw_word(random: Generator, sample_glyph: GlyphSampler) -> Patch:
    """Return several characters in a row, or sometimes in a column."""
    is_vertical = random.random() < 0.15
    gap = int(random.integers(14))
    glyphs = [sample_glyph() for _ in range(random.choice(_WORD_LENGTHS))]
    if is_vertical:
        return _join_in_row([glyph.T for glyph in glyphs], gap).T
    return _join_in_row(glyphs, gap)


def _draw_glyph_with_neighbors(random: Generator, sample_glyph: GlyphSampler) -> Patch:
    """Return a character with a sliver of a neighbour on one side or on both."""
    left_width, right_width = (int(random.integers(5, 18)) for _ in range(2))
    parts = [sample_glyph()[:, -left_width:], sample_glyph(), sample_glyph()[:, :right_width]]
    start, stop = [(0, 3), (0, 3), (0, 2), (1, 3)][random.integers(4)]
    return _join_in_row(parts[start:stop], int(random.integers(3, 12)))


def _draw_inverted_glyph(random: Generator, sample_glyph: GlyphSampler) -> Patch:
    """Return the paper round a character as ink, or only some of the paper between its strokes."""
    patch = sample_glyph()
    if random.random() < 0.5:
        return 255 - _pad(patch, random.integers(0, 12, 4))

    top, bottom, left, right = (random.random(4) * 0.15 * np.repeat(patch.shape, 2)).astype(int)
    return 255 - patch[top : len(patch) - bottom, left : patch.shape[1] - right]


def _draw_fragment(random: Generator, sample_glyph: GlyphSampler) -> Patch:
    """Return about half of a character, from any of its four sides."""
    turns = int(random.integers(4))
    patch = np.rot90(sample_glyph(), turns)
    return np.rot90(patch[: 1 + int(len(patch) * random.uniform(0.3, 0.55))], -turns)


def _draw_boxed_glyph(random: Generator, sample_glyph: GlyphSampler) -> Patch:
    """Return a character with a box, some edges of a box, or an underline."""
    patch = sample_glyph()
    side = int(max(patch.shape) * random.uniform(1.25, 2))
    spare = np.subtract(side, patch.shape)
    top, left = (spare * random.uniform(0.3, 0.7, 2)).astype(int)
    return _add_rules(random, _pad(patch, [top, spare[0] - top, left, spare[1] - left]), 0.04)


def _draw_ruling(random: Generator, sample_glyph: GlyphSampler) -> Patch:
    """Return an empty box, or ruled paper."""
    return _add_rules(random, np.zeros(random.integers(64, 90, 2), np.uint8), 0.03)


def _draw_scribble(random: Generator, sample_glyph: GlyphSampler) -> Patch:
    """Return a stroke through random points."""
    points = random.uniform(4, 92, (random.integers(5, 14), 2))
    if random.random() < 0.4:  # round off the corners
        for _ in range(3):
            points = np.stack([3 * points[:-1] + points[1:], points[:-1] + 3 * points[1:]], 1).reshape(-1, 2) / 4

    page = Image.new("L", (96, 96))
    ImageDraw.Draw(page).line(points.ravel().tolist(), 255, int(random.integers(2, 9)))
    return np.asarray(page)


def _draw_blots(random: Generator, sample_glyph: GlyphSampler) -> Patch:
    """Return blots, like what is left of a photo or of noise when it is taken for ink."""
    shape = random.choice([3, 4, 6, 8, 12, 20]) + random.integers(2, size=2)
    coarse_field = Image.fromarray(random.standard_normal(shape, np.float32))
    field = np.asarray(coarse_field.resize((CANVAS, CANVAS), Image.Resampling.BICUBIC))

    threshold = random.uniform(-0.5, 1.5)
    contrast = random.uniform(0.5, 3)
    return (255 * ((field - threshold) * contrast + 0.5).clip(0, 1)).astype(np.uint8)


def _add_rules(random: Generator, patch: Patch, max_thickness: float) -> Patch:
    """Draw a random pattern of ruled lines on `patch`, and return it. `max_thickness` is a share of its width."""
    height, width = patch.shape
    pitch = random.uniform(0.15, 0.5)
    grid_rows, grid_columns = (np.arange(random.uniform(0, pitch), 1, pitch).tolist() for _ in range(2))

    # A pattern is the positions, from 0 to 1, of its horizontal and of its vertical lines.
    patterns: list[tuple[Sequence[float], Sequence[float]]] = [
        ([0, 1], [0, 1]),  # a box, which is twice as common as the others
        ([0, 1], [0, 1]),
        ([0, 0.5, 1], [0, 0.5, 1]),
        ([1], []),
        ([1], [0]),
        ([1], [0, 1]),
        (grid_rows, []),
        (grid_rows, grid_columns),
    ]
    rows, columns = patterns[random.integers(len(patterns))]
    thickness = 1 + int(random.random() * max_thickness * width)
    tone = int(random.integers(110, 256))

    for positions, view, size in ((rows, patch, height), (columns, patch.T, width)):
        for position in positions:
            rule = view[int(position * (size - thickness)) :][:thickness]
            np.maximum(rule, tone, out=rule)
    return patch


def _join_in_row(patches: Sequence[Patch], gap: int) -> Patch:
    row = np.zeros((CANVAS, sum(patch.shape[1] + gap for patch in patches)), np.uint8)
    left = 0
    for patch in patches:
        top = (CANVAS - len(patch)) // 2
        row[top : top + len(patch), left : left + patch.shape[1]] = patch
        left += patch.shape[1] + gap
    return row


def _pad(patch: Patch, margins: Sequence[int] | NDArray[np.integer]) -> Patch:
    top, bottom, left, right = margins
    page = np.zeros((top + len(patch) + bottom, left + patch.shape[1] + right), np.uint8)
    page[top : top + len(patch), left : left + patch.shape[1]] = patch
    return page


def _crop_to_ink(patch: Patch) -> Patch:
    top, bottom, left, right = _ink_box(patch)
    return patch[top:bottom, left:right]


def _ink_box(patch: Patch) -> Box:
    threshold = np.uint8(math.ceil(INK_THRESHOLD * int(patch.max())))  # a float would have every byte converted
    is_ink: NDArray[np.bool_] = patch >= threshold
    rows = np.flatnonzero(is_ink.any(1))
    columns = np.flatnonzero(is_ink.any(0))
    return int(rows[0]), int(rows[-1]) + 1, int(columns[0]), int(columns[-1]) + 1
