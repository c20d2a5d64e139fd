"""This module decodes text as people save it, splits it into lines and normalises its Unicode form."""

import re
import unicodedata
from itertools import groupby

from charrec.data.text.encodings import (
    CONTROL_CHARACTER,
    DOS_END_OF_FILE,
    ENCODING_ADVICE,
    NO_HINTS,
    EncodingHints,
    certain_encoding,
    detect_encoding,
)
from charrec.errors import CharrecError, error_prefix

_LINE_END = re.compile("\r*\n|[\r\v\f\x85\u2028\u2029]")
_INVISIBLE_CHARACTER = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
_ASCII_PUNCTUATION = str.maketrans("“”„‘’‐‑‒–—―−", '"""\'\'-------')


def decode_text(content: bytes, encoding: str | None, name: str, hints: EncodingHints = NO_HINTS) -> str:
    """Return `content` as composed text without invisible characters, and refuse control characters.

    `encoding` applies unless the bytes make their own certain; with None it is detected. `name` is for the log.
    """
    encoding = certain_encoding(content) or encoding or detect_encoding(content, name, hints)
    try:
        text = content.decode(encoding).rstrip(DOS_END_OF_FILE)
    except LookupError as error:
        raise CharrecError(f"{encoding!r} is not a known text encoding") from error
    except UnicodeError as error:
        raise CharrecError(f"byte {getattr(error, 'start', 0):,} is not {encoding} text; {ENCODING_ADVICE}") from error

    if control := CONTROL_CHARACTER.search(text):
        line = len(_LINE_END.findall(text, 0, control.start())) + 1
        raise CharrecError(
            f"line {line} holds the control character {control[0]!r}; if this is text, {ENCODING_ADVICE}"
        )
    return compose_unicode(_INVISIBLE_CHARACTER.sub("", text))


def decode_names(names: list[bytes], encoding: str | None, description: str) -> list[str]:
    """Decode `names` all together, since one alone says little of its encoding. `description` is for the log."""
    with error_prefix("its names"):
        decoded = decode_text(b"\n".join(names), encoding, description).split("\n") if names else []
        if len(decoded) != len(names):
            raise CharrecError("one holds a line break, or the encoding is wrong")
    return decoded


def numbered_lines(text: str) -> list[tuple[int, str]]:
    """Return the lines that are not blank, each after the number that an editor would give it."""
    return [(number, line) for number, line in enumerate(_LINE_END.split(text), 1) if line.strip()]


def compose_unicode(text: str) -> str:
    """Join decomposed Hangul and accents, as NFC does.

    NFC would also swap some whole characters for others: a CJK compatibility ideograph for its unified twin, the
    ohm sign for omega. Those are classes of their own in KS X 1001, so they stay.
    """
    if unicodedata.is_normalized("NFC", text):
        return text

    runs = groupby(text, lambda character: unicodedata.is_normalized("NFC", character))
    return "".join(unicodedata.normalize("NFC", "".join(run)) if is_stable else "".join(run) for is_stable, run in runs)


def normalize_typography(text: str) -> str:
    """Remove the differences that transcribers do not agree on: compatibility forms, curly quotes and dashes."""
    return unicodedata.normalize("NFKC", text).translate(_ASCII_PUNCTUATION)


def without_accents(text: str) -> str:
    """Return `text` decomposed, and without its combining marks."""
    return "".join(each for each in unicodedata.normalize("NFD", text) if not unicodedata.combining(each))
