"""This module sets up the generators of synthetic lines: for every kind of print, or for a user's own fonts."""

from collections.abc import Collection, Iterable, Sequence

from charrec.core.scripts import COMMON, HAN, HANGUL, LATIN, script_of
from charrec.data.fonts.packaged import LATIN_FACES, NOTO_FONTS
from charrec.data.fonts.sources import open_user_faces
from charrec.data.text.charsets import resolve_characters
from charrec.models.line_recognizer import CROP_HEIGHT, TEXT_HEIGHT
from charrec.ocr.synthetic.families import FontFamily, noto_families, packaged_families, user_families
from charrec.ocr.synthetic.lines import LineGenerator

# The line recogniser has an output for each of these characters.
_ALPHABET = "ascii+european+signs+vietnamese+cyrillic+greek+hebrew+chinese_punctuation+『』〈〉※ſǎǐǒǔ"
# These are printed too, but have no outputs of their own.
_CHARACTERS_WITHOUT_OUTPUTS = "gb2312+big5_level1+hangul+０１２３４５６７８９￥"
# Kana, Armenian, Arabic, Devanagari, Thai, Georgian, Cree syllabics, arrows and shapes stand for all other characters.
_OTHER_CHARACTER_RANGES = (
    (0x3041, 0x3093), (0x30A1, 0x30F3), (0x561, 0x586), (0x621, 0x64A), (0x901, 0x94D), (0xE01, 0xE2E),
    (0x10D0, 0x10F0), (0x1401, 0x1420), (0x2190, 0x2195), (0x25A0, 0x25A1), (0x25B2, 0x25B3), (0x25C6, 0x25C7),
    (0x2605, 0x2606),
)  # fmt: skip
# These are the relative frequencies of lines in each script.
_SCRIPT_WEIGHTS = {
    LATIN: 73, HAN: 15, HANGUL: 7, "Cyrl": 2.2, "Grek": 1.3, "Hebr": 1.5,
    "Arab": 0.25, "Deva": 0.15, "Thai": 0.15, "Armn": 0.1, "Geor": 0.1, "Cans": 0.1,
}  # fmt: skip


def full_alphabet() -> list[str]:
    """Return the alphabet of a line recogniser that is trained from scratch."""
    return resolve_characters(_ALPHABET)


def general_line_generator(with_extra: bool) -> LineGenerator:
    """Return a generator of every kind of line, in the packaged fonts and perhaps those of the `lines` extra."""
    others = [chr(code) for first, last in _OTHER_CHARACTER_RANGES for code in range(first, last + 1)]
    characters = {*full_alphabet(), *resolve_characters(_CHARACTERS_WITHOUT_OUTPUTS), *others}
    families = packaged_families(with_extra) + _noto_families_of(NOTO_FONTS)
    return LineGenerator(characters, families, _SCRIPT_WEIGHTS, CROP_HEIGHT, TEXT_HEIGHT)


def page_line_generator(with_extra: bool) -> LineGenerator:
    """Return the generator for the detector's pages. It has less Latin, as columns and foreign shapes matter more."""
    generator = general_line_generator(with_extra)
    generator.scripts[LATIN] /= 2
    return generator


def font_line_generator(
    characters: Collection[str], sources: Sequence[str], new_letters: Collection[str]
) -> LineGenerator:
    """Return a generator of lines of `characters` in the fonts of `sources`.

    Each script comes up about equally often, and the `new_letters` more often than the other characters.
    """
    families = _noto_families_of(source for source in sources if source in NOTO_FONTS)
    if LATIN_FACES in sources:
        families += packaged_families(with_extra=False)

    # A user's few fonts get as many lines as all the packaged ones.
    user_faces = [face for source in sources for face in open_user_faces(source, list(characters))]
    packaged_weight = sum(family.sampling_weight for family in families)
    families += user_families(user_faces, max(1, packaged_weight / max(len(user_faces), 1)))

    script_weights = dict.fromkeys(sorted({script_of(each) for each in characters} - {COMMON}), 2.0) or {COMMON: 1.0}
    if LATIN in script_weights:
        script_weights[LATIN] = 1.0  # the network knows it best
    return LineGenerator(characters, families, script_weights, CROP_HEIGHT, TEXT_HEIGHT, new_letters)


def _noto_families_of(names: Iterable[str]) -> list[FontFamily]:
    return [family for name in names for family in noto_families(name)]
