"""Rendering characters from font files."""

import logging
import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pylopdf_fonts_ko
import pylopdf_fonts_zh_cn
import torch
from fontTools.ttLib import TTFont, TTLibError
from PIL import ImageFont
from torch import Tensor

from charrec.data.canvas import center_ink
from charrec.data.samples import Samples, concatenate
from charrec.errors import CharrecError, abridge, naming

log = logging.getLogger(__name__)

_SUFFIXES = (".ttf", ".otf", ".ttc", ".otc")
# Each name is a list of files; a character comes from the first that has it.
PACKAGED = {
    "noto-sans": (pylopdf_fonts_zh_cn.sans_path(), pylopdf_fonts_ko.sans_path()),
    "noto-serif": (pylopdf_fonts_zh_cn.serif_path(), pylopdf_fonts_ko.serif_path()),
}


def is_font(source: str) -> bool:
    return source in PACKAGED or _split_face(source)[0].suffix.lower() in _SUFFIXES


def render_font(source: str, characters: Sequence[str], sizes: Sequence[int]) -> Samples:
    """Draw `characters` at each of `sizes` (pixels to the em) in a packaged font, `PATH` or `PATH#FACE`.

    Characters that the font lacks, or draws without ink, are reported and left out.
    """
    faces = [(Path(path), 0) for path in PACKAGED[source]] if source in PACKAGED else [_split_face(source)]
    name = Path(source).name
    parts, remaining = [], list(characters)
    for path, face in faces:
        if not remaining:
            break
        with naming(path):
            covered = _coverage(path, face)
            present = [character for character in remaining if character in covered]
            for size in sizes if present else []:
                font = ImageFont.truetype(path, size, face, layout_engine=ImageFont.Layout.BASIC)
                canvases = torch.cat([_draw(font, present[at : at + 256]) for at in range(0, len(present), 256)])
                drawn = Samples(canvases, present, [name] * len(present), synthetic=True)
                parts.append(drawn.select(canvases.flatten(1).amax(1).nonzero()[:, 0].tolist()))
        found = {label for part in parts for label in part.labels}
        remaining = [character for character in remaining if character not in found]
    if len(remaining) == len(characters):
        raise CharrecError(f"{source}: the font has none of the characters ({abridge(remaining)})")
    if remaining:
        log.warning("%s lacks %d of %d characters: %s", source, len(remaining), len(characters), abridge(remaining))
    return concatenate(parts)


def _split_face(source: str) -> tuple[Path, int]:
    path, mark, face = source.rpartition("#")
    return (Path(path).expanduser(), int(face)) if mark and face.isdecimal() else (Path(source).expanduser(), 0)


def _coverage(path: Path, face: int) -> set[str]:
    """The characters that the font maps to a glyph other than its missing-glyph box."""
    try:
        with path.open("rb") as file, TTFont(file, fontNumber=face, lazy=True) as font:
            box = font.getGlyphName(0)
            return {chr(code) for code, glyph in (font.getBestCmap() or {}).items() if glyph != box}
    except (TTLibError, struct.error, LookupError, ValueError, AssertionError) as error:
        raise CharrecError(f"not a readable font ({error})") from error


def _draw(font: ImageFont.FreeTypeFont, characters: Sequence[str]) -> Tensor:
    """Canvases `[N, 64, 64]`."""
    bitmaps = [font.getmask(character, "L") for character in characters]
    masks = [np.frombuffer(bytes(bitmap), np.uint8).reshape(bitmap.size[::-1]) for bitmap in bitmaps]
    height, width = (max(1, *(mask.shape[axis] for mask in masks)) for axis in (0, 1))
    page = np.zeros((len(masks), height, width), np.float32)
    for place, mask in zip(page, masks, strict=True):
        place[: mask.shape[0], : mask.shape[1]] = mask
    ink = torch.from_numpy(page)
    return center_ink(ink / ink.amax((1, 2), keepdim=True).clamp(min=1))
