"""This module detects type of fixed pitch, in which every character lies in one of a row of equal cells."""

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from charrec.imaging.arrays import Integers, Mask

Floats = NDArray[np.float64]

_PITCH_RATIOS = np.geomspace(
    0.85, 1.25, 120
)  # to the median step between a word's characters, which is rounded to pixels
_MAX_DRIFT = 0.6  # cells along the longest line, by which a pitch that was fitted to each line by itself may be wrong
_MIN_COHERENCE = 0.8  # of a line that fits the pitch: a line of proportional type seldom has over 0.6
_MIN_EVIDENCE_LENGTH = 3  # characters: any shorter line fits some pitch
_MIN_PROOF_LENGTH, _MIN_PROOF_LINES = 16, 2  # so many long lines that fit show fixed pitch, even among other type
_MAX_STEP = 1.6  # cells: a line with mostly longer steps is in type of double width, as a receipt's total is
_MAX_CHANCE_LENGTH = 7  # characters: if no longer line fits, the lines must also agree with each other
_MAX_SAMPLES = 1500  # characters that are fitted


class FixedPitch(NamedTuple):
    """A `FixedPitch` has the edges of its cells at `origin` plus the multiples of `width`, in pixels."""

    width: float
    origin: float
    fits: Mask  # [L]: which lines are set in them


def display_width(text: str) -> int:
    """Return how many cells `text` takes in type of fixed pitch. A Hanzi takes two, and a combining mark none."""
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in text if not unicodedata.combining(each))


def fit_pitch(centres: Floats, texts: Sequence[str], lines: Integers, starts_word: Mask) -> FixedPitch | None:
    """Return the cells of a page's type of fixed pitch, or None if it has no such type.

    Its N characters have these `centres` along their lines `[N]` and these `texts`. Their `lines` `[N]` ascend from 0.
    `starts_word` `[N]` marks those that start a line or follow a space.
    """
    widths = np.array([max(1, display_width(text)) for text in texts])
    lengths = np.bincount(lines)

    # Figures have one width in most faces, so only a line with letters is evidence.
    has_letters = np.bincount(lines, [text.isalpha() for text in texts]) > 0
    is_evidence = has_letters & (lengths >= _MIN_EVIDENCE_LENGTH)
    steps = 2 * np.abs(np.diff(centres)) / (widths[1:] + widths[:-1])
    is_step = ~starts_word[1:] & is_evidence[lines[1:]] & (steps > 0)
    steps, step_lines = steps[is_step], lines[1:][is_step]
    if not len(steps):
        return None

    def phases(pitches: Floats | float, characters: Integers | slice) -> NDArray[np.complex128]:
        """Return where in its cell each of the `characters` starts, as a point on the unit circle, for each pitch."""
        return np.exp(2j * np.pi * (centres[characters] / np.reshape(pitches, (-1, 1)) - widths[characters] / 2))

    # At first each line may have an origin of its own.
    pitches = np.median(steps) * _PITCH_RATIOS
    sample = np.flatnonzero(is_evidence[lines] & (lines % (1 + len(lines) // _MAX_SAMPLES) == 0))
    sample = sample if len(sample) else np.flatnonzero(is_evidence[lines])
    _, starts, counts = np.unique(lines[sample], return_index=True, return_counts=True)
    coherences = np.abs(np.add.reduceat(phases(pitches, sample), starts, 1)) / counts
    pitch = pitches[(coherences**4 @ counts).argmax()]  # the power leaves out the lines in other type

    sums = np.add.reduceat(phases(pitch, slice(None))[0], lengths.cumsum() - lengths)
    fits = np.abs(sums) >= _MIN_COHERENCE * lengths
    is_wide = steps > _MAX_STEP * pitch
    fits &= np.bincount(step_lines, is_wide - 0.5, len(lengths)) <= 0

    is_proof = fits & is_evidence & (lengths >= _MIN_PROOF_LENGTH)
    if 2 * lengths[fits & is_evidence].sum() <= lengths[is_evidence].sum():
        fits = is_proof
        if is_proof.sum() < _MIN_PROOF_LINES:
            return None

    # One origin for all those lines then gives the pitch exactly enough to count cells across the page.
    sample = np.flatnonzero(fits[lines])
    sample = sample[:: 1 + len(sample) // _MAX_SAMPLES]
    max_error = _MAX_DRIFT / lengths[fits].max()
    count = 3 + int(40 * max_error * np.ptp(centres) / pitch)  # so that the last cell moves by a twentieth
    pitches = pitch * (1 + np.linspace(-max_error, max_error, count))
    sums = phases(pitches, sample).sum(1)
    best = np.abs(sums).argmax()
    if lengths[fits].max() <= _MAX_CHANCE_LENGTH and abs(sums[best]) < _MIN_COHERENCE * len(sample):
        return None
    return FixedPitch(float(pitches[best]), float(pitches[best] * np.angle(sums[best]) / (2 * np.pi)), fits)
