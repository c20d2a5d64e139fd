from dataclasses import replace
from random import Random

import numpy as np
import pytest
from scipy import ndimage

from charrec.data.fonts.packaged import PACKAGED_FONTS, latin_faces
from charrec.data.text.charsets import resolve_characters
from charrec.ocr.synthetic.drawn_fonts import LabeledGlyphs, SampleFont, SegmentFont
from charrec.ocr.synthetic.fields import FieldGenerator
from charrec.ocr.synthetic.fonts import CAP_HEIGHT, FaceFont
from charrec.ocr.synthetic.typesetting import plain_style, typeset_line
from charrec.ocr.training.line_generators import font_line_generator


def rings(labels):
    y, x = np.indices((64, 64)) - 31.5
    ring = (255 * (np.abs(np.hypot(x, y) - 22) < 5)).astype(np.uint8)
    return SampleFont(LabeledGlyphs(np.stack([ring] * len(labels)), labels, FaceFont(latin_faces()[1])), Random(0))


@pytest.fixture(scope="module")
def generator():
    lines = font_line_generator(resolve_characters("ascii"), PACKAGED_FONTS[-1:], new_letters=())
    return FieldGenerator(lines, [rings("ABC")])


@pytest.mark.parametrize("number", range(6))
def test_each_kind_of_field_fits_its_width_and_has_its_ink_in_its_boxes(generator, monkeypatch, number):
    monkeypatch.setattr(generator, "kinds", {list(generator.kinds)[number]: 1})
    is_darker = []
    for seed in range(15):
        grey, characters, boxes = generator.line(300, Random(seed))
        assert (grey.dtype, len(grey), grey.shape[1] <= 300, boxes.shape) == (np.uint8, 32, True, (len(characters), 4))

        inside = np.zeros(grey.shape, bool)
        for character, (left, top, right, bottom) in zip(characters, boxes.round().clip(0).astype(int), strict=True):
            inside[top:bottom, left:right] |= character != " "
        if inside.any():
            beside = ndimage.binary_dilation(inside) & ~inside
            is_darker.append(grey[inside].mean() < grey[beside].mean())

    is_subtitle = list(generator.kinds) == [generator._subtitle]  # of which a quarter are drawn hollow
    assert sum(is_darker) >= max(8, len(is_darker) - (6 if is_subtitle else 1))


def test_a_seed_gives_one_field(generator):
    first, second = ([generator.line(300, Random(seed)).grey.tobytes() for seed in range(12)] for _ in range(2))
    assert first == second


@pytest.mark.parametrize("seed", range(5))
def test_a_picture_takes_its_characters_place_on_the_line_and_stays_unbroken(seed):
    font = rings("OogႠ").for_line(Random(seed))
    font.unsteadiness = 0
    glyphs = [cluster.glyphs[0] for cluster in font.shape_word("OogႠ", {})]
    capital, small, descending, unknown = ((glyph.top, glyph.top + len(glyph.ink)) for glyph in glyphs)

    assert capital == pytest.approx((-CAP_HEIGHT, 0), abs=3.5)
    assert unknown == pytest.approx(capital, abs=2)
    assert small[0] > capital[0] + 4
    assert descending[1] > small[1] + 5
    assert [ndimage.label(glyph.ink > 100, np.ones((3, 3)))[1] for glyph in glyphs] == [1] * 4


def test_seven_segments_light_the_right_number():
    font = SegmentFont(Random(0))
    font.joint, font.unlit_level = font.thickness, 0
    counts = [ndimage.label(cluster.glyphs[0].ink > 128)[1] for cluster in font.shape_word("0123458-.:", {})]
    assert counts == [6, 2, 5, 5, 4, 5, 7, 1, 1, 2]


def test_raised_and_lowered_figures_are_made_from_ordinary_ones():
    style = replace(plain_style(FaceFont(latin_faces()[1])), script_scale=0.6)
    clusters = [each.cluster for each in typeset_line([list("5⁵₅")], style, Random(0))]
    bottoms = [glyph.top + len(glyph.ink) for cluster in clusters for glyph in cluster.glyphs]
    assert ["".join(cluster.characters) for cluster in clusters] == list("5⁵₅")
    assert bottoms[1] + 10 < bottoms[0] < bottoms[2] - 4
