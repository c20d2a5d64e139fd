"""Drawing a face's glyphs on canvases."""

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

_UNMAPPED = "\U0010ffff"  # never a character, so it draws the missing-glyph box
_REAL_BOXES = "□▯☐⬜\ufffd"  # a font may rightly draw these as it draws a missing glyph
_RESEMBLANCE = 0.7  # correlation with the box past which a glyph is examined
_DETAILED_SIZE = 256
_MAX_EMS = 8  # a side of a glyph
_PIXELS_PER_CHUNK = 2**20


def draw_glyphs(face: Face, characters: Sequence[str], size: int) -> Samples:
    """Those of `characters` that the face really has, at `size` pixels to the em."""
    present = face.covered(characters)
    if not present:
        return Samples(torch.zeros(0, CANVAS, CANVAS, dtype=torch.uint8), [])
    step = min(256, max(1, _PIXELS_PER_CHUNK // size**2))
    try:
        font = face.at(size)
        return concatenate([_draw(face, font, present[at : at + step]) for at in range(0, len(present), step)])
    except (OSError, Image.DecompressionBombError) as error:
        raise CharrecError(f"a damaged font: it cannot be drawn at {size} px ({error})") from error


def resemblance(canvases: Tensor, others: Tensor) -> Tensor:
    """The correlation `[N]` of canvases `[N, 64, 64]` with `others` `[N or 1, 64, 64]`, taken coarsely."""
    first, second = (avg_pool2d(each[:, None, 2::4, 2::4].float(), 2).flatten(1) for each in (canvases, others))
    return cosine_similarity(first - first.mean(1, keepdim=True), second - second.mean(1, keepdim=True))


def _draw(face: Face, font: ImageFont.FreeTypeFont, characters: list[str]) -> Samples:
    canvases = _centred(_bitmaps(face, font, [*characters, _UNMAPPED]))
    inked = (canvases.flatten(1).amax(1) > 0).tolist()
    suspect = (resemblance(canvases, canvases[-1:]) > _RESEMBLANCE).tolist()
    parts = {part for character in characters if len(character) > 1 for part in character} & face.characters
    boxed = {part for part in parts if _is_missing_glyph(face, part)}
    rows = [
        row
        for row, character in enumerate(characters)
        if inked[row] and boxed.isdisjoint(character) and not (suspect[row] and _is_missing_glyph(face, character))
    ]
    return Samples(canvases[:-1], characters).select(rows)


def _centred(bitmaps: NDArray[np.uint8]) -> Tensor:
    ink = torch.from_numpy(bitmaps).float()
    return center_ink(ink.div_(ink.amax((1, 2), keepdim=True).clamp(min=1)))


def _is_missing_glyph(face: Face, character: str) -> bool:
    """Look again, so large that hinting hardly matters and 口 differs from the box."""
    bitmaps = _bitmaps(face, face.at(_DETAILED_SIZE), [character, _UNMAPPED]) > 127
    sides = np.stack([bitmaps.max(1).sum(1), bitmaps.max(2).sum(1)])
    if character in _REAL_BOXES or np.ptp(sides, axis=1).max() > 2:
        return False
    glyph, box = _centred(bitmaps.astype(np.uint8)).float()
    return bool((glyph - box).abs().sum() < 0.2 * box.sum())


def _bitmaps(face: Face, font: ImageFont.FreeTypeFont, characters: Sequence[str]) -> NDArray[np.uint8]:
    """`[N, H, W]`, each glyph at the top left."""
    shaper = face.shaper(font.size) if any(len(each) > 1 for each in characters) else None
    masks = []
    for character in characters:
        if shaper and len(character) > 1:
            left, top, right, bottom = shaper.box(character)
            _check_size(right - left, bottom - top, font.size)
            masks.append(shaper.mask(character).im)
        else:
            masks.append(font.getmask2(character, "L", anchor="ls")[0])

    width, height = (max(1, *(mask.size[axis] for mask in masks)) for axis in (0, 1))
    _check_size(width, height, font.size)
    page = Image.new("L", (width, height * len(masks)))
    for row, mask in enumerate(masks):
        page.im.paste(mask, (0, row * height, mask.size[0], row * height + mask.size[1]))
    return np.array(page).reshape(len(masks), height, width)


def _check_size(width: int, height: int, size: float) -> None:
    if max(width, height) > _MAX_EMS * size:
        raise CharrecError(f"a damaged font: a glyph of {width}×{height} pixels at {size} px")
