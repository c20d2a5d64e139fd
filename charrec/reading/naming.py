"""Naming the characters that the line network has spotted: by its own answers, or else by the model's recogniser."""

import unicodedata
from collections.abc import Collection, Sequence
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

CANDIDATES = 8  # of each character, for the lexicon to choose among
_WORTH_ASKING = 0.02  # the chance of a character that only the recogniser can name
_OUTSIDERS = 0.05  # a character that the model lacks is taken to be so much rarer than the network thinks
# For a recogniser that may know its letters better than the network does, as one of handwriting would:
_OVERRULED = 0.002  # the least chance that the network's word leaves any character
_SECOND_OPINION = 0.5  # the power of the recogniser's chances, which are too sure for print that it has not seen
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

        classes = np.array([network.class_of(label) for label in labels])
        self.has_squares = bool((allowed & (classes < SOME_OTHER)).any())
        self._folding = _folding(network, labels, classes, allowed)
        # Which of the network's classes the model can write at all.
        self.known = _folding(network, labels, classes, np.ones_like(allowed)).sum(1) > 0

        # One label stands for each letter of the network's: of several forms, the very one.
        candidates = sorted(
            np.flatnonzero(allowed & (classes >= FIRST_LETTER)), key=lambda n: labels[n] in network.alphabet
        )
        self._label_of = np.zeros(len(self._folding), np.intp)
        self._label_of[classes[candidates]] = candidates

        others = [labels[each] for each in np.flatnonzero(allowed & (classes == SOME_OTHER))]
        _refuse_joined(others, int(allowed.sum()))
        is_for_print = classifier.line_network is not None or len(classifier.placements) > 0
        self._trusts_network = is_for_print and not others
        self._classes = upload(torch.from_numpy(classes), classifier.device)
        self._allowed = upload(torch.from_numpy(allowed), classifier.device)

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
            labels[asked], shares[asked], likeness = self._ask(glyphs, chances[asked])
            fit[asked] *= likeness
        return [Names(*parts) for parts in zip(*(np.split(each, ends) for each in (labels, shares, fit)), strict=True)]

    def _folded(self, chances: Chances) -> Chances:
        """`[N, classes]` with only the classes that have a label."""
        sources, targets = self._folding.nonzero()
        folded = chances * self._folding.diagonal()
        for source, target in zip(sources[sources != targets], targets[sources != targets], strict=True):
            folded[:, target] += chances[:, source]
        return folded

    def _ask(self, glyphs: NDArray[np.uint8], chances: Chances) -> list[np.ndarray]:
        # Halved, so that a chunk's scores for thousands of classes stay in the cache.
        size = self.classifier.chunk_size // 2
        chunks = zip(torch.from_numpy(glyphs).split(size), torch.from_numpy(chances).split(size), strict=True)
        answers = [self._weigh(*chunk) for chunk in chunks]
        labels, shares, odds, is_letter = (torch.cat(each).numpy(force=True) for each in zip(*answers, strict=True))
        return [labels, shares, np.where(is_letter, 1, self.classifier.chance_of_character(odds))]

    @torch.no_grad()
    def _weigh(self, glyphs: Tensor, chances: Tensor) -> tuple[Tensor, ...]:
        """The candidates and their chances `[N, CANDIDATES]`; the judge's odds `[N]`; and whether to disregard them."""
        classifier = self.classifier
        # A first step that finds the glyph takes it on any ground; any other needs it on a canvas.
        finds_glyph = bool(classifier.steps) and isinstance(classifier.steps[0], Normalize)
        _, _, scores, odds = classifier.assess(glyphs if finds_glyph else center_ink(glyphs / 255))
        logits = (scores / classifier.temperature).clamp(min=-1e4)  # a recogniser may rule out every class
        chances, is_letter = upload(chances, classifier.device), self._classes >= FIRST_LETTER

        if self._trusts_network:  # the recogniser only shares out what the network leaves to it
            votes = logits.masked_fill(is_letter | ~self._allowed, -1e9).log_softmax(1).masked_fill(is_letter, 0)
            votes += chances.clamp(min=1e-30).log().index_select(1, self._classes)
        else:
            votes = logits.log_softmax(1) * torch.where(is_letter, _SECOND_OPINION, 1.0)
            votes += (chances + _OVERRULED).log().index_select(1, self._classes)

        shares, labels = votes.masked_fill(~self._allowed, -torch.inf).softmax(1).topk(min(CANDIDATES, len(is_letter)))
        missing = (0, CANDIDATES - labels.shape[1])
        by_network = is_letter[labels[:, 0]] & self._trusts_network
        return torch.nn.functional.pad(labels, missing), torch.nn.functional.pad(shares, missing), odds, by_network


def _folding(
    network: LineNetwork, labels: Sequence[str], classes: NDArray[np.intp], allowed: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """`[C, C]`: what each of the network's classes is written as: itself, another form of it, or nothing."""
    folding = np.zeros((FIRST_LETTER + len(network.alphabet),) * 2, bool)
    folding[classes[allowed], classes[allowed]] = True
    written = {
        _plain(labels[each]): classes[each] for each in np.flatnonzero(allowed & (classes >= FIRST_LETTER))[::-1]
    }
    for number, letter in enumerate(network.alphabet, FIRST_LETTER):
        if not folding[number, number] and _plain(letter) in written:
            folding[number, written[_plain(letter)]] = True
    return folding


def _plain(character: str) -> str:
    return unicodedata.normalize("NFKC", character).translate(_PLAIN)


def _refuse_joined(labels: Sequence[str], among: int) -> None:
    if len(joined := list(filter(is_joined, labels))) > among / 2:
        raise CharrecError(
            f"{name_of_script(joined[0])} letters join up, so lines of them cannot be read; "
            "`predict` reads pictures of single ones"
        )
