"""This module implements a CNN that recognises a Hangul syllable by its letters."""

import unicodedata
from typing import ClassVar

import torch
from torch import Tensor, nn

from charrec.models.cnn import CNN

_FIRST_SYLLABLE = "가"
_LAST_SYLLABLE = "힣"


def spell(label: str) -> list[tuple[int, str]]:
    """Return a syllable's initial, vowel and final, each with the number of its head. A missing letter is "".

    A label that is not a Hangul syllable is its own initial.
    """
    is_syllable = len(label) == 1 and _FIRST_SYLLABLE <= label <= _LAST_SYLLABLE
    letters = list(unicodedata.normalize("NFD", label)) if is_syllable else [label]
    return list(enumerate([*letters, "", ""][:3]))


class SyllableCNN(CNN):
    """A `SyllableCNN` has a head for each of a syllable's three letters, and scores a class by its letters' sum.

    All 11,172 syllables need only 68 outputs, and each letter is learned from the hundreds of syllables that have it.
    """

    name: ClassVar[str] = "syllable_cnn"

    def name_classes(self, labels: list[str]) -> None:
        self.spellings = [spell(label) for label in labels]

    def make_output_layer(self, classes: int) -> nn.Module:
        return _LetterHeads(self.hidden, self.spellings)


class _LetterHeads(nn.Module):
    """This layer scores each letter, and adds up the letters' scores for each class."""

    def __init__(self, hidden: int, spellings: list[list[tuple[int, str]]]) -> None:
        super().__init__()
        numbers = {letter: number for number, letter in enumerate(sorted(set().union(*spellings)))}
        self.letters = nn.Linear(hidden, len(numbers))

        # `incidence` `[letters, classes]` is 1 where a class has a letter.
        class_letters = torch.tensor([[numbers[letter] for letter in spelling] for spelling in spellings])
        incidence = torch.zeros(len(numbers), len(spellings)).scatter_(0, class_letters.T, 1.0)
        self.incidence: Tensor = nn.Buffer(incidence, persistent=False)

    def forward(self, hidden: Tensor) -> Tensor:
        """Return scores `[N, classes]` for the hidden units `[N, hidden]`."""
        return self.letters(hidden) @ self.incidence
