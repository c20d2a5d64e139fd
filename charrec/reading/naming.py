"""Naming the characters that the line network has spotted: by its own answers, or else by the model's recogniser."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from charrec.classifier import Classifier
from charrec.features.normalize import leading_normalize
from charrec.imaging.canvas import center_ink
from charrec.layout.lines.glyphs import cut_glyphs
from charrec.layout.lines.network import FIRST_LETTER
from charrec.layout.lines.spotting import Chances, Spots
from charrec.nn.hardware import upload
from charrec.reading.repertoire import Repertoire

CANDIDATES = 12  # of each character, for the lexicon to choose among
_WORTH_ASKING = 0.02  # the chance of a character that only the recogniser can name
_OUTSIDERS = 0.05  # a character that the model lacks is taken to be so much rarer than the network thinks
_CAUTION = 1.3  # times the recogniser's temperature, which was fitted on the fonts that it learned from
_RULED_OUT = -1e30  # the score of a class that the recogniser rules out, as it may all of them
# Where the recogniser is sure of one of the user's own characters:
_OWN_SAY = 0.9  # its share of the vote
_OVERRULED = 0.05  # the least chance that the network's word leaves any of them; it still tells o from O


class Names(NamedTuple):
    """The likeliest labels of some characters, best first."""

    labels: NDArray[np.intp]  # [N, K], as places among the model's
    chances: Chances  # [N, K], if it is one of the model's characters at all
    fit: Chances  # [N]: the chance that it is


def name(lines: Sequence[Spots], classifier: Classifier, repertoire: Repertoire) -> list[Names]:
    """The names for each line. Each character is shown to the recogniser once at most."""
    if not lines:
        return []
    chances = repertoire.folded(np.concatenate([spots.chances for spots in lines]))
    inside = chances.sum(1).clip(1e-30, 1)
    chances /= inside[:, None]

    best = torch.from_numpy(chances[:, FIRST_LETTER:]).topk(min(CANDIDATES, chances.shape[1] - FIRST_LETTER))
    fit = inside / (inside + _OUTSIDERS * (1 - inside))
    names = Names(repertoire.label_of[FIRST_LETTER + best.indices.numpy()], best.values.numpy(), fit)

    ends = np.cumsum([len(spots.boxes) for spots in lines])[:-1]
    asked = (chances[:, :FIRST_LETTER].sum(1) > _WORTH_ASKING) | repertoire.own.any()
    if asked.any():
        wanted = zip(lines, np.split(asked, ends), strict=True)
        glyphs = np.concatenate([cut_glyphs(spots, np.flatnonzero(mask)) for spots, mask in wanted if mask.any()])
        letters = Names._make(each[asked] for each in names)
        merged = _with_recognizer(letters, chances[asked], glyphs, classifier, repertoire)
        names.labels[asked], names.chances[asked], names.fit[asked] = merged
    return [Names(*parts) for parts in zip(*(np.split(each, ends) for each in names), strict=True)]


def _with_recognizer(
    letters: Names, chances: Chances, glyphs: NDArray[np.uint8], classifier: Classifier, repertoire: Repertoire
) -> Names:
    """The network's `letters` with the recogniser's candidates. `chances` `[N, classes]` are all the network's."""
    unnamed, *among_all = _ask(
        classifier, glyphs, [repertoire.unnamed] + [repertoire.allowed] * bool(repertoire.own.any())
    )

    # The recogniser shares out whatever the network leaves to it.
    beliefs = np.take_along_axis(chances, repertoire.classes[unnamed.labels], 1)
    left = chances[:, :FIRST_LETTER].sum(1)
    labels = np.hstack([letters.labels, unnamed.labels])
    votes = np.hstack([letters.chances, beliefs * unnamed.chances])
    names = Names(
        labels, votes / votes.sum(1, keepdims=True).clip(min=1e-30), letters.fit * (1 - left + left * unnamed.fit)
    )

    if among_all:
        names = _with_own(names, among_all[0], chances, repertoire)
    order = np.argsort(-names.chances, 1, kind="stable")[:, : letters.labels.shape[1]]
    return Names(np.take_along_axis(names.labels, order, 1), np.take_along_axis(names.chances, order, 1), names.fit)


def _with_own(names: Names, opinions: Names, chances: Chances, repertoire: Repertoire) -> Names:
    """The surer the recogniser is of one of the user's own characters, the more of the vote it has."""
    own = opinions.chances * repertoire.own[opinions.labels]
    say = _OWN_SAY * own.sum(1) * opinions.fit
    votes = np.sqrt(own) * (np.take_along_axis(chances, repertoire.classes[opinions.labels], 1) + _OVERRULED)
    votes *= (say / votes.sum(1).clip(min=1e-30))[:, None]

    labels = np.hstack([names.labels, opinions.labels])
    votes = np.hstack([names.chances * (1 - say[:, None]), votes])
    is_same = labels[:, :, None] == labels[:, None]
    is_first = is_same.argmax(2) == np.arange(labels.shape[1])
    return Names(labels, (is_same * votes[:, None]).sum(2) * is_first, names.fit + say * (1 - names.fit))


@torch.no_grad()
def _ask(classifier: Classifier, glyphs: NDArray[np.uint8], groups: Sequence[NDArray[np.bool_]]) -> list[Names]:
    """The recogniser's candidates within each of several `groups` `[labels]`."""
    # A first step that finds the glyph takes it on any ground; any other needs it on a canvas.
    finds_glyph = leading_normalize(classifier.steps) is not None
    bars = upload(torch.from_numpy(np.where(groups, 0, -np.inf)).float(), classifier.device)

    answers: list[tuple[Tensor, ...]] = []
    for chunk in torch.from_numpy(glyphs).split(classifier.chunk_size // 2):  # so that the scores stay in the cache
        _, _, scores, odds = classifier.assess(chunk if finds_glyph else center_ink(chunk / 255))
        best, labels = (scores.clamp_(min=_RULED_OUT)[:, None] + bars).topk(min(CANDIDATES, scores.shape[1]))
        logits = (best - best[..., :1]) / (_CAUTION * classifier.temperature)
        answers.append((labels, logits.softmax(2).nan_to_num(0), odds))  # an empty group has no chances

    offered, shares, judged = (torch.cat(each).numpy(force=True) for each in zip(*answers, strict=True))
    fit = classifier.chance_of_character(judged)
    return [Names(offered[:, group], shares[:, group], fit) for group in range(len(groups))]
