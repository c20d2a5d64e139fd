"""Choosing among this machine's own fonts."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from charrec.data.fonts.drawing import draw_glyphs, resemblance
from charrec.data.fonts.faces import Face, open_face
from charrec.data.fonts.packaged import NOTO, noto_face
from charrec.errors import CharrecError, abridge

log = logging.getLogger(__name__)

INSTALLED = "installed"
_COVERAGE = 0.99  # of the characters: a font that lacks a few of thousands is still useful
_MOST_FONTS, _MOST_GLYPHS = 60, 130_000  # beyond these, more fonts cost more time than they add letterforms
_PROBES = 24  # characters on which a font is compared with Noto Sans
_LEAST_RESEMBLANCE = 0.4  # text faces reach 0.45 or more; fonts with symbols in the letters' places do not


def font_files() -> list[Path]:
    from matplotlib.font_manager import findSystemFonts  # slow to import

    return sorted({Path(name).resolve() for name in findSystemFonts()})


@lru_cache(maxsize=1)  # a run asks twice: for training, and for its test
def installed_faces(characters: tuple[str, ...]) -> list[Face]:
    """The fonts that cover `characters`, or as many as are worth drawing; the log names them."""
    covering = list(_covering(characters))
    if not covering:
        raise CharrecError(f"{INSTALLED}: no font on this machine has these characters ({abridge(characters, 8)})")
    # Neighbours in order of path are mostly of one family, so even steps reach the most families.
    count = min(len(covering), _MOST_FONTS, max(1, _MOST_GLYPHS // len(characters)))
    chosen = [covering[place * len(covering) // count] for place in range(count)]
    names = ", ".join(face.path.name for face in chosen)
    log.info("%s: using %d of the %d fonts that cover the characters: %s", INSTALLED, count, len(covering), names)
    return chosen


def _covering(characters: tuple[str, ...]) -> Iterator[Face]:
    probes = characters[:: max(1, len(characters) // _PROBES)]
    references = [draw_glyphs(noto_face(Path(path)), probes, 32) for path in NOTO["noto-sans"]]
    reference = max(references, key=len)
    for path in font_files():
        with suppress(CharrecError, OSError):  # nobody asked for this font by name
            face = open_face(path)
            if len(face.covered(characters)) < _COVERAGE * len(characters):
                continue
            drawn = draw_glyphs(face.varied(wght=400), reference.labels or probes, 32)
            known = reference.inputs[drawn.targets(reference.labels)] if len(reference) else drawn.inputs
            if len(drawn) and resemblance(drawn.inputs, known).mean() >= _LEAST_RESEMBLANCE:
                yield face
