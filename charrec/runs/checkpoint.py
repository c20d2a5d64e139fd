"""This module keeps a run's checkpoint in a file, so that the run can be resumed."""

import io
import logging
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import torch

from charrec.core.writing import write_atomically
from charrec.errors import CharrecError, error_prefix
from charrec.nn.distributed import broadcast_object, rank
from charrec.runs.run_folder import result_overrides
from charrec.training.loop import Checkpoint

log = logging.getLogger(__name__)

FORMAT_VERSION = 4  # all are laid out alike, but the runs of earlier ones began with other presets


class CheckpointFile:
    """A `CheckpointFile` keeps the latest checkpoint in one file, which it rewrites at most every `seconds`.

    It resumes only the run that has the same `fingerprint`. `arguments`, the command line that started the run, is
    kept in it for `--resume`. A run keeps the format `version` that it began with.
    """

    def __init__(
        self, path: Path, fingerprint: str, seconds: float, arguments: Sequence[str] = (), version: int = FORMAT_VERSION
    ) -> None:
        self.path = path
        self.fingerprint = fingerprint
        self.seconds = seconds
        self.arguments = list(arguments)
        self.version = version
        self.saved_at = time.monotonic()
        # If the run began with other pictures of the same data, only its command line can show that it is the same run.
        self.pictures_may_differ = False

    def is_due(self) -> bool:
        """Return whether this rank should write a checkpoint."""
        return rank() == 0 and time.monotonic() - self.saved_at >= self.seconds

    def write(self, checkpoint: Checkpoint) -> None:
        """Replace the file, atomically."""
        content = io.BytesIO()
        header = {"format_version": self.version, "fingerprint": self.fingerprint, "arguments": self.arguments}
        torch.save({**header, "state": vars(checkpoint)}, content)
        write_atomically(self.path, content.getvalue())
        self.saved_at = time.monotonic()

    def read(self) -> Checkpoint | None:
        """Return the saved checkpoint, or None if there is none. Refuse one of another run."""
        with error_prefix(self.path):
            content = _shared_content(self.path)
            if content is None:
                return None

            saved = _parse(content)
            if saved["fingerprint"] != self.fingerprint:
                same_command = result_overrides(saved["arguments"]) == result_overrides(self.arguments) != []
                if not (self.pictures_may_differ and same_command):
                    raise CharrecError("the checkpoint is of other settings or data; delete it or use another folder")
                log.warning(
                    "%s is from an earlier charrec, so it cannot be checked that the pictures and their classes are "
                    "the same. If they have changed, the model will be wrong: train it again in another folder",
                    self.path,
                )
            return Checkpoint(**saved["state"])


def saved_arguments(path: Path) -> list[str]:
    """Return the command line that started the run whose checkpoint is at `path`."""
    with error_prefix(path):
        return _parse(path.read_bytes())["arguments"]


def saved_version(path: Path) -> int:
    """Return the format of the checkpoint at `path`, or the present one if there is none."""
    with error_prefix(path):
        content = _shared_content(path)
        return FORMAT_VERSION if content is None else _parse(content)["format_version"]


def _shared_content(path: Path) -> bytes | None:
    """Return the file's bytes as the first rank finds them: only it writes, and the others may not see its disk."""
    return broadcast_object(path.read_bytes() if rank() == 0 and path.exists() else None)


def _parse(content: bytes) -> dict[str, Any]:
    """Return what a checkpoint file holds. Refuse a damaged one, or one of a newer format."""
    try:
        is_intact = ZipFile(io.BytesIO(content)).testzip() is None  # torch does not check the archive's sums
        saved = torch.load(io.BytesIO(content), map_location="cpu", weights_only=True) if is_intact else {}
        is_newer = saved["format_version"] > FORMAT_VERSION
    except Exception as error:  # a broken archive can raise nearly anything
        raise CharrecError("the checkpoint is damaged; delete it to train from the start") from error
    if is_newer:
        raise CharrecError("the checkpoint was written by a newer charrec; upgrade to resume it")
    return saved
