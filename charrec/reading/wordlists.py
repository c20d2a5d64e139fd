"""The words that a lexicon goes by: those of the languages that a model can spell, or a user's own."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cache, partial
from numbers import Real
from os import PathLike, fspath

import regex

from charrec.core.paths import user_path
from charrec.core.scripts import HAN, HANGUL, LATIN, script_of
from charrec.data.files import File
from charrec.data.text.decoding import compose_unicode, numbered_lines
from charrec.data.text.word_frequencies import supported_languages, word_frequencies
from charrec.errors import CharrecError
from charrec.reading.lexicon import Lexicon

Words = str | PathLike[str] | Collection[str] | None

# The languages of a script. Each but the first is used only by a model that has the letter beside it.
_LANGUAGES = {
    LATIN: {"en": "", "de": "ß", "fr": "è", "es": "ñ", "it": "ò", "pt": "ã", "vi": "ơ"},
    HAN: {"zh": "", "ja": "の"},
    HANGUL: {"ko": ""},
    "Cyrl": {"ru": "", "uk": "ї"},
    "Grek": {"el": ""},
    "Hebr": {"he": ""},
}
_MOST_CHINESE = 120_000  # words: rare ones still settle blurred Hanzi, but the whole list takes a second to read
_PARTS = regex.compile(r"[\p{Han}\p{Hangul}\p{Hiragana}\p{Katakana}ー]+|[\w--[_\p{Han}\p{Hangul}]]+", regex.VERSION1)
_LEAST_SHARE = 1e-3  # of a user's word, however long the list: it is there because it is expected


def make_lexicon(words: Words, labels: Collection[str]) -> Lexicon | None:
    """`words` is "auto", "none" or None, languages such as "de,en", a text file, or the words themselves."""
    if words is None or words == "none":
        return None
    if words == "auto":
        letters = {"", *labels}
        return _of_languages(
            tuple(code for each in _LANGUAGES.values() for code, mark in each.items() if mark in letters)
        )
    if not isinstance(words, str | PathLike | Collection):
        raise CharrecError(
            f'lexicon must be "auto", None, languages, a file or a collection of words, not {words!r:.60}'
        )
    if not isinstance(words, str | PathLike):
        return _of_words(words if isinstance(words, Mapping) else dict.fromkeys(words, 1.0))

    path, codes = user_path(words), tuple(fspath(words).split(","))
    if path.is_file():
        return _of_words(_read_words(File.at(path)))
    if not set(codes) <= set(supported_languages()):
        raise CharrecError(
            f"{words}: no such file of words; nor is it auto, none or among {', '.join(supported_languages())}"
        )
    return _of_languages(codes)


@cache
def _of_languages(codes: tuple[str, ...]) -> Lexicon:
    """Kept, and each list is read only when there is a doubt in its script."""
    return Lexicon(cache(partial(_lists_in, codes)))


def _lists_in(codes: Sequence[str], script: str) -> list[Mapping[str, float]]:
    usual = {code: each for each, members in _LANGUAGES.items() for code in members}
    own = [code for code in codes if (usual.get(code) or script_of(next(iter(word_frequencies(code))))) == script]
    return [word_frequencies(code, _MOST_CHINESE, "best") if script == HAN else word_frequencies(code) for code in own]


def _of_words(counts: Mapping[str, float]) -> Lexicon:
    if not all(
        isinstance(word, str) and isinstance(count, Real) and float(count) > 0 for word, count in counts.items()
    ):
        raise CharrecError("the words of a lexicon must be text, and any counts must be positive numbers")

    total, shares = sum(counts.values()), dict[str, float]()
    for entry, count in counts.items():
        for word in _PARTS.findall(compose_unicode(entry)):  # as a line is parted: O'Neill is O and Neill
            for form in (word, word.casefold()):
                shares[form] = max(shares.get(form, _LEAST_SHARE), count / total)
    return Lexicon(lambda script: [shares], own=True)


def _read_words(file: File) -> dict[str, float]:
    """Words are parted by white space. A line of a word and a number gives that word's count."""
    counts: dict[str, float] = {}
    for _, line in numbered_lines(file.text(None)):
        word, *rest = line.split()
        count = _count(rest[0]) if len(rest) == 1 else None
        counts |= {word: count} if count else dict.fromkeys([word, *rest], 1.0)
    if not counts:
        raise CharrecError(f"{file}: holds no words")
    return counts


def _count(text: str) -> float | None:
    try:
        return float(text) if 0 < float(text) < math.inf else None
    except ValueError:
        return None
