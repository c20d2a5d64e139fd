"""What bytes say in each encoding that charrec detects, and whether that looks like text that people write."""

import re
from contextlib import suppress

import regex

CODE_PAGES = ("gbk", "cp949")
UTF16 = ("utf-16-le", "utf-16-be")

CONTROL = re.compile("[\x00-\x08\x0e-\x1f\ud800-\udfff]")
DOS_END = "\x1a"  # DOS ends a file so

HANZI = regex.compile(r"\p{Han}")
HANGUL = regex.compile("[가-힣]")
# What living alphabets use of UTF-8's two-byte range: Latin with pinyin, Greek, Cyrillic, Armenian, Hebrew, Arabic.
_ALPHABETIC = re.compile("[\xa0-ſƠơƯưǍ-ǜȘ-ț\u0300-\u030cΆ-ώЀ-џҐґԱ-և\u05b0-\u05ea\u060c-\u06ff]")

_WORDS = regex.compile(r"[\p{Latin}0-9][\p{Latin}0-9\s.,:;!?'-]*|\p{Cyrillic}{2}.*|\p{Greek}{2}.*", regex.DOTALL)
_LATIN1_WORDS = re.compile(b"[A-Z]?[a-z\xdf-\xff ]+")
_SHIFT_JIS_TEXT = re.compile(b"(?:[\x81-\x83\x88-\x97][\x40-\xfc])+")  # punctuation, kana and the first level of kanji

_EVERYDAY_SHARE = 0.9  # of a text's distinct characters; real text has a few rare ones
_TELLING_HANJA = 4  # 27% of CP949's Hanja are common Hanzi in GBK, so four all are by chance once in 200 times

Readings = dict[str, str]  # the text in each encoding


def decodings(content: bytes, *encodings: str) -> Readings:
    """The text in each of the `encodings` that decodes it."""
    readings = {}
    for encoding in encodings:
        with suppress(UnicodeDecodeError):
            readings[encoding] = content.decode(encoding).rstrip(DOS_END)
    return readings


def readings_of(content: bytes) -> Readings:
    """Those with a control character are left out, unless no other is likely: then that is the fault to report."""
    code_pages = () if content.isascii() else CODE_PAGES  # they would only repeat UTF-8
    readings = decodings(content, "utf-8", *code_pages, *UTF16)

    clean = {encoding: text for encoding, text in readings.items() if not CONTROL.search(text)}
    return clean if likely_encodings(clean) else readings


def likely_encodings(readings: Readings) -> list[str]:
    """Those that give everyday text. Text in a wrong encoding often decodes, but to rare characters."""
    likely = [encoding for encoding, text in readings.items() if _is_everyday(text, encoding)]

    # UTF-16 often decodes as CP949 too, but to syllables that Korean hardly uses.
    if "cp949" in likely and set(likely) & set(UTF16) and not _is_everyday(readings["cp949"], "utf-16"):
        likely.remove("cp949")
    return likely


def is_chinese_read_as_korean(chinese: str, korean: str) -> bool:
    """Common Hanzi come out as a jumble of Hangul and Hanja, whereas real Hanja mostly come out as rare Hanzi."""
    hanja = len(set(HANZI.findall(korean)))
    is_jumble = hanja >= _TELLING_HANJA and bool(HANGUL.search(korean))

    rare_hanzi = sum(not _is_common_simplified(each) for each in set(HANZI.findall(chinese)))
    return is_jumble and rare_hanzi <= (1 - _EVERYDAY_SHARE) * hanja


def is_alphabetic_words(text: str) -> bool:
    """A lone letter beyond ASCII is not enough, since its two bytes are as likely to be a Hanzi."""
    return bool(_WORDS.fullmatch(text)) and (text.isascii() or len(text.strip()) > 1)


def may_be_other_code_page(content: bytes) -> bool:
    """Whether it is everyday text in Latin-1, Shift JIS or Big5, which charrec reads only when told to."""
    big5 = decodings(content, "big5").get("big5")
    is_big5 = big5 is not None and all(map(_is_common_traditional, big5))
    return is_big5 or bool(_LATIN1_WORDS.fullmatch(content) or _SHIFT_JIS_TEXT.fullmatch(content))


def _is_everyday(text: str, encoding: str) -> bool:
    characters = [each for each in set(text) if not each.isascii()]
    common = sum(_is_common(each, encoding) for each in characters)
    return common >= _EVERYDAY_SHARE * len(characters) and not CONTROL.search(text)


def _is_common(character: str, encoding: str) -> bool:
    if encoding == "utf-8":  # with longer sequences it shows itself, and is never in doubt
        return bool(_ALPHABETIC.match(character))
    if encoding == "gbk":
        return bool(character.encode("gb2312", "ignore"))
    if encoding == "cp949":
        return bool(HANGUL.match(character))

    is_common_cjk = _is_common(character, "gbk") or _is_common_traditional(character) or _is_common_hangul(character)
    return is_common_cjk or _is_common(character, "utf-8")


def _is_common_simplified(character: str) -> bool:
    return b"\xb0" <= character.encode("gb2312", "ignore") < b"\xd8"  # GB2312's first level


def _is_common_traditional(character: str) -> bool:
    return b"\xa4" <= character.encode("big5", "ignore") < b"\xc7"  # Big5's first level


def _is_common_hangul(character: str) -> bool:
    return bool(HANGUL.match(character)) and len(character.encode("euc_kr")) == 2  # it spells the others out
