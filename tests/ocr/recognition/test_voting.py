import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from charrec.models.line_recognizer import FIRST_LETTER
from charrec.ocr.recognition.ctc import DecodedCharacters
from charrec.ocr.recognition.filtering import frame_sides
from charrec.ocr.recognition.voting import most_central, vote

ALPHABET = list("ABCDEFGHL123.")


def reading(text, probability=0.9):
    letters = text.replace(" ", "")
    classes = np.array([FIRST_LETTER + ALPHABET.index(each) for each in letters])
    probabilities = np.full((len(letters), FIRST_LETTER + len(ALPHABET)), 0, np.float32)
    probabilities[:, 2] = 1 - probability
    probabilities[np.arange(len(letters)), classes] = probability

    follows_space = np.array([text[index - 1 : index] == " " for index, each in enumerate(text) if each != " "])
    lefts = 12 * np.array([index for index, each in enumerate(text) if each != " "], np.float32)
    boxes = np.stack([lefts, np.full_like(lefts, 5), lefts + 10, np.full_like(lefts, 27)], 1)
    presence = np.ones(len(letters), np.float32)
    return DecodedCharacters(0 * classes, probabilities, classes, presence, boxes, follows_space, 1.0 * follows_space)


def text_of(characters):
    pairs = zip(characters.follows_space, characters.classes, strict=True)
    return "".join(" " * int(is_spaced) + ALPHABET[number - FIRST_LETTER] for is_spaced, number in pairs)


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["ABCH", "ABGD", "EBCD"], "ABCD"),  # no reading is right, but each character is in most
        (["LABC", "ABC", "ABC"], "ABC"),
        (["AB 1CD", "AB CD", "AB CD"], "AB CD"),
        (["A BCD", "AB CD", "AB CD"], "AB CD"),
        (["1 ABC", "ABC", "ABC"], "ABC"),
    ],
)
def test_each_character_and_each_space_goes_to_the_majority(texts, expected):
    readings = list(map(reading, texts))
    assert text_of(vote(readings[0], readings, np.ones(len(readings)))) == expected


def test_probabilities_are_the_weighted_means_of_the_readings():
    readings, weights = [reading("ABC", 0.9), reading("ABD", 0.6), reading("ABC", 0.7)], np.array([1.0, 2, 3])
    expected = sum(weight * each.probabilities for weight, each in zip(weights, readings, strict=True)) / weights.sum()
    np.testing.assert_allclose(vote(readings[0], readings, weights).probabilities, expected, atol=1e-6)


@given(st.lists(st.text("ABC1", min_size=1, max_size=6), min_size=1, max_size=5))
def test_a_vote_leaves_some_characters_whose_probabilities_sum_to_one(texts):
    readings, weights = list(map(reading, texts)), np.ones(len(texts))
    base = readings[most_central(readings, weights)]

    result = vote(base, readings, weights)

    assert 1 <= len(result.classes) <= len(base.classes)
    np.testing.assert_allclose(result.probabilities.sum(1), 1, atol=1e-5)


def test_a_dot_among_dots_is_no_side_of_a_frame():
    characters = reading(". . . 1")
    characters.boxes[:3, 1] = 24
    assert not frame_sides(characters, np.ones(4), ALPHABET).any()


@pytest.mark.parametrize(
    ("text", "first_probability", "is_side"),
    [("L 123", 0.4, True), (". 123", 0.9, True), ("L 123", 0.9, False), ("L123", 0.4, False), ("L 1", 0.4, False)],
)
def test_only_an_unlikely_character_that_stands_apart_is_the_side_of_a_frame(text, first_probability, is_side):
    characters = reading(text)
    probabilities = np.append(first_probability, np.ones(len(characters.classes) - 1))
    assert frame_sides(characters, probabilities, ALPHABET).tolist() == [is_side] + [False] * (len(probabilities) - 1)
