"""This module keeps the folder of `charrec read -o`, in which an input is finished once its results exist."""

import logging
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from charrec.commands.result_names import DrawingNames, absolute_path, mirrored_path
from charrec.core.ownership import READ_MARK
from charrec.core.paths import user_path
from charrec.core.writing import write_atomically
from charrec.errors import abridge

log = logging.getLogger(__name__)

_MAX_NAMED_INPUTS = 5  # in a warning


class ResultFolder:
    """A `ResultFolder` holds a result for each input and each of the `suffixes`. It never replaces one.

    An input that lacks its `drawings` is not finished either. With `reads_all`, no input is passed over.
    """

    def __init__(self, folder: Path, suffixes: Sequence[str], drawings: DrawingNames | None, reads_all: bool) -> None:
        self.folder = folder
        self.suffixes = suffixes
        self.drawings = drawings
        self.reads_all = reads_all
        self._seen: set[Path] = set()
        self._finished: list[str] = []

    def claim(self, file: str) -> bool:
        """Return whether `file` is to be read: it is not finished, and was not named before. It is not opened."""
        if absolute_path(file) in self._seen:
            return False
        self._seen.add(absolute_path(file))

        has_results = all(os.path.isfile(self._path(file, suffix)) for suffix in self.suffixes)  # noqa: PTH113
        is_finished = has_results and (not self.drawings or self.drawings.has_drawing(file))
        if is_finished:
            self._finished.append(file)
        return self.reads_all or not is_finished

    def report_finished(self) -> None:
        """Say how many of the claimed inputs were finished, and warn of those that are newer than their results."""
        if not self._finished:
            return

        inputs = "1 finished input" if len(self._finished) == 1 else f"{len(self._finished):,} finished inputs"
        if self.reads_all:
            log.info("%s: reading %s again, so that the PDF has every page", self.folder, inputs)
        else:
            log.info("%s: passing over %s", self.folder, inputs)

        if changed := list(filter(self._has_changed, self._finished)):
            names = abridge(changed, _MAX_NAMED_INPUTS, ", ")
            log.warning("%s: changed after being read; delete an input's results to have it read again", names)

    def write(self, file: str, suffix: str, content: bytes | str) -> None:
        """Write a result of `file` in one step, unless it has one, which its owner may have corrected since."""
        path = self._path(file, suffix)
        if not os.path.isfile(path):  # noqa: PTH113 (pathlib raises for a name that is too long)
            write_atomically(path, content)

    def _path(self, file: str, suffix: str) -> Path:
        return Path(f"{mirrored_path(file, self.folder)}{READ_MARK}{suffix}")

    def _has_changed(self, file: str) -> bool:
        with suppress(OSError):  # it is a member of an archive
            return user_path(file).stat().st_mtime > self._path(file, self.suffixes[0]).stat().st_mtime
        return False
