"""Which encoding some bytes are in: by themselves, by the files beside them, and by a model's characters."""

import codecs
import logging
import re
from collections.abc import Collection
from dataclasses import dataclass

import regex

from charrec.data.readings import (
    CODE_PAGES,
    HANGUL,
    HANZI,
    UTF16,
    Readings,
    decodings,
    is_alphabetic_words,
    is_chinese_read_as_korean,
    likely_encodings,
    may_be_other_code_page,
    readings_of,
)
from charrec.errors import CharrecError

log = logging.getLogger(__name__)

ADVICE = "name its encoding with data.encoding or --encoding, or save it as UTF-8"

_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_PAST_CHANCE = 256  # bytes: no other encoding stays valid UTF-8 for so long by chance
_PREVIEW = 8  # characters of each reading in a message


@dataclass(frozen=True)
class Clues:
    """What is known of a text from outside it."""

    characters: Collection[str] = frozenset()  # of the model that it is meant for
    encodings: Collection[str] = frozenset()  # that the files beside it are in


NO_CLUES = Clues()


def shown_encoding(content: bytes) -> str | None:
    """The encoding that `content` shows so plainly that no setting overrides it."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding

    # Two-byte sequences arise by chance in a short GBK list; longer ones, and no fault, mean UTF-8.
    is_utf8 = re.search(b"[\xe0-\xf4]", content) and decodings(content, "utf-8")
    return "utf-8" if is_utf8 else None


def evident_encoding(content: bytes) -> str | None:
    """The encoding that needs no clue, since no other gives likely text."""
    if shown := shown_encoding(content) or _utf16_by_line_end(content):
        return shown
    if not content:
        return "utf-8"
    if len(content) > _PAST_CHANCE and b"\0" not in content and decodings(content, "utf-8"):
        return "utf-8"

    readings = readings_of(content)
    likely = likely_encodings(readings)
    if "utf-8" in readings:
        return "utf-8" if set(likely) <= {"utf-8"} else None
    if len(likely) != 1:
        return None

    (encoding,) = likely
    if encoding in UTF16:
        return None if may_be_other_code_page(content) else encoding

    # Traditional Chinese and Korean with Hanja are not everyday text, so one code page must rule the other out.
    if all(page in readings for page in CODE_PAGES):
        return "gbk" if is_chinese_read_as_korean(readings["gbk"], readings["cp949"]) else None
    return encoding


def fitting_encoding(content: bytes, characters: Collection[str]) -> str | None:
    """The one encoding in which `content` is text for a model with these `characters`."""
    encoding = _fitting(readings_of(content), characters)
    return None if encoding in UTF16 and may_be_other_code_page(content) else encoding


def _fitting(readings: Readings, characters: Collection[str]) -> str | None:
    if is_alphabetic_words(readings.get("utf-8", "")):  # café is not caf茅, though the model may know only 茅
        return None

    telling = _telling_characters(readings)
    known = [encoding for encoding, own in telling.items() if own and all(each in characters for each in own)]
    if _plain_encoding(readings):
        return _only(known)

    # A model that is being added to lacks some of the characters, but has their script.
    scripts = [script for script in (HANZI, HANGUL) if any(map(script.match, characters))]
    in_script = [encoding for encoding in likely_encodings(readings) if _is_mostly_in(scripts, telling[encoding])]
    fitting = {*known, *in_script}

    # Of several, one wins only if the model knows all of it and nothing of the others.
    partly_known = [encoding for encoding in fitting if any(each in characters for each in telling[encoding])]
    return _only(fitting) or (_only(known) if partly_known == known else None)


def needs_clues(content: bytes) -> bool:
    """Whether it would be refused without any."""
    return not evident_encoding(content) and not _plain_encoding(readings_of(content))


def detect_encoding(content: bytes, name: str, clues: Clues = NO_CLUES) -> str:
    """The one encoding that fits `content` and the `clues`, or a refusal. `name` is for the log."""
    if evident := evident_encoding(content):
        return _announced(evident, name)

    readings = readings_of(content)
    possible = _possible(readings)
    plain = _plain_encoding(readings)
    by_folder = _only([encoding for encoding in possible if encoding in clues.encodings])
    by_model = fitting_encoding(content, clues.characters)

    chosen = {encoding for encoding in (by_folder, by_model) if encoding}
    if not (encoding := _only(chosen) if chosen else plain):
        raise _refusal({each: text for each, text in readings.items() if each in {*possible, *chosen, "utf-8"}})

    if plain and encoding != plain and not by_folder:
        log.warning("%s: %s; the first was taken, since the model knows it", name, _previews(readings, encoding, plain))
    return _announced(encoding, name)


def _announced(encoding: str, name: str) -> str:
    if encoding != "utf-8":
        log.info("%s: read as %s", name, encoding)
    return encoding


def _refusal(readings: Readings) -> CharrecError:
    if not readings:
        return CharrecError(f"is not UTF-8, UTF-16, GBK or CP949 text; {ADVICE}")
    return CharrecError(f"the encoding is ambiguous: {_previews(readings, *readings)}; {ADVICE}")


def _previews(readings: Readings, *encodings: str) -> str:
    def telling(text: str) -> str:
        return ("".join(each for each in text if not each.isascii()) or text)[:_PREVIEW]

    return "it reads as " + " and as ".join(f"{telling(readings[each])!r} in {each}" for each in encodings)


def _utf16_by_line_end(content: bytes) -> str | None:
    if b"\0" not in content:
        return None
    readings = decodings(content, *UTF16).items()
    return next((each for each, text in readings if "\0" not in text and ("\n" in text or "\r" in text)), None)


def _possible(readings: Readings) -> list[str]:
    """Almost any bytes decode as UTF-16 and many as UTF-8, but a code page counts even with rare characters."""
    likely = likely_encodings(readings)
    return [encoding for encoding in readings if encoding in (*CODE_PAGES, *likely)]


def _plain_encoding(readings: Readings) -> str | None:
    """The one to assume when no clue speaks against it: ordinary UTF-8, or a run of ASCII in UTF-16."""
    if "utf-8" in likely_encodings(readings):
        text = readings["utf-8"]
        is_jumble = text.isascii() and not text.endswith(("\n", "\r")) and not is_alphabetic_words(text)
        return None if is_jumble else "utf-8"  # 你好 in UTF-16 is the ASCII `O}Y

    # A single letter will not do, since N is 一 in the other byte order.
    return _only([each for each, text in readings.items() if each in UTF16 and text.isascii() and len(text) > 1])


def _telling_characters(readings: Readings) -> dict[str, set[str]]:
    """Those of each reading, without what UTF-8 and the code pages agree on, such as digits."""
    eight_bit = [set(text) for encoding, text in readings.items() if encoding not in UTF16]
    shared = set.intersection(*eight_bit) if len(eight_bit) > 1 else set()
    return {encoding: set("".join(text.split())) - shared for encoding, text in readings.items()}


def _is_mostly_in(scripts: list[regex.Pattern[str]], characters: set[str]) -> bool:
    letters = [each for each in characters if each.isalpha() and not each.isascii()]
    return 2 * sum(any(script.match(each) for script in scripts) for each in letters) > len(letters)


def _only(encodings: Collection[str]) -> str | None:
    return next(iter(encodings)) if len(encodings) == 1 else None
