"""This module gives each decoded character its candidate labels.

The line recogniser classifies the letters of its alphabet itself. The Hanzi, the Hangul and a user's own characters
are cut out of the line, and given to the model's character classifier.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from charrec.features.normalize import leading_normalize
from charrec.imaging.canvas import center_ink
from charrec.inference.classifier import Classifier
from charrec.models.line_recognizer import FIRST_LETTER
from charrec.nn.hardware import upload
from charrec.nn.search import stable_top_indices
from charrec.ocr.recognition.character_map import CharacterMap
from charrec.ocr.recognition.ctc import DecodedCharacters
from charrec.ocr.recognition.frames import Probabilities
from charrec.ocr.recognition.glyphs import cut_glyphs, glyph_levels, without_scenes
from charrec.ocr.recognition.scenes import SCENE_THRESHOLDS
from charrec.ocr.recognition.strip import Strip

_OUT_OF_SET_PRIOR = 0.05  # a character that the model lacks is taken to be so much rarer than the network thinks
_TEMPERATURE_FACTOR = 1.3  # softens the classifier's temperature, which was fitted on the fonts that it learned from
_CLEAR_CONFIDENCE = 0.5  # a light character that has this is not classified again
_STROKE_ZOOM = 3  # of the strip, so that a thin stroke is a few pixels thick
_MAX_HYPHEN_ASPECT = 7  # its length over its thickness, which for 一 is over ten
_MIN_SCORE = -1e30  # stands for the score of a class that the classifier rules out, as it may all of them

# These apply where the classifier is confident of one of the user's own characters, a kana or a list mark.
_USER_LABEL_WEIGHT = 0.9  # the classifier's share of the vote
_USER_LABEL_FLOOR = 0.05  # added to the network's probability, so that it cannot veto one, but still tells o from O
_FULL_SUPPORT = 0.02  # the probability that the network must give to kana and list marks, for their whole vote
_MIN_SUPPORT = 0.01  # of that: with less, their vote could change nothing


class Search(NamedTuple):
    """A `Search` says how far down each character's candidates are looked for."""

    max_candidates: int
    min_letter_probability: float  # a runner-up among the network's letters is left out if it has less
    min_placeholder_probability: float  # with more on the placeholder classes, a character goes to the classifier


# The first finds what the lexicon may choose and what a result lists. A pattern may need a far less likely label.
USUAL_SEARCH = Search(max_candidates=24, min_letter_probability=1e-3, min_placeholder_probability=0.02)
DEEP_SEARCH = Search(max_candidates=32, min_letter_probability=1e-5, min_placeholder_probability=1e-3)


class Candidates(NamedTuple):
    """`Candidates` hold the K likeliest labels of each of N characters, best first."""

    labels: NDArray[np.intp]  # [N, K], as indices into the model's labels
    probabilities: Probabilities  # [N, K], given that the character is in the model's set
    in_set: Probabilities  # [N]: the probability that it is

    @property
    def confidences(self) -> Probabilities:
        """Return the probability `[N]` that each character is its best candidate."""
        return self.in_set * self.probabilities[:, 0]

    def select(self, is_selected: NDArray[np.bool_]) -> "Candidates":
        """Return the candidates of the characters that `is_selected` `[N]` marks."""
        return Candidates(self.labels[is_selected], self.probabilities[is_selected], self.in_set[is_selected])

    def best(self, count: int) -> "Candidates":
        """Return the `count` likeliest candidates of each character, in order."""
        order = np.argsort(-self.probabilities, 1, kind="stable")[:, :count]
        labels = np.take_along_axis(self.labels, order, 1)
        return Candidates(labels, np.take_along_axis(self.probabilities, order, 1), self.in_set)

    def assign(self, is_selected: NDArray[np.bool_], others: "Candidates") -> None:
        """Replace the candidates of the characters that `is_selected` `[N]` marks by `others`, in place."""
        self.labels[is_selected] = others.labels
        self.probabilities[is_selected] = others.probabilities
        self.in_set[is_selected] = others.in_set

    def assign_surer(self, is_selected: NDArray[np.bool_], others: "Candidates") -> None:
        """Replace the candidates that `is_selected` `[N]` marks, in place, by those of `others` that are surer."""
        is_surer = others.confidences > self.confidences[is_selected]
        to_replace = np.zeros_like(is_selected)
        to_replace[is_selected] = is_surer
        self.assign(to_replace, others.select(is_surer))


def classify_characters(
    strip: Strip,
    characters: DecodedCharacters,
    classifier: Classifier,
    character_map: CharacterMap,
    search: Search = USUAL_SEARCH,
) -> Candidates:
    """Return the candidates for some `characters` of `strip`. Unclear light lines are classified again."""
    probabilities = character_map.restrict(characters.probabilities)
    allowed_mass = np.einsum("nc->n", probabilities).clip(1e-30, 1)
    probabilities *= character_map.priors
    probabilities /= np.einsum("nc->n", probabilities).clip(min=1e-30)[:, None]

    in_set = allowed_mass / (allowed_mass + _OUT_OF_SET_PRIOR * (1 - allowed_mass))
    classes, letter_probabilities = _likeliest_letters(probabilities, search)
    candidates = Candidates(character_map.label_of_class[classes], letter_probabilities, in_set)

    # Without neighbours to show its size, the network takes any level stroke for a dash.
    if character_map.long_stroke_label is not None:
        is_dash = character_map.is_dash[candidates.labels[:, 0]]
        candidates.labels[_lone_long_strokes(strip, characters, is_dash), 0] = character_map.long_stroke_label

    square_mass = probabilities[:, :FIRST_LETTER].sum(1) + probabilities[:, character_map.kana_and_mark_classes].sum(1)
    to_classify = (square_mass > search.min_placeholder_probability) | character_map.is_user_label.any()
    if not to_classify.any():
        return candidates

    letters = candidates.select(np.ones_like(to_classify))  # a copy, since `candidates` are changed below

    def classify(is_wanted: NDArray[np.bool_], levels: Tensor) -> Candidates:
        glyphs = cut_glyphs(strip, levels, characters, is_wanted)
        own_letters, own_probabilities = letters.select(is_wanted), probabilities[is_wanted]
        return _merge_with_classifier(own_letters, own_probabilities, glyphs, classifier, character_map, search)

    levels = glyph_levels(strip)
    candidates.assign(to_classify, classify(to_classify, levels))

    # A light line with an unclear Hanzi may be a subtitle. Erasing the scene can also harm, so the surer answer stays.
    may_have_scene = to_classify & ~strip.is_dark[characters.crops] & character_map.has_square_script
    for threshold in SCENE_THRESHOLDS:
        crops = np.unique(characters.crops[may_have_scene & (candidates.confidences < _CLEAR_CONFIDENCE)])
        if len(crops):
            to_retry = to_classify & np.isin(characters.crops, crops)
            candidates.assign_surer(to_retry, classify(to_retry, without_scenes(strip, levels, crops, threshold)))
    return candidates


def _lone_long_strokes(strip: Strip, characters: DecodedCharacters, is_dash: NDArray[np.bool_]) -> list[int]:
    """Return the indices of the dashes among `characters` that are alone in their crops, and too thin for hyphens."""
    indices = np.flatnonzero(is_dash & (np.bincount(characters.crops)[characters.crops] == 1)).tolist()
    if not indices:
        return []
    darkness = strip.darkness(_STROKE_ZOOM).numpy(force=True)
    starts, stops = strip.spans(_STROKE_ZOOM)

    def aspect(crop: int) -> float:
        ink = darkness[:, starts[crop] : stops[crop]]
        is_ink = ink > ink.max() / 2
        length = np.count_nonzero(is_ink.any(0))
        return float(length**2 / max(1, int(is_ink.sum())))

    return [index for index in indices if aspect(characters.crops[index]) > _MAX_HYPHEN_ASPECT]


def _likeliest_letters(probabilities: Probabilities, search: Search) -> tuple[NDArray[np.intp], Probabilities]:
    """Return the likeliest letters' classes `[N, K]` in `probabilities` `[N, classes]`, and their probabilities.

    Only the few uncertain characters are searched for runners-up. The others' have a probability of 0.
    """
    letters = probabilities[:, FIRST_LETTER:]
    count = min(search.max_candidates, letters.shape[1])
    best = probabilities.argmax(1)
    best_probabilities = probabilities[np.arange(len(best)), best]

    classes = best[:, None].repeat(count, 1)
    top_probabilities = np.zeros(classes.shape, np.float32)
    top_probabilities[:, 0] = best_probabilities * (best >= FIRST_LETTER)

    is_uncertain = best_probabilities < 1 - search.min_letter_probability
    top = torch.from_numpy(letters[is_uncertain]).topk(count)
    classes[is_uncertain] = FIRST_LETTER + top.indices.numpy()
    top_probabilities[is_uncertain] = top.values.numpy()
    top_probabilities[:, 1:] *= top_probabilities[:, 1:] >= search.min_letter_probability
    return classes, top_probabilities


def _merge_with_classifier(
    letters: Candidates,
    class_probabilities: Probabilities,
    glyphs: Tensor,
    classifier: Classifier,
    character_map: CharacterMap,
    search: Search,
) -> Candidates:
    """Return the best of the network's candidates `letters` and of the classifier's for the `glyphs` `[N, H, W]`.

    `class_probabilities` `[N, classes]` are the network's for all its classes.
    """
    # The checked labels need a search of their own, so only the glyphs that may be one of them get it.
    support = class_probabilities[:, character_map.kana_and_mark_classes].sum(1) / _FULL_SUPPORT
    is_checked = (support > _MIN_SUPPORT) | character_map.is_user_label.any()
    searches = [(is_checked, character_map.is_allowed), (np.ones_like(is_checked), character_map.needs_classifier)]
    among_all, classified = _classify_glyphs(classifier, glyphs, searches, search.max_candidates)

    # The classifier shares out the probability that the network gives to each placeholder class.
    priors = np.take_along_axis(class_probabilities, character_map.class_of_label[classified.labels], 1)
    votes = np.hstack([letters.probabilities, priors * classified.probabilities])
    placeholder_mass = class_probabilities[:, :FIRST_LETTER].sum(1)
    merged = Candidates(
        np.hstack([letters.labels, classified.labels]),
        votes / votes.sum(1, keepdims=True).clip(min=1e-30),
        letters.in_set * (1 - placeholder_mass + placeholder_mass * classified.in_set),
    )
    best = merged.best(letters.labels.shape[1])
    if is_checked.any():
        favored = _favor_checked_labels(
            merged.select(is_checked), among_all, class_probabilities[is_checked], support[is_checked], character_map
        )
        best.assign(is_checked, favored.best(letters.labels.shape[1]))
    return best


def _favor_checked_labels(
    candidates: Candidates,
    classified: Candidates,
    class_probabilities: Probabilities,
    support: Probabilities,
    character_map: CharacterMap,
) -> Candidates:
    """Add the checked labels among `classified` to the `candidates`, weighted by the classifier's confidence.

    A kana or a list mark counts only as far as the network's `support` `[N]` goes, or else □ could displace 口.
    """
    shares = np.where(character_map.is_user_label[classified.labels], 1, support.clip(max=1)[:, None])
    checked_probabilities = classified.probabilities * character_map.is_checked_label[classified.labels] * shares
    weights = _USER_LABEL_WEIGHT * checked_probabilities.sum(1) * classified.in_set

    priors = np.take_along_axis(class_probabilities, character_map.class_of_label[classified.labels], 1)
    checked_votes = np.sqrt(checked_probabilities) * (priors + _USER_LABEL_FLOOR)
    checked_votes *= (weights / checked_votes.sum(1).clip(min=1e-30))[:, None]

    labels = np.hstack([candidates.labels, classified.labels])
    votes = np.hstack([candidates.probabilities * (1 - weights[:, None]), checked_votes])

    # A label that occurs twice has all its votes at its first occurrence.
    is_same = labels[:, :, None] == labels[:, None]
    is_first = is_same.argmax(2) == np.arange(labels.shape[1])
    probabilities = (is_same * votes[:, None]).sum(2) * is_first
    return Candidates(labels, probabilities, candidates.in_set + weights * (1 - candidates.in_set))


@torch.no_grad()
def _classify_glyphs(
    classifier: Classifier, glyphs: Tensor, searches: Sequence[tuple[NDArray[np.bool_], NDArray[np.bool_]]], count: int
) -> list[Candidates]:
    """Return the classifier's `count` best for `glyphs` `[N, H, W]`, in each of the `searches`.

    A search marks its glyphs `[N]` and its labels `[labels]`, which must lie within those of the search before it.
    """
    # A leading `Normalize` step finds the glyph in a picture of any size; any other step needs it on a canvas.
    finds_glyph = leading_normalize(classifier.steps) is not None
    count = min(count, len(classifier.labels))
    excluded_labels = [_upload_indices(~is_label, classifier.device) for _, is_label in searches]
    chunk_size = classifier.chunk_size // 2  # so that the scores stay in the cache

    top_labels, top_scores, all_log_odds = [], [], []
    for start in range(0, len(glyphs), chunk_size):
        chunk = glyphs[start : start + chunk_size]
        _, _, scores, log_odds = classifier.assess(chunk if finds_glyph else center_ink(chunk / 255))
        scores.clamp_(min=_MIN_SCORE)
        all_log_odds.append(log_odds)

        chunk_rows = [is_glyph[start : start + chunk_size] for is_glyph, _ in searches]
        labels, logits = _search_scores(scores, chunk_rows, excluded_labels, count)
        top_labels.append(labels)
        top_scores.append(logits)

    logits = torch.cat(top_scores)
    logits = (logits - logits[..., :1]) / (_TEMPERATURE_FACTOR * classifier.temperature)
    probabilities = logits.softmax(2).nan_to_num(0).numpy(force=True)  # an empty mask gives NaN
    best_labels = torch.cat(top_labels).numpy(force=True)
    in_set = classifier.character_probability(torch.cat(all_log_odds).numpy(force=True))
    return [
        Candidates(best_labels[:, number], probabilities[:, number], in_set).select(is_glyph)
        for number, (is_glyph, _) in enumerate(searches)
    ]


def _search_scores(
    scores: Tensor, row_masks: Sequence[NDArray[np.bool_]], excluded_labels: Sequence[Tensor], count: int
) -> tuple[Tensor, Tensor]:
    """Return the `count` best labels `[N, S, count]` in `scores` `[N, labels]` for S searches, and their scores.

    Each search erases its excluded labels from `scores`, and gives zeros in the rows that its mask `[N]` leaves out.
    """
    labels = scores.new_zeros((len(scores), len(row_masks), count), dtype=torch.long)
    top_scores = scores.new_zeros(labels.shape)

    for number, (is_row, excluded) in enumerate(zip(row_masks, excluded_labels, strict=True)):
        scores.index_fill_(1, excluded, -torch.inf)
        if not is_row.any():
            continue

        rows = slice(None) if is_row.all() else _upload_indices(is_row, scores.device)
        own_scores = scores[rows]
        best = stable_top_indices(own_scores, count)
        labels[rows, number] = best
        top_scores[rows, number] = own_scores.gather(1, best)
    return labels, top_scores


def _upload_indices(is_selected: NDArray[np.bool_], device: torch.device) -> Tensor:
    return upload(torch.from_numpy(np.flatnonzero(is_selected)), device)
