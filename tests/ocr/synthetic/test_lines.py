from random import Random

import numpy as np
import pytest

from charrec import CharrecError
from charrec.core.scripts import script_of
from charrec.data.fonts.packaged import PACKAGED_FONTS, latin_faces
from charrec.data.text.charsets import resolve_characters
from charrec.ocr.synthetic.families import packaged_families
from charrec.ocr.synthetic.fonts import FaceFont, FontEffects
from charrec.ocr.training.line_generators import font_line_generator, general_line_generator


@pytest.fixture(scope="module")
def generator():
    return general_line_generator(with_extra=False)


@pytest.fixture(scope="module")
def samples(generator):
    return [generator.line(300, Random(seed)) for seed in range(300)]


def test_a_line_fits_its_width_and_has_a_box_for_each_character(samples):
    for grey, characters, boxes in samples:
        assert (grey.dtype, len(grey), grey.shape[1] <= 300, boxes.shape) == (np.uint8, 32, True, (len(characters), 4))
        text = "".join(characters)
        assert text == " ".join(text.split())


def test_the_ink_is_in_the_boxes(samples):
    darker = []
    for grey, characters, boxes in samples:
        inside = np.zeros(grey.shape, bool)
        for character, (left, top, right, bottom) in zip(characters, boxes.round().clip(0).astype(int), strict=True):
            inside[top:bottom, left:right] |= character != " "
        darker += [grey[inside].mean() < grey[~inside].mean()] if inside.any() else []
    assert len(darker) > 250
    assert np.mean(darker) > 0.97


def test_a_seed_gives_one_line_whatever_was_generated_before(generator, samples):
    again = general_line_generator(with_extra=False).line(300, Random(299))
    assert (again.characters, again.grey.tobytes()) == (samples[299].characters, samples[299].grey.tobytes())


def test_many_scripts_come_up_and_so_does_no_text(samples):
    assert {script_of(each) for line in samples for each in line.characters} >= {"Latn", "Hani", "Hang", "Cyrl"}
    assert any(not line.characters for line in samples)


@pytest.mark.parametrize("description", ["digits", "cyrillic+digits", "hebrew+.,", "HOXZ", "汉字识别"])
def test_a_users_generator_draws_their_characters_alone(description):
    characters = resolve_characters(description)
    generator = font_line_generator(characters, PACKAGED_FONTS, new_letters=())
    seen = {each for seed in range(60) for each in generator.line(300, Random(seed)).characters}
    assert len(characters) / 2 < len(seen - {" "}) == len(seen & set(characters))


def test_a_ligature_is_one_cluster_of_several_characters():
    font = FaceFont(latin_faces()[1])
    joined, apart = (
        [cluster.characters for cluster in font.shape_word(list("fin"), {"liga": on})] for on in (True, False)
    )
    assert (joined, apart) == ([["f", "i"], ["n"]], [["f"], ["i"], ["n"]])
    assert (font.is_monospaced, font.with_effects(FontEffects(typewriter=True)).is_monospaced) == (False, True)


def test_missing_fonts_name_their_extra(monkeypatch):
    monkeypatch.setattr("charrec.ocr.synthetic.families._EXTRA_PACKAGES", {"absent": 1})
    with pytest.raises(CharrecError, match=r"absent.*\[lines\]"):
        packaged_families(with_extra=True)
