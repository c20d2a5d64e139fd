"""A recogniser's classes as a reader of lines needs them: their kinds, how common they are, and their places."""

import unicodedata
from collections.abc import Collection, Sequence

import numpy as np
from torch import Tensor

from charrec.data.placements import MEANS, SPREADS, placement_table
from charrec.errors import CharrecError, abridge
from charrec.reading.scripts import Kind, is_rare, kind_of

_HANDICAP = 3.0  # in log odds, of a rare character
_NEVER, _DASHES = 30.0, set("-–—_~～")
_ODD_PLACE = 0.2  # ems from the usual top or bottom of a Hanzi or syllable, as 一 and 二 are
_FEWEST_SQUARE = 32  # classes: fewer are not worth treating as one


class Alphabet:
    """The `square` classes all fill the same square, so only the best of them need be weighed against the `others`."""

    def __init__(self, labels: Sequence[str], placements: Tensor, only: Collection[str] | None) -> None:
        self.labels = list(labels)
        table = (placements if len(placements) else _from_packaged_fonts(labels)).float().cpu().numpy()
        self.means, self.spreads = table[:, MEANS], table[:, SPREADS]
        kinds = [kind_of(label) for label in labels]
        self.kinds = np.array(kinds)
        self.handicaps = _HANDICAP * np.array([is_rare(*each) for each in zip(labels, kinds, strict=True)], np.float32)
        allowed = np.array([only is None or label in only for label in labels])
        if not allowed.any():
            raise CharrecError(f"the model knows none of these characters: {abridge(sorted(only or ()))}")
        square = allowed & (self.kinds <= Kind.HANGUL)
        if square.sum() >= _FEWEST_SQUARE:
            square &= (np.abs(self.means[:, :2] - np.median(self.means[square, :2], 0)) < _ODD_PLACE).all(1)
        self.square = square & (square.sum() >= _FEWEST_SQUARE)
        self.others = np.flatnonzero(allowed & ~self.square)
        self.has_columns = bool((allowed & (self.kinds <= Kind.HANGUL)).any())
        # What each of the other classes costs in a column, where a level stroke is 一; and as a word, which l is not.
        self.in_column = np.array([_NEVER * (labels[number] in _DASHES) for number in self.others.tolist()], np.float32)
        self.as_word = np.array([_HANDICAP * (labels[number] == "l") for number in self.others.tolist()], np.float32)
        # A comma and a full-width comma are one answer, since their neighbours decide which is written.
        forms = [unicodedata.normalize("NFKC", labels[number]) for number in self.others.tolist()]
        self.forms = np.unique([*forms, ""], return_inverse=True)[1][:-1]


def _from_packaged_fonts(labels: Sequence[str]) -> Tensor:
    from charrec.data.fonts.sources import render_packaged  # slow to import, and a model for text needs none of it

    return placement_table(render_packaged(labels, 32), labels)
