"""This module draws the glyphs of a face on canvases, and leaves out those that the face only seems to have."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from PIL import Image, ImageFont
from torch import Tensor
from torch.nn.functional import avg_pool2d, cosine_similarity

from charrec.data.fonts.faces import Face
from charrec.data.samples import Samples, concatenate
from charrec.errors import CharrecError
from charrec.imaging.canvas import CANVAS, center_ink

_NONCHARACTER = "\U0010ffff"  # no font maps it, so it draws the missing-glyph box
_BOX_CHARACTERS = "□▯☐⬜\ufffd"  # a font may rightly draw these as it draws a missing glyph
_SUSPECT_CORRELATION = 0.7  # with the box, past which a glyph is examined closely
_EXAMINATION_SIZE = 256  # pixels to the em: so large that hinting hardly matters, and 口 differs from the box
_MAX_SIDE_DIFFERENCE = 2  # pixels at that size: a glyph whose width or height differs by more is not the box
_MAX_INK_DIFFERENCE = 0.2  # of the box's ink: nor is one whose pixels differ by more
_MAX_GLYPH_EMS = 8  # a glyph with a longer side comes from a damaged font
_MAX_GLYPHS_PER_CHUNK = 256
_MAX_PIXELS_PER_CHUNK = 2**20


def draw_glyphs(face: Face, characters: Sequence[str], size: int) -> Samples:
    """Return a sample of each of the `characters` that `face` really has, drawn at `size` pixels to the em."""
    characters = face.supported_characters(characters)
    if not characters:
        return Samples(torch.zeros(0, CANVAS, CANVAS, dtype=torch.uint8), [])

    chunk_size = min(_MAX_GLYPHS_PER_CHUNK, max(1, _MAX_PIXELS_PER_CHUNK // size**2))
    chunks = [characters[start : start + chunk_size] for start in range(0, len(characters), chunk_size)]
    try:
        font = face.at_size(size)
        return concatenate([_draw_chunk(face, font, chunk) for chunk in chunks])
    except (OSError, Image.DecompressionBombError) as error:
        raise CharrecError(f"a damaged font: it cannot be drawn at {size} px ({error})") from error


def coarse_correlation(canvases: Tensor, others: Tensor) -> Tensor:
    """Return the correlations `[N]` of `canvases` `[N, 64, 64]` with `others` `[N or 1, 64, 64]`, reduced to 8×8."""
    first, second = (avg_pool2d(each[:, None, 2::4, 2::4].float(), 2).flatten(1) for each in (canvases, others))
    return cosine_similarity(first - first.mean(1, keepdim=True), second - second.mean(1, keepdim=True))


def _draw_chunk(face: Face, font: ImageFont.FreeTypeFont, characters: list[str]) -> Samples:
    """Draw `characters`, and leave out each that is blank, or is the missing-glyph box in whole or in part."""
    canvases = _to_canvases(_rasterize(face, font, [*characters, _NONCHARACTER]))
    has_ink = (canvases.flatten(1).amax(1) > 0).tolist()
    resembles_box = (coarse_correlation(canvases, canvases[-1:]) > _SUSPECT_CORRELATION).tolist()

    cluster_parts = {part for character in characters if len(character) > 1 for part in character} & face.characters
    missing_parts = {part for part in cluster_parts if _is_missing_glyph(face, part)}

    rows = [
        row
        for row, character in enumerate(characters)
        if has_ink[row]
        and missing_parts.isdisjoint(character)
        and not (resembles_box[row] and _is_missing_glyph(face, character))
    ]
    return Samples(canvases[:-1], characters).select(rows)


def _to_canvases(bitmaps: NDArray[np.uint8]) -> Tensor:
    """Return `bitmaps` `[N, H, W]` at full contrast and centred on canvases `[N, 64, 64]`."""
    ink = torch.from_numpy(bitmaps).float()
    return center_ink(ink.div_(ink.amax((1, 2), keepdim=True).clamp(min=1)))


def _is_missing_glyph(face: Face, character: str) -> bool:
    """Return whether `face` draws `character` as its missing-glyph box, by comparing the two at a large size."""
    bitmaps = _rasterize(face, face.at_size(_EXAMINATION_SIZE), [character, _NONCHARACTER]) > 127
    sides = np.stack([bitmaps.max(1).sum(1), bitmaps.max(2).sum(1)])  # the two widths, and the two heights
    if character in _BOX_CHARACTERS or np.ptp(sides, axis=1).max() > _MAX_SIDE_DIFFERENCE:
        return False

    glyph, box = _to_canvases(bitmaps.astype(np.uint8)).float()
    return bool((glyph - box).abs().sum() < _MAX_INK_DIFFERENCE * box.sum())


def _rasterize(face: Face, font: ImageFont.FreeTypeFont, characters: Sequence[str]) -> NDArray[np.uint8]:
    """Return bitmaps `[N, H, W]` of the `characters`, each with its glyph at the top left."""
    shaper = face.shaper(font.size) if any(len(character) > 1 for character in characters) else None
    masks = []
    for character in characters:
        if shaper and len(character) > 1:
            left, top, right, bottom = shaper.box(character)
            _check_glyph_size(right - left, bottom - top, font.size)
            masks.append(shaper.mask(character).im)
        else:
            masks.append(font.getmask2(character, "L", anchor="ls")[0])

    width = max(1, *(mask.size[0] for mask in masks))
    height = max(1, *(mask.size[1] for mask in masks))
    _check_glyph_size(width, height, font.size)

    column = Image.new("L", (width, height * len(masks)))
    for row, mask in enumerate(masks):
        column.im.paste(mask, (0, row * height, mask.size[0], row * height + mask.size[1]))
    return np.array(column).reshape(len(masks), height, width)


def _check_glyph_size(width: int, height: int, size: float) -> None:
    if max(width, height) > _MAX_GLYPH_EMS * size:
        raise CharrecError(f"a damaged font: a glyph of {width}×{height} pixels at {size} px")
