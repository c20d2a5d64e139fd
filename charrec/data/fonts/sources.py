"""From the name of a font, of several or of a folder, to samples."""

import logging
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from charrec.core.paths import user_path
from charrec.data.clusters import is_character
from charrec.data.files import is_image, walk
from charrec.data.fonts.drawing import draw_glyphs
from charrec.data.fonts.faces import SUFFIXES, Face, open_face
from charrec.data.fonts.installed import INSTALLED, font_files, installed_faces
from charrec.data.fonts.packaged import LATIN_FACES, NOTO, PACKAGED, latin_faces, noto_face
from charrec.data.samples import Samples, concatenate
from charrec.errors import CharrecError, abridge, error_prefix

log = logging.getLogger(__name__)

_STROKES = set("Il|ı丨ㅣΙІⅠ")
_PLAIN_FACES = 5  # the first so many Latin faces, whose l is an upright stroke


def is_font(source: str) -> bool:
    """Whether `source` is a packaged font, the installed ones, a font file or a folder of them."""
    if source in PACKAGED or _means_installed(source):
        return True
    path = _split_face(source)[0]
    with error_prefix(source):
        is_folder = path.is_dir()
    return bool(_fonts_in(path)) if is_folder else path.suffix.lower() in SUFFIXES


def font_files_of(source: str) -> list[Path]:
    """The files that `render_font` may open. The packaged fonts are left out, since their versions are pinned."""
    if source in PACKAGED:
        return []
    if _means_installed(source):
        return font_files()
    path = _split_face(source)[0]
    return _fonts_in(path) if path.is_dir() else [path]


def faces_of(source: str, characters: Sequence[str]) -> list[Face]:
    """Those of a user's own source that can be opened. The packaged fonts are left out."""
    if _means_installed(source):
        return installed_faces(tuple(characters))

    faces = []
    for font in font_files_of(source):
        with suppress(CharrecError):  # `render_font` reports it
            faces.append(_opened(font, _split_face(source)[1]))
    return faces


def share_of(source: str, sources: Collection[str], characters: Sequence[str]) -> Sequence[str]:
    """What `source` is to draw. Beside the Latin faces, a Noto font is not asked for what only they have."""
    if source not in NOTO or LATIN_FACES not in sources:
        return characters
    spared = latin_faces()[0].characters.difference(*(noto_face(Path(path)).characters for path in NOTO[source]))
    return [each for each in characters if each not in spared] or characters


def render_font(source: str, characters: Sequence[str], sizes: Sequence[int], known: Collection[str] = ()) -> Samples:
    """Draw `characters` at each of `sizes` (pixels to the em) in whatever `is_font` accepts, or in `PATH#FACE`.

    Characters that a font lacks, or draws as nothing or as its missing-glyph box, are reported and left out.
    The Latin faces draw what they have, perhaps nothing, and report none. `known` are the model's other characters.
    """
    if not characters:
        raise CharrecError(f"{source}: there are no characters to draw; see data.characters and data.only")
    if source == LATIN_FACES:
        return _render_latin(characters, sizes, known)
    if source in NOTO:
        return _render(source, source, [noto_face(Path(path)) for path in NOTO[source]], characters, sizes)
    if _means_installed(source):
        return _render_each(
            source, {each.path: each.path.name for each in installed_faces(tuple(characters))}, characters, sizes
        )
    path, number = _split_face(source)
    if path.is_dir():
        return _render_each(
            source, {font: font.relative_to(path).as_posix() for font in _fonts_in(path)}, characters, sizes
        )
    return _render(source, Path(source).name, [_opened(path, number)], characters, sizes)


def render_packaged(characters: Sequence[str], size: int) -> Samples:
    """Whichever of `characters` the packaged fonts have, perhaps none, without a word about the rest."""
    characters = list(filter(is_character, characters))  # a label such as "ten" may only be a name
    parts = [_render_latin(characters, [size])]
    for paths in NOTO.values():
        remaining = list(characters)
        for path in paths:
            parts += [draw_glyphs(noto_face(Path(path)), remaining, size)] if remaining else []
            drawn = set(parts[-1].labels)
            remaining = [character for character in remaining if character not in drawn]
    return concatenate(parts)


def _means_installed(source: str) -> bool:
    return source == INSTALLED and not Path(source).exists()


def _split_face(source: str) -> tuple[Path, int]:
    path, _, face = source.rpartition("#")
    if path.lower().endswith(SUFFIXES):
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
        if file.suffix in SUFFIXES:
            fonts.append(file.path)
    return fonts


def _opened(path: Path, number: int = 0) -> Face:
    with error_prefix(path):
        return open_face(path, number)


def _render_latin(characters: Sequence[str], sizes: Sequence[int], known: Collection[str] = ()) -> Samples:
    parts = [draw_glyphs(face, characters, size) for face in latin_faces() for size in sizes]
    # Gill Sans, number plates and most hands make 1 a bare stroke. It is learned unless it could be another character.
    if "1" in characters and not _STROKES & {*characters, *known}:
        strokes = [draw_glyphs(face, "l", size) for face in latin_faces()[:_PLAIN_FACES] for size in sizes]
        parts += [replace(stroke, labels=["1"]) for stroke in strokes]
    return _named(LATIN_FACES, parts)


def _render_each(source: str, names: dict[Path, str], characters: Sequence[str], sizes: Sequence[int]) -> Samples:
    """Among many fonts, one that cannot be used is only listed."""
    parts, faults = [], []
    for path, name in names.items():
        try:
            parts.append(_render(str(path), name, [_opened(path)], characters, sizes))
        except CharrecError as error:
            faults.append(str(error))
    if not parts:
        raise CharrecError(f"{source}: no font in it can be used: {abridge(faults, 3, '; ')}")
    return replace(concatenate(parts), unreadable=faults)


def _render(source: str, name: str, faces: list[Face], characters: Sequence[str], sizes: Sequence[int]) -> Samples:
    """Each character from the first of `faces` that has it."""
    parts, remaining = [], list(characters)
    for face in faces:
        with error_prefix(face.path):
            parts += [draw_glyphs(weight, remaining, size) for weight in face.weights() for size in sizes]
        found = {label for part in parts for label in part.labels}
        remaining = [character for character in remaining if character not in found]
    if len(remaining) == len(characters):
        hint = "in training, data.characters chooses them, such as data.characters=digits"
        raise CharrecError(f"{source}: the font has none of the characters ({abridge(remaining, 8)}); {hint}")
    if remaining:
        log.warning("%s lacks %d of %d characters: %s", source, len(remaining), len(characters), abridge(remaining))
    return _named(name, parts)


def _named(name: str, parts: list[Samples]) -> Samples:
    samples = concatenate(parts)
    return replace(samples, groups=[name] * len(samples), synthetic=True)
