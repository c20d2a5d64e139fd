"""This module lists all the ways to read a line, as a lattice in which a pattern can look for a match.

The lattice is a confusion network: a row of slots, each of which has its own weighted options. There is a slot for each
character that was written, for each that was dropped as too unlikely, and for each gap, which may hold a space.
"""

import unicodedata
from bisect import bisect
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from charrec.data.text.decoding import normalize_typography
from charrec.data.text.direction import has_right_to_left
from charrec.imaging.arrays import Integers
from charrec.inference.classifier import Classifier
from charrec.models.line_recognizer import LineRecognizer
from charrec.ocr.recognition.character_map import CharacterMap
from charrec.ocr.recognition.classification import DEEP_SEARCH, classify_characters
from charrec.ocr.recognition.ctc import DecodedCharacters
from charrec.ocr.recognition.look_alikes import LOOK_ALIKE_GROUPS
from charrec.ocr.recognition.options import Options
from charrec.ocr.recognition.strip import Strip
from charrec.ocr.recognition.transcription import Transcription, list_options
from charrec.ocr.results import Box, Character

# Some faces print the characters of each group alike, so the network tells them apart mostly by their neighbours. That
# makes it confident and wrong in a code. So each has at least this weight, relative to any other of its group.
_LOOK_ALIKE_WEIGHTS = {
    0.03: LOOK_ALIKE_GROUPS,
    0.1: "0O 1Il",  # the commonest confusions by far
}

# The network leaves a clear reading more doubt than is borne out. So where its doubt is less than this, the weights
# of the other readings are reduced in proportion.
_FULL_DOUBT = 0.3

# A gap may always be read the other way, since print spaces out its fields freely, but never as readily as it was read.
_MIN_GAP_WEIGHT, _MAX_GAP_WEIGHT = 1e-3, 0.9


class Slot(NamedTuple):
    """A `Slot` is one place in a line. The empty text stands for nothing at that place."""

    text: str  # as it was read
    weights: dict[str, float]  # of each text that it may hold, relative to the likeliest reading
    box: Box | None = None  # a gap has none
    character: Character | None = None  # as it was read, if it was
    in_set: float = 1.0  # the probability that a character here is one of the model's


class _Glyph(NamedTuple):
    """A `_Glyph` is a decoded character, whether it was written or dropped."""

    options: Options
    presence: float
    in_set: float
    box: Box  # in the picture
    left: float  # this and the next are columns of its crop
    right: float

    @property
    def centre(self) -> float:
        """Return the column of the crop that lies midway across the character."""
        return (self.left + self.right) / 2


class LatticeMaker:
    """A `LatticeMaker` makes the lattices of lines that one model has read.

    A lattice has any of the model's labels, even if only some may be written, so that it shows when those do not fit.
    """

    def __init__(self, classifier: Classifier, network: LineRecognizer) -> None:
        self.classifier = classifier
        self._character_map = cache(partial(CharacterMap, classifier, network, None))

    def make(
        self,
        strip: Strip,
        characters: DecodedCharacters,
        dropped: DecodedCharacters,
        transcriptions: Sequence[Transcription],
        locate: Callable[[DecodedCharacters], Integers],
    ) -> dict[int, list[Slot]]:
        """Return a lattice for each crop that has `characters`, and so one of the `transcriptions`.

        `dropped` are the characters of `strip` that were not written. `locate` gives boxes `[N, 4]` in the pictures.
        """
        dropped = dropped.select(np.isin(dropped.crops, characters.crops))
        glyphs, dropped_glyphs = (self._glyphs(strip, each, locate) for each in (characters, dropped))
        space_probabilities = characters.space_probabilities.tolist()

        lattices = {}
        for crop, transcription in zip(characters.crops[characters.crop_starts].tolist(), transcriptions, strict=True):
            slots, columns = _written_slots(transcription, glyphs, space_probabilities)

            # Right-to-left text has been reordered, so a column of the crop no longer gives a place in it.
            if transcription.indices == sorted(transcription.indices):
                columns = list(accumulate(columns, max))
                for index in np.flatnonzero(dropped.crops == crop)[::-1]:
                    glyph = dropped_glyphs[index]
                    slots.insert(bisect(columns, glyph.centre), _character_slot(glyph, None))
            lattices[crop] = slots
        return lattices

    def _glyphs(
        self, strip: Strip, characters: DecodedCharacters, locate: Callable[[DecodedCharacters], Integers]
    ) -> list[_Glyph]:
        if not len(characters.crops):
            return []
        character_map = self._character_map(vertical=bool(strip.is_vertical[characters.crops[0]]))
        candidates = classify_characters(strip, characters, self.classifier, character_map, DEEP_SEARCH)

        options = list_options(candidates, character_map.labels)
        boxes = map(tuple, locate(characters).tolist())
        lefts, rights = characters.boxes[:, 0::2].T.tolist()
        return list(
            map(_Glyph, options, characters.presence.tolist(), candidates.in_set.tolist(), boxes, lefts, rights)
        )


def _written_slots(
    transcription: Transcription, glyphs: Sequence[_Glyph], space_probabilities: Sequence[float]
) -> tuple[list[Slot], list[float]]:
    """Return the slots of a line's characters and of the gaps between them, and the column of each in its crop."""
    line, indices = transcription
    word_starts = set(accumulate(len(word.characters) for word in line.words))

    slots, columns = [], []
    for number, (index, character) in enumerate(zip(indices, line.characters, strict=True)):
        if number:
            previous = indices[number - 1]
            slots.append(_gap_slot(number in word_starts, space_probabilities[max(previous, index)]))
            columns.append((glyphs[previous].right + glyphs[index].left) / 2)

        glyph = glyphs[index]
        if unicodedata.mirrored(character.text[0]) and has_right_to_left(line.text):
            glyph = glyph._replace(options=())  # a bracket may have been written as the mirror image of its glyph
        slots.append(_character_slot(glyph, character))
        columns.append(glyph.centre)
    return slots, columns


def _gap_slot(has_space: bool, space_probability: float) -> Slot:
    text, other_text = (" ", "") if has_space else ("", " ")
    doubt = 1 - space_probability if has_space else space_probability
    odds = _sharpening(doubt) * doubt / (1 - doubt) if doubt < 0.5 else 1
    return Slot(text, {text: 1.0, other_text: min(_MIN_GAP_WEIGHT + odds, _MAX_GAP_WEIGHT)})


def _character_slot(glyph: _Glyph, character: Character | None) -> Slot:
    """Return the slot of a glyph that was written as `character`, or that was dropped if that is None."""
    weights = _label_weights(glyph, character)
    if character:
        # The doubt is squared, since a written character is hardly ever spurious, even where the network is unsure.
        weights[""] = (1 - glyph.presence) ** 2 / glyph.presence
    else:
        odds = glyph.presence / (1 - glyph.presence)
        weights = {"": 1.0} | {text: odds * weight for text, weight in weights.items()}
    return Slot(character.text if character else "", weights, glyph.box, character, glyph.in_set)


def _label_weights(glyph: _Glyph, character: Character | None) -> dict[str, float]:
    """Return the weight of each label that a glyph may be, given that it is a character at all."""
    probabilities = {text: probability * glyph.in_set for text, probability in reversed(glyph.options)}
    recognizer_best = max([*probabilities.values(), 1 - glyph.in_set])
    if character:
        # What was written has the lexicon's verdict, and may be another form of a label, such as a full-width one.
        form = normalize_typography(character.text)
        probabilities = {text: each for text, each in probabilities.items() if normalize_typography(text) != form}
        for text, confidence in ((character.text, character.confidence), *character.alternatives):
            probabilities[text] = confidence / glyph.presence

    # The likeliest reading may be a character that the model lacks, and then none of the labels has full weight.
    best = max(*probabilities.values(), 1 - glyph.in_set, 1e-30)
    factor = _sharpening(1 - min(best, recognizer_best)) / best  # a lexicon's verdict does not make the print clear
    weights = {text: 1.0 if each == best else factor * each for text, each in probabilities.items()}

    for text, weight in list(weights.items()):
        for other, least in _look_alikes(text).items():
            weights[other] = max(weights.get(other, 0), least * weight)
    return weights


@cache
def _look_alikes(text: str) -> dict[str, float]:
    """Return the characters that look like `text`, each with its least weight relative to that of `text`."""
    groups = ((set(group), weight) for weight, listed in _LOOK_ALIKE_WEIGHTS.items() for group in listed.split())
    return {other: weight for group, weight in groups if text in group for other in sorted(group)}


def _sharpening(doubt: float) -> float:
    """Return the factor for the weights of all other readings, if the likeliest is wrong with this probability."""
    return min(max(doubt, 0) / _FULL_DOUBT, 1)
