"""Telling print from drawings and specks, by shape alone. In doubt it is print: the recogniser can still refuse it."""

import numpy as np

from charrec.imaging.levels import Mask
from charrec.layout.pages.chains import mean_stroke
from charrec.layout.pages.glyphs import LEAST_HEIGHT, SLENDER, WIRY, Indices, Numbers, Pieces, extremes

LARGE = 3  # type sizes; what is longer than this must show that it is print
SQUARE = 1.35  # greatest aspect of a lone CJK character
_WHOLE_SHARE = 0.75  # quantile of the pieces' sizes at which they are whole characters, not parts
_RULE_ASPECT = 18  # 一 and a dash are stouter
_SOLID = 0.3  # its stroke over its shorter side: blots and bars are heavier than the heaviest type
_BAR_ASPECT = 4  # but "I" and 一 are solid too
_FEW_PIECES = 6  # "11" or "1." has no slender piece, but a longer line without one is a pattern
_LEAST_STROKE = 0.7  # line heights; some piece of a line is this long, or it is a drift of specks
_LEAST_LONE = 0.6  # type sizes; a line with no slender piece that is lower than this is a speck


def type_size(pieces: Pieces, boxes: Numbers) -> float:
    """The size of the commonest characters, from the pieces' boxes `[4, N]`."""
    short, long = np.sort(boxes[2:] - boxes[:2], axis=0)
    sizes = np.minimum(long, SQUARE * short)  # touching characters count as one
    glyph_like = _is_slender(pieces) & (short >= LEAST_HEIGHT / 2) & ~pieces.frame
    if 0 < np.count_nonzero(glyph_like) <= _FEW_PIECES:  # they may all be parts of one character, like 高
        return max(LEAST_HEIGHT, float(np.minimum(long, LARGE * short)[glyph_like].max()))
    sizes = sizes[glyph_like] if glyph_like.any() else sizes
    return max(LEAST_HEIGHT, float(np.quantile(sizes, _WHOLE_SHARE)))


def is_drawing(pieces: Pieces, boxes: Numbers, size: float) -> Mask:
    """Rules, frames and blots `[N]`."""
    short, long = np.sort(boxes[2:] - boxes[:2], axis=0)
    rule = (long > _RULE_ASPECT * short) & (short < size)
    blot = (pieces.stroke > _SOLID * short) & (long < _BAR_ASPECT * short) & (short > size)
    return pieces.frame | ((long > LARGE * size) & (rule | blot | (short > WIRY * pieces.stroke)))


def is_text(lines: Numbers, line: Indices, pieces: Pieces, size: float) -> Mask:
    """Which of the lines `[4, L]` are worth reading, given each piece's line `[N]`."""
    width, height = lines[2:] - lines[:2]
    shaped = np.bincount(line, _is_slender(pieces)) > 0
    plain = (np.bincount(line) <= _FEW_PIECES) & (height >= _LEAST_LONE * size)
    wiry = (np.minimum(width, height) > WIRY * mean_stroke(line, pieces.area, pieces.stroke)) & (height > LARGE * size)
    longest = extremes(np.maximum, line, pieces.area / pieces.stroke, len(width))
    dust = longest < _LEAST_STROKE * np.minimum(width, height)
    return (height >= LEAST_HEIGHT) & (shaped | plain) & ~wiry & ~dust


def _is_slender(pieces: Pieces) -> Mask:
    return pieces.area >= SLENDER * pieces.stroke**2
