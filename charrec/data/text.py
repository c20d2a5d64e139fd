"""Text as people save it: its encoding, its lines and its Unicode form."""

import re
import unicodedata
from itertools import groupby

from charrec.data.encodings import ADVICE, NO_CLUES, Clues, detect_encoding, shown_encoding
from charrec.data.readings import CONTROL, DOS_END
from charrec.errors import CharrecError, error_prefix

_LINE_END = re.compile("\r*\n|[\r\v\f\x85\u2028\u2029]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
_PLAIN = str.maketrans("“”„‘’‐‑‒–—―−", '"""\'\'-------')


def plain(text: str) -> str:
    """Without the differences that transcribers do not agree on: compatibility forms, curly quotes and dashes."""
    return unicodedata.normalize("NFKC", text).translate(_PLAIN)


def decode(content: bytes, encoding: str | None, name: str, clues: Clues = NO_CLUES) -> str:
    """The text of `content`. `encoding` is for text that does not show its own; `name` is for the log."""
    encoding = shown_encoding(content) or encoding or detect_encoding(content, name, clues)
    try:
        text = content.decode(encoding).rstrip(DOS_END)
    except LookupError as error:
        raise CharrecError(f"{encoding!r} is not a known text encoding") from error
    except UnicodeError as error:
        raise CharrecError(f"byte {getattr(error, 'start', 0):,} is not {encoding} text; {ADVICE}") from error
    if control := CONTROL.search(text):
        line = len(_LINE_END.findall(text, 0, control.start())) + 1
        raise CharrecError(f"line {line} holds the control character {control[0]!r}; if this is text, {ADVICE}")
    return compose(_INVISIBLE.sub("", text))


def decode_names(names: list[bytes], encoding: str | None, whose: str) -> list[str]:
    """Decode names all together, since one alone says little of its encoding."""
    with error_prefix("its names"):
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
