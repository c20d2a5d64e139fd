"""The state of a run between two epochs."""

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
from charrec.loop import Checkpoint
from charrec.nn.distributed import broadcast_object, rank
from charrec.runs.run_folder import result_overrides

log = logging.getLogger(__name__)

FORMAT_VERSION = 3  # all are laid out alike, but the runs of earlier ones began with other presets


class CheckpointFile:
    """One file, rewritten at most every `seconds`. `fingerprint` names the run that it may resume.

    `arguments`, the command line that started the run, is kept in it for `--resume`. A run keeps the
    format `version` that it began with.
    """

    def __init__(
        self, path: Path, fingerprint: str, seconds: float, arguments: Sequence[str] = (), version: int = FORMAT_VERSION
    ) -> None:
        self.path, self.fingerprint, self.seconds, self.arguments = path, fingerprint, seconds, list(arguments)
        self.version, self.saved_at = version, time.monotonic()
        self.pictures_may_differ = False  # from those that the run began with; then only its command line can vouch

    def due(self) -> bool:
        return rank() == 0 and time.monotonic() - self.saved_at >= self.seconds

    def write(self, checkpoint: Checkpoint) -> None:
        content = io.BytesIO()
        header = {"format_version": self.version, "fingerprint": self.fingerprint, "arguments": self.arguments}
        torch.save({**header, "state": vars(checkpoint)}, content)
        write_atomically(self.path, content.getvalue())
        self.saved_at = time.monotonic()

    def read(self) -> Checkpoint | None:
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
    with error_prefix(path):
        return _parse(path.read_bytes())["arguments"]


def saved_version(path: Path) -> int:
    """The format of the checkpoint at `path`; the present one if there is none."""
    with error_prefix(path):
        content = _shared_content(path)
        return FORMAT_VERSION if content is None else _parse(content)["format_version"]


def _shared_content(path: Path) -> bytes | None:
    # Only the first rank writes, and the other machines may not see its disk.
    return broadcast_object(path.read_bytes() if rank() == 0 and path.exists() else None)


def _parse(content: bytes) -> dict[str, Any]:
    try:
        intact = ZipFile(io.BytesIO(content)).testzip() is None  # torch does not check the archive's sums
        saved = torch.load(io.BytesIO(content), map_location="cpu", weights_only=True) if intact else {}
        newer = saved["format_version"] > FORMAT_VERSION
    except Exception as error:  # a broken archive can raise nearly anything
        raise CharrecError("the checkpoint is damaged; delete it to train from the start") from error
    if newer:
        raise CharrecError("the checkpoint was written by a newer charrec; upgrade to resume it")
    return saved
