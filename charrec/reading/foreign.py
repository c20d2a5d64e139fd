"""Telling a user that a picture is in a script that the model lacks, so that its text is not wrong in silence."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from charrec.core.scripts import COMMON, name_of_script, script_of
from charrec.layout.lines.network import FIRST_LETTER, SOME_HANGUL, SOME_HANZI, SOME_OTHER
from charrec.layout.lines.spotting import Spots

_MOST_FOREIGN, _FEWEST_FOREIGN = 0.25, 4  # a share of a picture's characters, and a count, that call for a warning
_SQUARE_SCRIPTS = {SOME_HANZI: "Chinese; try the model `chinese`", SOME_HANGUL: "Korean; try the model `korean`"}
_UNNAMED = "another script; train a model on it, unless its letters join up, as Arabic's do, and so cannot be read"


def tally(spots: Spots, fit: NDArray[np.floating], known: NDArray[np.bool_]) -> NDArray[np.floating]:
    """How many characters a line has of each of the network's classes. Only a sure answer counts for much.

    One of a class that is not `known` counts less, the better it `fit` `[N]` one of the model's own characters.
    """
    sureness = np.square(spots.chances)
    counts = np.where(known, sureness.sum(0), np.einsum("n,nc->c", 1 - fit, sureness))
    counts[SOME_OTHER] *= not spots.crop.band.vertical  # there it may be an upright digit
    return counts


def foreign_kind(counts: NDArray[np.floating], known: NDArray[np.bool_], alphabet: Sequence[str]) -> str | None:
    """What the characters of a picture are and what to do, if many of its `counts` are of classes not `known`."""
    foreign = counts * ~known
    if foreign.sum() < max(_MOST_FOREIGN * counts.sum(), _FEWEST_FOREIGN):
        return None
    if foreign[:FIRST_LETTER].sum() > foreign.sum() / 2:
        return _SQUARE_SCRIPTS.get(int(foreign[:FIRST_LETTER].argmax()), _UNNAMED)

    letter = alphabet[int(foreign[FIRST_LETTER:].argmax())]
    kind = "digits or signs" if script_of(letter) == COMMON else name_of_script(letter)
    return f"{kind}, such as {letter}; train a model that has them"
