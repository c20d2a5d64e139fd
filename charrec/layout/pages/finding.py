"""Finding the lines of text on a page, in reading order."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from charrec.imaging.tones import Grey
from charrec.layout.pages.chains import chain, share_in_rows
from charrec.layout.pages.contrast import PAD, padded
from charrec.layout.pages.cutouts import cut_out, owners_of_pixels
from charrec.layout.pages.glyphs import LEAST_HEIGHT, Indices, Numbers, find_pieces
from charrec.layout.pages.neighbours import EXCHANGE, join, side_by_side
from charrec.layout.pages.order import reading_order
from charrec.layout.pages.sifting import LARGE, SQUARE, is_drawing, is_text, type_size
from charrec.layout.pages.skew import find_turn, level_boxes

_VERTICAL_LEAD = 1.5  # columns must hold this much more of the print than rows do, as they are rarer
_CROPPED = 0.5  # a line that fills more of the picture's height than this is the only one
_MOST_CLUTTER = 0.4  # print stands out from its ground by much more than that varies; parts of a photo do not
_LONGEST_STROKE = 10  # type sizes; a shorter rule may be the 一 of a headline
_STACK_GAP = 0.45  # of their width, between the characters of a heading that runs across the page's writing
_STACK_LENGTH = 2.5  # widths; such a heading has three characters or more


class TextLine(NamedTuple):
    picture: Grey  # [H, W]: level, with a small margin, in the page's resolution and tones, without its neighbours
    dark: bool  # the ink's polarity
    vertical: bool  # a column of upright characters
    to_page: NDArray[np.float64]  # [2, 3]: (x, y, 1) in `picture` to (x, y) in the page


def find_lines(grey: Grey) -> list[TextLine]:
    """The lines of a page `[H, W]`, in reading order. Past `glyphs.MAX_PIECES`, the smallest pieces are ignored."""
    if min(grey.shape) < LEAST_HEIGHT:
        return []
    page = padded(grey)
    pieces = find_pieces(page)
    if not len(pieces.area):
        return []
    boxes = level_boxes(pieces, np.eye(2))
    size = type_size(pieces, boxes)
    turn = find_turn(pieces, boxes[3] - boxes[1] < LARGE * size, size)  # of any width, as underlined words are
    boxes = level_boxes(pieces, turn)
    printed = ~is_drawing(pieces, boxes, size)
    if not printed.any():
        return []
    long = (boxes[2:] - boxes[:2]).max(0) > _LONGEST_STROKE * size
    boxes, glyphs = boxes[:, printed], pieces.only(printed)

    # From here on x runs along the writing.
    vertical = share_in_rows(boxes[EXCHANGE], size) > _VERTICAL_LEAD * share_in_rows(boxes, size)
    axes = EXCHANGE if vertical else [0, 1, 2, 3]
    lines, line = chain(boxes[axes], glyphs, size)
    parts = _parts_of_only_line(lines, grey.shape[vertical])
    lines, group = join(lines, parts[1:], parts[:-1]) if len(parts) else _join_stacks(lines, size)
    line = group[line]
    kept = group[parts[:1]] if len(parts) else np.flatnonzero(is_text(lines, line, glyphs, size))
    crosswise = (np.bincount(group) > 1) & (len(parts) == 0)
    dark = np.bincount(line, np.where(glyphs.dark, glyphs.area, -glyphs.area)) >= 0

    # Long drawings are painted over like other lines; the rest that no line owns is left, since it may be strokes.
    owner = long * (lines.shape[1] + 1)
    owner[printed] = np.where(np.isin(line, kept), line + 1, 0)
    owners = owners_of_pixels(page.shape, pieces.runs, owner)
    found = {}
    for at in kept:
        picture, to_page, clutter = cut_out(page, owners, at + 1, lines[axes, at], turn)
        if clutter <= _MOST_CLUTTER or len(parts):
            to_page[:, 2] -= PAD
            found[at] = TextLine(picture, bool(dark[at]), vertical != bool(crosswise[at]), to_page)
    left, top, right, bottom = lines = lines[:, list(found)]
    unordered = list(found.values())
    return [unordered[at] for at in reading_order(np.stack([left, -bottom, right, -top]) if vertical else lines)]


def _parts_of_only_line(lines: Numbers, page_height: int) -> Indices:
    """If the picture is cropped to one line, all of `[4, L]` that belongs to it, however wide the gaps."""
    width, height = lines[2:] - lines[:2]
    main = np.argmax(width * height)
    middle = (lines[1] + lines[3]) / 2
    level = (middle > lines[1, main]) & (middle < lines[3, main])
    small = (height * SQUARE**2 < height[main]) & (height >= LEAST_HEIGHT) & (width > LARGE * height)
    beside_a_figure = width[small].sum() > width[main] / LARGE
    return np.flatnonzero(level & (height[main] > max(_CROPPED * page_height, LEAST_HEIGHT)) & ~beside_a_figure)


def _join_stacks(lines: Numbers, size: float) -> tuple[Numbers, Indices]:
    """Join lone characters that stand in a close stack: the new boxes `[4, G]`, and each old line's new one `[L]`."""
    width, height = lines[2:] - lines[:2]
    upper, lower, gap, shared, wide, narrow = side_by_side(lines[EXCHANGE], size)
    lone = (width < SQUARE * np.maximum(height, size)) & (height < LARGE * np.maximum(width, size))
    linked = lone[upper] & lone[lower] & (shared * SQUARE > width[narrow]) & (gap < _STACK_GAP * width[wide])
    linked &= (width[wide] * SQUARE > size) & (width[wide] < LARGE * width[narrow])
    stacks, group = join(lines, upper[linked], lower[linked])
    linked &= (stacks[3] - stacks[1] > _STACK_LENGTH * (stacks[2] - stacks[0]))[group[upper]]
    return join(lines, upper[linked], lower[linked])
