"""This module reads a user's list of words, with their counts as people, spreadsheets and `uniq -c` write them."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from charrec.data.text.decoding import numbered_lines
from charrec.data.text.delimited import SEPARATORS, WHITESPACE, split_cells
from charrec.errors import CharrecError, error_prefix

log = logging.getLogger(__name__)

_COUNT_HEADINGS = {"count", "counts", "frequency", "freq", "n", "occurrences", "weight", "次数", "频率", "词频", "빈도"}
_WORD_HEADINGS = {"word", "words", "term", "token", "name", "entry", "text", "词", "词语", "단어"}
_MAX_TITLE_LINES = 10  # above a header
_ZERO_COUNT = 1e-9  # stands for 0: such a word is still listed, as the rarest

_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_GROUPED = rf"[1-9]\d{{0,2}}(?P<mark>[,.'’_{_SPACES}])\d{{3}}(?:(?P=mark)\d{{3}})*(?P<fraction>(?!(?P=mark))[.,]\d+)?"
_NUMBER = re.compile(rf"{_GROUPED}|(?!0\d)(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?")  # 007 is a code
_NUMBER_LIKE = re.compile(r'(?<![^\s,;|，"])[-+−(]?\d')
_MAX_NUMBER_LENGTH = 40  # characters at the end of a line, within which its count begins

# The first wins a tie. White space comes before the comma, so that `aspirin 12,000` has 12,000.
_SEPARATORS = sorted(SEPARATORS, key=lambda separator: separator == ",")


@dataclass(frozen=True)
class _Entry:
    """An `_Entry` is one line of the list."""

    line: int
    text: str
    count: str | None = None  # as it is written
    separator: str = ""  # before the count, if that ends the line


def parse_word_counts(text: str, file: str) -> dict[str, float]:
    """Return the count of each entry in the `text` of `file`. An entry may hold several words, and by default has 1.

    The counts of a repeated entry add up. A warning names any number that may have been misunderstood.
    """
    lines = [(number, line) for number, line in numbered_lines(text) if re.search(r"\w", line)]
    with error_prefix(file):
        entries = _entries_under_header(lines) or _entries_after_counts(lines) or _entries_before_counts(lines)
        if not any(entry.text for entry in entries):
            raise CharrecError("holds no words")
        _warn_of_unread_numbers(entries, file)
        _warn_of_spaced_thousands(entries, file)

        decimal_mark = _decimal_mark(entries, file)
        counts: dict[str, float] = defaultdict(float)
        for entry in entries:
            counts[entry.text] += _parse_count(entry, decimal_mark)
    return counts


def _entries_under_header(lines: Sequence[tuple[int, str]]) -> list[_Entry]:
    """Return the rows of a table whose header names a column of counts, or nothing if there is no such header."""
    for index, (_, line) in enumerate(lines[:_MAX_TITLE_LINES]):
        for separator in SEPARATORS:
            headings = [cell.lower() for cell in split_cells(line, separator)]
            if len(headings) < 2 or _COUNT_HEADINGS.isdisjoint(headings) or index + 1 == len(lines):
                continue

            count_column = next(column for column, each in enumerate(headings) if each in _COUNT_HEADINGS)
            rows = [(number, split_cells(text, separator)) for number, text in lines[index + 1 :]]
            if 2 * sum(any(map(_NUMBER.fullmatch, cells[count_column:])) for _, cells in rows) >= len(rows):
                if separator == WHITESPACE and count_column == 1 and len(headings) == 2:  # an entry may have spaces
                    return _entries_before_counts(lines[index + 1 :])
                return _table_entries(headings, count_column, rows, separator)
    return []


def _table_entries(
    headings: Sequence[str], count_column: int, rows: Sequence[tuple[int, list[str]]], separator: str
) -> list[_Entry]:
    others = [column for column, heading in enumerate(headings) if heading and column != count_column]
    word_columns = [column for column in others if headings[column] in _WORD_HEADINGS] or others
    if len(word_columns) != 1:
        raise CharrecError("its header does not say which column has the words; name that one `word`")

    entries = []
    for number, cells in rows:
        if len(cells) > len(headings):
            widths = f"line {number} has {len(cells)} cells, but the header has {len(headings)}"
            raise CharrecError(f"{widths}; put any cell that holds {separator!r} in double quotes")

        padded = cells + [""] * (len(headings) - len(cells))
        entries.append(_Entry(number, padded[word_columns[0]], padded[count_column] or None))
    return entries


def _entries_after_counts(lines: Sequence[tuple[int, str]]) -> list[_Entry]:
    """Return the entries of a list whose every line begins with a count, or nothing if it is no such list.

    Postcodes and ranks come first too, so the counts must be right-aligned as by `uniq -c`, or else descend.
    """
    matches = [re.fullmatch(r"(\s*)([1-9]\d{0,15})(?:[\s,;|]+(.*))?", line) for _, line in lines]
    fields = [match.groups("") for match in matches if match]
    if len(fields) < len(lines) or not any(character.isalpha() for *_, text in fields for character in text):
        return []

    counts = [int(count) for _, count, _ in fields]
    is_aligned = any(indent for indent, _, _ in fields)
    is_descending = len(counts) > 1 and counts == sorted(counts, reverse=True)
    is_of_one_length = len({len(count) for _, count, _ in fields}) == 1  # as codes are
    if not is_aligned and (not is_descending or is_of_one_length):
        return []
    return [_Entry(number, text, count) for (number, _), (_, count, text) in zip(lines, fields, strict=True)]


def _entries_before_counts(lines: Sequence[tuple[int, str]]) -> list[_Entry]:
    """Return the entries of a list in which any line may end with a count, after the separator that suits most."""
    splits = {separator: [_split_count(*line, separator) for line in lines] for separator in _SEPARATORS}
    ranking = sorted(splits, key=lambda separator: -sum(map(bool, splits[separator])))
    counted = [next(filter(None, each), None) for each in zip(*map(splits.__getitem__, ranking), strict=True)]

    # In a pasted text, a line of several words may end with a number by chance.
    has_counts = 2 * sum(map(bool, counted)) >= len(lines)
    entries = [
        entry if entry and (has_counts or _is_word_and_count(entry, line[1])) else _Entry(*line)
        for entry, line in zip(counted, lines, strict=True)
    ]

    is_table = len(lines) > 1 and ranking[0] != WHITESPACE and all(splits[ranking[0]][1:])
    has_header = is_table and not counted[0] and len(split_cells(lines[0][1], ranking[0])) == 2
    return entries[1:] if has_header and not _NUMBER_LIKE.search(lines[0][1]) else entries


def _is_word_and_count(entry: _Entry, line: str) -> bool:
    return len(entry.text.split()) == 1 and not _NUMBER.fullmatch(line.strip())


def _split_count(number: int, line: str, separator: str) -> _Entry | None:
    """Return the entry of a line that ends with `separator` and a count, or None for any other line."""
    line = line.strip().rstrip(f"{separator} \t")
    if separator not in line:
        return None

    # The longest number wins, since its thousands may be set off by the separator too.
    for start in range(max(1, len(line) - _MAX_NUMBER_LENGTH), len(line)):
        if line[start] == separator and _NUMBER.fullmatch(count := line[start + 1 :].strip().strip('"')):
            text = line[:start].strip()
            is_one_of_numbers = separator == WHITESPACE and " " in text and not any(map(str.isalpha, text))
            has_more_columns = separator != WHITESPACE and len(split_cells(text, separator)) > 1
            return None if is_one_of_numbers or has_more_columns else _Entry(number, text, count, separator)
    return None


def _warn_of_unread_numbers(entries: Sequence[_Entry], file: str) -> None:
    """Warn of numbers beside words that were not taken for counts, if most lines have either."""
    unread = [entry for entry in entries if not entry.count and _has_number_beside_word(entry.text)]
    if unread and 2 * (len(unread) + sum(bool(entry.count) for entry in entries)) > len(entries):
        log.warning(
            "%s: line %d: the numbers in %r and in any such line are taken for words; if they are counts, "
            "end each line with its count, or add a header such as word,count",
            *(file, unread[0].line, unread[0].text.strip()[:80]),
        )


def _warn_of_spaced_thousands(entries: Sequence[_Entry], file: str) -> None:
    """Warn of the first line such as `Boeing 747 120`, whose count may be only its last number."""
    for entry in entries:
        if entry.separator == WHITESPACE and re.search(" [1-9]", entry.count or ""):
            message = "%s: line %d: %s is taken for one count; if it is not, put a tab before each count"
            log.warning(message, file, entry.line, entry.count)
            return


def _has_number_beside_word(text: str) -> bool:
    return bool(_NUMBER_LIKE.search(text) and re.search(r'(?<![^\s,;|，"])[^\W\d]', text))


def _decimal_mark(entries: Sequence[_Entry], file: str) -> str:
    """Return the decimal mark that the counts show, which decides 1.234 and 1,234. Without any, it is the point."""
    ambiguous = None
    for entry in entries:
        match = _NUMBER.fullmatch(entry.count or "")
        if not match:
            continue
        marks = re.findall("[.,]", match[0])
        if len(marks) == 1 and match["mark"] == marks[0]:
            ambiguous = ambiguous or (entry if marks == ["."] else None)
        elif marks:
            is_decimal = match["fraction"] or not match["mark"]
            return marks[-1] if is_decimal else ".,".replace(marks[-1], "")

    if ambiguous:
        message = "%s: line %d: the point in %s is taken for a decimal point; if it marks thousands, leave it out"
        log.warning(message, file, ambiguous.line, ambiguous.count)
    return "."


def _parse_count(entry: _Entry, decimal_mark: str) -> float:
    if entry.count is None:
        return 1.0

    if match := _NUMBER.fullmatch(entry.count):
        text, mark = entry.count, match["mark"]
        if mark and (mark != decimal_mark or match["fraction"] or text.count(mark) > 1):
            text = text.replace(mark, "")
        if math.isfinite(count := float(text.replace(",", "."))):
            return count or _ZERO_COUNT
    raise CharrecError(f"line {entry.line}: {entry.count!r} is not a count; write a number such as 12000")
