"""This module defines one character: a grapheme cluster in running text, or a whole syllable that stands alone."""

import regex

_CLUSTER = regex.compile(
    # Marks and conjoining jamo that have no base are entries of a list, though Unicode would join them up.
    r"[\s\p{M}\p{GCB=V}\p{GCB=T}]|\p{GCB=L}(?!\p{GCB=L}{0,2}[\p{GCB=V}\p{GCB=LV}\p{GCB=LVT}])|\X"
)
# Unicode breaks some syllables into several clusters: Thai กา and เก, and Tamil and Kannada conjuncts.
_SYLLABLE = regex.compile(
    r"\p{Logical_Order_Exception}?(?=\p{InSC=Consonant})\X"
    r"(?:(?:(?=\p{InSC=Vowel_Dependent})(?!\p{Logical_Order_Exception})|(?=\p{M})"
    r"|(?<=[\p{InSC=Virama}\p{InSC=Invisible_Stacker}][\u200c\u200d]?)(?=\p{InSC=Consonant}))\X){0,4}"
)
# Hanzi and Hangul are left out: two of those on a line are two characters that lack a line break.
_LETTERS = regex.compile(r"[\w--[\p{Han}\p{Hangul}_]]+", regex.VERSION1)
_MAX_LETTERS = 3  # in one character, as in a trigraph
_VARIATION_SELECTOR = regex.compile(r"\p{Variation_Selector}")


def split_clusters(text: str) -> list[str]:
    """Split `text` into grapheme clusters. White space is always a cluster by itself, even before a combining mark."""
    return _CLUSTER.findall(text)


def is_character(text: str) -> bool:
    """Return whether `text` is one grapheme cluster or one syllable."""
    return len(text) == 1 or len(split_clusters(text)) == 1 or bool(_SYLLABLE.fullmatch(text))


def may_be_character(text: str) -> bool:
    """Return whether `text` is one character, or a few letters such as ch or きゃ that a list may treat as one."""
    return is_character(text) or (bool(_LETTERS.fullmatch(text)) and len(split_clusters(text)) <= _MAX_LETTERS)


def strip_variation_selectors(character: str) -> str:
    """Remove any variation selector, which leaves a character that looks much the same, or just the same."""
    return _VARIATION_SELECTOR.sub("", character)


def split_characters(text: str) -> list[str]:
    """Split `text` into characters, without its white space. A syllable that stands alone stays whole."""
    characters = []
    for word in text.split():
        characters += [word] if is_character(word) else split_clusters(word)
    return characters
