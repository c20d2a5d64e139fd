"""This module turns the candidates for a strip's characters into lines of text, in reading order and rescored."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from charrec.core.scripts import HAN, script_in_words
from charrec.data.text.direction import has_right_to_left, reorder_bidi
from charrec.imaging.arrays import Integers
from charrec.ocr.recognition.character_map import CharacterMap
from charrec.ocr.recognition.classification import Candidates
from charrec.ocr.recognition.ctc import DecodedCharacters
from charrec.ocr.recognition.cyrillic_case import correct_case
from charrec.ocr.recognition.homoglyphs import unify_alphabets
from charrec.ocr.recognition.lexicon import MIN_SPACE_PROBABILITY, Lexicon
from charrec.ocr.recognition.options import Options, replace_options
from charrec.ocr.results import Alternative, Box, Character, Line

FULL_WIDTH_PUNCTUATION = frozenset("，。、；：！？")
_TICKED_BOXES = frozenset("☑☒")

_MIN_OPTION_PROBABILITY = 1e-5  # a candidate with less is dropped
_MIN_NESTED_OVERLAP = 0.75  # of a box's width: with more inside a neighbour's box, it may be a part of that neighbour
_DELETION_ODDS = 0.5  # that such a nested letter is no letter at all

# A result lists at most so many runners-up for a character, each with at least this probability.
_MAX_ALTERNATIVES, _MIN_ALTERNATIVE_PROBABILITY = 4, 1e-3


class Transcription(NamedTuple):
    """A `Transcription` is a line, and the index of each of its characters among the strip's decoded characters."""

    line: Line
    indices: list[int]


class _Draft(NamedTuple):
    """A `_Draft` is a line whose text is being chosen. Each field has an item for each of its characters."""

    indices: Sequence[int]  # among the strip's decoded characters
    options: list[Options]
    follows_space: list[bool]


def transcribe(
    decoded: DecodedCharacters,
    candidates: Candidates,
    boxes: Integers,
    character_map: CharacterMap,
    lexicon: Lexicon | None,
) -> list[Transcription]:
    """Choose among the `candidates`, and return a line for each crop that has characters.

    `boxes` `[N, 4]` are those of the characters in their pictures.
    """
    options = list_options(candidates, character_map.labels)
    follows_space = decoded.follows_space.tolist()
    if character_map.has_both_alphabets:
        heights = (decoded.boxes[:, 3] - decoded.boxes[:, 1]).tolist()
        for span in decoded.crop_spans():
            options[span] = unify_alphabets(options[span], follows_space[span], character_map.letters)
            options[span] = correct_case(options[span], heights[span], character_map.letters)
    for index in _nested_characters(decoded):
        options[index] = _with_deletion_option(options[index])

    validity = (decoded.presence * candidates.in_set).tolist()  # that each is a character, and one of the model's
    character_boxes = list(zip(*boxes.T.tolist(), strict=True))
    starts = decoded.crop_starts
    line_boxes = np.hstack([np.minimum.reduceat(boxes[:, :2], starts), np.maximum.reduceat(boxes[:, 2:], starts)])

    has_doubtful_gap = (decoded.space_probabilities >= MIN_SPACE_PROBABILITY) & ~decoded.follows_space

    transcriptions = []
    for span, line_box in zip(decoded.crop_spans(), line_boxes.tolist(), strict=True):
        draft = _in_reading_order(_Draft(range(span.start, span.stop), options[span], follows_space[span]))
        if lexicon and max(map(len, draft.options)) > 1:
            draft = draft._replace(options=lexicon.rescore(draft.options, draft.follows_space))
        if lexicon and has_doubtful_gap[span].any() and list(draft.indices) == sorted(draft.indices):
            texts = [options[0][0] for options in draft.options]
            spaces = lexicon.restore_spaces(texts, draft.follows_space, decoded.space_probabilities[span].tolist())
            draft = draft._replace(follows_space=spaces)
        draft = _with_check_boxes(draft, character_map.letters)
        _apply_chinese_punctuation(draft, character_map.full_width_marks)

        # The empty text deletes its character.
        characters = {
            index: make_character(ranked, character_boxes[index], validity[index])
            for index, ranked in zip(draft.indices, draft.options, strict=True)
            if ranked[0][0]
        }
        angle = 90.0 if character_map.is_vertical else 0.0
        line = Line(_text_of(draft), tuple(line_box), list(characters.values()), angle=angle)
        transcriptions.append(Transcription(line, list(characters)))
    return transcriptions


def make_character(options: Options, box: Box, validity: float) -> Character:
    """Return the first of the `options` as a character, with the next few as its alternatives.

    `validity` is the probability that the character is any of them.
    """
    text, probability = options[0]
    character = Character(text, box, min(probability * validity, 1.0))

    if len(options) > 1:
        for text, probability in options[1 : 1 + _MAX_ALTERNATIVES]:
            if probability * validity < _MIN_ALTERNATIVE_PROBABILITY:
                break
            if text:
                character.alternatives += (Alternative(text, probability * validity),)
    return character


def _text_of(draft: _Draft) -> str:
    """Return the text of each character's best option, with the spaces."""
    texts = [
        " " + options[0][0] if is_spaced else options[0][0]
        for options, is_spaced in zip(draft.options, draft.follows_space, strict=True)
    ]
    return "".join(texts).replace("  ", " ").strip(" ")  # a deleted letter may have been a word of its own


def list_options(candidates: Candidates, labels: Sequence[str]) -> list[Options]:
    """Return each character's candidates as pairs of text and probability, without the negligible ones."""
    is_kept = candidates.probabilities > _MIN_OPTION_PROBABILITY
    is_kept[:, 0] = True

    texts = map(labels.__getitem__, candidates.labels[is_kept].tolist())
    options = tuple(zip(texts, candidates.probabilities[is_kept].tolist(), strict=True))
    stops = np.count_nonzero(is_kept, 1).cumsum().tolist()
    return [options[start:stop] for start, stop in zip([0, *stops], stops, strict=False)]


def _nested_characters(decoded: DecodedCharacters) -> list[int]:
    """Return the indices of the characters that may be a part of a neighbour, as the right half of a w looks like v."""
    lefts, rights = decoded.boxes[:, 0], decoded.boxes[:, 2]
    overlaps = np.minimum(rights[:-1], rights[1:]) - np.maximum(lefts[:-1], lefts[1:])
    overlaps[np.diff(decoded.crops) > 0] = 0

    max_overlaps = np.maximum(np.append(overlaps, 0), np.append(0, overlaps))
    return np.flatnonzero(max_overlaps > _MIN_NESTED_OVERLAP * (rights - lefts)).tolist()


def _with_deletion_option(options: Options) -> Options:
    """Add the empty text to a small letter's `options`.

    It never comes first, since the letters of a ligature are nested too, so only the lexicon can choose it.
    """
    best_text, best_probability = options[0]
    if not best_text.islower():
        return options
    return sorted([*options, ("", _DELETION_ODDS * best_probability)], key=lambda option: -option[1])


def _with_check_boxes(draft: _Draft, labels: Collection[str]) -> _Draft:
    """Take a bare square for an empty check box if its line has a ticked one. The two look the same."""
    if _TICKED_BOXES.isdisjoint([options[0][0] for options in draft.options]):
        return draft
    return draft._replace(options=[replace_options(options, {"□": "☐"}, labels) for options in draft.options])


def _apply_chinese_punctuation(draft: _Draft, full_width_marks: Mapping[str, str]) -> None:
    """Make punctuation after a Hanzi or a kana full-width, in place, and remove the spaces round it."""
    if not full_width_marks:
        return
    for index in range(1, len(draft.options)):
        previous_text, _ = draft.options[index - 1][0]
        text, probability = draft.options[index][0]
        form = full_width_marks.get(text)
        if text == "." and "。" in dict(draft.options[index]):  # the ring of a small one may fill up
            form = "。"

        # A Chinese sentence may end in a Western word.
        ends_sentence = form == "。" and index == len(draft.options) - 1 and _has_hanzi(draft)
        if form and (script_in_words(previous_text) == HAN or ends_sentence):
            text = form
            runners_up = [option for option in draft.options[index][1:] if option[0] != text]
            draft.options[index] = [(text, probability), *runners_up]
        if previous_text in FULL_WIDTH_PUNCTUATION or text in FULL_WIDTH_PUNCTUATION:
            draft.follows_space[index] = False


def _has_hanzi(draft: _Draft) -> bool:
    return any(script_in_words(options[0][0]) == HAN for options in draft.options)


def _in_reading_order(draft: _Draft) -> _Draft:
    """Return a line that runs from left to right with its right-to-left text reversed, and those brackets mirrored."""
    if not has_right_to_left("".join([options[0][0] for options in draft.options])):
        return draft

    places: list[int | None] = []  # None is a space
    for number, has_space in enumerate(draft.follows_space):
        places += [None, number] if has_space else [number]
    texts = [" " if place is None else draft.options[place][0][0] for place in places]

    indices, options, follows_space = [], [], []
    is_after_space = False
    for position, text in reorder_bidi(texts):
        place = places[position]
        if place is not None:
            is_mirrored = text != texts[position]
            indices.append(draft.indices[place])
            options.append([(text, draft.options[place][0][1])] if is_mirrored else draft.options[place])
            follows_space.append(is_after_space)
        is_after_space = place is None
    return _Draft(indices, options, follows_space)
