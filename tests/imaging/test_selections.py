"""The table of pieces and the selections of a stack, against plain loops over one picture."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import ndimage

from charrec.imaging.ink import reach
from charrec.imaging.levels import stroke_width
from charrec.imaging.pieces import find_pieces
from charrec.imaging.selections import select
from charrec.imaging.stacks import stacked


class Piece(NamedTuple):
    bit: int
    mass: float
    box: tuple


def scattered_bars(random):
    ink = np.zeros(random.integers(8, 60, 2), np.float32)
    for _ in range(random.choice([0, 1, 3, 6, 60])):
        top, left = (random.integers(side) for side in ink.shape)
        height, width = random.choice([1, 1, 2, 3, 9, 20], 2)
        ink[top : top + height, left : left + width] = random.uniform(0.4, 1)
    if random.random() < 0.3:
        ink[[0, -1]] = ink[:, [0, -1]] = 0.5
    return ink


def pieces_of(ink):
    labels, count = ndimage.label(ink > 0, np.ones((3, 3)))
    masses = [ink[labels == number].sum(dtype=float) for number in range(1, count + 1)]
    heaviest = sorted(range(count), key=lambda number: -masses[number])[:32]
    kept = heaviest[:1] + [number for number in heaviest[1:] if masses[number] > 0.002 * sum(masses)]

    boxes = [(rows.start, rows.stop, columns.start, columns.stop) for rows, columns in ndimage.find_objects(labels)]
    return [Piece(1 << place, masses[number], boxes[number]) for place, number in enumerate(kept)]


def mass(pieces):
    return sum(piece.mass for piece in pieces)


def union(pieces):
    tops, bottoms, lefts, rights = zip(*(piece.box for piece in pieces), strict=True)
    return min(tops), max(bottoms), min(lefts), max(rights)


def length(box):
    return max(box[1] - box[0], box[3] - box[2])


def gathered(pieces, pen):
    glyph = pieces[:1]
    for _ in pieces:
        top, bottom, left, right = box = union(glyph[:1] + [each for each in glyph if each.mass > 0.02 * mass(pieces)])
        for piece in pieces:
            above, below, before, after = piece.box
            gap = max(above - bottom, top - below, 0) + max(before - right, left - after, 0)
            allowed = max(reach(piece.mass / mass(pieces)), 0.35 * (piece.mass >= 0.5 * pen**2)) * length(box)
            if piece not in glyph and gap <= max(allowed, 1):
                glyph.append(piece)
    return glyph


def intruders(pieces, shape, side):
    axis, is_far = divmod(side, 2)
    spans = [piece.box[2 * axis : 2 * axis + 2] for piece in pieces]
    spans = [(shape[axis] - stop, shape[axis] - start) for start, stop in spans] if is_far else spans
    depth = max((stop for start, stop in spans if start == 0 and stop < 0.45 * shape[axis]), default=0)
    return {piece for piece, (_, stop) in zip(pieces, spans, strict=True) if stop <= depth}


def subsets(pieces, shape):
    top, bottom, left, right = (intruders(pieces, shape, side) for side in range(4))
    for dropped in (set(), top | bottom | left | right, left | right, top | bottom, left, right):
        yield [piece for piece in pieces if piece not in dropped]

    frame = max(pieces, key=lambda piece: length(piece.box))
    if rest := [piece for piece in pieces if piece != frame]:
        (top, bottom, left, right), box = frame.box, union(gathered(rest, 1))
        spans = (top < box[0] and bottom > box[1]) or (left < box[2] and right > box[3])
        is_thin = frame.mass < 0.06 * length(frame.box) * 2 * (bottom - top + right - left)
        if spans and is_thin and length(frame.box) > 1.1 * length(box):
            yield rest


def in_word(glyph, pieces, width):
    top, bottom, left, right = union(glyph)
    before = [each for each in pieces if each not in glyph and each.box[3] <= (left + right) / 2]
    after = [each for each in pieces if each not in glyph and each.box[2] >= (left + right) / 2]
    for side, is_tight in ((before, right >= width - 1), (after, left <= 1)):
        if mass(side) >= 0.35 * mass(glyph):
            above, below, start, stop = union(side)
            is_wide = stop - start >= max(0.47 * (bottom - top), 0.75 * (right - left))
            if 0.75 < (below - above) / (bottom - top) < 1 / 0.75 and (is_wide or is_tight):
                return True
    return False


def selections_of(ink):
    if not (pieces := pieces_of(ink)):
        return []
    pen, longest = stroke_width(ink > 0), length(pieces[0].box)
    if (longest <= max(4 * pen, 2) and pieces[0].mass < 0.25 * ink.sum()) or (longest <= 2 and min(ink.shape) > 16):
        return []

    glyphs = [gathered(subset, pen) for subset in subsets(pieces, ink.shape) if subset]
    found = [(sum(each.bit for each in glyph), union(glyph), in_word(glyph, pieces, ink.shape[1])) for glyph in glyphs]
    return list(dict.fromkeys(found))


@pytest.fixture(params=range(3))
def inks(request):
    random = np.random.default_rng(request.param)
    return [scattered_bars(random) for _ in range(100)]


def test_pieces(inks):
    stack = stacked(inks, margin=1)
    table, bits = find_pieces(stack > 0, stack)

    for row, ink in enumerate(inks):
        pieces = pieces_of(ink)
        assert table.masses[row][table.masses[row] > 0] == pytest.approx([piece.mass for piece in pieces])
        assert table.boxes[:, row, : len(pieces)].T.tolist() == [list(piece.box) for piece in pieces]
        assert [stack[row][bits[row] == piece.bit].sum() for piece in pieces] == pytest.approx(
            table.masses[row, : len(pieces)]
        )


def test_selections(inks):
    stack = stacked(inks, margin=1)
    chosen = select(find_pieces(stack > 0, stack)[0], np.array([ink.shape for ink in inks]))

    found = zip(chosen.pictures, chosen.sets, map(tuple, chosen.boxes.T), chosen.in_word, strict=True)
    assert list(found) == [(row, *each) for row, ink in enumerate(inks) for each in selections_of(ink)]
    assert len(chosen.pictures) > len(set(chosen.pictures))


def test_a_stack_with_no_ink_has_no_selections():
    stack = np.zeros((2, 5, 5), np.float32)
    assert not len(select(find_pieces(stack > 0, stack)[0], np.full((2, 2), 4)).pictures)
