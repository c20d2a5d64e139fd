"""Character sets: by name, as a literal string, or from a text file."""

import logging
import os
import re
import string
from collections.abc import Callable
from difflib import get_close_matches

import regex

from charrec.core.paths import user_path
from charrec.data.charlists import parse_list
from charrec.data.clusters import is_character, split_characters
from charrec.data.files import File
from charrec.data.text import compose
from charrec.errors import CharrecError, error_prefix

log = logging.getLogger(__name__)


def _double_byte(codec: str, first_row: int, last_row: int) -> str:
    codes = (bytes([row, cell]) for row in range(first_row, last_row + 1) for cell in range(0xA1, 0xFF))
    return "".join(code.decode(codec, errors="ignore") for code in codes)


def _code_points(first: int, last: int) -> str:
    return "".join(map(chr, range(first, last + 1)))


def _evenly_spaced(characters: str, count: int) -> str:
    return "".join(characters[place * len(characters) // count] for place in range(count))


def _both_cases(letters: str) -> str:
    return "".join(dict.fromkeys(letters.upper() + letters))


def _common_traditional() -> str:
    cells = [*range(0x40, 0x7F), *range(0xA1, 0xFF)]
    codes = (bytes([row, cell]) for row in range(0xA4, 0xC7) for cell in cells)
    return "".join(code.decode("big5") for code in codes if code <= b"\xc6\x7e")


_EUROPEAN = "àáâãäåæçèéêëìíîïðñòóôõöøùúûüýþÿāăąćčďđēėęěğģīįķĺļľłńņňőœŕřśşšťūůűųźżžșț"

NAMED_SETS: dict[str, Callable[[], str]] = {
    "digits": lambda: string.digits,
    "uppercase": lambda: string.ascii_uppercase,
    "lowercase": lambda: string.ascii_lowercase,
    "latin": lambda: string.ascii_uppercase + string.ascii_lowercase,
    "punctuation": lambda: "!\"#$%&'()*+,-./:;<=>?@[]“”‘’–—",
    "ascii": lambda: _code_points(0x21, 0x7E),
    "european": lambda: _both_cases(_EUROPEAN) + "İıß",
    "vietnamese": lambda: _both_cases("àáâãèéêìíòóôõùúýăđĩũơư" + _code_points(0x1EA0, 0x1EF9).lower()),
    "cyrillic": lambda: _both_cases(_code_points(0x430, 0x44F) + "ёђєіїјљњћўџґ"),
    "greek": lambda: _both_cases(_code_points(0x3AC, 0x3AF) + _code_points(0x3B1, 0x3CE)) + "ΐ",
    "hebrew": lambda: _code_points(0x5D0, 0x5EA),
    "signs": lambda: "€£¥¢°§¶•·©®™±×÷«»„“”‘’–—…¿¡†¼½¾²³µ≤≥→₩",
    "chinese_punctuation": lambda: "，。、；：？！（）《》【】「」…·～％℃°×①②③④⑤⑥⑦⑧⑨⑩",
    "korean_punctuation": lambda: "·…~「」『』《》※℃°×",
    "gb2312": lambda: _double_byte("gb2312", 0xB0, 0xF7),
    "gb2312_level1": lambda: _double_byte("gb2312", 0xB0, 0xD7),
    "gb2312_3500": lambda: NAMED_SETS["gb2312_level1"]()[:3500],
    "gb2312_160": lambda: NAMED_SETS["gb2312_level1"]()[:160],
    "big5_level1": _common_traditional,
    "hanzi": lambda: _code_points(0x4E00, 0x9FEF),
    "ksx1001": lambda: _double_byte("euc_kr", 0xB0, 0xC8),
    "ksx1001_500": lambda: _evenly_spaced(NAMED_SETS["ksx1001"](), 500),
    "hangul": lambda: _code_points(0xAC00, 0xD7A3),
}
_SETS = f"the sets are {', '.join(NAMED_SETS)}"
_AS_CHARACTERS = "to mean these very characters, put spaces between them"
_PATH_LIKE = re.compile(r"[^ ]\.(txt|csv|tsv|lst|list|text|dat|json|xlsx)$|^(~|\.{0,2})/\w{2,}", re.I)
_PILE_OF_MARKS = regex.compile(r"\p{M}{5}")  # more than a syllable has: an alphabet's marks, run together


def resolve_characters(description: str, encoding: str | None = None) -> list[str]:
    """The distinct characters, in order, of a named set, a text file or the string itself.

    `+` joins them, if one is a set or a file.
    """
    parts = [part or "+" for part in re.split(r"\+(?!$)", description)]
    if _is_file(description) or not any(part in NAMED_SETS or _is_file(part) for part in parts):
        for part in parts:
            _refuse_misspelt_set(part)
        parts = [description]
    characters = [character for part in parts for character in _resolve(part, encoding)]
    if not characters or not description:
        raise CharrecError(f"{description!r} holds no characters")
    if piles := list(filter(_PILE_OF_MARKS.search, characters)):
        log.warning("%r was read as one character; if its marks are classes, put spaces between them", piles[0])
    return list(dict.fromkeys(characters))


def _is_file(part: str) -> bool:
    return os.path.isfile(user_path(part))  # noqa: PTH113 (pathlib raises for a long literal)


def _resolve(part: str, encoding: str | None) -> list[str]:
    if part in NAMED_SETS:
        return list(NAMED_SETS[part]())
    if _is_file(part):
        file = File.at(user_path(part))
        text = file.text(encoding)
        with error_prefix(file):
            return parse_list(text, str(file))
    if _PATH_LIKE.search(part):
        raise CharrecError(f"{part}: no such file of characters; {_AS_CHARACTERS}")
    _refuse_misspelt_set(part)
    word = re.fullmatch(r"([A-Za-z][a-z]{3,})[0-9]*([./]\w+)*", part)
    if word and list(word[1]) != sorted(word[1]):
        log.warning("%r is not a named set, so its letters are the characters; %s", part, _SETS)
    text = compose(part)
    cells = text.split(",")
    return split_characters(" ".join(cells) if len(cells) > 2 and all(map(is_character, cells)) else text)


def _refuse_misspelt_set(part: str) -> None:
    if not re.fullmatch(r"[A-Za-z][\w -]{2,}", part, re.ASCII) or re.fullmatch(r"\S( \S)+", part):
        return
    close = get_close_matches(part.lower(), NAMED_SETS, n=1, cutoff=0.78)
    if close or re.fullmatch("[a-z0-9]{2,}(_[a-z0-9]+)+", part):
        hint = f"did you mean {close[0]}? Otherwise" if close else f"{_SETS};"
        raise CharrecError(f"{part!r} is not a named set: {hint} {_AS_CHARACTERS}")
