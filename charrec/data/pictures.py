"""This module turns a stream of labelled pictures into samples, a chunk at a time and on several cores."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np
import torch

from charrec.core.measuring import total_memory
from charrec.core.parallel import map_in_processes
from charrec.core.progress import progress_bar
from charrec.data.decoding import Decoded, decode_images, decoding_task
from charrec.data.limits import check_sample_count
from charrec.data.samples import Part, Samples
from charrec.errors import CharrecError, error_prefix
from charrec.imaging.arrays import Grey
from charrec.imaging.binarize.candidates import CandidateCanvas
from charrec.imaging.binarize.clean import Original
from charrec.imaging.canvas import CANVAS, Polarity
from charrec.imaging.io.files import is_file
from charrec.imaging.io.images import ImageLike

# A label, and its image or the reason that it could not be fetched.
LabeledImage = tuple[str, ImageLike | CharrecError]
ImageEntry = LabeledImage | tuple[str, ImageLike | CharrecError, str]  # its writer may follow

_CHUNK_PICTURES, _CHUNK_BYTES = 512, 2**24
_MARGIN = 16  # pixels
_BYTES_PER_BINARIZATION = 2 * CANVAS**2  # for each candidate of an ambiguous picture, until one is selected


@dataclass
class _Chunk:
    images: list[ImageLike] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    writers: list[str] = field(default_factory=list)  # of all the images, or of none
    errors: list[str] = field(default_factory=list)  # of the pictures that could not be fetched


def decode_samples(
    pictures: Iterable[ImageEntry], source: object, part: Part = "train", ink: Polarity = "auto"
) -> Samples:
    """Decode the pictures of `source`, a core for each of torch's threads. Unreadable ones are left out and listed."""
    collector = _SampleCollector(str(source))
    cores = torch.get_num_threads()
    decoding = map_in_processes(
        lambda chunk: decode_images(chunk.images, ink, part == "train", cores),
        _chunks(pictures),
        cores,
        lambda chunk: decoding_task(chunk.images, ink, part == "train"),
        preload=decode_images.__module__,
    )

    with closing(decoding), progress_bar("reading", None, " pictures", delay=1) as bar:
        for chunk, decoded in decoding:
            with error_prefix(source):
                collector.add(chunk, decoded)
            bar.update(len(chunk.images))
    return collector.samples()


class _SampleCollector:
    """This gathers the samples of a source as they are decoded."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.labels: list[str] = []
        self.names: list[str] = []
        self.writers: list[str] = []
        self.unreadable: list[str] = []
        self.originals: list[Original | None] = []
        self.readings: list[tuple[CandidateCanvas, ...]] = []
        self.pixels = bytearray()  # grows in place, where joining tensors would need the memory twice
        self.extra_bytes = 0  # beyond a canvas for each picture

    def add(self, chunk: _Chunk, decoded: Decoded) -> None:
        self.extra_bytes += sum(each.grey.size for each in decoded.originals)
        self.extra_bytes += _BYTES_PER_BINARIZATION * sum(map(len, decoded.readings))
        check_sample_count(len(self.labels) + len(chunk.images))
        check_memory(len(self.labels) + len(chunk.images), self.extra_bytes)

        self.unreadable += chunk.errors
        for label, image, error in zip(chunk.labels, chunk.images, decoded.errors, strict=True):
            self._record(label, image, error)

        self.writers += [writer for writer, error in zip(chunk.writers, decoded.errors, strict=False) if not error]
        self.originals += decoded.originals
        self.readings += decoded.readings
        self.pixels += decoded.canvases.data

    def samples(self) -> Samples:
        inputs = torch.from_numpy(np.frombuffer(self.pixels, np.uint8).reshape(-1, CANVAS, CANVAS))
        readings = self.readings if any(self.readings) else None
        return Samples(
            inputs,
            self.labels,
            unreadable=self.unreadable,
            originals=self.originals,
            names=self.names,
            binarizations=readings,
            writers=self.writers or None,
        )

    def _record(self, label: str, image: ImageLike, error: str | None) -> None:
        is_named = not isinstance(image, np.ndarray) and is_file(image)
        name = str(image) if is_named else f"{self.source}[{len(self.labels) + len(self.unreadable)}]"
        if error:
            self.unreadable.append(error if is_named else f"{name}: {error}")
        else:
            self.labels.append(label)
            self.names.append(name)


def add_white_margin(grey: Grey) -> Grey:
    """Put a margin round a tight crop of dark ink, so that heavy strokes are not taken for the paper."""
    page = np.full((len(grey) + 2 * _MARGIN, grey.shape[1] + 2 * _MARGIN), 255, np.uint8)
    page[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN] = grey
    return page


def check_memory(canvases: int, more: int = 0) -> None:
    """Refuse pictures that cannot fit, before the system kills the process without a word."""
    if (memory := total_memory()) and canvases * CANVAS**2 + more > memory:
        raise CharrecError(f"{canvases:,} pictures need more memory than this machine has")


def _chunks(pictures: Iterable[ImageEntry]) -> Iterator[_Chunk]:
    chunk, size = _Chunk(), 0
    for label, image, *writer in pictures:
        if isinstance(image, CharrecError):
            chunk.errors.append(str(image))
            continue
        chunk.images.append(image)
        chunk.labels.append(label)
        chunk.writers += writer

        size += image.nbytes if isinstance(image, np.ndarray) else len(getattr(image, "content", b""))
        if len(chunk.images) == _CHUNK_PICTURES or size >= _CHUNK_BYTES:
            yield chunk
            chunk, size = _Chunk(), 0
    yield chunk
