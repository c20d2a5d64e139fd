"""This module finds a table's columns, by letting its rows vote on where the separators between them lie.

A wide gap or a rule in a row is a vote for a separator anywhere in it, and a word or an ordinary space is a vote
against. A vote counts once, however many separators it gets, so an empty cell never makes a column of its own.
"""

from bisect import bisect
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import regex

from charrec.ocr.layout.pitch import Floats
from charrec.ocr.layout.rules import Rules
from charrec.ocr.layout.words import TextRow, Word, join_words

_NEUTRAL_GAP = 1.6  # spaces: a gap's weight is its excess over this, within the limits below
_MIN_GAP_WEIGHT, _MAX_GAP_WEIGHT = -0.5, 1.0
_MIN_CLEAR_WEIGHT = 0.25  # of a gap that shows by itself that its row has several cells
_RULE_WEIGHT = 2.0
_WORD_WEIGHT = -0.6  # so that one row's gap outweighs a heading that spans it, but not two other rows' words
_SEPARATOR_COST = 0.2

_RULE_TOLERANCE = 0.8  # ems by which a rule's place may differ from row to row
_BORDER_MARGIN = 2  # ems from a table's side, within which a rule beyond a row's words is its border, and may lean
_EDGE_TOLERANCE = 0.2  # ems by which the edges of aligned cells may differ
_MIN_GUTTER = 0.5  # ems between two columns that share no row, which is more than a decimal point takes
_GRID_STEP = 0.05  # ems to which places are rounded
_MIN_SPAN_SHARE = 0.25  # of a column's width, which a heading must cover to span it

_BARS = frozenset("|│")
_PREFIXES = frozenset("•·▪●■◦$£¥")  # these belong to the next word, however far from it they are set
_FIGURE = regex.compile(r"[-+−–<>≤≥]?\p{Sc}? ?[.,]?\d[\d.,:/' ]*(?:[eE][-+]?\d+)? ?[%\p{Sc}]?")


class Vote(NamedTuple):
    """A `Vote` is for a separator between `start` and `stop`, or against one if its `weight` is negative."""

    start: float
    stop: float
    weight: float


class TableRow:
    """A `TableRow` is a row of text with its evidence for columns."""

    def __init__(self, row: TextRow, rules: Rules) -> None:
        # A vertical rule may also be typed as a bar, or be read as one.
        bars = [word for word in row.words if word.text in _BARS]
        row = row._replace(words=[word for word in row.words if word.text not in _BARS] or bars)
        self.words, self.y, self.size = row
        drawn = rules.running_down(row.y, row.y)
        typed = [(bar.left + bar.right) / 2 for bar in bars]
        self.rules = sorted(drawn + [x for x in typed if all(abs(x - other) > row.size for other in drawn)])

        self.weights = [self._weight(*pair, gap) for pair, gap in zip(pairwise(row.words), row.gaps, strict=True)]
        self.has_cells = max(self.weights, default=0) >= _MIN_CLEAR_WEIGHT
        self.left, self.right = _span(row.words)

    @cached_property
    def phrases(self) -> list[list[Word]]:
        """Return the words in groups that have only ordinary spaces within them."""
        return self.split([weight > 0 for weight in self.weights])

    def split(self, is_break: Sequence[bool]) -> list[list[Word]]:
        """Return the words in groups, with a new one after each gap that `is_break` marks."""
        starts = [index for index, each in enumerate(is_break, 1) if each]
        return [self.words[start:stop] for start, stop in pairwise([0, *starts, len(self.words)])]

    def votes(self, left: float, right: float) -> Iterator[Vote]:
        """Yield the row's votes in a table that runs from `left` to `right`."""
        for word in self.words:
            yield Vote(word.left, word.right, _WORD_WEIGHT)
        for (before, after), weight in zip(pairwise(self.words), self.weights, strict=True):
            if weight != _RULE_WEIGHT:
                yield Vote(before.right, after.left, weight)

        # A rule may lean, so its vote is for the white space on both sides of it too.
        reach, slack = _RULE_TOLERANCE * self.size, _EDGE_TOLERANCE * self.size
        limits = [(a + b) / 2 for a, b in pairwise(self.rules)]
        limits += [edge for word in self.words for edge in (word.left, word.right)]
        margin = _BORDER_MARGIN * self.size
        for x in self.rules:
            if min(self.left, left + margin) < x < max(self.right, right - margin):
                start = max([x - reach, *(limit for limit in limits if limit < x)])
                stop = min([x + reach, *(limit for limit in limits if limit > x)])
                yield Vote(min(start, x - slack), max(stop, x + slack), _RULE_WEIGHT)

    def _weight(self, before: Word, after: Word, gap: float) -> float:
        tolerance = _EDGE_TOLERANCE * self.size
        if any(before.right - tolerance < x < after.left + tolerance for x in self.rules):
            return _RULE_WEIGHT
        if before.text in _PREFIXES and (before is self.words[0] or after.text.lstrip("(-")[:1].isdigit()):
            return _MIN_GAP_WEIGHT
        return min(max(gap - _NEUTRAL_GAP, _MIN_GAP_WEIGHT), _MAX_GAP_WEIGHT)


class Piece(NamedTuple):
    """A `Piece` is the part of a cell that lies in one row of text. It takes the columns from `first` to `last`."""

    words: list[Word]
    first: int
    last: int

    @property
    def text(self) -> str:
        """Return the text of its words."""
        return join_words(self.words)


def is_figure(text: str) -> bool:
    """Return whether `text` is a number, an amount, a date or a time, and nothing else."""
    return _FIGURE.fullmatch(text) is not None


def vote_on_separators(rows: Sequence[TableRow]) -> tuple[list[float], float]:
    """Return the separators that suit `rows` best, and their score."""
    left, right = min(row.left for row in rows), max(row.right for row in rows)
    return best_separators([vote for row in rows for vote in row.votes(left, right)], _GRID_STEP * rows[-1].size)


def best_separators(votes: Sequence[Vote], step: float) -> tuple[list[float], float]:
    """Return the ascending places that win the greatest weight of `votes`, less their cost, and that score.

    The votes' ends are rounded to multiples of `step`. Of equally good places, the one furthest right is chosen, since
    a heading on the left of its column may have figures on the right.
    """
    starts, stops, weights = np.array(votes, float).reshape(-1, 3).T
    starts, stops = np.rint(starts / step), np.rint(stops / step)

    # A separator loses nothing by moving right until a vote for it ends, or one against it starts.
    places = np.unique(np.where(weights > 0, stops, starts)) - 0.5
    firsts, ends = places.searchsorted(np.stack([starts, stops]))
    is_cast = firsts < ends

    # The weight that places i <= j both win is `shared[i, j]`.
    shared = np.zeros((len(places), len(places)))
    np.add.at(shared, (firsts[is_cast], ends[is_cast] - 1), weights[is_cast])
    shared = shared.cumsum(0)[:, ::-1].cumsum(1)[:, ::-1]

    # Dynamic programming gives the best score of the separators that end with each place. Entry 0 is for none.
    scores, previous = np.append(0, np.full(len(places), -np.inf)), np.zeros(len(places) + 1, np.intp)
    for j in np.flatnonzero(shared.diagonal() > 0).tolist():
        options = scores[: j + 1].copy()
        options[1:] -= shared[:j, j]
        previous[j + 1] = _last_maximum(options)
        scores[j + 1] = options[previous[j + 1]] + shared[j, j] - _SEPARATOR_COST

    separators = []
    entry = _last_maximum(scores)
    while entry:
        separators.append(float(step * places[entry - 1]))
        entry = previous[entry]
    return separators[::-1], float(scores.max())


def _last_maximum(values: Floats) -> int:
    return len(values) - 1 - int(values.round(9)[::-1].argmax())


class Columns:
    """`Columns` are those of a table with these `rows`, of which at least one has several cells."""

    def __init__(self, rows: Sequence[TableRow]) -> None:
        self.rows = [row for row in rows if row.has_cells]  # a title or a note says nothing of the columns
        self.em = float(np.median([row.size for row in self.rows]))
        self.left, self.right = min(row.left for row in self.rows), max(row.right for row in self.rows)

        separators, self.score = vote_on_separators(self.rows)
        self.separators = sorted({self._on_rule(x) for x in separators})
        self.is_ruled = any(self._is_ruled(x) for x in self.separators)
        if not self.is_ruled:
            self.separators = sorted([*self.separators, *self._between_figures()])

        # These `[C, 2]` are the left and right edges of each column's text: the furthest, and the usual.
        bounds = pairwise([self.left, *self.separators, self.right])
        spans = [
            np.array([_span(phrase) for phrase in phrases] or [column])
            for phrases, column in zip(self._phrases_by_column(self.rows), bounds, strict=True)
        ]
        self.extents = np.array([(each[:, 0].min(), each[:, 1].max()) for each in spans])
        self.usual_edges = np.array([np.median(each, 0) for each in spans])

        gutters = zip(self.separators, self.extents[:-1, 1], self.extents[1:, 0], strict=True)
        self.borders = np.array([x if self._is_ruled(x) else (left + right) / 2 for x, left, right in gutters])

    def __len__(self) -> int:
        return len(self.separators) + 1

    def pieces(self, row: TableRow) -> list[Piece]:
        """Return the pieces of cells in `row`, from left to right."""
        columns = self.borders.searchsorted([(word.left + word.right) / 2 for word in row.words]).tolist()
        is_break = [
            columns[index] < columns[index + 1] and self._parts_cells(row, index, columns[index], columns[index + 1])
            for index in range(len(row.weights))
        ]
        groups = row.split(is_break)

        # A piece may spread into the columns beside its words, but not into another piece's.
        pieces: list[Piece] = []
        next_columns = [column for column, each in zip(columns[1:], is_break, strict=True) if each]
        for words, stop in zip(groups, [*next_columns, len(self)], strict=True):
            pieces.append(self._place(words, row, pieces[-1].last + 1 if pieces else 0, stop))
        return pieces

    def _parts_cells(self, row: TableRow, index: int, column: int, next_column: int) -> bool:
        """Return whether this gap in `row`, between words in two columns, parts two cells or lies within a heading."""
        if row.weights[index] > 0:
            return True

        start, stop = row.words[index].right, row.words[index + 1].left
        tolerance = _EDGE_TOLERANCE * self.em
        holds_gutter = start < self.extents[column, 1] + tolerance and stop > self.extents[next_column, 0] - tolerance
        misalignment = min(abs(start - self.usual_edges[column, 1]), abs(stop - self.usual_edges[next_column, 0]))
        return bool(holds_gutter or (row.has_cells and misalignment < tolerance))

    def _place(self, words: list[Word], row: TableRow, start: int, stop: int) -> Piece:
        """Return `words` as a piece of `row`, in some of the columns from `start` up to `stop`."""
        left, right = _span(words)
        own = int(np.clip(self.borders.searchsorted((left + right) / 2), start, stop - 1))
        first = last = own

        if not is_figure(join_words(words)):
            lefts, rights = self.extents[start:stop].T
            overlaps = np.minimum(rights, right) - np.maximum(lefts, left)
            covered = start + np.flatnonzero(overlaps > _MIN_SPAN_SHARE * np.minimum(rights - lefts, right - left))
            first, last = int(covered.min(initial=own)), int(covered.max(initial=own))

        # In a ruled table, a cell reaches to the next rule on each side.
        while row.rules and first > start and self._lacks_rule(row, first - 1):
            first -= 1
        while row.rules and last < stop - 1 and self._lacks_rule(row, last):
            last += 1
        return Piece(words, first, last)

    def _lacks_rule(self, row: TableRow, separator: int) -> bool:
        """Return whether this separator is a rule in other rows, but not in `row`."""
        x = self.separators[separator]
        return self._is_ruled(x) and not self._rules_near(x, [row])

    def _is_ruled(self, x: float) -> bool:
        return 2 * len(self._rules_near(x, self.rows[-10:])) >= len(self.rows[-10:])

    def _on_rule(self, x: float) -> float:
        """Return the place of the rule at the separator `x`, or else `x`."""
        return float(np.median(self._rules_near(x, self.rows))) if self._is_ruled(x) else x

    def _rules_near(self, x: float, rows: Sequence[TableRow]) -> list[float]:
        """Return the rule nearest to `x` of each of the `rows` that has one there."""
        nearest = (min(row.rules, key=lambda rule: abs(rule - x)) for row in rows if row.rules)
        return [rule for rule in nearest if abs(rule - x) < (_RULE_TOLERANCE + _EDGE_TOLERANCE) * self.em]

    def _phrases_by_column(self, rows: Sequence[TableRow]) -> list[list[list[Word]]]:
        """Return the phrases of `rows` that lie wholly within each column."""
        columns: list[list[list[Word]]] = [[] for _ in range(len(self))]
        margin = _GRID_STEP * self.em
        for phrase in (phrase for row in rows for phrase in row.phrases):
            left, right = _span(phrase)
            column = bisect(self.separators, left + margin)
            if column == bisect(self.separators, right - margin):
                columns[column].append(phrase)
        return columns

    def _between_figures(self) -> Iterator[float]:
        """Yield a separator between columns of figures that share no row, as debits and credits do."""
        for phrases in self._phrases_by_column(self.rows):
            ordered = sorted(phrases, key=_span)
            lefts, rights = np.array([_span(phrase) for phrase in ordered]).reshape(-1, 2).T
            starts = np.flatnonzero(lefts[1:] > np.maximum.accumulate(rights)[:-1] + _MIN_GUTTER * self.em) + 1
            if not len(starts):
                continue

            # The first row may have a year for a heading.
            is_entry = [is_figure(join_words(each)) and each[0] not in self.rows[0].words for each in ordered]
            entries = np.add.reduceat(is_entry, np.append(0, starts))
            is_parted = (entries[1:] > 0) & (entries.cumsum()[:-1] > 0)
            yield from (lefts[starts[is_parted]] - _GRID_STEP * self.em).tolist()


def _span(words: Sequence[Word]) -> tuple[float, float]:
    return words[0].left, words[-1].right
