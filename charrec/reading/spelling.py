"""From the candidates for a line's characters to its text: in reading order, and with doubts settled."""

from collections.abc import Sequence
from typing import NamedTuple

from charrec.data.direction import reordered
from charrec.layout.lines.spotting import Spots
from charrec.reading.lexicon import Lexicon, Options
from charrec.reading.naming import Names
from charrec.reading.results import Character, Line

_NO_CHANCE = 1e-5  # a candidate with less is dropped


class _Written(NamedTuple):
    place: int  # among the spots
    options: Options
    follows_space: bool


def spell(spots: Spots, names: Names, labels: Sequence[str], lexicon: Lexicon | None, size: tuple[int, int]) -> Line:
    """The line of these `spots`, in a picture of this width and height."""
    options = [
        [(labels[label], chance)]
        for label, chance in zip(names.labels[:, 0].tolist(), names.chances[:, 0].tolist(), strict=True)
    ]
    for place, rank in zip(*(names.chances[:, 1:] > _NO_CHANCE).nonzero(), strict=True):
        options[place].append((labels[names.labels[place, rank + 1]], float(names.chances[place, rank + 1])))

    written = _in_reading_order(options, spots.spaced.tolist())
    chosen = [each.options[0] for each in written]
    if lexicon:
        chosen = lexicon.settle([each.options for each in written], [each.follows_space for each in written])

    boxes, fits = spots.crop.in_picture(spots.boxes, size), (spots.presence * names.fit).tolist()
    sides = boxes.tolist()
    characters = [
        Character(text, tuple(sides[each.place]), min(chance * fits[each.place], 1.0))
        for each, (text, chance) in zip(written, chosen, strict=True)
    ]
    text = "".join(" " * each.follows_space + text for each, (text, _) in zip(written, chosen, strict=True))
    return Line(text, (*boxes[:, :2].min(0).tolist(), *boxes[:, 2:].max(0).tolist()), characters)


def _in_reading_order(options: Sequence[Options], spaced: Sequence[bool]) -> list[_Written]:
    places: list[int | None] = []  # None is a space
    for place, follows_space in enumerate(spaced):
        places += [None, place] if follows_space else [place]
    texts = [" " if place is None else options[place][0][0] for place in places]

    written, follows_space = [], False
    for old, text in reordered(texts):
        if (spot := places[old]) is not None:
            is_mirrored = text != texts[old]
            written.append(
                _Written(spot, [(text, options[spot][0][1])] if is_mirrored else options[spot], follows_space)
            )
        follows_space = spot is None
    return written
