"""This module keeps decoded samples in a folder, for other jobs to map into memory. See docs/sweeps.md."""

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
from typing import Any, get_args

import numpy as np
import PIL
import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save_file
from torch import Tensor

from charrec.core.locks import locked
from charrec.core.writing import replacing
from charrec.data.samples import Samples
from charrec.errors import CharrecError, error_prefix
from charrec.imaging.binarize.candidates import CandidateCanvas
from charrec.imaging.binarize.clean import Original
from charrec.imaging.canvas import CANVAS, Polarity

log = logging.getLogger(__name__)

Message = tuple[int, str]  # its level, and its text

_DECODING_FOLDERS = (
    "data",
    "imaging",
    "sheets",
    "ocr",
    "models",
    "shipped",
)  # the last three cut lines into characters
_JSON_FIELDS = ("labels", "groups", "synthetic", "unreadable", "headings", "names", "checksum", "writers")
_POLARITIES = get_args(Polarity)


def cached_samples(folder: Path, request: Any, files: Iterable[object], make: Callable[[], Samples]) -> Samples:
    """Return the samples that `make` gives, from the cache in `folder` if they are there.

    `request`, which is ready for JSON, names the entry. The entry is made again if one of `files` has changed.
    """
    name = hashlib.sha256(json.dumps(request).encode()).hexdigest()[:32]
    entry = folder / f"{name}.safetensors"
    stamp = _files_stamp(files) + _code_stamp()  # before `make` reads them, so that a change meanwhile is noticed too

    with error_prefix(f"data.cache={folder}"):
        folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        with suppress(OSError):  # a folder that cannot be written can still be read
            stack.enter_context(locked(entry.with_suffix(".lock"), wait=True))
        if (samples := _load(entry, stamp)) is not None:
            return samples

        with _recording_messages() as messages:
            samples = make()
        _store(entry, stamp, samples, messages)
        return samples


def _files_stamp(files: Iterable[object]) -> str:
    """Return a hash that changes when a file is added, removed, renamed or written, even if it keeps size and date."""
    digest = hashlib.sha256()
    for name in map(str, files):
        digest.update(os.fsencode(name) + b"\0")
        with suppress(OSError, ValueError):
            status = os.stat(name)  # noqa: PTH116 (a Path for each file would double the time)
            digest.update(f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}".encode())
    return digest.hexdigest()


@cache
def _code_stamp() -> str:
    """Return a stamp of the code that reads data, since another charrec or decoder may read a file differently."""
    package = Path(__file__).parents[1]
    files = (file for folder in _DECODING_FOLDERS for file in (package / folder).rglob("*"))
    sources = sorted(file for file in files if file.suffix in (".py", ".safetensors"))
    return f"{_files_stamp(sources)} {PIL.__version__} {torch.__version__}"


def _load(entry: Path, stamp: str) -> Samples | None:
    """Return the entry's samples and log its messages again, or return None if it is absent, stale or damaged."""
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
    return _unpack(values, tensors)


def _store(entry: Path, stamp: str, samples: Samples, messages: list[Message]) -> None:
    """Write the entry. A cache only saves time, so a failure such as a full disk is only a warning."""
    values, tensors = _pack(samples)
    text = json.dumps({**values, "messages": messages}).encode()  # a header could not hold a million names
    tensors["values"] = torch.from_numpy(np.frombuffer(text, np.uint8).copy())
    try:
        with replacing(entry, force=True) as draft:  # its name is a hash that only charrec would choose
            draft.touch()
            usual_mode = draft.stat().st_mode  # safetensors would make the file its owner's alone
            save_file(tensors, draft, {"stamp": stamp, "checksum": _checksum(tensors)})
            draft.chmod(usual_mode)
    except (CharrecError, SafetensorError) as error:
        log.warning("the data was not cached: %s", error)


def _checksum(tensors: Mapping[str, Tensor]) -> str:
    """Return a CRC of the tensors. It guards only against accidents, and must be quick, since every job checks it."""
    value = 0
    for key, tensor in sorted(tensors.items()):
        value = zlib.crc32(f"{key} {tensor.dtype} {list(tensor.shape)}".encode(), value)
        value = zlib.crc32(tensor.numpy().ravel().data, value)
    return str(value)


class _Recorder(logging.Handler):
    """This records the messages of one thread alone, since another may be training meanwhile."""

    def __init__(self) -> None:
        super().__init__()
        self.thread = threading.get_ident()
        self.messages: list[Message] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self.thread:
            self.messages.append((record.levelno, record.getMessage()))


@contextmanager
def _recording_messages() -> Iterator[list[Message]]:
    logger, recorder = logging.getLogger("charrec"), _Recorder()
    logger.addHandler(recorder)
    try:
        yield recorder.messages
    finally:
        logger.removeHandler(recorder)


def _pack(samples: Samples) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """Return the samples as values that are ready for JSON, and a few flat tensors."""
    values = {key: getattr(samples, key) for key in _JSON_FIELDS}
    tensors = {"inputs": samples.inputs.contiguous()}

    if samples.originals:
        tensors["originals"] = torch.tensor(list(map(_original_header, samples.originals)), dtype=torch.int32)
        tensors["greys"] = _concatenate_pixels([each.grey for each in samples.originals if each])

    if samples.binarizations:
        found = [(row, each) for row, own in enumerate(samples.binarizations) for each in own]
        values["binarizations"] = [[row, bool(each.is_dark), float(each.penalty)] for row, each in found]
        tensors["canvases"] = _concatenate_pixels([each.canvas for _, each in found])
    return values, tensors


def _unpack(values: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> Samples:
    """Return the samples that `_pack` was given. Every picture in them is a view of `tensors`."""
    return Samples(
        tensors["inputs"],
        originals=list(_unpack_originals(tensors["originals"], tensors["greys"])) if "originals" in tensors else None,
        binarizations=_unpack_binarizations(values, tensors["canvases"]) if "binarizations" in values else None,
        **{key: values[key] for key in _JSON_FIELDS},
    )


def _concatenate_pixels(pictures: list[np.ndarray]) -> Tensor:
    return torch.from_numpy(np.concatenate([np.zeros(0, np.uint8), *(each.ravel() for each in pictures)]))


def _original_header(original: Original | None) -> tuple[int, ...]:
    """Return the picture's height, its width, whether it is clean and its polarity's number. None has no height."""
    if original is None:
        return 0, 0, 0, 0
    return *original.grey.shape, int(original.is_clean), _POLARITIES.index(original.ink)


def _unpack_originals(headers: Tensor, greys: Tensor) -> Iterator[Original | None]:
    pixels, start = greys.numpy(), 0
    for height, width, is_clean, ink in zip(*headers.T.tolist(), strict=True):
        grey = np.ndarray((height, width), np.uint8, pixels, start)
        start += grey.size
        yield Original(grey, bool(is_clean), _POLARITIES[ink]) if height else None


def _unpack_binarizations(values: Mapping[str, Any], canvases: Tensor) -> list[tuple[CandidateCanvas, ...]]:
    binarizations: list[tuple[CandidateCanvas, ...]] = [()] * len(values["labels"])
    for (row, dark, penalty), canvas in zip(
        values["binarizations"], canvases.numpy().reshape(-1, CANVAS, CANVAS), strict=True
    ):
        binarizations[row] += (CandidateCanvas(dark, penalty, canvas),)
    return binarizations
