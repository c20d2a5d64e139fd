"""This module makes a table's cells from its rows of text. A cell that wraps takes a piece from several of them."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from charrec.ocr.layout.arrangement import starts_entry
from charrec.ocr.layout.columns import Columns, Piece, TableRow, is_figure
from charrec.ocr.layout.rules import Rules
from charrec.ocr.layout.words import needs_space
from charrec.ocr.results import Cell, Table, enclosing_box

_MIN_RULED_SHARE = 0.2  # of the steps from one row of text to the next, in a table that has a rule under each row
_ROW_PITCH_QUANTILE = 0.8  # of those steps, which is taken as the pitch of the table's rows
_MAX_WRAP_PITCH = 0.85  # of that pitch: rows of text that lie closer may be of one row of the table
_MAX_LEADING = 1.7  # ems from one line of a cell to the next
_MIN_LEADING = 0.85  # ems: nearer rows of text interlock, as a centred cell does with its neighbour's two lines
_MIN_FULL_SHARE = 0.8  # of its column's width, which a line that wraps would fill with one more word
_MIN_WRAPPED_LENGTH = 5  # ems of a line that is taken to wrap, if neither rules nor white space say so

Band = list[list[Piece]]  # the pieces of each row of text in one row of a table


def make_table(rows: Sequence[TableRow], columns: Columns, rules: Rules) -> Table:
    """Return the table that has these `rows` of text, from top to bottom."""
    bands = _RowJoiner(rows, columns, rules).bands()
    cells = [cell for number, band in enumerate(bands) for cell in _cells_of(band, number)]
    return Table(cells, (len(bands), len(columns)))


class _RowJoiner:
    """A `_RowJoiner` decides which rows of text carry on the table's row above them."""

    def __init__(self, rows: Sequence[TableRow], columns: Columns, rules: Rules) -> None:
        self.columns = columns
        self.pieces = [columns.pieces(row) for row in rows]

        # These have an item for each row of text but the first.
        self.pitches = np.diff([row.y for row in rows]) / columns.em
        self.rule_counts = [rules.count_between(a.y, b.y, columns.left, columns.right) for a, b in pairwise(rows)]

        ruled_steps = np.count_nonzero(self.rule_counts)
        self.has_row_rules = ruled_steps >= max(1 if columns.is_ruled else 2, _MIN_RULED_SHARE * len(self.pitches))
        self.max_wrap_pitch = _MAX_WRAP_PITCH * np.quantile(self.pitches, _ROW_PITCH_QUANTILE)

    def bands(self) -> list[Band]:
        """Return the table's rows. A grid's empty row has no pieces."""
        bands = [[self.pieces[0]]]
        for pieces, pitch, rule_count in zip(self.pieces[1:], self.pitches, self.rule_counts, strict=True):
            if not rule_count and self._continues(bands[-1], pieces, pitch):
                bands[-1].append(pieces)
            else:
                bands += [[] for _ in range(rule_count - 1 if self.columns.is_ruled else 0)]
                bands.append([pieces])
        return bands

    def _continues(self, band: Band, pieces: list[Piece], pitch: float) -> bool:
        """Return whether `pieces`, which lie `pitch` ems below the last of `band` with no rule between, are of it."""
        above = {column: piece for row in band for piece in row for column in range(piece.first, piece.last + 1)}
        pairs = [(above[piece.first], piece) for piece in pieces if piece.first in above]

        # A heading that spans columns stays apart from theirs, and two figures are never one cell.
        for piece in pieces:
            uppers = [above[column] for column in range(piece.first, piece.last + 1) if column in above]
            if any((upper.first, upper.last) != (piece.first, piece.last) for upper in uppers):
                return False
        if any(is_figure(upper.text) and is_figure(lower.text) for upper, lower in pairs):
            return False

        is_record = len(pairs) > 1 and _is_record(pieces)
        if self.has_row_rules and self.columns.is_ruled:
            return not (is_record and len(pairs) == len(self.columns))
        if is_record or pitch > _MAX_LEADING:
            return False
        if pitch < _MIN_LEADING and not pairs:
            return True

        # Short words in every column are a row of their own, unless they are the rest of the headings.
        has_long_line = any(self._is_long(upper) for upper, _ in pairs)
        if len(pairs) == len(self.columns) and not has_long_line and band[0] is not self.pieces[0]:
            return False

        if self.has_row_rules or pitch < self.max_wrap_pitch:
            return all(self._is_full(upper, lower) or not starts_entry(lower.text) for upper, lower in pairs)

        # With even spacing, only the text itself can show that it runs on.
        is_partial = len(pairs) == len(pieces) < len(self.columns)
        return is_partial and all(self._runs_on(upper, lower) for upper, lower in pairs)

    def _is_full(self, upper: Piece, lower: Piece) -> bool:
        """Return whether the first word of `lower` would hardly have fitted after `upper`."""
        width = self.columns.extents[upper.last, 1] - self.columns.extents[upper.first, 0]
        return bool(_length(upper) + lower.words[0].room_needed > _MIN_FULL_SHARE * width)

    def _runs_on(self, upper: Piece, lower: Piece) -> bool:
        """Return whether `lower` reads as the rest of `upper`."""
        if lower.text.startswith("("):
            return not upper.text.endswith(")") and not is_figure(lower.text.strip("()"))
        return self._is_long(upper) and lower.text[0].islower() and self._is_full(upper, lower)

    def _is_long(self, piece: Piece) -> bool:
        return _length(piece) > _MIN_WRAPPED_LENGTH * self.columns.em


def _is_record(pieces: Sequence[Piece]) -> bool:
    """Return whether `pieces` look like a row of their own: a label in the first column, and then entries."""
    label, *others = pieces
    are_entries = (starts_entry(piece.text) or is_figure(piece.text.strip("()")) for piece in others)
    return label.first == 0 and starts_entry(label.text) and all(are_entries)


def _length(piece: Piece) -> float:
    return piece.words[-1].right - piece.words[0].left


def _cells_of(band: Band, row: int) -> Iterator[Cell]:
    """Yield the cells of one `row` of the table that have any text, from the first column to the last."""
    by_column: dict[int, list[Piece]] = {}
    for piece in (piece for pieces in band for piece in pieces):
        by_column.setdefault(piece.first, []).append(piece)

    for column, pieces in sorted(by_column.items()):
        text = pieces[0].text
        for piece in pieces[1:]:
            is_broken_word = text.endswith("-") and text[-2:-1].isalnum()
            text += " " * (needs_space(text, piece.text) and not is_broken_word) + piece.text

        characters = [character for piece in pieces for word in piece.words for character in word.characters]
        confidence = min(character.confidence for character in characters)
        yield Cell(text, enclosing_box(characters), confidence, row, column, pieces[0].last - column + 1)
