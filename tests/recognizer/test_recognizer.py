import math

import numpy as np
import pytest
import torch
from PIL import ImageOps

import charrec
from charrec import CharrecError
from tests.support import SANS_SC, glyph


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
    assert 0.99 * recognizer.ceiling < sum(shares) <= recognizer.ceiling  # the rest is the probability of no character
    (rejected,) = recognizer.predict(glyph("O"), min_confidence=1)
    assert (rejected.text, rejected.candidates) == (None, result.candidates)


def test_classes_that_are_ruled_out_are_no_candidates(recognizer):
    scores = torch.tensor([[1, -math.inf, 2, -math.inf], [-math.inf] * 4], device=recognizer.device)
    classes, confidences = recognizer.rank(scores, torch.ones(2, 64, 64), top=3)
    assert classes.tolist() == [[2, 0, -1], [-1, -1, -1]]
    assert confidences[1].tolist() == [0, 0, 0]


@pytest.mark.parametrize("arguments", [{"top": 0}, {"min_confidence": 90}])
def test_impossible_arguments_are_refused(recognizer, arguments):
    with pytest.raises(CharrecError, match=f"{next(iter(arguments))} must be"):
        recognizer.predict(glyph("O"), **arguments)


def test_fit_on_a_trained_recogniser_says_what_to_call(trained):
    recognizer = trained("nearest")[0].recognizer
    with pytest.raises(CharrecError, match=r"charrec\.fit\(X, y\) trains a new one"):
        recognizer.fit([[0.0], [1.0]], ["a", "b"])


@pytest.mark.parametrize("value", [5, -0.1, float("nan"), "0.5", None, np.array([0.1, 0.2])])
def test_predict_and_evaluate_refuse_the_same_thresholds(value, trained):
    recognizer = trained("nearest")[0].recognizer
    refusal = "min_confidence must be a number from 0 to 1"
    with pytest.raises(CharrecError, match=refusal):
        recognizer.predict(glyph("H"), min_confidence=value)
    with pytest.raises(CharrecError, match=refusal):
        recognizer.evaluate([glyph("H")], ["H"], min_confidence=value)


def test_other_arguments_are_checked_and_may_be_scalars_of_numpy_or_torch(trained):
    recognizer = trained("nearest")[0].recognizer
    (result,) = recognizer.predict(glyph("H"), top=np.int64(2), min_confidence=torch.tensor(0.0))
    assert len(result.candidates) == 2

    for name, value in (("top", 0), ("top", 1.5), ("ink", "black")):
        with pytest.raises(CharrecError, match=f"{name} must be"):
            recognizer.predict(glyph("H"), **{name: value})
    for name, value in (("size", 0), ("size", "32"), ("ink", "black")):
        with pytest.raises(CharrecError, match=f"{name} must be"):
            recognizer.evaluate("noto-sans", **{name: value})


@pytest.mark.parametrize("container", [np.array, iter, set])
def test_add_takes_its_characters_in_any_container(container, trained):
    recognizer = charrec.load(trained("art_tuned")[1])
    assert sorted(recognizer.add(SANS_SC, characters=container(["田", "人"]))) == ["人", "田"]
