"""The text files that label pictures. Each is too short to show its encoding, so they are read as a set."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

from charrec.data.encodings import NO_CLUES, Clues, evident_encoding, fitting_encoding, needs_clues
from charrec.data.files import File
from charrec.data.readings import CODE_PAGES
from charrec.data.text import decode
from charrec.errors import CharrecError, error_prefix


class Transcripts:
    """Reads any of `files`. Without an `encoding`, a model's `labels` and the files in the same folder settle it."""

    def __init__(self, files: Iterable[File], encoding: str | None, labels: Iterable[str]) -> None:
        self._encoding = encoding
        self._characters = frozenset("".join(labels))
        self._clues: dict[tuple[str, ...], Clues] = {}

        self._folders: dict[tuple[str, ...], list[File]] = defaultdict(list)
        for file in files:
            self._folders[file.parts[:-1]].append(file)

    def text(self, file: File) -> str:
        content = file.read()
        folder = file.parts[:-1]

        # The neighbours are read only when a file needs them, and then only once.
        if folder not in self._clues and not (self._encoding or evident_encoding(content)):
            self._clues[folder] = Clues(self._characters, self._encodings_in(folder))

        with error_prefix(file):
            return decode(content, self._encoding, str(file), self._clues.get(folder, NO_CLUES))

    def _encodings_in(self, folder: tuple[str, ...]) -> set[str]:
        """Those that its files show: each by itself, else the doubtful ones together, else with the model's help."""
        contents = []
        for file in self._folders[folder]:
            with suppress(CharrecError):  # it is reported when its own text is asked for
                contents.append(file.read())

        # Plain ASCII is the same in UTF-8 and in every code page, so it speaks for none.
        telling = [content for content in contents if not content.isascii() or b"\0" in content]
        return (
            _found(map(evident_encoding, telling))
            or _found([evident_encoding(b"\n".join(telling))] if telling else []) & set(CODE_PAGES)
            or _found(fitting_encoding(content, self._characters) for content in filter(needs_clues, telling))
        )


def _found(encodings: Iterable[str | None]) -> set[str]:
    return set(filter(None, encodings))
