"""From the candidates for a line's characters to its text: in reading order, and with doubts settled."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from charrec.core.scripts import HAN, script_of
from charrec.data.text.direction import reorder_bidi
from charrec.layout.lines.crops import Boxes
from charrec.layout.lines.spotting import Spots
from charrec.reading.lexicon import Lexicon, Option, Options
from charrec.reading.naming import Names
from charrec.reading.repertoire import Repertoire
from charrec.reading.results import Character, Line

_NO_CHANCE = 1e-5  # a candidate with less is dropped
_NESTED, _ODDS_OF_NOTHING = 0.75, 0.5  # of a box's width, within a neighbour's; and the odds that it is then no letter
WIDE_STOPS = frozenset("，。、；：！？")


class _Written(NamedTuple):
    place: int  # among the spots
    options: Options
    follows_space: bool


def spell(spots: Spots, names: Names, repertoire: Repertoire, lexicon: Lexicon | None, size: tuple[int, int]) -> Line:
    """The line of these `spots`, in a picture of this width and height."""
    options = _options(names, repertoire.labels)
    for place in _nested(spots.boxes):
        options[place] = _with_nothing(options[place])
    written = _in_reading_order(options, spots.spaced.tolist())
    chosen = [each.options[0] for each in written]
    if lexicon:
        chosen = lexicon.settle([each.options for each in written], [each.follows_space for each in written])

    written, chosen = _as_chinese(*_without_nothing(written, chosen), repertoire.wide_marks)

    boxes, fits = spots.crop.in_picture(spots.boxes, size), (spots.presence * names.fit).tolist()
    sides = boxes.tolist()
    characters = [
        Character(text, tuple(sides[each.place]), min(chance * fits[each.place], 1.0))
        for each, (text, chance) in zip(written, chosen, strict=True)
    ]
    text = "".join(" " * each.follows_space + text for each, (text, _) in zip(written, chosen, strict=True))
    angle = 90.0 if spots.crop.band.vertical else 0.0
    return Line(text, (*boxes[:, :2].min(0).tolist(), *boxes[:, 2:].max(0).tolist()), characters, angle=angle)


def _options(names: Names, labels: Sequence[str]) -> list[list[Option]]:
    has_chance = names.chances > _NO_CHANCE
    has_chance[:, 0] = True
    texts = map(labels.__getitem__, names.labels[has_chance].tolist())
    every = list(zip(texts, names.chances[has_chance].tolist(), strict=True))
    return [every[start:stop] for start, stop in pairwise([0, *has_chance.sum(1).cumsum().tolist()])]


def _nested(boxes: Boxes) -> list[int]:
    """The places of characters that may be only a part of a neighbour, as the right half of a w looks like a v."""
    lefts, rights = boxes[:, 0], boxes[:, 2]
    shared = np.minimum(rights[:-1], rights[1:]) - np.maximum(lefts[:-1], lefts[1:])
    most = np.maximum(np.append(shared, 0), np.append(0, shared))
    return np.flatnonzero(most > _NESTED * (rights - lefts)).tolist()


def _with_nothing(options: list[Option]) -> list[Option]:
    """Only the lexicon can choose nothing, since the letters of a ligature are nested too."""
    best, chance = options[0]
    if not best.islower():
        return options
    return sorted([*options, ("", _ODDS_OF_NOTHING * chance)], key=lambda option: -option[1])


def _without_nothing(written: list[_Written], chosen: list[Option]) -> tuple[list[_Written], list[Option]]:
    kept, follows_space = [], False
    for each, (text, _) in zip(written, chosen, strict=True):
        if text:
            kept.append(each._replace(follows_space=True) if follows_space else each)
        follows_space = not text and (follows_space or each.follows_space)
    return kept, [option for option in chosen if option[0]]


def _as_chinese(
    written: list[_Written], chosen: list[Option], wide_marks: Mapping[str, str]
) -> tuple[list[_Written], list[Option]]:
    """After a Hanzi, punctuation is full-width, and the blank half of its square is no space."""
    for place in range(1, len(chosen) if wide_marks else 0):
        (before, _), (text, chance) = chosen[place - 1 : place + 1]
        if text in wide_marks and script_of(before) == HAN:
            chosen[place] = wide_marks[text], chance
        if before in WIDE_STOPS or chosen[place][0] in WIDE_STOPS:
            written[place] = written[place]._replace(follows_space=False)
    return written, chosen


def _in_reading_order(options: Sequence[Options], spaced: Sequence[bool]) -> list[_Written]:
    places: list[int | None] = []  # None is a space
    for place, follows_space in enumerate(spaced):
        places += [None, place] if follows_space else [place]
    texts = [" " if place is None else options[place][0][0] for place in places]

    written, follows_space = [], False
    for old, text in reorder_bidi(texts):
        if (spot := places[old]) is not None:
            is_mirrored = text != texts[old]
            written.append(
                _Written(spot, [(text, options[spot][0][1])] if is_mirrored else options[spot], follows_space)
            )
        follows_space = spot is None
    return written
