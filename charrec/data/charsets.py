"""Character sets: by name, as a literal string, or from a text file."""

import string
import unicodedata
from collections.abc import Callable
from pathlib import Path

from charrec.data.files import File
from charrec.errors import CharrecError


def _double_byte(codec: str, first_row: int, last_row: int) -> str:
    codes = (bytes([row, cell]) for row in range(first_row, last_row + 1) for cell in range(0xA1, 0xFF))
    return "".join(code.decode(codec, errors="ignore") for code in codes)


def _code_points(first: int, last: int) -> str:
    return "".join(map(chr, range(first, last + 1)))


def _evenly_spaced(characters: str, count: int) -> str:
    return "".join(characters[place * len(characters) // count] for place in range(count))


NAMED_SETS: dict[str, Callable[[], str]] = {
    "digits": lambda: string.digits,
    "uppercase": lambda: string.ascii_uppercase,
    "lowercase": lambda: string.ascii_lowercase,
    "latin": lambda: string.ascii_uppercase + string.ascii_lowercase,
    "gb2312": lambda: _double_byte("gb2312", 0xB0, 0xF7),
    "gb2312_level1": lambda: _double_byte("gb2312", 0xB0, 0xD7),
    "gb2312_3500": lambda: NAMED_SETS["gb2312_level1"]()[:3500],
    "gb2312_160": lambda: NAMED_SETS["gb2312_level1"]()[:160],
    "hanzi": lambda: _code_points(0x4E00, 0x9FEF),
    "ksx1001": lambda: _double_byte("euc_kr", 0xB0, 0xC8),
    "ksx1001_500": lambda: _evenly_spaced(NAMED_SETS["ksx1001"](), 500),
    "hangul": lambda: _code_points(0xAC00, 0xD7A3),
}


def resolve_characters(description: str, encoding: str | None = None) -> list[str]:
    """The distinct characters, in order, of named sets joined by `+`, of a text file, or of the string itself."""
    names = description.split("+")
    if all(name in NAMED_SETS for name in names):
        text = "".join(NAMED_SETS[name]() for name in names)
    elif description.lower().endswith(".txt"):
        text = File.at(Path(description).expanduser()).text(encoding)
    else:
        text = description
    characters = [character for character in unicodedata.normalize("NFC", text) if not character.isspace()]
    if not characters:
        raise CharrecError(f"{description!r} holds no characters")
    return list(dict.fromkeys(characters))
