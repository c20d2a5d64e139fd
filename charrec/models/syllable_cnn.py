"""A CNN that reads a Hangul syllable letter by letter."""

import unicodedata
from typing import ClassVar

import torch
from torch import Tensor, nn

from charrec.models.cnn import CNN

_FIRST_SYLLABLE, _LAST_SYLLABLE = "가", "힣"


def spell(label: str) -> list[tuple[int, str]]:
    """A syllable's initial, vowel and final (perhaps none), each with its head. Any other label is its own initial."""
    is_syllable = len(label) == 1 and _FIRST_SYLLABLE <= label <= _LAST_SYLLABLE
    letters = list(unicodedata.normalize("NFD", label)) if is_syllable else [label]
    return list(enumerate([*letters, "", ""][:3]))


class SyllableCNN(CNN):
    """A head for each of a syllable's three letters. A class scores as the sum of its letters' outputs.

    All 11,172 syllables need only 68 outputs, and each letter is learned from the hundreds of syllables that have it.
    """

    name: ClassVar[str] = "syllable_cnn"

    def name_classes(self, labels: list[str]) -> None:
        self.spellings = [spell(label) for label in labels]

    def output_layer(self, classes: int) -> nn.Module:
        return _Heads(self.hidden, self.spellings)


class _Heads(nn.Module):
    """Hidden units `[N, hidden]` to scores `[N, classes]`, by way of the letters."""

    def __init__(self, hidden: int, spellings: list[list[tuple[int, str]]]) -> None:
        super().__init__()
        numbers = {letter: number for number, letter in enumerate(sorted(set().union(*spellings)))}
        places = torch.tensor([[numbers[letter] for letter in spelling] for spelling in spellings])
        self.letters = nn.Linear(hidden, len(numbers))
        uses = torch.zeros(len(numbers), len(spellings)).scatter_(0, places.T, 1.0)
        self.uses: Tensor = nn.Buffer(uses, persistent=False)

    def forward(self, hidden: Tensor) -> Tensor:
        return self.letters(hidden) @ self.uses
