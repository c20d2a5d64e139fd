"""This module rejects false positives: parts of pictures, specks and show-through that were decoded as characters.

Every line must pass `looks_like_text`. A line that the detector found on a page must also pass `accept_page_lines`,
which is stricter, because no user has said that it is text.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from charrec.ocr.detection.bands import Band
from charrec.ocr.detection.tracing import TextLine
from charrec.ocr.recognition.ctc import DecodedLine
from charrec.ocr.results import Line

_MIN_MEAN_PROBABILITY = 0.45  # of the line recogniser's best classes; even black letter has more
_MIN_EDGE_COVERAGE = 0.7  # a picture has many edges that belong to no character

# These apply only to the lines of a page.
_MIN_MEAN_CONFIDENCE = 0.5
_MIN_LINE_SCORE = 0.37  # the detector's confidence times the mean legibility: roof tiles have less, blurred print more
_MAX_SHORT_LINE_LENGTH = 3  # characters
_MIN_SHORT_LINE_SCORE = 0.55  # the detector's confidence times the legibility of a short line's best character
_BRACES = ("{", "}")  # in source code, one may have a line to itself
_STRONG_INK_QUANTILE = 0.8  # of the contrasts of a page's characters
_MAX_FAINT_CONTRAST = 0.3  # of the page's strong ink: a fainter line may show through from the other side
_MIN_FAINT_LEGIBILITY = 0.93  # the mean legibility that so faint a line needs


class LinePrediction(NamedTuple):
    """A `LinePrediction` is a recognised line, with the measures that decide whether to keep it or to try it again.

    A character's legibility is like its confidence, but is not lowered if the model may not write that character.
    """

    line: Line
    class_counts: np.ndarray  # [classes]: how many characters it has of each of the line recogniser's classes
    legibility: np.ndarray  # [characters], from 0 to 1
    contrast: float  # grey levels between its ink and its paper
    height_ratio: float  # the height of its ink, over the height that the line recogniser expects


def looks_like_text(line: DecodedLine) -> bool:
    """Return whether the decoded characters are probable enough, and account for most of their crop's edges."""
    mean_probability = np.mean(line.presence * line.probabilities.max(1))
    return bool(mean_probability >= _MIN_MEAN_PROBABILITY and line.edge_coverage >= _MIN_EDGE_COVERAGE)


def ink_contrast(band: Band) -> float:
    """Return the grey levels between a band's ink and its paper, as the 97th and 33rd percentiles of a sample."""
    height, width = band.darkness.shape
    tones = np.sort(band.darkness[:: 1 + height // 16, :: 1 + width // 100], axis=None)
    return float(tones[len(tones) * 97 // 100] - tones[len(tones) // 3])


def accept_page_lines(
    predictions: Sequence[LinePrediction], detections: Sequence[TextLine], is_restricted: bool
) -> list[bool]:
    """Return whether each of a page's lines is real text, given its prediction and its detection.

    `is_restricted` says that the user looks for some characters only. The others then have no confidence, though they
    are text all the same, so confidence is not tested.
    """
    character_contrasts = [prediction.contrast for prediction in predictions for _ in prediction.legibility]
    strong_contrast = float(np.quantile(character_contrasts or [0], _STRONG_INK_QUANTILE))
    return [
        _is_page_text(prediction, detection.confidence, strong_contrast, is_restricted)
        for prediction, detection in zip(predictions, detections, strict=True)
    ]


def _is_page_text(
    prediction: LinePrediction, detector_confidence: float, strong_contrast: float, is_restricted: bool
) -> bool:
    characters = prediction.line.characters
    mean_legibility = float(prediction.legibility.mean())

    # Punctuation alone is no line, since any speck passes for a full stop.
    if not any(character.text.isalnum() or character.text in _BRACES for character in characters):
        return False

    if detector_confidence * mean_legibility < _MIN_LINE_SCORE:
        return False

    is_short = len(characters) <= _MAX_SHORT_LINE_LENGTH
    if is_short and detector_confidence * prediction.legibility.max() < _MIN_SHORT_LINE_SCORE:
        return False

    is_faint = prediction.contrast < _MAX_FAINT_CONTRAST * strong_contrast
    if is_faint and mean_legibility < _MIN_FAINT_LEGIBILITY:
        return False

    return is_restricted or bool(np.mean([character.confidence for character in characters]) >= _MIN_MEAN_CONFIDENCE)
