"""From a reader's stream of labelled pictures to samples, a chunk at a time."""

import os
from collections.abc import Iterable, Iterator

import numpy as np
import torch

from charrec.data.limits import check_samples
from charrec.data.samples import Samples
from charrec.errors import CharrecError, naming
from charrec.imaging.canvas import CANVAS, read_canvases
from charrec.imaging.images import ImageLike
from charrec.imaging.tones import Grey

# A label, and its image or the reason that it could not be fetched.
Picture = tuple[str, ImageLike | CharrecError]

_CHUNK_PICTURES, _CHUNK_BYTES = 2048, 2**25


def collect(pictures: Iterable[Picture], source: object) -> Samples:
    """Decode the pictures of `source`. Those that cannot be read are left out and listed."""
    labels: list[str] = []
    unreadable: list[str] = []
    pixels = bytearray()  # grows in place, where joining tensors would need the memory twice
    for chunk in _chunks(pictures):
        with naming(source):
            check_samples(len(labels) + len(chunk))
            _check_memory(len(labels) + len(chunk))
        unreadable += [str(image) for _, image in chunk if isinstance(image, CharrecError)]
        fetched = [(label, image) for label, image in chunk if not isinstance(image, CharrecError)]
        waiting = (label for label, _ in fetched)
        for canvases, errors in read_canvases(image for _, image in fetched):
            labels += [label for error, label in zip(errors, waiting, strict=False) if not error]
            unreadable += filter(None, errors)
            pixels += canvases.numpy()[[not error for error in errors]].tobytes()
    inputs = torch.from_numpy(np.frombuffer(pixels, np.uint8).reshape(-1, CANVAS, CANVAS))
    return Samples(inputs, labels, unreadable=unreadable)


def on_white(grey: Grey) -> Grey:
    """Put a margin round a tight crop of dark ink, so that heavy strokes are not taken for the paper."""
    return np.pad(grey, 16, constant_values=255)


def _check_memory(canvases: int) -> None:
    """Refuse pictures that cannot fit, before the system kills the process without a word."""
    if hasattr(os, "sysconf") and canvases * CANVAS**2 > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
        raise CharrecError(f"{canvases:,} pictures need more memory than this machine has; data.only keeps fewer")


def _chunks(pictures: Iterable[Picture]) -> Iterator[list[Picture]]:
    chunk, size = [], 0
    for label, image in pictures:
        chunk.append((label, image))
        size += image.nbytes if isinstance(image, np.ndarray) else len(getattr(image, "content", b""))
        if len(chunk) == _CHUNK_PICTURES or size >= _CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
    yield chunk
