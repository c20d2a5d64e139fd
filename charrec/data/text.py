"""Reading text files."""

from pathlib import Path

from charrec.errors import CharrecError, naming


def read_text(path: Path, encoding: str | None = None) -> str:
    with naming(path):
        try:
            return path.read_text(encoding or "utf-8-sig")
        except (UnicodeError, LookupError) as error:
            raise CharrecError(f"cannot be decoded ({error}); set data.encoding") from error
