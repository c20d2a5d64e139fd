"""Rendering characters from font files."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pylopdf_fonts_ko
import pylopdf_fonts_zh_cn
import torch
from fontTools.ttLib import TTFont
from numpy.typing import NDArray
from PIL import Image, ImageFont
from torch import Tensor
from torch.nn.functional import avg_pool2d, cosine_similarity

from charrec.core.paths import user_path
from charrec.data.files import is_image, walk
from charrec.data.samples import Samples, concatenate
from charrec.errors import CharrecError, abridge, naming
from charrec.imaging.canvas import center_ink

log = logging.getLogger(__name__)

_SUFFIXES = (".ttf", ".otf", ".ttc", ".otc")
# Each name is a list of files; a character comes from the first that has it.
PACKAGED = {
    "noto-sans": (pylopdf_fonts_zh_cn.sans_path(), pylopdf_fonts_ko.sans_path()),
    "noto-serif": (pylopdf_fonts_zh_cn.serif_path(), pylopdf_fonts_ko.serif_path()),
}
_UNMAPPED = "\U0010ffff"  # never a character, so it draws the missing-glyph box
_REAL_BOXES = "□▯☐⬜\ufffd"  # a font may rightly draw these as it draws a missing glyph
_RESEMBLANCE = 0.7  # correlation with the box past which a glyph is examined
_DETAILED_SIZE = 256
_MAX_EMS = 8  # a side of a glyph
_PIXELS_PER_CHUNK = 2**20


@dataclass(frozen=True)
class _Face:
    path: Path
    number: int
    characters: frozenset[str]  # those that its character map lists
    strikes: tuple[int, ...]  # the only sizes of a font without outlines; empty for any other

    def at(self, size: int) -> ImageFont.FreeTypeFont:
        size = min(self.strikes, key=lambda strike: abs(strike - size), default=size)
        # Given a name, Pillow's `truetype` would fall back on a system font of that name.
        return ImageFont.FreeTypeFont(self.path, size, self.number, layout_engine=ImageFont.Layout.BASIC)


def is_font(source: str) -> bool:
    """Whether `source` is a packaged font, a font file or a folder of them."""
    if source in PACKAGED:
        return True
    path = _split_face(source)[0]
    with naming(source):
        is_folder = path.is_dir()
    return bool(_fonts_in(path)) if is_folder else path.suffix.lower() in _SUFFIXES


def render_font(source: str, characters: Sequence[str], sizes: Sequence[int]) -> Samples:
    """Draw `characters` at each of `sizes` (pixels to the em) in a packaged font, `PATH`, `PATH#FACE` or a folder.

    Characters that a font lacks, or draws as nothing or as its missing-glyph box, are reported and left out.
    """
    if not characters:
        raise CharrecError(f"{source}: there are no characters to draw; see data.characters and data.only")
    if source in PACKAGED:
        return _render(source, source, [(Path(path), 0) for path in PACKAGED[source]], characters, sizes)
    path, face = _split_face(source)
    if not path.is_dir():
        return _render(source, Path(source).name, [(path, face)], characters, sizes)
    parts, faults = [], []
    for font in _fonts_in(path):
        try:
            parts.append(_render(str(font), font.relative_to(path).as_posix(), [(font, 0)], characters, sizes))
        except CharrecError as error:
            faults.append(str(error))
    if not parts:
        raise CharrecError(f"{source}: no font in it can be used: {abridge(faults, 3, '; ')}")
    return replace(concatenate(parts), unreadable=faults)


def _split_face(source: str) -> tuple[Path, int]:
    path, _, face = source.rpartition("#")
    if path.lower().endswith(_SUFFIXES):
        if not face.isdecimal():
            raise CharrecError(f"{source}: the face after # must be a number from 0")
        return user_path(path), int(face)
    return user_path(source), 0


def _fonts_in(folder: Path) -> list[Path]:
    """None if images lie in its subfolders, for then it is a folder of labelled images."""
    fonts = []
    for file in walk(folder):
        if is_image(file) and len(file.parts) > 1:
            return []
        if file.suffix in _SUFFIXES:
            fonts.append(file.path)
    return fonts


def _render(
    source: str, name: str, faces: list[tuple[Path, int]], characters: Sequence[str], sizes: Sequence[int]
) -> Samples:
    parts, remaining = [], list(characters)
    for path, number in faces:
        if not remaining:
            break
        with naming(path):
            face = _open_face(path, number)
            present = [character for character in remaining if character in face.characters]
            for size in sizes:
                step = min(256, max(1, _PIXELS_PER_CHUNK // size**2))
                try:
                    font = face.at(size)
                    parts += [_draw(face, font, present[at : at + step]) for at in range(0, len(present), step)]
                except (OSError, Image.DecompressionBombError) as error:
                    raise CharrecError(f"a damaged font: it cannot be drawn at {size} px ({error})") from error
        found = {label for part in parts for label in part.labels}
        remaining = [character for character in remaining if character not in found]
    if len(remaining) == len(characters):
        hint = "in training, data.characters chooses them, such as data.characters=digits"
        raise CharrecError(f"{source}: the font has none of the characters ({abridge(remaining, 8)}); {hint}")
    if remaining:
        log.warning("%s lacks %d of %d characters: %s", source, len(remaining), len(characters), abridge(remaining))
    samples = concatenate(parts)
    return replace(samples, groups=[name] * len(samples), synthetic=True)


def _open_face(path: Path, number: int) -> _Face:
    with path.open("rb") as file:
        header = file.read(12)
        faces = int.from_bytes(header[8:]) if header.startswith(b"ttcf") else 1
        if number >= faces:
            raise CharrecError(f"has no face #{number}: it holds {faces}, numbered from 0")
        try:
            font = TTFont(file, fontNumber=number, lazy=True)
            if any(table.offset + table.length > path.stat().st_size for table in font.reader.tables.values()):
                raise CharrecError("it is cut short")
            font.setGlyphOrder([".notdef"])  # the real names are slow to read, and only this one matters
            mapped = (font.getBestCmap() or {}).items()
            bitmaps_only = "EBLC" in font and not any(tag in font for tag in ("glyf", "CFF ", "CFF2"))
            strikes = tuple(strike.bitmapSizeTable.ppemY for strike in font["EBLC"].strikes) if bitmaps_only else ()
            return _Face(path, number, frozenset(chr(code) for code, glyph in mapped if glyph != ".notdef"), strikes)
        except Exception as error:  # on damaged data fontTools raises whatever its parsing meets
            raise CharrecError(f"not a readable font ({str(error) or type(error).__name__})") from error


def _draw(face: _Face, font: ImageFont.FreeTypeFont, characters: list[str]) -> Samples:
    canvases = _centred(_bitmaps(font, [*characters, _UNMAPPED]))
    inked, suspect = (canvases.flatten(1).amax(1) > 0).tolist(), _resemble_last(canvases).tolist()
    rows = [
        row
        for row, character in enumerate(characters)
        if inked[row] and not (suspect[row] and _is_missing_glyph(face, character))
    ]
    return Samples(canvases[:-1], characters).select(rows)


def _centred(bitmaps: NDArray[np.uint8]) -> Tensor:
    ink = torch.from_numpy(bitmaps).float()
    return center_ink(ink.div_(ink.amax((1, 2), keepdim=True).clamp(min=1)))


def _resemble_last(canvases: Tensor) -> Tensor:
    """Roughly, `[N]`: hinting may move the edges of two copies of one outline differently."""
    coarse = avg_pool2d(canvases[:, None, 2::4, 2::4].float(), 2).flatten(1)
    coarse -= coarse.mean(1, keepdim=True)
    return cosine_similarity(coarse, coarse[-1:]) > _RESEMBLANCE


def _is_missing_glyph(face: _Face, character: str) -> bool:
    """Look again, so large that hinting hardly matters and 口 differs from the box."""
    bitmaps = _bitmaps(face.at(_DETAILED_SIZE), [character, _UNMAPPED]) > 127
    sides = np.stack([bitmaps.max(1).sum(1), bitmaps.max(2).sum(1)])
    if character in _REAL_BOXES or np.ptp(sides, axis=1).max() > 2:
        return False
    glyph, box = _centred(bitmaps.astype(np.uint8)).float()
    return bool((glyph - box).abs().sum() < 0.2 * box.sum())


def _bitmaps(font: ImageFont.FreeTypeFont, characters: Sequence[str]) -> NDArray[np.uint8]:
    """`[N, H, W]`, each glyph at the top left."""
    masks: list[Any] = [font.getmask(character, "L") for character in characters]
    width, height = (max(1, *(mask.size[axis] for mask in masks)) for axis in (0, 1))
    if max(width, height) > _MAX_EMS * font.size:
        raise CharrecError(f"a damaged font: a glyph of {width}×{height} pixels at {font.size} px")
    page = Image.new("L", (width, height * len(masks)))
    for row, mask in enumerate(masks):
        page.im.paste(mask, (0, row * height, mask.size[0], row * height + mask.size[1]))
    return np.array(page).reshape(len(masks), height, width)
