import numpy as np
import pytest

from charrec.models.line_recognizer import ANY_HANZI, FIRST_LETTER
from charrec.ocr.recognition.ctc import DecodedCharacters
from charrec.ocr.recognition.even_spacing import boxes_on_grid, with_even_spaces


def characters(text, centres, width, space_probability=0.0):
    count, centres = len(text), np.array(centres, np.float32)
    classes = np.array([ANY_HANZI if each == "汉" else FIRST_LETTER for each in text])
    boxes = np.stack([centres - width / 2, np.full(count, 5), centres + width / 2, np.full(count, 27)], 1)
    spaces = np.zeros(count, bool), np.full(count, space_probability)
    return DecodedCharacters(np.zeros(count, int), np.ones((count, 1)), classes, np.ones(count), boxes, *spaces)


def spaced(text, *layout):
    is_digit, is_mark = (np.array([each in kind for each in text]) for kind in ("123", "②"))
    follows_space = with_even_spaces(characters(text, *layout), is_digit, is_mark).follows_space
    return "".join(" " * int(has_space) + each for has_space, each in zip(follows_space, text, strict=True))


def test_a_stray_box_moves_into_its_square_and_a_letter_stays():
    line = characters("汉汉汉汉汉汉a", [20, 40, 64, 80, 100, 120, 135], 18)
    boxes = boxes_on_grid(line)

    np.testing.assert_allclose(boxes[:6, 0], [10, 30, 50, 70, 90, 110], atol=1.5)
    np.testing.assert_array_equal(boxes[:, 1::2], line.boxes[:, 1::2])
    np.testing.assert_array_equal(boxes[6], line.boxes[6])


def test_the_squares_follow_the_pitch_of_a_line_in_perspective():
    centres = np.cumsum(np.linspace(18, 24, 20))
    boxes = boxes_on_grid(characters("汉" * 20, centres, 21))
    np.testing.assert_allclose(boxes[:, ::2].mean(1), centres, atol=1)
    assert boxes[0, 2] - boxes[0, 0] < 20 < 23 < boxes[-1, 2] - boxes[-1, 0]


def test_the_square_of_a_widely_spaced_hanzi_stays_near_its_ink():
    boxes = boxes_on_grid(characters("汉汉汉汉", [20, 60, 100, 140], 20))
    assert (boxes[:, 2] - boxes[:, 0]).max() < 24


def test_hanzi_that_are_unevenly_spaced_stay():
    line = characters("汉汉汉汉汉", [20, 40, 80, 100, 170], 18)
    np.testing.assert_array_equal(boxes_on_grid(line), line.boxes)


@pytest.mark.parametrize(("step", "expected"), [(22, "汉汉汉②汉"), (27, "汉汉汉 ② 汉")])
def test_a_list_mark_has_spaces_if_it_is_off_the_pitch(step, expected):
    assert spaced("汉汉汉②汉", [0, 22, 44, 44 + step, 44 + 2 * step], 19) == expected


@pytest.mark.parametrize(
    ("centres", "space_probability", "expected"),
    [
        ([0, 22, 44], 0.05, "1 2 3"),
        ([0, 22, 44], 0.001, "123"),  # a display
        ([0, 16, 38], 0.05, "123"),  # unlike gaps
        ([0, 32, 64], 0.05, "123"),  # a form's boxes
    ],
)
def test_digits_with_like_gaps_are_all_parted_or_none(centres, space_probability, expected):
    assert spaced("123", centres, 14, space_probability) == expected
