"""This module rejects false positives: parts of pictures, specks and show-through that were decoded as characters.

A line that the detector found must pass `looks_like_text` before it is transcribed, and `accept_page_lines` after.
"""

import unicodedata
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from charrec.imaging.arrays import Integers, Mask
from charrec.models.line_recognizer import CROP_HEIGHT, FIRST_LETTER, FRAME_WIDTH, TEXT_HEIGHT
from charrec.ocr.detection.text_lines import MIN_SHORT_LINE_SCORE, TextLine
from charrec.ocr.recognition.ctc import DecodedCharacters
from charrec.ocr.recognition.lattice import Slot
from charrec.ocr.recognition.look_alikes import shape_legibility
from charrec.ocr.recognition.strip import Strip
from charrec.ocr.results import Line

_MIN_MEAN_PROBABILITY = 0.45  # of the line recogniser's best classes; even black letter has more
_MIN_EDGE_COVERAGE = 0.7  # a picture has many edges that belong to no character
# So many characters of this mean probability need less coverage, since a form's boxes have edges of their own.
_MIN_FRAMED_LENGTH, _MIN_FRAMED_PROBABILITY, _MIN_FRAMED_COVERAGE = 2, 0.8, 0.4
_MAX_BLANK_ENERGY = 1  # a crop with no more than this, as of one pixel of full ink, has no edges to speak of

_MAX_FRAME_PROBABILITY = 0.55  # the side of a frame may pass for 1, L or [, but seldom with more than this
_MIN_FRAME_GAP, _MIN_FRAME_HEIGHT = 0.2, 0.9  # of the text's height

_MIN_MEAN_CONFIDENCE = 0.5
_MIN_LONE_LEGIBILITY = 0.9  # a lone character that has this needs no confidence
_MIN_LINE_SCORE = 0.37  # the detector's confidence times the mean legibility: roof tiles have less, blurred print more
_MAX_SHORT_LINE_LENGTH = 3  # characters
_BRACES = ("{", "}")  # in source code, one may have a line to itself
_SIGN_CATEGORIES = ("Sc", "Sm", "So", "Pd")  # a currency, an operator, a check box or a dash may fill a cell
_SOLID_SHAPES = frozenset("■●▲◆")  # any blot passes for one of these
_MIN_SHAPE_LEGIBILITY = 0.9  # the mean legibility that a line needs if they are half of it
_MIN_LONE_SIGN_SCORE = 0.7
_STRONG_INK_QUANTILE = 0.8  # of the contrasts of a page's characters
_MAX_FAINT_CONTRAST = 0.3  # of the page's strong ink: a fainter line may show through from the other side
_MIN_FAINT_LEGIBILITY = 0.93  # the mean legibility that so faint a line needs


class LinePrediction(NamedTuple):
    """A `LinePrediction` is a recognised line, with the measures that decide whether to keep it or to try it again.

    A character's legibility is like its confidence, but is not lowered if the model may not write that character.
    """

    line: Line
    classes: Integers  # [characters]: the line recogniser's likeliest
    boxes: Integers  # [characters, 4], in the picture
    script_evidence: np.ndarray  # [characters]: how much each counts as a sign of its class's script
    legibility: np.ndarray  # [characters], from 0 to 1
    contrast: float  # grey levels between its ink and its paper
    height_ratio: float  # the height of its ink, over the height that the line recogniser expects
    lattice: Sequence[Slot] = ()  # all the ways to read it, if there is a pattern to choose among them

    @property
    def mean_legibility(self) -> float:
        """Return the mean legibility of the line's characters."""
        return float(self.legibility.sum()) / len(self.legibility)


def looks_like_text(strip: Strip, levels: Tensor, characters: DecodedCharacters, alphabet: list[str]) -> Mask:
    """Return which crops `[C]` have characters that are probable enough, and account for most edges in `levels`."""
    crop_count = len(strip.widths)
    counts = np.bincount(characters.crops, minlength=crop_count)
    legibility = shape_legibility(characters, alphabet)
    probabilities = np.bincount(characters.crops, legibility, crop_count)

    is_clear = (probabilities > _MIN_FRAMED_PROBABILITY * counts) & (counts >= _MIN_FRAMED_LENGTH)
    min_coverages = np.where(is_clear, _MIN_FRAMED_COVERAGE, _MIN_EDGE_COVERAGE)
    has_covered_edges = edge_coverage(strip, levels, characters) >= min_coverages
    return (counts > 0) & (probabilities >= _MIN_MEAN_PROBABILITY * counts) & has_covered_edges


def edge_coverage(strip: Strip, levels: Tensor, characters: DecodedCharacters) -> np.ndarray:
    """Return the share `[C]` of each crop's edges in `levels` that lie in the boxes of its `characters`."""
    energy = np.append(0, _edge_energy(levels).cumsum(dtype=np.float64))  # up to each column
    starts, stops = strip.spans()
    totals = energy[stops - 1] - energy[starts]

    sides = (characters.boxes[:, 0::2] + (-FRAME_WIDTH, FRAME_WIDTH)).astype(np.intp).T
    lefts, rights = starts[characters.crops] + sides.clip(0, strip.widths[characters.crops] - 1)
    covered = np.bincount(characters.crops, energy[rights] - energy[lefts], len(totals))
    return np.where(totals > _MAX_BLANK_ENERGY, covered / totals.clip(min=_MAX_BLANK_ENERGY), 1).clip(0, 1)


def _edge_energy(levels: Tensor) -> np.ndarray:
    """Return the energy `[W - 1]` of the vertical edges between each two columns of `levels` `[CROP_HEIGHT, W]`.

    Only the middle rows count, which neighbouring lines hardly reach, and not what also fills the top and the bottom.
    """
    quarter = CROP_HEIGHT // 4
    middle = levels[quarter:-quarter] - torch.minimum(levels[:quarter].mean(0), levels[-quarter:].mean(0))
    return middle.diff(dim=1).square_().sum(0).numpy(force=True)


def frame_sides(characters: DecodedCharacters, probabilities: np.ndarray, alphabet: list[str]) -> Mask:
    """Return which of one field's `characters` `[N]`, which have these `probabilities`, are the sides of its frame.

    A side is at an end, stands apart, and is as tall as the text. It is an unlikely character, or a leading full stop.
    """
    is_side = np.zeros(len(probabilities), bool)
    if len(is_side) < 3:  # nothing would be left to compare with
        return is_side

    left, top, right, bottom = characters.boxes.T
    heights = bottom - top
    ends = [0, -1]
    stands_apart = (left[1:] - right[:-1])[ends] > _MIN_FRAME_GAP * TEXT_HEIGHT
    is_tall = heights[ends] > _MIN_FRAME_HEIGHT * max(np.median(heights[1:-1]), TEXT_HEIGHT / 2)

    first_letter = characters.classes[0] - FIRST_LETTER
    is_unlikely = probabilities[ends] < _MAX_FRAME_PROBABILITY
    is_unlikely[0] |= first_letter >= 0 and alphabet[first_letter] in ".,"

    is_side[ends] = stands_apart & is_tall & is_unlikely
    return is_side


def accept_page_lines(
    predictions: Sequence[LinePrediction], detections: Sequence[TextLine], is_restricted: bool
) -> list[bool]:
    """Return whether each of a page's lines is real text, given its prediction and its detection.

    `is_restricted` says that the user looks for some characters only. The others then have no confidence, though they
    are text all the same, so confidence is not tested.
    """
    if not predictions:
        return []
    contrasts = np.repeat([each.contrast for each in predictions], [len(each.legibility) for each in predictions])
    strong_contrast = float(np.quantile(contrasts, _STRONG_INK_QUANTILE))
    return [
        _is_page_text(prediction, detection.confidence, strong_contrast, is_restricted)
        for prediction, detection in zip(predictions, detections, strict=True)
    ]


def _is_page_text(
    prediction: LinePrediction, detector_confidence: float, strong_contrast: float, is_restricted: bool
) -> bool:
    characters = prediction.line.characters
    mean_legibility = prediction.mean_legibility

    # Punctuation alone is seldom a line, since any speck passes for a full stop.
    has_letter = any(character.text.isalnum() or character.text in _BRACES for character in characters)
    is_lone_sign = len(characters) == 1 and unicodedata.category(characters[0].text[0]) in _SIGN_CATEGORIES
    if not has_letter and not (is_lone_sign and detector_confidence * mean_legibility > _MIN_LONE_SIGN_SCORE):
        return False

    shape_count = sum(character.text in _SOLID_SHAPES for character in characters)
    if 2 * shape_count >= len(characters) and mean_legibility < _MIN_SHAPE_LEGIBILITY:
        return False

    if detector_confidence * mean_legibility < _MIN_LINE_SCORE:
        return False

    is_short = len(characters) <= _MAX_SHORT_LINE_LENGTH
    if is_short and detector_confidence * prediction.legibility.max() < MIN_SHORT_LINE_SCORE:
        return False

    is_faint = prediction.contrast < _MAX_FAINT_CONTRAST * strong_contrast
    if is_faint and mean_legibility < _MIN_FAINT_LEGIBILITY:
        return False

    # A lone 0 has little confidence, since it may as well be an O.
    if is_restricted or (len(characters) == 1 and mean_legibility > _MIN_LONE_LEGIBILITY):
        return True
    return fmean([character.confidence for character in characters]) >= _MIN_MEAN_CONFIDENCE
