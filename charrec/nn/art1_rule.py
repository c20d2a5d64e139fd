"""This module holds ART1's search for resonance and its fast learning, as plain loops that Numba compiles.

A pattern x resonates with the template w of the highest choice value |x ∧ w| / (alpha + |w|), among those whose
match |x ∧ w| / |x| reaches the vigilance. That template becomes x ∧ w. If there is none, x opens a new category.

Bits are packed 64 to a word. The templates are laid out as `[words, categories]`, so that the inner loops are long.
"""

from typing import NamedTuple

import numpy as np

from charrec.nn.compiled import compiled, compiled_part, count_ones

_NONE = -1  # no category, or no label


class Categories(NamedTuple):
    """`Categories` hold what a network has learned, with room for more categories at the end."""

    templates: np.ndarray  # uint64 [words, capacity]
    labels: np.ndarray  # int64 [capacity]


def pack_bits(bits: np.ndarray) -> np.ndarray:
    """Pack bool `bits` `[N, D]` into uint64 words `[N, ⌈D / 64⌉]`, padded with zeros."""
    packed = np.packbits(bits, axis=1)
    words = np.zeros((len(bits), -(-bits.shape[1] // 64)), np.uint64)
    words.view(np.uint8)[:, : packed.shape[1]] = packed
    return words


def unpack_bits(words: np.ndarray, features: int) -> np.ndarray:
    """Return the bool bits `[N, features]` that `pack_bits` made `words` of."""
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), axis=1, count=features).view(bool)


@compiled
def present_patterns(
    patterns: np.ndarray,
    targets: np.ndarray,
    categories: Categories,
    count: int,
    min_overlaps: np.ndarray,
    alpha: np.float32,
    winners: np.ndarray,
) -> tuple[int, bool]:
    """Learn each of `patterns` `[N, words]` in turn, with its label in `targets` `[N]`, and fill `winners` `[N]`.

    The first `count` of the `categories` are in use, and there must be room for N more. `min_overlaps[|x|]` is the
    least |x ∧ w| that passes the vigilance test. Return the new count, and whether any template has changed.
    """
    templates, labels = categories
    overlaps = np.empty(len(labels), np.int64)
    sizes = np.empty(len(labels), np.int64)
    for category in range(count):
        sizes[category] = _size(templates[:, category])
    has_changed = False

    for row in range(len(patterns)):
        pattern = patterns[row]
        size = _size(pattern)
        if size == 0:  # it shares a bit with no template, and could not be one
            winners[row] = _NONE
            continue

        _count_overlaps(pattern, templates, count, overlaps)
        winner = _find_resonance(overlaps[:count], min_overlaps[size], sizes, alpha, labels, targets[row])

        if winner == _NONE:
            winner = count
            count += 1
            for word in range(len(pattern)):
                templates[word, winner] = pattern[word]
            sizes[winner] = size
            labels[winner] = _NONE
            has_changed = True
        elif overlaps[winner] < sizes[winner]:
            for word in range(len(pattern)):
                templates[word, winner] &= pattern[word]
            sizes[winner] = overlaps[winner]
            has_changed = True

        if targets[row] != _NONE:
            labels[winner] = targets[row]
        winners[row] = winner
    return count, has_changed


@compiled_part
def _size(words: np.ndarray) -> int:
    """Return the number of bits that are set in `words`."""
    size = 0
    for word in range(len(words)):
        size += count_ones(words[word])
    return size


@compiled_part
def _count_overlaps(pattern: np.ndarray, templates: np.ndarray, count: int, overlaps: np.ndarray) -> None:
    """Set the first `count` of `overlaps` to |x ∧ w|, for the `pattern` `[words]` and each of the `templates`."""
    overlaps[:count] = 0
    for word in range(len(pattern)):
        bits = pattern[word]
        for category in range(count):
            overlaps[category] += count_ones(bits & templates[word, category])


@compiled_part
def _find_resonance(
    overlaps: np.ndarray, min_overlap: int, sizes: np.ndarray, alpha: np.float32, labels: np.ndarray, target: int
) -> int:
    """Return the category that resonates with a pattern of the label `target`, or -1. The oldest wins a tie."""
    while True:
        winner = _NONE
        best_choice = np.float32(0)
        for category in range(len(overlaps)):
            if overlaps[category] >= min_overlap:
                choice = np.float32(overlaps[category]) / (alpha + np.float32(sizes[category]))
                if choice > best_choice:
                    winner, best_choice = category, choice

        if winner == _NONE or target == _NONE or labels[winner] == _NONE or labels[winner] == target:
            return winner

        # Match tracking resets the winner, and raises the vigilance to its match. An equal match stays in the search,
        # or one pattern with two labels would open a category in every pass.
        min_overlap = overlaps[winner]
        overlaps[winner] = 0
