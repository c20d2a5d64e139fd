"""This module turns the candidates for a line's characters into its text, in reading order and rescored."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from charrec.core.scripts import HAN, script_of
from charrec.data.text.direction import reorder_bidi
from charrec.ocr.recognition.character_map import CharacterMap
from charrec.ocr.recognition.classification import Candidates
from charrec.ocr.recognition.crops import Boxes
from charrec.ocr.recognition.ctc import DecodedLine
from charrec.ocr.recognition.lexicon import Lexicon, Option, Options
from charrec.ocr.results import Character, Line

FULL_WIDTH_PUNCTUATION = frozenset("，。、；：！？")

_MIN_OPTION_PROBABILITY = 1e-5  # a candidate with less is dropped
_MIN_NESTED_OVERLAP = 0.75  # of a box's width: with more inside a neighbour's box, it may be a part of that neighbour
_DELETION_ODDS = 0.5  # that such a nested letter is no letter at all


class _Slot(NamedTuple):
    """A `_Slot` is one character's position in the text, with what may be written there."""

    decoded_index: int  # among the decoded characters, which run from left to right
    options: Options
    follows_space: bool


def transcribe(
    line: DecodedLine,
    candidates: Candidates,
    character_map: CharacterMap,
    lexicon: Lexicon | None,
    picture_size: tuple[int, int],
) -> Line:
    """Choose among the `candidates` of a decoded line, and return its text with boxes in the picture's pixels."""
    options = _list_options(candidates, character_map.labels)
    for index in _nested_characters(line.boxes):
        options[index] = _with_deletion_option(options[index])
    slots = _in_reading_order(options, line.follows_space.tolist())

    if lexicon:
        choices = lexicon.rescore([slot.options for slot in slots], [slot.follows_space for slot in slots])
    else:
        choices = [slot.options[0] for slot in slots]
    slots, choices = _drop_deleted(slots, choices)
    _apply_chinese_punctuation(slots, choices, character_map.full_width_marks)

    boxes = line.crop.boxes_in_picture(line.boxes, picture_size)
    character_boxes = boxes.tolist()
    validity = (line.presence * candidates.in_set).tolist()  # that each is a character, and one of the model's
    characters = [
        Character(
            text, tuple(character_boxes[slot.decoded_index]), min(probability * validity[slot.decoded_index], 1.0)
        )
        for slot, (text, probability) in zip(slots, choices, strict=True)
    ]

    line_text = "".join(" " * slot.follows_space + text for slot, (text, _) in zip(slots, choices, strict=True))
    line_box = (*boxes[:, :2].min(0).tolist(), *boxes[:, 2:].max(0).tolist())
    return Line(line_text, line_box, characters, angle=90.0 if line.crop.band.vertical else 0.0)


def _list_options(candidates: Candidates, labels: Sequence[str]) -> list[list[Option]]:
    """Return each character's candidates as pairs of text and probability, without the negligible ones."""
    is_kept = candidates.probabilities > _MIN_OPTION_PROBABILITY
    is_kept[:, 0] = True

    texts = map(labels.__getitem__, candidates.labels[is_kept].tolist())
    options = list(zip(texts, candidates.probabilities[is_kept].tolist(), strict=True))
    return [options[start:stop] for start, stop in pairwise([0, *is_kept.sum(1).cumsum().tolist()])]


def _nested_characters(boxes: Boxes) -> list[int]:
    """Return the indices of the characters that may be a part of a neighbour, as the right half of a w looks like v."""
    lefts, rights = boxes[:, 0], boxes[:, 2]
    overlaps = np.minimum(rights[:-1], rights[1:]) - np.maximum(lefts[:-1], lefts[1:])
    max_overlaps = np.maximum(np.append(overlaps, 0), np.append(0, overlaps))
    return np.flatnonzero(max_overlaps > _MIN_NESTED_OVERLAP * (rights - lefts)).tolist()


def _with_deletion_option(options: list[Option]) -> list[Option]:
    """Add the empty text to a small letter's `options`.

    It never comes first, since the letters of a ligature are nested too, so only the lexicon can choose it.
    """
    best_text, best_probability = options[0]
    if not best_text.islower():
        return options
    return sorted([*options, ("", _DELETION_ODDS * best_probability)], key=lambda option: -option[1])


def _drop_deleted(slots: list[_Slot], choices: list[Option]) -> tuple[list[_Slot], list[Option]]:
    """Remove the characters for which the empty text was chosen. A space before one passes to the next character."""
    remaining = []
    has_pending_space = False
    for slot, (text, _) in zip(slots, choices, strict=True):
        if text:
            remaining.append(slot._replace(follows_space=True) if has_pending_space else slot)
        has_pending_space = not text and (has_pending_space or slot.follows_space)
    return remaining, [(text, probability) for text, probability in choices if text]


def _apply_chinese_punctuation(slots: list[_Slot], choices: list[Option], full_width_marks: Mapping[str, str]) -> None:
    """Make punctuation after a Hanzi full-width, in place, and remove the spaces that its blank half gave rise to."""
    if not full_width_marks:
        return
    for index in range(1, len(choices)):
        previous_text, _ = choices[index - 1]
        text, probability = choices[index]
        if text in full_width_marks and script_of(previous_text) == HAN:
            text = full_width_marks[text]
            choices[index] = text, probability
        if previous_text in FULL_WIDTH_PUNCTUATION or text in FULL_WIDTH_PUNCTUATION:
            slots[index] = slots[index]._replace(follows_space=False)


def _in_reading_order(options: Sequence[Options], follows_space: Sequence[bool]) -> list[_Slot]:
    """Return a slot for each character, with right-to-left text reversed and its brackets mirrored."""
    indices: list[int | None] = []  # None is a space
    for number, has_space in enumerate(follows_space):
        indices += [None, number] if has_space else [number]
    texts = [" " if index is None else options[index][0][0] for index in indices]

    slots = []
    is_after_space = False
    for position, text in reorder_bidi(texts):
        index = indices[position]
        if index is not None:
            is_mirrored = text != texts[position]
            slot_options = [(text, options[index][0][1])] if is_mirrored else options[index]
            slots.append(_Slot(index, slot_options, is_after_space))
        is_after_space = index is None
    return slots
