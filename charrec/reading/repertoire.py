"""How a model's labels stand to the line network's classes."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from charrec.classifier import Classifier
from charrec.core.scripts import is_joined, name_of_script
from charrec.data.text.decoding import normalize_typography
from charrec.errors import CharrecError, abridge
from charrec.layout.lines.network import FIRST_LETTER, SOME_OTHER, LineNetwork
from charrec.layout.lines.spotting import Chances


class Repertoire:
    """What may be written in a line: the labels of `classifier`, or `only` some of them.

    In a `vertical` line, an upright digit or Latin letter lies on its side, so the network leaves it to the recogniser.
    """

    def __init__(
        self, classifier: Classifier, network: LineNetwork, only: Collection[str] | None, vertical: bool = False
    ) -> None:
        self.labels = labels = classifier.labels
        classes = np.array([network.class_of(label) for label in labels])
        readable = _readable(labels, classes)
        self.allowed = readable & np.array([only is None or label in only for label in labels])
        if not self.allowed.any():
            raise CharrecError(f"the model knows none of these characters: {abridge(sorted(only or ()))}")

        is_letter = classes >= FIRST_LETTER
        self.has_squares = bool((self.allowed & (classes < SOME_OTHER)).any())
        self.known = _written_as(network, labels, classes, readable) >= 0  # [the network's classes]
        self._written = _written_as(network, labels, classes, self.allowed)

        letters = {labels[number] for number in np.flatnonzero(self.allowed & is_letter).tolist()}
        self.wide_marks = {normalize_typography(mark): mark for mark in "，；：！？" if mark in letters}

        # One label stands for each of the network's letters: of several forms, the very one.
        self.label_of = np.zeros(len(self._written), np.intp)
        for number in sorted(
            np.flatnonzero(self.allowed & is_letter), key=lambda each: labels[each] in network.alphabet
        ):
            self.label_of[classes[number]] = number

        # The recogniser may know these better than the network does: it has seen the user's own pictures of them.
        own = classifier.own_labels()
        self.own = self.allowed & ((classes == SOME_OTHER) | (is_letter & np.array([label in own for label in labels])))

        if vertical:
            upright = self.allowed & np.array([label.isascii() and label.isalnum() for label in labels])
            classes = np.where(upright, SOME_OTHER, classes)
            self._written[classes[upright]] = SOME_OTHER
        self.classes = classes  # [labels]
        self.unnamed = self.allowed & (classes < FIRST_LETTER)  # [labels]: those that only the recogniser can name

    def folded(self, chances: Chances) -> Chances:
        """The network's `chances` `[N, classes]` with only the classes that may be written."""
        is_itself = self._written == np.arange(len(self._written))
        folded = chances * is_itself
        for source in np.flatnonzero(~is_itself & (self._written >= 0)):
            folded[:, self._written[source]] += chances[:, source]
        return folded


def _readable(labels: Sequence[str], classes: NDArray[np.intp]) -> NDArray[np.bool_]:
    joined = [number for number in np.flatnonzero(classes == SOME_OTHER).tolist() if is_joined(labels[number])]
    if len(joined) > len(labels) / 2:
        script = name_of_script(labels[joined[0]])
        raise CharrecError(f"{script} letters join up, so lines of them cannot be read; `predict` reads single ones")
    return ~np.isin(np.arange(len(labels)), joined)


def _written_as(
    network: LineNetwork, labels: Sequence[str], classes: NDArray[np.intp], allowed: NDArray[np.bool_]
) -> NDArray[np.intp]:
    """What each of the network's classes is written as: itself, another form of it, or -1."""
    letters = np.flatnonzero(allowed & (classes >= FIRST_LETTER))
    forms = {normalize_typography(labels[each]): classes[each] for each in letters[::-1]}
    written = np.array(
        [-1] * FIRST_LETTER + [forms.get(normalize_typography(letter), -1) for letter in network.alphabet]
    )
    written[classes[allowed]] = classes[allowed]
    return written
