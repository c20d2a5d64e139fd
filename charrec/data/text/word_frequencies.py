"""This module gives the frequencies of a language's words.

They are wordfreq's, by Robyn Speer, under CC BY-SA 4.0. The README credits the sources that wordfreq draws on.
"""

import gzip
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import msgpack  # type: ignore[import-untyped]

_ENDING = ".msgpack.gz"


def supported_languages() -> list[str]:
    """Return the codes of the languages that have a word list."""
    names = (path.name for path in _data_folder().glob(f"small_*{_ENDING}"))
    return sorted(name.removeprefix("small_").removesuffix(_ENDING) for name in names)


@cache
def word_frequencies(language: str, max_words: int | None = None, size: str = "small") -> dict[str, float]:
    """Return the relative frequency of each word, commonest first, up to the bin that reaches `max_words`.

    Words are case-folded, and Chinese ones are simplified. A "small" list ends at one in a million, and
    some languages also have a "large" one.
    """
    _, *bins = _read_data(f"{size}_{language}")  # after a header

    frequencies: dict[str, float] = {}
    # Each bin is a hundredth of a power of ten rarer than the one before.
    for rarity, words in enumerate(bins):
        if max_words is not None and len(frequencies) >= max_words:
            break
        frequencies.update(dict.fromkeys(words, 10 ** (-rarity / 100)))
    return frequencies


@cache
def simplification_table() -> dict[int, str]:
    """Return a table for `str.translate` that maps each traditional Hanzi to its simplified form, if it has one."""
    return _read_data("_chinese_mapping")


def _read_data(name: str) -> Any:
    content = (_data_folder() / f"{name}{_ENDING}").read_bytes()
    return msgpack.unpackb(gzip.decompress(content), strict_map_key=False)


def _data_folder() -> Path:
    """Return the folder of wordfreq's lists. Importing it would take longer than reading them, for its tokenisers."""
    spec = find_spec("wordfreq")
    if not spec or not spec.origin:
        raise ModuleNotFoundError("No module named 'wordfreq'")
    return Path(spec.origin).with_name("data")
