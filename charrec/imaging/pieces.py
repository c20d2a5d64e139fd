"""Which of the separate pieces of ink might make up the glyph."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from charrec.imaging.ink import Box, reach
from charrec.imaging.levels import DIAGONALS_TOO, Levels, Mask, stroke_width

_MOST_PIECES = 32  # the lightest beyond these are dust without a closer look
_GRIT = 0.002  # of the ink: so is any lighter piece
_DUST = 2  # pixels: a lone piece no longer than this is not a full stop
_CROWD = 0.25  # if the heaviest piece is a dot with less than this share of the ink, all are dust
_DOT = 0.5  # of the pen's tip: a true dot is no smaller...
_DOT_REACH = 0.35  # ...and may lie this many glyph lengths away
_CRUMB = 0.02  # of the ink: a lighter piece may join the glyph but not widen it, or a trail of dust would lead anywhere
_CORE = 0.45  # of the picture: a piece that comes this far in from an edge is not a neighbour's
_ALIKE = 0.75  # of a glyph's height and width, which the next character of a word reaches...
_NARROWEST, _LIGHTEST = 0.47, 0.35  # ...as it does this share of that height in width, and this share of its ink
_DOT_LENGTH, _TINY = 4, 16  # pen widths; and pixels of a picture so small that a speck may be all there is
_OVERHANG = 1.1  # a frame or an underline is so many times as long as what it goes with
_FRAME_WIDTH = 0.06  # of its own length, at most


class Piece(NamedTuple):
    number: int
    mass: float  # in pixels of full ink
    box: tuple[int, int, int, int]

    @property
    def length(self) -> int:
        return _length(self.box)


class Selection(NamedTuple):
    pixels: Mask  # [H, W]
    box: Box
    share: float  # of all the ink
    in_word: bool  # what is left out beside it seems to be a whole character, and no sliver


def selections(strokes: Mask, ink: Levels) -> Iterator[Selection]:
    """Ways to take one glyph from the inked pixels `[H, W]`: without dust, and with or without neighbours and frames.

    `ink` `[H, W]` runs from 0 to 1. There are none if all is dust.
    """
    labels, count = ndimage.label(strokes, DIAGONALS_TOO)
    if not count:
        return
    masses = np.bincount(labels[strokes], ink[strokes])
    places, total = ndimage.find_objects(labels), float(masses.sum())
    pieces: list[Piece] = []
    for number in np.argsort(-masses)[: min(count, _MOST_PIECES)].tolist():
        if not pieces or masses[number] > _GRIT * total:
            rows, columns = places[number - 1]
            pieces.append(Piece(number, float(masses[number]), (rows.start, rows.stop, columns.start, columns.stop)))
    pen = stroke_width(strokes)
    is_dot = pieces[0].length <= max(_DOT_LENGTH * pen, _DUST)
    if (is_dot and pieces[0].mass < _CROWD * total) or (pieces[0].length <= _DUST and min(strokes.shape) > _TINY):
        return
    seen = set()
    for subset in dict.fromkeys(map(tuple, _subsets(pieces, strokes.shape))):
        glyph = _gathered(list(subset), pen) if subset else []
        numbers = frozenset(piece.number for piece in glyph)
        if numbers and numbers not in seen:
            seen.add(numbers)
            chosen = np.zeros(count + 1, bool)
            chosen[list(numbers)] = True
            pixels = strokes if len(numbers) == count else chosen[labels]
            yield Selection(
                pixels,
                _union(glyph),
                sum(piece.mass for piece in glyph) / total,
                _in_word(glyph, pieces, strokes.shape[1]),
            )


def _subsets(pieces: list[Piece], shape: tuple[int, ...]) -> Iterator[list[Piece]]:
    yield pieces
    if len(pieces) == 1:
        return
    top, bottom, left, right = (_intruders(pieces, shape, side) for side in range(4))
    for intruders in (top | bottom | left | right, left | right, top | bottom, left, right):
        if intruders:
            yield [piece for piece in pieces if piece.number not in intruders]
    longest = max(pieces, key=lambda piece: piece.length)
    rest = [piece for piece in pieces if piece is not longest]
    if _frames(longest, _union(_gathered(rest, 1))):
        yield rest


def _frames(piece: Piece, box: Box) -> bool:
    """Whether `piece` is a thin line that runs past both ends of `box`, as a frame or an underline does."""
    top, bottom, left, right = piece.box
    outline = 2 * (bottom - top + right - left)
    spans = (top < box[0] and bottom > box[1]) or (left < box[2] and right > box[3])
    return spans and piece.length > _OVERHANG * _length(box) and piece.mass < _FRAME_WIDTH * piece.length * outline


def _in_word(glyph: list[Piece], pieces: list[Piece], width: int) -> bool:
    """Whether the `pieces` to one side of the glyph are as large as a character, or share a tight crop with it."""
    top, bottom, left, right = _union(glyph)
    rest = [piece for piece in pieces if piece not in glyph]
    before, after = (
        [p for p in rest if p.box[3] <= (left + right) / 2],
        [p for p in rest if p.box[2] >= (left + right) / 2],
    )
    for side, is_tight in ((before, right >= width - 1), (after, left <= 1)):
        if side:
            above, below, start, stop = _union(side)
            is_wide = stop - start >= max(_NARROWEST * (bottom - top), _ALIKE * (right - left))
            is_heavy = sum(piece.mass for piece in side) >= _LIGHTEST * sum(piece.mass for piece in glyph)
            if _ALIKE < (below - above) / (bottom - top) < 1 / _ALIKE and is_heavy and (is_wide or is_tight):
                return True
    return False


def _intruders(pieces: list[Piece], shape: tuple[int, ...], side: int) -> set[int]:
    """The pieces that the picture's top, bottom, left or right edge cuts off, and any that lie no farther in."""
    axis, far = divmod(side, 2)
    size = shape[axis]
    spans = [piece.box[2 * axis : 2 * axis + 2] for piece in pieces]
    spans = [(size - stop, size - start) for start, stop in spans] if far else spans
    depth = max((stop for start, stop in spans if start == 0 and stop < _CORE * size), default=0)
    return {piece.number for piece, (_, stop) in zip(pieces, spans, strict=True) if stop <= depth}


def _gathered(pieces: list[Piece], pen: float) -> list[Piece]:
    """Grow the glyph from the first piece, the heaviest, taking in each that lies within its own reach."""
    glyph, waiting, total = pieces[:1], pieces[1:], sum(piece.mass for piece in pieces)
    while waiting:
        top, bottom, left, right = _union([glyph[0], *(piece for piece in glyph if piece.mass > _CRUMB * total)])
        length, joined = max(bottom - top, right - left), len(glyph)
        for piece in waiting:
            above, below, before, after = piece.box
            gap = max(above - bottom, top - below, 0) + max(before - right, left - after, 0)
            allowed = max(reach(piece.mass / total), _DOT_REACH * (piece.mass >= _DOT * pen**2)) * length
            if gap <= max(allowed, 1):
                glyph.append(piece)
        if len(glyph) == joined:
            break
        waiting = [piece for piece in waiting if piece not in glyph[joined:]]
    return glyph


def _union(pieces: list[Piece]) -> tuple[int, int, int, int]:
    tops, bottoms, lefts, rights = zip(*(piece.box for piece in pieces), strict=True)
    return min(tops), max(bottoms), min(lefts), max(rights)


def _length(box: Box) -> int:
    return max(box[1] - box[0], box[3] - box[2])
