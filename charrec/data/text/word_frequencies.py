"""This module gives the frequencies of a language's words.

They are wordfreq's, by Robyn Speer, under CC BY-SA 4.0. The README credits the sources that wordfreq draws on.
"""

import gzip
from functools import cache
from importlib.resources import files


def supported_languages() -> list[str]:
    """Return the codes of the languages that have a word list."""
    from wordfreq import available_languages  # slow to import

    return sorted(available_languages("small"))


@cache
def word_frequencies(language: str, max_words: int | None = None, size: str = "small") -> dict[str, float]:
    """Return the relative frequency of each word, commonest first, up to the bin that reaches `max_words`.

    Words are case-folded, and Chinese ones are simplified. A "small" list ends at one in a million.
    """
    from wordfreq import available_languages, read_cBpack

    frequencies: dict[str, float] = {}
    # Each bin is a hundredth of a power of ten rarer than the one before.
    for rarity, words in enumerate(read_cBpack(available_languages(size)[language])):
        if max_words is not None and len(frequencies) >= max_words:
            break
        frequencies.update(dict.fromkeys(words, 10 ** (-rarity / 100)))
    return frequencies


@cache
def simplification_table() -> dict[int, str]:
    """Return a table for `str.translate` that maps each traditional Hanzi to its simplified form, if it has one."""
    import msgpack  # type: ignore[import-untyped]

    # wordfreq's own module for this table needs a tokeniser that nothing here uses.
    content = (files("wordfreq") / "data" / "_chinese_mapping.msgpack.gz").read_bytes()
    return msgpack.unpackb(gzip.decompress(content), strict_map_key=False)
