"""These tests let a real recogniser select among the binarisations of synthetic pictures, in a font new to it."""

from pathlib import Path

import matplotlib
import numpy as np
import pytest
from PIL import ImageOps

import charrec
from benchmarks import scenes
from charrec.imaging.binarize.selection import select_binarizations
from charrec.imaging.pictures import read_pictures
from tests.drawing import noisy
from tests.support import DISCERNED, SANS_KR, SANS_SC, glyph

UNSEEN = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
DIGITS, HANZI = DISCERNED[:10], DISCERNED[10:]
NON_CHARACTERS = scenes.non_characters("강남빵흙밭쉼", Path(SANS_KR), UNSEEN)


@pytest.fixture(scope="module")
def recognizer(discerning, device):
    return charrec.load(discerning, device)


@pytest.mark.parametrize("kind", scenes.CHARACTERS)
@pytest.mark.parametrize(("characters", "font"), [(DIGITS, UNSEEN), (HANZI, Path(SANS_SC))], ids=["digits", "hanzi"])
def test_a_character_is_recognized_whatever_surrounds_it(kind, characters, font, recognizer):
    pictures, texts = scenes.draw_all(scenes.CHARACTERS[kind], characters, [font], 20)
    results = recognizer.predict(pictures)
    assert sum(each.text == text and each.confidence > 0.5 for each, text in zip(results, texts, strict=True)) >= 17


@pytest.mark.parametrize("kind", NON_CHARACTERS)
def test_what_is_no_character_gets_little_confidence(kind, recognizer):
    pictures, _ = scenes.draw_all(NON_CHARACTERS[kind], DIGITS, [UNSEEN], 20)
    assert sum(each.confidence < 0.5 for each in recognizer.predict(pictures)) >= 16


def test_a_line_still_gets_its_best_guess_and_a_hint(recognizer):
    line, digit = recognizer.predict([glyph("20481", 30, (140, 48)), glyph("2")])
    assert (line.text is not None, "charrec read" in line.hint, digit.hint) == (True, True, None)
    assert recognizer.predict(glyph("20481", 30, (140, 48)), min_confidence=0.5)[0].text is None


def test_a_tightly_cropped_word_is_not_taken_for_one_of_its_characters(recognizer):
    words = ["13", "28", "406", "71", "永国", "海警林"]
    pictures = [ImageOps.invert(glyph(word, 40, (160, 60))) for word in words]
    results = recognizer.predict([picture.crop(picture.getbbox()) for picture in pictures])
    assert [word for word, each in zip(words, results, strict=True) if each.confidence > 0.5] == []
    assert all(each.hint for each in results[2::2])


@pytest.mark.parametrize(
    ("shape", "tone", "ink"), [((60, 20), 100, "auto"), ((40, 4), 0, "light"), ((40, 4), 255, "auto")]
)
def test_an_oblong_of_bare_paper_is_blank(shape, tone, ink, recognizer):
    assert recognizer.predict(np.full(shape, tone, np.uint8), ink=ink)[0].text is None


def test_the_ink_may_be_stated(recognizer):
    assert [recognizer.predict(glyph("永"), ink=ink)[0].confidence > 0.5 for ink in ("dark", "light")] == [True, False]
    with pytest.raises(charrec.CharrecError, match="ink must be"):
        recognizer.predict(glyph("永"), ink="blue")


def test_a_clean_picture_that_fits_gets_no_second_binarization(recognizer, monkeypatch):
    monkeypatch.delattr("charrec.inference.binarization.select_binarizations")
    assert [each.text for each in recognizer.predict([glyph(text) for text in DISCERNED])] == list(DISCERNED)


def test_a_prediction_does_not_depend_on_its_batch(recognizer):
    pictures = [scenes.draw_all(drawer, DIGITS, [UNSEEN], 1, 5)[0][0] for drawer in scenes.CHARACTERS.values()]
    pictures += [noisy(np.array(each.convert("L")), 4) for each in pictures]
    alone, together = [recognizer.predict(each)[0] for each in pictures], recognizer.predict(pictures)
    assert [each.confidence for each in alone] == pytest.approx([each.confidence for each in together], abs=1e-3)


class ConstantScorer:
    """A `ConstantScorer` gives every binarisation the same score, and records its calls."""

    sufficient_score, max_score = 4.0, 7.0

    def __init__(self, score):
        self.constant, self.calls, self.accepted = score, [], []

    def score(self, canvases):
        self.calls.append(len(canvases))
        return [self.constant] * len(canvases)

    def accept(self, winners):
        self.accepted += winners


def noisy_original():
    (chunk,) = read_pictures([noisy(np.array(glyph("田", 60, (56, 56))) * 0.8 + 20, 3)])
    return chunk.originals[0]


@pytest.mark.parametrize(("score", "continues"), [(7.0, False), (-9.0, True)])
def test_rounds_continue_until_a_binarization_is_good_enough(score, continues):
    scorer = ConstantScorer(score)
    (selection,) = select_binarizations({0: noisy_original()}, [0.0], scorer).values()
    assert (len(scorer.calls) > 2, selection.penalty, set(scorer.accepted)) == (continues, selection.min_penalty, {0})


def test_among_many_pictures_no_binarization_is_scored_that_could_not_win():
    scorer = ConstantScorer(7.0)
    select_binarizations(dict.fromkeys(range(200), noisy_original()), [0.0] * 200, scorer)
    assert (scorer.calls, scorer.accepted) == ([128, 72], list(range(200)))


def test_a_model_with_no_rejection_head_still_selects_the_polarity(device):
    old = charrec.load(Path(__file__).parents[2] / "fixtures" / "format-1" / "chinese_print.safetensors", device)
    pictures, texts = scenes.draw_all(scenes.draw_tight_crop, "HOXZ", [Path(SANS_SC)], 16)
    assert [each.text for each in old.predict(pictures)] == texts
