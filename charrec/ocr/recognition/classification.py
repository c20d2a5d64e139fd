"""This module gives each decoded character its candidate labels.

The line recogniser classifies the letters of its alphabet itself. The Hanzi, the Hangul and a user's own characters
are cut out of the line, and given to the model's character classifier.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from torch import Tensor

from charrec.features.normalize import leading_normalize
from charrec.imaging.canvas import center_ink
from charrec.inference.classifier import Classifier
from charrec.models.line_recognizer import CROP_HEIGHT, FIRST_LETTER, TEXT_HEIGHT
from charrec.nn.hardware import upload
from charrec.ocr.detection.bands import remove_horizontal_rules
from charrec.ocr.recognition.character_map import CharacterMap
from charrec.ocr.recognition.crops import normalize_contrast
from charrec.ocr.recognition.ctc import DecodedLine, Probabilities

_MAX_CANDIDATES = 12  # for each character, among which the lexicon chooses
_MIN_PLACEHOLDER_PROBABILITY = 0.02  # with more on the placeholder classes, a character goes to the classifier
_OUT_OF_SET_PRIOR = 0.05  # a character that the model lacks is taken to be so much rarer than the network thinks
_TEMPERATURE_FACTOR = 1.3  # softens the classifier's temperature, which was fitted on the fonts that it learned from
_MIN_SCORE = -1e30  # stands for the score of a class that the classifier rules out, as it may all of them

# These apply where the classifier is confident of one of the user's own characters.
_USER_LABEL_WEIGHT = 0.9  # the classifier's share of the vote
_USER_LABEL_FLOOR = 0.05  # added to the network's probability, so that it cannot veto one, but still tells o from O

_GLYPH_ZOOM = 1.5  # of the crop: classifying a dense Hanzi needs more pixels than locating it does
_GLYPH_SIZE = round(_GLYPH_ZOOM * CROP_HEIGHT)
_SIDE_MARGIN = 5  # pixels beside a box, for its error and for soft edges, unless a neighbour is nearer
_VERTICAL_MARGIN = 3  # likewise above and below it, where there may be an underline
_NOISE_FLOOR = 0.18  # of full ink: fainter is noise or JPEG's ripples, which gradient features would make much of
_MIN_PEAK_INK = 0.5  # of full ink: a paler character is not darkened further


class Candidates(NamedTuple):
    """`Candidates` hold the K likeliest labels of each of N characters, best first."""

    labels: NDArray[np.intp]  # [N, K], as indices into the model's labels
    probabilities: Probabilities  # [N, K], given that the character is in the model's set
    in_set: Probabilities  # [N]: the probability that it is


def classify_lines(
    lines: Sequence[DecodedLine], classifier: Classifier, character_map: CharacterMap
) -> list[Candidates]:
    """Return the candidates for the characters of each line. The classifier sees each character once at most."""
    if not lines:
        return []
    probabilities = character_map.restrict(np.concatenate([line.probabilities for line in lines]))
    allowed_mass = probabilities.sum(1).clip(1e-30, 1)
    probabilities /= allowed_mass[:, None]

    letter_probabilities = torch.from_numpy(probabilities[:, FIRST_LETTER:])
    top = letter_probabilities.topk(min(_MAX_CANDIDATES, letter_probabilities.shape[1]))
    in_set = allowed_mass / (allowed_mass + _OUT_OF_SET_PRIOR * (1 - allowed_mass))
    candidates = Candidates(
        character_map.label_of_class[FIRST_LETTER + top.indices.numpy()], top.values.numpy(), in_set
    )

    line_ends = np.cumsum([len(line.boxes) for line in lines])[:-1]
    may_be_placeholder = probabilities[:, :FIRST_LETTER].sum(1) > _MIN_PLACEHOLDER_PROBABILITY
    to_classify = may_be_placeholder | character_map.is_user_label.any()
    if to_classify.any():
        masks = zip(lines, np.split(to_classify, line_ends), strict=True)
        glyphs = np.concatenate([cut_glyphs(line, np.flatnonzero(mask)) for line, mask in masks if mask.any()])
        letters = Candidates._make(field[to_classify] for field in candidates)
        merged = _merge_with_classifier(letters, probabilities[to_classify], glyphs, classifier, character_map)
        candidates.labels[to_classify] = merged.labels
        candidates.probabilities[to_classify] = merged.probabilities
        candidates.in_set[to_classify] = merged.in_set

    fields_by_line = zip(*(np.split(field, line_ends) for field in candidates), strict=True)
    return [Candidates(*fields) for fields in fields_by_line]


def _merge_with_classifier(
    letters: Candidates,
    class_probabilities: Probabilities,
    glyphs: NDArray[np.uint8],
    classifier: Classifier,
    character_map: CharacterMap,
) -> Candidates:
    """Return the best of the network's candidates `letters` and of the classifier's for the `glyphs` `[N, H, W]`.

    `class_probabilities` `[N, classes]` are the network's for all its classes.
    """
    has_user_labels = character_map.is_user_label.any()
    label_masks = [character_map.needs_classifier]
    if has_user_labels:
        label_masks.append(character_map.is_allowed)
    predictions = _classify_glyphs(classifier, glyphs, label_masks)

    # The classifier shares out the probability that the network gives to each placeholder class.
    classified = predictions[0]
    priors = np.take_along_axis(class_probabilities, character_map.class_of_label[classified.labels], 1)
    votes = np.hstack([letters.probabilities, priors * classified.probabilities])
    placeholder_mass = class_probabilities[:, :FIRST_LETTER].sum(1)
    merged = Candidates(
        np.hstack([letters.labels, classified.labels]),
        votes / votes.sum(1, keepdims=True).clip(min=1e-30),
        letters.in_set * (1 - placeholder_mass + placeholder_mass * classified.in_set),
    )
    if has_user_labels:
        merged = _favor_user_labels(merged, predictions[1], class_probabilities, character_map)

    best = np.argsort(-merged.probabilities, 1, kind="stable")[:, : letters.labels.shape[1]]
    return Candidates(
        np.take_along_axis(merged.labels, best, 1), np.take_along_axis(merged.probabilities, best, 1), merged.in_set
    )


def _favor_user_labels(
    candidates: Candidates, classified: Candidates, class_probabilities: Probabilities, character_map: CharacterMap
) -> Candidates:
    """Add the user's own labels among `classified` to the `candidates`, weighted by the classifier's confidence."""
    user_probabilities = classified.probabilities * character_map.is_user_label[classified.labels]
    weights = _USER_LABEL_WEIGHT * user_probabilities.sum(1) * classified.in_set

    priors = np.take_along_axis(class_probabilities, character_map.class_of_label[classified.labels], 1)
    user_votes = np.sqrt(user_probabilities) * (priors + _USER_LABEL_FLOOR)
    user_votes *= (weights / user_votes.sum(1).clip(min=1e-30))[:, None]

    labels = np.hstack([candidates.labels, classified.labels])
    votes = np.hstack([candidates.probabilities * (1 - weights[:, None]), user_votes])

    # A label that occurs twice has all its votes at its first occurrence.
    is_same = labels[:, :, None] == labels[:, None]
    is_first = is_same.argmax(2) == np.arange(labels.shape[1])
    probabilities = (is_same * votes[:, None]).sum(2) * is_first
    return Candidates(labels, probabilities, candidates.in_set + weights * (1 - candidates.in_set))


@torch.no_grad()
def _classify_glyphs(
    classifier: Classifier, glyphs: NDArray[np.uint8], label_masks: Sequence[NDArray[np.bool_]]
) -> list[Candidates]:
    """Return the classifier's candidates for `glyphs` `[N, H, W]`, within each of the `label_masks` `[labels]`."""
    # A leading `Normalize` step finds the glyph in a picture of any size; any other step needs it on a canvas.
    finds_glyph = leading_normalize(classifier.steps) is not None
    score_masks = upload(torch.from_numpy(np.where(label_masks, 0, -np.inf)).float(), classifier.device)

    chunks: list[tuple[Tensor, ...]] = []
    for chunk in torch.from_numpy(glyphs).split(classifier.chunk_size // 2):  # so that the scores stay in the cache
        _, _, scores, log_odds = classifier.assess(chunk if finds_glyph else center_ink(chunk / 255))
        masked_scores = scores.clamp_(min=_MIN_SCORE)[:, None] + score_masks
        top_scores, top_labels = masked_scores.topk(min(_MAX_CANDIDATES, scores.shape[1]))
        logits = (top_scores - top_scores[..., :1]) / (_TEMPERATURE_FACTOR * classifier.temperature)
        chunks.append((top_labels, logits.softmax(2).nan_to_num(0), log_odds))  # an empty mask gives NaN

    labels, probabilities, all_log_odds = (torch.cat(field).numpy(force=True) for field in zip(*chunks, strict=True))
    in_set = classifier.character_probability(all_log_odds)
    return [Candidates(labels[:, mask], probabilities[:, mask], in_set) for mask in range(len(label_masks))]


def cut_glyphs(line: DecodedLine, indices: NDArray[np.intp]) -> NDArray[np.uint8]:
    """Return the ink `[len(indices), 48, 48]` of the characters at `indices`, each alone, upright and from 0 to 255."""
    levels = remove_horizontal_rules(normalize_contrast(line.crop.darkness(_GLYPH_ZOOM)), _GLYPH_ZOOM * TEXT_HEIGHT)

    left, top, right, bottom = line.boxes.T * _GLYPH_ZOOM
    borders = (right[:-1] + left[1:]) / 2  # halfway between neighbours
    left = np.maximum(left - _SIDE_MARGIN, np.append(-np.inf, borders))[indices]
    right = np.minimum(right + _SIDE_MARGIN, np.append(borders, np.inf))[indices]
    top, bottom = top[indices] - _VERTICAL_MARGIN, bottom[indices] + _VERTICAL_MARGIN

    # Take a square window round each character, and erase what lies outside its box.
    starts = np.rint((left + right - _GLYPH_SIZE) / 2).astype(np.intp).clip(-_GLYPH_SIZE, levels.shape[1])
    padded = np.pad(levels, [(0, 0), (_GLYPH_SIZE, _GLYPH_SIZE)])
    windows = sliding_window_view(padded, _GLYPH_SIZE, 1).swapaxes(0, 1)[starts + _GLYPH_SIZE]
    windows *= _pixel_coverage(starts[:, None] + np.arange(_GLYPH_SIZE), left, right)[:, None]
    windows *= _pixel_coverage(np.arange(_GLYPH_SIZE), top, bottom)[:, :, None]

    # Stretch the levels, so that the noise floor becomes 0 and each character's peak 255.
    windows *= 255 / (1 - _NOISE_FLOOR) / windows.max((1, 2), keepdims=True).clip(min=_MIN_PEAK_INK)
    glyphs = (windows - 255 * _NOISE_FLOOR / (1 - _NOISE_FLOOR)).clip(0, 255).astype(np.uint8)
    return np.rot90(glyphs, -1, (1, 2)).copy() if line.crop.band.vertical else glyphs


def _pixel_coverage(pixels: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> NDArray[np.float32]:
    """Return the share `[N, P]` of each of the `pixels` `[N, P]` or `[P]` that lies from `starts` to `stops` `[N]`."""
    return np.minimum(pixels + 1 - starts[:, None], stops[:, None] - pixels).clip(0, 1).astype(np.float32)
