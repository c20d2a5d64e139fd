import numpy as np
import pytest

from charrec.layout.lines.bands import Band
from charrec.layout.lines.crops import Crop
from charrec.layout.lines.spotting import Spots
from charrec.reading.naming import Names
from charrec.reading.spelling import spell
from charrec.reading.wordlists import make_lexicon


class Letters:
    labels, wide_marks = list("abcdefghijklmnopqrstuvwxyz"), {}


def spelled(text, nested, words="auto"):
    """Each letter is certain. The one at `nested` lies within the one before it."""
    letters = text.replace(" ", "")
    spaced = np.array([text[place - 1 : place] == " " for place, each in enumerate(text) if each != " "])
    boxes = np.array([(10 * place, 5, 10 * place + 9, 25) for place in range(len(letters))], np.float32)
    if nested:
        boxes[nested] = boxes[nested - 1] + (1, 0, 0, 0)

    ones, crop = np.ones(len(letters)), Crop(Band(np.zeros((32, 200), np.float32), 5, 27, np.asarray, False))
    names = Names(np.array([[Letters.labels.index(each)] for each in letters]), ones[:, None], ones)
    spots = Spots(crop, ones[:, None], ones, boxes, spaced)
    line = spell(spots, names, Letters, make_lexicon(words, Letters.labels), (200, 32))
    assert "".join(each.text for each in line.characters) == line.text.replace(" ", "")
    return line.text


@pytest.mark.parametrize(("read", "nested"), [("it wvas so", 3), ("it vwas so", 3)])
def test_a_letter_within_its_neighbour_is_dropped_if_that_makes_a_word(read, nested):
    assert spelled(read, nested) == "it was so"
    assert spelled(read, None) == spelled(read, nested, words=None) == read


@pytest.mark.parametrize("text", ["first", "fit", "flow", "fizbo"])
def test_a_ligature_keeps_its_letters(text):
    assert spelled(text, 1) == text


def test_of_two_letters_in_one_place_only_one_is_dropped():
    assert spelled("wvin", 1) == "win"
