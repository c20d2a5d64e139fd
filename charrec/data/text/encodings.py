"""This module detects the encoding of text: UTF-8, UTF-16, UTF-32, GBK or CP949.

It decodes the bytes in each encoding, and asks which decodings look like text that people write. If several do, the
files beside the text and a model's characters decide. What stays ambiguous is refused.
"""

import codecs
import logging
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

import regex

from charrec.errors import CharrecError

log = logging.getLogger(__name__)

ENCODING_ADVICE = "name its encoding with data.encoding or --encoding, or save it as UTF-8"
CODE_PAGES = ("gbk", "cp949")
CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x1f\ud800-\udfff]")
DOS_END_OF_FILE = "\x1a"

_UTF16 = ("utf-16-le", "utf-16-be")
_BYTE_ORDER_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}

_HANZI = regex.compile(r"\p{Han}")
_HANGUL = regex.compile("[가-힣]")
# What living alphabets use of UTF-8's two-byte range: Latin with pinyin, Greek, Cyrillic, Armenian, Hebrew, Arabic.
_ALPHABETIC = re.compile("[\xa0-ſƠơƯưǍ-ǜȘ-ț\u0300-\u030cΆ-ώЀ-џҐґԱ-և\u05b0-\u05ea\u060c-\u06ff]")
_WORDS = regex.compile(r"[\p{Latin}0-9][\p{Latin}0-9\s.,:;!?'-]*|\p{Cyrillic}{2}.*|\p{Greek}{2}.*", regex.DOTALL)
_LATIN1_WORDS = re.compile(b"[A-Z]?[a-z\xdf-\xff ]+")
_SHIFT_JIS_TEXT = re.compile(b"(?:[\x81-\x83\x88-\x97][\x40-\xfc])+")  # punctuation, kana and the first level of kanji

_MAX_ACCIDENTAL_UTF8_BYTES = 256  # no other encoding stays valid UTF-8 for longer by accident
_MIN_COMMON_FRACTION = 0.9  # of a text's distinct characters; real text has a few rare ones
_MIN_HANJA = 4  # 27% of CP949's Hanja are common Hanzi in GBK, so all of four are by accident once in 200 times
_PREVIEW_LENGTH = 8  # characters of each decoding in a message

Decodings = dict[str, str]  # the text that each encoding gives


@dataclass(frozen=True)
class EncodingHints:
    """An `EncodingHints` holds what is known of a text from outside it."""

    characters: Collection[str] = frozenset()  # of the model that the text is meant for
    encodings: Collection[str] = frozenset()  # of the files beside it


NO_HINTS = EncodingHints()


def detect_encoding(content: bytes, name: str, hints: EncodingHints = NO_HINTS) -> str:
    """Return the one encoding that suits `content` and the `hints`, or raise an error. `name` is for the log."""
    if encoding := unambiguous_encoding(content):
        _log_encoding(encoding, name)
        return encoding

    decodings = _candidate_decodings(content)
    possible = _possible_encodings(decodings)
    default = _default_encoding(decodings)

    by_folder = _sole_encoding([each for each in possible if each in hints.encodings])
    by_model = encoding_for_characters(content, hints.characters)
    hinted = {each for each in (by_folder, by_model) if each}

    encoding = _sole_encoding(hinted) if hinted else default
    if not encoding:
        to_show = {*possible, *hinted, "utf-8"}
        raise _detection_error({each: text for each, text in decodings.items() if each in to_show})

    if default and encoding != default and not by_folder:
        previews = _previews(decodings, encoding, default)
        log.warning("%s: %s; the first was taken, since the model knows it", name, previews)
    _log_encoding(encoding, name)
    return encoding


def certain_encoding(content: bytes) -> str | None:
    """Return the encoding that `content` shows so plainly that no setting overrides it, if there is one."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding

    # Two-byte sequences arise by accident in a short GBK list; longer ones, and no error, mean UTF-8.
    is_utf8 = re.search(b"[\xe0-\xf4]", content) and _try_decoding(content, "utf-8")
    return "utf-8" if is_utf8 else None


def unambiguous_encoding(content: bytes) -> str | None:
    """Return the encoding of `content` if it needs no hints, because no other encoding gives plausible text."""
    if encoding := certain_encoding(content) or _utf16_by_line_end(content):
        return encoding
    if not content:
        return "utf-8"
    if len(content) > _MAX_ACCIDENTAL_UTF8_BYTES and b"\0" not in content and _try_decoding(content, "utf-8"):
        return "utf-8"

    decodings = _candidate_decodings(content)
    plausible = _plausible_encodings(decodings)
    if "utf-8" in decodings:
        return "utf-8" if set(plausible) <= {"utf-8"} else None
    if len(plausible) != 1:
        return None

    encoding = plausible[0]
    if encoding in _UTF16:
        return None if _may_be_other_code_page(content) else encoding

    # Traditional Chinese and Korean with Hanja do not count as plausible, so one code page must rule the other out.
    if all(page in decodings for page in CODE_PAGES):
        return "gbk" if _is_chinese_decoded_as_korean(decodings["gbk"], decodings["cp949"]) else None
    return encoding


def encoding_for_characters(content: bytes, characters: Collection[str]) -> str | None:
    """Return the one encoding in which `content` is text for a model with these `characters`, if there is one."""
    encoding = _match_characters(_candidate_decodings(content), characters)
    return None if encoding in _UTF16 and _may_be_other_code_page(content) else encoding


def needs_hints(content: bytes) -> bool:
    """Return whether `detect_encoding` would refuse `content` without hints."""
    return not unambiguous_encoding(content) and not _default_encoding(_candidate_decodings(content))


# Choosing among the decodings


def _try_decoding(content: bytes, *encodings: str) -> Decodings:
    """Return the text in each of the `encodings` that can decode `content`."""
    decodings = {}
    for encoding in encodings:
        with suppress(UnicodeDecodeError):
            decodings[encoding] = content.decode(encoding).rstrip(DOS_END_OF_FILE)
    return decodings


def _candidate_decodings(content: bytes) -> Decodings:
    """Return the decodings that are free of control characters.

    If none of those is plausible, return them all, since the control character is then the error to report.
    """
    code_pages = () if content.isascii() else CODE_PAGES  # they would only repeat UTF-8
    decodings = _try_decoding(content, "utf-8", *code_pages, *_UTF16)

    printable = {encoding: text for encoding, text in decodings.items() if not CONTROL_CHARACTER.search(text)}
    return printable if _plausible_encodings(printable) else decodings


def _utf16_by_line_end(content: bytes) -> str | None:
    """Return the byte order of UTF-16 in which `content` has a line end and no null character, if there is one."""
    if b"\0" not in content:
        return None

    for encoding, text in _try_decoding(content, *_UTF16).items():
        if "\0" not in text and ("\n" in text or "\r" in text):
            return encoding
    return None


def _possible_encodings(decodings: Decodings) -> list[str]:
    """Return the plausible encodings, and the code pages even if they give rare characters.

    Decoding without an error says little for the others: almost any bytes do so as UTF-16, and many as UTF-8.
    """
    plausible = _plausible_encodings(decodings)
    return [encoding for encoding in decodings if encoding in (*CODE_PAGES, *plausible)]


def _default_encoding(decodings: Decodings) -> str | None:
    """Return the encoding to assume if no hint speaks against it: ordinary UTF-8, or a run of ASCII in UTF-16."""
    if "utf-8" in _plausible_encodings(decodings):
        text = decodings["utf-8"]
        is_gibberish = text.isascii() and not text.endswith(("\n", "\r")) and not _is_alphabetic_words(text)
        return None if is_gibberish else "utf-8"  # 你好 in UTF-16 is the ASCII `O}Y

    # A single letter will not do, since N is 一 in the other byte order.
    return _sole_encoding(
        [encoding for encoding, text in decodings.items() if encoding in _UTF16 and text.isascii() and len(text) > 1]
    )


def _match_characters(decodings: Decodings, characters: Collection[str]) -> str | None:
    """Return the one encoding whose text consists of a model's `characters`, or is mostly in their script."""
    if _is_alphabetic_words(decodings.get("utf-8", "")):  # café is not caf茅, though the model may know only 茅
        return None

    distinctive = _distinctive_characters(decodings)
    fully_known = [encoding for encoding, own in distinctive.items() if own and all(each in characters for each in own)]
    if _default_encoding(decodings):
        return _sole_encoding(fully_known)

    # A model that is being added to lacks some of the characters, but has their script.
    scripts = [script for script in (_HANZI, _HANGUL) if any(map(script.match, characters))]
    in_script = [each for each in _plausible_encodings(decodings) if _is_mostly_in(scripts, distinctive[each])]
    matches = {*fully_known, *in_script}
    if len(matches) == 1:
        return _sole_encoding(matches)

    # Of several, one wins only if the model knows all of its characters and none of the others'.
    partly_known = [encoding for encoding in matches if any(each in characters for each in distinctive[encoding])]
    return _sole_encoding(fully_known) if partly_known == fully_known else None


def _distinctive_characters(decodings: Decodings) -> dict[str, set[str]]:
    """Return the characters of each decoding, without those that UTF-8 and the code pages share, such as digits."""
    eight_bit = [set(text) for encoding, text in decodings.items() if encoding not in _UTF16]
    shared = set.intersection(*eight_bit) if len(eight_bit) > 1 else set()
    return {encoding: set("".join(text.split())) - shared for encoding, text in decodings.items()}


def _is_mostly_in(scripts: list[regex.Pattern[str]], characters: set[str]) -> bool:
    """Return whether most of the letters beyond ASCII among `characters` belong to the `scripts`."""
    letters = [each for each in characters if each.isalpha() and not each.isascii()]
    return 2 * sum(any(script.match(each) for script in scripts) for each in letters) > len(letters)


def _sole_encoding(encodings: Collection[str]) -> str | None:
    return next(iter(encodings)) if len(encodings) == 1 else None


# Whether a decoding looks like text that people write


def _plausible_encodings(decodings: Decodings) -> list[str]:
    """Return the encodings that give everyday text. A wrong encoding often decodes too, but to rare characters."""
    plausible = [encoding for encoding, text in decodings.items() if _is_everyday_text(text, encoding)]

    # UTF-16 often decodes as CP949 too, but to syllables that Korean hardly uses.
    if "cp949" in plausible and set(plausible) & set(_UTF16) and not _is_everyday_text(decodings["cp949"], "utf-16"):
        plausible.remove("cp949")
    return plausible


def _is_chinese_decoded_as_korean(chinese: str, korean: str) -> bool:
    """Return whether the GBK decoding `chinese` is right and the CP949 decoding `korean` wrong.

    Common Hanzi come out as a jumble of Hangul and Hanja, whereas real Hanja mostly come out as rare Hanzi.
    """
    hanja_count = len(set(_HANZI.findall(korean)))
    is_jumble = hanja_count >= _MIN_HANJA and bool(_HANGUL.search(korean))

    rare_hanzi_count = sum(not _is_common_simplified(each) for each in set(_HANZI.findall(chinese)))
    return is_jumble and rare_hanzi_count <= (1 - _MIN_COMMON_FRACTION) * hanja_count


def _is_alphabetic_words(text: str) -> bool:
    """Return whether `text` looks like Latin, Cyrillic or Greek words.

    A lone letter beyond ASCII is not enough, since its two bytes are as likely to be a Hanzi.
    """
    return bool(_WORDS.fullmatch(text)) and (text.isascii() or len(text.strip()) > 1)


def _may_be_other_code_page(content: bytes) -> bool:
    """Return whether `content` is everyday text in Latin-1, Shift JIS or Big5, which charrec uses only when told to."""
    big5 = _try_decoding(content, "big5").get("big5")
    is_big5 = big5 is not None and all(map(_is_common_traditional, big5))
    return is_big5 or bool(_LATIN1_WORDS.fullmatch(content) or _SHIFT_JIS_TEXT.fullmatch(content))


def _is_everyday_text(text: str, encoding: str) -> bool:
    """Return whether `text` has no control character, and few that are rare among the users of `encoding`."""
    characters = [each for each in set(text) if not each.isascii()]
    common_count = sum(_is_common(each, encoding) for each in characters)
    return common_count >= _MIN_COMMON_FRACTION * len(characters) and not CONTROL_CHARACTER.search(text)


def _is_common(character: str, encoding: str) -> bool:
    if encoding == "utf-8":  # with longer sequences than two bytes it is certain, and is not tested here
        return bool(_ALPHABETIC.match(character))
    if encoding == "gbk":
        return bool(character.encode("gb2312", "ignore"))
    if encoding == "cp949":
        return bool(_HANGUL.match(character))

    is_common_cjk = _is_common(character, "gbk") or _is_common_traditional(character) or _is_common_hangul(character)
    return is_common_cjk or _is_common(character, "utf-8")


def _is_common_simplified(character: str) -> bool:
    return b"\xb0" <= character.encode("gb2312", "ignore") < b"\xd8"  # GB2312's first level


def _is_common_traditional(character: str) -> bool:
    return b"\xa4" <= character.encode("big5", "ignore") < b"\xc7"  # Big5's first level


def _is_common_hangul(character: str) -> bool:
    return bool(_HANGUL.match(character)) and len(character.encode("euc_kr")) == 2  # it spells the others out


# Messages


def _log_encoding(encoding: str, name: str) -> None:
    if encoding != "utf-8":
        log.info("%s: read as %s", name, encoding)


def _detection_error(decodings: Decodings) -> CharrecError:
    if not decodings:
        return CharrecError(f"is not UTF-8, UTF-16, GBK or CP949 text; {ENCODING_ADVICE}")
    return CharrecError(f"the encoding is ambiguous: {_previews(decodings, *decodings)}; {ENCODING_ADVICE}")


def _previews(decodings: Decodings, *encodings: str) -> str:
    """Describe how the text begins in each of the `encodings`, by its characters beyond ASCII if it has any."""

    def preview(text: str) -> str:
        beyond_ascii = "".join(each for each in text if not each.isascii())
        return (beyond_ascii or text)[:_PREVIEW_LENGTH]

    return "it decodes as " + " and as ".join(f"{preview(decodings[each])!r} in {each}" for each in encodings)
