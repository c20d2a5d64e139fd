"""This module resolves a character set from its name, a literal string or a text file.

A file may list its characters as people do: one to a line, between separators, in a table's column, or run together.
"""

import logging
import os
import re
import string
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from pathlib import Path

import regex

from charrec.core.paths import user_path
from charrec.data.limits import check_read_size
from charrec.data.text.decoding import compose_unicode, decode_text, numbered_lines
from charrec.data.text.delimited import WHITESPACE, Row, split_cells, usual_width
from charrec.data.text.graphemes import is_character, may_be_character, split_characters, split_clusters
from charrec.errors import CharrecError, abridge, error_prefix

log = logging.getLogger(__name__)


def _code_page_rows(codec: str, first_row: int, last_row: int) -> str:
    """Return the characters of a double-byte code page whose first byte is from `first_row` to `last_row`."""
    codes = (bytes([row, cell]) for row in range(first_row, last_row + 1) for cell in range(0xA1, 0xFF))
    return "".join(code.decode(codec, errors="ignore") for code in codes)


def _code_points(first: int, last: int) -> str:
    return "".join(map(chr, range(first, last + 1)))


def _evenly_spaced(characters: str, count: int) -> str:
    return "".join(characters[index * len(characters) // count] for index in range(count))


def _both_cases(letters: str) -> str:
    return "".join(dict.fromkeys(letters.upper() + letters))


def _big5_level1() -> str:
    cells = [*range(0x40, 0x7F), *range(0xA1, 0xFF)]
    codes = (bytes([row, cell]) for row in range(0xA4, 0xC7) for cell in cells)
    return "".join(code.decode("big5") for code in codes if code <= b"\xc6\x7e")


_EUROPEAN_LETTERS = "àáâãäåæçèéêëìíîïðñòóôõöøùúûüýþÿāăąćčďđēėęěğģīįķĺļľłńņňőœŕřśşšťūůűųźżžșț"

NAMED_SETS: dict[str, Callable[[], str]] = {
    "digits": lambda: string.digits,
    "uppercase": lambda: string.ascii_uppercase,
    "lowercase": lambda: string.ascii_lowercase,
    "latin": lambda: string.ascii_uppercase + string.ascii_lowercase,
    "punctuation": lambda: "!\"#$%&'()*+,-./:;<=>?@[]“”‘’–—",
    "ascii": lambda: _code_points(0x21, 0x7E),
    "european": lambda: _both_cases(_EUROPEAN_LETTERS) + "İıß",
    "vietnamese": lambda: _both_cases("àáâãèéêìíòóôõùúýăđĩũơư" + _code_points(0x1EA0, 0x1EF9).lower()),
    "pinyin": lambda: _both_cases("āáǎàēéěèīíǐìōóǒòūúǔùüǖǘǚǜ"),
    "cyrillic": lambda: _both_cases(_code_points(0x430, 0x44F) + "ёђєіїјљњћўџґ"),
    "greek": lambda: _both_cases(_code_points(0x3AC, 0x3AF) + _code_points(0x3B1, 0x3CE)) + "ΐ",
    "hebrew": lambda: _code_points(0x5D0, 0x5EA),
    "signs": lambda: "€£¥¢°§¶•·©®™±×÷«»„“”‘’–—…¿¡†¼½¾²³µ≤≥→₩",
    "fractions": lambda: "½¼¾⅓⅔⅕⅛⅜⅝⅞",
    "superscripts": lambda: "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻",
    "subscripts": lambda: "₀₁₂₃₄₅₆₇₈₉",
    "science": lambda: "αβγδεθκλπρστφχψωΔΣΦΩµ‰±×÷≤≥≈≠≡→←↔∞√∑∫∂",
    "list_marks": lambda: "☐☑☒✓■□▲△▶●○◆◇★☆※" + _code_points(0x2460, 0x2469),
    "cjk_list_marks": lambda: _code_points(0x2460, 0x247D) + _code_points(0x2160, 0x2169),
    "kana": lambda: _code_points(0x3041, 0x3093) + _code_points(0x30A1, 0x30F6) + "ー",
    "chinese_punctuation": lambda: "，。、；：？！（）《》【】「」…·～％℃°×①②③④⑤⑥⑦⑧⑨⑩",
    "japanese_punctuation": lambda: "、。・「」『』（）〈〉《》【】！？：～％℃…々〇",
    "korean_punctuation": lambda: "·…~「」『』《》※℃°×",
    "gb2312": lambda: _code_page_rows("gb2312", 0xB0, 0xF7),
    "gb2312_level1": lambda: _code_page_rows("gb2312", 0xB0, 0xD7),
    "gb2312_3500": lambda: NAMED_SETS["gb2312_level1"]()[:3500],
    "gb2312_160": lambda: NAMED_SETS["gb2312_level1"]()[:160],
    "big5_level1": _big5_level1,
    "jis_x_0208": lambda: _code_page_rows("euc_jp", 0xB0, 0xF4),
    "hanzi": lambda: _code_points(0x4E00, 0x9FEF),
    "ksx1001": lambda: _code_page_rows("euc_kr", 0xB0, 0xC8),
    "ksx1001_500": lambda: _evenly_spaced(NAMED_SETS["ksx1001"](), 500),
    "hangul": lambda: _code_points(0xAC00, 0xD7A3),
}

_SETS_ADVICE = f"the sets are {', '.join(NAMED_SETS)}"
_LITERAL_ADVICE = "to mean these very characters, put spaces between them"
_PATH_LIKE = re.compile(r"[^ ]\.(txt|csv|tsv|lst|list|text|dat|json|xlsx)$|^(~|\.{0,2})/\w{2,}", re.I)
_RUN_OF_MARKS = regex.compile(r"\p{M}{5}")  # more than a syllable has: an alphabet's marks, run together
_MIN_NAME_SIMILARITY = 0.78  # by difflib: a word that is so like a set's name is taken for a misspelling

_LIST_SEPARATORS = ",;|、，；"
_NUMBER = re.compile(r"\d[\d.,]*(%|[eE][-+]?\d+)?|U\+[0-9A-F]{4,6}")
_MAX_TITLE_LINES = 5  # more lines of running text above a list are part of it


def resolve_characters(description: str, encoding: str | None = None) -> list[str]:
    """Return the distinct characters, in order, of a named set, a text file or the string itself.

    `+` joins several of these, if one of them is a set or a file.
    """
    parts = [part or "+" for part in re.split(r"\+(?!$)", description)]
    if _is_file(description) or not any(part in NAMED_SETS or _is_file(part) for part in parts):
        for part in parts:
            _refuse_misspelled_set(part)
        parts = [description]

    characters = [character for part in parts for character in _resolve_part(part, encoding)]
    if not characters or not description:
        raise CharrecError(f"{description!r} holds no characters")

    if fused := next(filter(_RUN_OF_MARKS.search, characters), None):
        log.warning("%r was read as one character; if its marks are classes, put spaces between them", fused)
    return list(dict.fromkeys(characters))


def _is_file(part: str) -> bool:
    return os.path.isfile(user_path(part))  # noqa: PTH113 (pathlib raises for a long literal)


def _resolve_part(part: str, encoding: str | None) -> list[str]:
    """Return the characters of one named set, file or literal string."""
    if part in NAMED_SETS:
        return list(NAMED_SETS[part]())
    if _is_file(part):
        return _read_character_list(user_path(part), encoding)

    if _PATH_LIKE.search(part):
        raise CharrecError(f"{part}: no such file of characters; {_LITERAL_ADVICE}")
    _refuse_misspelled_set(part)

    word = re.fullmatch(r"([A-Za-z][a-z]{3,})[0-9]*([./]\w+)*", part)
    if word and list(word[1]) != sorted(word[1]):
        log.warning("%r is not a named set, so its letters are the characters; %s", part, _SETS_ADVICE)

    text = compose_unicode(part)
    cells = text.split(",")
    is_comma_separated = len(cells) > 2 and _all_characters(cells)
    return split_characters(" ".join(cells) if is_comma_separated else text)


def _refuse_misspelled_set(part: str) -> None:
    """Raise an error if `part` is close to the name of a set, or is written like one."""
    is_name_like = re.fullmatch(r"[A-Za-z][\w -]{2,}", part, re.ASCII)
    is_spaced_out = re.fullmatch(r"\S( \S)+", part)
    if not is_name_like or is_spaced_out:
        return

    close_names = get_close_matches(part.lower(), NAMED_SETS, n=1, cutoff=_MIN_NAME_SIMILARITY)
    if close_names or re.fullmatch("[a-z0-9]{2,}(_[a-z0-9]+)+", part):
        hint = f"did you mean {close_names[0]}? Otherwise" if close_names else f"{_SETS_ADVICE};"
        raise CharrecError(f"{part!r} is not a named set: {hint} {_LITERAL_ADVICE}")


# Lists of characters in files


def _read_character_list(path: Path, encoding: str | None) -> list[str]:
    with error_prefix(path):
        size = path.stat().st_size
        check_read_size(size)
        with path.open("rb") as stream:
            content = stream.read(size)

        return parse_character_list(decode_text(content, encoding, str(path)), str(path))


def parse_character_list(text: str, name: str) -> list[str]:
    """Return the characters that `text` lists, without its separators, numbering and title. `name` is for the log."""
    lines = numbered_lines(text)
    rows = _character_column(_split_list(lines))

    title_length = _title_length(rows)
    if title_length is None:
        if not _entries_share_letters(rows):
            return _split_running_text(lines, name)
        title_length = 0
    title = rows[:title_length]
    body = rows[title_length:]

    _check_long_entries(body, name)
    for line, cells in title:
        log.warning("%s: line %d, %r, was taken for a title and left out", name, line, " ".join(cells)[:40])
    return [cell for row in body for cell in row.cells]


def _title_length(rows: list[Row]) -> int | None:
    """Return the number of rows above a list of single characters, or None if the rows are no such list."""
    is_list_row = [_all_characters(row.cells) for row in rows]
    title_length = is_list_row.index(True) if any(is_list_row) else len(rows)
    character_count = sum(len(row.cells) for row, is_listed in zip(rows, is_list_row, strict=True) if is_listed)

    is_mostly_list = 2 * sum(is_list_row) > len(rows) - title_length
    is_title_short = title_length <= min(character_count, _MAX_TITLE_LINES)
    return title_length if character_count >= 2 and is_mostly_list and is_title_short else None


def _check_long_entries(rows: list[Row], name: str) -> None:
    """Refuse entries of more than one character, but only warn of a few letters in a list with one entry to a line."""
    is_one_to_a_line = all(len(row.cells) == 1 for row in rows)
    long_rows = [row for row in rows if not _all_characters(row.cells)]

    for line, cells in long_rows:
        if not (is_one_to_a_line and may_be_character(cells[0])):
            raise CharrecError(f"line {line} is ambiguous: {' '.join(cells)[:40]!r} is in a list of single characters")
    if long_rows:
        log.warning("%s: each of these lines is one class: %s", name, abridge([row.cells[0] for row in long_rows]))


def _all_characters(cells: list[str]) -> bool:
    return all(map(is_character, cells))


def _entries_share_letters(rows: list[Row]) -> bool:
    """Return whether the rows are short entries with letters in common, which lines of a run-together list are not."""
    if len(rows) < 3 or not all(len(cells) == 1 and may_be_character(cells[0]) for _, cells in rows):
        return False

    entries = {cells[0] for _, cells in rows}
    letters = [letter for entry in entries for letter in set(split_clusters(entry))]
    return len(set(letters)) < len(letters)


def _split_list(lines: list[tuple[int, str]]) -> list[Row]:
    """Split the lines by the separator that leaves most single characters. A sign that is itself listed is not one."""
    best_rows = [Row(number, split_cells(line, WHITESPACE)) for number, line in lines]

    for separator in _LIST_SEPARATORS:
        min_occurrences = 2 if all(_all_characters(row.cells) for row in best_rows) else 1
        if sum(line.count(separator) for _, line in lines) < min_occurrences:
            continue

        rows = []
        for number, line in lines:
            if cells := split_cells(line, separator):
                rows.append(Row(number, [word for cell in cells for word in cell.split()]))

        min_characters = max(2, _count_single_characters(best_rows, separator))
        if _count_single_characters(rows, separator) >= min_characters and _is_used_as_separator(separator, lines):
            best_rows = rows
    return best_rows


def _count_single_characters(rows: list[Row], separator: str) -> int:
    return sum(is_character(cell) and cell != separator for row in rows for cell in row.cells)


def _is_used_as_separator(separator: str, lines: list[tuple[int, str]]) -> bool:
    """Return whether `separator` stands beside other characters, and not only in a title."""
    body = lines[1:] if len(lines) > 1 else lines
    return any(separator in line and line.strip() != separator for _, line in body)


def _character_column(rows: list[Row]) -> list[Row]:
    """Reduce a table with ranks, counts or pronunciations to its column of characters. Other rows stay as they are."""
    width = usual_width(rows) if rows else 0
    table = [row for row in rows if len(row.cells) == width]
    is_grid = width > 3 and all(_all_characters(row.cells) for row in table)
    if is_grid or len(table) < 2 or 2 * len(table) <= len(rows):
        return rows

    body = table[1:] if len(table) > 2 else table  # the first row may be a header
    columns = list(zip(*(row.cells for row in body), strict=True))
    number_columns = [index for index, cells in enumerate(columns) if _mostly(_NUMBER.fullmatch, cells)]
    character_columns = [
        index for index, cells in enumerate(columns) if index not in number_columns and _mostly(is_character, cells)
    ]
    if len(character_columns) in (0, width):
        return rows
    if len(character_columns) > 1:
        raise CharrecError(f"the column of characters is ambiguous: line {table[-1].line} has {table[-1].cells}")

    # A heading such as 字 is a single character too; the lack of a number beside it gives it away.
    has_header = number_columns and not any(_NUMBER.fullmatch(table[0].cells[index]) for index in number_columns)
    first_line = table[1 if has_header else 0].line
    return [
        Row(line, [cells[character_columns[0]]] if line >= first_line and len(cells) == width else [" ".join(cells)])
        for line, cells in rows
    ]


def _mostly(test: Callable[[str], object], cells: Sequence[str]) -> bool:
    """Return whether more than half of the `cells` pass the `test`."""
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _split_running_text(lines: list[tuple[int, str]], name: str) -> list[str]:
    """Return every character of the lines. Nothing sets a title apart here, so warn if the first line may be one."""
    if len(lines) > 1:
        number, first = lines[0]
        _, second = lines[1]
        is_sorted = list(first) == sorted(first)
        if not is_sorted and (len(first) < len(second) or len(first.split()) > len(second.split())):
            log.warning("%s: line %d, %r, was read as characters; delete it if it is a title", name, number, first[:40])

    return [character for _, line in lines for character in split_characters(line)]
