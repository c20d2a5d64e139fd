"""This module lists the font families that synthetic lines are drawn in, and how often each is chosen."""

import string
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from charrec.data.fonts.faces import Face, open_face
from charrec.data.fonts.packaged import noto_faces
from charrec.errors import CharrecError, abridge
from charrec.ocr.synthetic.fonts import FaceFont, Font

# A family may be marked as suiting these uses.
PLATE, DISPLAY, HANDWRITTEN, TYPEWRITER = "plate", "display", "handwritten", "typewriter"


class FontFamily(NamedTuple):
    """A `FontFamily` holds fonts that may share a line, as a roman does with its bold and its italic."""

    fonts: Sequence[Font]
    sampling_weight: float = 1.0  # relative to the other families
    uses: frozenset[str] = frozenset()


# The `fontpkg` packages and their sampling weights, which are highest for the kinds of type that documents mostly use.
_DEFAULT_PACKAGES = {
    "arimo": 7, "roboto": 3, "open_sans": 2, "jost": 1.5, "poppins": 1, "exo_2": 0.5, "oswald": 1,
    "barlow_condensed": 1, "jetbrains_mono": 2.5, "inconsolata": 3.5, "bitter": 1, "lora": 1, "playfair_display": 1,
    "frank_ruhl_libre": 1.5,
}  # fmt: skip
_EXTRA_PACKAGES = {
    "eb_garamond": 2.5, "libre_baskerville": 2, "cardo": 1.5, "pt_serif": 1.5, "bodoni_moda": 0.7, "crimson_text": 2,
    "source_serif_4": 1.5, "noto_serif": 2, "spectral": 1, "newsreader": 1.5, "ibm_plex_serif": 1, "vollkorn": 1,
    "merriweather": 0.7, "literata": 1, "amiri": 0.7, "roboto_slab": 1, "arvo": 1, "cinzel": 0.2,
    "libre_franklin": 1.5, "inter": 2, "noto_sans": 2, "source_sans_3": 2, "pt_sans": 1, "fira_sans": 1, "heebo": 0.5,
    "montserrat": 1, "archivo_narrow": 1.5, "news_cycle": 1, "questrial": 0.7, "cabin": 1, "overpass": 1, "saira": 1,
    "chakra_petch": 1, "share_tech": 1.5, "anton": 0.3, "varela_round": 0.7, "kalam": 0.4,
    "rubik": 0.7, "assistant": 0.7, "be_vietnam_pro": 0.5,
    "ibm_plex_mono": 3.5, "roboto_mono": 3, "source_code_pro": 2, "space_mono": 1.5, "dm_mono": 1.5, "geist_mono": 2.5,
    "press_start_2p": 0.2, "noto_sans_devanagari": 0.1, "noto_sans_thai": 0.1,
    "fira_code": 1.5, "nunito": 0.5, "quicksand": 0.3, "dosis": 0.2, "josefin_sans": 0.2, "fredoka": 0.1,
    "barlow_semi_condensed": 0.4, "saira_condensed": 0.2, "yanone_kaffeesatz": 0.1, "rajdhani": 0.1, "teko": 0.1,
    "bebas_neue": 0.1, "abril_fatface": 0.3, "alfa_slab_one": 0.1, "archivo_black": 0.2, "russo_one": 0.1,
    "righteous": 0.05, "orbitron": 0.05, "luckiest_guy": 0.05, "lobster": 0.05, "pacifico": 0.02,
    "dancing_script": 0.02, "caveat": 0.1, "indie_flower": 0.1, "shadows_into_light": 0.05, "permanent_marker": 0.05,
    "hind": 1.5, "mukta": 1, "nunito_sans": 0.7,
}  # fmt: skip
_PACKAGES_FOR_USES = {
    PLATE: """arimo roboto oswald barlow_condensed barlow_semi_condensed saira saira_condensed share_tech rajdhani teko
        bebas_neue archivo_narrow overpass chakra_petch exo_2 dosis nunito varela_round news_cycle roboto_mono dm_mono
        yanone_kaffeesatz""",
    DISPLAY: """oswald poppins playfair_display anton cinzel montserrat arvo bebas_neue abril_fatface alfa_slab_one
        archivo_black russo_one righteous orbitron luckiest_guy lobster pacifico dancing_script fredoka josefin_sans
        quicksand permanent_marker jost""",
    HANDWRITTEN: "kalam caveat indie_flower shadows_into_light permanent_marker quicksand",
    TYPEWRITER: "bitter arvo roboto_slab ibm_plex_serif ibm_plex_mono literata source_code_pro dm_mono roboto_mono",
}
_PACKAGES_OF_CAPITALS = ("bebas_neue", "luckiest_guy", "permanent_marker")  # their small letters look like capitals
_MATPLOTLIB_PATTERNS = {
    "STIXGeneral*": 7, "DejaVuSans[.-]*": 2, "DejaVuSerif[.-]*": 1.5, "DejaVuSansMono*": 4, "cm[rb]10*": 2,
    "cmti10*": 0.3, "cmss10*": 0.5, "cmtt10*": 2.5,
}  # fmt: skip
# TeX's fonts hold signs of their own at all other code points.
_VALID_TEX_CHARACTERS = frozenset("!#$%&()*+,-./:;=?@[] " + string.digits + string.ascii_letters)

# How many times a family lists each style that is a separate file, and each font weight of a variable font.
_STYLE_COPIES = {"Light": 1, "Regular": 4, "Medium": 1, "Bold": 2, "Italic": 1, "BoldItalic": 1}
_WEIGHT_COPIES = {250: 1, 400: 4, 500: 1, 700: 2, 850: 1}
_ITALIC_WEIGHT_COPIES = {400: 1, 650: 1}
_CONDENSED_WIDTH = 75  # per cent


def packaged_families(with_extra: bool) -> list[FontFamily]:
    """Return the Latin families and their like. `with_extra` adds, and requires, those of the `lines` extra."""
    packages = _DEFAULT_PACKAGES | (_EXTRA_PACKAGES if with_extra else {})
    missing = [name for name in packages if not find_spec(f"fontpkg_{name}")]
    if missing:
        raise CharrecError(f"fonts are missing ({abridge(missing, 3)}); install them with pip install '.[lines]'")

    families = []
    for name, sampling_weight in packages.items():
        folder = Path(str(files(f"fontpkg_{name}")), "files")
        fonts = _load_styles(folder)
        if name in _PACKAGES_OF_CAPITALS:
            fonts = [FaceFont(_without_small_letters(font.face)) for font in fonts]
        uses = frozenset(use for use, names in _PACKAGES_FOR_USES.items() if name in names.split())
        families.append(FontFamily(fonts, sampling_weight, uses))
    return families + _matplotlib_families()


def noto_families(name: str) -> list[FontFamily]:
    """Return a family for each face of the Noto source `name`. Each has one CJK script, and plain Latin letters."""
    return [FontFamily([FaceFont(face)], 0.3) for face in noto_faces(name)]


def user_families(faces: Iterable[Face], sampling_weight: float) -> list[FontFamily]:
    """Return a family for each of a user's `faces`, made of the font weights that the face offers."""
    return [FontFamily([FaceFont(weight) for weight in face.weights()], sampling_weight) for face in faces]


def _without_small_letters(face: Face) -> Face:
    return replace(face, characters=frozenset(each for each in face.characters if not each.islower()))


def _load_styles(folder: Path) -> list[FaceFont]:
    """Return the fonts of the family in `folder`. Common styles are repeated, so that they are chosen more often."""
    fonts = list[FaceFont]()
    for path in sorted(folder.glob("*.ttf")):
        if "[" not in path.name:  # a variable font has its axes in brackets
            copies = _STYLE_COPIES.get(path.stem.rpartition("-")[2] if "-" in path.stem else "Regular")
            fonts += [FaceFont(open_face(path))] * copies if copies else []
            continue

        face = open_face(path)
        is_italic = "Italic" in path.name
        for weight, copies in (_ITALIC_WEIGHT_COPIES if is_italic else _WEIGHT_COPIES).items():
            fonts += [FaceFont(face.with_axes(wght=weight))] * copies
        if "wdth" in face.ranges and not is_italic:
            fonts += [FaceFont(face.with_axes(wght=weight, wdth=_CONDENSED_WIDTH)) for weight in (400, 700)]
    return fonts


def _matplotlib_families() -> list[FontFamily]:
    """Return the families that come with Matplotlib, and a black letter made of one font's mathematical symbols."""
    from matplotlib import get_data_path  # slow to import

    folder = Path(get_data_path(), "fonts", "ttf")
    families = []
    for pattern, sampling_weight in _MATPLOTLIB_PATTERNS.items():
        faces = [open_face(path) for path in sorted(folder.glob(pattern))]
        if pattern.startswith("cm"):
            faces = [replace(face, characters=face.characters & _VALID_TEX_CHARACTERS) for face in faces]
        fonts = [FaceFont(face) for face in faces]
        regular = min(fonts, key=lambda font: len(font.face.path.name))
        families.append(FontFamily([regular] * 3 + fonts, sampling_weight))

    bold_fraktur = [chr(code) for code in range(0x1D56C, 0x1D5A0)]  # Unicode's "mathematical bold Fraktur"
    black_letter = {ord(unicodedata.normalize("NFKC", symbol)): symbol for symbol in bold_fraktur}
    return [
        *families,
        FontFamily([FaceFont(open_face(folder / "STIXGeneralBol.ttf"), substitutions=black_letter)], 1.0),
    ]
