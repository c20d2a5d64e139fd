import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from fontTools.ttLib import TTCollection
from fontTools.ttLib.tables.DefaultTable import DefaultTable
from hypothesis import given
from hypothesis import strategies as st

from charrec.data.fonts.packaged import latin_faces
from charrec.data.fonts.sources import is_font, render_font
from charrec.errors import CharrecError
from tests.data.writers import damaged, marks, png, write
from tests.drawing import to_canvases
from tests.support import glyph

BOX, TALL, WIDE = (600, 700), (100, 700), (700, 100)


def font(shapes):
    """Return a font that draws each character as a rectangle of the given size, or as nothing for None."""
    glyphs = {}
    for name, shape in {".notdef": BOX, **{f"g{ord(key)}": value for key, value in shapes.items()}}.items():
        pen = TTGlyphPen(None)
        if shape:
            pen.moveTo((0, 0))
            for corner in ((0, shape[1]), shape, (shape[0], 0)):
                pen.lineTo(corner)
            pen.closePath()
        glyphs[name] = pen.glyph()
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord(key): f"g{ord(key)}" for key in shapes})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (800, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Bars", "styleName": "Regular"})
    builder.setupPost()
    builder.font.recalcTimestamp = False
    builder.updateHead(created=2**32, modified=2**32)
    return builder.font


def save_font(font, path):
    path.parent.mkdir(exist_ok=True)
    font.save(path)
    return str(path)


def is_tall(canvas):
    return canvas.amax(1).count_nonzero() > 2 * canvas.amax(0).count_nonzero()


def test_a_glyph_matches_a_picture_of_it():
    samples = render_font("noto-sans", ["永", "한"], [48, 24])
    assert (sorted(samples.labels), samples.groups, samples.synthetic) == (list("永永한한"), ["noto-sans"] * 4, True)
    picture = to_canvases([np.asarray(glyph("永", 48))])[0]
    assert (samples.inputs[0].float() - picture).abs().mean() < 8


def test_lacking_characters_are_reported_and_left_out(tmp_path, caplog):
    path = save_font(font({"a": TALL, "b": BOX, "c": None, "□": BOX}), tmp_path / "a #1.ttf")
    assert render_font(path, "abcd□", [16, 40]).labels == list("a□a□")
    assert "lacks 3 of 5 characters: b c d" in caplog.text
    with pytest.raises(CharrecError, match="has none of the characters"):
        render_font(path, "bd", [40])


def test_a_glyph_that_equals_the_box_only_when_small_is_kept(tmp_path):
    assert render_font(save_font(font({"口": (600, 730)}), tmp_path / "a.ttf"), "口", [6]).labels == ["口"]


def test_faces_of_a_collection(tmp_path):
    collection = TTCollection()
    collection.fonts = [font({"a": TALL}), font({"a": WIDE})]
    path = save_font(collection, tmp_path / "a.TTC")
    tall = [bool(is_tall(render_font(path + face, "a", [40]).inputs[0])) for face in ("", "#0", "#1")]
    assert tall == [True, True, False]
    single = save_font(collection.fonts[0], tmp_path / "a.ttf")
    for source, message in [
        (f"{path}#2", "no face #2: it holds 2"),
        (f"{single}#1", "holds 1"),
        (f"{path}#x", "number"),
    ]:
        with pytest.raises(CharrecError, match=message):
            render_font(source, "a", [40])


def test_a_folder_of_fonts(tmp_path):
    save_font(font({"a": TALL}), tmp_path / "one.ttf")
    save_font(font({"a": WIDE, "b": TALL}), tmp_path / "more/two.ttf")
    for name in ("bad.otf", "._one.ttf", "preview.png", "OFL.txt"):
        write(tmp_path / name, b"junk")
    assert is_font(str(tmp_path))
    samples = render_font(str(tmp_path), "ab", [40])
    assert (samples.labels, samples.groups) == (list("aba"), ["more/two.ttf", "more/two.ttf", "one.ttf"])
    assert ["bad.otf: not a readable font" in message for message in samples.unreadable] == [True]
    write(tmp_path / "a/1.png", png(marks(1)[0]))
    assert not is_font(str(tmp_path))


@pytest.mark.parametrize("outlines", ["some", "none", "an empty table"])
def test_embedded_bitmaps(tmp_path, outlines):
    """A 12 px strike draws `a` upright, though its outline lies flat."""
    bars = font({"a": WIDE})
    bars["maxp"].compile(bars)
    lines = bytes([10, 254, 8]) + bytes(9)
    strike = bytes.fromhex("00000038 00000018 00000001 00000000") + 2 * lines + bytes.fromhex("0001 0001 0c0c 0101")
    index = bytes.fromhex("0001 0001 00000008  0001 0001 00000004  00000000 0000000d")
    tables = {"EBLC": bytes.fromhex("00020000 00000001") + strike + index}
    tables["EBDT"] = bytes.fromhex("00020000 0802000808") + b"\xc0" * 8
    for tag, content in tables.items():
        bars[tag] = DefaultTable(tag)
        bars[tag].data = content
    if outlines != "some":
        bars.recalcBBoxes = False
        del bars["glyf"], bars["loca"]
    if outlines == "an empty table":
        for tag, content in {"glyf": b"", "loca": bytes(2)}.items():
            bars[tag] = DefaultTable(tag)
            bars[tag].data = content
    small, large = render_font(save_font(bars, tmp_path / "a.otb"), "a", [12, 40]).inputs
    assert is_tall(small)
    assert small.max() == 255
    assert not is_tall(large) if outlines == "some" else torch.equal(small, large)


def test_a_variable_font_is_drawn_at_several_weights():
    light, regular, bold = render_font(str(latin_faces()[0].path), "H", [64]).inputs.sum((1, 2))
    assert 1.1 * light < regular < bold / 1.1


def test_the_latin_faces_draw_what_they_cover_and_a_bare_one_where_it_is_no_letter(caplog):
    faces = len(latin_faces())
    assert len(render_font("latin-faces", "永", [32])) == 0
    assert render_font("latin-faces", "1l永", [32]).labels == list("1l") * faces
    assert len(render_font("latin-faces", "1", [32])) > faces
    assert not caplog.text


def test_the_latin_faces_supply_check_boxes():
    assert render_font("latin-faces", "☐☑☒", [32]).labels == list("☐☑☒")


def test_the_japanese_fonts_name_their_extra_if_it_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylopdf_fonts_jp", None)
    with pytest.raises(CharrecError, match=r"noto-sans-jp: .*\[lines\]"):
        render_font("noto-sans-jp", "駅", [32])


def test_installed_fonts_are_those_that_cover_the_set_with_real_letters(tmp_path, monkeypatch, caplog):
    symbols = save_font(font({"H": WIDE, "O": WIDE, "X": WIDE}), tmp_path / "symbols.ttf")
    partial = save_font(font({"H": TALL}), tmp_path / "partial.ttf")
    files = [Path(symbols), Path(partial), write(tmp_path / "bad.ttf", b"junk"), latin_faces()[-1].path]
    monkeypatch.setattr("charrec.data.fonts.sources.installed_font_files", lambda: files)
    with caplog.at_level("INFO", "charrec"):
        assert set(render_font("installed", "HOX", [32]).groups) == {files[-1].name}
    assert files[-1].name in caplog.text
    with pytest.raises(CharrecError, match="no font on this machine"):
        render_font("installed", "永国", [32])
    (tmp_path / "installed").mkdir()
    monkeypatch.chdir(tmp_path)
    assert not is_font("installed")


@pytest.fixture(scope="module")
def content(tmp_path_factory):
    path = tmp_path_factory.mktemp("font") / "a.ttf"
    save_font(font({"a": TALL, "b": WIDE}), path)
    return path.read_bytes()


@pytest.mark.parametrize("keep", [0, 10, 300, -20])
def test_a_truncated_font_is_refused(tmp_path, content, keep):
    with pytest.raises(CharrecError, match=r"a\.ttf: not a readable font"):
        render_font(str(write(tmp_path / "a.ttf", content[:keep])), "a", [40])


@given(data=st.data())
def test_fuzzed_font_is_refused_or_draws_ink(tmp_path_factory, content, data):
    path = write(tmp_path_factory.mktemp("font") / "a.ttf", data.draw(damaged(content)))
    try:
        outcome = render_font(str(path), "ab", [20]).inputs.amax((1, 2)).all()
    except CharrecError as error:
        outcome = str(path) in str(error)
    assert outcome
