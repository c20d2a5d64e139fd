"""This module decodes the frames of a whole strip into characters, by the rule of CTC and a few more.

The decoding is greedy, but keeps each character's probabilities over all the classes, for the later steps.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch.nn.functional import embedding_bag

from charrec.imaging.arrays import Integers, Mask
from charrec.models.line_recognizer import (
    ANY_HANGUL,
    ANY_HANZI,
    CROP_HEIGHT,
    EDGE_UNIT,
    FRAME_WIDTH,
    RECEPTIVE_RADIUS,
    SPACE,
)
from charrec.ocr.recognition.frames import MIN_FRAME_PRESENCE, Frames, Probabilities
from charrec.ocr.recognition.strip import Boxes, Strip, centre_columns

_MIN_PRESENCE = 0.5  # the probability that a character needs to be written
_MAX_DIP_PRESENCE = 0.8  # within one character, the presence does not fall below this and rise again

_MAX_SPACE_PROBABILITY = 0.999  # keeps a logarithm finite
_MAX_VISIBLE_GAP = 0.6 * RECEPTIVE_RADIUS  # a wider gap is a space, though the network cannot see both its sides
_LETTER_GAP_QUANTILE = 0.4  # this quantile of a line's gaps lies within words, even if its words are short
_WIDE_GAP_EXCESS = 4  # columns beyond the gaps within words, from which a gap is wide
_MIN_SPACE_SHARE = 0.75  # of the mean width of a line's clear spaces, from which a gap is like them
_GAP_PROBABILITY = 0.025  # of a space in either kind of gap, whatever the network says, so that the lexicon weighs one

# These are the probabilities that a space needs to be written. The lexicon may restore one that has less.
_MIN_SPACE_IN_LIKE_GAP = 0.06
_MIN_SPACE_IN_WIDE_GAP = 0.15
_MIN_SPACE_IN_NARROW_GAP = 0.5

# Two runs are alternatives for one character if either gives the other's class this probability, and if their centres
# are within this share of its width, or within so many columns.
_MIN_ALTERNATIVE_PROBABILITY = 0.1
_SAME_CENTRE_SHARE, _SAME_CENTRE_COLUMNS = 0.25, 2.5

# A square character is a Hanzi or a Hangul syllable.
_MAX_SQUARE_ASPECT = 1.15  # width over height: two square characters together are wider, however condensed
_MIN_SEPARATE_CONFIDENCE = 0.85  # such a run stays a character of its own, though it fits in its neighbour's square


class DecodedCharacters(NamedTuple):
    """`DecodedCharacters` are the N characters of a strip, from left to right, without the spaces."""

    crops: Integers  # [N]: the crop of each
    probabilities: Probabilities  # [N, classes], given that there is a character: the blank and the space have 0
    classes: Integers  # [N]: the likeliest
    presence: Probabilities  # [N]: the probability that there is a character at all
    boxes: Boxes  # [N, 4], in the crop
    follows_space: Mask  # [N]
    space_probabilities: Probabilities  # [N]: that a space comes before each

    @property
    def best_probabilities(self) -> Probabilities:
        """Return the probability `[N]` of each one's likeliest class, given that there is a character."""
        return self.probabilities[np.arange(len(self.classes)), self.classes]

    @property
    def crop_starts(self) -> Integers:
        """Return the index of the first character of each crop that has any."""
        return np.flatnonzero(_starts_crop(self.crops))

    def crop_spans(self) -> list[slice]:
        """Return the range of the characters of each crop that has any."""
        return [slice(start, stop) for start, stop in pairwise([*self.crop_starts.tolist(), len(self.crops)])]

    def select(self, is_selected: Mask) -> "DecodedCharacters":
        """Return the characters that `is_selected` `[N]` marks."""
        return self if is_selected.all() else DecodedCharacters._make(field[is_selected] for field in self)


class _Runs(NamedTuple):
    """`_Runs` are R groups of neighbouring frames, each of which may be a character."""

    crops: Integers  # [R]
    first_frames: Integers  # [R], as positions in the strip's `Frames`
    weights: Probabilities  # [R]: the sum of its frames' presence
    presence: Probabilities  # [R]: the probability that any of its frames is a character
    boxes: Boxes

    def merge(self, starts: Integers, boxes: Boxes) -> "_Runs":
        """Merge the runs from each of the `starts` to the next, and give them these `boxes`."""
        weights = np.add.reduceat(self.weights, starts)
        presence = 1 - np.multiply.reduceat(1 - self.presence, starts)
        return _Runs(self.crops[starts], self.first_frames[starts], weights, presence, boxes)

    def shares_of(self, merged: "_Runs", starts: Integers) -> Probabilities:
        """Return each run's share `[R]` of the weight of the one into which it was `merged`."""
        return self.weights / merged.weights.repeat(np.diff(starts, append=len(self.weights)))


def ctc_decode(strip: Strip, frames: Frames, dropped: bool = False) -> DecodedCharacters:
    """Collapse the `frames` of `strip` into characters and spaces.

    With `dropped`, return instead the characters that are too unlikely to be written.
    """
    # The spaces are set aside meanwhile, which is quicker than copying all the probabilities.
    space_shares = frames.probabilities[:, SPACE].copy()
    frames.probabilities[:, SPACE] = 0

    # Each frame that may be a character starts as a run of its own.
    presence = frames.presence * (1 - space_shares)
    positions = np.flatnonzero(presence > MIN_FRAME_PRESENCE)
    indices = frames.indices[positions]
    crops = strip.slot_bounds.searchsorted(FRAME_WIDTH * indices, "right") - 1
    columns = (indices + 0.5) * FRAME_WIDTH - strip.starts[crops]
    boxes = frames.edges[positions] * EDGE_UNIT + np.stack([columns, np.full_like(columns, CROP_HEIGHT / 2)] * 2, 1)
    singles = _Runs(crops, positions, presence[positions], presence[positions], boxes.astype(np.float32))

    # First comes CTC's own rule, which merges repeated frames.
    starts = np.flatnonzero(_starts_run(singles, indices, frames.probabilities.argmax(1)[positions]))
    runs = singles.merge(starts, _mean_boxes(singles, starts))
    shares = singles.shares_of(runs, starts) / (1 - space_shares[positions])
    probabilities = _weighted_sums(frames.probabilities, positions, shares, starts)

    # Then runs that are alternatives for one character, or parts of one, are merged too.
    classes = probabilities.argmax(1)
    is_part = _is_in_same_square(runs, probabilities, classes) & ~strip.is_vertical[runs.crops]  # 一 over 二 fits too
    is_start = _starts_crop(runs.crops) | ~(_is_alternative(runs, probabilities, classes) | is_part)
    starts = np.flatnonzero(is_start)
    merged = runs.merge(starts, _union_boxes(runs, starts))

    is_character = (merged.presence > _MIN_PRESENCE) != dropped
    members = np.flatnonzero(is_character[is_start.cumsum() - 1])
    shares = runs.shares_of(merged, starts)[members]
    probabilities = _weighted_sums(probabilities, members, shares, np.flatnonzero(is_start[members]))

    frames.probabilities[:, SPACE] = space_shares

    characters = _Runs._make(field[is_character] for field in merged)
    spaces = _find_spaces(characters, frames.presence * space_shares)
    return DecodedCharacters(
        characters.crops, probabilities, probabilities.argmax(1), characters.presence, characters.boxes, *spaces
    )


def _weighted_sums(table: Probabilities, rows: Integers, weights: Probabilities, starts: Integers) -> Probabilities:
    """Return the sum of the `rows` `[R]` of `table`, times their `weights` `[R]`, from each of `starts` to the next."""
    row_tensor, table_tensor, start_tensor, weight_tensor = map(torch.from_numpy, (rows, table, starts, weights))
    return embedding_bag(row_tensor, table_tensor, start_tensor, mode="sum", per_sample_weights=weight_tensor).numpy()


def _starts_crop(crops: Integers) -> Mask:
    """Return which items are the first of their crop, given the `crops` `[N]` of all."""
    return np.diff(crops, prepend=-1) > 0


def _starts_run(frames: _Runs, indices: Integers, classes: Integers) -> Mask:
    """Return which single frames `[F]` start a character: after a blank or a dip towards one, or with a new class."""
    is_start = _starts_crop(frames.crops)
    is_start[1:] |= (np.diff(indices) > 1) | (np.diff(classes) != 0)

    presence = frames.presence
    is_dip = presence[1:-1] < np.minimum(np.minimum(presence[:-2], presence[2:]), _MAX_DIP_PRESENCE)
    is_start[2:] |= is_dip & (frames.crops[:-2] == frames.crops[2:])
    return is_start


def _is_alternative(runs: _Runs, probabilities: Probabilities, classes: Integers) -> Mask:
    """Return which runs `[R]` are only another guess at the character of the run before.

    The letters of a ligature share a centre too, but neither gives the other's class any probability.
    """
    later = np.arange(1, len(classes))
    for_previous = probabilities[later, classes[:-1]]
    for_next = probabilities[later - 1, classes[1:]]

    is_alternative = np.zeros(len(classes), bool)
    is_confusable = np.maximum(for_previous, for_next) >= _MIN_ALTERNATIVE_PROBABILITY
    is_alternative[1:] = is_confusable & _shares_centre_with_next(runs.boxes)
    return is_alternative


def _shares_centre_with_next(boxes: Boxes) -> Mask:
    """Return whether each box but the last `[R - 1]` has about the same horizontal centre as the next."""
    centres = centre_columns(boxes)
    widths = boxes[:, 2] - boxes[:, 0]
    tolerances = np.maximum(_SAME_CENTRE_SHARE * np.maximum(widths[:-1], widths[1:]), _SAME_CENTRE_COLUMNS)
    return np.abs(np.diff(centres)) < tolerances


def _is_in_same_square(runs: _Runs, probabilities: Probabilities, classes: Integers) -> Mask:
    """Return which runs `[R]` are a further part of the square character before them, as a stroke of 川 may be."""
    may_be_square = probabilities[:, ANY_HANZI] + probabilities[:, ANY_HANGUL] >= _MIN_ALTERNATIVE_PROBABILITY
    left, top, right, bottom = runs.boxes.T

    # An uncertain run within a square's columns is one of its strokes. A full stop tucked under it is not uncertain.
    is_uncertain = runs.presence * probabilities[np.arange(len(classes)), classes] < _MIN_SEPARATE_CONFIDENCE
    is_pair = may_be_square[1:] & may_be_square[:-1]
    is_pair |= may_be_square[:-1] & is_uncertain[1:] & (right[1:] <= right[:-1] + 1)
    is_pair |= may_be_square[1:] & is_uncertain[:-1] & (left[:-1] >= left[1:] - 1)

    pair_widths = right[1:] - left[:-1]
    pair_heights = np.maximum(bottom[1:] - top[1:], bottom[:-1] - top[:-1])
    is_part = np.zeros(len(left), bool)
    is_part[1:] = is_pair & (pair_widths <= _MAX_SQUARE_ASPECT * pair_heights)
    return is_part


def _mean_boxes(runs: _Runs, starts: Integers) -> Boxes:
    """Return the mean of the boxes from each of the `starts` to the next, weighted by presence."""
    weights = runs.presence[:, None]
    return (np.add.reduceat(runs.boxes * weights, starts) / np.add.reduceat(weights, starts)).astype(np.float32)


def _union_boxes(runs: _Runs, starts: Integers) -> Boxes:
    """Return the box that encloses those from each of the `starts` to the next."""
    return np.hstack([np.minimum.reduceat(runs.boxes[:, :2], starts), np.maximum.reduceat(runs.boxes[:, 2:], starts)])


def _find_spaces(characters: _Runs, space_probabilities: Probabilities) -> tuple[Mask, Probabilities]:
    """Return which characters `[N]` follow a space, and how probably. It may come in any frame `[F]` between two."""
    later = np.flatnonzero(~_starts_crop(characters.crops))
    log_no_space = np.log1p(-space_probabilities.clip(max=_MAX_SPACE_PROBABILITY)).cumsum(dtype=np.float64)
    log_no_space = log_no_space[characters.first_frames]
    probabilities = -np.expm1(log_no_space[later] - log_no_space[later - 1])

    # Each gap is compared with a quantile of the gaps of its own crop.
    gaps, crops = characters.boxes[later, 0] - characters.boxes[later - 1, 2], characters.crops[later]
    counts = np.bincount(crops)
    ranks = counts.cumsum() - counts + (_LETTER_GAP_QUANTILE * counts).astype(np.intp)
    letter_gaps = gaps[np.lexsort((gaps, crops))][ranks[crops]]
    is_wide = gaps > letter_gaps + _WIDE_GAP_EXCESS

    # Where every word is one character, no gap stands out. But one may be like the crop's clear spaces.
    is_clear = (probabilities > _MIN_SPACE_IN_NARROW_GAP) & (gaps < _MAX_VISIBLE_GAP)
    clear_counts = np.bincount(crops, is_clear)[crops]
    clear_gaps = np.bincount(crops, gaps * is_clear)[crops] / clear_counts.clip(min=1)
    is_like_spaces = (clear_counts > 1) & (gaps > _MIN_SPACE_SHARE * clear_gaps)
    probabilities = np.maximum(probabilities, _GAP_PROBABILITY * (is_wide | is_like_spaces))

    thresholds = np.where(is_wide, _MIN_SPACE_IN_WIDE_GAP, _MIN_SPACE_IN_NARROW_GAP)
    thresholds[is_like_spaces] = _MIN_SPACE_IN_LIKE_GAP

    follows_space = np.zeros(len(characters.crops), bool)
    before_each = np.zeros(len(characters.crops), np.float32)
    before_each[later] = np.where(gaps > _MAX_VISIBLE_GAP, 1, probabilities)
    follows_space[later] = before_each[later] > thresholds
    return follows_space, before_each
