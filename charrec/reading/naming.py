"""Naming the characters that the line network has spotted: by its own answers, or else by the model's recogniser."""

import unicodedata
from collections.abc import Collection, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from charrec.classifier import Classifier
from charrec.core.scripts import is_joined, name_of_script
from charrec.errors import CharrecError, abridge
from charrec.features.normalize import Normalize
from charrec.imaging.canvas import center_ink
from charrec.layout.lines.glyphs import cut_glyphs
from charrec.layout.lines.network import FIRST_LETTER, SOME_OTHER, LineNetwork
from charrec.layout.lines.spotting import Chances, Spots
from charrec.nn.transfers import upload

CANDIDATES = 12  # of each character, for the lexicon to choose among
_WORTH_ASKING = 0.02  # the chance of a character that only the recogniser can name
_OUTSIDERS = 0.05  # a character that the model lacks is taken to be so much rarer than the network thinks
# For a recogniser that may know its letters better than the network does, as one of handwriting would:
_OVERRULED = 0.002  # the least chance that the network's word leaves any character
_SECOND_OPINION = 0.5  # the power of the recogniser's chances, which are too sure for print that it has not seen
_CAUTION = 1.3  # times the recogniser's temperature, which was fitted on the fonts that it learned from
_RULED_OUT = -1e30  # the score of a class that the recogniser rules out, as it may all of them
_PLAIN = str.maketrans("“”„‘’–—", '"""\'\'--')


class Names(NamedTuple):
    """The likeliest labels of a line's characters, best first."""

    labels: NDArray[np.intp]  # [N, CANDIDATES], as places among the model's
    chances: Chances  # [N, CANDIDATES], if it is one of the model's characters at all
    fit: Chances  # [N]: the chance that it is


class Namer:
    """Names characters with the labels of `classifier`, or with `only` some of them."""

    def __init__(self, classifier: Classifier, network: LineNetwork, only: Collection[str] | None) -> None:
        self.classifier, labels = classifier, classifier.labels
        allowed = np.array([only is None or label in only for label in labels])
        if not allowed.any():
            raise CharrecError(f"the model knows none of these characters: {abridge(sorted(only or ()))}")

        self._classes = classes = np.array([network.class_of(label) for label in labels])
        is_letter = classes >= FIRST_LETTER
        self.has_squares = bool((allowed & (classes < SOME_OTHER)).any())
        self._written = _written_as(network, labels, classes, allowed)
        self.known = _written_as(network, labels, classes, np.ones_like(allowed)) >= 0  # [the network's classes]

        # One label stands for each of the network's letters: of several forms, the very one.
        self._label_of = np.zeros(len(self._written), np.intp)
        for number in sorted(np.flatnonzero(allowed & is_letter), key=lambda each: labels[each] in network.alphabet):
            self._label_of[classes[number]] = number

        others = [labels[each] for each in np.flatnonzero(allowed & (classes == SOME_OTHER))]
        _refuse_joined(others, int(allowed.sum()))
        self._trusts_network = (classifier.is_for_text or classifier.line_network is not None) and not others

        eligible = allowed & ~is_letter if self._trusts_network else allowed
        self._eligible = upload(torch.from_numpy(np.where(eligible, 0, -np.inf)).float(), classifier.device)

    def __call__(self, lines: Sequence[Spots]) -> list[Names]:
        if not lines:
            return []
        chances = self._folded(np.concatenate([spots.chances for spots in lines]))
        inside = chances.sum(1).clip(1e-30, 1)
        chances /= inside[:, None]
        fit = inside / (inside + _OUTSIDERS * (1 - inside))

        best = torch.from_numpy(chances[:, FIRST_LETTER:]).topk(CANDIDATES)
        labels, shares = self._label_of[FIRST_LETTER + best.indices.numpy()], best.values.numpy()

        ends = np.cumsum([len(spots.boxes) for spots in lines])[:-1]
        asked = (chances[:, :FIRST_LETTER].sum(1) > _WORTH_ASKING) | (not self._trusts_network)
        if asked.any():
            wanted = zip(lines, np.split(asked, ends), strict=True)
            glyphs = np.concatenate([cut_glyphs(spots, np.flatnonzero(mask)) for spots, mask in wanted if mask.any()])
            merged = self._merged(Names(labels[asked], shares[asked], fit[asked]), chances[asked], glyphs)
            labels[asked], shares[asked], fit[asked] = merged
        return [Names(*parts) for parts in zip(*(np.split(each, ends) for each in (labels, shares, fit)), strict=True)]

    def _folded(self, chances: Chances) -> Chances:
        """`[N, classes]`, with only the classes that have a label."""
        is_itself = self._written == np.arange(len(self._written))
        folded = chances * is_itself
        for source in np.flatnonzero(~is_itself & (self._written >= 0)):
            folded[:, self._written[source]] += chances[:, source]
        return folded

    def _merged(self, spotted: Names, chances: Chances, glyphs: NDArray[np.uint8]) -> Names:
        """The network's letters and the recogniser's candidates together. `chances` are all the network's."""
        letters = upload(torch.from_numpy(spotted.labels), self.classifier.device)
        size = self.classifier.chunk_size // 2  # so that a chunk's scores for thousands of classes stay in the cache
        answers = map(self._ask, torch.from_numpy(glyphs).split(size), letters.split(size))
        offered, opinions, odds = (torch.cat(each).numpy(force=True) for each in zip(*answers, strict=True))

        labels = np.hstack([spotted.labels, offered])
        is_letter = self._classes[labels] >= FIRST_LETTER
        beliefs = np.hstack([spotted.chances, np.take_along_axis(chances, self._classes[offered], 1)])
        if self._trusts_network:  # the recogniser only shares out what the network leaves to it
            votes = np.hstack([spotted.chances, beliefs[:, CANDIDATES:] * opinions[:, CANDIDATES:]])
        else:
            votes = (beliefs + _OVERRULED) * opinions ** np.where(is_letter, _SECOND_OPINION, 1)
            is_twice = (spotted.labels[:, :, None] == offered[:, None]).any(2)
            votes[:, :CANDIDATES] *= ~is_twice & (spotted.chances > 0)

        order = np.argsort(-votes, 1, kind="stable")[:, :CANDIDATES]
        shares = np.take_along_axis(votes, order, 1) / votes.sum(1, keepdims=True).clip(min=1e-30)
        by_network = np.take_along_axis(is_letter & (beliefs > 0.5), order[:, :1], 1)[:, 0]
        fit = np.where(by_network, 1, self.classifier.chance_of_character(odds))
        by_recognizer_alone = ~by_network & (not self._trusts_network)
        return Names(np.take_along_axis(labels, order, 1), shares, fit * np.where(by_recognizer_alone, 1, spotted.fit))

    @torch.no_grad()
    def _ask(self, glyphs: Tensor, letters: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The recogniser's candidates; its chances for the `letters` and then for those; and the judge's odds."""
        classifier = self.classifier
        # A first step that finds the glyph takes it on any ground; any other needs it on a canvas.
        finds_glyph = bool(classifier.steps) and isinstance(classifier.steps[0], Normalize)
        _, _, scores, odds = classifier.assess(glyphs if finds_glyph else center_ink(glyphs / 255))

        scores = scores.clamp_(min=_RULED_OUT).add_(self._eligible)
        best, offered = scores.topk(min(CANDIDATES, scores.shape[1]))
        logits = (torch.cat([scores.gather(1, letters), best], 1) - best[:, :1]) / classifier.temperature / _CAUTION
        totals = logits[:, CANDIDATES:].logsumexp(1, keepdim=True)
        return offered, (logits - totals).exp(), odds


def _written_as(
    network: LineNetwork, labels: Sequence[str], classes: NDArray[np.intp], allowed: NDArray[np.bool_]
) -> NDArray[np.intp]:
    """What each of the network's classes is written as: itself, another form of it, or -1."""
    letters = np.flatnonzero(allowed & (classes >= FIRST_LETTER))
    forms = {_plain(labels[each]): classes[each] for each in letters[::-1]}
    written = np.array([-1] * FIRST_LETTER + [forms.get(_plain(letter), -1) for letter in network.alphabet])
    written[classes[allowed]] = classes[allowed]
    return written


@cache
def _plain(character: str) -> str:
    return unicodedata.normalize("NFKC", character).translate(_PLAIN)


def _refuse_joined(labels: Sequence[str], among: int) -> None:
    if len(joined := list(filter(is_joined, labels))) > among / 2:
        raise CharrecError(
            f"{name_of_script(joined[0])} letters join up, so lines of them cannot be read; "
            "`predict` reads pictures of single ones"
        )
