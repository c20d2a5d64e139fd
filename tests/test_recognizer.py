import math

import numpy as np
import pytest
import torch
from PIL import ImageOps

from charrec import CharrecError
from tests.support import glyph


@pytest.fixture
def recognizer(trained):
    return trained("chinese_print")[0].recognizer


def test_size_position_margin_and_polarity_do_not_matter(recognizer):
    for text in "HOXZ":
        plain = glyph(text)
        tight = plain.crop(ImageOps.invert(plain).getbbox())
        forms = [glyph(text, 18), glyph(text, 200), glyph(text, 30, (400, 250), (40, 200)), tight]
        assert {each.text for each in recognizer.predict(forms + [ImageOps.invert(form) for form in forms])} == {text}


def test_paths_pictures_arrays_and_tensors_agree(recognizer, tmp_path):
    image = glyph("X")
    image.save(tmp_path / "x.png")
    forms = [tmp_path / "x.png", str(tmp_path / "x.png"), image, np.array(image), torch.tensor(np.array(image)) / 255]
    forms.append((tmp_path / "x.png").read_bytes())
    assert [recognizer.predict(form) for form in forms] == [recognizer.predict([image])] * 6
    assert [each.text for each in recognizer.predict(forms)] == ["X"] * 6
    with (tmp_path / "x.png").open("rb") as file:
        assert recognizer.predict(file) == recognizer.predict(image)
    assert recognizer.predict([]) == []


def test_a_bad_image_loses_no_other_result(recognizer, tmp_path):
    first, missing, last = recognizer.predict([glyph("H"), tmp_path / "gone.png", glyph("Z")])
    assert (first.text, missing.text, last.text) == ("H", None, "Z")
    assert "gone.png" in missing.error


def test_candidates_are_ranked_and_a_doubtful_answer_is_rejected(recognizer):
    (result,) = recognizer.predict(glyph("O"), top=9)
    shares = [each.confidence for each in result.candidates]
    assert (len(shares), result.candidates[0].text, result.confidence) == (4, "O", shares[0])
    assert shares == sorted(shares, reverse=True)
    assert 0.99 * recognizer.ceiling < sum(shares) < recognizer.ceiling  # the rest is the chance of no character
    (rejected,) = recognizer.predict(glyph("O"), min_confidence=1)
    assert (rejected.text, rejected.candidates) == (None, result.candidates)


def test_classes_that_are_ruled_out_are_no_candidates(recognizer):
    scores = torch.tensor([[1, -math.inf, 2, -math.inf], [-math.inf] * 4], device=recognizer.device)
    classes, confidences = recognizer.rank(scores, torch.ones(2, 64, 64), top=3)
    assert classes.tolist() == [[2, 0, -1], [-1, -1, -1]]
    assert confidences[1].tolist() == [0, 0, 0]


@pytest.mark.parametrize("arguments", [{"top": 0}, {"min_confidence": 90}])
def test_impossible_arguments_are_refused(recognizer, arguments):
    with pytest.raises(CharrecError, match="top must be"):
        recognizer.predict(glyph("O"), **arguments)


def test_fit_on_a_trained_recogniser_says_what_to_call(trained):
    recognizer = trained("nearest")[0].recognizer
    with pytest.raises(CharrecError, match=r"charrec\.fit\(X, y\) trains a new one"):
        recognizer.fit([[0.0], [1.0]], ["a", "b"])
