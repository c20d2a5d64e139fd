"""This module makes samples from a font source: a packaged font, a font file, a folder of them, or `installed`."""

import logging
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from charrec.core.paths import user_path
from charrec.data.files import is_image, walk
from charrec.data.fonts.drawing import coarse_correlation, draw_glyphs
from charrec.data.fonts.faces import FONT_SUFFIXES, Face, open_face
from charrec.data.fonts.packaged import (
    CHECK_BOXES,
    LATIN_FACES,
    NOTO_FONTS,
    check_box_face,
    is_noto,
    is_packaged,
    latin_faces,
    noto_faces,
)
from charrec.data.samples import Samples, concatenate
from charrec.data.text.graphemes import is_character
from charrec.errors import CharrecError, abridge, error_prefix

log = logging.getLogger(__name__)

_STROKE_CHARACTERS = set("Il|ı丨ㅣΙІⅠ")  # which a bare upright stroke could be
_STROKE_FACE_COUNT = 5  # the first so many Latin faces draw l as a bare upright stroke

_INSTALLED = "installed"  # the source that stands for the system's fonts
_MIN_COVERAGE = 0.99  # of the characters: a font that lacks a few of thousands is still useful
# Beyond these, more installed fonts cost more time than they add letterforms.
_MAX_INSTALLED_FONTS = 60
_MAX_INSTALLED_GLYPHS = 130_000
_PROBE_COUNT = 24  # characters on which an installed font is compared with Noto Sans
_PROBE_SIZE = 32  # pixels to the em
_MIN_CORRELATION = 0.4  # text faces reach 0.45 or more; fonts with symbols in the letters' places do not


def is_font(source: str) -> bool:
    """Return whether `source` is a packaged font, the installed ones, a font file or a folder of them."""
    if is_packaged(source) or _means_installed(source):
        return True

    path, _ = _split_face_number(source)
    with error_prefix(source):
        is_folder = path.is_dir()
    return bool(_font_files_in(path)) if is_folder else path.suffix.lower() in FONT_SUFFIXES


def font_files_of(source: str) -> list[Path]:
    """Return the files that `render_font` may open, without the packaged fonts, whose versions are pinned."""
    if is_packaged(source):
        return []
    if _means_installed(source):
        return installed_font_files()

    path, _ = _split_face_number(source)
    return _font_files_in(path) if path.is_dir() else [path]


def open_user_faces(source: str, characters: Sequence[str]) -> list[Face]:
    """Return the faces of `source` that can be opened, or none for a packaged font.

    `characters` serve only to choose among the installed fonts.
    """
    if _means_installed(source):
        return _installed_faces(tuple(characters))

    faces = []
    for path in font_files_of(source):
        with suppress(CharrecError):  # `render_font` reports it
            _, number = _split_face_number(source)
            faces.append(_open_face_file(path, number))
    return faces


def characters_for_font(source: str, sources: Collection[str], characters: Sequence[str]) -> Sequence[str]:
    """Return those of the `characters` that `source` is to draw, as one of `sources`.

    That is all of them, except that beside the Latin faces a Noto font is not asked for what only they have.
    """
    if not is_noto(source) or LATIN_FACES not in sources:
        return characters

    latin_characters = CHECK_BOXES.union(*(face.characters for face in latin_faces()))
    latin_only = latin_characters.difference(*(face.characters for face in noto_faces(source)))
    return [character for character in characters if character not in latin_only] or characters


def render_font(
    source: str, characters: Sequence[str], sizes: Sequence[int], model_labels: Collection[str] = ()
) -> Samples:
    """Draw `characters` at each of `sizes` (pixels to the em) in whatever `is_font` accepts, or in `PATH#FACE`.

    Characters that a font lacks, or draws as nothing or as its missing-glyph box, are reported and left out. The Latin
    faces draw what they have, perhaps nothing, and report none. `model_labels` are the model's other characters.
    """
    if not characters:
        raise CharrecError(f"{source}: there are no characters to draw; see data.characters and data.only")

    if source == LATIN_FACES:
        return _render_latin_faces(characters, sizes, model_labels)
    if is_noto(source):
        return _render_with_fallback(source, source, noto_faces(source), characters, sizes)
    if _means_installed(source):
        groups = {face.path: face.path.name for face in _installed_faces(tuple(characters))}
        return _render_files(source, groups, characters, sizes)

    path, number = _split_face_number(source)
    if path.is_dir():
        groups = {file: file.relative_to(path).as_posix() for file in _font_files_in(path)}
        return _render_files(source, groups, characters, sizes)
    return _render_with_fallback(source, Path(source).name, [_open_face_file(path, number)], characters, sizes)


def render_packaged(characters: Sequence[str], size: int) -> Samples:
    """Draw whichever of `characters` the packaged fonts have, perhaps none, and do not report the rest."""
    characters = list(filter(is_character, characters))  # a label such as "ten" may only be a name
    parts = [_render_latin_faces(characters, [size])]

    for name in NOTO_FONTS:
        remaining = list(characters)
        for face in noto_faces(name):
            if remaining:
                glyphs = draw_glyphs(face, remaining, size)
                parts.append(glyphs)
                drawn_labels = set(glyphs.labels)
                remaining = [character for character in remaining if character not in drawn_labels]
    return concatenate(parts)


def _means_installed(source: str) -> bool:
    return source == _INSTALLED and not Path(source).exists()


def _split_face_number(source: str) -> tuple[Path, int]:
    """Return the path and the face's number of `PATH#FACE`. A plain path means face 0."""
    path, _, face = source.rpartition("#")
    if path.lower().endswith(FONT_SUFFIXES):
        if not face.isdecimal():
            raise CharrecError(f"{source}: the face after # must be a number from 0")
        return user_path(path), int(face)
    return user_path(source), 0


def _font_files_in(folder: Path) -> list[Path]:
    """Return the fonts below `folder`, or none if its subfolders hold images, which makes it a folder of labels."""
    paths = []
    for file in walk(folder):
        if is_image(file) and len(file.parts) > 1:
            return []
        if file.suffix in FONT_SUFFIXES:
            paths.append(file.path)
    return paths


def _open_face_file(path: Path, number: int = 0) -> Face:
    """Open a face, and report any error under its file's name."""
    with error_prefix(path):
        return open_face(path, number)


def _render_latin_faces(characters: Sequence[str], sizes: Sequence[int], model_labels: Collection[str] = ()) -> Samples:
    faces = [*latin_faces(), check_box_face()] if CHECK_BOXES.intersection(characters) else latin_faces()
    parts = [_draw_latin_face(face, characters, size) for face in faces for size in sizes]

    # Gill Sans, number plates and most hands make 1 a bare stroke. It is learned unless it could be another character.
    if "1" in characters and not _STROKE_CHARACTERS & {*characters, *model_labels}:
        strokes = [_draw_latin_face(face, "l", size) for face in latin_faces()[:_STROKE_FACE_COUNT] for size in sizes]
        parts += [replace(stroke, labels=["1"]) for stroke in strokes]
    return _concatenate_as_group(LATIN_FACES, parts)


def _draw_latin_face(face: Face, characters: Sequence[str], size: int) -> Samples:
    """Draw `characters` with the face's file as their writer, so that the weights of a variable font stay together."""
    glyphs = draw_glyphs(face, characters, size)
    return replace(glyphs, writers=[face.path.name] * len(glyphs))


def _render_files(source: str, groups: dict[Path, str], characters: Sequence[str], sizes: Sequence[int]) -> Samples:
    """Draw `characters` in each font file of `groups`. One that cannot be used is only listed as unreadable."""
    parts, unreadable = [], []
    for path, group in groups.items():
        try:
            parts.append(_render_with_fallback(str(path), group, [_open_face_file(path)], characters, sizes))
        except CharrecError as error:
            unreadable.append(str(error))

    if not parts:
        raise CharrecError(f"{source}: no font in it can be used: {abridge(unreadable, 3, '; ')}")
    return replace(concatenate(parts), unreadable=unreadable)


def _render_with_fallback(
    source: str, group: str, faces: list[Face], characters: Sequence[str], sizes: Sequence[int]
) -> Samples:
    """Draw each character in the first of `faces` that has it, and report those that none has."""
    parts = []
    remaining = list(characters)
    for face in faces:
        with error_prefix(face.path):
            parts += [draw_glyphs(weight, remaining, size) for weight in face.weights() for size in sizes]
        drawn_labels = {label for part in parts for label in part.labels}
        remaining = [character for character in remaining if character not in drawn_labels]

    if len(remaining) == len(characters):
        hint = "in training, data.characters chooses them, such as data.characters=digits"
        raise CharrecError(f"{source}: the font has none of the characters ({abridge(remaining, 8)}); {hint}")
    if remaining:
        log.warning("%s lacks %d of %d characters: %s", source, len(remaining), len(characters), abridge(remaining))

    samples = _concatenate_as_group(group, parts)
    return replace(samples, writers=[source] * len(samples))


def _concatenate_as_group(group: str, parts: list[Samples]) -> Samples:
    samples = concatenate(parts)
    return replace(samples, groups=[group] * len(samples), synthetic=True)


# The fonts that are installed on the system


def installed_font_files() -> list[Path]:
    """Return the system's font files, in order of path."""
    from matplotlib.font_manager import findSystemFonts  # slow to import

    return sorted({Path(name).resolve() for name in findSystemFonts()})


@lru_cache(maxsize=1)  # a run asks twice: for training, and for its test
def _installed_faces(characters: tuple[str, ...]) -> list[Face]:
    """Return the installed fonts that cover `characters`, or as many as are worth drawing, and log their names."""
    candidates = list(_covering_faces(characters))
    if not candidates:
        raise CharrecError(f"{_INSTALLED}: no font on this machine has these characters ({abridge(characters, 8)})")

    # Neighbours in order of path are mostly of one family, so even steps reach the most families.
    count = min(len(candidates), _MAX_INSTALLED_FONTS, max(1, _MAX_INSTALLED_GLYPHS // len(characters)))
    faces = [candidates[index * len(candidates) // count] for index in range(count)]

    names = ", ".join(face.path.name for face in faces)
    log.info("%s: using %d of the %d fonts that cover the characters: %s", _INSTALLED, count, len(candidates), names)
    return faces


def _covering_faces(characters: tuple[str, ...]) -> Iterator[Face]:
    """Yield the installed fonts that have nearly all the `characters`, and draw them somewhat as Noto Sans does."""
    probes = characters[:: max(1, len(characters) // _PROBE_COUNT)]
    references = [draw_glyphs(face, probes, _PROBE_SIZE) for face in noto_faces("noto-sans")]
    reference = max(references, key=len)

    for path in installed_font_files():
        with suppress(CharrecError, OSError):  # nobody asked for this font by name
            face = open_face(path)
            if len(face.supported_characters(characters)) < _MIN_COVERAGE * len(characters):
                continue

            glyphs = draw_glyphs(face.with_axes(wght=400), reference.labels or probes, _PROBE_SIZE)
            expected = reference.inputs[glyphs.targets(reference.labels)] if len(reference) else glyphs.inputs
            if len(glyphs) and coarse_correlation(glyphs.inputs, expected).mean() >= _MIN_CORRELATION:
                yield face
