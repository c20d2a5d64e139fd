"""What one character is: a grapheme cluster in running text, and a whole syllable where it is set apart."""

import regex

_CLUSTER = regex.compile(
    # With nothing to build on, marks and conjoining jamo are being listed, though Unicode would join them up.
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
_MOST_LETTERS = 3
_SELECTORS = regex.compile(r"\p{Variation_Selector}")


def split_clusters(text: str) -> list[str]:
    """The grapheme clusters of `text`. White space is always one by itself, even before a combining mark."""
    return _CLUSTER.findall(text)


def is_character(text: str) -> bool:
    """Whether `text` is one cluster or one syllable."""
    return len(text) == 1 or len(split_clusters(text)) == 1 or bool(_SYLLABLE.fullmatch(text))


def may_be_character(text: str) -> bool:
    """Also true of a few letters, such as ch or きゃ, which only their place in a list can show to be one."""
    return is_character(text) or (bool(_LETTERS.fullmatch(text)) and len(split_clusters(text)) <= _MOST_LETTERS)


def plain_form(character: str) -> str:
    """Without its variation selector: a character that looks much the same, or just the same."""
    return _SELECTORS.sub("", character)


def split_characters(text: str) -> list[str]:
    """The characters of `text`, without its white space. A syllable that stands alone stays whole."""
    return [each for word in text.split() for each in ([word] if is_character(word) else split_clusters(word))]
