"""The synthetic print that a line network learns from: all kinds of it, or a user's own characters and fonts."""

from collections.abc import Collection, Iterable, Sequence

from charrec.core.scripts import COMMON, HAN, HANGUL, LATIN, script_of
from charrec.data.fonts.packaged import LATIN_FACES, NOTO_FONTS
from charrec.data.fonts.sources import open_user_faces
from charrec.data.text.charsets import resolve_characters
from charrec.models.line_recognizer import CROP_HEIGHT, TEXT_HEIGHT
from charrec.ocr.synthetic.families import FontFamily, noto_families, packaged_families, user_families
from charrec.ocr.synthetic.lines import LineGenerator

_NAMED = "ascii+european+signs+vietnamese+cyrillic+greek+hebrew+chinese_punctuation+『』〈〉※ſǎǐǒǔ"
_ONLY_DRAWN = "gb2312+big5_level1+hangul+０１２３４５６７８９￥"
# Kana, Armenian, Arabic, Devanagari, Thai, Georgian, Cree syllabics, arrows and shapes stand for all other characters.
_STRANGERS = (
    (0x3041, 0x3093), (0x30A1, 0x30F3), (0x561, 0x586), (0x621, 0x64A), (0x901, 0x94D), (0xE01, 0xE2E),
    (0x10D0, 0x10F0), (0x1401, 0x1420), (0x2190, 0x2195), (0x25A0, 0x25A1), (0x25B2, 0x25B3), (0x25C6, 0x25C7),
    (0x2605, 0x2606),
)  # fmt: skip
# The odds of a line in each script.
_SCRIPTS = {
    LATIN: 73, HAN: 15, HANGUL: 7, "Cyrl": 2.2, "Grek": 1.3, "Hebr": 1.5,
    "Arab": 0.25, "Deva": 0.15, "Thai": 0.15, "Armn": 0.1, "Geor": 0.1, "Cans": 0.1,
}  # fmt: skip


def whole_alphabet() -> list[str]:
    """What a network that is trained from scratch can name."""
    return resolve_characters(_NAMED)


def general_press(with_extra: bool) -> LineGenerator:
    """Prints every kind of line in the packaged fonts, perhaps with those of the `lines` extra."""
    strangers = [chr(code) for first, last in _STRANGERS for code in range(first, last + 1)]
    characters = {*whole_alphabet(), *resolve_characters(_ONLY_DRAWN), *strangers}
    return LineGenerator(
        characters, packaged_families(with_extra) + _noto(NOTO_FONTS), _SCRIPTS, CROP_HEIGHT, TEXT_HEIGHT
    )


def page_press(with_extra: bool) -> LineGenerator:
    """For the finder, to which columns and foreign shapes matter more than spelling does."""
    press = general_press(with_extra)
    press.scripts[LATIN] /= 2
    return press


def own_press(characters: Collection[str], sources: Sequence[str], new: Collection[str]) -> LineGenerator:
    """Prints `characters` in the fonts of `sources`, each script about as often, and the `new` characters most."""
    families = _noto(source for source in sources if source in NOTO_FONTS)
    families += packaged_families(with_extra=False) if LATIN_FACES in sources else []
    own = [face for source in sources for face in open_user_faces(source, list(characters))]
    # A user's few fonts get as many lines as all the packaged ones.
    families += user_families(own, max(1, sum(family.sampling_weight for family in families) / max(len(own), 1)))

    scripts = dict.fromkeys(sorted({script_of(each) for each in characters} - {COMMON}), 2.0) or {COMMON: 1.0}
    if LATIN in scripts:
        scripts[LATIN] = 1.0  # the network knows it best
    return LineGenerator(characters, families, scripts, CROP_HEIGHT, TEXT_HEIGHT, new)


def _noto(names: Iterable[str]) -> list[FontFamily]:
    return [family for name in names for family in noto_families(name)]
