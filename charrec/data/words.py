"""How common the words of a language are. The figures are wordfreq's, by Robyn Speer, under CC BY-SA 4.0."""

import gzip
from functools import cache
from importlib.resources import files


def languages() -> list[str]:
    """The codes of those that have a list."""
    from wordfreq import available_languages  # slow to import

    return sorted(available_languages("small"))


@cache
def frequencies(language: str, most: int | None = None, size: str = "small") -> dict[str, float]:
    """The share of all words that each of the `most` common makes up, commonest first.

    Words are case-folded, and Chinese ones are simplified. A "small" list ends at one in a million.
    """
    from wordfreq import available_languages, read_cBpack

    words: dict[str, float] = {}
    # Each bin is a hundredth of a power of ten rarer than the one before.
    for rarity, members in enumerate(read_cBpack(available_languages(size)[language])):
        if most is not None and len(words) >= most:
            break
        words.update(dict.fromkeys(members, 10 ** (-rarity / 100)))
    return words


@cache
def simplified() -> dict[int, str]:
    """The simplified form of each traditional Hanzi that has one, for `str.translate`."""
    import msgpack  # type: ignore[import-untyped]

    # wordfreq's own module for this table needs a tokeniser that nothing here uses.
    content = (files("wordfreq") / "data" / "_chinese_mapping.msgpack.gz").read_bytes()
    return msgpack.unpackb(gzip.decompress(content), strict_map_key=False)
