"""Text as people save it: its encoding, its lines and its Unicode form."""

import codecs
import logging
import re
import unicodedata
from contextlib import suppress
from itertools import groupby

from charrec.errors import CharrecError, naming

log = logging.getLogger(__name__)

_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SETTLE = "name its encoding with data.encoding or --encoding, or save it as UTF-8"
_LINE_END = re.compile("\r*\n|[\r\v\f\x85\u2028\u2029]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f\ud800-\udfff]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")


def decode(content: bytes, encoding: str | None, name: str) -> str:
    """The text of `content`. `encoding` is for text that does not show its own; `name` is for the log."""
    encoding = _shown_encoding(content) or encoding or _detect(content, name)
    try:
        text = content.decode(encoding).rstrip("\x1a")  # DOS ends a file so
    except LookupError as error:
        raise CharrecError(f"{encoding!r} is not a known text encoding") from error
    except UnicodeError as error:
        raise CharrecError(f"byte {getattr(error, 'start', 0):,} is not {encoding} text; {_SETTLE}") from error
    if control := _CONTROL.search(text):
        line = len(_LINE_END.findall(text, 0, control.start())) + 1
        raise CharrecError(f"line {line} holds the control character {control[0]!r}; if this is text, {_SETTLE}")
    return compose(_INVISIBLE.sub("", text))


def decode_names(names: list[bytes], encoding: str | None, whose: str) -> list[str]:
    """Decode names all together, since one alone says little of its encoding."""
    with naming("its names"):
        decoded = decode(b"\n".join(names), encoding, whose).split("\n") if names else []
        if len(decoded) != len(names):
            raise CharrecError("one holds a line break, or the encoding is wrong")
    return decoded


def numbered_lines(text: str) -> list[tuple[int, str]]:
    """The lines that are not blank, numbered as an editor would."""
    return [(number, line) for number, line in enumerate(_LINE_END.split(text), 1) if line.strip()]


def compose(text: str) -> str:
    """Join decomposed Hangul and accents, as NFC does.

    NFC would also swap some whole characters for others: a CJK compatibility ideograph for its unified twin, the
    ohm sign for omega. Those are classes of their own in KS X 1001, so they stay.
    """
    if unicodedata.is_normalized("NFC", text):
        return text
    runs = groupby(text, lambda character: unicodedata.is_normalized("NFC", character))
    return "".join(unicodedata.normalize("NFC", "".join(run)) if stable else "".join(run) for stable, run in runs)


def _shown_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Two-byte sequences arise by chance in a short GBK list; longer ones, and no fault, mean UTF-8.
    is_utf8 = re.search(b"[\xe0-\xf4]", content) and _readings(content, "utf-8")
    return "utf-8" if is_utf8 else None


def _detect(content: bytes, name: str) -> str:
    if b"\0" in content:
        for encoding, text in _readings(content, "utf-16-le", "utf-16-be").items():
            if "\0" not in text and ("\n" in text or "\r" in text or text.isascii()):
                return encoding
    if _readings(content, "utf-8"):
        return "utf-8"
    readings = _readings(content, "gbk", "cp949")
    if len(readings) == 1:
        ((encoding, text),) = readings.items()
        if _is_everyday(text, encoding):
            log.info("%s: read as %s", name, encoding)
            return encoding
    if not readings:
        raise CharrecError(f"is not UTF-8, UTF-16, GBK or CP949 text; {_SETTLE}")
    previews = [f"{''.join(_beyond_ascii(text)[:8])!r} in {encoding}" for encoding, text in readings.items()]
    raise CharrecError(f"the encoding is ambiguous: it reads as {' and as '.join(previews)}; {_SETTLE}")


def _readings(content: bytes, *encodings: str) -> dict[str, str]:
    readings = {}
    for encoding in encodings:
        with suppress(UnicodeDecodeError):
            readings[encoding] = content.decode(encoding)
    return readings


def _is_everyday(text: str, encoding: str) -> bool:
    """Big5, Shift JIS and Latin-1 often decode as GBK too, but to rare characters."""
    characters = set(_beyond_ascii(text))
    if encoding == "gbk":
        common = sum(bool(character.encode("gb2312", "ignore")) for character in characters)
    else:
        common = sum("가" <= character <= "힣" for character in characters)
    return common >= 0.9 * len(characters)


def _beyond_ascii(text: str) -> list[str]:
    return re.findall("[^\0-\x7f]", text)
