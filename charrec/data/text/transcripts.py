"""This module reads the text files that label pictures.

Each file is too short to show its encoding, so the files of a folder are decoded as a set.
"""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Protocol

from charrec.data.text.decoding import decode_text
from charrec.data.text.encodings import (
    CODE_PAGES,
    NO_HINTS,
    EncodingHints,
    encoding_for_characters,
    needs_hints,
    unambiguous_encoding,
)
from charrec.errors import CharrecError, error_prefix


class TranscriptFile(Protocol):
    """A `TranscriptFile` is what this module needs of `charrec.data.files.File`, which lies above this package."""

    @property
    def parts(self) -> tuple[str, ...]: ...

    def read(self) -> bytes: ...


class Transcripts:
    """A `Transcripts` decodes any of `files`.

    Without an `encoding`, it detects one with the help of a model's `labels` and of the files in the same folder.
    """

    def __init__(self, files: Iterable[TranscriptFile], encoding: str | None, labels: Iterable[str]) -> None:
        self._encoding = encoding
        self._characters = frozenset("".join(labels))
        self._hints_by_folder: dict[tuple[str, ...], EncodingHints] = {}

        self._files_by_folder: dict[tuple[str, ...], list[TranscriptFile]] = defaultdict(list)
        for file in files:
            self._files_by_folder[file.parts[:-1]].append(file)

    def text(self, file: TranscriptFile) -> str:
        """Return the decoded content of `file`."""
        content = file.read()
        folder = file.parts[:-1]

        # The folder's other files are read only when a file needs them, and then only once.
        if folder not in self._hints_by_folder and not (self._encoding or unambiguous_encoding(content)):
            self._hints_by_folder[folder] = EncodingHints(self._characters, self._encodings_in(folder))

        with error_prefix(file):
            return decode_text(content, self._encoding, str(file), self._hints_by_folder.get(folder, NO_HINTS))

    def _encodings_in(self, folder: tuple[str, ...]) -> set[str]:
        """Return the encodings that a folder's files show: each alone, else all together, else by the labels."""
        contents = []
        for file in self._files_by_folder[folder]:
            with suppress(CharrecError):  # it is reported when its own text is asked for
                contents.append(file.read())

        # Plain ASCII is the same in UTF-8 and in every code page, so it is evidence for none.
        contents = [content for content in contents if not content.isascii() or b"\0" in content]
        if not contents:
            return set()

        individual_encodings = set(filter(None, map(unambiguous_encoding, contents)))
        if individual_encodings:
            return individual_encodings

        joint_encoding = unambiguous_encoding(b"\n".join(contents))
        if joint_encoding in CODE_PAGES:
            return {joint_encoding}

        by_labels = (encoding_for_characters(content, self._characters) for content in filter(needs_hints, contents))
        return set(filter(None, by_labels))
