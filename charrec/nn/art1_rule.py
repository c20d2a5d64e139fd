"""This module holds ART1's search for resonance and its fast learning, as plain loops that Numba compiles.

A pattern x resonates with the template w of the highest choice value |x ∧ w| / (alpha + |w|), among those whose
match |x ∧ w| / |x| reaches the vigilance. That template becomes x ∧ w. If there is none, x opens a new category.

Bits are packed 64 to a word. The templates are laid out as `[words, categories]`, so that the inner loops are long.
"""

from typing import NamedTuple

import numpy as np

from charrec.nn.compiled import compiled, compiled_part, count_ones, unsigned_range

_NONE = -1  # no category, or no label
_SHORTLIST_LENGTH = 16  # few patterns match more templates than this


class Categories(NamedTuple):
    """`Categories` hold what a network has learned, with room for more categories at the end."""

    templates: np.ndarray  # uint64 [words, capacity]
    labels: np.ndarray  # int64 [capacity]


class Shortlists(NamedTuple):
    """`Shortlists` hold, for each of N patterns, the categories that passed its vigilance test in an earlier pass.

    A template only ever loses bits, so one that has failed will fail again, and a later pass need not compare it.
    """

    categories: np.ndarray  # int32 [N, at most 16], padded with -1
    compared: np.ndarray  # int64 [N]: how many categories there were then


def empty_shortlists(count: int) -> Shortlists:
    """Return the shortlists of `count` patterns that have not been presented yet."""
    return Shortlists(np.full((count, _SHORTLIST_LENGTH), _NONE, np.int32), np.zeros(count, np.int64))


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
    shortlists: Shortlists,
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
    matches = np.empty(len(labels), np.int64)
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

        found = _find_matches(pattern, min_overlaps[size], templates, count, shortlists, row, overlaps, matches)
        winner = _find_resonance(matches[:found], overlaps, sizes, alpha, labels, targets[row])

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
def _find_matches(
    pattern: np.ndarray,
    min_overlap: int,
    templates: np.ndarray,
    count: int,
    shortlists: Shortlists,
    row: int,
    overlaps: np.ndarray,
    matches: np.ndarray,
) -> int:
    """List in `matches` the categories that pass the vigilance test, oldest first, and return how many there are.

    Their `overlaps` are set to |x ∧ w|, and the pattern's shortlist, at `row`, is brought up to date.
    """
    shortlist = shortlists.categories[row]
    found = 0
    for category in shortlist:
        if category != _NONE:
            found = _compare(pattern, min_overlap, templates, category, category + 1, overlaps, matches, found)
    found = _compare(pattern, min_overlap, templates, shortlists.compared[row], count, overlaps, matches, found)

    if found <= len(shortlist):
        shortlists.compared[row] = count
        for place in range(len(shortlist)):
            shortlist[place] = matches[place] if place < found else _NONE
    return found


@compiled_part
def _compare(
    pattern: np.ndarray,
    min_overlap: int,
    templates: np.ndarray,
    first: int,
    last: int,
    overlaps: np.ndarray,
    matches: np.ndarray,
    found: int,
) -> int:
    """Set the `overlaps` of the categories from `first` up to `last`, and append those that pass to `matches`.

    `matches` has `found` entries so far, and their new number is returned.
    """
    categories = unsigned_range(first, last)
    for category in categories:
        overlaps[category] = 0
    for word in range(len(pattern)):
        bits = pattern[word]
        for category in categories:
            overlaps[category] += count_ones(bits & templates[word, category])

    for category in categories:
        if overlaps[category] >= min_overlap:
            matches[found] = category
            found += 1
    return found


@compiled_part
def _find_resonance(
    matches: np.ndarray, overlaps: np.ndarray, sizes: np.ndarray, alpha: np.float32, labels: np.ndarray, target: int
) -> int:
    """Return the category among `matches` that resonates with a pattern of the label `target`, or -1."""
    min_overlap = 1
    while True:
        winner = _NONE
        best_choice = np.float32(0)
        for category in matches:
            choice = np.float32(overlaps[category]) / (alpha + np.float32(sizes[category]))
            if overlaps[category] >= min_overlap and choice > best_choice:  # so the oldest wins a tie
                winner, best_choice = category, choice

        if winner == _NONE or target == _NONE or labels[winner] == _NONE or labels[winner] == target:
            return winner

        # Match tracking resets the winner, and raises the vigilance to its match. An equal match stays in the search,
        # or one pattern with two labels would open a category in every pass.
        min_overlap = overlaps[winner]
        overlaps[winner] = 0
