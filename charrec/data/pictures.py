"""From a reader's stream of labelled pictures to samples, a chunk at a time."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np
import torch

from charrec.core.helpers import map_with_helpers
from charrec.core.machine import total_memory
from charrec.core.progress import progress_bar
from charrec.data.decoding import Decoded, decode_images, decoding_errand
from charrec.data.limits import check_samples
from charrec.data.samples import Part, Samples
from charrec.errors import CharrecError, naming
from charrec.imaging.canvas import CANVAS
from charrec.imaging.files import is_file
from charrec.imaging.images import ImageLike
from charrec.imaging.ink import Polarity
from charrec.imaging.pictures import Original, Reading
from charrec.imaging.tones import Grey

# A label, and its image or the reason that it could not be fetched.
Picture = tuple[str, ImageLike | CharrecError]

_CHUNK_PICTURES, _CHUNK_BYTES = 512, 2**24
_MARGIN = 16  # pixels
_SETTLING = 2 * CANVAS**2  # bytes that a doubtful picture's reading takes while the set is settled


@dataclass
class _Chunk:
    images: list[ImageLike] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # of the pictures that could not be fetched


def collect(pictures: Iterable[Picture], source: object, part: Part = "train", ink: Polarity = "auto") -> Samples:
    """Decode the pictures of `source`, a core for each of torch's threads. Unreadable ones are left out and listed."""
    collection, cores = _Collection(str(source)), torch.get_num_threads()
    decoding = map_with_helpers(
        lambda chunk: decode_images(chunk.images, ink, part == "train", cores),
        _chunks(pictures),
        cores,
        lambda chunk: decoding_errand(chunk.images, ink, part == "train"),
    )

    with closing(decoding), progress_bar("reading", None, " pictures", delay=1) as bar:
        for chunk, decoded in decoding:
            with naming(source):
                collection.add(chunk, decoded)
            bar.update(len(chunk.images))
    return collection.samples()


class _Collection:
    """The samples of a source so far."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.labels: list[str] = []
        self.names: list[str] = []
        self.unreadable: list[str] = []
        self.originals: list[Original | None] = []
        self.readings: list[tuple[Reading, ...]] = []
        self.pixels = bytearray()  # grows in place, where joining tensors would need the memory twice
        self.kept = 0  # bytes, beyond a canvas for each picture

    def add(self, chunk: _Chunk, decoded: Decoded) -> None:
        self.kept += sum(each.grey.size for each in decoded.originals) + _SETTLING * sum(map(len, decoded.readings))
        check_samples(len(self.labels) + len(chunk.images))
        check_memory(len(self.labels) + len(chunk.images), self.kept)

        self.unreadable += chunk.faults
        for label, image, error in zip(chunk.labels, chunk.images, decoded.errors, strict=True):
            self._list(label, image, error)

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
            readings=readings,
        )

    def _list(self, label: str, image: ImageLike, error: str | None) -> None:
        is_named = not isinstance(image, np.ndarray) and is_file(image)
        name = str(image) if is_named else f"{self.source}[{len(self.labels) + len(self.unreadable)}]"
        if error:
            self.unreadable.append(error if is_named else f"{name}: {error}")
        else:
            self.labels.append(label)
            self.names.append(name)


def on_white(grey: Grey) -> Grey:
    """Put a margin round a tight crop of dark ink, so that heavy strokes are not taken for the paper."""
    page = np.full((len(grey) + 2 * _MARGIN, grey.shape[1] + 2 * _MARGIN), 255, np.uint8)
    page[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN] = grey
    return page


def check_memory(canvases: int, more: int = 0) -> None:
    """Refuse pictures that cannot fit, before the system kills the process without a word."""
    if (memory := total_memory()) and canvases * CANVAS**2 + more > memory:
        raise CharrecError(f"{canvases:,} pictures need more memory than this machine has")


def _chunks(pictures: Iterable[Picture]) -> Iterator[_Chunk]:
    chunk, size = _Chunk(), 0
    for label, image in pictures:
        if isinstance(image, CharrecError):
            chunk.faults.append(str(image))
            continue
        chunk.images.append(image)
        chunk.labels.append(label)

        size += image.nbytes if isinstance(image, np.ndarray) else len(getattr(image, "content", b""))
        if len(chunk.images) == _CHUNK_PICTURES or size >= _CHUNK_BYTES:
            yield chunk
            chunk, size = _Chunk(), 0
    yield chunk
