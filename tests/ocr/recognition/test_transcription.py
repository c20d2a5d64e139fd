import numpy as np
import pytest

from charrec.ocr.recognition.classification import Candidates
from charrec.ocr.recognition.ctc import DecodedCharacters
from charrec.ocr.recognition.transcription import transcribe
from charrec.ocr.recognition.wordlists import make_lexicon


class LetterMap:
    labels, full_width_marks, is_vertical = list("abcdefghijklmnopqrstuvwxyz"), {}, False
    letters, has_both_alphabets = frozenset(labels), False


def transcription_of(text, nested, words="auto"):
    """Return the transcription of certain letters, of which that at `nested` lies within the one before it."""
    letters = text.replace(" ", "")
    follows_space = np.array([text[index - 1 : index] == " " for index, each in enumerate(text) if each != " "])
    boxes = np.array([(10 * index, 5, 10 * index + 9, 25) for index in range(len(letters))], np.float32)
    if nested:
        boxes[nested] = boxes[nested - 1] + (1, 0, 0, 0)

    ones, zeros = np.ones(len(letters)), np.zeros(len(letters), int)
    candidates = Candidates(np.array([[LetterMap.labels.index(each)] for each in letters]), ones[:, None], ones)
    decoded = DecodedCharacters(zeros, ones[:, None], zeros, ones, boxes, follows_space, follows_space.astype(float))
    ((line, _),) = transcribe(decoded, candidates, boxes.astype(int), LetterMap, make_lexicon(words, LetterMap.labels))
    assert "".join(each.text for each in line.characters) == line.text.replace(" ", "")
    return line.text


@pytest.mark.parametrize(("recognized", "nested"), [("it wvas so", 3), ("it vwas so", 3)])
def test_a_letter_within_its_neighbour_is_dropped_if_that_makes_a_word(recognized, nested):
    assert transcription_of(recognized, nested) == "it was so"
    assert transcription_of(recognized, None) == transcription_of(recognized, nested, words=None) == recognized


@pytest.mark.parametrize("text", ["first", "fit", "flow", "fizbo"])
def test_a_ligature_keeps_its_letters(text):
    assert transcription_of(text, 1) == text


def test_of_two_letters_in_one_place_only_one_is_dropped():
    assert transcription_of("wvin", 1) == "win"
