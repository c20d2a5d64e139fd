"""Decoding small pictures in a second process while the first imports torch, which takes seconds on one core.

It is only ever a saving: whatever the second process has not done in that time, or cannot do, the first does itself.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from itertools import islice
from tempfile import TemporaryFile
from typing import TYPE_CHECKING

from charrec.core.paths import LIST_SUFFIXES, user_path
from charrec.errors import CharrecError

if TYPE_CHECKING:
    from charrec.imaging.files import DecodedImage

_MOST_PIXELS = 2**26  # in all, since they are held at once
_BATCH = 128  # pictures: pickling one alone costs a third of its decoding


class HeadStart(ExitStack):
    """A second process that works through the `paths` of a command line, until `finish` or the end of the block."""

    def __init__(self, paths: Sequence[str]) -> None:
        super().__init__()
        self._worker: subprocess.Popen[bytes] | None = None
        if "torch" in sys.modules or (os.cpu_count() or 1) < 2 or not _may_be_many(paths):
            return
        with suppress(OSError):
            self._results = self.enter_context(TemporaryFile())  # noqa: SIM115 (a pipe would fill, and stop it)
            command, nothing = [sys.executable, "-P", "-m", __name__, *paths], subprocess.DEVNULL
            # The file goes as stdin: anything may print to stdout, and Windows passes on no fourth descriptor.
            self._worker = subprocess.Popen(command, stdin=self._results, stdout=nothing, stderr=nothing)
            self.enter_context(self._worker)
            self.callback(self._worker.kill)

    def finish(self) -> dict[str, "DecodedImage"]:
        """The pictures that are ready by now, under their names."""
        decoded: dict[str, DecodedImage] = {}
        if self._worker:
            self._worker.kill()
            self._worker.wait()
            self._results.seek(0)
            with suppress(EOFError, pickle.UnpicklingError):  # the last batch may be cut short
                while True:
                    decoded |= {image.name: image for image in pickle.load(self._results)}
        return decoded


def _may_be_many(paths: Sequence[str]) -> bool:
    """Whether they are, or hold a folder or a list. A few pictures do not repay a process."""
    return len(paths) >= _BATCH or any(os.path.isdir(path) or path.lower().endswith(LIST_SUFFIXES) for path in paths)  # noqa: PTH112


def _small_pictures(paths: Sequence[str]) -> Iterator["DecodedImage"]:
    from charrec.commands.inputs import expand
    from charrec.imaging.files import DecodedImage, EncodedImage, decode, fetched

    # A pipe can be read only once, and two members of an archive may have one name.
    places = ((path, user_path(path)) for path in paths)
    on_disk = [path for path, place in places if place.is_dir() or (place.is_file() and place.suffix.lower() != ".zip")]
    room = _MOST_PIXELS
    for source in expand(on_disk, lambda path, fault: None, fetch=fetched):
        with suppress(CharrecError):
            if isinstance(source, EncodedImage):
                grey = decode(source)
                if (room := room - grey.size) < 0:
                    return
                yield DecodedImage(source.name, grey)


def _work(paths: Sequence[str]) -> None:
    pictures = _small_pictures(paths)
    with open(sys.stdin.fileno(), "wb", closefd=False) as results:
        while batch := list(islice(pictures, _BATCH)):
            pickle.dump(batch, results)
            results.flush()


if __name__ == "__main__":
    _work(sys.argv[1:])
