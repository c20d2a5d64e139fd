"""The part of the packaged fonts that a page needs, so that its labels show on a machine with no CJK font."""

import io
import unicodedata

import regex
from fontTools import subset
from fontTools.ttLib import TTFont

from charrec.data.fonts.packaged import NOTO_FONTS
from charrec.report.parts import data_uri

_FIRST_UNCOMMON = 0x2460  # ①: every system has fonts for what comes before
_UNUSED_TABLES = ["BASE", "GDEF", "GPOS", "VORG", "vhea", "vmtx"]
_OLD_HANGUL = regex.compile(r"\p{Hangul}?[\p{GCB=L}\p{GCB=V}\p{GCB=T}]+")
_JOINING = ["ccmp", "ljmo", "vjmo", "tjmo"]  # the features that build an old syllable from its jamo
_NAMES = [*range(7), 13, 14]  # with the copyright and licence, which must travel with the font


def embedded_fonts(text: str) -> list[str]:
    """Data URIs of WOFF fonts that hold the CJK characters of `text`; none if it has none."""
    wanted = {code for code in map(ord, set(text)) if code >= _FIRST_UNCOMMON}
    jamo = set(map(ord, unicodedata.normalize("NFD", "".join(_OLD_HANGUL.findall(text)))))
    wanted |= jamo
    uris = []
    for path in NOTO_FONTS["noto-sans"]:
        if not wanted:
            break
        with TTFont(path, lazy=True, recalcBBoxes=False, recalcTimestamp=False) as font:
            if present := wanted & font.getBestCmap().keys():
                uris.append(data_uri("font/woff", _subset(font, present, joins=bool(present & jamo))))
                wanted -= present
    return uris


def _subset(font: TTFont, codes: set[int], joins: bool) -> bytes:
    options = subset.Options(hinting=False, desubroutinize=True, name_IDs=_NAMES, layout_features=_JOINING)
    options.drop_tables += _UNUSED_TABLES if joins else [*_UNUSED_TABLES, "GSUB"]
    subsetter = subset.Subsetter(options)
    # With a space it can be the page's first font. As a mere fallback, Chromium keeps the empty boxes that it laid
    # out while the font was loading.
    subsetter.populate(unicodes=codes, text=" ")
    subsetter.subset(font)
    font.flavor = "woff"
    file = io.BytesIO()
    font.save(file)
    return file.getvalue()
