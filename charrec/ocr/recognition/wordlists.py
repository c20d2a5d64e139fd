"""This module makes a lexicon from the word lists of the languages that a model can spell, or from a user's words."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache, partial
from numbers import Real
from os import PathLike, fspath

import regex

from charrec.core.paths import user_path
from charrec.core.scripts import HAN, HANGUL, LATIN, SQUARE, script_of
from charrec.core.strings import as_strings
from charrec.data.files import File
from charrec.data.text.decoding import compose_unicode
from charrec.data.text.word_counts import parse_word_counts
from charrec.data.text.word_frequencies import supported_languages, word_frequencies
from charrec.errors import CharrecError
from charrec.ocr.recognition.lexicon import Lexicon
from charrec.ocr.recognition.options import WordList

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
_CHINESE_ONLY = frozenset("这說")  # common in simplified or in traditional Chinese, and not used in Japanese
_MAX_CHINESE_WORDS = 120_000  # rare words still help with blurred Hanzi, but the whole list takes a second to read
_MIN_USER_FREQUENCY = 1e-3  # of a user's word, however long the list: it is there because it is expected

# A longer run of square characters is taken for a text without spaces, and gives its n-grams in place of a word.
_MAX_TERM_LENGTH = 8
_MAX_NGRAM_LENGTH = 4  # few Chinese words are longer
_MIN_NGRAM_FREQUENCY = 1e-4  # so that a character that the text has once is likelier than one that it lacks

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
        return _lexicon_of_words(Counter(words))

    if source == "none":
        return None
    if source == "auto":
        return _lexicon_of_languages(_languages_for(labels))

    path = user_path(source)
    if path.is_file():
        return _lexicon_of_words(parse_word_counts(File.at(path).text(None), str(path)))

    codes = tuple(fspath(source).split(","))
    if not set(codes) <= set(supported_languages()):
        raise CharrecError(
            f"{source}: no such file of words; nor is it auto, none or among {', '.join(supported_languages())}"
        )
    return _lexicon_of_languages(codes)


def _languages_for(labels: Collection[str]) -> tuple[str, ...]:
    """Return the codes of the languages that a model with these `labels` uses by default."""
    letters = {"", *labels}
    codes = [code for group in _LANGUAGES.values() for code, letter in group.items() if letter in letters]
    if "ja" in codes and letters.isdisjoint(_CHINESE_ONLY):
        codes.remove("zh")

    # A model of Hanzi or Hangul that has pinyin's vowels keeps only English, or māo would become the Portuguese mão.
    if "ǎ" in letters and any(script_of(label) in SQUARE for label in labels):
        codes = [code for code in codes if code == "en" or code not in _LANGUAGES[LATIN]]
    return tuple(codes)


@cache
def _lexicon_of_languages(codes: tuple[str, ...]) -> Lexicon:
    """Return a cached lexicon, which loads each word list only once a character of its script is ambiguous."""
    return Lexicon(cache(partial(_load_word_lists, codes)), is_japanese="ja" in codes and "zh" not in codes)


def _load_word_lists(codes: Sequence[str], script: str) -> list[WordList]:
    """Return the word lists of those of the languages `codes` that are written in `script`."""
    known_scripts = {code: name for name, group in _LANGUAGES.items() for code in group}
    matching = [
        code for code in codes if (known_scripts.get(code) or script_of(next(iter(word_frequencies(code))))) == script
    ]
    return [
        word_frequencies(code, _MAX_CHINESE_WORDS, "large") if script == HAN else word_frequencies(code)
        for code in matching
    ]


def _lexicon_of_words(counts: Mapping[str, float]) -> Lexicon:
    """Return a lexicon of a user's entries, each with its count."""
    if not all(
        isinstance(word, str) and isinstance(count, Real) and 0 < float(count) < math.inf
        for word, count in counts.items()
    ):
        raise CharrecError("the words of a lexicon must be text, and any counts must be positive numbers")

    word_counts: dict[str, float] = defaultdict(float)
    text_counts: dict[str, float] = defaultdict(float)
    for entry, count in counts.items():
        for word in _WORD.findall(compose_unicode(entry)):  # split as a line is: O'Neill is O and Neill
            is_text = len(word) > _MAX_TERM_LENGTH and script_of(word[0]) in SQUARE
            (text_counts if is_text else word_counts)[word] += count

    word_list = _ngram_frequencies(text_counts) | _user_frequencies(word_counts)
    return Lexicon(lambda script: [word_list], is_user_list=True)


def _user_frequencies(counts: Mapping[str, float]) -> dict[str, float]:
    """Return the frequency of each word as it is written, and of its case-folded form, which sums all its cases."""
    form_counts: dict[str, float] = defaultdict(float)
    for word, count in counts.items():
        for form in {word, word.casefold()}:
            form_counts[form] += count

    total = sum(counts.values())
    return {form: max(count / total, _MIN_USER_FREQUENCY) for form, count in form_counts.items()}


def _ngram_frequencies(counts: Mapping[str, float]) -> dict[str, float]:
    """Return how often each short sequence of characters begins at a character of these texts."""
    ngram_counts: dict[str, float] = defaultdict(float)
    for text, count in counts.items():
        for length in range(1, _MAX_NGRAM_LENGTH + 1):
            for start in range(len(text) - length + 1):
                ngram_counts[text[start : start + length]] += count

    total = sum(len(text) * count for text, count in counts.items())
    return {ngram: max(count / total, _MIN_NGRAM_FREQUENCY) for ngram, count in ngram_counts.items()}
