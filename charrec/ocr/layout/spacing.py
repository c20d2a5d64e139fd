"""This module writes a page as plain text that keeps its indentation, its gaps and its blank lines."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from charrec.data.text.direction import has_right_to_left
from charrec.ocr.layout.pitch import Floats, display_width
from charrec.ocr.layout.words import TextRow, UprightPage, Word, join_words

_MIN_KEPT_GAP = 1.9  # spaces of proportional type: a narrower gap is written as one
_EDGE_TOLERANCE = 0.2  # ems by which the edges of aligned phrases may differ
_MIN_CELL_WIDTH = 0.6  # of the mean character's width, to which the cells may shrink so that phrases do not collide

_MIN_LEADING = 0.9  # ems: rows of text that are nearer lie in different columns of the page
_MAX_LEADING = 3.0  # ems: rows that are further apart have a blank line between them, even if all are
_LEADING_SPREAD = 1.3  # times the shortest step from row to row, within which a step holds no blank line


class _Phrase(NamedTuple):
    """A `_Phrase` is text that is placed as a whole: a word of fixed pitch, or words with ordinary spaces between."""

    text: str
    left: float
    right: float
    is_fixed: bool  # whether it is set in the page's fixed pitch


def spaced_text(page: UprightPage) -> str:
    """Return the text of `page`, with each phrase in the column and the line nearest to its place.

    In type of fixed pitch, that is exactly the column in which it was typed.
    """
    rows = page.text_rows(np.arange(len(page.lines)))
    phrases = [list(_phrases(row, page)) for row in rows]
    columns = iter(_columns(phrases, page))

    lines = []
    for row_phrases, blank_lines in zip(phrases, [0, *_blank_lines(rows)], strict=True):
        line = " " * next(columns) + row_phrases[0].text
        for before, phrase in pairwise(row_phrases):
            min_spaces = 0 if before.is_fixed and phrase.is_fixed else 1
            line += " " * max(min_spaces, next(columns) - display_width(line)) + phrase.text
        lines += [""] * blank_lines + [line]
    return "\n".join(lines)


def _phrases(row: TextRow, page: UprightPage) -> Iterator[_Phrase]:
    """Yield the phrases of `row`, from left to right."""

    def is_fixed(word: Word) -> bool:
        return page.has_fixed_pitch(word.line) and not has_right_to_left(page.lines[word.line].line.text)

    for group in row.split(_MIN_KEPT_GAP):
        for fixed, alike in groupby(group, is_fixed):
            for words in [[word] for word in alike] if fixed else [list(alike)]:
                yield _Phrase(join_words(words), words[0].left, words[-1].right, fixed)


def _columns(rows: Sequence[Sequence[_Phrase]], page: UprightPage) -> list[int]:
    """Return the column in which each phrase of `rows` should start."""
    phrases = [phrase for row in rows for phrase in row]
    lefts, rights, is_fixed = np.array([(each.left, each.right, each.is_fixed) for each in phrases]).T
    widths = np.array([display_width(phrase.text) for phrase in phrases])

    if page.pitch:
        cell_width, origin = page.pitch.width, page.pitch.origin
    else:
        cell_width, origin = _cell_width(rows, (rights - lefts).sum() / max(1, widths.sum())), lefts.min()

    # Proportional phrases that share an edge on the page must share it in the text, whichever way it is rounded.
    shared_lefts, left_counts = _shared_edges(lefts, _EDGE_TOLERANCE * page.em)
    shared_rights, right_counts = _shared_edges(rights, _EDGE_TOLERANCE * page.em)
    starts = np.rint((np.where(is_fixed, lefts, shared_lefts) - origin) / cell_width)
    stops = np.rint((shared_rights - origin) / cell_width)

    is_inner = np.array([index > 0 for row in rows for index in range(len(row))])
    columns = np.where(is_inner & (is_fixed == 0) & (right_counts > left_counts), stops - widths, starts)
    return (columns - starts.min()).astype(int).tolist()


def _cell_width(rows: Sequence[Sequence[_Phrase]], character_width: float) -> float:
    """Return the pixels to a column of text at which each phrase ends two columns before the next, if it can."""
    room = [(after.left - each.left) / (display_width(each.text) + 2) for row in rows for each, after in pairwise(row)]
    return max(min([character_width, *room]), _MIN_CELL_WIDTH * character_width)


def _shared_edges(edges: Floats, tolerance: float) -> tuple[Floats, np.ndarray]:
    """Group the `edges` `[N]` that nearly agree, and return the mean and the size `[N]` of each one's group."""
    groups = np.zeros(len(edges), np.intp)
    group, first, previous = -1, -np.inf, -np.inf
    for index in np.argsort(edges):
        if edges[index] - previous > tolerance or edges[index] - first > 3 * tolerance:
            group, first = group + 1, edges[index]
        groups[index], previous = group, edges[index]

    counts = np.bincount(groups)
    return (np.bincount(groups, edges) / counts)[groups], counts[groups]


def _blank_lines(rows: Sequence[TextRow]) -> list[int]:
    """Return how many blank lines lie between each two `rows`."""
    steps = np.diff([row.y for row in rows])
    em = np.median([row.size for row in rows])
    whole_steps = steps[steps > _MIN_LEADING * em]
    if not len(whole_steps):
        return [0] * len(steps)

    usual_steps = whole_steps[whole_steps <= _LEADING_SPREAD * np.quantile(whole_steps, 0.1, method="lower")]
    leading = min(np.median(usual_steps), _MAX_LEADING * em)
    return (np.rint(steps / leading).astype(int) - 1).clip(min=0).tolist()
