"""This module corrects boxes and spaces where a line's characters are evenly spaced.

The line recogniser sees only three characters to each side, so it cannot use the pitch of a whole line.
"""

from functools import lru_cache

import numpy as np

from charrec.imaging.arrays import Mask, median
from charrec.models.line_recognizer import ANY_HANGUL, ANY_HANZI
from charrec.ocr.recognition.ctc import DecodedCharacters
from charrec.ocr.recognition.strip import Boxes, centre_columns

_MIN_GRID_STEPS, _MIN_RUN_LENGTH = 3, 3  # fewer show no grid
_MAX_STEP_DEVIATION = 0.25  # of the pitch, within a run
_MAX_WIDTH_RATIO = 1.15  # to the nearby boxes: a wider square would take in the rules between spaced characters
_SMOOTHING_RADIUS = 2  # characters: a photo's pitch changes along its line

_MIN_PITCH_STEPS = 2  # between Hanzi, which show a line's pitch
_MIN_SPACED_STEP = 1.15  # pitches: the narrowest space is over a fifth of an em

# These are in heights of a digit. Gaps within them may be spaces; the boxes of a form mostly leave wider ones.
_MIN_DIGIT_GAP, _MAX_DIGIT_GAP = 0.28, 0.6
_MIN_DIGITS = 3
_MIN_MEAN_SPACE_PROBABILITY = 0.02  # the gaps of a display and of hand-printing mostly have far less


def boxes_on_grid(characters: DecodedCharacters) -> Boxes:
    """Return the boxes `[N, 4]`, with each Hanzi or Hangul of an evenly spaced run moved into its square.

    The errors of neighbouring boxes partly cancel, which matters most where the characters touch.
    """
    is_square = np.isin(characters.classes, (ANY_HANZI, ANY_HANGUL))
    boxes = characters.boxes.copy()

    for span in characters.crop_spans():
        centres = centre_columns(boxes[span])
        steps = np.diff(centres)
        is_joined = is_square[span][1:] & is_square[span][:-1] & ~characters.follows_space[span][1:]
        if np.count_nonzero(is_joined) < _MIN_GRID_STEPS:
            continue

        pitch = median(steps[is_joined])
        is_even = is_joined & (np.abs(steps - pitch) < _MAX_STEP_DEVIATION * pitch)
        for run in np.split(span.start + np.arange(len(centres)), np.flatnonzero(~is_even) + 1):
            if len(run) >= _MIN_RUN_LENGTH:
                boxes[run, ::2] = _fitted_sides(boxes[run])
    return boxes


def _fitted_sides(boxes: Boxes) -> np.ndarray:
    """Return the left and right sides `[N, 2]` of the squares of a run of `boxes` `[N, 4]`."""
    to_mean, to_slope, to_fit = _local_regression(len(boxes))
    centres = centre_columns(boxes)
    widths = np.minimum(to_slope @ centres, _MAX_WIDTH_RATIO * to_mean @ (boxes[:, 2] - boxes[:, 0]))
    return (to_fit @ centres)[:, None] + widths[:, None] * (-0.5, 0.5)


@lru_cache(maxsize=64)
def _local_regression(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the matrices `[N, N]` of a locally weighted linear regression of N values on their places.

    They give the local mean, the slope and the fitted value at each place.
    """
    places = np.arange(count)
    to_mean = np.exp(-0.5 * ((places[:, None] - places) / _SMOOTHING_RADIUS) ** 2)
    to_mean /= to_mean.sum(1, keepdims=True)

    offsets = places - (to_mean @ places)[:, None]
    to_slope = to_mean * offsets / np.sum(to_mean * offsets**2, 1, keepdims=True)
    return to_mean, to_slope, to_mean + offsets.diagonal()[:, None] * to_slope


def with_even_spaces(characters: DecodedCharacters, is_digit: Mask, is_list_mark: Mask) -> DecodedCharacters:
    """Return `characters` with the spaces that the pitch of their lines shows. The masks `[N]` give their kinds."""
    follows_space = characters.follows_space.copy()
    is_hanzi = characters.classes == ANY_HANZI

    for span in characters.crop_spans():
        later = slice(span.start + 1, span.stop)
        if is_list_mark[span].any():
            follows_space[later] |= _spaces_round_marks(characters.boxes[span], is_hanzi[span], is_list_mark[span])
        elif is_digit[span].all():
            follows_space[later] |= _stand_apart(characters.boxes[span], characters.space_probabilities[later])
    return characters._replace(follows_space=follows_space)


def _spaces_round_marks(boxes: Boxes, is_hanzi: Mask, is_list_mark: Mask) -> Mask:
    """Return which gaps `[N - 1]` of a line have a space between a Hanzi and a list mark, which fills a square too."""
    steps = np.diff(centre_columns(boxes))
    hanzi_steps = steps[is_hanzi[1:] & is_hanzi[:-1]]
    if len(hanzi_steps) < _MIN_PITCH_STEPS:
        return np.zeros(len(steps), bool)

    is_beside_mark = (is_hanzi[1:] & is_list_mark[:-1]) | (is_list_mark[1:] & is_hanzi[:-1])
    return is_beside_mark & (steps > _MIN_SPACED_STEP * median(hanzi_steps))


def _stand_apart(boxes: Boxes, space_probabilities: np.ndarray) -> bool:
    """Return whether a line of digits has a space in every gap. Gaps that are alike are all spaces, or none is."""
    if len(boxes) < _MIN_DIGITS:
        return False

    gaps = (boxes[1:, 0] - boxes[:-1, 2]) / max(median(boxes[:, 3] - boxes[:, 1]), 1)
    are_alike = gaps.min() > _MIN_DIGIT_GAP and gaps.max() < _MAX_DIGIT_GAP
    return bool(are_alike and space_probabilities.mean() > _MIN_MEAN_SPACE_PROBABILITY)
