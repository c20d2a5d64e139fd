"""The families of type that synthetic lines are set in."""

import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from charrec.data.fonts.faces import Face, open_face
from charrec.data.fonts.packaged import NOTO_FONTS, noto_face
from charrec.data.synthetic.type import Font
from charrec.errors import CharrecError, abridge


class Family(NamedTuple):
    """Fonts that may share a line, as a roman does with its bold and its italic."""

    fonts: list[Font]
    odds: float = 1.0  # of being chosen, against other families


# The `fontpkg` packages, and each one's odds: highest for the kinds of type that documents are mostly set in.
_INSTALLED_WITH_CHARREC = {
    "arimo": 7, "roboto": 3, "open_sans": 2, "jost": 1.5, "poppins": 1, "exo_2": 0.5, "oswald": 1,
    "barlow_condensed": 1, "jetbrains_mono": 2.5, "inconsolata": 3.5, "bitter": 1, "lora": 1, "playfair_display": 1,
    "frank_ruhl_libre": 1.5,
}  # fmt: skip
_IN_THE_EXTRA = {
    "eb_garamond": 2.5, "libre_baskerville": 2, "cardo": 1.5, "pt_serif": 1.5, "bodoni_moda": 0.7, "crimson_text": 2,
    "source_serif_4": 1.5, "noto_serif": 2, "spectral": 1, "newsreader": 1.5, "ibm_plex_serif": 1, "vollkorn": 1,
    "merriweather": 0.7, "literata": 1, "amiri": 0.7, "roboto_slab": 1, "arvo": 1, "cinzel": 0.2,
    "libre_franklin": 1.5, "inter": 2, "noto_sans": 2, "source_sans_3": 2, "pt_sans": 1, "fira_sans": 1, "heebo": 0.5,
    "montserrat": 1, "archivo_narrow": 1.5, "news_cycle": 1, "questrial": 0.7, "cabin": 1, "overpass": 1, "saira": 1,
    "chakra_petch": 1, "share_tech": 1.5, "anton": 0.3, "varela_round": 0.7, "kalam": 0.4,
    "rubik": 0.7, "assistant": 0.7, "be_vietnam_pro": 0.5,
    "ibm_plex_mono": 3.5, "roboto_mono": 3, "source_code_pro": 2, "space_mono": 1.5, "dm_mono": 1.5, "geist_mono": 2.5,
    "press_start_2p": 0.2, "noto_sans_devanagari": 0.1, "noto_sans_thai": 0.1,
}  # fmt: skip
_IN_MATPLOTLIB = {
    "STIXGeneral*": 7, "DejaVuSans[.-]*": 2, "DejaVuSerif[.-]*": 1.5, "DejaVuSansMono*": 4, "cm[rb]10*": 2,
    "cmti10*": 0.3, "cmss10*": 0.5, "cmtt10*": 2.5,
}  # fmt: skip
_RIGHT_IN_TEX = frozenset("!#$%&()*+,-./0123456789:;=?@[]ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz ")
# How often each is in a family: the styles that are separate files, and the weights of a variable font.
_STYLES = {"Light": 1, "Regular": 4, "Medium": 1, "Bold": 2, "Italic": 1, "BoldItalic": 1}
_WEIGHTS = {250: 1, 400: 4, 500: 1, 700: 2, 850: 1}
_ITALIC_WEIGHTS = {400: 1, 650: 1}
_NARROW = 75  # per cent


def packaged_families(with_extra: bool) -> list[Family]:
    """The Latin families and their like. `with_extra` adds, and requires, those that the `lines` extra installs."""
    packages = _INSTALLED_WITH_CHARREC | (_IN_THE_EXTRA if with_extra else {})
    if missing := [name for name in packages if not find_spec(f"fontpkg_{name}")]:
        raise CharrecError(f"fonts are missing ({abridge(missing, 3)}); install them with pip install '.[lines]'")

    families = [Family(_styles(Path(str(files(f"fontpkg_{name}")), "files")), odds) for name, odds in packages.items()]
    return families + _matplotlib_families()


def noto_families(name: str) -> list[Family]:
    """Each of its faces has one script of square characters, and plain Latin letters."""
    return [Family([Font(noto_face(Path(path)))], 0.3) for path in NOTO_FONTS[name]]


def own_families(faces: Iterable[Face], odds: float) -> list[Family]:
    return [Family([Font(weight) for weight in face.weights()], odds) for face in faces]


def _styles(folder: Path) -> list[Font]:
    fonts = list[Font]()
    for path in sorted(folder.glob("*.ttf")):
        if "[" not in path.name:
            copies = _STYLES.get(path.stem.rpartition("-")[2])
            fonts += [Font(open_face(path))] * copies if copies else []
            continue

        face, is_italic = open_face(path), "Italic" in path.name
        for weight, copies in (_ITALIC_WEIGHTS if is_italic else _WEIGHTS).items():
            fonts += [Font(face.with_axes(wght=weight))] * copies
        if "wdth" in face.ranges and not is_italic:
            fonts += [Font(face.with_axes(wght=weight, wdth=_NARROW)) for weight in (400, 700)]
    return fonts


def _matplotlib_families() -> list[Family]:
    from matplotlib import get_data_path  # slow to import

    folder = Path(get_data_path(), "fonts", "ttf")
    families = []
    for pattern, odds in _IN_MATPLOTLIB.items():
        faces = [open_face(path) for path in sorted(folder.glob(pattern))]
        if pattern.startswith("cm"):  # their other places hold TeX's own signs
            faces = [replace(face, characters=face.characters & _RIGHT_IN_TEX) for face in faces]
        fonts = [Font(face) for face in faces]
        regular = min(fonts, key=lambda font: len(font.face.path.name))
        families.append(Family([regular] * 3 + fonts, odds))

    black_letter = {
        ord(unicodedata.normalize("NFKC", chr(code))): chr(code) for code in range(0x1D56C, 0x1D5A0)
    }  # Unicode's "mathematical bold Fraktur"
    return [*families, Family([Font(open_face(folder / "STIXGeneralBol.ttf"), spelling=black_letter)], 1.0)]
