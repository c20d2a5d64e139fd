from pathlib import Path

import pytest
import torch
from fontTools.feaLib.builder import addOpenTypeFeaturesFromString
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from fontTools.ttLib import TTFont

from charrec.data.fonts.faces import open_face
from charrec.data.fonts.sources import render_font
from charrec.data.splits import DataSettings, load_splits
from charrec.errors import CharrecError
from tests.support import SANS_KR

# Each glyph is rectangles: left, bottom, right and top. The letters show what shaping should give.
KA, SIGN_I, CONJUNCT, BOX = (0, 0, 500, 200), (0, 0, 100, 700), (0, 0, 200, 500), (0, 0, 600, 700)
GLYPHS = {
    ".notdef": (None, [BOX]),
    "ka": ("क", [KA]),
    "ssa": ("ष", [(0, 0, 500, 100)]),
    "virama": ("्", [(0, -200, 100, -100)]),
    "i": ("ि", [SIGN_I]),
    "boxed": ("ी", [BOX]),
    "macron": ("\u0304", [(0, 0, 300, 100)]),
    "x": ("x", [KA]),
    "kssa": ("A", [CONJUNCT]),
    "ki": ("B", [SIGN_I, (600, 0, 1100, 200)]),
    "xmacron": ("C", [KA, (100, 400, 400, 500)]),
}
FEATURES = """
languagesystem latn dflt; languagesystem dev2 dflt;
markClass macron <anchor 150 0> @above;
feature akhn { sub ka virama ssa by kssa; } akhn;
feature mark { pos base x <anchor 250 400> mark @above; } mark;
"""


@pytest.fixture(scope="module")
def font(tmp_path_factory):
    outlines = {}
    for name, (_, rectangles) in GLYPHS.items():
        pen = TTGlyphPen(None)
        for left, bottom, right, top in rectangles:
            pen.moveTo((left, bottom))
            for corner in ((left, top), (right, top), (right, bottom)):
                pen.lineTo(corner)
            pen.closePath()
        outlines[name] = pen.glyph()
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(list(GLYPHS))
    codes = {ord(text): name for name, (text, _) in GLYPHS.items() if text}
    builder.setupCharacterMap(codes, uvs=[(ord("x"), 0xFE00, "kssa"), (ord("x"), 0xFE01, None)])
    builder.setupGlyf(outlines)
    builder.setupHorizontalMetrics(dict.fromkeys(GLYPHS, (600, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Bars", "styleName": "Regular"})
    builder.setupPost()
    addOpenTypeFeaturesFromString(builder.font, FEATURES)
    path = tmp_path_factory.mktemp("font") / "bars.ttf"
    builder.save(path)
    return str(path)


@pytest.mark.parametrize(
    ("cluster", "look"),
    [("क्ष", "A"), ("कि", "B"), ("x\u0304", "C"), ("x\ufe00", "A"), ("x\ufe01", "x"), ("x\u200d", "x")],
)
def test_glyphs_are_joined_reordered_stacked_and_chosen(font, cluster, look):
    drawn = render_font(font, [cluster, look], [50])
    assert drawn.labels == [cluster, look]
    assert (drawn.inputs[0].float() - drawn.inputs[1]).abs().mean() < 1
    assert len({open_face(Path(font)).shaper(50).box(each) for each in (cluster, look)}) == 1


def widths(font, clusters):
    """Return the width of each cluster's ink, in ems."""
    return [(right - left) / 500 for left, _, right, _ in map(open_face(Path(font)).shaper(500).box, clusters)]


def test_a_non_joiner_keeps_a_conjunct_apart(font):
    assert widths(font, ["क्ष", "क्\u200cष"]) == pytest.approx([0.2, 1.7], abs=0.01)


@pytest.mark.parametrize("cluster", ["कु", "खि", "की", "x\ufe02", "xxxx"])
def test_what_the_font_cannot_draw_whole_is_reported(font, cluster, caplog):
    assert render_font(font, ["कि", cluster], [32]).labels == ["कि"]
    assert f"lacks 1 of 2 characters: {cluster}" in caplog.text
    with pytest.raises(CharrecError, match=r"bars\.ttf: the font has none"):
        render_font(font, [cluster], [32])


@pytest.mark.parametrize(("advance", "drawn"), [(600, ["क"]), (0, ["क", "x\u0304"])])
def test_a_font_with_no_rules_draws_only_accents_that_take_no_room(font, tmp_path, advance, drawn):
    with TTFont(font) as plain:
        del plain["GSUB"], plain["GPOS"]
        plain["hmtx"]["macron"] = (advance, 0)
        plain.save(tmp_path / "plain.ttf")
    assert render_font(str(tmp_path / "plain.ttf"), ["क", "कि", "क्ष", "x\u0304"], [32]).labels == drawn


def test_a_variable_font_is_shaped_at_each_weight():
    drawn = render_font("latin-faces", ["o", "o\u200d"], [64])
    plain, shaped = (drawn.inputs[[each == label for each in drawn.labels]] for label in ("o", "o\u200d"))
    assert torch.allclose(plain.float().mean((1, 2)), shaped.float().mean((1, 2)), rtol=0.15)


def test_only_chooses_among_clusters(font):
    splits = load_splits(DataSettings(train=font, characters="क कि क्ष ष", only="किक्ष"), seed=0)
    assert splits.train.labels == splits.test.labels == ["कि", "क्ष"]


def test_the_packaged_fonts_draw_an_old_hangul_syllable_in_one_square():
    assert len(render_font("noto-sans", ["ᄒᆞᆫ", "가ᇫ"], [32])) == 2
    assert widths(SANS_KR, ["ᄒᆞᆫ", "가ᇫ"]) == pytest.approx([0.8, 0.8], abs=0.15)
