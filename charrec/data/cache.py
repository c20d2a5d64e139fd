"""Keeping decoded samples in a folder, for other jobs to map into memory. See docs/sweeps.md."""

import hashlib
import json
import logging
import os
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import PIL
import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save_file
from torch import Tensor

from charrec.core.atomic import replacing
from charrec.core.locks import locked
from charrec.data.packing import pack, unpack
from charrec.data.samples import Samples
from charrec.errors import CharrecError, naming

log = logging.getLogger(__name__)

Message = tuple[int, str]  # its level, and its text


def cached(folder: Path, request: Any, files: Iterable[object], make: Callable[[], Samples]) -> Samples:
    """What `make` gives for a `request`, which is ready for JSON. It is made again if one of `files` has changed."""
    name = hashlib.sha256(json.dumps(request).encode()).hexdigest()[:32]
    entry = folder / f"{name}.safetensors"
    stamp = stamp_of(files) + _code_stamp()  # before `make` reads them, so that a change meanwhile is noticed too

    with naming(f"data.cache={folder}"):
        folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as held:
        with suppress(OSError):  # a folder that cannot be written can still be read
            held.enter_context(locked(entry.with_suffix(".lock"), wait=True))
        if (samples := _load(entry, stamp)) is not None:
            return samples

        with _recording() as messages:
            samples = make()
        _store(entry, stamp, samples, messages)
        return samples


def stamp_of(files: Iterable[object]) -> str:
    """Changes when a file is added, removed, renamed or written, even by a copy that keeps its size and its date."""
    digest = hashlib.sha256()
    for name in map(str, files):
        digest.update(os.fsencode(name) + b"\0")
        with suppress(OSError, ValueError):
            status = os.stat(name)  # noqa: PTH116 (a Path for each file would double the time)
            digest.update(f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}".encode())
    return digest.hexdigest()


@cache
def _code_stamp() -> str:
    """Another charrec, or another decoder, may read the same files differently."""
    package = Path(__file__).parents[1]
    sources = sorted(file for part in ("data", "imaging", "layout") for file in (package / part).rglob("*.py"))
    return f"{stamp_of(sources)} {PIL.__version__} {torch.__version__}"


def _load(entry: Path, stamp: str) -> Samples | None:
    """None if the entry is absent, out of date or damaged. Otherwise it repeats what reading the data had said."""
    if not entry.exists():
        return None
    try:
        with safe_open(entry, "pt") as content:
            header = content.metadata()
            if header["stamp"] != stamp:
                log.info("the data or charrec has changed since it was cached, so it is read again")
                return None
            tensors = {key: content.get_tensor(key) for key in content.keys()}  # noqa: SIM118 (not a dict)
        if header["checksum"] != _checksum(tensors):
            raise ValueError("its content does not match its checksum")
    except (SafetensorError, OSError, ValueError, TypeError, KeyError, RuntimeError) as error:
        log.warning("%s is damaged (%s), so the data is read again", entry, error)
        return None

    values = json.loads(tensors.pop("values").numpy().tobytes())
    for level, message in values["messages"]:
        log.log(level, "%s", message)
    return unpack(values, tensors)


def _store(entry: Path, stamp: str, samples: Samples, messages: list[Message]) -> None:
    """A cache only saves time, so a full disk does not stop the run."""
    values, tensors = pack(samples)
    text = json.dumps({**values, "messages": messages}).encode()  # a header could not hold a million names
    tensors["values"] = torch.from_numpy(np.frombuffer(text, np.uint8).copy())
    try:
        with replacing(entry) as draft:
            draft.touch()
            usual_mode = draft.stat().st_mode  # safetensors would make the file its owner's alone
            save_file(tensors, draft, {"stamp": stamp, "checksum": _checksum(tensors)})
            draft.chmod(usual_mode)
    except (CharrecError, SafetensorError) as error:
        log.warning("the data was not cached: %s", error)


def _checksum(tensors: Mapping[str, Tensor]) -> str:
    """It guards only against accidents, and must be quick: every job checks the whole entry."""
    value = 0
    for key, tensor in sorted(tensors.items()):
        value = zlib.crc32(f"{key} {tensor.dtype} {list(tensor.shape)}".encode(), value)
        value = zlib.crc32(tensor.numpy().ravel().data, value)
    return str(value)


class _Recorder(logging.Handler):
    """Of this thread's messages alone, since another may be training meanwhile."""

    def __init__(self) -> None:
        super().__init__()
        self.thread = threading.get_ident()
        self.messages: list[Message] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self.thread:
            self.messages.append((record.levelno, record.getMessage()))


@contextmanager
def _recording() -> Iterator[list[Message]]:
    logger, recorder = logging.getLogger("charrec"), _Recorder()
    logger.addHandler(recorder)
    try:
        yield recorder.messages
    finally:
        logger.removeHandler(recorder)
