"""This module makes a lexicon from the word lists of the languages that a model can spell, or from a user's words."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache, partial
from numbers import Real
from os import PathLike, fspath

import regex

from charrec.core.paths import user_path
from charrec.core.scripts import HAN, HANGUL, LATIN, script_of
from charrec.core.strings import as_strings
from charrec.data.files import File
from charrec.data.text.decoding import compose_unicode, numbered_lines
from charrec.data.text.word_frequencies import supported_languages, word_frequencies
from charrec.errors import CharrecError
from charrec.ocr.recognition.lexicon import Lexicon, WordList

LexiconSource = str | PathLike[str] | Iterable[str] | None

# The languages of each script. Each but the first is used only by a model that has the letter beside it.
_LANGUAGES = {
    LATIN: {"en": "", "de": "ß", "fr": "è", "es": "ñ", "it": "ò", "pt": "ã", "vi": "ơ"},
    HAN: {"zh": "", "ja": "の"},
    HANGUL: {"ko": ""},
    "Cyrl": {"ru": "", "uk": "ї"},
    "Grek": {"el": ""},
    "Hebr": {"he": ""},
}
_MAX_CHINESE_WORDS = 120_000  # rare words still help with blurred Hanzi, but the whole list takes a second to read
_MIN_USER_FREQUENCY = 1e-3  # of a user's word, however long the list: it is there because it is expected

# A word is a run of square characters and kana, or a run of other letters and digits.
_WORD = regex.compile(r"[\p{Han}\p{Hangul}\p{Hiragana}\p{Katakana}ー]+|[\w--[_\p{Han}\p{Hangul}]]+", regex.VERSION1)


def make_lexicon(source: LexiconSource, labels: Collection[str]) -> Lexicon | None:
    """Return the lexicon that `source` describes, for a model with these `labels`.

    `source` is "auto", "none" or None, languages such as "de,en", a text file, or the words themselves: any iterable
    of them, or a mapping from each to its count.
    """
    if source is None:
        return None
    if isinstance(source, Mapping):
        return _lexicon_of_words(source)
    # This comes before the comparisons below, which an array would make item by item.
    if not isinstance(source, str | PathLike):
        words = as_strings(source, 'lexicon must be "auto", None, languages, a file or a collection of words')
        return _lexicon_of_words(dict.fromkeys(words, 1.0))

    if source == "none":
        return None
    if source == "auto":
        return _lexicon_of_languages(_languages_for(labels))

    path = user_path(source)
    if path.is_file():
        return _lexicon_of_words(_read_word_counts(File.at(path)))

    codes = tuple(fspath(source).split(","))
    if not set(codes) <= set(supported_languages()):
        raise CharrecError(
            f"{source}: no such file of words; nor is it auto, none or among {', '.join(supported_languages())}"
        )
    return _lexicon_of_languages(codes)


def _languages_for(labels: Collection[str]) -> tuple[str, ...]:
    """Return the codes of the languages that a model with these `labels` uses by default."""
    letters = {"", *labels}
    return tuple(code for group in _LANGUAGES.values() for code, letter in group.items() if letter in letters)


@cache
def _lexicon_of_languages(codes: tuple[str, ...]) -> Lexicon:
    """Return a cached lexicon, which loads each word list only once a character of its script is ambiguous."""
    return Lexicon(cache(partial(_load_word_lists, codes)))


def _load_word_lists(codes: Sequence[str], script: str) -> list[WordList]:
    """Return the word lists of those of the languages `codes` that are written in `script`."""
    known_scripts = {code: name for name, group in _LANGUAGES.items() for code in group}
    matching = [
        code for code in codes if (known_scripts.get(code) or script_of(next(iter(word_frequencies(code))))) == script
    ]
    return [
        word_frequencies(code, _MAX_CHINESE_WORDS, "best") if script == HAN else word_frequencies(code)
        for code in matching
    ]


def _lexicon_of_words(counts: Mapping[str, float]) -> Lexicon:
    """Return a lexicon of a user's entries, each with its count."""
    if not all(
        isinstance(word, str) and isinstance(count, Real) and float(count) > 0 for word, count in counts.items()
    ):
        raise CharrecError("the words of a lexicon must be text, and any counts must be positive numbers")

    total = sum(counts.values())
    word_list: dict[str, float] = {}
    for entry, count in counts.items():
        for word in _WORD.findall(compose_unicode(entry)):  # split as a line is: O'Neill is O and Neill
            for form in (word, word.casefold()):
                word_list[form] = max(word_list.get(form, _MIN_USER_FREQUENCY), count / total)
    return Lexicon(lambda script: [word_list], is_user_list=True)


def _read_word_counts(file: File) -> dict[str, float]:
    """Read words that white space separates. A line of one word and a number gives that word's count."""
    counts: dict[str, float] = {}
    for _, line in numbered_lines(file.text(None)):
        word, *rest = line.split()
        count = _parse_count(rest[0]) if len(rest) == 1 else None
        counts |= {word: count} if count else dict.fromkeys([word, *rest], 1.0)
    if not counts:
        raise CharrecError(f"{file}: holds no words")
    return counts


def _parse_count(text: str) -> float | None:
    """Return `text` as a positive, finite number, or None if it is not one."""
    try:
        return float(text) if 0 < float(text) < math.inf else None
    except ValueError:
        return None
