"""This module lists and opens the fonts that are installed with charrec, all under open licences."""

from dataclasses import replace
from functools import cache
from importlib.resources import files
from pathlib import Path

import pylopdf_fonts_ko
import pylopdf_fonts_zh_cn

from charrec.data.fonts.faces import Face, open_face
from charrec.errors import CharrecError

# Each name is a list of files; a character comes from the first that has it.
NOTO_FONTS = {
    "noto-sans": (pylopdf_fonts_zh_cn.sans_path(), pylopdf_fonts_ko.sans_path()),
    "noto-serif": (pylopdf_fonts_zh_cn.serif_path(), pylopdf_fonts_ko.serif_path()),
}
LATIN_FACES = "latin-faces"
PACKAGED_FONTS = (*NOTO_FONTS, LATIN_FACES)

# These have the Japanese forms of the kanji. They come with the `lines` extra.
_JAPANESE_SANS, _JAPANESE_SERIF = "noto-sans-jp", "noto-serif-jp"

CHECK_BOXES = frozenset("☐☑☒")  # neither the Noto fonts nor the Latin faces have these

# The package, the file, its weights and its width in per cent. Each is here for letterforms that the others lack.
_LATIN_FONTS = (
    ("roboto", "Roboto[wdth,wght]", (200, 400, 900), 100),  # a 1 with no foot
    ("roboto", "Roboto[wdth,wght]", (300, 700), 75),
    ("roboto", "Roboto-Italic[wdth,wght]", (400, 800), 100),
    ("arimo", "Arimo[wght]", (400, 700), 100),  # Helvetica's R, G and Q
    ("arimo", "Arimo-Italic[wght]", (400,), 100),
    ("open_sans", "OpenSans[wdth,wght]", (400, 800), 100),  # a J that descends, and a two-storey g
    ("jost", "Jost[wght]", (300, 700), 100),  # geometric, with a straight 6 and 9
    ("poppins", "Poppins-Regular", (400,), 100),  # a one-storey a
    ("poppins", "Poppins-ExtraBold", (800,), 100),
    ("exo_2", "Exo2[wght]", (300, 700), 100),  # squared curves, and an open 4
    ("oswald", "Oswald[wght]", (300, 600), 100),  # condensed
    ("barlow_condensed", "BarlowCondensed-Light", (300,), 100),
    ("barlow_condensed", "BarlowCondensed-SemiBold", (600,), 100),
    ("jetbrains_mono", "JetBrainsMono[wght]", (300, 700), 100),  # monospaced: a dotted 0, and an I with bars
    ("inconsolata", "Inconsolata[wdth,wght]", (400,), 100),  # a slashed 0
    ("bitter", "Bitter[wght]", (400, 800), 100),  # slab serifs
    ("lora", "Lora[wght]", (400, 700), 100),
    ("lora", "Lora-Italic[wght]", (400, 700), 100),  # a true italic
    ("playfair_display", "PlayfairDisplay[wght]", (400, 800), 100),  # hairlines, and old-style figures
)


def is_noto(source: str) -> bool:
    """Return whether `source` names a Noto font. A file or a folder with a Japanese one's name takes precedence."""
    return source in NOTO_FONTS or (source in (_JAPANESE_SANS, _JAPANESE_SERIF) and not Path(source).exists())


def is_packaged(source: str) -> bool:
    """Return whether `source` names fonts that come with charrec or its extras."""
    return source == LATIN_FACES or is_noto(source)


def noto_faces(name: str) -> list[Face]:
    """Return the faces of the Noto font of this name. A character comes from the first that has it."""
    if name in NOTO_FONTS:
        return [noto_face(Path(path)) for path in NOTO_FONTS[name]]

    try:
        import pylopdf_fonts_jp  # type: ignore[import-not-found, unused-ignore]
    except ImportError as error:
        raise CharrecError(f"{name}: this font is missing; install it with pip install '.[lines]'") from error
    path = pylopdf_fonts_jp.sans_path() if name == _JAPANESE_SANS else pylopdf_fonts_jp.serif_path()
    return [noto_face(Path(path))]


@cache
def noto_face(path: Path) -> Face:
    """Return the face of a Noto font's file. It is cached, since a CJK character map is slow to read."""
    return open_face(path)


@cache
def check_box_face() -> Face:
    """Return a face that has only the `CHECK_BOXES`, as Matplotlib's DejaVu Sans draws them."""
    from matplotlib import get_data_path  # slow to import

    return replace(open_face(Path(get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")), characters=CHECK_BOXES)


@cache
def latin_faces() -> list[Face]:
    """Return the packaged Latin faces, one for each weight and width that is used."""
    faces = []
    for package, name, weights, width in _LATIN_FONTS:
        path = Path(str(files(f"fontpkg_{package}")), "files", f"{name}.ttf")
        faces += open_face(path).with_axes(wdth=width).weights(weights)
    return faces
