"""Readings of the ink of pictures, each with its cost, for a recogniser to choose among."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from charrec.imaging.cuts import HIGH, LOW, USUAL, Cut, rounds_of_cuts
from charrec.imaging.ink import Ink, Polarity
from charrec.imaging.levels import Levels, Mask, grow
from charrec.imaging.pieces import find_pieces
from charrec.imaging.runs import Integers
from charrec.imaging.selections import Selections, select
from charrec.imaging.separation import Separation
from charrec.imaging.stacks import borders, like_sized, stacked
from charrec.imaging.tones import Grey
from charrec.imaging.views import MIN_CONTRAST, Picture

_SOME = 0.05  # of the ink: leaving out less is only dusting
_ALL = 1 - 1e-9  # of the ink, but for rounding

# What each liberty that a reading takes costs it, in log odds for one unit. Fitted on photos and synthetic scenes.
_COSTS = {
    "border": 3.5,  # the share of the picture's border that is taken for ink
    "light": 0.1,  # it only settles ties
    "faint": 0.5,  # the logarithm of the picture's range of tones over the ink's contrast
    "variation": 4.0,  # the light is evened out, by this share of that range
    "ruled": 0.5,  # rules are erased...
    "erased": 2.0,  # ...which held this share of the ink
    "low": 0.3,  # the level
    "high": 2.0,
    "partial": 1.5,  # pieces are left out...
    "dropped": 3.5,  # ...which held this share of the ink
    "small": 1.0,  # the logarithm of the picture's size over the glyph's
    "off_centre": 6.0,  # in halves of the picture, summed over both axes
}


class Proposal(NamedTuple):
    ink: Ink | None  # None: there is nothing but ruling
    dark: bool
    cost: float  # how unlikely it is before any recogniser has seen it, in log odds
    is_plain: bool = True  # at the usual level, and so worth a look even without a recogniser
    is_whole: bool = False  # it leaves out no piece
    in_word: bool = False  # it leaves out what may be a whole character, which costs nothing: one of them is meant


def propose(rounds: Sequence[Sequence[Cut]]) -> list[list[Proposal]]:
    """The readings that each of `rounds` gives, the cheapest first. It is much quicker to ask for many at once."""
    cuts = [(row, cut) for row, own in enumerate(rounds) for cut in own]
    found = [[_nothing(cut)] if cut.strokes is None else [] for _, cut in cuts]

    inked = {place: cut.strokes for place, (_, cut) in enumerate(cuts) if cut.strokes is not None}
    places = list(inked)
    for group in like_sized(list(inked.values())):
        for member, proposal in _readings([cuts[places[each]][1] for each in group]):
            found[places[group[member]]].append(proposal)

    proposals: list[list[Proposal]] = [[] for _ in rounds]
    for (row, _), own in zip(cuts, found, strict=True):
        proposals[row] += own
    return [sorted(each, key=attrgetter("cost")) for each in proposals]


def likeliest(pictures: Sequence[tuple[Picture, Polarity]]) -> list[list[Proposal]]:
    """Each picture's plain readings, or its others if it has none, the cheapest first."""
    plain = propose([list(chain(*rounds_of_cuts(*each, plain_only=True))) for each in pictures])
    others = propose(
        [[] if found else list(chain(*rounds_of_cuts(*each))) for each, found in zip(pictures, plain, strict=True)]
    )
    return [first or second for first, second in zip(plain, others, strict=True)]


def cheapest(grey: Grey, ink: Polarity = "auto", min_contrast: float = MIN_CONTRAST) -> Proposal | None:
    """Of one small picture `[H, W]`."""
    (proposals,) = likeliest([(Picture(grey, min_contrast), ink)])
    return proposals[0] if proposals else None


def _nothing(cut: Cut) -> Proposal:
    return Proposal(None, cut.view.side.dark, _cost(cut.view.liberties))


def _readings(cuts: Sequence[Cut]) -> Iterator[tuple[int, Proposal]]:
    """A reading for each choice of the pieces of each cut, with that cut's place."""
    masks = [cast(Mask, cut.strokes) for cut in cuts]
    shapes = np.array([mask.shape for mask in masks])
    strokes, ink = stacked(masks, margin=1), _ink(cuts)

    pieces, bits = find_pieces(strokes, ink)
    chosen = select(pieces, shapes)
    glyphs = ink[chosen.pictures]
    glyphs *= grow((bits[chosen.pictures] & chosen.sets[:, None, None]) > 0)  # the pixels beyond hold the soft edges

    costs = _costs_of_cuts(cuts, strokes, shapes)[chosen.pictures] + _costs_of_selections(chosen, shapes)
    facts = chosen.pictures, chosen.boxes.T, costs, chosen.shares > _ALL, chosen.in_word
    for glyph, place, box, cost, is_whole, in_word in zip(glyphs, *(each.tolist() for each in facts), strict=True):
        (view, level, _), (height, width) = cuts[place], masks[place].shape
        yield (
            place,
            Proposal(Ink(glyph[:height, :width], 1, box), view.side.dark, cost, level is USUAL, is_whole, in_word),
        )


def _ink(cuts: Sequence[Cut]) -> Levels:
    """`[N, H, W]`, from 0 at each cut's level of bare paper to 1 at that of solid ink."""
    depths, fulls = zip(*[cast(Separation, cut.view.separation) for cut in cuts], strict=True)
    _, bare, solid = np.array([cut.level for cut in cuts]).T

    ink = stacked(depths, margin=1)
    ink -= (bare * fulls).astype(np.float32)[:, None, None]
    ink /= ((solid - bare) * fulls).astype(np.float32)[:, None, None]
    return ink.clip(0, 1, out=ink)


def _costs_of_cuts(cuts: Sequence[Cut], strokes: Mask, shapes: Integers) -> NDArray[np.float64]:
    """`[N]`, for their `strokes` `[N, H, W]`."""
    each, (bottom, right) = np.arange(len(cuts)), shapes.T - 1
    corners = sum(strokes[each, row, column].astype(int) for row in (0, bottom) for column in (0, right))
    on_border = (borders(strokes, shapes).sum(1) - corners) / np.maximum(2 * (bottom + right), 1)

    liberties = {
        "border": np.where([cut.view.side.is_spine for cut in cuts], 0, on_border),
        "light": np.array([not cut.view.side.dark for cut in cuts]),
        "low": np.array([cut.level is LOW for cut in cuts]),
        "high": np.array([cut.level is HIGH for cut in cuts]),
    }
    return _cost(liberties) + [_cost(cut.view.liberties) for cut in cuts]


def _costs_of_selections(chosen: Selections, shapes: Integers) -> NDArray[np.float64]:
    """`[K]`, in pictures of these `shapes` `[N, 2]`."""
    (top, bottom, left, right), (height, width) = chosen.boxes, shapes[chosen.pictures].T
    liberties = {
        "partial": np.minimum(1, (1 - chosen.shares) / _SOME),
        "dropped": 1 - chosen.shares,
        "small": -np.log(np.maximum((bottom - top) / height, (right - left) / width)),
        "off_centre": (abs(left + right - width) + abs(top + bottom - height)) / np.maximum(height, width),
    }
    return _cost(liberties)


def _cost(liberties: Mapping[str, Any]) -> Any:
    """Their amounts are numbers, or arrays of them."""
    return sum([_COSTS[name] * amount for name, amount in liberties.items()])
