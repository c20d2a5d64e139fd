from random import Random

import numpy as np

from charrec.data.fonts.packaged import noto_faces
from charrec.ocr.synthetic.drawn_fonts import LabeledGlyphs
from charrec.ocr.synthetic.fonts import FaceFont
from charrec.ocr.synthetic.hand_printing import AccentingFont
from charrec.ocr.synthetic.typescript import misalign, typed_words, typewriter_style
from charrec.ocr.synthetic.typesetting import typeset_line

FONT = FaceFont(noto_faces("noto-sans")[0])


def test_a_typewriter_has_straight_quotes_and_no_signs_of_science():
    words = [list(word) for word in ("“l’été”", "—", "α³x,")]
    assert {"".join(map("".join, typed_words(words, Random(seed)))) for seed in range(10)} == {'"l\'été"-x,'}


def test_a_bent_type_bar_prints_its_letter_equally_high_each_time():
    heights = set()
    for seed in range(10):
        random = Random(seed)
        line = misalign(typeset_line([list("Tin,"), list("Tin,")], typewriter_style(FONT, random), random), random)
        tops = [placed.cluster.glyphs[0].top for placed in line]
        assert tops[:4] == tops[4:]
        heights.add(tops[0])
    assert len(heights) > 1


def test_an_accent_stands_above_a_letter_that_the_set_has_only_without_it():
    canvas = np.zeros((1, 64, 64), np.uint8)
    canvas[0, 10:54, 20:44] = 255
    glyphs = LabeledGlyphs(canvas, ["E"], FONT)
    plain, plain_middle = AccentingFont(glyphs, Random(0)).draw("E")
    accented, middle = AccentingFont(glyphs, Random(0)).draw("É")

    assert [AccentingFont(glyphs, Random(0)).has(each) for each in "EÉĘÁ"] == [True, True, False, False]
    assert middle + accented.height / 2 == plain_middle + plain.height / 2
    assert np.asarray(accented)[: accented.height - plain.height].any()
