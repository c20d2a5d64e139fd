"""This module tells which writing system a character belongs to, by its ISO 15924 code."""

from functools import cache

LATIN, HAN, HANGUL, COMMON = "Latn", "Hani", "Hang", "Zyyy"
SQUARE = (HAN, HANGUL)  # thousands of characters, each set in the same square
_SET_AS_HAN = ("Hira", "Kana", "Bopo")
# The letters of these join up, or hang from one line, so that none has a box of its own.
_JOINED = ("Arab", "Syrc", "Mong", "Nkoo", "Adlm", "Mand", "Rohg", "Deva", "Beng", "Guru")


def is_joined(character: str) -> bool:
    """Return whether the character is a letter of a script whose letters join up."""
    return script_of(character) in _JOINED and not character.isdigit()


def name_of_script(character: str) -> str:
    """Return the English name of the character's script."""
    from fontTools.unicodedata import script_name

    return script_name(script_of(character))


@cache
def script_in_words(character: str) -> str:
    """Return the script of the words that the character occurs in. ー has none in Unicode, but is Japanese."""
    return HAN if character == "ー" else script_of(character)


@cache
def script_of(character: str) -> str:
    """Return the character's script. Kana count as `HAN`, and digits, punctuation and signs are `COMMON`."""
    from fontTools.unicodedata import script  # `predict` does not wait for it

    code = script(character[:1] or " ")
    return HAN if code in _SET_AS_HAN else COMMON if code in ("Zinh", "Zzzz") else code
