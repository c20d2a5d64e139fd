"""This module combines several readings of one line by voting on each character, as Fiscus's ROVER does.

Each view of a line makes errors of its own, so what they agree on is likelier to be right than the best one is.
"""

from collections.abc import Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from charrec.imaging.arrays import Integers
from charrec.ocr.recognition.ctc import DecodedCharacters

_MIN_SUPPORT = 0.45  # of the votes: a character that fewer have seen is dropped, and a tie keeps it
_MIN_SPACE_SUPPORT = 0.5


def most_central(readings: Sequence[DecodedCharacters], weights: np.ndarray) -> int:
    """Return the index of the reading whose edit distances to the others, times their `weights` `[R]`, are least."""
    texts = [reading.classes.tolist() for reading in readings]
    distances = np.array([[Levenshtein.distance(text, other) for other in texts] for text in texts])
    return int(np.argmin(distances @ weights))


def vote(base: DecodedCharacters, readings: Sequence[DecodedCharacters], weights: np.ndarray) -> DecodedCharacters:
    """Return the characters of `base` that most of the `readings` have, with their mean probabilities and spaces.

    `base` must be one of the `readings`, and gives the boxes. `weights` `[R]` are those of the readings' votes.
    """
    support = np.zeros_like(base.presence)
    probabilities = np.zeros_like(base.probabilities)
    presence, spaces, space_probabilities = (np.zeros_like(support) for _ in range(3))

    for reading, weight in zip(readings, (weights / weights.sum()).tolist(), strict=True):
        places, own_places = _align(base.classes, reading.classes)
        support[places] += weight
        probabilities[places] += weight * reading.probabilities[own_places]
        presence[places] += weight * reading.presence[own_places]
        spaces[places] += weight * reading.follows_space[own_places]
        space_probabilities[places] += weight * reading.space_probabilities[own_places]

    is_kept = support > _MIN_SUPPORT
    if not is_kept.any():
        return base

    # A space before a dropped character goes to the next one that is kept.
    spaces_so_far = np.cumsum(spaces / support > _MIN_SPACE_SUPPORT)[is_kept]
    follows_space = np.diff(spaces_so_far, prepend=spaces_so_far[0]) > 0
    space_probabilities = (space_probabilities / support)[is_kept]
    space_probabilities[0] = 0

    probabilities = (probabilities / support[:, None])[is_kept]
    return DecodedCharacters(
        base.crops[is_kept],
        probabilities,
        probabilities.argmax(1),
        (presence / support)[is_kept],
        base.boxes[is_kept],
        follows_space,
        space_probabilities,
    )


def _align(classes: Integers, other_classes: Integers) -> tuple[list[int], list[int]]:
    """Return the places in each of two texts of the characters that match, or that replace one another."""
    places: list[int] = []
    other_places: list[int] = []
    for block in Levenshtein.opcodes(classes.tolist(), other_classes.tolist()):
        if block.tag in ("equal", "replace"):
            places += range(block.src_start, block.src_end)
            other_places += range(block.dest_start, block.dest_end)
    return places, other_places
