"""This module sets up the generators of synthetic lines: for every kind of print, or for a user's own fonts."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from random import Random

from charrec.core.scripts import COMMON, HAN, HANGUL, LATIN, script_of
from charrec.data.fonts.packaged import LATIN_FACES, NOTO_FONTS, is_noto, noto_faces
from charrec.data.fonts.sources import open_user_faces
from charrec.data.samples import Samples
from charrec.data.sources import ReadOptions, read_sources
from charrec.data.text.charsets import resolve_characters
from charrec.errors import CharrecError
from charrec.models.line_recognizer import CROP_HEIGHT, TEXT_HEIGHT
from charrec.ocr.synthetic.drawn_fonts import LabeledGlyphs, SampleFont
from charrec.ocr.synthetic.families import FontFamily, noto_families, packaged_families, user_families
from charrec.ocr.synthetic.fields import FieldGenerator
from charrec.ocr.synthetic.fonts import FaceFont, Font
from charrec.ocr.synthetic.hand_printing import AccentingFont
from charrec.ocr.synthetic.lines import LineGenerator, LineSample
from charrec.ocr.training.settings import ALPHABET

# These are printed beside the line recogniser's `ALPHABET`, but have no outputs of their own.
_CHARACTERS_WITHOUT_OUTPUTS = "gb2312+big5_level1+hangul+０１２３４５６７８９￥〇々㈜ㄱㄴㄷㄹㅋㅎㅠ"
# Armenian, Arabic, Devanagari, Thai, Georgian, Cree syllabics, arrows and playing cards stand for all other characters.
_OTHER_CHARACTER_RANGES = (
    (0x561, 0x586), (0x621, 0x64A), (0x901, 0x94D), (0xE01, 0xE2E), (0x10D0, 0x10F0), (0x1401, 0x1420),
    (0x2195, 0x2199), (0x2660, 0x2667),
)  # fmt: skip
# These are the relative frequencies of lines in each script.
_SCRIPT_WEIGHTS = {
    LATIN: 67, HAN: 19, HANGUL: 6.5, "Cyrl": 8, "Grek": 1.3, "Hebr": 1.5,
    "Arab": 0.25, "Deva": 0.15, "Thai": 0.15, "Armn": 0.1, "Geor": 0.1, "Cans": 0.1,
}  # fmt: skip
_FIELD_SHARE = 0.35  # of the lines; a field is shorter than a line of print, so it has about a fifth of the columns

LineSource = Callable[[int, Random], LineSample]  # returns a line of at most the given number of columns


def general_line_generator(with_extra: bool) -> LineGenerator:
    """Return a generator of every kind of print, in the packaged fonts and perhaps those of the `lines` extra."""
    others = [chr(code) for first, last in _OTHER_CHARACTER_RANGES for code in range(first, last + 1)]
    characters = {*resolve_characters(ALPHABET), *resolve_characters(_CHARACTERS_WITHOUT_OUTPUTS), *others}
    families = packaged_families(with_extra) + _noto_families_of(NOTO_FONTS)
    return LineGenerator(characters, families, _SCRIPT_WEIGHTS, CROP_HEIGHT, TEXT_HEIGHT)


def lines_and_fields(sample_fonts: Sequence[Font], with_extra: bool) -> LineSource:
    """Return a source of printed lines and fields, in the packaged fonts and perhaps those of the `lines` extra."""
    lines = general_line_generator(with_extra)
    return mix_sources({lines.line: 1 - _FIELD_SHARE, FieldGenerator(lines, sample_fonts).line: _FIELD_SHARE})


def mix_sources(weights: Mapping[LineSource, float]) -> LineSource:
    """Return a source that draws each line from one of the sources in `weights`, at random by their weights."""

    def mixed_source(max_width: int, random: Random) -> LineSample:
        (source,) = random.choices(list(weights), list(weights.values()))
        return source(max_width, random)

    return mixed_source


def sample_font(samples: Samples, kind: type[SampleFont] = SampleFont) -> SampleFont:
    """Return the font of this `kind` whose glyphs are the labelled pictures `samples`."""
    reference = FaceFont(noto_faces("noto-sans")[0])
    return kind(LabeledGlyphs(samples.inputs.numpy(), samples.labels, reference), Random(0))


def read_sample_fonts(sources: Sequence[str]) -> list[SampleFont]:
    """Return a font for each of the `sources` of labelled pictures."""
    fonts = []
    for source in sources:
        samples = read_sources([source], ReadOptions())
        if samples.columns is not None:
            raise CharrecError(f"{source}: is a table of features, so it has no glyphs to write with")
        fonts.append(sample_font(samples, AccentingFont))
    return fonts


def page_line_generator(with_extra: bool) -> LineGenerator:
    """Return the generator for the detector's pages. It has less Latin, as columns and foreign shapes matter more."""
    generator = general_line_generator(with_extra)
    generator.scripts[LATIN] /= 2
    return generator


def font_line_generator(
    characters: Collection[str], sources: Sequence[str], new_letters: Collection[str], own_font: Font | None = None
) -> LineGenerator:
    """Return a generator of lines of `characters` in the fonts of `sources`, and in `own_font`.

    Each script comes up about equally often, and the `new_letters` more often than the other characters.
    """
    families = _noto_families_of(filter(is_noto, sources))
    if LATIN_FACES in sources:
        families += packaged_families(with_extra=False)

    # A user's few fonts get as many lines as all the packaged ones.
    user_faces = [face for source in sources for face in open_user_faces(source, list(characters))]
    packaged_weight = sum(family.sampling_weight for family in families)
    families += user_families(user_faces, max(1, packaged_weight / max(len(user_faces), 1)))
    if own_font:
        families.append(FontFamily([own_font], max(1, packaged_weight)))

    script_weights = dict.fromkeys(sorted({script_of(each) for each in characters} - {COMMON}), 2.0) or {COMMON: 1.0}
    if LATIN in script_weights:
        script_weights[LATIN] = 1.0  # the network knows it best
    return LineGenerator(characters, families, script_weights, CROP_HEIGHT, TEXT_HEIGHT, new_letters)


def _noto_families_of(names: Iterable[str]) -> list[FontFamily]:
    return [family for name in names for family in noto_families(name)]
